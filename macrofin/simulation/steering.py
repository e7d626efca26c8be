"""Importance sampling: where to steer paths so that watched sectors' rare defaults are seen."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.linalg import orth

from macrofin.arrays import Array, Index
from macrofin.display.progress import working
from macrofin.simulation.mixture import Aim, Steering
from macrofin.simulation.path_generator import PathGenerator
from macrofin.simulation.sampling import MOST_SOBOL_DIMENSIONS, pilot, stream

_RARE, _ELITE = 0.01, 0.1
_MOST_ATTEMPTS = 12
_MOST_STEERED_ALONE, _MOST_IN_EVERY_COMBINATION = 20, 6


@working("Steering towards defaults")
def steering_towards(paths: PathGenerator, watched: Index, seed: list[int]) -> Steering | None:
    """Shifts to all of them defaulting, to each alone, and to some. None if all that is common."""
    plain = np.hstack([x.margins[watched] for x, _ in pilot(paths, stream(seed, 3), None)])
    if (plain < 0).all(axis=0).mean() > _RARE:
        return None
    distance = np.quantile(plain, _RARE, axis=1) / (plain.std(axis=1) + 1e-12)
    nearest = watched[np.argsort(distance)[:_MOST_STEERED_ALONE]]
    found = {int(sector): _shift_towards(paths, sector[None], seed) for sector in nearest}
    alone = {sector: shift for sector, shift in found.items() if shift is not None}
    together = _shift_towards(paths, watched, seed) if len(watched) > 1 else None
    groups = [_aim(shift, [sector], alone) for sector, shift in alone.items()], _combined(alone)
    # A larger group gets more of the paths, though each of its shifts gets fewer.
    aims = [aim for group in groups for aim in group]
    shares = [len(group) ** -0.5 for group in groups for _ in group]
    if together is not None:  # the rarest event, and the one most asked for, gets a third
        aims.append(_aim(together, watched.tolist(), alone))
        shares.append(sum(shares) / 2 or 1)
    candidates = len(watched) - len(found) + len(alone)
    return Steering(aims, np.divide(shares, sum(shares)), candidates) if aims else None


def _shift_towards(paths: PathGenerator, sectors: Index, seed: list[int]) -> Array | None:
    """The mean of the normals where these sectors all default, by the cross-entropy method.

    None if no shift brings that about.
    """
    shift, spread = np.zeros(paths.dimensions), None
    for attempt in range(_MOST_ATTEMPTS):
        run = pilot(paths, stream(seed, 1, attempt), Steering([_aim(shift, [], {})], np.ones(1)))
        pieces = [(x.margins[sectors], x.at.inputs.own_assets.sum(axis=0), z) for x, z in run]
        margins, wealth, normals = (
            np.concatenate(each, axis=-1) for each in zip(*pieces, strict=True)
        )
        spread = margins.std(axis=1, keepdims=True) + 1e-12 if spread is None else spread
        all_default = (margins < 0).all(axis=0)
        arrived = all_default.mean() >= _ELITE
        # A lender's margin is flat until a borrower fails, so ties go to the poorer economy.
        nearest = np.lexsort((wealth, (margins / spread).max(axis=0)))[: int(_ELITE * len(wealth))]
        elite = normals[:, all_default if arrived else nearest]
        is_small, weights = len(shift) <= MOST_SOBOL_DIMENSIONS, np.ones(elite.shape[1])
        if arrived or is_small:
            log_weights = -shift @ elite
            weights = np.exp(log_weights - log_weights.max())
        weights /= weights.sum()
        shift = elite @ weights
        if not is_small:  # noise in many directions would scatter the weights
            shift *= np.abs(shift) > 2.5 * np.linalg.norm(weights)
        if arrived:
            return np.asarray(shift)
    return None


def _combined(alone: dict[int, Array]) -> list[Aim]:
    """Shifts for every set of a few sectors, or else for pairs and for ever larger sets."""
    count = len(alone)
    largest = count if count <= _MOST_IN_EVERY_COMBINATION else 2
    sets = [x for size in range(2, largest + 1) for x in combinations(alone, size)]
    sets += [tuple(alone)[:size] for size in range(largest + 1, count + 1)]
    shifts = (_nearest_past(np.column_stack([alone[at] for at in each])) for each in sets)
    return [_aim(shift, each, alone) for shift, each in zip(shifts, sets, strict=True)]


def _aim(shift: Array, sectors: Sequence[int], alone: dict[int, Array]) -> Aim:
    """Its axes span the shifts towards each of its sectors, but for slight differences."""
    own = [towards for sector, towards in alone.items() if sector in sectors]
    each = np.reshape(own, (len(own), len(shift))).T
    return Aim(shift, orth(each, rcond=0.1) if own else each, frozenset(sectors))


def _nearest_past(shifts: Array) -> Array:
    """The shortest shift that goes at least as far as each of these in its own direction."""
    from scipy.optimize import nnls  # slow to import

    # Lawson and Hanson's reduction of least distance to non-negative least squares.
    system = np.vstack([shifts, (shifts**2).sum(axis=0)])
    target = np.eye(len(system))[-1]
    residual = system @ nnls(system, target)[0] - target
    return np.asarray(residual[:-1] / -residual[-1] if residual[-1] < -1e-3 else shifts[:, 0])
