"""Ratings implied by default probabilities (Gray, Lim, Loukoianova and Malone, 2008, Table 1)."""

import numpy as np
from scipy.special import ndtr, ndtri

from macrofin.model.fields import FRACTION, Range
from macrofin.sovereign.sustainability.inputs import SPREAD_YEARS

# Conventions, and not fitted: the recovery in quotes of credit default swaps, and a price of risk
# that is about half of a broad equity index's.
RECOVERY, PRICE_OF_RISK = 0.4, 0.25

_YEARS = (1, 3, 5, 7)
# Cumulative default probabilities in percent. The table's 0.0 for AAA is anything under 0.05.
_PERCENT = {
    "AAA": (0.05, 0.05, 0.05, 0.05),
    "AA": (0.1, 0.3, 0.6, 0.8),
    "A": (0.3, 0.9, 1.4, 1.8),
    "BBB": (0.5, 1.5, 2.7, 3.6),
    "BB": (1.4, 5.6, 9.0, 16.7),
    "B": (7.0, 16.0, 22.0, 32.0),
    "CCC/CC": (19.0, 39.0, 53.3, 60.5),
}


def implied_rating(default_probability: float, horizon: float = 1.0) -> str:
    """The best rating whose historical default rate is at least this probability.

    Args:
        default_probability: Over the horizon, as a fraction. The table's are real-world ones.
        horizon: From 1 to 7 years, interpolated between the table's. Default 1.

    Returns:
        "AAA", "AA", "A", "BBB", "BB", "B", "CCC/CC" or "below CCC/CC".

    Example:
        >>> mf.sovereign.implied_rating(0.02, horizon=5)
        'BBB'
    """
    percent = 100 * FRACTION(default_probability, "default_probability")
    horizon = Range(_YEARS[0], _YEARS[-1], "from 1 to 7 years")(horizon, "horizon")
    fits = (
        name for name, row in _PERCENT.items() if percent <= np.interp(horizon, _YEARS, row) + 1e-12
    )
    return next(fits, "below CCC/CC")


def rating_of_spread(spread: float, horizon: int = SPREAD_YEARS) -> str:
    """The rating of the real-world default probability that lies behind a market's spread."""
    risk_neutral = -np.expm1(-spread * horizon / (1 - RECOVERY))
    return implied_rating(ndtr(ndtri(risk_neutral) - PRICE_OF_RISK * np.sqrt(horizon)), horizon)
