"""Assets and their volatility on one date, from equity and its volatility."""

import math

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

from macrofin.arrays import Array, Mask, ratio
from macrofin.calibration.doubts import note_column, unit_doubts
from macrofin.calibration.real_world import premium_of, real_world_distance
from macrofin.display.notes import (
    recorded,
)
from macrofin.errors import InputError
from macrofin.model.broadcasting import Numbers, broadcast_with_gaps, refuse_rows
from macrofin.model.fields import HORIZON, RATE, VOLATILITY, Range
from macrofin.pricing import options
from macrofin.pricing.implied import implied_assets_and_deviation, implied_dispersion
from macrofin.pricing.layers import Layers

# The equity of a failing bank can be more volatile than any assets are.
EQUITY_VOLATILITY = Range(-math.inf, math.nextafter(10, 0), "below 10", is_fraction=True)
_LIMITS = {
    "equity_volatility": EQUITY_VOLATILITY,
    "rate": RATE,
    "horizon": HORIZON,
    "drift": RATE,
    "dispersion": VOLATILITY,
}
_RESIDUAL, _SPREAD_RESIDUAL = 1e-9, 1e-6


def calibrate(
    *,
    equity: Numbers,
    equity_volatility: Numbers,
    barrier: Numbers,
    rate: Numbers = 0.0,
    horizon: Numbers = 1.0,
    drift: Numbers | None = None,
    price_of_risk: Numbers | None = None,
    dispersion: Numbers | None = None,
    spread: Numbers | None = None,
) -> pd.DataFrame:
    """Imply assets and their volatility, for one firm, bank or sovereign, or for many.

    Each argument is a number, an array, or a pandas Series, which is matched by label.

    Args:
        equity: Its market value, in any money unit.
        equity_volatility: Per year, as a fraction.
        barrier: The debt due at the horizon, in the same unit. It may be 0.
        rate: Risk-free, continuous, per year. Default 0.
        horizon: Years. Default 1. For a five-year spread, give 5.
        drift: The assets' expected return per year, for a real-world probability.
        price_of_risk: Their excess return per unit of volatility, in place of `drift`.
        dispersion: The deviation of log assets that outsiders cannot see, as a fraction. It does
            not grow with the horizon. Default: the one that gives `spread`, or else 0.
        spread: The market's, continuous, per year, as a fraction. Where it is below what a
            dispersion of 0 gives, the row is solved at 0, and has a note.

    Returns:
        A row for each firm: `assets`, `volatility`, `distance_to_distress`, the risk-neutral
        `default_probability` and `log_default_probability`, the model's `spread`, `recovery`, any
        `real_world_default_probability`, `problem`, `barrier`, `dispersion` and `note`. `problem`
        is empty for a solved row, and says why a row of NaN was not solved. A call with one row
        raises instead. `note` holds any doubts, such as a rate that looks like a percentage.

        With both `dispersion` and `spread`, `implied_guarantee` is the share of the model's
        expected loss that the market does not charge for, and `implied_guarantee_value` is its
        present value in money. Both are negative where the market charges more than the model.

    Example:
        >>> bank = mf.calibrate(equity=8, equity_volatility=0.3, barrier=92, horizon=5, spread=0.01)
        >>> bank[["assets", "volatility", "dispersion"]].round(3)
           assets  volatility  dispersion
        0  95.513        0.04       0.135
    """
    premium = premium_of(drift, price_of_risk, required=False)
    anchors = {"dispersion": dispersion, "spread": spread}
    index, given = checked_rows(
        equity=equity,
        equity_volatility=equity_volatility,
        barrier=barrier,
        rate=rate,
        horizon=horizon,
        **premium,
        **{name: value for name, value in anchors.items() if value is not None},
    )
    problem = problems_in(given)
    usable = np.flatnonzero(problem == "")
    x = {name: values[usable] for name, values in given.items()}
    strike = x["barrier"] * np.exp(-x["rate"] * x["horizon"])
    prices = x["equity"], x["equity_volatility"] * np.sqrt(x["horizon"]), strike
    is_anchored = spread is not None and dispersion is None
    if is_anchored:
        x["dispersion"] = implied_dispersion(*prices, _put(strike, x["spread"], x["horizon"]))
    added = {"barrier": x["barrier"], "dispersion": x.get("dispersion", np.zeros_like(strike))}
    assets, deviation, met = implied_and_checked(*prices, added["dispersion"])
    problem[usable[~met]] = "no assets reproduce this equity and its volatility"
    indicators = risk_indicators(assets, strike, deviation, x["horizon"], added["dispersion"])
    if premium:
        whole = options.total_deviation(deviation, added["dispersion"])
        shifted = real_world_distance(assets, strike, whole, x | indicators)
        indicators["real_world_default_probability"] = options.normal_cdf(-shifted)
    if spread is not None and dispersion is not None:
        added |= _implied_guarantee(strike, indicators["spread"], x["spread"], x["horizon"])
    if is_anchored:
        is_short = indicators["spread"] < x["spread"] * (1 - _SPREAD_RESIDUAL)
        problem[usable[is_short | VOLATILITY.excludes(x["dispersion"])]] = (
            "no dispersion below 5 gives this spread"
        )

    table = marked_table(index, usable, indicators, problem)
    table[list(added)] = marked_table(index, usable, added, problem)[list(added)].to_numpy()
    doubts = unit_doubts(given)
    if spread is not None:
        doubts |= _spread_doubts(table["spread"].to_numpy(), given["spread"], is_anchored)
    table["note"] = notes = note_column(len(index), doubts)
    if len(index) == 1 and problem[0]:
        raise InputError("; ".join(filter(None, [problem[0], notes[0]])))
    terms = ["rate", "horizon", *premium, *(given.keys() & {"dispersion"})]
    if len(horizons := np.unique(x["horizon"])) == 1:
        recorded(table, horizon=horizons.item())
    return recorded(table, made_by="calibrate", terms="; ".join(_term(n, x[n]) for n in terms))


