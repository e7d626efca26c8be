"""Importance sampling: where to steer paths so that watched sectors' rare defaults are seen."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, islice, product

import numpy as np
import pandas as pd
from attrs import frozen
from scipy.linalg import orth

from macrofin.arrays import Array, Index, Mask, first_true, ratio
from macrofin.display import words
from macrofin.display.notes import (
    WARNING,
    Note,
)
from macrofin.display.progress import working
from macrofin.engine.equilibrium import chunk_size, chunks
from macrofin.pricing.options import normal_cdf
from macrofin.simulation.path_generator import PathGenerator
from macrofin.simulation.sampling import (
    MOST_SOBOL_DIMENSIONS,
    Aim,
    Event,
    PathDefaults,
    Steering,
    pilot,
    stream,
)
from macrofin.simulation.tables import FEW_SIGHTINGS

_MOST_PASSES, _TRIALS = 6, 2048
_MOST_STARTS, _FEWEST_STARTS, _PIECES_OF_SLOPES = 48, 8, 16
_WIDENINGS = 1.5, 2, 2.5, 3, 4
_ROUNDS = 3
# These are in deviations of the normals.
_FURTHEST, _PAST_THE_KINK, _SHORT_STEP, _LONG_STEP = 12.0, 0.2, 0.05, 1.0
_SAME_WAY = 1.5  # so near that paths aimed at one reach the other
# These are shares of a probability.
_NEGLIGIBLE, _LITTLE_NEWS = 1e-3, 0.01
MOST_AIMS = 400  # for single defaults, and again for joint ones
_TRIED_FOR_AN_AIM = 10
_MOST_IN_EVERY_COMBINATION = 6
_RARE, _ELITE = 0.01, 0.1
_MOST_ATTEMPTS = 12
_MOST_STEERED_ALONE = 20
_MOST_NAMED = 5


# The different ways in which a sector can fail, as when any of several borrowers can sink it.
#
# A way is a point among the normals: the nearest to zero, in its neighbourhood, at which the sector
# defaults. It is the design point of reliability analysis, found by Hasofer and Lind's iteration.


@frozen(eq=False)
class Ways:
    """Shifts towards one event, as columns, and whether they are thought to be all that matter."""

    shifts: Array
    is_complete: bool


def can_fail_in_many_ways(paths: PathGenerator, sector: int) -> bool:
    """Own assets alone have one worst direction. Claims on others and volatile debts add more."""
    layout, debtors = paths.columns.layout, paths.columns.volatile_debtors
    return any(sector in x for x in (layout.holdings.holder, layout.guarantees.guarantor, debtors))


def ways_to_fail(paths: PathGenerator, sector: int, generator: np.random.Generator) -> Ways:
    """Follow failures that no known way explains to their own ways, until that adds little."""
    margin, known = _Margin(paths, sector, generator), np.zeros((paths.dimensions, 0))
    starts = _PIECES_OF_SLOPES * chunk_size(paths.columns.layout) // paths.dimensions
    for _ in range(_MOST_PASSES if starts >= _FEWEST_STARTS else 0):
        points = margin.unexplained_failures(known, min(starts, _MOST_STARTS))
        if not points.size:
            return Ways(known, is_complete=bool(known.size))
        points = margin.first_failures(points, points)
        for _ in range(_ROUNDS):
            points = margin.first_failures(-margin.slopes(points), points)
        news = points[:, is_apart(points, known)]
        before, both = _probability(known), np.hstack([known, news])
        known = both[:, list(distinct(both))]
        if _probability(known) <= (1 + _LITTLE_NEWS) * before:
            return Ways(known, is_complete=True)
    return Ways(known, is_complete=False)


def distinct(shifts: Array) -> Iterator[int]:
    """The columns that matter and are apart from each other, the likeliest first."""
    squares = (shifts**2).sum(axis=0)
    kept: list[int] = []
    for at in np.argsort(squares, kind="stable"):
        if squares[at] > squares.min() - 2 * np.log(_NEGLIGIBLE):
            return
        if is_apart(shifts[:, [at]], shifts[:, kept]):
            kept.append(at)
            yield at


def is_apart(shifts: Array, known: Array) -> Mask:
    """Which shifts are far from all the known ones."""
    gaps = np.linalg.norm(shifts[:, :, None] - known[:, None], axis=0)
    return np.asarray((gaps >= _SAME_WAY).all(axis=1))


def _probability(ways: Array) -> float:
    """Roughly that of failing in any of these ways."""
    return float(normal_cdf(-np.linalg.norm(ways, axis=0)).sum())


@frozen(eq=False)
class _Margin:
    """How far one sector is from default, as a function of the normals along the first axis."""

    paths: PathGenerator
    sector: int
    generator: np.random.Generator

    def __call__(self, normals: Array) -> Array:
        flat, generator = normals.reshape(len(normals), -1), self.generator
        pieces = chunks(flat.shape[1], self.paths.columns.layout)
        settled = (
            PathDefaults(self.paths.settle(flat[:, x], generator), generator) for x in pieces
        )
        margins = np.concatenate([each.central_margins[self.sector] for each in settled])
        return margins.reshape(normals.shape[1:])

    def unexplained_failures(self, known: Array, count: int) -> Array:
        """Some failures that are past none of the known ways, from ever wider normals."""
        found = known[:, :0]
        for widening in _WIDENINGS:
            points = widening * self.generator.standard_normal((len(known), _TRIALS))
            points = points[:, (points.T @ known < (known**2).sum(axis=0)).all(axis=1)]
            if points.size:
                found = np.hstack([found, points[:, self(points) < 0]])
            if found.shape[1] >= count:
                break
        return found[:, :count]

    def first_failures(self, towards: Array, otherwise: Array) -> Array:
        """Where the sector first fails on the line from zero through each column, if it does."""
        unit = ratio(towards, np.linalg.norm(towards, axis=0))
        far = np.maximum(np.linalg.norm(otherwise, axis=0), _FURTHEST)
        length = first_true(
            lambda x: self(unit[:, None] * x) < 0, 0 * far, far, scan=4, cuts=4, bits=8
        )
        return np.where(np.isnan(length), otherwise, length * unit)

    def slopes(self, points: Array) -> Array:
        """The gradient just past each point. Where all is lost at once, only long steps show it."""
        past = points * (1 + ratio(_PAST_THE_KINK, np.linalg.norm(points, axis=0)))
        slopes = self._differences(past, _SHORT_STEP)
        if (is_flat := ~slopes.any(axis=0)).any():
            slopes[:, is_flat] = self._differences(past[:, is_flat], _LONG_STEP)
        return slopes

    def _differences(self, points: Array, length: float) -> Array:
        steps = np.copysign(length, -points)
        moved = points[:, None] + np.eye(len(points))[:, :, None] * steps
        return np.asarray((self(moved) - self(points)) / steps)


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
    if shifts.shape[1] > 1 and not paths.certain.dispersion[sector].any():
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


def rough_estimates(joint_defaults: pd.DataFrame) -> list[Note]:
    """A note if steered estimates rest on so few paths that their errors are lopsided."""
    is_rough = joint_defaults["standard_error"] > FEW_SIGHTINGS * joint_defaults["probability"]
    return [
        Note(
            "Some joint defaults rest on few steered paths. Where an error is a fifth of its "
            "estimate or more, the truth can be over twice the estimate. More paths will narrow "
            "that.",
            "few_steered_paths",
        )
    ] * bool(is_rough.any())


def missed_ways(names: pd.Index, steering: Steering, is_steered: Mask) -> list[Note]:
    """Notes on the defaults that can come about in more ways than steering aims at."""
    short = [sorted(event.sectors) for event in steering.events if not event.is_complete]
    alone = [at for at, *others in short if not others and is_steered[at]]
    joint = sorted({at for each in short if len(each) > 1 for at in each})
    told = "Steering may not have found every way for {} to fail".format
    notes = []
    if alone:
        notes.append(
            Note(
                f"{told(words.series(names[alone], _MOST_NAMED))}, so the default probability and "
                "the puts can be several times too low, whatever their errors say. Also watching "
                "the largest borrowers can find more ways.",
                "ways_to_fail_missed",
                WARNING,
            )
        )
    if joint:
        notes.append(
            Note(
                f"{told(words.series(names[joint], _MOST_NAMED))} together, so rare joint "
                "defaults can be several times too low, whatever their errors say. Watching "
                "fewer sectors leaves room for more ways.",
                "joint_ways_missed",
                WARNING,
            )
        )
    return notes
