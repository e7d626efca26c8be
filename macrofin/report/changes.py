"""Tables that show the base, the shocked value and the change together."""

import pandas as pd

from macrofin.engine.findings import kinds_in, most_endangered
from macrofin.engine.solution import Comparison

_FIGURES = {
    "sectors": [
        "net_worth",
        "capital_ratio",
        "leverage_ratio",
        "shortfall",
        "default_probability",
        "total_assets",
        "equity",
    ],
    "debts": ["value", "spread"],
    "guarantees": ["value", "promised"],
}


def changes_in(comparison: Comparison) -> dict[str, pd.DataFrame]:
    """The three tables' main figures. Sectors come most endangered first, with their kinds."""
    tables = {}
    for name, figures in _FIGURES.items():
        before, after = (getattr(x, name) for x in (comparison.base, comparison.solution))
        rows = most_endangered(after) if name == "sectors" else after.index
        rows = rows.append(before.index.difference(rows, sort=False))
        shown = [figure for figure in figures if figure in before or figure in after]
        before, after = (side.reindex(index=rows, columns=shown) for side in (before, after))
        columns: dict[str, pd.Series] = {}
        for figure in shown:
            old, new = before[figure], after[figure]
            change = new.where(new != old, 0) - old.where(new != old, 0)  # both may be infinite
            columns |= {f"base_{figure}": old, f"shocked_{figure}": new, f"{figure}_change": change}
        tables[name] = pd.DataFrame(columns, rows)
    kinds = kinds_in(comparison.solution.economy).combine_first(kinds_in(comparison.base.economy))
    tables["sectors"].insert(0, "kind", kinds)
    return tables