def _term(name: str, values: Array) -> str:
    """An argument as the table's page states it."""
    is_shared = len(values) and (values == values[0]).all()
    return f"{name.replace('_', ' ')} {f'{values[0]:g}' if is_shared else 'by row'}"


def checked_rows(**arguments: Numbers) -> tuple[pd.Index, dict[str, Array]]:
    """The arguments of `calibrate` as rows with gaps. A figure past its limit is refused."""
    index, given = broadcast_with_gaps(**arguments)
    for name in (name for name in _LIMITS if name in given):
        refuse_rows(_LIMITS[name], given[name], name, index)
    return index, given


def _put(strike: Array, spread: Array, horizon: Array) -> Array:
    return -strike * np.expm1(-spread * horizon)


def _implied_guarantee(
    strike: Array, model: Array, market: Array, horizon: Array
) -> dict[str, Array]:
    """The part of the model's put that the market's spread leaves out."""
    put = _put(strike, model, horizon)
    value = put - _put(strike, market, horizon)
    return {"implied_guarantee": ratio(value, put, np.nan), "implied_guarantee_value": value}


def _spread_doubts(model: Array, market: Array, is_anchored: bool) -> dict[str, Mask]:
    if is_anchored:
        return {
            "the market's spread is below what a dispersion of 0 gives, which is shown": (
                model > market * (1 + _SPREAD_RESIDUAL)
            )
        }
    return {
        "the market's spread is above the model's, so it implies no guarantee": (
            model < market * (1 - _SPREAD_RESIDUAL)
        )
    }


def problems_in(given: dict[str, Array]) -> np.ndarray:
    """Why each row cannot be solved, or an empty string."""
    problem = np.full(len(given["equity"]), "", dtype=object)
    problem[given["equity"] == 0] = "equity is zero"
    for name, values in reversed(given.items()):
        if name in ("equity", "equity_volatility", "barrier", "spread"):
            problem[values < 0] = f"{name} is negative"
        problem[np.abs(values) > 1e100] = f"{name} is not finite"
        problem[np.isnan(values)] = f"{name} is missing"
    return problem


def implied_and_checked(
    equity: Array, equity_deviation: Array, strike: Array, dispersion: Array | float = 0.0
) -> tuple[Array, Array, Mask]:
    """Assets, their deviation without dispersion, and whether they meet both equations."""
    assets, deviation = implied_assets_and_deviation(equity, equity_deviation, strike, dispersion)
    whole = options.total_deviation(deviation, dispersion)
    exposure = assets * options.normal_cdf(options.distance(assets, strike, whole) + whole)
    # Leverage magnifies the rounding of assets.
    allowed = equity * _RESIDUAL + np.minimum(1e-14 * exposure, 1e-4 * equity)
    value_gap = np.abs(options.call(assets, strike, whole) - equity)
    risk_gap = np.abs(deviation * exposure - equity_deviation * equity)
    return assets, deviation, (value_gap <= allowed) & (risk_gap <= allowed * equity_deviation)


def risk_indicators(
    assets: Array, strike: Array, deviation: Array, horizon: Array, dispersion: Array | float = 0.0
) -> dict[str, Array]:
    """The indicators of firms with one debt each and no cost of default."""
    whole = options.total_deviation(deviation, dispersion)
    debt = Layers(assets, np.zeros(1), strike, strike, whole, np.zeros(1))
    d2 = options.distance_to_distress(assets, strike, whole)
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
