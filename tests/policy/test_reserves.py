import math

import pytest
from attrs import evolve
from scipy.optimize import brentq
from scipy.stats import norm

import macrofin as mf
from macrofin.sovereign import Adjustment, economy_of, sustainability
from tests.sovereign.sustainability.country import COUNTRY
from tests.support import refused

DEBTS = {"foreign": 80, "local": mf.Debt(short_term=30, rank=2)}
ECONOMY = mf.Economy([mf.Public("state", assets=120, volatility=0.3, debts=DEBTS)])


@pytest.mark.parametrize(
    ("target", "floor", "level"),
    [
        ({"default_probability": 0.02}, 110, 0.98),
        ({"default_probability": 0.02, "debt": "foreign"}, 80, 0.98),
        ({"value_at_risk": 0}, 110, 0.99),
        ({"value_at_risk": 40, "level": 0.999}, 70, 0.999),
        ({"value_at_risk": 10, "debt": "local"}, 100, 0.99),
    ],
)
def test_against_the_closed_form(target, floor, level):
    assets = floor * math.exp(0.3 * norm.ppf(level) + 0.3**2 / 2)
    assert mf.reserves_needed(ECONOMY, "state", **target).amount == pytest.approx(assets - 120)


def test_a_desks_sovereign_is_sustainable_with_just_those_reserves():
    shock = Adjustment(depreciation=0.3, exchange_rate_volatility=0.2)
    country = evolve(COUNTRY, other_volatility=0.1)
    needed = mf.reserves_needed(
        economy_of(country, shock), "state", default_probability=0.005, debt="foreign"
    ).amount
    found = sustainability(country, shock=shock, policies={"more": Adjustment(reserves=needed)})
    assert found.indicators["default_probability"]["more", 1] == pytest.approx(0.005)


def test_targets_that_are_met_or_make_no_sense():
    met = mf.reserves_needed(ECONOMY, "state", default_probability=0.9)
    assert (met.amount, met.notes) == (0, ())
    with refused("exactly one"):
        mf.reserves_needed(ECONOMY, "state")
    with refused("level is that of a value_at_risk"):
        mf.reserves_needed(ECONOMY, "state", default_probability=0.1, level=0.9)
    with refused("no reserves of up to"):
        mf.reserves_needed(ECONOMY.with_sector("state", volatility=4), "state", value_at_risk=0)


def test_a_given_volatility_gets_a_note_with_what_riskless_reserves_would_be():
    def excess_risk(more):
        deviation = 0.3 * 120 / (120 + more)
        return norm.cdf(math.log(110 / (120 + more)) / deviation + deviation / 2) - 0.001

    riskless = brentq(excess_risk, 0, 500)
    given = mf.reserves_needed(ECONOMY, "state", default_probability=0.001)
    assert given.amount > 2 * riskless
    assert f"With no risk of their own, about {riskless:.2f} would do" in given.notes[0]
    derives = ECONOMY.with_sector("state", assets=mf.Asset(120, volatility=0.3), volatility=None)
    derived = mf.reserves_needed(derives, "state", default_probability=0.001)
    assert (derived.amount, derived.notes) == (pytest.approx(riskless), ())
