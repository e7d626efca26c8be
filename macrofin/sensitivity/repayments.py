"""Telling a reader when a fall in assets went to repay debts, and so is nobody's loss."""

import pandas as pd

from macrofin.engine.solution import Solution
from macrofin.errors import listing
from macrofin.model.economy import Economy, columns_in
from macrofin.model.market_shocks import RateChange


def repayment_notes(solution: Solution, base: Solution) -> tuple[str, ...]:
    """A note on the sectors whose own assets and whose debts have both shrunk since the base."""
    repriced = RateChange(to=solution.economy.rate)(base.economy)
    before = _amounts(repriced)
    has_shrunk = (_amounts(solution.economy).loc[before.index] < before * (1 - 1e-9)).all(axis=1)
    if not has_shrunk.any():
        return ()
    return (
        f"The debts of {listing(before.index[has_shrunk])} have shrunk along with own assets. "
        "Whatever was repaid counts as a loss here, though creditors were paid it; the change in "
        "net worth leaves it out.",
    )


def _amounts(economy: Economy) -> pd.DataFrame:
    columns = columns_in(economy)
    layout = columns.layout
    amounts = {
        "assets": layout.assets.by_owner @ columns.asset_value[:, 0],
        "debts": layout.debts.by_owner @ columns.principal[:, 0],
    }
    return pd.DataFrame(amounts, layout.index)
