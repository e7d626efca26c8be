"""The Jacobians of a round, by the chain rule over sparse matrices.

Each matrix has a column for each direction of change. Its rows are those of the matching array
in the valuation, flattened together with the batch.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Literal

import numpy as np
from attrs import evolve, fields, frozen
from scipy import sparse

from macrofin.arrays import Array, Index, Sparse, ratio
from macrofin.engine.linear import block_diagonal, scale_columns, scale_rows
from macrofin.engine.network import Inputs, Network
from macrofin.engine.valuation import Promises, Valuation
from macrofin.pricing.layers import Layers
from macrofin.pricing.slopes import (
    LayerSlopes,
    OptionSlopes,
    call_slopes,
    layer_slopes,
    slopes_below_barrier,
)

_MOST_DENSE_UNKNOWNS = 24


@frozen(eq=False, slots=False)
class Jacobians:
    """How a valuation moves when these move. What is left out stays still.

    Attributes:
        at: The valuation.
        directions: The number of columns.
        state, own_assets, deviation: Changes in the arrays of the same names.
        face, due: Changes in the debts' claims and in their barriers, each in its own currency.
        face_price, cap: Relative changes in what a unit of each debt is worth, and in each cap.
        layer_slopes: The slopes of the layers' losses, or of a part of them.
    """

    at: Valuation
    directions: int
    state: Sparse = None
    own_assets: Sparse = None
    deviation: Sparse = None
    face: Sparse = None
    due: Sparse = None
    face_price: Sparse = None
    cap: Sparse = None
    layer_slopes: Callable[[Layers], LayerSlopes] = layer_slopes

    @property
    def _batch(self) -> int:
        return int(self.at.state.shape[1])

    def pick(self, change: Sparse, rows: Index) -> Sparse:
        """Some rows of a change. A change that was left out is zero."""
        if change is None or not change.nnz:
            return sparse.csr_array((len(rows) * self._batch, self.directions))
        return change[(rows[:, None] * self._batch + np.arange(self._batch)).ravel()]

    def times(self, factor: Array, change: Sparse) -> Sparse:
        """A change multiplied row by row."""
        if not change.nnz:
            return change
        return scale_rows(np.broadcast_to(factor, (len(factor), self._batch)).ravel(), change)

    def through(self, matrix: Sparse, change: Sparse) -> Sparse:
        """A change passed through one of the network's matrices."""
        if not matrix.nnz or not change.nnz:
            return sparse.csr_array((matrix.shape[0] * self._batch, self.directions))
        return for_each_member(matrix, self._batch) @ change

    def stacked(self, changes: list[Sparse]) -> Sparse:
        """Several changes, one below another."""
        return sparse.vstack(changes, format="csr")

    @cached_property
    def _sectors(self) -> Index:
        return np.arange(self.at.network.sectors)

    @cached_property
    def assets(self) -> Sparse:
        return self.pick(self.state, self._sectors)

    @cached_property
    def _debts(self) -> Index:
        return np.arange(len(self.at.network.debt_layer))

    @cached_property
    def _face_price(self) -> Sparse:
        return self.pick(self.face_price, self._debts)

    def _present_value(self, value: Array, amounts: Sparse) -> Sparse:
        more = self.times(self.at.inputs.face_price, self.pick(amounts, self._debts))
        return more + self.times(value, self._face_price)

    @cached_property
    def default_free(self) -> Sparse:
        return self._present_value(self.at.inputs.default_free, self.face)

    def _with_promises(self, debts: Sparse) -> Sparse:
        network = self.at.network
        minus_promises = self.pick(self.state, np.arange(network.sectors, len(self.at.state)))
        by_layer = self.through(network.layer_debts, debts)
        return by_layer - self.through(network.layer_promises, minus_promises)

    @cached_property
    def _widths(self) -> Sparse:
        return self._with_promises(self.default_free)

    @cached_property
    def claims(self) -> Sparse:
        return self.through(self.at.network.sector_layers, self._widths)

    @cached_property
    def _pool_barriers(self) -> Sparse:
        if not self.at.inputs.defers:
            return self._pool_claims
        barriers = self._present_value(self.at.inputs.barrier, self.due)
        return self.through(self.at.network.pool_layers, self._with_promises(barriers))

    @cached_property
    def _floors(self) -> Sparse:
        return self.through(self.at.network.senior, self._widths)

    @cached_property
    def _pool_claims(self) -> Sparse:
        return self.through(self.at.network.pool_layers, self._widths)

    @cached_property
    def _pool_sector(self) -> Index:
        return np.concatenate([self._sectors, self.at.network.netted])

    @cached_property
    def _pool_assets(self) -> Sparse:
        network = self.at.network
        if not network.netted.size:
            return self.assets
        pools = len(self._pool_sector)
        entries = (network.netted, np.arange(network.sectors, pools))
        netting = sparse.csr_array((np.ones(len(network.netted)), entries), shape=(pools, pools))
        left = self.pick(self.assets, self._pool_sector) - self.through(netting, self._pool_claims)
        return self.times(passes_on(self.at), left)

    def _lost(self, layers: Layers, pool: Index, floor: Sparse, width: Sparse) -> Sparse:
        # The chain rule on u(assets, floor, width, barrier, deviation). A netted pool is certain.
        slopes = self.layer_slopes(layers)
        uncertain = (pool < self.at.network.sectors)[:, None]
        deviation = self.pick(self.deviation, self._pool_sector[pool])
        return (
            self.times(slopes.assets, self.pick(self._pool_assets, pool))
            + self.times(slopes.floor, floor)
            + self.times(slopes.width, width)
            + self.times(slopes.barrier, self.pick(self._pool_barriers, pool))
            + self.times(slopes.deviation * uncertain, deviation)
        )

    @cached_property
    def lost(self) -> Sparse:
        return self._lost(self.at.layers, self.at.network.layer_pool, self._floors, self._widths)

    def _per_unit(self, promises: Promises, coverage: Sparse) -> Sparse:
        """The change in coverage x capped share x called, given that in the coverage."""
        at, reach, layer = self.at, promises.reach, promises.layer
        share, debt = reach.capped_share, at.network.guarantee_debt
        by_coverage = self.times(share * promises.called * (reach.claim > 0), coverage)
        if (share == 1).all():
            return self.times(reach.cover, self.pick(self.lost, layer)) + by_coverage
        # share = cap / (coverage x claim) until it reaches 1, so d(share) = share x d(ln of that).
        is_capped = share < 1
        growth = self.times(ratio(1, reach.claim), self.pick(self.default_free, debt))
        growth = growth + self.times(ratio(1, reach.coverage * is_capped), coverage)
        deeper = self.times(share * is_capped, self.pick(self.cap, np.arange(len(debt))) - growth)
        whole = self.pick(self._widths, layer)
        width = self.times(share, whole) + self.times(at.widths[layer], deeper)
        floor = self.pick(self._floors, layer) + whole - width
        called = self._lost(promises.top, at.network.layer_pool[layer], floor, width)
        by_cap = self.times(reach.coverage * promises.called, deeper)
        return self.times(reach.cover, called) + by_cap + by_coverage

    def _coverage(self, promises: Promises) -> Sparse:
        """The change in coverage x (1 - the sum over earlier lines of of_put x honoured)."""
        at, before, layer = self.at, promises.before, promises.layer
        if before is None:
            return self.pick(None, layer)
        # Under a cap of_put = per_unit / lost. With none it is just the coverage.
        coverage = self._coverage(before)
        of_put = self.times(np.where(before.meets_cap, 0.0, 1.0), coverage)
        if before.meets_cap.any():
            by_loss = self.times(before.of_put, self.pick(self.lost, layer))
            more = self._per_unit(before, coverage) - by_loss
            of_put = of_put + self.times(ratio(1, at.layers.lost[layer] * before.meets_cap), more)
        paid = self.times(at.honoured, of_put) - self.times(before.of_put, self._dishonoured)
        earlier = self.through(at.network.earlier_lines, paid)
        return self.times(-at.inputs.reach.at_first_loss, earlier)

    @cached_property
    def _promised_per_unit(self) -> Sparse:
        return self._per_unit(self.at.promises, self._coverage(self.at.promises))

    @cached_property
    def _dishonoured(self) -> Sparse:
        return self.pick(self.lost, self.at.network.guarantee_layer)

    @cached_property
    def promised(self) -> Sparse:
        at, debt = self.at, self.at.network.guarantee_debt
        by_size = self.times(at.promises.per_unit, self.pick(self.default_free, debt))
        return self.times(at.inputs.default_free[debt], self._promised_per_unit) + by_size

    @cached_property
    def guarantee_value(self) -> Sparse:
        at = self.at
        return self.times(at.honoured, self.promised) - self.times(at.promised, self._dishonoured)

    @cached_property
    def debt_price(self) -> Sparse:
        at = self.at
        # price = 1 - u + the sum over its guarantees of promise per unit x (1 - u of the guarantor)
        support = self.times(at.honoured, self._promised_per_unit)
        support = support - self.times(at.promises.per_unit, self._dishonoured)
        lost = self.pick(self.lost, at.network.debt_layer)
        return self.through(at.network.debt_guarantees, support) - lost

    @cached_property
    def debt_value(self) -> Sparse:
        by_size = self.times(self.at.debt_price, self.default_free)
        return self.times(self.at.inputs.default_free, self.debt_price) + by_size

    def _of_option(self, slopes: OptionSlopes, strike: Sparse) -> Sparse:
        return (
            self.times(slopes.assets, self.pick(self._pool_assets, self._sectors))
            + self.times(slopes.strike, self.pick(strike, self._sectors))
            + self.times(slopes.deviation, self.pick(self.deviation, self._sectors))
        )

    def at_barrier(self, slopes_of: Callable[[Array, Array, Array], OptionSlopes]) -> Sparse:
        """The change in a function of each sector's `default_option`, given its slopes."""
        return self._of_option(slopes_of(*self.at.default_option), self._pool_barriers)

    def at_claims(self, slopes_of: Callable[[Array, Array, Array], OptionSlopes]) -> Sparse:
        """The same for its `junior_option`."""
        return self._of_option(slopes_of(*self.at.junior_option), self._pool_claims)

    @cached_property
    def equity(self) -> Sparse:
        return self.at_claims(call_slopes)

    @cached_property
    def _equity_and_promises(self) -> list[Sparse]:
        is_held = self.at.network.equity_shares.nnz
        return [self.equity if is_held else self.pick(None, self._sectors), -self.promised]

    @cached_property
    def prices(self) -> Sparse:
        """Changes in all that a round values: debts' prices, equity, and minus the promises."""
        return self.stacked([self.debt_price, *self._equity_and_promises])

    @cached_property
    def passed_on(self) -> Sparse:
        """The same in money, with debts both whole and per unit, as `receiving` takes them."""
        price = self.debt_price + self.times(self.at.debt_price, self._face_price)
        debts = self.debt_value, self.times(self.at.inputs.face_price, price)
        return self.stacked([*debts, *self._equity_and_promises])

    @property
    def _moves_no_price(self) -> bool:
        changes = (field.name for field in fields(Jacobians) if field.default is None)
        return all(getattr(self, name) is None for name in changes if name != "own_assets")

    @cached_property
    def next_state(self) -> Sparse:
        network = self.at.network
        own = [self.pick(self.own_assets, self._sectors), self.pick(None, network.promise_sector)]
        if self._moves_no_price:
            return self.stacked(own)
        return self.stacked(own) + self.through(receiving(network), self.passed_on)


