"""The different ways in which a sector can fail, as when any of several borrowers can sink it.

A way is a point among the normals: the nearest to zero, in its neighbourhood, at which the sector
defaults. It is the design point of reliability analysis, found by Hasofer and Lind's iteration.
"""

from collections.abc import Iterator

import numpy as np
from attrs import frozen

from macrofin.arrays import Array, Mask, first_true, ratio
from macrofin.engine.batches import chunk_size, chunks
from macrofin.pricing.options import normal_cdf
from macrofin.simulation.defaults import PathDefaults
from macrofin.simulation.path_generator import PathGenerator

_MOST_PASSES, _TRIALS = 6, 2048
_MOST_STARTS, _FEWEST_STARTS, _PIECES_OF_SLOPES = 48, 8, 16
_WIDENINGS = 1.5, 2, 2.5, 3, 4
_ROUNDS = 3
# These are in deviations of the normals.
_FURTHEST, _PAST_THE_KINK, _SHORT_STEP, _LONG_STEP = 12.0, 0.2, 0.05, 1.0
_SAME_WAY = 1.5  # so near that paths aimed at one reach the other
# These are shares of a probability.
_NEGLIGIBLE, _LITTLE_NEWS = 1e-3, 0.01


@frozen(eq=False)
class Ways:
    """Shifts towards one event, as columns, and whether they are thought to be all that matter."""

    shifts: Array
    is_complete: bool


def can_fail_in_many_ways(paths: PathGenerator, sector: int) -> bool:
    """Own assets alone have one worst direction. Claims on others and currencies can add more."""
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
