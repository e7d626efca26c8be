"""The printed form of a solved economy: its accounts, and then its risks."""

from collections.abc import Mapping, Sequence

import pandas as pd

from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.engine.accounts import account_grid
from macrofin.model.economy import Economy, columns_in

MOST_ACCOUNTS = 8

_SHOWN = {
    "sectors": [
        "total_assets",
        "barrier",
        "volatility",
        "distance_to_distress",
        "default_probability",
    ],
    "debts": ["default_free", "put", "guarantee", "value", "spread", "loss_given_default"],
    "guarantees": ["promised", "value", "delta"],
}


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
    for each in filter(None, [economy, base]):
        layout = columns_in(each).layout
        kinds = kinds | {
            n: k for n, k in zip(layout.names, layout.kinds, strict=True) if n not in kinds
        }
    blocks: list[Block] = []
    shown = list(kinds if ranked_by else ranking)
    if ranked_by and len(kinds) > MOST_ACCOUNTS:
        shown = list(ranking[:MOST_ACCOUNTS])
        blocks.append(
            Paragraph(f"Of {len(kinds):,} sectors, these are the {len(shown)} {ranked_by}.")
        )
    owner = lines.index.get_level_values("sector")
    blocks += [account_grid(name, kinds[name], lines[owner == name]) for name in shown]
    place = pd.Series(range(len(shown)), index=shown)
    for name, columns in _SHOWN.items():
        table = tables[name]
        parties = [level for level in table.index.names if level != "debt"]
        order = pd.DataFrame(
            {
                party: place.reindex(table.index.get_level_values(party)).to_numpy()
                for party in parties
            }
        )
        rows = order.dropna(how="all").sort_values(parties[::-1], kind="stable").index
        blocks += grid(name.capitalize(), table.iloc[rows][columns])
    return blocks
