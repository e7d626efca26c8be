"""The solver. It sees only arrays and a monotone map.

By Tarski's theorem such a map has a greatest and a least fixed point. Plain iteration reaches the
first from above, and the second from below. `iterate` does that, and takes Newton steps only for
the members of a batch that would otherwise need over a hundred more rounds.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol, Self

import numpy as np
from attrs import define, evolve, frozen
from scipy.sparse.csgraph import connected_components

from macrofin.arrays import Array, Index, Mask, Sparse, ratio, take_batch
from macrofin.engine.linear import Resolvent, scale_columns, scale_rows

FIRST_REACH = 64.0
_LEAST_REACH, _MOST_REACH = 2.0, 1e13
TOLERANCE = 1e-13  # on each unknown's change in a round, relative to its own size
_ROUNDING = 8 * np.finfo(float).eps
_LINKS_OF_ROUNDING = 4
_ROUNDS_TO_JUDGE = 12  # long enough to see past loops that take several rounds to come back
_ROUNDS_WORTH_NEWTON = 100
LEAST_LEAK = 1e-10  # with a gain any nearer 1, rounding leaves a loop under four digits


# A Newton step that cannot pass the fixed point at which plain iteration would stop.
#
# For a monotone map F and a residual r = F(x) - x, the step (I - J)^-1 r sums all future rounds
# of the linearised map. It may overshoot into another equilibrium, so it serves only as a trial.
# The step taken uses, claim by claim, the smaller of the slopes at the two ends of the trial.
# A claim's slope rises and then falls with assets, so that is its least slope in between, and the
# step lags the true iteration. Near the solution the two ends agree, and it is Newton's method.
# The Jacobian's own entries would not do: senior debt and equity held together dip in between.
# So can a debt that reaches past its issuer's barrier, and its two parts count as two claims.
#
# Where a loop's gain is 1 or more the sum diverges. So slopes are shrunk by 1 - 1/reach, which
# cuts the sum off after about `reach` rounds. Each loop's reach grows while its trials hold.


def newton_step(
    slopes: Sparse,
    least_slopes: Callable[[Array], Sparse],
    residual: Array,
    scale: Array,
    reach: Array,
) -> tuple[Array, Array]:
    """The step to take from the current state, and the reach for the next one.

    Args:
        slopes: The Jacobian here.
        least_slopes: The least that the Jacobian can be along a given step.
        residual: The step that a plain round would take.
        scale: The size of each unknown.
        reach: For each unknown, about how many rounds to look ahead.
    """
    shape = residual.shape
    plain = residual / scale
    damping = ((1 - 1 / reach) / scale).ravel()

    def sum_rounds(matrix: Sparse, *first_steps: Array) -> Array:
        # (I - J)^-1 r, with each unknown in units of its own size, so that small ones stay
        # accurate.
        relative = scale_columns(scale_rows(damping, matrix), scale.ravel())
        right = np.stack([step.ravel() for step in first_steps], axis=1)
        return Resolvent(relative)(right).T.reshape(-1, *shape)

    in_part, in_loop = (_largest_in_group(slopes, joined) for joined in ("weak", "strong"))
    # A convergent sum of positive steps is positive. A divergent one solves to a negative.
    trial, bound = sum_rounds(slopes, plain, np.abs(plain))
    diverges = ~np.isfinite(bound) | (bound < -1e-9 * in_part(np.nan_to_num(bound)))
    usable = in_part(diverges * 1.0) == 0
    trial = np.where(usable, trial, plain)
    (step,) = sum_rounds(least_slopes(trial * scale), plain)
    step = np.where(usable & np.isfinite(step), step, plain)

    # As in a trust region: reach further where the safe step kept up with the trial, else less.
    achieved = ratio(in_loop(step), in_loop(trial), 1.0)
    growth = np.select([achieved > 0.9, achieved > 0.3], [8.0, 1.0], 1 / 6)
    growth = np.where(usable, growth, np.where(in_loop(diverges * 1.0) > 0, 1 / 6, 1.0))
    # A loop at rest has proved nothing, and its reach would only have to shrink again.
    growth = np.where(in_loop(trial) > 0, growth, np.minimum(growth, 1.0))
    return step * scale, np.clip(reach * growth, _LEAST_REACH, _MOST_REACH)


def _largest_in_group(slopes: Sparse, connection: str) -> Callable[[Array], Array]:
    """A function that gives each unknown the largest magnitude among those connected to it."""
    groups, group = connected_components(slopes, connection=connection)

    def largest_of(values: Array) -> Array:
        largest = np.zeros(groups)
        np.maximum.at(largest, group, np.abs(values).ravel())
        return np.asarray(largest[group].reshape(values.shape))

    return largest_of


class MonotoneMap(Protocol):
    """A batch of maps, each increasing in every unknown."""

    def __call__(self, state: Array) -> Array: ...

    def gathering(self, batch: int) -> Sparse:
        """The map is a constant plus this matrix times some terms, over the flattened state."""

    def slopes(self, state: Array) -> Sparse:
        """The derivative of those terms. Each entry has one peak along any monotone path."""

    def take(self, batch: Index) -> Self:
        """Some members of the batch."""


@frozen(eq=False, slots=False)
class Box:
    """Bounds on every fixed point, and two sizes of each unknown that hold for every member.

    Below `negligible` it counts as nothing. Above `ample`, the map no longer depends on it.
    """

    low: Array
    high: Array
    negligible: Array
    ample: Array | None = None

    def take(self, batch: Index) -> "Box":
        return evolve(self, low=take_batch(self.low, batch), high=take_batch(self.high, batch))

    def confine(self, state: Array) -> Array:
        return np.clip(state, self.low, self.high)

    @cached_property
    def least(self) -> Array:
        """Each unknown's lowest bound in any member."""
        return np.asarray(self.low.min(axis=1))

    @cached_property
    def _is_clear_of_zero(self) -> bool:
        return bool((self.least[:, None] >= self.negligible).all())

    def scale(self, state: Array) -> Array:
        if self._is_clear_of_zero:
            return state
        size = np.abs(state)
        return np.maximum(size, self.negligible, out=size)

    def change(self, state: Array, after: Array) -> Array:
        """Each unknown's move, relative to its size."""
        change = after - state
        change /= self.scale(after)
        return np.abs(change, out=change)

    def is_final(self, state: Array, after: Array) -> Mask:
        """The members in which only ample unknowns moved, so that no later round can differ."""
        if self.ample is None:
            return np.zeros(after.shape[1], dtype=bool)
        is_ample = (after >= self.ample) & (state >= self.ample)
        return np.asarray((is_ample | (after == state)).all(axis=0))


