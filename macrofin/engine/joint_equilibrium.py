"""The equilibrium of balance sheets together with the volatilities that they imply."""

import numpy as np
from attrs import define, evolve

from macrofin.arrays import Array, Mask, Sparse, ratio, summing
from macrofin.engine.equilibrium import (
    Equilibrium,
    Search,
    at_given_volatility,
    box_of,
    fastest,
    unsettled_error,
)
from macrofin.engine.inputs import Inputs, inputs_of
from macrofin.engine.round_slopes import gathering, price_slopes
from macrofin.engine.valuation import Valuation
from macrofin.engine.volatility import EXACT, Derivation, all_rounds
from macrofin.model.columns import Columns
from macrofin.model.layout import connected_parts
from macrofin.model.risks import Correlation

_TOLERANCE = 1e-11
_ROUNDS = 200
_ROUNDS_TO_GUESS = 16
_FIRST_SLACK = 1e9
_JUMPS = (
    "They jump back and forth, as at a tipping point, where it may be that none agrees with the "
    "balance sheets that it gives. "
)


def find_equilibrium(columns: Columns, correlation: Correlation, search: Search) -> Equilibrium:
    """Solve for assets and promises, and for the volatilities that were not given."""
    inputs = inputs_of(columns)
    if inputs.batch < columns.batch:  # what varies plays no part, but each member gets its row
        shape = len(inputs.own_assets), columns.batch
        inputs = evolve(inputs, own_assets=np.broadcast_to(inputs.own_assets, shape))
    if not np.isnan(inputs.volatility).any():
        return at_given_volatility(inputs, columns.layout, search)

    derivation, part = Derivation(columns, correlation), connected_parts(columns.layout)
    by_part = summing(part, part.max() + 1)
    guess, iterations, distance = _guess(inputs, derivation, by_part, search)
    steps, slack = _Relaxation(guess, by_part), _slack(_FIRST_SLACK, distance)
    for _ in range(_ROUNDS):
        # Each round starts afresh, since only that is sure to end at the chosen equilibrium.
        trial = evolve(inputs, volatility=steps.volatility)
        found = at_given_volatility(trial, columns.layout, search, slack)
        iterations += found.iterations
        moving = steps.towards(derivation.volatility(found.valuation))
        if moving.max() <= _TOLERANCE and slack == 1:
            return Equilibrium(found.valuation, iterations, max(found.residual, moving.max()))
        slack = _slack(slack / 10, moving.max())
    raise unsettled_error(
        f"the derived volatilities did not settle in {_ROUNDS} rounds",
        f"{_JUMPS * bool(moving.max() > 1e-3)}Give one of these sectors a volatility",
        [columns.layout.names[at] for at in fastest(moving, _TOLERANCE)],
        moving.max(),
    )


def _slack(most: float, moving: float) -> float:
    """Balance sheets need only be well ahead of the volatilities, until the round that counts."""
    return max(min(most, 10 * _FIRST_SLACK * moving**1.5), 1.0)


def _guess(
    inputs: Inputs, derivation: Derivation, by_part: Sparse, search: Search
) -> tuple[Array, int, float]:
    """Volatilities to start from, the iterations spent on them, and how far off they may be.

    It follows one equilibrium by Newton steps while the volatilities move. That is quick, but can
    stray to another equilibrium or to none. A member that does not settle starts again at 10%.
    """
    plain = np.nan_to_num(inputs.volatility, nan=0.1) * np.ones(inputs.batch)
    layout, steps = derivation.columns.layout, _Relaxation(plain, by_part)
    found = at_given_volatility(evolve(inputs, volatility=plain), layout, search, _FIRST_SLACK)
    at, iterations, box = found.valuation, found.iterations, box_of(inputs)
    gathered, moving, left = gathering(inputs, inputs.batch), *np.ones((2, inputs.batch))
    with np.errstate(all="ignore"):
        for _ in range(_ROUNDS_TO_GUESS):
            rounds = all_rounds(gathered @ price_slopes(at))
            implied = derivation.volatility(at, rounds, max(left.max() / 100, EXACT))
            moving, before = steps.towards(np.nan_to_num(implied)).max(axis=0), moving
            left = moving * np.minimum(ratio(moving, before), 1)  # if they go on shrinking so
            if left.max() <= _TOLERANCE / 4:
                break
            trial, state = evolve(inputs, volatility=steps.volatility), at.state
            for _ in range(2):
                change = Valuation(trial, state).next_state - state
                ahead = rounds(change.reshape(-1, 1)).reshape(state.shape)
                state = box.confine(state + np.nan_to_num(ahead))
            at, iterations = Valuation(trial, state), iterations + 2
    is_near = left < 1e-4
    return np.where(is_near, steps.volatility, plain), iterations, np.where(is_near, left, 1).max()


@define(eq=False)
class _Relaxation:
    """Aitken's relaxation damps a volatility that swings, and hurries one that creeps.

    Each connected part of the economy has a factor of its own, so that none holds another up.
    """

    volatility: Array
    by_part: Sparse
    _factor: Array | float = 1.0
    _gap: Array | None = None

    def towards(self, implied: Array) -> Array:
        """Take a step, and give the relative gap that there was before it."""
        before, gap = self.volatility, implied - self.volatility
        if self._gap is not None:
            turn = gap - self._gap
            secant = ratio(-self._in_part(self._gap * turn), self._in_part(turn**2), 1.0)
            self._factor = np.clip(np.where(secant > 0, self._factor * secant, 1), 0.02, 1.5)
            self._factor[self._in_part((gap != 0) & (gap != -before)) == 0] = 1  # all end at 0
        self.volatility, self._gap = np.maximum(before + self._factor * gap, 0), gap
        return np.asarray(np.abs(gap) / np.maximum(before, 1e-3))

    def _in_part(self, values: Array | Mask) -> Array:
        return np.asarray(self.by_part.T @ (self.by_part @ values))
