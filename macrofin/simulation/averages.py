"""Means and standard errors over independent blocks, in memory that does not grow."""

from collections.abc import Mapping

import numpy as np

from macrofin.arrays import Array


class Averages:
    """Weighted means of named arrays. Each block gives its weighted sums and its total weight."""

    def __init__(self) -> None:
        self._blocks, self._weight, self._weight_squared = 0, 0.0, 0.0
        self._origin: dict[str, Array] = {}
        self._moments: dict[str, Array] = {}

    def add(self, sums: Mapping[str, Array], weight: float) -> None:
        """Take in one block."""
        self._blocks += 1
        self._weight += weight
        self._weight_squared += weight**2
        for name, total in sums.items():
            # Measuring from the first block keeps the squares from cancelling.
            gap = total - weight * self._origin.setdefault(name, total / weight)
            self._moments[name] = self._moments.get(name, 0) + np.stack(
                [gap, gap**2, gap * weight, total]
            )

    def mean(self, name: str) -> Array:
        """The estimate."""
        return np.asarray(self._moments[name][3] / self._weight)

    def error(self, name: str) -> Array:
        """Its standard error, from the scatter of the blocks."""
        gap, squared, weighted, _ = self._moments[name]
        shift = gap / self._weight
        scatter = squared - 2 * shift * weighted + shift**2 * self._weight_squared
        return np.asarray(
            np.sqrt(np.maximum(scatter, 0) * self._blocks / (self._blocks - 1)) / self._weight
        )
