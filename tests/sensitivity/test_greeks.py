import math

import numpy as np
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
