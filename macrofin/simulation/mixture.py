"""The distribution that steered paths are drawn from, and the weights that undo it."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from attrs import frozen
from scipy.special import expit

from macrofin.arrays import Array, Index, Mask, column, summing
from macrofin.engine.linear import scale_columns

_WIDE_SHARE = 0.25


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