def passes_on(valuation: Valuation) -> Array:
    """1 where a pool gains with its sector's assets; 0 where netted guarantees take it all."""
    network = valuation.network
    gains = np.ones(valuation.pool_assets.shape)
    owed = valuation.pool_claims[network.sectors :]
    gains[network.netted] = valuation.assets[network.netted] >= owed
    return gains


def jacobians_in_state(valuation: Valuation) -> Jacobians:
    """The Jacobians with one direction for each unknown."""
    size = valuation.state.size
    return Jacobians(valuation, size, state=sparse.eye_array(size, format="csr"))


def for_each_member(matrix: Sparse, batch: int) -> Sparse:
    """The matrix, for arrays that are flattened together with a batch."""
    return matrix if batch == 1 else sparse.kron(matrix, sparse.eye_array(batch), format="csr")


def receiving(network: Network) -> Sparse:
    """The matrix that adds what a round passes on into the next state."""
    held = [network.debt_shares, network.debt_amounts, network.equity_shares]
    return block_diagonal(sparse.hstack(held, format="csr"), network.promise_guarantees)


@frozen(eq=False, slots=False)
class _DenseJacobians(Jacobians):
    """The same chain rule on plain arrays, as making sparse matrices swamps a small economy.

    A change is shaped (rows, batch, unknowns), since members do not affect each other.
    """

    def pick(self, change: Array | None, rows: Index) -> Array:
        if change is None:
            return np.zeros((len(rows), self._batch, self.directions))
        return change[rows]

    def times(self, factor: Array, change: Array) -> Array:
        # As in a sparse matrix, what does not move stays still even at an infinite slope.
        return np.multiply(factor[..., None], change, out=np.zeros(change.shape), where=change != 0)

    def through(self, matrix: Sparse, change: Array) -> Array:
        passed = matrix @ change.reshape(len(change), self._batch * self.directions)
        return np.asarray(passed).reshape(-1, self._batch, self.directions)

    def stacked(self, changes: list[Array]) -> Array:
        return np.concatenate(changes)


