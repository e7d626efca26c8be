"""Two curves that are fitted to data: market spreads, and prices in a hyperinflation."""

from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
from attrs import frozen

from macrofin.arrays import Array
from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.aligned import aligned, as_floats, refuse_rows
from macrofin.model.fields import POSITIVE, Number, Range, checked

_INDICATOR = fields.one_of("distance_to_distress", "spread", "default_probability")
_MARKET_SPREAD = Range(1e-9, 1, "above 0 and at most 1", is_fraction=True)


class _Line(NamedTuple):
    intercept: float
    slope: float
    slope_standard_error: float
    r_squared: float
    residual_deviation: float
    observations: int


def _log_line(x: Array, y: Array) -> _Line:
    """Least squares of log y on x, over the rows that have both."""
    from scipy.stats import linregress  # slow to import

    both = ~np.isnan(x + y)
    x, y = x[both], np.log(y[both])
    if len(x) < 3 or not np.isfinite(x).all() or np.ptp(x) == 0 or np.ptp(y) == 0:
        raise InputError("a fit needs three or more finite observations that are not all alike")
    fit = linregress(x, y)
    scatter = np.sqrt(((y - fit.intercept - fit.slope * x) ** 2).sum() / (len(x) - 2))
    return _Line(fit.intercept, fit.slope, fit.stderr, fit.rvalue**2, scatter, len(x))


@frozen(kw_only=True, field_transformer=checked)
class SpreadMap:
    """log(market spread) = intercept + slope x, for a distance x, or the log of another indicator.

    Attributes:
        intercept, slope: The line. Spreads are fractions.
        indicator: "distance_to_distress", the default, "spread" or "default_probability".
        slope_standard_error, r_squared, residual_deviation, observations: How well it fitted, in
            logs. The error takes observations as independent, which daily ones are not.
    """

    intercept: Number
    slope: Number
    indicator: Annotated[str, _INDICATOR] = "distance_to_distress"
    slope_standard_error: Number | None = None
    r_squared: Number | None = None
    residual_deviation: Number | None = None
    observations: Annotated[int, fields.whole(0, 10**12)] | None = None

    @classmethod
    def fit(
        cls, model: Any, market: Any, *, indicator: str = "distance_to_distress"
    ) -> "SpreadMap":
        """Fit market spreads, as fractions, to the model's indicator. Series match by label."""
        index, given = aligned(model=model, market=market)
        refuse_rows(_MARKET_SPREAD, given["market"], "market", index)
        line = _log_line(
            _scale(given["model"], _INDICATOR(indicator, "indicator")), given["market"]
        )
        return cls(indicator=indicator, **line._asdict())

    def __call__(self, model: Any) -> Any:
        """The market spread, as a fraction, that these values of the indicator go with."""
        with np.errstate(over="ignore"):
            spreads = np.exp(
                self.intercept + self.slope * _scale(as_floats(model, "model"), self.indicator)
            )
        return pd.Series(spreads, model.index) if isinstance(model, pd.Series) else spreads


def _scale(values: Array, indicator: str) -> Array:
    if indicator == "distance_to_distress":
        return values
    if (values < 0).any():
        raise InputError(f"a {indicator} cannot be negative")
    with np.errstate(divide="ignore"):
        return np.log(values)


@frozen(kw_only=True, field_transformer=checked)
class Hyperinflation:
    """Prices after t years are exp(intercept + slope t) times today's, and never less.

    Attributes:
        intercept, slope: Default -4.5 and 1.94: DiBartolomeo and Belev's fit to Zimbabwe.
        r_squared: How well it fitted, in logs.
    """

    intercept: Number = -4.5
    slope: Number = 1.94
    r_squared: Number | None = None

    @classmethod
    def fit(cls, years: Any, prices: Any) -> "Hyperinflation":
        """Fit it to prices, as multiples of their level at year 0."""
        index, given = aligned(years=years, prices=prices)
        refuse_rows(POSITIVE, given["prices"], "prices", index)
        line = _log_line(given["years"], given["prices"])
        return cls(intercept=line.intercept, slope=line.slope, r_squared=line.r_squared)

    def loss(self, years: Any) -> Any:
        """The fraction of money's value that is gone after so many years."""
        return -np.expm1(-np.maximum(self.intercept + self.slope * as_floats(years, "years"), 0))
