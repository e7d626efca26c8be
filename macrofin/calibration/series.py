"""Calibration from the history of one firm's equity."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd
from attrs import frozen

from macrofin.arrays import Array
from macrofin.calibration.dated import LAG, as_of, dated, labelled_like, time_steps
from macrofin.calibration.doubts import STALE, stale, unit_doubts
from macrofin.calibration.likelihood import FEWEST_RETURNS, Windows
from macrofin.calibration.snapshot import problems_in, risk_indicators
from macrofin.display import numbers
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.notes import (
    REMARK,
    Note,
)
from macrofin.display.result import Result, noted
from macrofin.errors import ConvergenceError, InputError
from macrofin.model import fields
from macrofin.model.broadcasting import Numbers, broadcast_with_gaps, refuse_rows
from macrofin.model.fields import HORIZON, POSITIVE, RATE, VOLATILITY

_BY_DATE = ("assets", "distance_to_distress", "default_probability", "spread")


@frozen(eq=False, repr=False)
class SeriesFit(Result):
    """Assets and default risk date by date. Volatility and drift are per year, as fractions.

    Attributes:
        volatility, volatility_standard_error: Of assets.
        drift, drift_standard_error: Their real-world expected return.
        assets: One for each value of equity, with its labels.
        distance_to_distress, default_probability, spread: Likewise, and risk-neutral. All are at
            the one `volatility`, which the whole history gives.
        periods_per_year: Of the usual step between values, as given or as the dates show.
        notes: Doubts about the dates and the units.
    """

    volatility: float
    volatility_standard_error: float
    drift: float
    drift_standard_error: float
    assets: pd.Series
    distance_to_distress: pd.Series
    default_probability: pd.Series
    spread: pd.Series
    periods_per_year: float
    notes: tuple[Note, ...] = ()

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"assets": pd.concat([getattr(self, name) for name in _BY_DATE], axis=1)}

    def _blocks(self) -> list[Block]:
        percent = numbers.percent
        return [
            Paragraph(
                f"From {len(self.assets):,} values at {self.periods_per_year:.4g} a year, "
                "assets end at "
                f"{numbers.number(self.assets.iloc[-1])}, with a volatility of "
                f"{percent(self.volatility)} (standard error "
                f"{percent(self.volatility_standard_error)}) and a drift of {percent(self.drift)} "
                f"(standard error {percent(self.drift_standard_error)}). The last distance to "
                f"distress is {numbers.distance(self.distance_to_distress.iloc[-1])}, a "
                f"risk-neutral default probability of {percent(self.default_probability.iloc[-1])}."
            ),
            *noted(self.notes),
        ]


def calibrate_series(
    *,
    equity: Numbers,
    barrier: Numbers,
    rate: Numbers = 0.0,
    horizon: float = 1.0,
    method: Literal["iterative", "mle"] = "iterative",
    periods_per_year: float | None = None,
    lag_days: int = 0,
    dispersion: float = 0.0,
) -> SeriesFit:
    """Estimate one firm's assets, their volatility and its default risk, from its equity's history.

    Args:
        equity: At least 21 market values. In a Series, dates may be text, in any order and at any
            spacing, and a blank is passed over. Without dates, give the oldest first.
        barrier: One number, one for each value, or a dated Series such as quarterly debt, of
            which each day takes the latest.
        rate: Risk-free, continuous, per year, in any of the same forms. Default 0.
        horizon: Years to the barrier, the same on each day. Default 1.
        method: "iterative", the default, is KMV's. "mle" is Duan's maximum likelihood.
        periods_per_year: Takes the values as evenly spaced. Default: the dates tell, or else 252.
        lag_days: Calendar days before a dated barrier is published. Default 0.
        dispersion: As in `calibrate`: one fraction, which is no part of the volatility. Default 0.

    Returns:
        A `SeriesFit`, with `volatility`, `drift` and their standard errors. Its `assets`,
        `distance_to_distress`, `default_probability` and `spread` have a value for each date.

    Example:
        >>> weekly = pd.Series([3.0, 3.3] * 15, pd.date_range("2024", periods=30, freq="W"))
        >>> fit = mf.calibrate_series(equity=weekly, barrier=10)
        >>> fit.periods_per_year, round(fit.volatility, 2)
        (52, 0.17)
    """
    fields.one_of("iterative", "mle")(method, "method")
    horizon, dispersion = HORIZON(horizon, "horizon"), VOLATILITY(dispersion, "dispersion")
    periods = fields.optional(POSITIVE)(periods_per_year, "periods_per_year")
    index, given, blanks = _inputs(equity, barrier, rate, lag_days)
    steps = time_steps(index, periods)
    strike = given["barrier"] * np.exp(-given["rate"] * horizon)
    by_day = {"equity": given["equity"], "barrier": given["barrier"], "strike": strike}
    by_day |= {"years": steps.years, "dispersion": np.array([dispersion])}
    windows = Windows(**{name: x[:, None] for name, x in by_day.items()}, horizon=horizon)
    found = windows.estimate(method)
    if not found.settled.all():
        raise ConvergenceError("no volatility fits this history of equity", np.nan)
    deviation = np.full(len(index), found.volatility.item() * np.sqrt(horizon))
    by_date = risk_indicators(found.assets[:, 0], strike, deviation, np.array(horizon), dispersion)
    doubts = unit_doubts(given) | {STALE: stale(given["equity"])} | windows.doubts()
    notes = [
        *steps.notes,
        *[
            Note(
                f"Passed over {numbers.counted(blanks, 'date')} with no value.",
                "blank_dates",
                REMARK,
            )
        ]
        * bool(blanks),
        *(
            Note(f"In this history, {doubt}.", "doubtful_rows")
            for doubt, holds in doubts.items()
            if holds.any()
        ),
    ]
    return SeriesFit(
        volatility=found.volatility.item(),
        volatility_standard_error=found.volatility_error.item(),
        drift=found.drift.item(),
        drift_standard_error=found.drift_error.item(),
        **{name: pd.Series(by_date[name], index, name=name) for name in _BY_DATE},
        periods_per_year=steps.periods_per_year,
        notes=tuple(notes),
    )


def _inputs(
    equity: Numbers, barrier: Numbers, rate: Numbers, lag_days: int
) -> tuple[pd.Index, dict[str, Array], int]:
    """The labels in order, the arguments for each, and how many blank dates were passed over."""
    blanks = 0
    if isinstance(equity, pd.DataFrame):  # as a download of one firm's prices comes
        equity = equity.squeeze(axis="columns")
    equity, barrier, rate = (
        pd.Series(x) if isinstance(x, Mapping) else x for x in (equity, barrier, rate)
    )
    if isinstance(equity, pd.Series) and (days := dated(equity, "equity")) is not None:
        barrier, rate = (
            labelled_like(equity, barrier, "barrier"),
            labelled_like(equity, rate, "rate"),
        )
        equity, blanks = days.dropna(), int(days.isna().sum())
        barrier = as_of(barrier, equity.index, "barrier", LAG(lag_days, "lag_days"))
        rate = as_of(rate, equity.index, "rate")
    elif lag_days:
        raise InputError("lag_days needs equity that is indexed by date")
    index, given = broadcast_with_gaps(equity=equity, barrier=barrier, rate=rate)
    if len(index) <= FEWEST_RETURNS:
        raise InputError(
            f"{len(index)} values of equity are too few; give {FEWEST_RETURNS + 1} or more"
        )
    refuse_rows(RATE, given["rate"], "rate", index)
    problem = problems_in(given)
    if len(faults := np.flatnonzero(problem != "")):
        more = f", and {len(faults) - 1:,} more values are at fault" if faults[1:].size else ""
        raise InputError(
            f"{problem[faults[0]]} at {str(index[faults[0]]).removesuffix(' 00:00:00')}{more}; "
            "fill in what is missing, or give only the part of the history that is whole"
        )
    if np.ptp(given["equity"]) == 0:
        raise InputError("equity never changes, so it tells nothing of volatility")
    return index, given, blanks
