"""Prices in a hyperinflation."""

import numpy as np
from attrs import frozen

from macrofin.arrays import Array
from macrofin.model.broadcasting import Numbers, as_floats, broadcast_with_gaps, refuse_rows
from macrofin.model.declarations import checked
from macrofin.model.fields import POSITIVE, Number
from macrofin.sovereign.regression import log_regression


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
    def fit(cls, years: Numbers, prices: Numbers) -> "Hyperinflation":
        """Fit it to prices, as multiples of their level at year 0.

        Returns:
            The fitted `Hyperinflation`, with its `r_squared`.

        Example:
            >>> round(mf.sovereign.Hyperinflation.fit([1, 2, 3], np.exp([2, 4, 6])).slope, 6)
            2.0
        """
        index, given = broadcast_with_gaps(years=years, prices=prices)
        refuse_rows(POSITIVE, given["prices"], "prices", index)
        line = log_regression(given["years"], given["prices"])
        return cls(intercept=line.intercept, slope=line.slope, r_squared=line.r_squared)

    def loss(self, years: Numbers) -> float | Array:
        """The fraction of money's value that is gone after so many years.

        Returns:
            A number from 0 to 1, or an array of them.

        Example:
            >>> print(mf.sovereign.Hyperinflation(intercept=0, slope=np.log(2)).loss(2).round(6))
            0.75
        """
        return -np.expm1(-np.maximum(self.intercept + self.slope * as_floats(years, "years"), 0))


def too_slow(curve: Hyperinflation, years: Numbers) -> list[str]:
    """A note, if prices have not begun to rise after so many years."""
    return [
        "The hyperinflation costs nothing within the horizon, as its curve has not yet risen above "
        "today's prices, so a rogue is no worse than one that only prints; give a hyperinflation "
        "with an intercept of 0 for one that starts now."
    ] * (not np.all(curve.loss(years)))
