"""Assets and their deviation, implied by the equity that is a call on them."""

import numpy as np
from scipy.special import ndtri

from macrofin.arrays import Array, patch
from macrofin.pricing import options
from macrofin.pricing.options import GAUSS_NODES, GAUSS_WEIGHTS, normal_cdf, normal_density

_MOST_STEPS = 200


def implied_assets(
    equity: Array, strike: Array, deviation: Array, start: Array | None = None
) -> Array:
    """The assets at which the call is worth `equity`, which must be positive.

    The logarithm of a call is concave in that of its assets, so Newton's method on the two
    logarithms closes in from below after its first step, however small the equity.
    """
    ceiling = equity + strike
    assets = ceiling if start is None else start
    for _ in range(_MOST_STEPS):
        value = np.maximum(options.call(assets, strike, deviation), 1e-300)
        exposure = assets * normal_cdf(options.distance(assets, strike, deviation) + deviation)
        step = np.log(equity / value) * value / np.maximum(exposure, value)
        assets = np.clip(assets * np.exp(np.minimum(step, 50)), equity, ceiling)
        # The error after a step is about its square over the deviation.
        if (step**2 <= 1e-17 * np.clip(deviation, 1e-13, 1)).all():
            break
    return assets


def implied_assets_and_deviation(
    equity: Array, equity_deviation: Array, strike: Array
) -> tuple[Array, Array]:
    """Solve E = call(A) and s_E E = s A N(d1), for one-dimensional arrays with positive equity.

    Both reduce to one equation in d2 that is free of the money unit.
    """
    assets = equity + strike
    deviation = equity_deviation * (equity / assets)
    risky = (deviation > 1e-100) & (strike > 1e-100 * equity)
    relative, total = equity[risky] / strike[risky], equity_deviation[risky]
    d2 = _solve_distance(relative, total)
    found = total * relative / (relative + normal_cdf(d2))
    deviation[risky] = found
    assets[risky] = (equity[risky] + strike[risky] * normal_cdf(d2)) / normal_cdf(d2 + found)
    return assets, deviation


def _solve_distance(relative: Array, total: Array) -> Array:
    """Newton's method inside a bracket, for equity `relative` to the strike."""
    least = total * relative / (1 + relative)
    # Assets are at most E + K, with the least deviation; and N(d1) is at least E / (E + K).
    high = np.log1p(relative) / least - least / 2
    low = np.minimum(ndtri(np.minimum(relative / (1 + relative), 0.5)), high) - total
    found, active, d2 = high.copy(), np.arange(len(high)), high
    for _ in range(_MOST_STEPS):
        gap, slope = _gap(d2, relative, total)
        low, high = np.where(gap > 0, d2, low), np.where(gap > 0, high, d2)
        with np.errstate(all="ignore"):
            newton = d2 - gap / slope
        size = 1 + np.abs(d2)
        close = np.abs(newton - d2) <= 1e-9 * size  # the next step would be its square
        d2 = np.where(close | ((newton > low) & (newton < high)), newton, (low + high) / 2)
        found[active] = d2
        rest = np.flatnonzero(~close & (high - low > 1e-15 * size))
        if not rest.size:
            break
        active = active[rest]
        d2, low, high, relative, total = (x[rest] for x in (d2, low, high, relative, total))
    return found


def _gap(d2: Array, relative: Array, total: Array) -> tuple[Array, Array]:
    """ln(A/K) by the call's value, less ln(A/K) by the meaning of d2; and its slope in d2."""

    def short_mass(d2: Array, deviation: Array) -> Array:
        return deviation * (GAUSS_WEIGHTS @ normal_density(d2 + GAUSS_NODES * deviation))

    solvent = normal_cdf(d2)
    deviation = total * relative / (relative + solvent)
    d1 = d2 + deviation
    delta = np.maximum(normal_cdf(d1), 1e-300)
    between = patch(delta - solvent, deviation < 1e-3, short_mass, d2, deviation)
    with np.errstate(all="ignore"):
        excess = (relative - between) / delta
        log_assets = np.where(excess > -0.5, np.log1p(excess), np.log((relative + solvent) / delta))
    hazard = normal_density(d2) / (relative + solvent)
    shrinkage = deviation * hazard
    slope = hazard - normal_density(d1) * (1 - shrinkage) / delta - deviation + shrinkage * d1
    return log_assets - deviation * (d2 + deviation / 2), slope
