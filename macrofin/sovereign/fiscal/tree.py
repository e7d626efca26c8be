"""A binomial lattice for a sovereign and its banks (DiBartolomeo and Belev, section 6).

The three dimensions are independent: the market, the sovereign's own risk, and that of the
portfolio of its banks. Amounts are present values, so going back a step is a plain mean.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from attrs import frozen

from macrofin.arrays import Array
from macrofin.pricing import options

_AXES = (-3, -2, -1)


@frozen
class Tree:
    """`moves` holds the sovereign's, then the banks', log move per step along each dimension."""

    steps: int
    starts: tuple[float, float]
    moves: tuple[tuple[float, float, float], tuple[float, float, float]]

    @property
    def axes(self) -> list[int]:
        """The dimensions that anything moves along, counted from the end."""
        return [axis for axis in _AXES if any(each[axis] for each in self.moves)]

    def support_and_rest(
        self, step: int, bank_barrier: float, heights: Sequence[Array] | None = None
    ) -> tuple[Array, Array]:
        """What the sovereign pays for the banks' shortfall, and has left.

        That is at every node, or else at these `heights`: ups less downs along each of `axes`.
        """
        nodes: Any = np.ix_(
            *(np.arange(-step, step + 1, 2) if x in self.axes else [0] for x in _AXES)
        )
        along = [nodes[axis] for axis in self.axes] if heights is None else heights
        own, banks = (
            # Dividing by cosh makes each a martingale on the lattice itself.
            math.prod(
                (
                    np.exp(moves[axis] * height - step * np.log(np.cosh(moves[axis])))
                    for axis, height in zip(self.axes, along, strict=True)
                ),
                start=np.full((1, 1, 1) if heights is None else 1, start),
            )
            for start, moves in zip(self.starts, self.moves, strict=True)
        )
        support = np.minimum(np.maximum(bank_barrier - banks, 0), own)
        return support, own - support

    def share_below(self, rest: Array, barrier: float) -> Array:
        """How much of each node's cell is in default. Whole nodes would converge far slower."""
        cell = 2 * max(map(abs, self.moves[0]))
        if not cell or not barrier:
            return options.falls_short(rest, np.array(barrier)).astype(float)
        return np.clip(0.5 + np.log(barrier / np.maximum(rest, 1e-200)) / cell, 0, 1)

    def back(self, values: Array) -> Array:
        """The mean over each node's successors."""
        for axis in self.axes:
            ahead = np.moveaxis(values, axis, 0)
            values = np.moveaxis((ahead[1:] + ahead[:-1]) / 2, 0, axis)
        return values

    def forward(self, chances: Array) -> Array:
        """The chances of the next step's nodes."""
        return self.back(np.pad(chances, [(int(axis in self.axes),) * 2 for axis in _AXES]))

    @property
    def _ends(self) -> Array:
        """The chance of each number of ups along one dimension."""
        from scipy.stats import binom  # slow to import

        return np.asarray(binom.pmf(np.arange(self.steps + 1), self.steps, 0.5))

    @property
    def chances(self) -> Array:
        """Of the last step's nodes."""
        return np.asarray(
            math.prod(np.ix_(*(self._ends if x in self.axes else [1.0] for x in _AXES)))
        )

    def has_at_most(self, paths: int) -> bool:
        """Whether that many is enough to follow every path."""
        return bool(2 ** (self.steps * len(self.axes)) <= paths)

    def paths(self, most: int) -> tuple[Array, Iterator[Array]]:
        """Paths' weights, and their heights step by step. All of them, or else a fixed sample."""
        size = len(self.axes)
        if self.has_at_most(most):
            count = 2 ** (self.steps * size)
            ups = np.arange(count) >> np.arange(self.steps * size)[:, None] & 1
            heights = (2.0 * ups - 1).reshape(self.steps, size, count).cumsum(axis=0)
            return np.full(count, 1 / count), iter(heights)
        from scipy.stats import qmc

        # Ends are spread evenly, and wider than their chances, so that rare losses are seen.
        generator, drawn = np.random.default_rng(0), np.sqrt(self._ends)
        evenly = qmc.Sobol(size, scramble=False).random(most).T + 0.5 / most
        ends = np.searchsorted(drawn.cumsum() / drawn.sum(), evenly)
        weights = drawn[ends].prod(axis=0)

        def bridges() -> Iterator[Array]:
            to_come = ends.astype(float)
            for step in range(1, self.steps + 1):
                to_come -= generator.random(ends.shape) * (self.steps - step + 1) < to_come
                yield 2 * (ends - to_come) - step

        return weights / weights.sum(), bridges()
