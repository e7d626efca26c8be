"""Independent blocks of normal draws, so that any worker makes the same ones."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from attrs import frozen
from scipy.special import expit, ndtri

from macrofin.arrays import Array, Index
from macrofin.engine.batches import chunk_size
from macrofin.engine.indicators import indicator
from macrofin.engine.valuation import Valuation
from macrofin.errors import InputError
from macrofin.model.fields import shown
from macrofin.simulation.path_generator import PathGenerator

FEWEST_BLOCKS = 64  # their scatter gives the standard errors
_LARGEST_BLOCK = 16_384
_MOST_SOBOL_DIMENSIONS = 32  # past this, scrambling costs more than it saves
_PILOT_PATHS = 4096
_RARE, _ELITE = 0.01, 0.1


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
    """Draws a block at a time. With a `shift`, half of each block is moved by it."""

    path_generator: PathGenerator
    seed: list[int]
    size: int
    shift: Array | None

    def paths(self, block: int) -> Iterator[tuple[Valuation, Array | None]]:
        """Settled pieces of a block, with their paths' weights if those are not all 1."""
        generator, dimensions = stream(self.seed, 0, block), self.path_generator.dimensions
        # Once glibc has freed a block this large, it stops handing smaller ones back to the system
        # between rounds, which otherwise costs a sixth of the time.
        np.empty(30 * 2**20, dtype=np.uint8)
        points = None
        if dimensions <= _MOST_SOBOL_DIMENSIONS:
            from scipy.stats import qmc  # slow to import

            # The half step keeps the points off 0, where the normal is infinite.
            points = qmc.Sobol(dimensions, rng=generator).random(self.size).T + 2.0**-31
        piece = chunk_size(self.path_generator.columns.layout)
        for start in range(0, self.size, piece):
            count = min(piece, self.size - start)
            if points is None:
                normals = generator.standard_normal((dimensions, count))
            else:
                normals = ndtri(np.ascontiguousarray(points[:, start : start + count]))
            weights = None
            if self.shift is not None:
                normals[:, max(self.size // 2 - start, 0) :] += self.shift[:, None]
                # The density over that of the even mixture, so no weight is above 2.
                weights = 2 * expit(self.shift @ self.shift / 2 - self.shift @ normals)
            yield self.path_generator.settle(normals, generator), weights


def pilot(
    path_generator: PathGenerator, generator: np.random.Generator, shift: Array
) -> Iterator[tuple[Valuation, Array]]:
    """A small run of its own, with its normals, to plan the main one."""
    piece = chunk_size(path_generator.columns.layout)
    for start in range(0, min(_PILOT_PATHS, 32 * piece), piece):
        count = min(piece, _PILOT_PATHS - start)
        normals = generator.standard_normal((path_generator.dimensions, count)) + shift[:, None]
        yield path_generator.settle(normals, generator), normals


def shift_towards_default(
    path_generator: PathGenerator, sectors: Index, seed: list[int]
) -> Array | None:
    """A shift under which these sectors often all default, by the cross-entropy method.

    None if that is common already, or if no shift brings it about.
    """
    shift, spread = np.zeros(path_generator.dimensions), None
    for attempt in range(12):
        pieces = [
            (_margins(at)[sectors], at.inputs.own_assets.sum(axis=0), normals)
            for at, normals in pilot(path_generator, stream(seed, 1, attempt), shift)
        ]
        margins, wealth, normals = (
            np.concatenate(each, axis=-1) for each in zip(*pieces, strict=True)
        )
        spread = margins.std(axis=1, keepdims=True) + 1e-12 if spread is None else spread
        all_default = (margins < 0).all(axis=0)
        if attempt == 0 and all_default.mean() > _RARE:
            return None
        arrived = all_default.mean() >= _ELITE
        # A lender's margin is flat until a borrower fails, so ties go to the poorer economy.
        nearest = np.lexsort((wealth, (margins / spread).max(axis=0)))[: int(_ELITE * len(wealth))]
        elite = normals[:, all_default if arrived else nearest]
        weights = np.ones(elite.shape[1])
        if arrived or len(shift) <= _MOST_SOBOL_DIMENSIONS:
            log_weights = -shift @ elite
            weights = np.exp(log_weights - log_weights.max())
        shift = elite @ weights / weights.sum()
        if arrived:
            return np.asarray(shift)
    return None


def _margins(at: Valuation) -> Array:
    """From -1 to 1: how far each sector's assets are above its claims."""
    claims = indicator(at, "sectors", "discounted_barrier")
    return np.asarray((at.assets - claims + 1e-300) / (at.assets + claims + 1e-300))
