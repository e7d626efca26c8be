"""An economy compiled for solving: its links as sparse matrices, and its numbers as arrays."""

from functools import cached_property, reduce
from operator import add
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from attrs import evolve, fields_dict, frozen
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from macrofin.arrays import Array, Index, Mask, Sparse, as_rows, column, ratio, summing, take_batch
from macrofin.engine.linear import Resolvent, dense_if_quicker, scale_columns
from macrofin.model.columns import Columns
from macrofin.model.layout import NO_DEBT, Layout
from macrofin.pricing.options import total_deviation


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
    earlier_lines: Sparse  # sums the guarantees that pay before each guarantee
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
    def later_lines(self) -> int:
        """The most lines that stand behind the first, for any one debt."""
        count, is_behind = 0, np.ones(len(self.guarantee_debt))
        while (
            self.earlier_lines.nnz and (is_behind := np.sign(self.earlier_lines @ is_behind)).any()
        ):
            count += 1
        return count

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
    # Debts and guarantees are both claims on a pool, and are listed here in that order.
    nets = layout.netted[guarantees.guarantor]
    netted = np.unique(guarantees.guarantor[nets])
    second_pool = sectors + np.searchsorted(netted, guarantees.guarantor)
    pool = np.concatenate([layout.debts.owner, np.where(nets, second_pool, guarantees.guarantor)])
    rank = np.concatenate([layout.debt_rank, guarantees.rank])
    # One code for each pool and rank sorts the layers by pool, and within a pool by seniority.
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
        # The product links the layers of a pool, and its lower triangle those that are paid
        # earlier.
        senior=sparse.tril(pool_layers.T @ pool_layers, k=-1, format="csr"),
        pool_layers=pool_layers,
        debt_layer=claim_layer[:debts],
        layer_debts=summing(claim_layer[:debts], layers),
        guarantee_layer=claim_layer[debts:],
        guarantee_debt=guarantees.debt,
        debt_guarantees=summing(guarantees.debt, debts),
        earlier_lines=guarantees.earlier,
        promise_sector=guarantees.guarantor[first],
        promise_guarantees=summing(guarantee_promise, len(promise_layer)),
        layer_promises=summing(promise_layer, layers),
        equity_shares=held(equity, holdings.share, holdings.issuer, sectors),
        debt_shares=held(~equity, holdings.share, holdings.debt, debts),
        debt_amounts=held(~equity, holdings.amount, holdings.debt, debts),
    )


@frozen(eq=False, slots=False)
class Reach:
    """How far each guarantee goes, from its coverage, its cap and the claim of its debt."""

    coverage: Array
    cap: Array
    claim: Array

    @cached_property
    def capped_share(self) -> Array:
        """How much of its debt's loss it meets before the cap stops it."""
        if np.isinf(self.cap).all():
            return np.ones(self.cap.shape)
        # The cap is reached once the debt has lost cap / (coverage x claim) of itself.
        return np.minimum(ratio(self.cap, self.coverage * self.claim, 1.0), 1)

    @cached_property
    def at_first_loss(self) -> Array:
        """The share that it meets of a loss too small to reach any cap above 0."""
        return np.asarray(self.coverage * (self.cap > 0))

    @cached_property
    def cover(self) -> Array:
        """The most that it can promise, per unit of its debt."""
        return self.coverage * self.capped_share * (self.claim > 0)

    @cached_property
    def limit(self) -> Array:
        """The most that it can promise."""
        return self.cover * self.claim


