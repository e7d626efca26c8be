"""Black-Scholes-Merton options, in forms that keep their relative accuracy in the tails."""

import numpy as np
from scipy.special import erfcx, ndtr

from macrofin.arrays import Array, Mask, patch, ratio

# Certain assets this close below a barrier count as meeting it. Without the slack, rounding
# would cause defaults, and an iteration from below could creep up to a barrier for ever.
SOLVENCY_SLACK = 1e-10

_nodes, _weights = np.polynomial.legendre.leggauss(6)
GAUSS_NODES: Array = (_nodes[:, None] + 1) / 2  # on [0, 1], for intervals too short to difference
GAUSS_WEIGHTS: Array = _weights / 2


def normal_cdf(x: Array) -> Array:
    """N(x)."""
    return np.asarray(ndtr(x))


def normal_density(x: Array) -> Array:
    """The slope of N(x)."""
    with np.errstate(over="ignore"):
        return np.asarray(np.exp(x * x * -0.5) * (2 * np.pi) ** -0.5)


def mass_between(low: Array, high: Array) -> Array:
    """N(high) - N(low), taken in the nearer tail."""
    upper = low > 0
    return normal_cdf(np.where(upper, -low, high)) - normal_cdf(np.where(upper, -high, low))


def mills(x: Array) -> Array:
    """Mills' ratio N(-x) / density(x), which stays finite where both underflow."""
    return np.asarray(erfcx(x * 0.5**0.5) * (np.pi / 2) ** 0.5)


def mills_drop(start: Array, step: Array) -> Array:
    """`mills(start) - mills(start + step)`, accurate however short the step."""

    def integrated(start: Array, step: Array) -> Array:
        x = start + GAUSS_NODES * step
        return step * (GAUSS_WEIGHTS @ (1 - x * mills(x)))

    drop = np.asarray(mills(start) - mills(start + step))
    is_short = step < 1e-3
    return (
        patch(drop, is_short & (start < 1e3), integrated, start, step) if is_short.any() else drop
    )


def total_deviation(market: Array, dispersion: Array | float) -> Array:
    """The deviation of log assets: the market's, with a dispersion that is independent of it."""
    return np.hypot(market, dispersion) if np.any(dispersion) else market


def is_uncertain(assets: Array, strike: Array, deviation: Array) -> Mask:
    """Whether the assets can end on either side of the strike."""
    return np.asarray((deviation > 0) & (assets > 0) & (strike > 0))


def _log_gap(assets: Array, strike: Array) -> Array:
    """|ln(assets / strike)|, accurate near the money."""
    return np.log1p(np.abs(assets - strike) / np.minimum(assets, strike))


def falls_short(assets: Array, barrier: Array) -> Mask:
    """Whether certain assets are below a barrier by more than the solvency slack."""
    return assets < barrier * (1 - SOLVENCY_SLACK)


def distance(assets: Array, strike: Array, deviation: Array) -> Array:
    """d2: how many deviations the assets lie above the strike. Infinite where that is certain."""
    return _distance(assets, strike, deviation, assets < strike)


def distance_to_distress(assets: Array, barrier: Array, deviation: Array) -> Array:
    """d2 at a barrier, where certain assets within the solvency slack of it are safe."""
    return _distance(assets, barrier, deviation, falls_short(assets, barrier))


def _distance(assets: Array, strike: Array, deviation: Array, is_below: Mask) -> Array:
    with np.errstate(all="ignore"):
        d2 = np.copysign(_log_gap(assets, strike), assets - strike) / deviation - deviation / 2
    uncertain = is_uncertain(assets, strike, deviation)
    if uncertain.all():
        return np.asarray(d2)
    return np.where(uncertain, d2, np.where(is_below, -np.inf, np.inf))


def linear_distance_to_distress(assets: Array, barrier: Array, deviation: Array) -> Array:
    """The gap to the barrier over one deviation of assets (Gray, Merton and Bodie, Annex 1)."""
    linear = ratio(assets - barrier, assets * deviation)
    certain = distance_to_distress(assets, barrier, deviation)
    return np.where((deviation > 0) & (assets > 0), linear, certain)


def time_value(assets: Array, strike: Array, deviation: Array) -> Array:
    """What a put or a call is worth beyond its payoff at today's assets. Both have the same."""

    def out_of_the_money(assets: Array, strike: Array, deviation: Array) -> Array:
        with np.errstate(over="ignore"):
            near = _log_gap(assets, strike) / deviation - deviation / 2
        # Past these bounds the value is already the whole of the smaller amount, or nothing.
        near = near.clip(-30, 40)
        return np.minimum(assets, strike) * mills_drop(near, deviation) * normal_density(near)

    uncertain = is_uncertain(assets, strike, deviation)
    if uncertain.all():
        return out_of_the_money(assets, strike, deviation)
    return patch(np.zeros(uncertain.shape), uncertain, out_of_the_money, assets, strike, deviation)


def call(assets: Array, strike: Array, deviation: Array) -> Array:
    """The value of what is left of the assets above the strike."""
    payoff = np.asarray(assets - strike)
    payoff.clip(0, np.inf, out=payoff)
    return payoff + time_value(assets, strike, deviation) if deviation.any() else payoff


def put(assets: Array, strike: Array, deviation: Array) -> Array:
    """The value of what the assets lack of the strike."""
    return np.maximum(strike - assets, 0) + time_value(assets, strike, deviation)


def covered_call(assets: Array, strike: Array, deviation: Array) -> Array:
    """The value of the lesser of the assets and the strike: Merton's risky debt."""
    d2 = distance(assets, strike, deviation)
    return assets * normal_cdf(-d2 - deviation) + strike * normal_cdf(d2)


def assets_in_default(assets: Array, barrier: Array, deviation: Array) -> Array:
    """The value of the assets in the states where they end below the barrier."""
    return assets * normal_cdf(-distance_to_distress(assets, barrier, deviation) - deviation)


def put_given_exercise(d2: Array, deviation: Array) -> Array:
    """A put's value per unit of strike, given that it ends in the money. For finite d2 > -30."""
    return mills_drop(d2, deviation) / mills(d2)


def credit_spread(lost: Array, paid: Array, horizon: Array) -> Array:
    """A debt's continuous spread per year, from the fractions that it loses and pays."""
    with np.errstate(divide="ignore"):
        return -np.where(lost < 0.5, np.log1p(-np.minimum(lost, 1)), np.log(paid)) / horizon
