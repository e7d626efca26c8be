"""Ordinary public sectors, from net fiscal assets."""

from collections.abc import Mapping

import pandas as pd

from macrofin.errors import InputError, listing
from macrofin.model import fields
from macrofin.model.broadcasting import BySector
from macrofin.model.economy import Economy
from macrofin.model.risks import Currency, FactorLoadings
from macrofin.model.sectors import Public
from macrofin.sovereign.fiscal.histories import figure_of

_NEEDED = ("assets", "volatility", "market_correlation")


def fiscal_economy(
    assets: pd.DataFrame,
    barrier: BySector,
    **settings: float | str | Mapping[str, float | Currency],
) -> Economy:
    """Public sectors from `fiscal_assets`, loaded on one factor, "market". Add banks to taste.

    Args:
        assets: The table, with no row that has a problem.
        barrier: The debt due at the horizon: one number or one for each sovereign.
        settings: Any of `Economy`'s, such as `rate` and `horizon`.

    Returns:
        An `Economy`, in which each sovereign has one debt, called "debt", and nets its guarantees.

    Example:
        >>> italy = {"assets": 3610, "volatility": 0.33, "market_correlation": 0.5}
        >>> economy = mf.sovereign.fiscal_economy(pd.DataFrame(italy, ["Italy"]), 1921, horizon=8)
    """
    table = fields.instance_of(pd.DataFrame)(assets, "assets")
    if not set(_NEEDED) <= set(table.columns) or not table.index.is_unique:
        raise InputError(f"assets needs a row for each sovereign, with {listing(_NEEDED)}")
    rows = table.to_dict("index")
    sectors = [
        Public(
            str(name),
            assets=row["assets"],
            volatility=row["volatility"],
            debts={"debt": figure_of(barrier, name, "barrier")},
            guarantee_treatment="netted",
        )
        for name, row in rows.items()
    ]
    loadings = {str(name): {"market": row["market_correlation"]} for name, row in rows.items()}
    return fields.build(Economy, settings, sectors=sectors, correlation=FactorLoadings(loadings))
