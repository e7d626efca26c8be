"""Importance sampling: where to steer paths so that watched sectors' rare defaults are seen."""

from collections.abc import Iterable
from itertools import combinations, islice, product

import numpy as np
from attrs import frozen
from scipy.linalg import orth

from macrofin.arrays import Array, Index
from macrofin.display.progress import working
from macrofin.simulation.mixture import Aim, Event, Steering
from macrofin.simulation.path_generator import PathGenerator
from macrofin.simulation.sampling import MOST_SOBOL_DIMENSIONS, pilot, stream
from macrofin.simulation.ways_to_fail import (
    Ways,
    can_fail_in_many_ways,
    distinct,
    is_apart,
    ways_to_fail,
)

_RARE, _ELITE = 0.01, 0.1
_MOST_ATTEMPTS = 12
_MOST_AIMS = 400  # for single defaults, and again for joint ones
_TRIED_FOR_AN_AIM = 10
_MOST_STEERED_ALONE, _MOST_IN_EVERY_COMBINATION = 20, 6


@frozen(eq=False)
class _Routes:
    """The ways in which some sectors all fail. Each is a shift, with a way of each sector's."""

    found: list[tuple[Array, Array]]
    is_complete: bool

    def joined(self, other: "_Routes", most: int) -> "_Routes":
        """The likeliest that take one of these and one of the other's."""
        pairs = product(self.found, other.found)
        tried = [np.hstack([a, b]) for (_, a), (_, b) in islice(pairs, _TRIED_FOR_AN_AIM * most)]
        found = [(shift, parts) for parts in tried if (shift := _nearest_past(parts)) is not None]
        found = found or [(tried[0][:, 0], tried[0])]
        kept = list(islice(distinct(np.column_stack([shift for shift, _ in found])), most + 1))
        has_room = next(pairs, None) is None and len(kept) <= most
        is_complete = self.is_complete and other.is_complete and has_room
        return _Routes([found[at] for at in kept[:most]], is_complete)

    def event(self, sectors: Iterable[int]) -> Event:
        return Event(frozenset(sectors), [_aim(*each) for each in self.found], self.is_complete)


@working("Steering towards defaults")
def steering_towards(paths: PathGenerator, watched: Index, seed: list[int]) -> Steering | None:
    """Shifts to all of them defaulting, to each alone, and to some. None if all that is common."""
    plain = np.hstack([x.margins[watched] for x, _ in pilot(paths, stream(seed, 3), None)])
    if (plain < 0).all(axis=0).mean() > _RARE:
        return None
    distance = np.quantile(plain, _RARE, axis=1) / (plain.std(axis=1) + 1e-12)
    nearest = np.argsort(distance)[:_MOST_STEERED_ALONE]
    most = _MOST_AIMS // len(nearest)
    found = {
        int(watched[at]): _ways_of(paths, watched[at], seed, distance[at] > 0, most)
        for at in nearest
    }
    alone = {
        sector: _Routes([(shift, shift[:, None]) for shift in ways.shifts.T], ways.is_complete)
        for sector, ways in found.items()
        if ways.shifts.size
    }
    together = _shift_towards(paths, watched, seed) if len(watched) > 1 else None
    # A larger group gets more of the paths, though each of its events gets fewer.
    groups = [routes.event([sector]) for sector, routes in alone.items()], _combined(alone)
    events = [event for group in groups for event in group]
    shares = [len(group) ** -0.5 for group in groups for _ in group]
    if together is not None:  # the rarest event, and the one most asked for, gets a third
        parts = [routes.found[0][0] for routes in alone.values()]
        aim = _aim(together, np.reshape(parts, (len(parts), len(together))).T)
        events.append(Event(frozenset(watched.tolist()), [aim]))
        shares.append(sum(shares) / 2 or 1)
    candidates = len(watched) - len(found) + len(alone)
    return Steering(events, np.divide(shares, sum(shares)), candidates) if events else None


def _ways_of(paths: PathGenerator, sector: int, seed: list[int], is_rare: bool, most: int) -> Ways:
    """The mean of where a sector fails, and any other ways that paths aimed there would miss."""
    mean = _shift_towards(paths, np.array([sector]), seed)
    shifts = np.zeros((paths.dimensions, 0)) if mean is None else mean[:, None]
    if not is_rare or not can_fail_in_many_ways(paths, sector):
        return Ways(shifts, is_complete=True)
    ways = ways_to_fail(paths, sector, stream(seed, 4, int(sector)))
    lengths = np.linalg.norm(ways.shifts, axis=0)
    others = ways.shifts * (1 + np.maximum(lengths, 1) ** -2)  # the mean of what lies past
    if len(lengths) > 1 and not paths.columns.dispersion[sector].any():
        # The mean may then lie between the ways, where nothing fails.
        shifts, others = others, shifts[:, np.linalg.norm(shifts, axis=0) > lengths[0]]
    shifts = np.hstack([shifts, others[:, is_apart(others, shifts)]])
    return Ways(shifts[:, :most], ways.is_complete and shifts.shape[1] <= most)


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


def _combined(alone: dict[int, _Routes]) -> list[Event]:
    """Every set of a few sectors, or else pairs and ever larger sets."""
    count = len(alone)
    largest = count if count <= _MOST_IN_EVERY_COMBINATION else 2
    sets = [x for size in range(2, largest + 1) for x in combinations(alone, size)]
    sets += [tuple(alone)[:size] for size in range(largest + 1, count + 1)]
    routes: dict[tuple[int, ...], _Routes] = {(sector,): x for sector, x in alone.items()}
    for each in sets:
        routes[each] = routes[each[:-1]].joined(routes[each[-1:]], _MOST_AIMS // len(sets))
    return [routes[each].event(each) for each in sets]


def _aim(shift: Array, parts: Array) -> Aim:
    """Its axes span the shifts towards each of its sectors, but for slight differences."""
    return Aim(shift, orth(parts, rcond=0.1) if parts.size else parts)


def _nearest_past(shifts: Array) -> Array | None:
    """The shortest shift that goes at least as far as each of these, if they do not conflict."""
    from scipy.optimize import nnls  # slow to import

    # Lawson and Hanson's reduction of least distance to non-negative least squares.
    system = np.vstack([shifts, (shifts**2).sum(axis=0)])
    target = np.eye(len(system))[-1]
    residual = system @ nnls(system, target)[0] - target
    return np.asarray(residual[:-1] / -residual[-1]) if residual[-1] < -1e-3 else None
