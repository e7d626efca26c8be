"""The losses whose distributions are kept: guarantors' payouts, and a portfolio's."""

from typing import Any

import numpy as np
import pandas as pd
from attrs import frozen
from scipy import sparse

from macrofin.arrays import Array, Index, Sparse, column, summing
from macrofin.engine.solution import Solution
from macrofin.engine.valuation import Valuation
from macrofin.errors import InputError, located
from macrofin.model import fields
from macrofin.model.economy import columns_in
from macrofin.model.layout import Layout
from macrofin.model.sectors import EQUITY
from macrofin.model.targets import choose_lines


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

    def parts(self, at: Valuation) -> Array:
        parts = self.debt_shares @ (at.inputs.default_free * (1 - at.debt_price))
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