@frozen(eq=False, slots=False)
class _AtFixedGuarantors(_DenseJacobians):
    @cached_property
    def _dishonoured(self) -> Array:
        return self.pick(None, self.at.network.guarantee_layer)


def promise_slopes(at: Valuation, to: Literal["assets", "deviation"]) -> Array:
    """Of each promise in its debtor's assets or deviation, with all guarantors held still."""
    # A promise then depends on one sector only, so all can move at once.
    unit = np.zeros((*at.state.shape, 1))
    unit[: at.network.sectors] = 1
    moved = {"state" if to == "assets" else "deviation": unit}
    return np.asarray(_AtFixedGuarantors(at, 1, **moved).promised[..., 0])  # type: ignore[arg-type]


def gathering(inputs: Inputs, batch: int) -> Sparse:
    """The matrix that gathers changes in claims into a change in the next state."""
    network = inputs.network

    def debts(held: Sparse, size: Array) -> Sparse:
        sizes = np.broadcast_to(size, (len(size), batch)).ravel()
        return scale_columns(for_each_member(held, batch), sizes)

    nothing = sparse.csr_array(tuple(batch * length for length in network.debt_shares.shape))
    prices = sum((debts(held, size) for held, size in inputs.debt_holdings), nothing)
    assets = sparse.hstack([prices, for_each_member(network.equity_shares, batch)], format="csr")
    if inputs.scales_holdings:
        factor = np.broadcast_to(inputs.holdings_factor, (network.sectors, batch))
        assets = scale_rows(factor.ravel(), assets)
    return block_diagonal(assets, for_each_member(network.promise_guarantees, batch))


