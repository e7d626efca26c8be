"""The formula for a spread, its four nested forms, and their fit.

    spread = (model spread at a dispersion + floor * volatility ratio ** volatility_power)
             / equity ratio ** size_power

Each ratio is to the median of the fitting rows.
"""

from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from macrofin.arrays import Array
from macrofin.model.fields import VOLATILITY
from macrofin.pricing import options
from macrofin.pricing.implied import implied_assets_and_deviation

Form: TypeAlias = Literal["dispersion", "floor", "volatility", "size"]
FORMS: tuple[Form, ...] = ("dispersion", "floor", "volatility", "size")
# Each form frees one more parameter, and the rest are 0. None may be negative.
_HIGHEST = {"dispersion": VOLATILITY.high, "floor": 1.0, "volatility_power": 2.0, "size_power": 1.0}

_FIRST_DISPERSIONS = (0.03, 0.08, 0.15, 0.3, 0.6, 1.2)
_REVERSION = 0.5  # of log volatility to its median, in the forms that have a volatility power
_OUTLIER = 0.3  # a log error past which the loss is nearly absolute, and no longer squared
_NARROWEST, _WIDEST = 1e-30, 100.0
_SIZE_MARGIN = 3.0


@frozen
class Curve:
    """A form's parameters, and what it keeps of the rows that it was fitted to."""

    form: Form
    parameters: tuple[float, ...]
    median_volatility: float
    equity_range: tuple[float, float, float]  # least, median and most
    total_range: tuple[float, float]  # of equity plus barrier

    def named(self) -> dict[str, float]:
        return dict(zip(_HIGHEST, self.parameters, strict=False))

    def is_out_of_scale(self, rows: pd.DataFrame) -> np.ndarray:
        """Which rows are so unlike the fitted ones in size that their money unit may differ."""
        total, (least, most) = (rows["equity"] + rows["barrier"]).to_numpy(), self.total_range
        return np.asarray((total < least / _SIZE_MARGIN) | (total > most * _SIZE_MARGIN))

    def model_spread(self, rows: pd.DataFrame, dispersion: float) -> Array:
        equity, volatility, barrier, rate, horizon = (
            rows[name].to_numpy()
            for name in ("equity", "equity_volatility", "barrier", "rate", "horizon")
        )
        if self.form in ("volatility", "size"):
            volatility = volatility ** (1 - _REVERSION) * self.median_volatility**_REVERSION
        relative = equity / np.maximum(barrier * np.exp(-rate * horizon), 1e-50 * equity)
        strike = np.ones_like(relative)
        assets, deviation = implied_assets_and_deviation(
            relative, volatility * np.sqrt(horizon), strike, dispersion
        )
        option = assets, strike, np.hypot(deviation, dispersion)
        return options.credit_spread(options.put(*option), options.covered_call(*option), horizon)

    def log_ratios(self, rows: pd.DataFrame) -> tuple[Array, Array]:
        """Of volatility and of equity to their medians. Size is never extrapolated."""
        least, median, most = self.equity_range
        size = np.log(np.clip(rows["equity"].to_numpy(), least, most) / median)
        volatility = np.maximum(rows["equity_volatility"].to_numpy(), _NARROWEST)
        return (
            np.log(volatility / self.median_volatility),
            np.where(self.is_out_of_scale(rows), 0.0, size),
        )

    def log_spread(self, rows: pd.DataFrame) -> Array:
        dispersion, *others = self.parameters
        return _log_spread(self.model_spread(rows, dispersion), *self.log_ratios(rows), *others)


def _log_spread(
    model: Array,
    log_volatility: Array,
    log_size: Array,
    floor: float = 0.0,
    volatility_power: float = 0.0,
    size_power: float = 0.0,
) -> Array:
    spread = model + floor * np.exp(volatility_power * log_volatility)
    return np.asarray(np.log(np.clip(spread, _NARROWEST, _WIDEST)) - size_power * log_size)


def fit_curve(form: Form, rows: pd.DataFrame) -> Curve:
    """The parameters with the least log error, by a loss that outliers do not sway."""
    from scipy.optimize import least_squares  # slow to import

    count, total = FORMS.index(form) + 1, rows["equity"] + rows["barrier"]
    curve = Curve(
        form,
        (),
        max(rows["equity_volatility"].median(), _NARROWEST),
        tuple(rows["equity"].quantile([0, 0.5, 1])),
        (total.min(), total.max()),
    )
    market, ratios = np.log(rows["spread"].to_numpy()), curve.log_ratios(rows)

    @lru_cache(maxsize=2)
    def model_spread(dispersion: float) -> Array:
        return curve.model_spread(rows, dispersion)

    def errors(parameters: Array) -> Array:
        fitted = _log_spread(model_spread(parameters[0]), *ratios, *parameters[1:])
        return np.asarray(fitted - market)

    # Under a floor, a small dispersion has no slope to follow, so the start must be near.
    floor = min(rows["spread"].median() / 2, 0.5)
    starts = [np.array([each, floor, 0.5, 0.1][:count]) for each in _FIRST_DISPERSIONS]
    found = least_squares(
        errors,
        min(starts, key=lambda start: np.abs(errors(start)).sum()),
        bounds=(0, list(_HIGHEST.values())[:count]),
        x_scale=[0.1, floor, 0.5, 0.5][:count],
        loss="soft_l1",
        f_scale=_OUTLIER,
        ftol=1e-6,
    )
    return evolve(curve, parameters=tuple(found.x.tolist()))
