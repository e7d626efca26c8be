"""A solved economy as two-sided accounts, line by line."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np
import pandas as pd

from macrofin.arrays import Array
from macrofin.display import numbers
from macrofin.display.blocks import Grid
from macrofin.engine.indicators import indicator, named_rows
from macrofin.engine.valuation import Valuation
from macrofin.model.layout import NO_DEBT, HoldingLinks, Layout
from macrofin.model.sectors import EQUITY, SOLE_ASSET

LINE_KEYS = ["sector", "side", "line", "counterparty", "name"]
_SIDES = {
    "own_asset": "assets",
    "holding": "assets",
    "guarantee_received": "assets",
    "guarantee_written": "liabilities",
    "debt": "liabilities",
    "default_loss": "liabilities",
    "equity": "liabilities",
}
_EQUITY_LABELS = {
    "pension": "Surplus (equity)",
    "public": "Money and local debt (equity)",
    "household": "Net worth (equity)",
}
_MOST_LINES_OF_A_SORT = 6


def holding_values(
    links: HoldingLinks, equity: Array, default_free: Array, face_price: Array, debt_price: Array
) -> Array:
    """What each holding is worth at these prices."""
    values = links.share[:, None] * equity[links.issuer]
    is_debt = links.debt != NO_DEBT
    debt = links.debt[is_debt]
    safe = (
        links.share[is_debt, None] * default_free[debt]
        + links.amount[is_debt, None] * face_price[debt]
    )
    values[is_debt] = safe * debt_price[debt]
    return values


def balance_sheets(at: Valuation, layout: Layout, asset_worth: Array) -> pd.DataFrame:
    """Every line of every balance sheet."""
    sectors = np.array(layout.names, dtype=object)
    claims = np.array([*layout.debts.names, EQUITY], dtype=object)  # so that NO_DEBT is equity
    holdings, guarantees = layout.holdings, layout.guarantees
    debtor, everyone = layout.debts.owner[guarantees.debt], np.arange(len(sectors))
    guaranteed, costly = claims[guarantees.debt], at.inputs.default_cost[:, 0] > 0
    sorts = {
        "own_asset": (layout.assets.owner, "", list(layout.assets.names), asset_worth),
        "holding": (
            holdings.holder,
            sectors[holdings.issuer],
            claims[holdings.debt],
            holding_values(
                holdings, at.equity, at.inputs.default_free, at.inputs.face_price, at.debt_price
            ),
        ),
        "guarantee_received": (
            debtor,
            sectors[guarantees.guarantor],
            guaranteed,
            at.guarantee_value,
        ),
        "guarantee_written": (
            guarantees.guarantor,
            sectors[debtor],
            guaranteed,
            at.guarantee_value,
        ),
        "debt": (layout.debts.owner, "", claims[:-1], at.debt_value),
        "default_loss": (
            everyone[costly],
            "",
            "",
            indicator(at, "sectors", "default_loss")[costly],
        ),
        "equity": (everyone, "", EQUITY, at.equity),
    }
    parts = [
        [
            np.broadcast_to(np.array(cells, dtype=object), len(owner))
            for cells in (sectors[owner], _SIDES[line], line, counterparty, name)
        ]
        for line, (owner, counterparty, name, _) in sorts.items()
    ]
    order = np.argsort(np.concatenate([sort[0] for sort in sorts.values()]), kind="stable")
    keys = (np.concatenate(cells)[order] for cells in zip(*parts, strict=True))
    values = np.concatenate([sort[3][:, 0] for sort in sorts.values()])[order]
    return pd.DataFrame(
        {"value": values}, index=named_rows(dict(zip(LINE_KEYS, keys, strict=True)))
    )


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