def price_slopes(valuation: Valuation) -> Sparse:
    """The derivative of all that a round values, in the state. No entry is negative."""
    return _not_negative(_prices(valuation, layer_slopes))


def price_slopes_by_part(valuation: Valuation) -> Sparse:
    """The same as a sum of two: from below the barriers, stacked on that from above them."""
    below = _not_negative(_prices(valuation, slopes_below_barrier))
    above = _not_negative(_prices(valuation, layer_slopes) - below)
    return sparse.vstack([below, above], format="csr")


def jacobian(valuation: Valuation) -> Sparse:
    """The derivative of the next state in the state."""
    return gathering(valuation.inputs, valuation.state.shape[1]) @ price_slopes(valuation)


def _prices(valuation: Valuation, slopes: Callable[[Layers], LayerSlopes]) -> Sparse:
    unknowns, batch = valuation.state.shape
    if unknowns > _MOST_DENSE_UNKNOWNS:
        return evolve(jacobians_in_state(valuation), layer_slopes=slopes).prices
    each = np.broadcast_to(np.eye(unknowns)[:, None], (unknowns, batch, unknowns))
    dense = _DenseJacobians(valuation, unknowns, state=each, layer_slopes=slopes).prices
    row, member, unknown = at = dense.nonzero()
    entries = row * batch + member, unknown * batch + member
    return sparse.csr_array((dense[at], entries), shape=(len(dense) * batch, unknowns * batch))


def _not_negative(matrix: Sparse) -> Sparse:
    matrix.data = np.maximum(matrix.data, 0)  # what cancels exactly can round below zero
    matrix.eliminate_zeros()
    return matrix
