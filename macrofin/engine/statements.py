"""The printed form of a solved economy: its accounts, and then its risks."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.engine.accounts import account_grid
from macrofin.engine.findings import probability_terms
from macrofin.model.economy import Economy, columns_in

MOST_ACCOUNTS = 8

_SHOWN = {
    "sectors": [
        "total_assets",
        "discounted_barrier",
        "net_worth",
        "leverage_ratio",
        "volatility",
        "distance_to_distress",
        "default_probability",
    ],
    "debts": ["default_free", "put", "guarantee", "value", "spread", "loss_given_default"],
    "guarantees": ["promised", "value", "delta"],
}
_CAPITAL = ["risk_weighted_assets", "capital_ratio", "shortfall"]


def statements(
    economy: Economy,
    lines: pd.DataFrame,
    tables: Mapping[str, pd.DataFrame],
    ranking: Sequence[str] | pd.Index,
    ranked_by: str,
    base: Economy | None = None,
) -> list[Block]:
    """Every sector in its usual order, or in a large economy the first few of `ranking`.

    With no `ranked_by`, the ranking is the user's own choice, and all of it is shown.
    """
    kinds: dict[str, str] = {}
    for each in filter(None, [base, economy]):
        layout = columns_in(each).layout
        kinds |= zip(layout.names, layout.kinds, strict=True)
    blocks: list[Block] = []
    shown = list(kinds if ranked_by else ranking)
    if ranked_by and len(kinds) > MOST_ACCOUNTS:
        shown = list(ranking[:MOST_ACCOUNTS])
        blocks.append(
            Paragraph(f"Of {len(kinds):,} sectors, these are the {len(shown)} {ranked_by}.")
        )
    lines = lines[lines.index.isin(shown, level="sector")]
    values = lines[[name for name in ("value", "change") if name in lines]].to_numpy()
    rows = list(zip(lines.index, values, strict=True))
    blocks += [
        account_grid(name, kinds[name], [x for x in rows if x[0][0] == name]) for name in shown
    ]

    place = pd.Index(shown)
    for name, columns in _SHOWN.items():
        index = tables[name].index
        parties = np.array(
            [place.get_indexer(index.get_level_values(x)) for x in index.names if x != "debt"]
        )
        order = np.lexsort(np.where(parties < 0, len(shown), parties))
        order = order[parties.max(axis=0)[order] >= 0]
        if name == "sectors" and tables[name]["dispersion"].any():
            columns = [*columns[:-2], "dispersion", *columns[-2:]]
        terms = f" (probabilities are {probability_terms(economy.horizon)})" * (name == "sectors")
        blocks += grid(name.capitalize() + terms, tables[name].iloc[order][columns])
        if name == "sectors" and (given := [x for x in _CAPITAL if x in tables[name]]):
            blocks += grid("Capital", tables[name].iloc[order][["net_worth", *given]])
    return blocks
