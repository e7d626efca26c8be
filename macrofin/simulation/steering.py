"""Importance sampling: where to steer paths so that watched sectors' rare defaults are seen."""

import numpy as np

from macrofin.arrays import Array, Index
from macrofin.display.progress import working
from macrofin.simulation.mixture import Aim, Event, Steering
from macrofin.simulation.path_generator import PathGenerator
from macrofin.simulation.routes import MOST_AIMS, Route, Routes, combined, each_alone
from macrofin.simulation.sampling import MOST_SOBOL_DIMENSIONS, pilot, stream
from macrofin.simulation.ways_to_fail import can_fail_in_many_ways, is_apart, ways_to_fail

_RARE, _ELITE = 0.01, 0.1
_MOST_ATTEMPTS = 12
_MOST_STEERED_ALONE = 20


@working("Steering towards defaults")
def steering_towards(paths: PathGenerator, watched: Index, seed: list[int]) -> Steering | None:
    """Shifts to all of them defaulting, to each alone, and to some. None if all that is common."""
    plain = np.hstack([x.margins[watched] for x, _ in pilot(paths, stream(seed, 3), None)])
    if (plain < 0).all(axis=0).mean() > _RARE:
        return None
    distance = np.quantile(plain, _RARE, axis=1) / (plain.std(axis=1) + 1e-12)
    nearest = np.argsort(distance)[:_MOST_STEERED_ALONE]
    most = MOST_AIMS // len(nearest)
    found = {
        int(watched[at]): _routes_of(paths, watched[at], seed, distance[at] > 0, most)
        for at in nearest
    }
    alone = {sector: routes for sector, routes in found.items() if routes.found}
    together = _shift_towards(paths, watched, seed) if len(watched) > 1 else None
    # A larger group gets more of the paths, though each of its events gets fewer.
    groups = [routes.event([sector]) for sector, routes in alone.items()], combined(alone)
    events = [event for group in groups for event in group]
    shares = [len(group) ** -0.5 for group in groups for _ in group]
    if together is not None:  # the rarest event, and the one most asked for, gets a third
        parts = [routes.found[0].shift for routes in alone.values()]
        route = Route(together, np.reshape(parts, (len(parts), len(together))).T)
        events.append(Event(frozenset(watched.tolist()), [route.aim()]))
        shares.append(sum(shares) / 2 or 1)
    candidates = len(watched) - len(found) + len(alone)
    return Steering(events, np.divide(shares, sum(shares)), candidates) if events else None


def _routes_of(
    paths: PathGenerator, sector: int, seed: list[int], is_rare: bool, most: int
) -> Routes:
    """The mean of where a sector fails, and any ways that paths aimed there would miss."""
    mean = _shift_towards(paths, np.array([sector]), seed)
    means = np.zeros((paths.dimensions, 0)) if mean is None else mean[:, None]
    if not is_rare or not can_fail_in_many_ways(paths, sector):
        return Routes(each_alone(means), is_complete=True)
    ways = ways_to_fail(paths, sector, stream(seed, 4, int(sector)))
    points = ways.shifts[:, :most]
    is_complete = ways.is_complete and ways.shifts.shape[1] <= most
    # What lies past a point at a distance d has its mean about 1 / d further on.
    shifts = points * (1 + 1 / np.maximum((points**2).sum(axis=0), 1))
    if shifts.shape[1] > 1 and not paths.columns.dispersion[sector].any():
        return Routes(each_alone(shifts), is_complete, blends=each_alone(means))
    return Routes(each_alone(np.hstack([means, shifts[:, is_apart(shifts, means)]])), is_complete)


def _shift_towards(paths: PathGenerator, sectors: Index, seed: list[int]) -> Array | None:
    """The mean of the normals where these sectors all default, by the cross-entropy method.

    None if no shift brings that about.
    """
    shift, spread = np.zeros(paths.dimensions), None
    for attempt in range(_MOST_ATTEMPTS):
        plainly = Event(frozenset(), [Aim(shift, np.zeros((len(shift), 0)))])
        run = pilot(paths, stream(seed, 1, attempt), Steering([plainly], np.ones(1)))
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
