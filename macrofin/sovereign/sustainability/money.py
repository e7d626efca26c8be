"""Money on the public balance sheet (Gray, Merton and Bodie, 2003, Annex 2)."""

import numpy as np
from scipy.special import exprel

from macrofin.errors import InputError
from macrofin.model.broadcasting import Numbers, broadcast_complete
from macrofin.model.fields import AMOUNT, HORIZON, RATE, VOLATILITY
from macrofin.pricing import options


def seigniorage(
    *, base_money: Numbers, rate: Numbers, growth: Numbers = 0.0, years: Numbers | None = None
) -> Numbers:
    """The present value of the interest earned on base money, in its unit.

    Args:
        base_money: Today's.
        rate: The nominal interest rate, continuous, per year.
        growth: Of base money, likewise. Default 0.
        years: For how long. Default: for ever, which needs growth below the rate.

    Returns:
        The value: a number, an array or a Series, as the arguments were.

    Example:
        >>> round(mf.sovereign.seigniorage(base_money=100, rate=0.05, growth=0.03), 6)
        250.0
    """
    x = broadcast_complete(
        base_money=(AMOUNT, base_money),
        rate=(RATE, rate),
        growth=(RATE, growth),
        years=(HORIZON, 1 if years is None else years),
    )
    net = x["rate"] - x["growth"]
    if years is None and (net <= 0).any():
        raise InputError("money that grows as fast as the rate has no finite value; give years")
    annuity = 1 / net if years is None else x["years"] * exprel(-net * x["years"])
    return x.result(x["rate"] * x["base_money"] * annuity)


def reserve_option(
    *,
    reserves: Numbers,
    volatility: Numbers,
    barrier: Numbers,
    rate: Numbers = 0.0,
    horizon: Numbers = 1.0,
) -> Numbers:
    """Money's call on the reserves that are left after senior claims, in the foreign unit.

    Args:
        reserves: Today's, with any contingent ones.
        volatility: Of reserves, per year, as a fraction.
        barrier: The senior claims: foreign payments due by the horizon.
        rate: The foreign risk-free rate. Default 0.
        horizon: Years. Default 1.

    Returns:
        Its present value: a number, an array or a Series, as the arguments were.

    Example:
        >>> call = mf.sovereign.reserve_option(reserves=100, volatility=0.4, barrier=75, rate=0.05)
        >>> round(call, 2)
        32.37
    """
    x = broadcast_complete(
        reserves=(AMOUNT, reserves),
        volatility=(VOLATILITY, volatility),
        barrier=(AMOUNT, barrier),
        rate=(RATE, rate),
        horizon=(HORIZON, horizon),
    )
    strike = x["barrier"] * np.exp(-x["rate"] * x["horizon"])
    return x.result(options.call(x["reserves"], strike, x["volatility"] * np.sqrt(x["horizon"])))
