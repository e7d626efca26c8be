"""Dispersion: a pool of members, in closed form and on each path."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import macrofin as mf
from tests.simulation.test_run import assert_close, exactly
from tests.support import refused

VOLATILITY, DISPERSION = 0.15, 0.3


def pool(name="pool", debt=70, **fields):
    terms = {"assets": 100, "volatility": VOLATILITY, "dispersion": DISPERSION}
    return mf.Household(name, debts={"loans": debt}, **terms | fields)


def test_a_pool_is_the_sum_of_many_single_members():
    draws, weights = np.polynomial.hermite_e.hermegauss(150)
    weights /= weights.sum()
    members = [
        mf.Household(
            f"m{at}",
            assets=100 * weight * math.exp(DISPERSION * draw - DISPERSION**2 / 2),
            volatility=VOLATILITY,
            default_cost=0.2,
            debts={"loans": mf.Debt(short_term=50 * weight, long_term=20 * weight, duration=3)},
        )
        for at, (draw, weight) in enumerate(zip(draws, weights, strict=True))
    ]
    debt = mf.Debt(short_term=50, long_term=20, duration=3)
    whole, parts = (
        mf.solve(mf.Economy(sectors, horizon=2)).sectors
        for sectors in ([pool(debt=debt, default_cost=0.2)], members)
    )
    money = ["equity", "debt_value", "default_loss", "net_worth"]
    np.testing.assert_allclose(whole[money].sum(), parts[money].sum(), rtol=1e-9)
    share = weights @ parts["default_probability"]
    assert whole["default_probability"].item() == pytest.approx(share, rel=1e-9)


def test_a_pools_lender_defaults_as_vasicek_says():
    # With nothing recovered, the lender fails when more than 20% of the pool does.
    economy = mf.Economy(
        [pool(default_cost=1), mf.Bank("lender", debts={"deposits": 0.8 * 70})],
        [mf.Holding("lender", "pool", "loans", share=1)],
    )
    variance = VOLATILITY**2 + DISPERSION**2
    threshold = (math.log(0.7) + variance / 2) / variance**0.5
    correlation = VOLATILITY**2 / variance
    lender = norm.sf(((1 - correlation) ** 0.5 * norm.ppf(0.2) - threshold) / correlation**0.5)
    run = mf.simulate(economy, paths=20_000, rng=0)
    expected = [norm.cdf(threshold), lender]
    assert_close(run.sectors, "default_probability", expected, "probability_standard_error")
    assert "treats pool as many small borrowers" in run.notes[0]


def test_defaults_are_drawn_independently_on_each_path():
    economy = mf.Economy([pool("a"), pool("b")], correlation=1)
    variance = VOLATILITY**2 + DISPERSION**2
    terms = 2, -(math.log(0.7) + variance / 2) / variance**0.5, VOLATILITY**2 / variance
    run = mf.simulate(economy, paths=20_000, rng=0)
    assert_close(run.joint_defaults, "probability", exactly(2, *terms))
    expected = [math.comb(2, k) * exactly(k, *terms) for k in range(3)]
    assert_close(run.default_counts, "probability", expected)
    assert run.configurations["loss"]["(none)"] == 0


def test_a_configurations_loss_is_that_given_its_defaults():
    debt = mf.Debt(short_term=60, long_term=40, long_term_weight=0, duration=1)
    table = mf.simulate(
        mf.Economy([pool(debt=debt, volatility=0)]), paths=256, rng=0
    ).configurations
    assets = 100 * np.exp(DISPERSION * norm.ppf((np.arange(10**5) + 0.5) / 10**5) - 0.045)
    loss, fails = np.maximum(100 - assets, 0), assets < 60
    expected = {"(none)": loss[~fails].mean(), "pool": loss[fails].mean()}
    assert table["loss"].to_dict() == pytest.approx(expected, rel=1e-3)


def test_a_random_rate_leaves_floating_debt_at_par_and_refuses_a_duration():
    def economy(duration):
        return mf.Economy([pool(debt=mf.Debt(short_term=70, duration=duration))], horizon=3)

    rate = mf.GaussianRate(level=0.05, volatility=0.05)
    run = mf.simulate(economy(0), paths=4096, rng=0, rate=rate)
    assert_close(run.debts, "value", mf.solve(economy(0)).debts["value"])
    with refused("a duration above 0"):
        mf.simulate(economy(2), rate=rate)
    repriced = mf.simulate(economy(2), paths=128, rng=0, rate=0.05)
    assert repriced.debts["default_free"].item() == pytest.approx(70 * math.exp(-0.1))
