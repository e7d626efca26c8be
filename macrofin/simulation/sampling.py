"""Drawing paths, in independent blocks that any worker makes alike, steered or not."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from attrs import frozen
from scipy.special import expit, ndtri

from macrofin.arrays import Array, Index, Mask, column, ratio, summing, take_batch
from macrofin.engine.equilibrium import chunk_size
from macrofin.engine.linear import scale_columns
from macrofin.engine.valuation import Valuation
from macrofin.errors import InputError
from macrofin.model.fields import shown
from macrofin.results.indicators import indicator
from macrofin.simulation.path_generator import PathGenerator, dispersion_draws

_WIDE_SHARE = 0.25
FEWEST_BLOCKS = 64  # their scatter gives the standard errors
_LARGEST_BLOCK = 16_384
_MOST_SETTLED_TOGETHER = 2048  # paths
_PIECES_IN_A_JOB, _JOBS_LEFT = 8, 8
MOST_SOBOL_DIMENSIONS = 32  # past this, scrambling costs more than it saves
_PILOT_PATHS = 4096


@frozen(eq=False)
class Aim:
    """Where some defaults happen, among the normals.

    Attributes:
        shift: Their mean.
        axes: Orthonormal columns, along which they lie close to that mean. There may be none.
    """

    shift: Array
    axes: Array

    @property
    def width(self) -> float:
        """The deviation along them. Each of many sectors overshoots more than one alone does."""
        return float(0.3 + 0.02 * self.axes.shape[1])


@frozen(eq=False)
class Event:
    """That some sectors all default, with an aim at each way in which they were found to."""

    sectors: frozenset[int]
    aims: Sequence[Aim]
    is_complete: bool = True  # whether those are thought to be all the ways that matter


@frozen(eq=False, slots=False)
class Steering:
    """A mixture of events, with the share of steered paths that each divides among its aims.

    A rare default lies just past its barrier, so most of an aim's paths are narrowed along its
    axes. The rest keep their full width, which bounds the weights where that is a poor guess.
    """

    events: Sequence[Event]
    shares: Array
    candidates: int = 0  # how many of the watched sectors may default

    def aims_at(self, sets: Iterable[Iterable[int]]) -> Mask:
        """Which sets of defaulters have an aim."""
        return np.array([frozenset(each) in self._sets for each in sets], dtype=bool)

    def aims_at_every(self, counts: Iterable[int]) -> Mask:
        """For which numbers of defaults every set has an aim."""
        sizes = Counter(map(len, self._sets))
        return np.array([sizes[count] >= math.comb(self.candidates, count) for count in counts])

    @cached_property
    def _sets(self) -> set[frozenset[int]]:
        """That nobody defaults is well known once each single default is."""
        sets = {event.sectors for event in self.events}
        singles = sum(len(each) == 1 for each in sets)
        return sets | {frozenset()} if singles == self.candidates else sets

    @cached_property
    def _aims(self) -> list[Aim]:
        return [aim for event in self.events for aim in event.aims]

    @cached_property
    def _shares(self) -> Array:
        counts = [len(event.aims) for event in self.events]
        return np.repeat(self.shares / counts, counts)

    @cached_property
    def _shifts(self) -> Array:
        return np.column_stack([aim.shift for aim in self._aims])

    @cached_property
    def _axes(self) -> Array:
        return np.hstack([aim.axes for aim in self._aims])

    @cached_property
    def _aim_of_axis(self) -> Index:
        return np.arange(len(self._aims)).repeat([aim.axes.shape[1] for aim in self._aims])

    @cached_property
    def _widths(self) -> Array:
        return np.array([aim.width for aim in self._aims])[self._aim_of_axis]

    def move(self, normals: Array, generator: np.random.Generator) -> None:
        """Steer columns of plain normals, in place.

        They are dealt out evenly, since luck in how many each aim gets would add to the errors.
        """
        places = (np.arange(normals.shape[1]) + generator.random()) / normals.shape[1]
        ends = np.outer(self._shares, [1 - _WIDE_SHARE, _WIDE_SHARE]).cumsum()
        chosen, is_wide = np.divmod(np.searchsorted(ends[:-1], places, side="right"), 2)
        if self._axes.size:
            narrowed = np.where(is_wide, -1, chosen)
            along = self._axes.T @ normals
            along *= self._aim_of_axis[:, None] == narrowed
            normals -= (self._axes * (1 - self._widths)) @ along
        normals += self._shifts[:, chosen]

    def weights(self, normals: Array) -> Array:
        """The density over that of an even mixture of plain and steered paths. None is above 2."""
        shifts, by_aim = self._shifts, summing(self._aim_of_axis, len(self._aims))
        wide = shifts.T @ normals + column(np.log(self._shares) - (shifts**2).sum(axis=0) / 2)
        off = self._axes.T @ normals
        off -= column((self._axes * shifts[:, self._aim_of_axis]).sum(axis=0))
        narrow = np.exp(scale_columns(by_aim, (1 - self._widths**-2) / 2) @ np.square(off, out=off))
        narrow *= column((1 - _WIDE_SHARE) * np.exp(by_aim @ -np.log(self._widths)))
        # Both kinds of path, over the plain density, as a multiple of the largest wide term.
        top = wide.max(axis=0)
        multiple = (np.exp(wide - top) * (narrow + _WIDE_SHARE)).sum(axis=0)
        return np.asarray(2 * expit(-top - np.log(multiple)))


@frozen(eq=False, slots=False)
class PathDefaults:
    """The defaults on a batch of settled paths."""

    at: Valuation
    generator: np.random.Generator

    @cached_property
    def _is_certain(self) -> bool:
        return not self.at.inputs.dispersion.any()

    @cached_property
    def of_sectors(self) -> Array | Mask:
        """Each sector's probability of default on each path."""
        at = self.at
        return at.defaults if self._is_certain else indicator(at, "sectors", "default_probability")

    @property
    def of_layers(self) -> Array | Mask:
        """Each layer's probability of any loss."""
        return self.at.layers.falls_short if self._is_certain else self.at.layers.chance

    @cached_property
    def drawn(self) -> Mask:
        """Defaults that are drawn from those probabilities, each independently."""
        if self._is_certain:
            return self.at.defaults
        return self.generator.random(self.of_sectors.shape) < self.of_sectors

    @property
    def lost(self) -> Array:
        """The fraction that each debt loses, given whether its issuer's default was drawn."""
        at, layer = self.at, self.at.network.layer_of_debts
        if self._is_certain:
            return at.layers.lost[layer]
        issuer = at.network.layer_sector[layer]
        chance, going_on = self.of_sectors[issuer], at.layers.lost_without_default[layer]
        in_default = ratio(np.maximum(at.layers.lost[layer] - going_on, 0), chance)
        return np.where(self.drawn[issuer], in_default, ratio(going_on, 1 - chance))

    @property
    def margins(self) -> Array:
        """From -1 to 1: how far assets are above the barrier, with any dispersion drawn."""
        if self._is_certain:
            return self.central_margins
        assets, dispersion = self.at.assets, self.at.inputs.dispersion
        normals = self.generator.standard_normal(assets.shape)
        return self._margins_of(assets * dispersion_draws(dispersion, normals))

    @property
    def central_margins(self) -> Array:
        """The same without that draw."""
        return self._margins_of(self.at.assets)

    def _margins_of(self, assets: Array) -> Array:
        barriers = self.at.barriers
        return np.asarray((assets - barriers + 1e-300) / (assets + barriers + 1e-300))


