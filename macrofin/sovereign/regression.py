"""Least squares in logarithms, which both sovereign models fit a curve by."""

from typing import NamedTuple

import numpy as np

from macrofin.arrays import Array
from macrofin.errors import InputError


class Regression(NamedTuple):
    """A fitted line, and how well it fits."""

    intercept: float
    slope: float
    slope_standard_error: float
    r_squared: float
    residual_deviation: float
    observations: int


def log_regression(x: Array, y: Array) -> Regression:
    """Least squares of log y on x, over the rows that have both."""
    from scipy.stats import linregress  # slow to import

    both = ~np.isnan(x + y)
    x, y = x[both], np.log(y[both])
    if len(x) < 3 or not np.isfinite(x).all() or np.ptp(x) == 0 or np.ptp(y) == 0:
        raise InputError("a fit needs three or more finite observations that are not all alike")
    fit = linregress(x, y)
    scatter = np.sqrt(((y - fit.intercept - fit.slope * x) ** 2).sum() / (len(x) - 2))
    return Regression(fit.intercept, fit.slope, fit.stderr, fit.rvalue**2, scatter, len(x))