@frozen(eq=False, slots=False)
class Inputs:
    """One economy, or a batch of economies that share a network."""

    network: Network
    own_assets: Array
    volatility: Array
    dispersion: Array
    horizon: Array
    default_cost: Array
    default_free: Array  # what each debt's creditors own, if it is safe
    barrier: Array  # the part of that which triggers default
    face_price: Array  # today's safe value of one unit of each debt that is held as an amount
    maturity: Array  # the years over which each debt's spread is earned
    coverage: Array
    cap: Array
    holdings_factor: Array  # what a path multiplies a single borrower's holdings by
    # These three play no part in values.
    risk_weighted_assets: Array
    capital_hurdle: Array
    leverage_hurdle: Array

    @cached_property
    def deviation(self) -> Array:
        """Of log assets at the horizon: s = sqrt(volatility^2 x horizon + dispersion^2)."""
        return total_deviation(self.volatility * np.sqrt(self.horizon), self.dispersion)

    @property
    def deviation_per_volatility(self) -> Array:
        """The slope of the deviation in the volatility."""
        root = np.sqrt(self.horizon)
        return ratio(self.volatility * root, self.deviation, 1.0) * root

    @cached_property
    def reach(self) -> "Reach":
        """That of the guarantees at their stated coverage, which no earlier line has lessened."""
        return Reach(self.coverage, self.cap, self.default_free[self.network.guarantee_debt])

    @cached_property
    def most_promised(self) -> Array:
        """The most that each summed promise can be."""
        return np.asarray(self.network.promise_guarantees @ self.reach.limit)

    @cached_property
    def defers(self) -> bool:
        """Whether any debt is more than its barrier."""
        return bool((self.barrier < self.default_free).any())

    @cached_property
    def scales_holdings(self) -> bool:
        return bool((self.holdings_factor != 1).any())

    @cached_property
    def barrier_widths(self) -> Array:
        """The debts' barriers in each layer."""
        return np.asarray(self.network.layer_debts @ self.barrier)

    @cached_property
    def debt_widths(self) -> Array:
        """The debts in each layer."""
        return np.asarray(self.network.layer_debts @ self.default_free)

    @cached_property
    def debt_floors(self) -> Array:
        """The debts that rank ahead of each layer."""
        return np.asarray(self.network.senior @ self.debt_widths)

    @cached_property
    def pool_debts(self) -> Array:
        """The debts on each pool."""
        return np.asarray(self.network.pool_layers @ self.debt_widths)

    @cached_property
    def debt_holdings(self) -> list[tuple[Sparse, Array]]:
        """Shares of debts and amounts of them, if any, each with what one unit is worth at par."""
        network = self.network
        both = (network.debt_shares, self.default_free), (network.debt_amounts, self.face_price)
        return [(held, size) for held, size in both if held.nnz]

    @cached_property
    def debts_held(self) -> Sparse | Array | None:
        """The same in money, as one matrix, if the batch shares it. It saves sizing prices."""
        if not self.debt_holdings or any(size.shape[1] > 1 for _, size in self.debt_holdings):
            return None
        parts = (scale_columns(held, size[:, 0]) for held, size in self.debt_holdings)
        return dense_if_quicker(reduce(add, parts))

    @cached_property
    def layer_terms(self) -> tuple[Array, Array]:
        """Each layer's deviation and default cost. A pool that nets has neither."""
        network = self.network
        padded = (
            np.concatenate([x, np.zeros((len(network.netted), x.shape[1]))])[network.layer_pool]
            for x in (self.deviation, self.default_cost)
        )
        return next(padded), next(padded)

    @property
    def batch(self) -> int:
        """How many economies there are."""
        return int(max(values.shape[1] for values in self._arrays.values()))

    def take(self, batch: Index | slice) -> "Inputs":
        """Some members of the batch."""
        return self.replacing(**{n: take_batch(x, batch) for n, x in self._arrays.items()})

    def replacing(self, **arrays: Array) -> "Inputs":
        """A copy with other arrays. If only own assets differ, it keeps what was worked out."""
        changed = {name: x for name, x in arrays.items() if x is not getattr(self, name)}
        if changed.keys() - {"own_assets"}:
            return evolve(self, **changed)  # type: ignore[arg-type]
        if changed and changed["own_assets"].shape[1] > 1:
            _ = self.debts_held  # once, for all the batches that are drawn from this economy
        same = object.__new__(Inputs)
        vars(same).update(vars(self), **changed)
        return same

    def with_debts_scaled(self, factor: Array, cap_factor: Array | None = None) -> "Inputs":
        """A copy in which each debt is worth `factor` times as much, and any caps move too."""
        default_free = self.default_free * factor
        return evolve(
            self,
            default_free=default_free,
            barrier=self.barrier * factor if self.defers else default_free,
            face_price=self.face_price * factor,
            cap=self.cap if cap_factor is None else self.cap * cap_factor,
        )

    @property
    def _arrays(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in fields_dict(Inputs) if name != "network"}


def inputs_of(columns: Columns) -> Inputs:
    """Convert and discount an economy's numbers."""
    guarantees = columns.layout.guarantees
    # A marked debt's amounts, and any cap on its guarantees, are present values already.
    discount = np.where(columns.is_marked, 1.0, np.exp(-columns.rate * columns.horizon))
    price = columns.debt_price * discount
    return Inputs(
        network=network_of(columns.layout),
        own_assets=columns.own_assets,
        volatility=columns.volatility,
        dispersion=columns.dispersion,
        horizon=columns.horizon,
        default_cost=columns.default_cost,
        default_free=columns.claim * price,
        barrier=columns.barrier * price,
        face_price=price * columns.repricing,
        maturity=np.fmax(columns.debt_duration, columns.horizon),
        coverage=column(guarantees.coverage),
        cap=column(guarantees.cap) * discount[guarantees.debt],
        holdings_factor=np.ones((1, 1)),
        risk_weighted_assets=columns.risk_weighted_assets,
        capital_hurdle=columns.capital_hurdle,
        leverage_hurdle=columns.leverage_hurdle,
    )
