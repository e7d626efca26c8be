"""A put whose writer can fail: Lai and Gendron's guarantee, as one integral."""

from collections.abc import Callable

import numpy as np

from macrofin.arrays import Array, Mask, first_true
from macrofin.pricing import options

_REACH = 9.0  # deviations, past which the normal density holds less than 1e-18
_CASES_AT_ONCE = 500


def vulnerable_put(
    assets: Array,
    strike: Array,
    deviation: Array,
    backing: Array,
    backing_deviation: Array,
    correlation: Array,
) -> Array:
    """The value of min(max(strike - assets, 0), backing), for two correlated lognormals."""
    arguments = np.broadcast_arrays(
        assets, strike, deviation, backing, backing_deviation, correlation
    )
    flat = np.array([x.ravel() for x in arguments])
    pieces = np.array_split(flat, 1 + flat.shape[1] // _CASES_AT_ONCE, axis=1)
    value = np.concatenate([_integral(*piece) for piece in pieces]).reshape(arguments[0].shape)
    return np.asarray(np.minimum(value, options.put(*arguments[:3])))


def _integral(
    assets: Array,
    strike: Array,
    deviation: Array,
    backing: Array,
    backing_deviation: Array,
    correlation: Array,
) -> Array:
    """Given the borrower's normal draw z, the guarantor pays like risky debt of the shortfall."""
    from scipy.integrate import tanhsinh  # slow to import

    shared = correlation * backing_deviation
    own = backing_deviation * np.sqrt((1 - correlation) * (1 + correlation))
    default = -options.distance(assets, strike, deviation)
    high = np.clip(default, -40, _REACH + np.maximum(shared, 0))
    low = np.minimum(np.minimum(high, shared), 0) - _REACH

    def levels(z: Array) -> tuple[Array, Array]:
        return _grown(assets, deviation, z), _grown(backing, shared, z)

    def first(holds: Callable[[Array, Array], Mask], start: Array, end: Array) -> Array:
        return first_true(lambda z: holds(*levels(z)), start, end, otherwise=end)

    # The integrand bends sharply where the two together just meet the debt. Their sum is convex
    # in z, so that happens at most once on each side of its lowest point.
    lowest = first(lambda v, w: deviation * v + shared * w > 0, low, high)
    falls_short = first(lambda v, w: v + w < strike, low, lowest)
    recovers = first(lambda v, w: v + w > strike, lowest, high)
    cuts = np.sort([low, falls_short, lowest, recovers, high, np.clip(0, low, high)], axis=0)
    starts, widths = cuts[:-1], np.diff(cuts, axis=0)
    terms = (starts, widths, assets, strike, deviation, backing, shared, own)
    found = tanhsinh(_payment, 0, 1, args=terms, minlevel=5, maxlevel=7, rtol=1e-12, atol=1e-300)
    return np.asarray((widths * found.integral).sum(axis=0))


def _grown(start: Array, loading: Array, z: Array) -> Array:
    return start * np.exp(np.minimum(loading * z - loading**2 / 2, 400))


def _payment(
    along: Array,
    start: Array,
    width: Array,
    assets: Array,
    strike: Array,
    deviation: Array,
    backing: Array,
    shared: Array,
    own: Array,
) -> Array:
    z = start + along * width
    shortfall = np.maximum(strike - _grown(assets, deviation, z), 0)
    paid = options.covered_call(_grown(backing, shared, z), shortfall, own)
    return paid * options.normal_density(z)
