"""Calibration from a history of equity values: one firm, or a panel in rolling windows."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from attrs import frozen

from macrofin.arrays import Array, first_where
from macrofin.calibration.dated import as_of, dated, labelled_like
from macrofin.calibration.likelihood import Windows
from macrofin.calibration.snapshot import (
    implied_and_checked,
    marked_table,
    problems_in,
    risk_indicators,
)
from macrofin.display import numbers
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.result import Result
from macrofin.errors import ConvergenceError, InputError, listing
from macrofin.model import fields
from macrofin.model.broadcasting import Numbers, as_floats, broadcast_with_gaps, refuse_rows
from macrofin.model.fields import HORIZON, POSITIVE, RATE

FEWEST_RETURNS = 20
_CELLS_AT_ONCE = 50_000
_LAG = fields.whole(0, 3650)


@frozen(eq=False, repr=False)
class SeriesFit(Result):
    """Assets implied day by day, with their volatility and drift per year, as fractions.

    Attributes:
        volatility, volatility_standard_error: Of assets.
        drift, drift_standard_error: Their real-world expected return.
        assets: One for each value of equity, with its labels.
    """

    volatility: float
    volatility_standard_error: float
    drift: float
    drift_standard_error: float
    assets: pd.Series

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"assets": self.assets.to_frame()}

    def _blocks(self) -> list[Block]:
        percent = numbers.percent
        return [
            Paragraph(
                f"From {len(self.assets):,} values, assets end at "
                f"{numbers.number(self.assets.iloc[-1])}, with a volatility of "
                f"{percent(self.volatility)} (standard error "
                f"{percent(self.volatility_standard_error)}) and a drift of {percent(self.drift)} "
                f"(standard error {percent(self.drift_standard_error)})."
            )
        ]


def calibrate_series(
    *,
    equity: Numbers,
    barrier: Numbers,
    rate: Numbers = 0.0,
    horizon: float = 1.0,
    method: Literal["iterative", "mle"] = "iterative",
    periods_per_year: float = 252,
    lag_days: int = 0,
) -> SeriesFit:
    """Estimate one firm's asset volatility and drift from a history of its equity.

    Args:
        equity: Market values at even intervals, oldest first unless dated. At least 21.
        barrier: One number, one for each value, or a dated Series such as quarterly debt, of
            which each day takes the latest.
        rate: Risk-free, continuous, per year, in any of the same forms. Default 0.
        horizon: Years to the barrier, the same on each day. Default 1.
        method: "iterative", the default, is KMV's. "mle" is Duan's maximum likelihood.
        periods_per_year: Default 252, for trading days.
        lag_days: Calendar days before a dated barrier is published. Default 0.

    Returns:
        A `SeriesFit`, with `volatility`, `drift`, their standard errors, and `assets` by date.

    Example:
        >>> fit = mf.calibrate_series(equity=[3.0, 3.1] * 15, barrier=10)
        >>> round(fit.volatility, 2)
        0.12
    """
    fields.one_of("iterative", "mle")(method, "method")
    horizon, periods = HORIZON(horizon, "horizon"), POSITIVE(periods_per_year, "periods_per_year")
    if (
        isinstance(equity, pd.Series)
        and (days := dated(equity, "equity", required=False)) is not None
    ):
        barrier, rate = (
            labelled_like(equity, barrier, "barrier"),
            labelled_like(equity, rate, "rate"),
        )
        equity = days
        barrier = as_of(barrier, days.index, "barrier", _LAG(lag_days, "lag_days"))
        rate = as_of(rate, days.index, "rate")
    elif lag_days:
        raise InputError("lag_days needs equity that is indexed by date")
    index, given = broadcast_with_gaps(equity=equity, barrier=barrier, rate=rate)
    if len(index) <= FEWEST_RETURNS:
        raise InputError(
            f"{len(index)} values of equity are too few; give {FEWEST_RETURNS + 1} or more"
        )
    refuse_rows(RATE, given["rate"], "rate", index)
    problem = problems_in(given)
    if fault := first_where(problem != ""):
        at = fault[0]
        raise InputError(f"{problem[at]} at {index[at]}")
    if np.ptp(given["equity"]) == 0:
        raise InputError("equity never changes, so it tells nothing of volatility")
    strike = given["barrier"] * np.exp(-given["rate"] * horizon)
    found = Windows(
        given["equity"][:, None], given["barrier"][:, None], strike[:, None], horizon, periods
    ).estimate(method)
    if not found.settled.all():
        raise ConvergenceError("no volatility fits this history of equity", np.nan)
    assets = pd.Series(found.assets[:, 0], index, name="assets")
    return SeriesFit(
        volatility=found.volatility.item(),
        volatility_standard_error=found.volatility_error.item(),
        drift=found.drift.item(),
        drift_standard_error=found.drift_error.item(),
        assets=assets,
    )


def calibrate_panel(
    *,
    equity: pd.DataFrame,
    barrier: Numbers | pd.DataFrame,
    rate: Numbers = 0.0,
    horizon: float = 1.0,
    method: Literal["snapshot", "iterative", "mle"] = "snapshot",
    window: int = 250,
    every: int = 1,
    periods_per_year: float = 252,
    lag_days: int = 0,
) -> pd.DataFrame:
    """Calibrate many firms in rolling windows. No figure uses data from after its date.

    Args:
        equity: Market values, with a row for each date and a column for each firm. A firm that
            has not entered, or has left, is blank or 0.
        barrier: A dated table with the same columns, at any frequency, or a number by firm.
        rate: Risk-free, continuous, per year: one number or a dated Series. Default 0.
        horizon: Years. Default 1.
        method: "snapshot", the default, passes the window's equity volatility to `calibrate`.
            "iterative" and "mle" are those of `calibrate_series`.
        window: The returns in each window. Default 250, and at least 20.
        every: Keep every so many dates, counting back from the last. Default 1.
        periods_per_year: Default 252.
        lag_days: Calendar days before a barrier is published. Default 0.

    Returns:
        A row for each `date` and `firm`: `assets`, `volatility`, `distance_to_distress`,
        `default_probability`, `log_default_probability`, `spread`, `recovery` and `problem`, as
        in `calibrate`. The two series methods add `drift` and standard errors.

    Example:
        >>> equity = pd.DataFrame({"elm": [3.0, 3.1] * 15}, pd.bdate_range("2024", periods=30))
        >>> panel = mf.calibrate_panel(equity=equity, barrier=10, window=20)
        >>> panel["distance_to_distress"].round(1).tolist()[-1]
        2.0
    """
    fields.one_of("snapshot", "iterative", "mle")(method, "method")
    horizon, periods = HORIZON(horizon, "horizon"), POSITIVE(periods_per_year, "periods_per_year")
    window = fields.whole(FEWEST_RETURNS, 10**6)(window, "window")
    fields.instance_of(pd.DataFrame)(equity, "equity")
    if not hasattr(barrier, "items") and as_floats(barrier, "barrier").ndim == 2:
        barrier = labelled_like(equity, barrier, "barrier")
    rate, equity = labelled_like(equity, rate, "rate"), dated(equity, "equity", required=True)
    equity = equity.dropna(how="all")  # a holiday
    if len(equity) <= window:
        raise InputError(f"{len(equity)} dates are too few for a window of {window} returns")
    given = _panel_inputs(equity, barrier, rate, _LAG(lag_days, "lag_days"))
    ends = np.arange(len(equity) - 1, window - 1, -fields.whole(1, 10**6)(every, "every"))[::-1]
    index = pd.MultiIndex.from_product([equity.index[ends], equity.columns], names=["date", "firm"])

    problem = problems_in({name: x[ends].ravel() for name, x in given.items()})
    needed = ["equity"] if method == "snapshot" else list(given)
    flawed = problems_in({name: given[name].ravel() for name in needed}) != ""
    flaws = np.cumsum(flawed.reshape(equity.shape), axis=0)
    flaws = flaws[ends] - np.concatenate([0 * flaws[:1], flaws])[ends - window]
    problem[(problem == "") & (flaws.ravel() > 0)] = "the window has gaps"
    usable = np.flatnonzero(problem == "")
    strike = given["barrier"] * np.exp(-given["rate"] * horizon)

    parts, firms = [], equity.shape[1]
    for rows in np.array_split(usable, 1 + len(usable) * window // _CELLS_AT_ONCE):
        cells = ends[rows // firms] + np.arange(-window, 1)[:, None], rows % firms
        windows = Windows(
            given["equity"][cells], given["barrier"][cells], strike[cells], horizon, periods
        )
        indicators, settled = _window_indicators(windows, method)
        problem[rows[~settled]] = "no volatility fits this window"
        problem[rows[np.ptp(windows.equity, axis=0) == 0]] = "equity never changes in the window"
        parts.append(indicators)
    indicators = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return marked_table(index, usable, indicators, problem)


def _panel_inputs(equity: pd.DataFrame, barrier: Any, rate: Any, lag_days: int) -> dict[str, Array]:
    fields.refuse_repeats(equity.columns, "firm")
    if hasattr(barrier, "items"):
        barrier = barrier if isinstance(barrier, pd.DataFrame) else pd.Series(barrier)
        if missing := [firm for firm in equity.columns if firm not in barrier]:
            raise InputError(f"barrier has nothing for {listing(missing)}")
        barrier = barrier[equity.columns]
    if isinstance(barrier, pd.DataFrame):
        barrier = as_of(dated(barrier, "barrier", required=True), equity.index, "barrier", lag_days)
    _, daily = broadcast_with_gaps(rate=as_of(rate, equity.index, "rate"), day=equity.iloc[:, 0])
    refuse_rows(RATE, daily["rate"], "rate", equity.index)
    given = {"equity": equity, "barrier": barrier, "rate": daily["rate"][:, None]}
    try:
        return {n: np.broadcast_to(as_floats(x, n), equity.shape) for n, x in given.items()}
    except InputError:
        raise
    except ValueError:
        raise InputError("barrier and rate must be dated, or fit the shape of equity") from None


def _window_indicators(windows: Windows, method: str) -> tuple[dict[str, Array], np.ndarray]:
    equity, strike, horizon = windows.equity[-1], windows.strike[-1], np.array(windows.horizon)
    if method == "snapshot":
        daily = np.diff(np.log(windows.equity), axis=0).std(axis=0, ddof=1)
        deviation = daily * np.sqrt(windows.periods_per_year * horizon)
        assets, deviation, settled = implied_and_checked(equity, deviation, strike)
        return risk_indicators(assets, strike, deviation, horizon), settled
    found = windows.estimate(method)
    indicators = risk_indicators(
        found.assets[-1], strike, found.volatility * np.sqrt(horizon), horizon
    )
    return indicators | {
        "volatility_standard_error": found.volatility_error,
        "drift": found.drift,
        "drift_standard_error": found.drift_error,
    }, found.settled
