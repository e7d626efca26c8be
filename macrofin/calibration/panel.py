"""Calibration from the histories of many firms, in rolling windows."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from attrs import frozen

from macrofin.arrays import Array, Mask
from macrofin.calibration.dated import (
    LAG,
    TRADING_DAYS,
    Steps,
    as_of,
    dated,
    labelled_like,
    time_steps,
)
from macrofin.calibration.doubts import JUMP, LEAP, STALE, note_column, stale, unit_doubts
from macrofin.calibration.likelihood import FEWEST_RETURNS, Windows
from macrofin.calibration.snapshot import (
    implied_and_checked,
    marked_table,
    problems_in,
    risk_indicators,
)
from macrofin.display.notes import (
    Note,
    announcing,
    led_by,
    recorded,
)
from macrofin.display.progress import tracked
from macrofin.errors import InputError, listing
from macrofin.model import fields
from macrofin.model.broadcasting import Numbers, as_floats, broadcast_with_gaps, refuse_rows
from macrofin.model.fields import HORIZON, POSITIVE, RATE, VOLATILITY
from macrofin.model.names import name_of

_CELLS_AT_ONCE = 50_000
# Some rows of the result, their indicators, and why any of them was not solved.
Part: TypeAlias = tuple[np.ndarray, dict[str, Array], np.ndarray]
_MOST_NOTES = 4
_CELLS_IN_SECONDS = 3_000_000  # windows times their length that the series methods solve quickly
_METHODS = {
    "snapshot": "the volatility of equity",
    "iterative": "KMV's iteration",
    "mle": "Duan's maximum likelihood",
}


@frozen(eq=False)
class Histories:
    """Every firm's values, one firm after another.

    Attributes:
        values: By name. `years` is the time since the value before.
        position: Where among them each firm's latest value is, by date and firm.
    """

    values: dict[str, Array]
    position: np.ndarray
    horizon: float

    @classmethod
    def of(
        cls, given: dict[str, Array], is_kept: Mask, steps: list[Steps | None], horizon: float
    ) -> "Histories":
        years = np.full(is_kept.shape, np.nan)
        for firm, each in enumerate(steps):
            years[np.flatnonzero(is_kept[:, firm])[1:], firm] = each.years if each else np.nan
        strike = given["barrier"] * np.exp(-given["rate"] * horizon)
        values = {
            n: x.T[is_kept.T] for n, x in (given | {"strike": strike, "years": years}).items()
        }
        return cls(values, np.cumsum(is_kept.T).reshape(is_kept.T.shape).T - 1, horizon)

    def rolling(
        self, last: np.ndarray, is_wanted: Mask, method: str, window: int
    ) -> Iterator[Part]:
        """Solve each wanted row on the window that ends at its `last` value."""
        usable = np.flatnonzero(is_wanted)
        batches = np.array_split(usable, 1 + len(usable) * window // _CELLS_AT_ONCE)
        for rows in tracked(batches, len(batches), "Calibrating"):
            yield self._solved(rows, last[rows] + np.arange(-window, 1)[:, None], -1, method)

    def whole(self, last: np.ndarray, is_wanted: Mask, method: str) -> Iterator[Part]:
        """Solve each firm once, on all its values."""
        usable, start = np.flatnonzero(is_wanted), 0
        firms = usable % self.position.shape[1]
        for firm, stop in enumerate(self.position[-1] + 1):
            if len(rows := usable[firms == firm]):
                yield self._solved(
                    rows, np.arange(start, stop)[:, None], last[rows] - start, method
                )
            start = stop
        if not len(usable):  # which still gives the table its columns
            yield from self.rolling(last, is_wanted, method, FEWEST_RETURNS)

    def _solved(self, rows: np.ndarray, cells: np.ndarray, days: Any, method: str) -> Part:
        """Indicators on these `days` of the windows, whose values lie at `cells`."""
        x = {
            name: self.values[name][cells] for name in ("equity", "barrier", "strike", "dispersion")
        }
        windows = Windows(**x, years=self.values["years"][cells[1:]], horizon=self.horizon)
        equity, strike, dispersion = (
            x[name][days].ravel() for name in ("equity", "strike", "dispersion")
        )
        root, extra = np.sqrt(self.horizon), {x: at * 1.0 for x, at in windows.doubts().items()}
        if method == "snapshot":
            measured = np.broadcast_to(windows.equity_volatility() * root, equity.shape)
            assets, deviation, settled = implied_and_checked(equity, measured, strike, dispersion)
        else:
            found = windows.estimate(method)
            assets, settled = found.assets[days].ravel(), found.settled
            deviation = np.broadcast_to(found.volatility * root, assets.shape)
            extra |= {
                "volatility_standard_error": found.volatility_error,
                "drift": found.drift,
                "drift_standard_error": found.drift_error,
            }
        indicators = risk_indicators(assets, strike, deviation, np.array(self.horizon), dispersion)
        problem = np.select(
            [np.ptp(windows.equity, axis=0) == 0, ~settled],
            ["equity never changes in the window", "no volatility fits this window"],
            "",
        )
        indicators |= {name: np.broadcast_to(value, rows.shape) for name, value in extra.items()}
        return rows, indicators, np.broadcast_to(problem, rows.shape)


@announcing
def calibrate_panel(
    *,
    equity: pd.DataFrame,
    barrier: Numbers | pd.DataFrame,
    rate: Numbers = 0.0,
    horizon: float = 1.0,
    method: Literal["snapshot", "iterative", "mle"] = "snapshot",
    window: int | None = 250,
    every: int = 1,
    periods_per_year: float | None = None,
    lag_days: int = 0,
    dispersion: Numbers | pd.DataFrame = 0.0,
) -> pd.DataFrame:
    """Calibrate many firms in rolling windows. No figure then uses data from after its date.

    Args:
        equity: Market values, with a row for each date, in any order, and a column for each firm.
            A blank is passed over, so holidays may differ. A firm that has failed may be 0.
        barrier: A dated table with the same columns, at any frequency, or a number by firm.
        rate: Risk-free, continuous, per year: one number or a dated Series. Default 0.
        horizon: Years. Default 1.
        method: "snapshot", the default, passes the window's equity volatility to `calibrate`.
            "iterative" and "mle" are those of `calibrate_series`.
        window: The returns in each window. Default 250, and at least 20. With None, each firm
            has one volatility, from its whole history, and every date has a row.
        every: Keep every so many dates, counting back from the last. Default 1.
        periods_per_year: Takes the values as evenly spaced. Default: each firm's dates tell.
        lag_days: Calendar days before a barrier is published. Default 0.
        dispersion: As in `calibrate`, in any of the forms of `barrier`. Default 0.

    Returns:
        A row for each `date` and `firm`: `assets`, `volatility`, `distance_to_distress`,
        `default_probability`, `log_default_probability`, `spread`, `recovery`, `problem`,
        `barrier`, `dispersion` and `note`, as in `calibrate`, and `equity`. The two series methods
        add `drift` and standard errors. `attrs["notes"]` has any doubts about the dates.

    Example:
        >>> equity = pd.DataFrame({"elm": [3.0, 3.1] * 15}, pd.bdate_range("2024", periods=30))
        >>> panel = mf.calibrate_panel(equity=equity, barrier=10, window=20)
        >>> panel["distance_to_distress"].round(1).tolist()[-1]
        2.0
    """
    fields.one_of(*_METHODS)(method, "method")
    horizon = HORIZON(horizon, "horizon")
    periods = fields.optional(POSITIVE)(periods_per_year, "periods_per_year")
    window = fields.optional(fields.whole(FEWEST_RETURNS, 10**6))(window, "window")
    fields.instance_of(pd.DataFrame)(equity, "equity")
    days, given = _inputs(equity, barrier, rate, dispersion, LAG(lag_days, "lag_days"))
    if len(days) <= (fewest := window or FEWEST_RETURNS):
        remedy = "a smaller window" if len(days) > FEWEST_RETURNS else "a longer history"
        raise InputError(
            f"{len(days)} dates are too few for a window of {fewest} returns; give {remedy}"
        )
    ends = np.arange(len(days) - 1, (window or 0) - 1, -fields.whole(1, 10**6)(every, "every"))[
        ::-1
    ]
    index = pd.MultiIndex.from_product([days[ends], equity.columns], names=["date", "firm"])
    at_ends = {name: x[ends].ravel() for name, x in given.items()}
    problem = problems_in(at_ends)

    needed = ["equity"] if method == "snapshot" else list(given)
    is_sound = problems_in({name: given[name].ravel() for name in needed}) == ""
    is_sound = is_sound.reshape(given["equity"].shape)
    is_kept = is_sound if window is None else ~np.isnan(given["equity"])
    steps = _steps_by_firm(days, is_kept, periods)
    histories = Histories.of(given, is_kept, steps, horizon)
    last = histories.position[ends].ravel()
    if window is None:
        is_short = np.tile(is_kept.sum(axis=0) <= FEWEST_RETURNS, len(ends))
        problem[(problem == "") & is_short] = f"it has fewer than {FEWEST_RETURNS + 1} values"
        parts = list(histories.whole(last, problem == "", method))
    else:
        flaws = np.concatenate([[0], np.cumsum(~is_sound.T[is_kept.T])])
        is_short = np.cumsum(is_kept, axis=0)[ends].ravel() <= window
        has_flaws = flaws[last + 1] > flaws[np.maximum(last - window, 0)]
        problem[(problem == "") & (is_short | has_flaws)] = "the window has gaps"
        parts = list(histories.rolling(last, problem == "", method, window))

    rows = np.concatenate([part[0] for part in parts])
    problem[rows] = np.concatenate([part[2] for part in parts])
    indicators = {name: np.concatenate([part[1][name] for part in parts]) for name in parts[0][1]}
    is_stale, has_jump, has_leap = np.zeros((3, len(index)), bool)
    is_stale[rows] = stale(histories.values["equity"])[last[rows]]
    has_jump[rows], has_leap[rows] = indicators.pop(JUMP), indicators.pop(LEAP)
    doubts = unit_doubts(at_ends) | {STALE: is_stale, JUMP: has_jump, LEAP: has_leap}
    table = marked_table(index, rows, indicators, problem).assign(
        barrier=at_ends["barrier"],
        dispersion=at_ends["dispersion"],
        note=note_column(len(index), doubts),
        equity=at_ends["equity"],
    )
    table.attrs["notes"] = _notes_on_dates(equity.columns, steps)
    if lag_days and np.asarray(barrier).ndim < 2:
        table.attrs["notes"] += (
            Note(
                "lag_days has no effect, since the barrier has no dates.", "argument_without_effect"
            ),
        )
    told = _method_in_words(method, window, steps, horizon, at_ends["rate"])
    return recorded(table, made_by="calibrate_panel", horizon=horizon, method=told)


def usual_windows(terms: Mapping[str, Any]) -> dict[str, Any]:
    """The `window` and `every` that suit these other arguments of `calibrate_panel`.

    A window is a year. Two years or less are too short to roll one over, and are taken whole.
    """
    days, given = _inputs(terms["equity"], terms["barrier"], 0.0, 0.0, terms.get("lag_days", 0))
    is_sound = (given["equity"] > 0) & (given["barrier"] >= 0)
    longest = days[is_sound[:, is_sound.sum(axis=0).argmax()]] if is_sound.size else days[:0]
    window = None
    if len(longest) > FEWEST_RETURNS:
        periods = time_steps(longest, terms.get("periods_per_year")).periods_per_year
        year = max(250 if periods == TRADING_DAYS else round(periods), FEWEST_RETURNS)
        window = year if len(longest) > 2.05 * year else None
    window = terms.get("window", window)
    cells = 0 if terms["method"] == "snapshot" else is_sound.sum() * (window or 0)
    return {"window": window, "every": 1 + int(cells // _CELLS_IN_SECONDS)}


def _inputs(
    equity: pd.DataFrame, barrier: Any, rate: Any, dispersion: Any, lag_days: int
) -> tuple[pd.DatetimeIndex, dict[str, Array]]:
    """The dates on which any firm has a value, and each argument by date and firm."""
    fields.refuse_repeats(equity.columns, "firm")
    values = dated(equity, "equity", required=True).dropna(how="all")
    days = values.index
    rates = as_of(labelled_like(equity, rate, "rate"), days, "rate")
    daily = broadcast_with_gaps(rate=rates, day=pd.Series(0.0, days))[1]["rate"]
    refuse_rows(RATE, daily, "rate", days)
    given = {
        "equity": values,
        "barrier": _by_firm(equity, barrier, days, "barrier", lag_days),
        "rate": daily[:, None],
        "dispersion": _by_firm(equity, dispersion, days, "dispersion"),
    }
    for name, value in given.items():
        array = as_floats(value, name)
        try:
            given[name] = np.broadcast_to(array, values.shape)
        except ValueError:
            raise InputError(f"{name} must be dated, or fit the shape of equity") from None
    refuse_rows(VOLATILITY, given["dispersion"].ravel(), "dispersion", days.repeat(values.shape[1]))
    return days, given


def _by_firm(equity: pd.DataFrame, values: Any, days: pd.Index, name: str, lag: int = 0) -> Any:
    if hasattr(values, "items"):
        values = values if isinstance(values, pd.DataFrame) else pd.Series(values)
        values = _with_firms_of(equity, values, name)
    elif as_floats(values, name).ndim == 2:
        values = labelled_like(equity, values, name)
    return as_of(values, days, name, lag) if isinstance(values, pd.DataFrame) else values


def _with_firms_of(equity: pd.DataFrame, values: Any, name: str) -> Any:
    """A firm's number matches whether it is text or not."""
    keys = {name_of(key): key for key in values.keys()}  # noqa: SIM118 (a Series yields values)
    if missing := [firm for firm in equity.columns if name_of(firm) not in keys]:
        raise InputError(f"{name} has nothing for {listing(missing)}; add them, or drop them")
    return values[[keys[name_of(firm)] for firm in equity.columns]]


