"""The derivative of a round in the state, which the solver and derived volatilities ask for."""

from collections.abc import Callable

import numpy as np
from attrs import evolve, frozen
from scipy import sparse

from macrofin.arrays import Array, Index, Sparse
from macrofin.engine.inputs import Inputs
from macrofin.engine.jacobians import Jacobians, for_each_member, jacobians_in_state
from macrofin.engine.linear import block_diagonal, scale_columns
from macrofin.engine.valuation import Valuation
from macrofin.pricing.layers import Layers
from macrofin.pricing.slopes import LayerSlopes, layer_slopes, slopes_below_barrier

_MOST_DENSE_UNKNOWNS = 24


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


def gathering(inputs: Inputs, batch: int) -> Sparse:
    """The matrix that gathers changes in claims into a change in the next state."""
    network = inputs.network

    def debts(held: Sparse, size: Array) -> Sparse:
        sizes = np.broadcast_to(size, (len(size), batch)).ravel()
        return scale_columns(for_each_member(held, batch), sizes)

    nothing = sparse.csr_array(tuple(batch * length for length in network.debt_shares.shape))
    prices = sum((debts(held, size) for held, size in inputs.debt_holdings), nothing)
    assets = sparse.hstack([prices, for_each_member(network.equity_shares, batch)], format="csr")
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
