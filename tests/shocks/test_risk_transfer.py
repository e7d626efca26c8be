import math

import pytest
from scipy.stats import norm

import macrofin as mf
from tests import oracle
from tests.support import refused


def state(volatility=None):
    revenue = mf.Asset(130, volatility=0.25)
    return mf.Economy(
        [
            mf.Public("state", assets=revenue, volatility=volatility, debts={"bonds": 100}),
            mf.Bank("bank", volatility=0.1),
            mf.Public("union", assets=1e3, volatility=0),
        ],
        [mf.Holding("bank", "state", "bonds", amount=30)],
        [mf.Guarantee("union", "state", "bonds", coverage=0.5, cap=6)],
        currencies={"gdp": mf.Currency(2, volatility=0.1, index=True)},
        correlation=mf.CorrelationMatrix(["state", "gdp"], [[1, 0.8], [0.8, 1]]),
    )


@pytest.mark.parametrize("fraction", [1, 0.4])
def test_a_linked_bond_is_margrabes_exchange_option(fraction):
    linked = mf.solve(state().apply(mf.Indexation("state", currency="gdp", fraction=fraction)))
    hedge = 0.1 * fraction
    deviation = math.sqrt(0.25**2 + hedge**2 - 2 * 0.8 * 0.25 * hedge)
    assert linked.debts["put"].sum() == pytest.approx(oracle.put(130, 100, deviation))
    assert len(linked.debts) == 1 + (fraction < 1)


@pytest.mark.parametrize("fraction", [1, 0.4])
def test_holders_and_guarantors_follow_the_linked_debt(fraction):
    economy = state(volatility=0.25)
    linked = mf.solve(economy.apply(mf.Indexation("state", currency="gdp", fraction=fraction)))
    for column in ("total_assets", "guarantees_written", "debt_value"):
        assert linked.sectors[column].tolist() == pytest.approx(
            mf.solve(economy).sectors[column].tolist()
        )
    assert "linked debt does not change it" in linked.notes[0]


def test_what_cannot_be_linked():
    half = mf.Indexation("state", currency="gdp", fraction=0.5)
    with refused("already has a debt called 'bonds in gdp'"):
        state().apply(half, half)
    with refused("all in 'gdp' already"):
        state().apply(mf.Indexation("state", currency="gdp"), half)
    with refused("unknown currency 'oil'"):
        state().apply(mf.Indexation("state", currency="oil"))


def test_a_credit_line_adds_cash_but_no_net_worth_and_its_lender_bears_the_risk():
    line = mf.CreditLine("state", amount=10, fee=0.05)
    found = mf.solve(state(volatility=0.25).apply(line, line))
    assert found.sectors["net_worth"]["state"] == pytest.approx(30 - 1)
    assert found.sectors["default_probability"]["state"] == pytest.approx(
        norm.cdf(0.125 - math.log(149 / 100) / 0.25)
    )
    senior, both = (oracle.put(149, strike, 0.25) for strike in (100, 120))
    assert found.debts["put"].tolist() == pytest.approx([senior, both - senior])
    with refused("on other terms"):
        state().apply(line, mf.CreditLine("state", amount=1, rank=0))


def test_a_contingent_purchase_is_owed_in_its_currency():
    bought = state().apply(mf.CreditLine(amount={"state": 10}, currency="gdp"))
    after = mf.solve(bought.apply(mf.Depreciation("gdp", fraction=0.3)))
    assert after.debts["default_free"]["state", "credit line"] == pytest.approx(7)


@pytest.mark.parametrize("policy", [mf.CreditLine, mf.ContingentReserves])
def test_a_safe_asset_under_a_given_volatility_gets_a_note(policy):
    assert mf.solve(state().apply(policy("state", amount=10))).notes == ()
    (note,) = mf.solve(state(0.25).apply(policy("state", amount=10))).notes
    assert "'state' is given, so in the closed form it applies to the safe asset too" in note
