import math

import numpy as np
import pytest
from attrs import evolve
from scipy.stats import norm

import macrofin as mf


def test_greeks_are_black_scholes(three_sectors):
    options = mf.greeks(mf.solve(evolve(three_sectors, horizon=4)))
    d1 = math.log(120 / 90) / 0.6 + 0.3
    gamma, vega = norm.pdf(d1) / (120 * 0.6), 120 * norm.pdf(d1) * 2
    firms = options.loc["firms"][["delta", "gamma", "vega"]]
    np.testing.assert_allclose(
        firms, [[norm.cdf(d1), gamma, vega], [norm.cdf(d1) - 1, gamma, vega]]
    )
    np.testing.assert_allclose(options.loc["banks", "promised"], options.loc["banks", "put"])


def test_vega_is_per_volatility_and_not_per_deviation():
    def equity(volatility):
        firm = mf.Corporate("f", assets=100, volatility=volatility, dispersion=0.2, debts={"d": 90})
        return mf.solve(mf.Economy([firm], horizon=2))

    rise = (equity(0.10001).sectors["equity"] - equity(0.09999).sectors["equity"]).item()
    assert mf.greeks(equity(0.1))["vega"].iloc[0] == pytest.approx(rise / 2e-5, rel=1e-6)
