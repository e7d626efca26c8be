"""Debts in a volatile currency."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import macrofin as mf
from tests import oracle
from tests.simulation.test_run import assert_close

PRICE, EXCHANGE, ASSETS, LINK = 4.0, 0.25, 0.2, 0.4  # a dollar in pesos, volatilities, correlation


def in_unit(unit, *others, holdings=(), guarantees=()):
    """A firm with assets in pesos and debt in dollars, measured in either."""
    other, price, sign = ("dollar", PRICE, 1) if unit == "peso" else ("peso", 1 / PRICE, -1)

    def quoted(cls, currency, *amount, **fields):
        return cls(*amount, currency=None if currency == unit else currency, **fields)

    firm = mf.Corporate(
        "firm",
        assets=quoted(mf.Asset, "peso", 400, volatility=ASSETS),
        debts={"loan": quoted(mf.Debt, "dollar", short_term=80, duration=0)},
    )
    return mf.Economy(
        [firm, *(make(quoted) for make in others)],
        holdings,
        guarantees,
        horizon=2,
        currencies={other: mf.Currency(price, volatility=EXCHANGE)},
        correlation=mf.FactorLoadings({"firm": {"x": LINK}, other: {"x": sign}}),
    )


RELATIVE = math.sqrt(ASSETS**2 + EXCHANGE**2 - 2 * LINK * ASSETS * EXCHANGE)


@pytest.mark.parametrize(("unit", "pesos"), [("peso", 1), ("dollar", PRICE)])
def test_equity_is_margrabes_option_in_either_unit(unit, pesos):
    expected = oracle.call(400, 80 * PRICE, RELATIVE * 2**0.5) / pesos
    firm = mf.solve(in_unit(unit)).sectors.loc["firm"]
    assert (firm["volatility"], firm["equity"]) == pytest.approx((RELATIVE, expected))
    assert_close(mf.simulate(in_unit(unit), paths=8192, rng=0).sectors, "equity", expected)


def bank(quoted):
    debts = {
        "deposits": quoted(mf.Debt, "peso", short_term=250),
        "bond": quoted(mf.Debt, "dollar", long_term=20, duration=3),
    }
    cash = quoted(mf.Asset, "dollar", 10, volatility=0.1)
    return mf.Bank("bank", assets=cash, debts=debts, default_cost=0.1, dispersion=0.05)


def state(quoted):
    return mf.Public("state", assets=quoted(mf.Asset, "peso", 90, volatility=0.3))


LINKS = {
    "holdings": [mf.Holding("bank", "firm", "loan", amount=70)],
    "guarantees": [mf.Guarantee("state", "bank", "deposits", coverage=0.8)],
}


def test_simulated_values_do_not_depend_on_the_unit():
    pesos, dollars = (
        mf.simulate(in_unit(unit, bank, state, **LINKS), paths=30_000, rng=0)
        for unit in ("peso", "dollar")
    )
    for table, name in [("sectors", "equity"), ("debts", "value"), ("guarantees", "value")]:
        one, other = getattr(pesos, table), getattr(dollars, table) * PRICE
        error = np.hypot(one["standard_error"], other["standard_error"])
        assert (abs(one[name] - other[name]) < 4 * error).all()
        assert (error < 0.01 * one[name]).all()


def test_a_lender_inherits_the_currency_through_the_loan_that_it_holds():
    def lender(quoted):
        return mf.Bank("bank", debts={"deposits": quoted(mf.Debt, "peso", short_term=200)})

    solution = mf.solve(in_unit("peso", lender, holdings=LINKS["holdings"]))
    deviation = RELATIVE * 2**0.5
    d1 = math.log(400 / 320) / deviation + deviation / 2
    # The loan is this much of the firm's assets, and this much of safe dollars.
    parts = np.array([400 * norm.sf(d1), 320 * norm.cdf(d1 - deviation)])
    risks = parts / parts.sum() * [ASSETS, EXCHANGE]
    expected = math.sqrt(risks @ [[1, LINK], [LINK, 1]] @ risks)
    assert solution.sectors["volatility"]["bank"] == pytest.approx(expected)


def test_a_cap_stays_fixed_in_the_unit():
    def rich(quoted):
        return mf.Public("state", assets=1e6, volatility=0)

    economy = in_unit("peso", rich, guarantees=[mf.Guarantee("state", "firm", "loan", cap=30)])
    payouts = mf.simulate(economy, paths=4096, rng=0).payouts["state"]
    assert payouts.value_at_risk(0.99) == pytest.approx(30)


def test_the_most_plausible_move_takes_the_currency_too():
    found = mf.reverse_stress(in_unit("peso"), mf.Threshold("net_worth", below=0))
    assert found.size == pytest.approx(math.log(400 / 320) / (RELATIVE * 2**0.5), rel=1e-6)
    assert found.solution.sectors["net_worth"].item() == pytest.approx(0, abs=1e-6)
    assert found.solution.economy.currencies["dollar"].price > PRICE


def test_factor_exposures_count_the_currency_of_a_debt():
    solution = mf.solve(in_unit("peso"))
    everything = {("firm", "loan"): 1, ("firm", "equity"): 1}
    assert mf.sovereign.factor_exposures(solution, everything)["x"] == pytest.approx(
        400 * ASSETS * LINK
    )
    deviation = RELATIVE * 2**0.5
    d1 = math.log(400 / 320) / deviation + deviation / 2
    expected = 400 * norm.cdf(d1) * ASSETS * LINK - 320 * norm.cdf(d1 - deviation) * EXCHANGE
    found = mf.sovereign.factor_exposures(solution, {("firm", "equity"): 1})["x"]
    assert found == pytest.approx(expected)
