"""A solved economy as two-sided accounts, line by line."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest

import numpy as np
import pandas as pd

from macrofin.arrays import Array
from macrofin.display import numbers
from macrofin.display.blocks import Block, Grid, Paragraph
from macrofin.display.frames import grid
from macrofin.model.economy import Economy, columns_in
from macrofin.model.sectors import SOLE_ASSET
from macrofin.results.findings import probability_terms
from macrofin.results.indicators import INDICATORS, INSOLVENCY, danger_measure, printed_indicators
from macrofin.results.tables import _SIDES

MOST_ACCOUNTS = 8
_EQUITY_LABELS = {
    "pension": "Surplus (equity)",
    "public": "Money and local debt (equity)",
    "household": "Net worth (equity)",
}
_MOST_LINES_OF_A_SORT = 6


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
    for name, declared in INDICATORS.items():
        index = tables[name].index
        parties = np.array(
            [place.get_indexer(index.get_level_values(x)) for x in index.names if x != "debt"]
        )
        order = np.lexsort(np.where(parties < 0, len(shown), parties))
        order = order[parties.max(axis=0)[order] >= 0]
        rows_shown, printed = tables[name].iloc[order], printed_indicators(name, tables[name])
        if name == "sectors" and not tables[name]["dispersion"].any():
            printed.remove("dispersion")
        if name == "sectors" and danger_measure(tables[name]) != INSOLVENCY:
            printed.remove(INSOLVENCY)
        capital = [column for column in printed if name == "sectors" and declared[column].needs]
        usual = [column for column in printed if column not in capital]
        terms = f" (probabilities are {probability_terms(economy.horizon)})" * (name == "sectors")
        blocks += grid(name.capitalize() + terms, rows_shown[usual])
        blocks += grid("Capital", rows_shown[["net_worth", *capital]]) if capital else []
    return blocks


def account_grid(sector: str, kind: str, lines: Sequence[tuple[tuple[str, ...], Array]]) -> Grid:
    """One sector's account. Each line has its keys, and its value with any change after it."""
    per_line = len(lines[0][1])
    totals = {
        side: sum((x for key, x in lines if key[1] == side), np.zeros(per_line))
        for side in ("assets", "liabilities")
    }
    size = np.abs([*totals.values(), *(values for _, values in lines)]).max()
    decimals = max(numbers.decimals_for(size, 3), 1 if size < 1000 else 0)

    def cells(label: str, values: Array) -> list[str]:
        changes = [
            f"({numbers.fixed(change, decimals, '+')})"
            if abs(change) >= 0.5 * 10.0**-decimals
            else ""
            for change in values[1:]
        ]
        return [label, numbers.fixed(values[0], decimals), *changes]

    sides: dict[str, list[list[str]]] = {side: [] for side in totals}
    for line, side in _SIDES.items():
        rows = [(_label(line, key[3], key[4], kind), x) for key, x in lines if key[2] == line]
        if len(rows) > _MOST_LINES_OF_A_SORT:
            rows.sort(key=lambda row: -abs(row[1][-1]))
            rest = [values for _, values in rows[_MOST_LINES_OF_A_SORT - 1 :]]
            rows[_MOST_LINES_OF_A_SORT - 1 :] = [
                (f"... and {len(rest):,} more", np.sum(rest, axis=0))
            ]
        sides[side] += [cells(*row) for row in rows]
    blank = [""] * (1 + per_line)
    body = [left + right for left, right in zip_longest(*sides.values(), fillvalue=blank)]
    total = [cell for values in totals.values() for cell in cells("Total", values)]
    header = ["Assets", *blank[1:], "Liabilities", *blank[1:]]
    return Grid(
        f"{sector} ({kind})", header, [*body, total], ("l" + "r" * per_line) * 2, totalled=True
    )


def _label(line: str, counterparty: str, name: str, kind: str) -> str:
    return {
        "own_asset": "Own assets" if name == SOLE_ASSET else name,
        "holding": f"{counterparty}: {name}",
        "guarantee_received": f"Guarantee from {counterparty}: {name}",
        "guarantee_written": f"Guarantee to {counterparty}: {name}",
        "debt": name,
        "default_loss": "Default loss",
        "equity": _EQUITY_LABELS.get(kind, "Equity"),
    }[line]
