"""Assets and their deviation, implied by the equity that is a call on them."""

import numpy as np
from scipy.special import ndtri

from macrofin.arrays import Array, Mask, first_true, patch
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
    equity: Array, equity_deviation: Array, strike: Array, dispersion: Array | float = 0.0
) -> tuple[Array, Array]:
    """Solve E = call(A) and s_E E = s A N(d1), for one-dimensional arrays with positive equity.

    Both reduce to one equation in d2 that is free of the money unit. The deviation `s` is the
    market's alone: prices move with it, while the call and d1 take the dispersion as well.
    """
    assets = equity + strike
    deviation = equity_deviation * (equity / assets)
    risky = (deviation + dispersion > 1e-100) & (strike > 1e-100 * equity)
    relative, equity_deviation = equity[risky] / strike[risky], equity_deviation[risky]
    dispersion = np.broadcast_to(dispersion, risky.shape)[risky]
    d2 = _solve_distance(relative, equity_deviation, dispersion)
    solvent = normal_cdf(d2)
    deviation[risky] = found = equity_deviation * relative / (relative + solvent)
    delta = normal_cdf(d2 + options.total_deviation(found, dispersion))
    assets[risky] = (equity[risky] + strike[risky] * solvent) / delta
    return assets, deviation


def implied_dispersion(equity: Array, equity_deviation: Array, strike: Array, put: Array) -> Array:
    """The dispersion at which the debt has this put, or 0 where even that gives a larger one.

    Equity and the debt's value add up to the assets, so their deviation is an option's implied
    one. Dispersion is the part of it that equity's volatility does not account for. It is unique.
    """
    assets, time_value = equity + (strike - put), np.minimum(equity, put)

    def is_enough(log_deviation: Array) -> Mask:
        return options.time_value(assets, strike, np.exp(log_deviation)) >= time_value

    asset_deviation = np.exp(
        first_true(is_enough, np.full_like(assets, -30.0), 6.0, bits=52, otherwise=6)
    )
    delta = normal_cdf(options.distance(assets, strike, asset_deviation) + asset_deviation)
    market = equity_deviation * equity / np.maximum(assets * delta, equity)
    return np.where(put > 0, np.sqrt(np.maximum(asset_deviation**2 - market**2, 0)), 0.0)


def _solve_distance(relative: Array, equity_deviation: Array, dispersion: Array) -> Array:
    """Newton's method inside a bracket, for equity `relative` to the strike."""
    least = options.total_deviation(equity_deviation * relative / (1 + relative), dispersion)
    most = options.total_deviation(equity_deviation, dispersion)
    # Assets are at most E + K, with the least deviation; and N(d1) is at least E / (E + K).
    high = np.log1p(relative) / least - least / 2
    low = np.minimum(ndtri(np.minimum(relative / (1 + relative), 0.5)), high) - most
    found, active, d2 = high.copy(), np.arange(len(high)), high
    for _ in range(_MOST_STEPS):
        gap, slope = _gap(d2, relative, equity_deviation, dispersion)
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
        d2, low, high = d2[rest], low[rest], high[rest]
        relative, dispersion = relative[rest], dispersion[rest]
        equity_deviation = equity_deviation[rest]
    return found


def _gap(
    d2: Array, relative: Array, equity_deviation: Array, dispersion: Array
) -> tuple[Array, Array]:
    """ln(A/K) by the call's value, less ln(A/K) by the meaning of d2; and its slope in d2."""

    def short_mass(d2: Array, deviation: Array) -> Array:
        return deviation * (GAUSS_WEIGHTS @ normal_density(d2 + GAUSS_NODES * deviation))

    solvent = normal_cdf(d2)
    market = equity_deviation * relative / (relative + solvent)
    deviation = options.total_deviation(market, dispersion)
    d1 = d2 + deviation
    delta = np.maximum(normal_cdf(d1), 1e-300)
    between = patch(delta - solvent, deviation < 1e-3, short_mass, d2, deviation)
    with np.errstate(all="ignore"):
        excess = (relative - between) / delta
        log_assets = np.where(excess > -0.5, np.log1p(excess), np.log((relative + solvent) / delta))
    hazard = normal_density(d2) / (relative + solvent)
    shrinkage = market * (market / deviation) * hazard
    slope = hazard - normal_density(d1) * (1 - shrinkage) / delta - deviation + shrinkage * d1
    return log_assets - deviation * (d2 + deviation / 2), slope
