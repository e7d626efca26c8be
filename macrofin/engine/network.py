"""A layout as the sparse matrices that a round of valuation needs. Built once for each layout."""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from attrs import frozen
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from macrofin.arrays import Index, Mask, Sparse, as_rows, summing
from macrofin.engine.linear import Resolvent
from macrofin.model.layout import NO_DEBT, Layout


@frozen(eq=False, slots=False)
class Network:
    """Claims are stacked in layers, one for each rank, on pools of assets.

    Each sector is one pool. A guarantor that nets has a second one, listed after all the first,
    which is certain and pays its guarantees; what that leaves is the assets of its first.

    A valuation sees only the sum of the promises in a layer, so those sums are the unknowns.
    That keeps the Jacobian sparse when one state guarantees thousands of banks.
    """

    sectors: int
    netted: Index  # the sector of each second pool
    layer_pool: Index
    senior: Sparse  # sums the layers that are paid before each layer
    pool_layers: Sparse
    debt_layer: Index
    layer_debts: Sparse
    guarantee_layer: Index
    guarantee_debt: Index
    debt_guarantees: Sparse
    promise_sector: Index  # the guarantor of each summed promise
    promise_guarantees: Sparse
    layer_promises: Sparse
    equity_shares: Sparse  # holders by issuers
    debt_shares: Sparse  # holders by debts
    debt_amounts: Sparse  # holders by debts

    @cached_property
    def state_sector(self) -> Index:
        """The sector that each unknown belongs to."""
        return np.concatenate([np.arange(self.sectors), self.promise_sector])

    @cached_property
    def layer_sector(self) -> Index:
        """The sector that owes each layer."""
        return np.concatenate([np.arange(self.sectors), self.netted])[self.layer_pool]

    @cached_property
    def sector_layers(self) -> Sparse:
        """Sums layers into the sectors that owe them."""
        return summing(self.layer_sector, self.sectors)

    @cached_property
    def sector_guarantees(self) -> Sparse:
        """Sums guarantees into the sectors that write them."""
        return summing(self.layer_sector[self.guarantee_layer], self.sectors)

    @cached_property
    def pool_of_layers(self) -> Index | slice:
        return as_rows(self.layer_pool)

    @cached_property
    def layer_of_debts(self) -> Index | slice:
        return as_rows(self.debt_layer)

    @cached_property
    def look_through(self) -> Resolvent:
        """Adds to each sector's assets its share of the assets of those whose equity it holds."""
        return Resolvent(self.equity_shares)

    @cached_property
    def _funding(self) -> Sparse:
        """From each sector to those whose assets it can pay into."""
        payers = summing(self.layer_sector[self.debt_layer], self.sectors)
        payers += self.sector_guarantees @ self.debt_guarantees.T
        return (payers @ (self.debt_shares + self.debt_amounts).T + self.equity_shares.T).tocsr()

    def unfunded(self, has_own_assets: Mask) -> Mask:
        """The sectors that no own assets can reach."""
        if has_own_assets.all() or not has_own_assets.any():
            return ~has_own_assets
        # Mostly one link reaches all, and a search would be a tenth of a small solve.
        funding, reached = self._funding, has_own_assets.copy()
        reached[funding.indices[has_own_assets.repeat(np.diff(funding.indptr))]] = True
        if reached.all():
            return ~reached
        sources = np.flatnonzero(has_own_assets)
        return np.asarray(np.isinf(dijkstra(funding, indices=sources, min_only=True)))


_built: WeakKeyDictionary[Layout, Network] = WeakKeyDictionary()


def network_of(layout: Layout) -> Network:
    """The network of a layout, which all shocked copies of an economy share."""
    if layout not in _built:
        _built[layout] = _build(layout)
    return _built[layout]


def _build(layout: Layout) -> Network:
    sectors, debts = len(layout.names), len(layout.debts.names)
    holdings, guarantees = layout.holdings, layout.guarantees
    nets = layout.netted[guarantees.guarantor]
    netted = np.unique(guarantees.guarantor[nets])
    second_pool = sectors + np.searchsorted(netted, guarantees.guarantor)
    pool = np.concatenate([layout.debts.owner, np.where(nets, second_pool, guarantees.guarantor)])
    rank = np.concatenate([layout.debt_rank, guarantees.rank])
    ranks = rank.max(initial=0) + 1
    codes, claim_layer = np.unique(pool * ranks + rank, return_inverse=True)
    layer_pool, layers = codes // ranks, len(codes)
    pool_layers = summing(layer_pool, sectors + len(netted))
    promise_layer, first, guarantee_promise = np.unique(
        claim_layer[debts:], return_index=True, return_inverse=True
    )

    def held(chosen: Mask, sizes: np.ndarray, claim: Index, claims: int) -> Sparse:
        chosen = chosen & (sizes > 0)
        entries = (holdings.holder[chosen], claim[chosen])
        return sparse.csr_array((sizes[chosen], entries), shape=(sectors, claims))

    equity = holdings.debt == NO_DEBT
    return Network(
        sectors=sectors,
        netted=netted,
        layer_pool=layer_pool,
        senior=sparse.tril(pool_layers.T @ pool_layers, k=-1, format="csr"),
        pool_layers=pool_layers,
        debt_layer=claim_layer[:debts],
        layer_debts=summing(claim_layer[:debts], layers),
        guarantee_layer=claim_layer[debts:],
        guarantee_debt=guarantees.debt,
        debt_guarantees=summing(guarantees.debt, debts),
        promise_sector=guarantees.guarantor[first],
        promise_guarantees=summing(guarantee_promise, len(promise_layer)),
        layer_promises=summing(promise_layer, layers),
        equity_shares=held(equity, holdings.share, holdings.issuer, sectors),
        debt_shares=held(~equity, holdings.share, holdings.debt, debts),
        debt_amounts=held(~equity, holdings.amount, holdings.debt, debts),
    )
