"""From the ways in which each sector fails, to aims at the ways in which several do."""

from collections.abc import Iterable, Sequence
from itertools import combinations, islice, product

import numpy as np
from attrs import frozen
from scipy.linalg import orth

from macrofin.arrays import Array
from macrofin.simulation.mixture import Aim, Event
from macrofin.simulation.ways_to_fail import distinct

MOST_AIMS = 400  # for single defaults, and again for joint ones
_TRIED_FOR_AN_AIM = 10
_MOST_IN_EVERY_COMBINATION = 6


@frozen(eq=False)
class Route:
    """A shift at which some sectors all fail, and the shift towards each one's part, as columns."""

    shift: Array
    parts: Array

    def aim(self) -> Aim:
        """Its axes span the parts, but for slight differences."""
        return Aim(self.shift, orth(self.parts, rcond=0.1) if self.parts.size else self.parts)


@frozen(eq=False)
class Routes:
    """The ways in which some sectors all fail.

    Attributes:
        blends: More to aim at. They may lie between ways, where nothing fails, so none is joined.
    """

    found: list[Route]
    is_complete: bool
    blends: Sequence[Route] = ()

    def joined(self, other: "Routes", most: int) -> "Routes":
        """The likeliest that take one of these and one of the other's."""
        pairs = product(self.found, other.found)
        tried = [np.hstack([a.parts, b.parts]) for a, b in islice(pairs, _TRIED_FOR_AN_AIM * most)]
        found = [Route(shift, x) for x in tried if (shift := _nearest_past(x)) is not None]
        found = found or [Route(tried[0][:, 0], tried[0])]
        kept = list(islice(distinct(np.column_stack([x.shift for x in found])), most + 1))
        has_room = next(pairs, None) is None and len(kept) <= most
        is_complete = self.is_complete and other.is_complete and has_room
        return Routes([found[at] for at in kept[:most]], is_complete)

    def event(self, sectors: Iterable[int]) -> Event:
        aims = [route.aim() for route in (*self.found, *self.blends)]
        return Event(frozenset(sectors), aims, self.is_complete)


def each_alone(shifts: Array) -> list[Route]:
    """Columns of shifts towards one sector's default, as routes."""
    return [Route(shift, shift[:, None]) for shift in shifts.T]


def combined(alone: dict[int, Routes]) -> list[Event]:
    """Every set of a few sectors, or else pairs and ever larger sets."""
    count = len(alone)
    largest = count if count <= _MOST_IN_EVERY_COMBINATION else 2
    sets = [x for size in range(2, largest + 1) for x in combinations(alone, size)]
    sets += [tuple(alone)[:size] for size in range(largest + 1, count + 1)]
    routes: dict[tuple[int, ...], Routes] = {(sector,): x for sector, x in alone.items()}
    for each in sets:
        routes[each] = routes[each[:-1]].joined(routes[each[-1:]], MOST_AIMS // len(sets))
    return [routes[each].event(each) for each in sets]


def _nearest_past(shifts: Array) -> Array | None:
    """The shortest shift that goes at least as far as each of these, if they do not conflict."""
    from scipy.optimize import nnls  # slow to import

    # Lawson and Hanson's reduction of least distance to non-negative least squares.
    system = np.vstack([shifts, (shifts**2).sum(axis=0)])
    target = np.eye(len(system))[-1]
    residual = system @ nnls(system, target)[0] - target
    return np.asarray(residual[:-1] / -residual[-1]) if residual[-1] < -1e-3 else None