def seed_of(rng: Any) -> list[int]:
    """The entropy behind all draws, from None, a seed or a NumPy generator."""
    try:
        return [int(x) for x in np.random.default_rng(rng).integers(2**63, size=2)]
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a seed of 0 or more or a Generator, not {shown(rng)}"
        ) from None


def stream(seed: Sequence[int], *key: int) -> np.random.Generator:
    """A generator that is independent of those with any other key."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


def block_size(paths: int) -> int:
    """A power of two, which Sobol points need."""
    return int(min(2 ** (max(paths // FEWEST_BLOCKS, 2).bit_length() - 1), _LARGEST_BLOCK))


@frozen(eq=False)
class Sampler:
    """Draws a block at a time. With `steering`, half of each block is moved towards defaults."""

    path_generator: PathGenerator
    seed: list[int]
    size: int
    steering: Steering | None

    @property
    def is_mirrored(self) -> bool:
        """Whether paths come in opposite pairs, as there are too many risks for Sobol points."""
        return self.path_generator.dimensions > MOST_SOBOL_DIMENSIONS

    @property
    def _settled_together(self) -> int:
        """How many blocks are, as a solve of a few paths costs as much as of many.

        A random rate draws as it settles, so its blocks go alone.
        """
        room = min(chunk_size(self.path_generator.columns.layout), _MOST_SETTLED_TOGETHER)
        return max(room // self.size, 1) if self.path_generator.short_rate is None else 1

    def groups(self, blocks: int) -> list[range]:
        """The blocks of each job. Quick ones share a job, as sending it to a worker takes time.

        The last jobs shrink, so that no worker waits long for another.
        """
        least = most = self._settled_together
        if least == 1:
            most = _PIECES_IN_A_JOB * chunk_size(self.path_generator.columns.layout) // self.size
        groups, rest = [], range(blocks)
        while rest:
            count = max(min(most, len(rest) // _JOBS_LEFT), least)
            groups.append(rest[:count])
            rest = rest[count:]
        return groups

    def paths(self, group: range) -> Iterator[tuple[int, PathDefaults, Array | None]]:
        """Settled pieces, each with its block, and with its paths' weights if not all are 1."""
        paths = self.path_generator
        if len(group) == 1 or self._settled_together == 1:
            for block in group:
                for normals, weights, generator in self._drawn(block):
                    inputs = paths.inputs_at(normals, generator)
                    del normals  # what is freed before the solve keeps it in the processor's cache
                    yield block, PathDefaults(paths.settlement_of(inputs), generator), weights
                    del inputs
            return
        every, weighed, generators = zip(*(next(self._drawn(x)) for x in group), strict=True)
        whole = paths.settle(np.hstack(every), generators[0])
        for number, block in enumerate(group):
            part = slice(number * self.size, (number + 1) * self.size)
            at = Valuation(whole.inputs.take(part), take_batch(whole.state, part))
            yield block, PathDefaults(at, generators[number]), weighed[number]

    def _drawn(self, block: int) -> Iterator[tuple[Array, Array | None, np.random.Generator]]:
        """A block's normals in pieces, with their weights, and the generator to go on with."""
        generator, dimensions = stream(self.seed, 0, block), self.path_generator.dimensions
        points = None
        if not self.is_mirrored:
            from scipy.stats import qmc  # slow to import

            # The half step keeps the points off 0, where the normal is infinite.
            points = qmc.Sobol(dimensions, rng=generator).random(self.size).T + 2.0**-31
        piece = chunk_size(self.path_generator.columns.layout)
        for start in range(0, self.size, piece):
            paths = range(self.size)[start : start + piece]
            yield *self._piece(paths, points, generator), generator

    def _piece(
        self, paths: range, points: Array | None, generator: np.random.Generator
    ) -> tuple[Array, Array | None]:
        if points is None:
            shape = self.path_generator.dimensions, len(paths) // 2
            normals = _mirrored(generator.standard_normal(shape))
        else:
            normals = ndtri(np.ascontiguousarray(points[:, paths.start : paths.stop]))
        if self.steering is None:
            return normals, None
        self.steering.move(normals[:, max(self.size // 2 - paths.start, 0) :], generator)
        return normals, self.steering.weights(normals)


def _mirrored(normals: Array) -> Array:
    """These columns, and then their opposites: antithetic draws.

    They cost half as much, and a value that rises with the assets scatters less over such pairs.
    """
    return (normals[:, None] * column([1, -1])).reshape(len(normals), -1)


def pilot(
    path_generator: PathGenerator,
    generator: np.random.Generator,
    steering: Steering | None,
    paths: int = _PILOT_PATHS,
) -> Iterator[tuple[PathDefaults, Array]]:
    """A small run of its own, with its normals, to plan the main one. All of it is steered."""
    piece = chunk_size(path_generator.columns.layout)
    for start in range(0, min(paths, 32 * piece), piece):
        normals = generator.standard_normal((path_generator.dimensions, min(piece, paths - start)))
        if steering is not None:
            steering.move(normals, generator)
        yield PathDefaults(path_generator.settle(normals, generator), generator), normals
