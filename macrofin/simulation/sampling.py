"""Independent blocks of normal draws, so that any worker makes the same ones."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from attrs import frozen
from scipy.special import ndtri

from macrofin.arrays import Array, column, take_batch
from macrofin.engine.batches import chunk_size
from macrofin.engine.valuation import Valuation
from macrofin.errors import InputError
from macrofin.model.fields import shown
from macrofin.simulation.defaults import PathDefaults
from macrofin.simulation.mixture import Steering
from macrofin.simulation.path_generator import PathGenerator

FEWEST_BLOCKS = 64  # their scatter gives the standard errors
_LARGEST_BLOCK = 16_384
_MOST_SETTLED_TOGETHER = 2048  # paths
_PIECES_IN_A_JOB, _JOBS_LEFT = 8, 8
MOST_SOBOL_DIMENSIONS = 32  # past this, scrambling costs more than it saves
_PILOT_PATHS = 4096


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