def _steps_by_firm(days: pd.Index, is_kept: Mask, periods: float | None) -> list[Steps | None]:
    """Firms on one exchange have the same dates, which are then looked at once."""
    patterns = {kept.tobytes(): kept for kept in is_kept.T if kept.sum() > 1}
    found = {key: time_steps(days[kept], periods) for key, kept in patterns.items()}
    return [found.get(kept.tobytes()) for kept in is_kept.T]


def _notes_on_dates(firms: pd.Index, steps: list[Steps | None]) -> tuple[Note, ...]:
    whose: dict[Note, list[object]] = {}
    for firm, each in zip(firms, steps, strict=True):
        for note in each.notes if each else ():
            whose.setdefault(note, []).append(firm)
    notes = [
        note if len(named) == len(firms) else led_by(f"For {listing(named)}", note)
        for note, named in whose.items()
    ]
    if len(notes) > _MOST_NOTES:
        rest = {firm: 0 for named in list(whose.values())[_MOST_NOTES:] for firm in named}
        notes[_MOST_NOTES:] = [
            Note(f"There are like doubts about the dates of {listing(rest)}.", "doubtful_dates")
        ]
    return tuple(notes)


def _method_in_words(
    method: str, window: int | None, steps: list[Steps | None], horizon: float, rate: Array
) -> str:
    spacings = (f"{x.spacing} ({x.periods_per_year:.4g} a year)" for x in steps if x)
    span = f"the last {window:,} returns" if window else "each firm's whole history"
    rates = f"{rate[0]:g}" if len(rate) and (rate == rate[0]).all() else "by date"
    return (
        f"The volatility of assets comes from {_METHODS[method]} over {span}. The dates are "
        f"{' or '.join(list(dict.fromkeys(spacings))[:3])}. "
        f"Terms: rate {rates}; horizon {horizon:g}."
    )
