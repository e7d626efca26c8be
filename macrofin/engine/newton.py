"""A Newton step that cannot pass the fixed point at which plain iteration would stop.

For a monotone map F and a residual r = F(x) - x, the step (I - J)^-1 r sums all future rounds
of the linearised map. It may overshoot into another equilibrium, so it serves only as a trial.
The step taken uses, claim by claim, the smaller of the slopes at the two ends of the trial.
A claim's slope rises and then falls with assets, so that is its least slope in between, and the
step lags the true iteration. Near the solution the two ends agree, and it is Newton's method.
The Jacobian's own entries would not do: senior debt and equity held together dip in between.
So can a debt that reaches past its issuer's barrier, and its two parts count as two claims.

Where a loop's gain is 1 or more the sum diverges. So slopes are shrunk by 1 - 1/reach, which
cuts the sum off after about `reach` rounds. Each loop's reach grows while its trials hold.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse.csgraph import connected_components

from macrofin.arrays import Array, Sparse, ratio
from macrofin.engine.linear import Resolvent, scale_columns, scale_rows

FIRST_REACH = 64.0
_LEAST_REACH, _MOST_REACH = 2.0, 1e13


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
