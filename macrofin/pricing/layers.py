"""What a layer of equally ranked claims loses: the one valuation rule of the model.

Default happens below the barrier B, and destroys the share c of assets. So the claim at height k
of a capital structure loses when assets end below max(k, min(B, k / (1 - c))). A layer loses the
average of that chance over its height, which has up to three parts:

    gradual    k below (1 - c) B    paid from what default leaves
    sudden     k from there to B    wiped out by any default
    deferred   k above B            not yet due, and worth what assets cover

With no cost of default, all of a layer is gradual. With no deviation, this is a settlement.
"""

from functools import cached_property

import numpy as np
from attrs import Factory, astuple, frozen

from macrofin.arrays import Array, Index, Mask, patch, ratio
from macrofin.pricing import options
from macrofin.pricing.bands import Band, remote_loss
from macrofin.pricing.options import distance, normal_cdf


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
        spared = (self.deviation == 0) & ~options.falls_short(self.assets, self.barrier)
        return np.where(spared, 1.0, 1 - self.default_cost)

    @cached_property
    def gradual_share(self) -> Array:
        if not self._is_costly:
            return np.ones((1,) * self.assets.ndim)
        room = self.kept * self.barrier - self.floor
        share = np.clip(ratio(room, self.width, room > 0), 0, 1)
        return np.where(self.kept < 1, share, 1 - self.deferred_share)

    @cached_property
    def deferred_share(self) -> Array:
        if not self._is_costly or not (self.barrier < self.claims).any():
            return np.zeros((1,) * self.assets.ndim)
        return self._share_above_barrier * (self.default_cost > 0)

    @cached_property
    def sudden_share(self) -> Array:
        return np.maximum(1 - self.deferred_share - self.gradual_share, 0)

    @cached_property
    def gradual(self) -> Band:
        """The asset values over which the gradual share is lost."""
        floor, width = self.floor, self.width
        if self._is_costly:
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
