"""What a layer of equally ranked claims loses: the one valuation rule of the model.

Default happens below the barrier B, and destroys the share c of assets. So the claim at height k
of a capital structure loses when assets end below max(k, min(B, k / (1 - c))). A layer loses the
average of that chance over its height, which has up to three parts:

    gradual    k below (1 - c) B    paid from what default leaves
    sudden     k from there to B    wiped out by any default
    deferred   k above B            not yet due, and worth what assets cover

With no cost of default, all of a layer is gradual. With no deviation, this is a settlement.

In the notation of docs/model.md ("The whole rule"), a layer from lo to hi loses the fraction
u = (S(hi) - S(lo)) / (hi - lo). That difference cancels badly for a thin layer or a remote loss, so
each part is valued as a `Band` of asset values, in a form that keeps its relative accuracy.
"""

from functools import cached_property

import numpy as np
from attrs import Factory, astuple, frozen
from scipy.special import log_ndtr

from macrofin.arrays import Array, Index, Mask, patch, ratio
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


@frozen(eq=False, slots=False)
class Layers:
    """Layers from `floor` to `floor + width`, of `claims` that default below `barrier`."""

    assets: Array
    floor: Array
    width: Array
    barrier: Array
    deviation: Array
    default_cost: Array
    claims: Array = Factory(lambda self: self.barrier, takes_self=True)

    def pick(self, rows: Index) -> "Layers":
        """Some of the layers."""
        return Layers(*(values[rows] for values in astuple(self, recurse=False)))

    @cached_property
    def lost(self) -> Array:
        """The fraction of each claim that is lost."""
        return self._over_parts("lost", -1)

    @cached_property
    def paid(self) -> Array:
        """`1 - lost`, accurate even where next to nothing is paid."""
        return self._over_parts("paid", 1)

    @cached_property
    def first_loss(self) -> Array:
        """The assets below which the layer loses anything."""
        if self.deferred is None:
            return self.gradual.top
        return np.where(self.deferred_share > 0, self.deferred.top, self.gradual.top)

    @cached_property
    def chance(self) -> Array:
        """The probability that the layer loses anything."""
        d2 = options.distance_to_distress(self.assets, self.first_loss, self.deviation)
        return normal_cdf(-d2)

    @property
    def falls_short(self) -> Mask:
        """Whether the layer loses anything, if the assets are certain."""
        return options.falls_short(self.assets, self.first_loss)

    @property
    def loss_given_default(self) -> Array:
        """`lost / chance`, also where both underflow. Zero where no loss is possible."""
        severity = np.minimum(ratio(self.lost, self.chance), 1)
        d2 = distance(self.assets, self.first_loss, self.deviation)
        # Past 30 deviations the chance nears the smallest float, so the ratio is taken in logs.
        remote = (d2 > 30) & (d2 < 1e100)
        if not remote.any():
            return severity
        at_barrier = Band(self.assets, self.barrier, np.zeros_like(self.barrier), self.deviation)
        parts = [(self.gradual_share, self.gradual), (self.sudden_share, at_barrier)]
        parts += [] if self.deferred is None else [(self.deferred_share, self.deferred)]
        far = sum(
            share * patch(0 * severity, remote, remote_loss, self.first_loss, *band.terms)
            for share, band in parts
        )
        return np.where(remote, far, severity)

    @property
    def lost_without_default(self) -> Array:
        """The part of `lost` that comes where assets end between the barrier and the claims."""
        share = self._share_above_barrier
        default = normal_cdf(-distance(self.assets, self.barrier, self.deviation))
        return share * np.maximum(self._above_barrier(share).lost - default, 0)

    @cached_property
    def kept(self) -> Array:
        """The share of assets that is left for the claims in default."""
        if not self._is_costly:
            return 1 - self.default_cost
        # Certain assets that meet the barrier never default, so nothing is destroyed.
        spared = (self.deviation == 0) & ~options.falls_short(self.assets, self.barrier)
        return np.where(spared, 1.0, 1 - self.default_cost)

    @cached_property
    def gradual_share(self) -> Array:
        """The share of the layer below (1 - c) B, which what default leaves can still reach."""
        if not self._is_costly:
            return np.ones((1,) * self.assets.ndim)
        room = self.kept * self.barrier - self.floor
        share = np.clip(ratio(room, self.width, room > 0), 0, 1)
        return np.where(self.kept < 1, share, 1 - self.deferred_share)

    @cached_property
    def deferred_share(self) -> Array:
        """The share above B. With no cost of default it needs no part of its own, and is 0."""
        if not self._is_costly or not (self.barrier < self.claims).any():
            return np.zeros((1,) * self.assets.ndim)
        return self._share_above_barrier * (self.default_cost > 0)

    @cached_property
    def sudden_share(self) -> Array:
        """The share between the two, which is lost whole with the chance p(B)."""
        return np.maximum(1 - self.deferred_share - self.gradual_share, 0)

    @cached_property
    def gradual(self) -> Band:
        """The asset values over which the gradual share is lost."""
        floor, width = self.floor, self.width
        if self._is_costly:
            # Creditors get (1 - c) A, so the claim at height k is hit below A = k / (1 - c).
            highest = np.where(self.default_cost > 0, self.barrier, self.claims)
            floor = np.minimum(ratio(floor, self.kept, np.inf), highest)
            width = ratio(self.gradual_share * width, self.kept)
        return Band(self.assets, floor, width, self.deviation)

    @cached_property
    def deferred(self) -> Band | None:
        """The same for the deferred share. None if no layer has one."""
        return self._above_barrier(self.deferred_share) if self.deferred_share.any() else None

    @cached_property
    def _is_costly(self) -> bool:
        return bool(self.default_cost.any())

    @property
    def _share_above_barrier(self) -> Array:
        below = self.barrier - self.floor
        share = 1 - np.clip(ratio(below, self.width, below > 0), 0, 1)
        return np.asarray(share * (self.barrier < self.claims))

    def _above_barrier(self, share: Array) -> Band:
        floor = np.maximum(self.floor, self.barrier)
        return Band(self.assets, floor, share * self.width, self.deviation)

    def _over_parts(self, fraction: str, sign: int) -> Array:
        """The fraction "paid" (`sign` 1) or "lost" (-1), averaged over the three parts."""
        total: Array = getattr(self.gradual, fraction)
        if not self._is_costly:
            return total
        sudden = normal_cdf(sign * distance(self.assets, self.barrier, self.deviation))
        total = self.gradual_share * total + self.sudden_share * sudden
        if self.deferred is not None:
            total = total + self.deferred_share * getattr(self.deferred, fraction)
        return total
