"""Partial derivatives of the options and layers."""

from typing import NamedTuple

import numpy as np

from macrofin.arrays import SPECK, Array, patch, ratio
from macrofin.pricing.layers import Band, Layers
from macrofin.pricing.options import (
    GAUSS_NODES,
    GAUSS_WEIGHTS,
    distance,
    mass_between,
    normal_cdf,
    normal_density,
)


class OptionSlopes(NamedTuple):
    """How a figure moves with each input of one option."""

    assets: Array
    strike: Array
    deviation: Array


class LayerSlopes(NamedTuple):
    """How a layer's lost fraction moves with each of its inputs, the others held still."""

    assets: Array
    floor: Array
    width: Array
    barrier: Array
    deviation: Array


def _per(top: Array, bottom: Array) -> Array:
    """A slope. Over a speck, such as a promise far in the tail, it is 0 and does not overflow."""
    return ratio(top, np.where(bottom > SPECK, bottom, 0))


def call_slopes(assets: Array, strike: Array, deviation: Array) -> OptionSlopes:
    """Slopes of a call's value."""
    d2 = distance(assets, strike, deviation)
    d1 = d2 + deviation
    return OptionSlopes(normal_cdf(d1), -normal_cdf(d2), assets * normal_density(d1))


def chance_slopes(assets: Array, strike: Array, deviation: Array) -> OptionSlopes:
    """Slopes of the probability that assets end below the strike."""
    d2 = np.clip(distance(assets, strike, deviation), -50, 50)
    return _through_distance(-normal_density(d2), d2, assets, strike, deviation)


def distance_slopes(assets: Array, strike: Array, deviation: Array) -> OptionSlopes:
    """Slopes of d2. They are 0 where it is infinite."""
    d2 = distance(assets, strike, deviation)
    is_finite = np.isfinite(d2)
    return _through_distance(is_finite * 1.0, np.where(is_finite, d2, 0), assets, strike, deviation)


def _through_distance(
    by_d2: Array, d2: Array, assets: Array, strike: Array, deviation: Array
) -> OptionSlopes:
    """Slopes of any function of d2, from its slope in d2."""
    scaled = _per(by_d2, deviation)
    return OptionSlopes(_per(scaled, assets), -_per(scaled, strike), -scaled * (d2 + deviation))


def gamma(by_deviation: Array, assets: Array, deviation: Array) -> Array:
    """The second derivative in assets of any claim, from its slope in the deviation."""
    return _per(_per(by_deviation, assets), assets * deviation)


def layer_slopes(layers: Layers) -> LayerSlopes:
    """Slopes of `layers.lost`. Where settlement jumps, the jump is left out."""
    slopes = slopes_below_barrier(layers)
    if layers.deferred is None:
        return slopes
    share = layers.deferred_share
    by_assets, by_floor, by_width, by_deviation = share * _band_slopes(layers.deferred)
    return slopes._replace(
        assets=slopes.assets + by_assets,
        floor=slopes.floor + by_floor,
        width=slopes.width + (1 - share) * by_floor + share * by_width,
        deviation=slopes.deviation + by_deviation,
    )


def slopes_below_barrier(layers: Layers) -> LayerSlopes:
    """What the gradual and the sudden part add to those slopes."""
    by_assets, by_floor, by_width, by_deviation = _band_slopes(layers.gradual)
    gradual, sudden = layers.gradual_share, layers.sudden_share
    default = chance_slopes(layers.assets, layers.barrier, layers.deviation)
    return LayerSlopes(
        assets=gradual * by_assets + sudden * default.assets,
        floor=_per(gradual * by_floor, layers.kept),
        width=_per(gradual**2 * by_width, layers.kept),
        barrier=sudden * default.strike,
        deviation=gradual * by_deviation + sudden * default.deviation,
    )


def _band_slopes(band: Band) -> Array:
    assets, floor, width, deviation = np.broadcast_arrays(*band.terms)
    at_floor, at_top = distance(assets, floor, deviation), distance(assets, band.top, deviation)
    by_assets = -_per(mass_between(at_top + deviation, at_floor + deviation), width)
    by_floor = _per(mass_between(at_top, at_floor), width)
    # Scaling all money leaves the lost fraction alone, which fixes the slope in the width.
    by_width = np.maximum(_per(-assets * by_assets - floor * by_floor, width), 0)
    density_gap = normal_density(at_top + deviation) - normal_density(at_floor + deviation)
    slopes = np.stack([by_assets, by_floor, by_width, _per(assets * density_gap, width)])
    return patch(slopes, band.is_thin, _thin_slopes, *band.terms)


def _thin_slopes(assets: Array, floor: Array, width: Array, deviation: Array) -> Array:
    chance = chance_slopes(assets, floor + GAUSS_NODES * width, deviation)
    integrands = [chance.assets, chance.strike, GAUSS_NODES * chance.strike, chance.deviation]
    return np.stack([GAUSS_WEIGHTS @ integrand for integrand in integrands])
