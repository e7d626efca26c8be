"""A line from the model's indicators to the market's spreads."""

from typing import Annotated

import numpy as np
import pandas as pd
from attrs import frozen

from macrofin.arrays import Array
from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.broadcasting import Numbers, as_floats, broadcast_with_gaps, refuse_rows
from macrofin.model.declarations import checked
from macrofin.model.fields import Number, Range
from macrofin.sovereign.regression import log_regression

_INDICATOR = fields.one_of("distance_to_distress", "spread", "default_probability")
_MARKET_SPREAD = Range(1e-9, 1, "above 0 and at most 1", is_fraction=True)


@frozen(kw_only=True, field_transformer=checked)
class SpreadMap:
    """log(market spread) = intercept + slope x, for a distance x, or the log of another indicator.

    Attributes:
        intercept, slope: The line. Spreads are fractions.
        indicator: "distance_to_distress", the default, "spread" or "default_probability".
        slope_standard_error, r_squared, residual_deviation, observations: How well it fitted, in
            logs. The error takes observations as independent, which daily ones are not.
        horizon: The years, from 1 to 5, at which the indicator was measured. An analysis applies
            the line there alone. Default: at every horizon, with a note.
    """

    intercept: Number
    slope: Number
    indicator: Annotated[str, _INDICATOR] = "distance_to_distress"
    slope_standard_error: Number | None = None
    r_squared: Number | None = None
    residual_deviation: Number | None = None
    observations: Annotated[int, fields.whole(0, 10**12)] | None = None
    horizon: Annotated[int, fields.whole(1, 5)] | None = None

    @classmethod
    def fit(
        cls,
        model: Numbers,
        market: Numbers,
        *,
        indicator: str = "distance_to_distress",
        horizon: int | None = None,
    ) -> "SpreadMap":
        """Fit market spreads, as fractions, to the model's indicator. Series match by label.

        Args:
            model: The indicator on each date, or for each sovereign.
            market: The spreads there, per year.
            indicator: "distance_to_distress", the default, "spread" or "default_probability".
            horizon: The years at which `model` was measured. Default: not known.

        Returns:
            The fitted `SpreadMap`, with its measures of fit.

        Example:
            >>> line = mf.sovereign.SpreadMap.fit([1, 2, 3], [0.04, 0.02, 0.01])
            >>> print(line(4).round(6))
            0.005
        """
        index, given = broadcast_with_gaps(model=model, market=market)
        refuse_rows(_MARKET_SPREAD, given["market"], "market", index)
        line = log_regression(
            _scale(given["model"], _INDICATOR(indicator, "indicator")), given["market"]
        )
        return cls(indicator=indicator, horizon=horizon, **line._asdict())

    def __call__(self, model: Numbers) -> Array | pd.Series:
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
