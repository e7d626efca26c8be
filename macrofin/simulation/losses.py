"""The losses whose distributions are kept: guarantors' payouts, a portfolio's, a system's."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from attrs import frozen
from scipy import sparse

from macrofin.arrays import Array, Index, Sparse, column, ratio, summing
from macrofin.engine.linear import scale_columns
from macrofin.engine.network import network_of
from macrofin.engine.solution import Solution
from macrofin.engine.valuation import Valuation
from macrofin.errors import InputError, located, unknown
from macrofin.model import fields
from macrofin.model.economy import Economy, columns_in
from macrofin.model.layout import Layout
from macrofin.model.sectors import EQUITY, KINDS
from macrofin.model.targets import choose_lines, choose_sectors

# A loss is kept under its guarantor's name, or under one of these, which no name can be.
PORTFOLIO, SYSTEM = "\nportfolio", "\nsystem"


@frozen(eq=False)
class Payouts:
    """What one guarantor pays, by debtor."""

    sectors: pd.Index
    guarantees: Index
    by_debtor: Sparse

    def parts(self, at: Valuation) -> Array:
        return np.asarray(self.by_debtor @ at.guarantee_value[self.guarantees])

    def largest(self, today: Valuation) -> float:
        return float(today.inputs.limit[self.guarantees].sum())


def payouts_of(layout: Layout, guarantor: int) -> Payouts:
    """The payouts of one sector."""
    written = np.flatnonzero(layout.guarantees.guarantor == guarantor)
    debtors, row = np.unique(
        layout.debts.owner[layout.guarantees.debt[written]], return_inverse=True
    )
    return Payouts(layout.index[debtors], written, summing(row, len(debtors)))


@frozen(eq=False)
class Portfolio:
    """A holder's loss by issuer: on debts against par, and on equity against `equity_today`."""

    sectors: pd.Index
    debt_shares: Sparse
    equity_shares: Sparse
    equity_today: Array
    is_backed: bool = True  # whether guarantees make its losses good

    def parts(self, at: Valuation) -> Array:
        lost = 1 - at.debt_price if self.is_backed else at.layers.lost[at.network.layer_of_debts]
        parts = self.debt_shares @ (at.inputs.default_free * lost)
        if not self.equity_shares.nnz:
            return np.asarray(parts)
        return np.asarray(parts + self.equity_shares @ (self.equity_today - at.equity))

    def largest(self, today: Valuation) -> float:
        return float(
            (
                self.debt_shares @ today.inputs.default_free
                + self.equity_shares @ self.equity_today
            ).sum()
        )


def portfolio_of(solution: Solution, shares: Any) -> Portfolio:
    """A portfolio from shares by (sector, claim)."""
    layout = columns_in(solution.economy).layout
    issuers, claims, sizes, debts = [], [], [], len(layout.debts.names)
    with located("portfolio"):
        for key, share in fields.table(shares, "it").items():
            if not isinstance(key, tuple) or len(key) != 2:
                raise InputError(f"each key must be (sector, claim), not {fields.shown(key)}")
            issuers.append(layout.find(key[0]))
            is_debt = key[1] != EQUITY
            chosen = choose_lines(layout, layout.debts, key[:1], None, key[1]) if is_debt else None
            claims.append(debts + issuers[-1] if chosen is None else int(chosen.argmax()))
            sizes.append(fields.FRACTION(share, f"the share of {key}"))
        if not sizes:
            raise InputError("it is empty")
    sectors, row = np.unique(issuers, return_inverse=True)
    held = sparse.csr_array((sizes, (row, claims)), shape=(len(sectors), debts + len(layout.names)))
    prices = column(solution.sectors["equity"])
    return Portfolio(layout.index[sectors], held[:, :debts], held[:, debts:], prices)


def system_of(economy: Economy, system: str | Sequence[str]) -> Portfolio:
    """The debts of all sectors, a kind, a group or both, less what those hold of each other."""
    columns, parts = columns_in(economy), dict[str, str]()
    layout = columns.layout
    with located("system"):
        for name in fields.labels(system, "it"):
            role = "all" if name == "all" else "kind" if name in KINDS else "group"
            if role == "group" and name not in layout.groups:
                known = dict.fromkeys(["all", *layout.kinds.tolist(), *layout.groups.tolist()])
                raise unknown("kind or group", name, filter(None, known))
            if role in parts or (role != "group" and name in layout.groups):
                raise InputError(f"{name!r} is ambiguous; give 'all', one kind, one group, or both")
            parts[role] = name
        chosen = choose_sectors(layout, None, parts.get("kind"), parts.get("group"))
    network, is_member = network_of(layout), chosen.astype(float)
    amounts = ratio(is_member @ network.debt_amounts, columns.claim[:, 0])
    outside = np.maximum(1 - is_member @ network.debt_shares - amounts, 0)
    shares = scale_columns(layout.debts.by_owner[np.flatnonzero(chosen)], outside)
    nothing = sparse.csr_array((shares.shape[0], len(chosen)))
    return Portfolio(
        layout.index[chosen], shares, nothing, np.zeros((len(chosen), 1)), is_backed=False
    )
