"""The histories of many firms, cut into windows and solved."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from attrs import frozen

from macrofin.arrays import Array, Mask
from macrofin.calibration.likelihood import FEWEST_RETURNS, Windows
from macrofin.calibration.snapshot import implied_and_checked, risk_indicators
from macrofin.calibration.time_steps import Steps
from macrofin.display.progress import tracked

_CELLS_AT_ONCE = 50_000

# Some rows of the result, their indicators, and why any of them was not solved.
Part: TypeAlias = tuple[np.ndarray, dict[str, Array], np.ndarray]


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
