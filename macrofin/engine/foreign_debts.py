"""How debts in volatile currencies move each sector's assets over its claims."""

from functools import cached_property

import numpy as np
from attrs import frozen
from scipy import sparse

from macrofin.arrays import Array, Index, Mask, Sparse, column, ratio
from macrofin.engine.jacobians import Jacobians
from macrofin.engine.valuation import Valuation
from macrofin.model.columns import Columns


@frozen(eq=False, slots=False)
class ForeignDebts:
    """The debts in volatile currencies, at one valuation. Most economies have none."""

    columns: Columns
    at: Valuation

    @cached_property
    def currencies(self) -> Index:
        return np.flatnonzero(self.columns.has_volatile_debt)

    @cached_property
    def debts(self) -> Mask:
        """Debts by those currencies."""
        return np.asarray(self.columns.layout.debts.currency[:, None] == self.currencies)

    @cached_property
    def direct_effect(self) -> Jacobians:
        """On a round, of a rise in each currency's log price, through those debts alone."""
        each_member = sparse.csr_array(self.debts.repeat(self.at.state.shape[1], axis=0) * 1.0)
        return Jacobians(self.at, len(self.currencies), face_price=each_member)

    @cached_property
    def inflow(self) -> Array:
        """That effect on the next state, shaped (unknowns, batch, currencies)."""
        return self._dense(self.direct_effect.next_state, len(self.at.state))

    @cached_property
    def shares(self) -> Array:
        """Each currency's part of each sector's claims, shaped (sectors, batch, currencies)."""
        owed = self._dense(self.direct_effect.claims, self.at.network.sectors)
        return ratio(owed, self.at.claims[..., None])

    def exposure(self, response: Array, sectors: Index) -> Array:
        """To each currency per yearly deviation, for sectors whose assets respond so to inflows."""
        elasticity = np.einsum("ubc,ubs->cbs", self.inflow, response) - self.shares[sectors].T
        volatility = self.columns.currency_volatility[self.currencies, :, None]
        return np.asarray(elasticity * volatility).reshape(len(self.currencies), -1)

    def slopes(
        self, seed: Jacobians, hessians: list[Sparse], response: Array, sectors: Index, moves: Array
    ) -> Array:
        """How that elasticity, summed over each sector's `moves` in the currencies, changes.

        It is shaped (the seed's directions, sectors), for a single economy and a fixed response.
        """
        lines, claims = self.columns.layout.debts, self.at.claims[sectors, 0]
        total = np.zeros((seed.directions, len(sectors)))
        for at, (hessian, move) in enumerate(zip(hessians, moves, strict=True)):
            owed = lines.by_owner @ seed.times(column(self.debts[:, at]), seed.default_free)
            share = owed - seed.times(self.shares[:, :, at], seed.claims)
            total += (hessian.T @ response - ratio(share[sectors].T.toarray(), claims)) * move
        return total

    def _dense(self, change: Sparse, rows: int) -> Array:
        shape = rows, self.at.state.shape[1], len(self.currencies)
        return np.asarray(change.toarray()).reshape(shape)
