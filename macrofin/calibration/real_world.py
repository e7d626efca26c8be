"""Real-world default probabilities, which allow for the assets' expected return."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from macrofin.arrays import Array
from macrofin.display.notes import (
    announcing,
    recorded,
)
from macrofin.errors import InputError
from macrofin.model.broadcasting import BySector, by_sector
from macrofin.model.economy import columns_in
from macrofin.model.fields import NUMBER, RATE
from macrofin.pricing import options
from macrofin.results.solution import Solution, valuation_of


def premium_of(drift: Any, price_of_risk: Any, *, required: bool) -> dict[str, Any]:
    """Whichever of the two was given, by name."""
    given = {"drift": drift, "price_of_risk": price_of_risk}
    given = {name: value for name, value in given.items() if value is not None}
    if len(given) > 1 or (required and not given):
        raise InputError("give one of drift and price_of_risk")
    return given


def real_world_distance(
    assets: Array, strike: Array, deviation: Array, terms: Mapping[str, Any]
) -> Array:
    """The distance to distress when assets earn a premium, which their dispersion does not.

    `terms` has the `rate`, `horizon` and `volatility`, and a `drift` or a `price_of_risk`.
    """
    if "drift" in terms:
        growth = (terms["drift"] - terms["rate"]) * terms["horizon"]
    else:
        growth = terms["price_of_risk"] * terms["volatility"] * terms["horizon"]
    return options.distance_to_distress(assets * np.exp(np.minimum(growth, 400)), strike, deviation)


@announcing
def real_world_default_probability(
    solution: Solution, *, drift: BySector | None = None, price_of_risk: BySector | None = None
) -> pd.Series:
    """Each sector's chance of default when its assets earn more than the risk-free rate.

    Give one of the two, as one number or by sector. Values and spreads are not affected.

    Args:
        solution: From `solve`.
        drift: The expected return on total assets, per year, as a fraction.
        price_of_risk: The excess return per unit of volatility.

    Returns:
        The probabilities over the economy's horizon, as fractions, by sector.

    Example:
        >>> solution = mf.solve(mf.load("three-sector").economy)
        >>> print(mf.real_world_default_probability(solution, drift=0.08)["firms"].round(3))
        0.141
    """
    at, economy = valuation_of(solution), solution.economy
    ((name, value),) = premium_of(drift, price_of_risk, required=True).items()
    values = by_sector(columns_in(economy).layout, value, RATE if name == "drift" else NUMBER, name)
    terms = {name: values, "rate": economy.rate, "horizon": economy.horizon}
    terms["volatility"] = at.inputs.volatility
    chance = options.normal_cdf(-real_world_distance(*at.default_option, terms))[:, 0]
    failed = (at.default_option[0][:, 0] == 0) & (solution.sectors["default_probability"] == 1)
    name = "real_world_default_probability"
    found = pd.Series(np.where(failed, 1.0, chance), solution.sectors.index, name=name)
    return recorded(found, made_by=name, notes=solution.notes)