@frozen(eq=False)
class FixedPoint:
    """Where the iteration ended.

    Attributes:
        state: The unknowns.
        evaluations: How often the map or its Jacobian was evaluated at a new state.
        residual: The largest relative change in each member's last round, or 0 if it is exact.
        slow: The members that took Newton steps.
        unsettled: The members that ran out of evaluations.
        moving: Their relative changes in the last round.
    """

    state: Array
    evaluations: int
    residual: Array
    slow: Index
    unsettled: Index
    moving: Array


@define(eq=False)
class _Pace:
    """Decides, from how fast residuals fall, which members take Newton steps."""

    checkpoint: Array
    slow: Mask
    was_close: Mask
    reach: Array
    tolerance: float
    rounds: int = 0
    idle_steps: int = 0
    resume_at: int = 0

    def observe(self, residual: Array) -> tuple[Mask, Index]:
        """From one round's residuals: which members have settled, and which take a Newton step."""
        if self.rounds % _ROUNDS_TO_JUDGE == 0:
            if self.rounds:
                # Residuals fall geometrically, so their last ratio says where they will be.
                shrinkage = np.minimum(ratio(residual, self.checkpoint), 1)
                periods = _ROUNDS_WORTH_NEWTON / _ROUNDS_TO_JUDGE
                self.slow |= residual * shrinkage**periods > self.tolerance
            self.checkpoint = residual
        self.rounds += 1
        # In a slow loop a small change can hide a large error, so that gets one more Newton step.
        close = residual <= self.tolerance
        settled = close & (self.was_close | ~self.slow | (residual == 0))
        self.was_close = close
        return settled, np.flatnonzero(
            self.slow & ~settled & (close | (self.rounds >= self.resume_at))
        )

    def note_newton_step(self, helped: bool) -> None:
        """A cascade of defaults moves one link a round whatever is done, so try ever less."""
        self.idle_steps = 0 if helped else self.idle_steps + 1
        self.resume_at = self.rounds + min(2 ** max(self.idle_steps - 8, 0), 256)

    def keep(self, batch: Index) -> None:
        self.checkpoint, self.slow = self.checkpoint[batch], self.slow[batch]
        self.was_close, self.reach = self.was_close[batch], take_batch(self.reach, batch)


