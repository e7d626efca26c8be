"""The `note` column: doubts about rows that are solved all the same."""

from collections.abc import Mapping

import numpy as np

from macrofin.arrays import Array, Mask

# Figures past these do occur, but far less often than a slip in the unit.
_HIGHEST_RATE, _LOWEST_VOLATILITY, _HIGHEST_SPREAD, _HIGHEST_PERCENTAGE = 0.25, 0.08, 0.25, 10
_WIDEST_RATIO, _STALE_RUN = 1000, 20
JUMP = (
    "one jump in equity, or a few, make up most of the volatility: correct any wrong value, and "
    "adjust those before a split or an issue of shares"
)
LEAP = "the barrier leaps several times over between two dates: check that all are in one unit"
STALE = (
    f"equity has not moved for {_STALE_RUN} dates, which makes the firm look safe: if it was not "
    "traded, leave those dates blank"
)


def stale(equity: Array) -> Mask:
    """Which values of a history end a long run of equal ones."""
    changes = np.cumsum(np.diff(equity, prepend=np.nan) != 0)
    return np.asarray(np.arange(len(equity)) - np.searchsorted(changes, changes) >= _STALE_RUN)


def unit_doubts(given: Mapping[str, Array]) -> dict[str, Mask]:
    """Each sentence, with the rows whose figure is probably in another unit than was asked for.

    It reads whichever of `calibrate`'s arguments are given.
    """
    rate, drift, volatility, spread = (
        given.get(name, np.array(np.nan))
        for name in ("rate", "drift", "equity_volatility", "spread")
    )
    equity, barrier = (given.get(name, np.array(np.nan)) for name in ("equity", "barrier"))
    least = np.minimum(equity, barrier)
    percent = "if it is a percentage, divide it by 100"
    return {
        f"rate is beyond {_HIGHEST_RATE:.0%} a year: {percent}": np.abs(rate) > _HIGHEST_RATE,
        f"drift is beyond {_HIGHEST_RATE:.0%} a year: {percent}": np.abs(drift) > _HIGHEST_RATE,
        f"equity_volatility is below {_LOWEST_VOLATILITY:.0%} a year: if it is daily, multiply it "
        "by 15.9, the root of 252": (volatility > 0) & (volatility < _LOWEST_VOLATILITY),
        f"spread is above {_HIGHEST_SPREAD:.0%} a year: {percent}": (spread > _HIGHEST_SPREAD)
        & (spread <= _HIGHEST_PERCENTAGE),
        f"spread is above {_HIGHEST_PERCENTAGE:,.0%} a year: if it is in basis points, divide it "
        "by 10,000": spread > _HIGHEST_PERCENTAGE,
        f"equity and the barrier are over {_WIDEST_RATIO:,} times apart: check that both are for "
        "the whole firm, in one unit": (least > 0)
        & (np.maximum(equity, barrier) / _WIDEST_RATIO > least),
    }


def note_column(rows: int, sentences: Mapping[str, Mask]) -> np.ndarray:
    """For each row, the sentences that hold for it, joined by semicolons."""
    notes = np.full(rows, "", dtype=object)
    for sentence, holds in sentences.items():
        at = np.flatnonzero(np.broadcast_to(holds, rows))
        notes[at] += np.where(notes[at] == "", sentence, f"; {sentence}").astype(object)
    return notes
