"""Assets and their volatility on one date, from equity and its volatility."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

from macrofin.arrays import Array, Mask
from macrofin.calibration.real_world import premium_of, real_world_distance
from macrofin.errors import InputError
from macrofin.model.broadcasting import broadcast_with_gaps, refuse_rows
from macrofin.model.fields import HORIZON, RATE, Range
from macrofin.pricing import options
from macrofin.pricing.implied import implied_assets_and_deviation
from macrofin.pricing.layers import Layers

# The equity of a failing bank can be more volatile than any assets are.
EQUITY_VOLATILITY = Range(-math.inf, math.nextafter(10, 0), "below 10", is_fraction=True)
_RESIDUAL = 1e-9


def calibrate(
    *,
    equity: Any,
    equity_volatility: Any,
    barrier: Any,
    rate: Any = 0.0,
    horizon: Any = 1.0,
    drift: Any = None,
    price_of_risk: Any = None,
) -> pd.DataFrame:
    """Imply assets and their volatility, for one firm, bank or sovereign, or for many.

    Each argument is a number, an array, or a pandas Series, which is matched by label.

    Args:
        equity: Its market value, in any money unit.
        equity_volatility: Per year, as a fraction.
        barrier: The debt due at the horizon, in the same unit. It may be 0.
        rate: Risk-free, continuous, per year. Default 0.
        horizon: Years. Default 1.
        drift: The assets' expected return per year, for a real-world probability.
        price_of_risk: Their excess return per unit of volatility, in place of `drift`.

    Returns:
        A row for each firm: `assets`, `volatility`, `distance_to_distress`, the risk-neutral
        `default_probability` and `log_default_probability`, `spread`, `recovery`, any
        `real_world_default_probability`, and `problem`. That is empty for a solved row, and
        says why a row of NaN was not solved. A call with one row raises instead.
    """
    premium = premium_of(drift, price_of_risk, required=False)
    index, given = broadcast_with_gaps(
        equity=equity,
        equity_volatility=equity_volatility,
        barrier=barrier,
        rate=rate,
        horizon=horizon,
        **premium,
    )
    limits = {
        "equity_volatility": EQUITY_VOLATILITY,
        "rate": RATE,
        "horizon": HORIZON,
        "drift": RATE,
    }
    for name in (name for name in limits if name in given):
        refuse_rows(limits[name], given[name], name, index)

    problem = problems_in(given)
    usable = np.flatnonzero(problem == "")
    x = {name: values[usable] for name, values in given.items()}
    root = np.sqrt(x["horizon"])
    strike = x["barrier"] * np.exp(-x["rate"] * x["horizon"])
    equity_deviation = x["equity_volatility"] * root
    assets, deviation, met = implied_and_checked(x["equity"], equity_deviation, strike)
    problem[usable[~met]] = "no assets reproduce this equity and its volatility"
    if len(index) == 1 and problem[0]:
        raise InputError(problem[0])
    indicators = risk_indicators(assets, strike, deviation, x["horizon"])
    if premium:
        shifted = real_world_distance(assets, strike, deviation, x)
        indicators["real_world_default_probability"] = options.normal_cdf(-shifted)
    return marked_table(index, usable, indicators, problem)


def problems_in(given: dict[str, Array]) -> np.ndarray:
    """Why each row cannot be solved, or an empty string."""
    problem = np.full(len(given["equity"]), "", dtype=object)
    problem[given["equity"] == 0] = "equity is zero"
    for name, values in reversed(given.items()):
        if name in ("equity", "equity_volatility", "barrier"):
            problem[values < 0] = f"{name} is negative"
        problem[np.abs(values) > 1e100] = f"{name} is not finite"
        problem[np.isnan(values)] = f"{name} is missing"
    return problem


def implied_and_checked(
    equity: Array, equity_deviation: Array, strike: Array
) -> tuple[Array, Array, Mask]:
    """Assets, their deviation, and whether the two as returned meet both equations."""
    assets, deviation = implied_assets_and_deviation(equity, equity_deviation, strike)
    exposure = assets * options.normal_cdf(options.distance(assets, strike, deviation) + deviation)
    # Leverage magnifies the rounding of assets.
    allowed = equity * _RESIDUAL + np.minimum(1e-14 * exposure, 1e-4 * equity)
    value_gap = np.abs(options.call(assets, strike, deviation) - equity)
    risk_gap = np.abs(deviation * exposure - equity_deviation * equity)
    return assets, deviation, (value_gap <= allowed) & (risk_gap <= allowed * equity_deviation)


def risk_indicators(
    assets: Array, strike: Array, deviation: Array, horizon: Array
) -> dict[str, Array]:
    """The indicators of firms with one debt each and no cost of default."""
    debt = Layers(assets, np.zeros(1), strike, strike, deviation, np.zeros(1))
    d2 = options.distance_to_distress(assets, strike, deviation)
    return {
        "assets": assets,
        "volatility": deviation / np.sqrt(horizon),
        "distance_to_distress": d2,
        "default_probability": debt.chance,
        "log_default_probability": log_ndtr(-d2),
        "spread": options.credit_spread(debt.lost, debt.paid, horizon) + 0.0,
        "recovery": 1 - debt.loss_given_default,
    }


def marked_table(
    index: pd.Index, rows: np.ndarray, indicators: dict[str, Array], problem: np.ndarray
) -> pd.DataFrame:
    """The indicators in their rows, and NaN wherever there is a problem."""
    values = np.full((len(indicators), len(index)), np.nan)
    values[:, rows] = list(indicators.values())
    values[:, problem != ""] = np.nan
    return pd.DataFrame(values.T, index=index, columns=list(indicators)).assign(problem=problem)
