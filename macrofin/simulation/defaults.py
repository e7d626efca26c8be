"""Who defaults on a path. A sector with a dispersion does so only with some probability."""

from functools import cached_property

import numpy as np
from attrs import frozen

from macrofin.arrays import Array, Mask, ratio
from macrofin.engine.indicators import indicator
from macrofin.engine.valuation import Valuation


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
        return self._margins_of(assets * np.exp(dispersion * (normals - dispersion / 2)))

    @property
    def central_margins(self) -> Array:
        """The same without that draw."""
        return self._margins_of(self.at.assets)

    def _margins_of(self, assets: Array) -> Array:
        barriers = self.at.barriers
        return np.asarray((assets - barriers + 1e-300) / (assets + barriers + 1e-300))
