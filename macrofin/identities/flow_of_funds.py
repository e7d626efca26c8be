"""The flow of funds between two solutions."""

import pandas as pd

from macrofin.display.notes import (
    announcing,
    recorded,
)
from macrofin.errors import unknown
from macrofin.model.economy import columns_in
from macrofin.results.solution import Solution, as_solution


@announcing
def flow_of_funds(
    solution: Solution, base: Solution, *, reserves: str | None = None
) -> pd.DataFrame:
    """Each sector's changes between two solutions, as in Annex 7 of Gray, Merton and Bodie.

    other_assets + reserves + holdings = default_free + equity - put + guarantees_written +
    default_loss. The change in default-free debt is borrowing. For solvent sectors with no
    volatility the last three are 0, which leaves the book identity.

    Args:
        solution: The later one.
        base: The earlier one.
        reserves: The name of the own asset to show apart as reserves. Default: none.

    Returns:
        By sector, the changes in `other_assets`, `reserves`, `holdings`, `default_free`, `equity`,
        `put`, `guarantees_written` and `default_loss`.

    Example:
        >>> economy = mf.load("three-sector").economy
        >>> shocked = mf.solve(economy.apply(mf.AssetFall("firms", amount=40)))
        >>> print(mf.flow_of_funds(shocked, mf.solve(economy))["other_assets"]["firms"])
        -40.0
    """

    def stocks(each: Solution) -> pd.DataFrame:
        sectors, lines = each.sectors, each.balance_sheets["value"].reset_index()
        held = lines[(lines["line"] == "own_asset") & (lines["name"] == reserves)]
        held = held.set_index("sector")["value"].reindex(sectors.index, fill_value=0.0)
        debts = each.debts.groupby("sector").sum().reindex(sectors.index, fill_value=0.0)
        return pd.DataFrame(
            {
                "other_assets": sectors["own_assets"] - held,
                "reserves": held,
                "holdings": sectors["total_assets"] - sectors["own_assets"],
                "default_free": debts["default_free"],
                "equity": sectors["equity"],
                "put": debts["put"],
                "guarantees_written": sectors["guarantees_written"],
                "default_loss": sectors["default_loss"],
            }
        )

    both = as_solution(solution, "solution"), as_solution(base, "base")
    assets = [name for each in both for name in columns_in(each.economy).layout.assets.names]
    if reserves is not None and reserves not in assets:
        raise unknown("asset", reserves, dict.fromkeys(assets))
    later, earlier = map(stocks, both)
    flows = later.sub(earlier, fill_value=0).reindex(later.index.union(earlier.index, sort=False))
    return recorded(flows, made_by="flow_of_funds", notes=solution.notes)
