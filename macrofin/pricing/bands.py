"""A band of asset values: a claim that is paid what assets cover of it, a spread of two options."""

from functools import cached_property

import numpy as np
from attrs import frozen
from scipy.special import log_ndtr

from macrofin.arrays import Array, Mask, patch, ratio
from macrofin.pricing import options
from macrofin.pricing.options import GAUSS_NODES, GAUSS_WEIGHTS, distance, normal_cdf

_MANY_CELLS = 10_000


@frozen(eq=False, slots=False)
class Band:
    """The asset values from `floor` to `floor + width`."""

    assets: Array
    floor: Array
    width: Array
    deviation: Array

    @property
    def terms(self) -> tuple[Array, Array, Array, Array]:
        return self.assets, self.floor, self.width, self.deviation

    @property
    def top(self) -> Array:
        return self.floor + self.width

    @cached_property
    def lost(self) -> Array:
        """The fraction of the band that assets do not reach: a spread of puts."""
        covered = self._covered()
        shortfall = np.subtract(self.width, covered, out=covered)
        return self._fraction(shortfall if self._at_risk is None else shortfall + self._at_risk, -1)

    @cached_property
    def paid(self) -> Array:
        """`1 - lost`, accurate even where next to nothing is paid: a spread of calls."""
        assets, floor, width, deviation = self.terms
        paid = self._covered()
        if deviation.any() and not floor.any():
            # A sum in which nothing cancels, so it can do without the slower time value.
            paid = np.minimum(paid, options.covered_call(assets, width, deviation))
        elif self._at_risk is not None:
            paid = paid - self._at_risk
            patch(paid, deviation > 2, _paid_at_large_deviation, paid, *self.terms)
        return self._fraction(paid, 1)

    @cached_property
    def is_thin(self) -> Mask:
        """Whether the options at its two ends are so alike that their difference would cancel."""
        narrow = (self.width < self.floor / 4) & (self.deviation > 0)
        if not narrow.any():
            return np.asarray(narrow)
        steepness = 1 + np.minimum(np.abs(distance(self.assets, self.floor, self.deviation)), 40)
        is_smooth = self.width * steepness < self.floor * self.deviation / 4
        return np.asarray(narrow & (self.assets > 0) & is_smooth)

    def _covered(self) -> Array:
        """What the band would be paid from today's assets, in an array that may be overwritten."""
        assets, floor, width, _ = self.terms
        return _at_most((assets - floor).clip(0, np.inf) if floor.any() else assets, width)

    @cached_property
    def _at_risk(self) -> Array | None:
        """What uncertainty takes from that. None if there is none."""
        assets, floor, _, deviation = self.terms
        if not deviation.any():
            return None
        at_top = options.time_value(assets, self.top, deviation)
        return at_top - options.time_value(assets, floor, deviation) if floor.any() else at_top

    def _fraction(self, amount: Array, sign: int) -> Array:
        """The amount paid (`sign` 1) or lost (-1), as a fraction of the width."""

        def averaged(assets: Array, floor: Array, width: Array, deviation: Array) -> Array:
            d2 = distance(assets, floor + GAUSS_NODES * width, deviation)
            return GAUSS_WEIGHTS @ normal_cdf(sign * d2)

        if self.width.all():
            fraction = np.divide(amount, self.width, out=amount)
        else:
            fraction = ratio(amount, self.width, (self.assets >= self.floor) == (sign > 0))
        if not self.deviation.any():
            return fraction
        return patch(fraction, self.is_thin, averaged, *self.terms).clip(0, 1)


def _at_most(values: Array, cap: Array) -> Array:
    """`np.minimum`. Under a cap that a large batch shares, clipping is quicker."""
    if values.size > _MANY_CELLS and cap.shape[-1] == 1 < values.shape[-1]:
        return values.clip(-np.inf, cap)
    return np.minimum(values, cap)


def _paid_at_large_deviation(
    call_spread: Array, assets: Array, floor: Array, width: Array, deviation: Array
) -> Array:
    """At a huge deviation both calls near the whole assets, so difference the debts instead."""
    below_top = options.covered_call(assets, floor + width, deviation)
    debt_spread = below_top - options.covered_call(assets, floor, deviation)
    return np.where(below_top < options.call(assets, floor, deviation), debt_spread, call_spread)


def remote_loss(level: Array, assets: Array, floor: Array, width: Array, deviation: Array) -> Array:
    """A band's `lost` over the chance of ending below a higher level, where both underflow."""
    top = floor + width
    at_level = distance(assets, level, deviation)
    at_top, at_floor = (distance(assets, x, deviation).clip(at_level, 1e150) for x in (top, floor))
    floor_odds = np.exp(log_ndtr(-at_floor) - log_ndtr(-at_top))
    spread = top * options.put_given_exercise(at_top, deviation)
    spread -= floor * options.put_given_exercise(at_floor, deviation) * floor_odds
    given_top = np.clip(ratio(spread, width, 1.0), floor_odds, 1)
    return np.asarray(given_top * np.exp(log_ndtr(-at_top) - log_ndtr(-at_level)))
