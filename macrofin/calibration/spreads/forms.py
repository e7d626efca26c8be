"""The formula for a spread, its five forms, and their fit.

    spread = (model spread + floor * volatility ** volatility_power * leverage ** market_power)
             / equity ** size_power

Volatility, the market's leverage and equity are ratios to their usual levels in the fitting rows.
"""

from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from macrofin.arrays import Array
from macrofin.calibration.spreads.labels import Market
from macrofin.model.fields import VOLATILITY
from macrofin.pricing import options
from macrofin.pricing.implied import implied_assets_and_deviation

Form: TypeAlias = Literal["dispersion", "floor", "volatility", "size", "market"]
# The parameters that each form frees, simplest form first. The rest are 0, and none is negative.
FORMS: dict[Form, tuple[str, ...]] = {
    "dispersion": ("dispersion",),
    "floor": ("dispersion", "floor"),
    "volatility": ("dispersion", "floor", "volatility_power"),
    "size": ("dispersion", "floor", "volatility_power", "size_power"),
    "market": ("dispersion", "floor", "volatility_power", "market_power"),
}
_HIGHEST = {
    "dispersion": VOLATILITY.high,
    "floor": 1.0,
    "volatility_power": 2.0,
    "size_power": 1.0,
    "market_power": 3.0,
}
_FIRST_DISPERSIONS = (0.03, 0.08, 0.15, 0.3, 0.6, 1.2)
_REVERSION = 0.5  # of log volatility to its median, in the forms that have a volatility power
_OUTLIER = 0.3  # a log error past which the loss is nearly absolute, and no longer squared
_NARROWEST, _WIDEST = 1e-30, 100.0
_SIZE_MARGIN = 3.0


@frozen(eq=False)
class Curve:
    """A form's parameters, and what it keeps of the rows that it was fitted to."""

    parameters: dict[str, float]
    median_volatility: float
    equity_range: tuple[float, float, float]  # least, median and most
    total_range: tuple[float, float]  # of equity plus barrier
    market: Market | None

    def is_out_of_scale(self, rows: pd.DataFrame) -> np.ndarray:
        """Which rows are so unlike the fitted ones in size that their money unit may differ."""
        total, (least, most) = (rows["equity"] + rows["barrier"]).to_numpy(), self.total_range
        return np.asarray((total < least / _SIZE_MARGIN) | (total > most * _SIZE_MARGIN))

    def model_spread(self, rows: pd.DataFrame, dispersion: float) -> Array:
        equity, volatility, barrier, rate, horizon = (
            rows[name].to_numpy()
            for name in ("equity", "equity_volatility", "barrier", "rate", "horizon")
        )
        if "volatility_power" in self.parameters:
            volatility = volatility ** (1 - _REVERSION) * self.median_volatility**_REVERSION
        relative = equity / np.maximum(barrier * np.exp(-rate * horizon), 1e-50 * equity)
        strike = np.ones_like(relative)
        assets, deviation = implied_assets_and_deviation(
            relative, volatility * np.sqrt(horizon), strike, dispersion
        )
        option = assets, strike, options.total_deviation(deviation, dispersion)
        return options.credit_spread(options.put(*option), options.covered_call(*option), horizon)

    def log_ratios(self, rows: pd.DataFrame) -> dict[str, Array]:
        """What each power applies to. Size is never extrapolated."""
        least, median, most = self.equity_range
        size = np.log(np.clip(rows["equity"].to_numpy(), least, most) / median)
        volatility = rows["equity_volatility"].to_numpy()
        return {
            "volatility_power": np.log(volatility / self.median_volatility),
            "size_power": np.where(self.is_out_of_scale(rows), 0.0, size),
            "market_power": self.market.log_ratio(rows)[0] if self.market else np.zeros(len(rows)),
        }

    def log_spread(self, rows: pd.DataFrame) -> Array:
        model = self.model_spread(rows, self.parameters["dispersion"])
        return _log_spread(model, self.log_ratios(rows), self.parameters)


def _log_spread(model: Array, log_ratios: dict[str, Array], parameters: dict[str, float]) -> Array:
    log = {power: parameters.get(power, 0.0) * ratio for power, ratio in log_ratios.items()}
    floor = parameters.get("floor", 0.0) * np.exp(log["volatility_power"] + log["market_power"])
    return np.asarray(np.log(np.clip(model + floor, _NARROWEST, _WIDEST)) - log["size_power"])


def fit_curve(form: Form, rows: pd.DataFrame) -> Curve:
    """The parameters with the least log error, by a loss that outliers do not sway."""
    from scipy.optimize import least_squares  # slow to import

    names, total = FORMS[form], rows["equity"] + rows["barrier"]
    curve = Curve(
        dict.fromkeys(names, 0.0),
        rows["equity_volatility"].median(),
        tuple(rows["equity"].quantile([0, 0.5, 1])),
        (total.min(), total.max()),
        Market.of(rows) if "market_power" in names else None,
    )
    quotes, ratios = np.log(rows["spread"].to_numpy()), curve.log_ratios(rows)

    @lru_cache(maxsize=2)
    def model_spread(dispersion: float) -> Array:
        return curve.model_spread(rows, dispersion)

    def errors(values: Array) -> Array:
        parameters = dict(zip(names, values, strict=True))
        return np.asarray(_log_spread(model_spread(values[0]), ratios, parameters) - quotes)

    # Under a floor, a small dispersion has no slope to follow, so the start must be near.
    floor = min(rows["spread"].median() / 2, 0.5)
    starts = [np.array([each, floor, 0.5, 0.1][: len(names)]) for each in _FIRST_DISPERSIONS]
    found = least_squares(
        errors,
        min(starts, key=lambda start: np.abs(errors(start)).sum()),
        bounds=(0, [_HIGHEST[name] for name in names]),
        x_scale=[0.1, floor, 0.5, 0.5][: len(names)],
        loss="soft_l1",
        f_scale=_OUTLIER,
        ftol=1e-6,
    )
    return evolve(curve, parameters=dict(zip(names, found.x.tolist(), strict=True)))