def iterate(
    step: MonotoneMap, start: Array, box: Box, max_evaluations: int, slack: float = 1.0
) -> FixedPoint:
    """Follow the map from `start`. Members of the batch drop out once they have settled.

    A `slack` above 1 stops that many times short of the tolerance, for a first approximation.
    """
    batch = start.shape[1]
    active, state, evaluations = np.arange(batch), start, 0
    finished: list[tuple[Index, Array, Array, Mask]] = []
    nobody = np.zeros(batch, dtype=bool)
    reach = np.full((len(start), 1), FIRST_REACH)
    pace = _Pace(np.ones(batch), nobody.copy(), nobody, reach, slack * TOLERANCE)
    while True:
        after = step(state)
        evaluations += 1
        settled, residual, newton = box.is_final(state, after), np.zeros(len(active)), active[:0]
        # If many are about to drop out, the rest can wait a round to be measured.
        if not _are_many(settled) or evaluations >= max_evaluations:
            residual = np.where(settled, 0, box.change(state, after).max(axis=0))
            settled, newton = pace.observe(residual)
        if newton.size and evaluations + 1 < max_evaluations:
            evaluations += 1
            after, bounds = after.copy(), box.take(active[newton])
            after[:, newton], settled[newton] = _by_newton(step, bounds, pace, state, after, newton)
        if settled.all() or evaluations >= max_evaluations:
            break
        state = after
        # Dropping members copies the rest, which pays only if many go, or before Newton steps.
        if _are_many(settled) or (newton.size and settled.any()):
            done, rest = np.flatnonzero(settled), np.flatnonzero(~settled)
            finished.append(
                (active[done], take_batch(after, done), residual[done], pace.slow[done])
            )
            active, state, step = active[rest], take_batch(after, rest), step.take(rest)
            pace.keep(rest)
    pieces = zip(*finished, (active, after, residual, pace.slow), strict=True)
    members, states, residuals, slow = (np.concatenate(piece, axis=-1) for piece in pieces)
    order = np.argsort(members, kind="stable")  # which merges sorted runs
    found = take_batch(states, order) if finished else states
    moving = box.change(state[:, ~settled], after[:, ~settled])
    return FixedPoint(found, evaluations, residuals[order], members[slow], active[~settled], moving)


def _are_many(members: Mask) -> bool:
    return bool(np.count_nonzero(members) > len(members) / 4)


def adrift(step: MonotoneMap, found: FixedPoint) -> Index:
    """The unknowns that depend on a loop whose gain is too near 1 for rounding to place it.

    Such a loop looks settled once its inflow is lost in its size. A true best or worst equilibrium
    lies at the end of a stretch with a gain of 1, so only a gain on both sides of the state counts.
    """
    if not found.slow.size:
        return found.slow
    step, state = step.take(found.slow), found.state[:, found.slow]
    size = np.abs(state)
    aside = size * LEAST_LEAK / 10
    terms = step.slopes(state + aside).minimum(step.slopes(state - aside))
    slopes = scale_columns(step.gathering(state.shape[1]) @ terms, np.sign(size).ravel())
    # Looking a hundred times further ahead finds more only where the echoes have not died out.
    near, far = (
        Resolvent(slopes * (1 - leak))(size.reshape(-1, 1)).reshape(state.shape)
        for leak in (LEAST_LEAK, LEAST_LEAK / 100)
    )
    return np.flatnonzero(((far > 2 * near) & (near > 0) & (size > 0)).any(axis=1))


def _by_newton(
    step: MonotoneMap, box: Box, pace: _Pace, states: Array, afters: Array, members: Index
) -> tuple[Array, Mask]:
    """These members' next states, and which of them have nothing but rounding left to move."""
    step = step.take(members)
    state, after = states.take(members, axis=1), afters.take(members, axis=1)
    gathering, terms = step.gathering(len(members)), step.slopes(state)
    slopes = gathering @ terms
    scale = np.maximum(box.scale(state), np.abs(after))
    # Rounding must not be extrapolated: along a line of fixed points it would be summed for ever.
    noise = _ROUNDING * (np.abs(state) + (slopes @ np.abs(state).ravel()).reshape(state.shape))
    change = np.abs(after - state)
    settled = (change <= np.maximum(2 * _passed_on(noise, slopes), _ROUNDING * scale)).all(axis=0)
    residual = np.copysign(np.maximum(change - noise, 0), after - state)

    pace.reach = np.array(np.broadcast_to(pace.reach, states.shape))
    stride, pace.reach[:, members] = newton_step(
        slopes,
        lambda trial: gathering @ terms.minimum(step.slopes(box.confine(state + trial))),
        residual,
        scale,
        pace.reach[:, members],
    )
    gain = np.abs(stride / scale).sum(axis=0) > 1.5 * (change / scale).sum(axis=0)
    pace.note_newton_step(helped=bool(gain.any()))
    return np.where(settled, after, box.confine(after + (stride - residual))), np.asarray(settled)


def _passed_on(noise: Array, slopes: Sparse) -> Array:
    """Rounding as it reaches holders: a huge sector's thin equity moves only in whole steps."""
    shares = slopes.minimum(1)
    for _ in range(_LINKS_OF_ROUNDING):
        noise = np.maximum(noise, (shares @ noise.ravel()).reshape(noise.shape))
    return noise
