"""What a layer of equally ranked claims loses: the one valuation rule of the model.

The claim at height k of a capital structure loses when assets end below min(K, k / (1 - c)),
where K is the sum of all claims and c the cost of default. A layer loses the average of that
chance over its height. With no deviation this is settlement at maturity.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from attrs import astuple, frozen
from scipy.special import log_ndtr

from macrofin.arrays import Array, Index, Mask, patch, ratio
from macrofin.pricing import options
from macrofin.pricing.options import GAUSS_NODES, GAUSS_WEIGHTS, distance, normal_cdf


class Band(NamedTuple):
    """A range of asset values, with no cost of default."""

    assets: Array
    floor: Array
    width: Array
    deviation: Array

    @property
    def top(self) -> Array:
        return self.floor + self.width

    def is_thin(self) -> Mask:
        """Whether the options at its two ends are so alike that their difference would cancel."""
        narrow = (self.width < self.floor / 4) & (self.deviation > 0)
        if not narrow.any():
            return np.asarray(narrow)
        steepness = 1 + np.minimum(np.abs(distance(self.assets, self.floor, self.deviation)), 40)
        is_smooth = self.width * steepness < self.floor * self.deviation / 4
        return np.asarray(narrow & (self.assets > 0) & is_smooth)


@frozen(eq=False, slots=False)
class Layers:
    """Layers that reach from `floor` to `floor + width`, in structures that sum to `claims`."""

    assets: Array
    floor: Array
    width: Array
    claims: Array
    deviation: Array
    default_cost: Array

    def pick(self, rows: Index) -> "Layers":
        """Some of the layers."""
        return Layers(*(values[rows] for values in astuple(self, recurse=False)))

    @cached_property
    def lost(self) -> Array:
        """The fraction of each claim that is lost: a spread of puts."""
        shortfall = self.band.width - self._covered
        return self._fraction(shortfall if self._at_risk is None else shortfall + self._at_risk, -1)

    @cached_property
    def paid(self) -> Array:
        """`1 - lost`, accurate even where next to nothing is paid: a spread of calls."""
        paid = self._covered
        if self._at_risk is not None:
            paid = paid - self._at_risk
            patch(paid, self.deviation > 2, _paid_when_wild, paid, *self.band)
        return self._fraction(paid, 1)

    @cached_property
    def chance(self) -> Array:
        """The probability that the layer loses anything."""
        d2 = options.distance_to_distress(self.assets, self.band.top, self.deviation)
        return normal_cdf(-d2)

    @property
    def falls_short(self) -> Mask:
        """Whether the layer loses anything, if the assets are certain."""
        return options.falls_short(self.assets, self.band.top)

    @property
    def loss_given_default(self) -> Array:
        """`lost / chance`, also where both underflow. Zero where no loss is possible."""
        severity = np.minimum(ratio(self.lost, self.chance), 1)
        d2 = distance(self.assets, self.band.top, self.deviation)
        remote = (d2 > 30) & (d2 < 1e100)
        return patch(severity, remote, _remote_severity, self.gradual_share, *self.band)

    @cached_property
    def kept(self) -> Array:
        """The share of assets that is left for the claims in default."""
        if not self.default_cost.any():
            return 1 - self.default_cost
        spared = (self.deviation == 0) & ~options.falls_short(self.assets, self.claims)
        return np.where(spared, 1.0, 1 - self.default_cost)

    @cached_property
    def gradual_share(self) -> Array:
        """The share of the layer that loses bit by bit. Any default wipes out the rest."""
        if not self.default_cost.any():
            return np.ones((1,) * self.assets.ndim)
        room = self.kept * self.claims - self.floor
        return np.where(self.kept < 1, np.clip(ratio(room, self.width, room > 0), 0, 1), 1.0)

    @cached_property
    def band(self) -> Band:
        """The asset values over which the gradual share is lost."""
        floor, width = self.floor, self.width
        if self.default_cost.any():
            floor = np.minimum(ratio(floor, self.kept, np.inf), self.claims)
            width = ratio(self.gradual_share * width, self.kept)
        return Band(self.assets, floor, width, self.deviation)

    @cached_property
    def _covered(self) -> Array:
        """What the band would be paid from today's assets."""
        assets, floor, width, _ = self.band
        return np.minimum(np.maximum(assets - floor, 0) if floor.any() else assets, width)

    @cached_property
    def _at_risk(self) -> Array | None:
        """What uncertainty takes from that. None if there is none."""
        assets, floor, _, deviation = self.band
        if not deviation.any():
            return None
        at_top = options.time_value(assets, self.band.top, deviation)
        return at_top - options.time_value(assets, floor, deviation) if floor.any() else at_top

    def _fraction(self, amount: Array, sign: int) -> Array:
        """The band's amount paid (`sign` 1) or lost (-1), as a fraction of the whole layer."""
        assets, floor, width, deviation = self.band

        def averaged(assets: Array, floor: Array, width: Array, deviation: Array) -> Array:
            d2 = distance(assets, floor + GAUSS_NODES * width, deviation)
            return GAUSS_WEIGHTS @ normal_cdf(sign * d2)

        if width.all():
            fraction = amount / width
        else:
            fraction = ratio(amount, width, (assets >= floor) == (sign > 0))
        if self._at_risk is not None:
            fraction = patch(fraction, self.band.is_thin(), averaged, *self.band).clip(0, 1)
        if not self.default_cost.any():
            return fraction
        sudden = normal_cdf(sign * distance(assets, self.claims, deviation))
        return self.gradual_share * fraction + (1 - self.gradual_share) * sudden


def _paid_when_wild(
    call_spread: Array, assets: Array, floor: Array, width: Array, deviation: Array
) -> Array:
    """At a huge deviation both calls near the whole assets, so difference the debts instead."""
    below_top = options.covered_call(assets, floor + width, deviation)
    debt_spread = below_top - options.covered_call(assets, floor, deviation)
    return np.where(below_top < options.call(assets, floor, deviation), debt_spread, call_spread)


def _remote_severity(
    gradual: Array, assets: Array, floor: Array, width: Array, deviation: Array
) -> Array:
    """Loss given default, with every probability divided by that of the band's top."""
    top = floor + width
    at_top = distance(assets, top, deviation)
    at_floor = np.minimum(distance(assets, floor, deviation), 1e150)
    floor_odds = np.exp(log_ndtr(-at_floor) - log_ndtr(-at_top))
    spread = top * options.put_given_exercise(at_top, deviation)
    spread -= floor * options.put_given_exercise(at_floor, deviation) * floor_odds
    return gradual * np.clip(ratio(spread, width, 1.0), floor_odds, 1) + 1 - gradual
