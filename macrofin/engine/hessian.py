"""Second derivatives of a round: how its Jacobians change as the state moves.

A claim depends only on its issuer and its guarantors. So unknowns that share no claim are moved
together, and a few differences of the Jacobians give every second derivative, as a sparse matrix.
"""

import networkx as nx
import numpy as np
from attrs import evolve, frozen
from scipy import sparse

from macrofin.arrays import Array, Index, Mask, Sparse, column, ratio
from macrofin.engine.jacobians import Jacobians, jacobians_in_state, receiving
from macrofin.engine.valuation import Valuation

_STEP = 1e-5  # in deviations, which is the scale on which an option bends


@frozen(eq=False)
class Hessian:
    """The second derivatives, with a row for each claim and each unknown that it depends on."""

    received: Sparse  # how each row's claim enters the next state
    unknown: Index
    step: Array
    difference: Sparse  # in the claim's slopes, over that step in the unknown

    def __call__(self, weights: Array, moves: Array) -> Array:
        """The change in `weights @ jacobians.next_state` as the state moves, column by column."""
        steps = ratio(moves[self.unknown], self.step)
        return np.asarray(self.difference.T @ (self.received.T @ weights * steps))


def hessian_of(jacobians: Jacobians) -> Hessian:
    """The Hessian of a single economy's round, in the state and in these directions."""
    at, slopes = jacobians.at, jacobians_in_state(jacobians.at)
    # A debt of nothing has a value with no slope, so its price says what it depends on.
    depends = sparse.vstack([slopes.debt_price, slopes.prices], format="csr") != 0
    claim, unknown = depends.nonzero()
    group = _groups_apart(depends)
    step = _STEP * np.abs(at.state) * at.inputs.deviation[at.network.state_sector].clip(1e-3, 1)

    def passed_on(move: Array) -> Sparse:
        return evolve(jacobians, at=Valuation(at.inputs, at.state + move)).passed_on

    differences = []
    for number in range(group.max() + 1):
        move, claims = step * (group == number)[:, None], claim[group[unknown] == number]
        ahead, behind = (
            passed_on(move) - jacobians.passed_on,
            jacobians.passed_on - passed_on(-move),
        )
        differences.append(_without_jumps(ahead[claims], behind[claims]))
    order = np.argsort(group[unknown], kind="stable")
    claim, unknown = claim[order], unknown[order]
    return Hessian(
        receiving(at.network)[:, claim], unknown, step[unknown], sparse.vstack(differences)
    )


def currency_hessian(jacobians: Jacobians, is_owed_in_it: Mask) -> Sparse:
    """The change in `jacobians.next_state` with one currency's log price, through its debts."""
    at = jacobians.at
    step = _STEP * at.inputs.deviation.clip(1e-3, 1).min()

    def passed_on(move: float) -> Sparse:
        inputs = at.inputs.with_debts_scaled(np.exp(move * column(is_owed_in_it)))
        return evolve(jacobians, at=Valuation(inputs, at.state)).passed_on

    ahead, behind = passed_on(step) - jacobians.passed_on, jacobians.passed_on - passed_on(-step)
    return receiving(at.network) @ _without_jumps(ahead, behind) / step


def _groups_apart(depends: Sparse) -> Index:
    """A group for each unknown, such that no claim depends on two of one group."""
    together = sparse.triu(depends.T @ depends, k=1)
    colours = nx.greedy_color(nx.Graph(zip(*np.array(together.nonzero()).tolist(), strict=True)))
    group = np.zeros(depends.shape[1], dtype=np.intp)
    group[list(colours)] = list(colours.values())
    return group


def _without_jumps(ahead: Sparse, behind: Sparse) -> Sparse:
    """The harmonic mean: a central difference where the two agree, and no spike at a kink."""
    mean = ahead.multiply(behind).maximum(0).tocoo()
    if mean.nnz:
        mean.data = ratio(2 * mean.data, (ahead + behind)[mean.coords])
    return mean.tocsr()
