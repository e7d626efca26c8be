import math

import pytest
from attrs import evolve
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


@pytest.mark.parametrize(
    "risk", [{"volatility": 0.3}, {"volatility": None, "assets": mf.Asset(120, volatility=0.3)}]
)
@pytest.mark.parametrize("target", [{"default_probability": 0.01}, {"value_at_risk": 0}])
def test_a_note_gives_what_reserves_with_no_risk_would_be(risk, target):
    economy = ECONOMY.with_sector("state", dispersion=0.4, **risk)
    riskless = 110 - 120 * math.exp(0.5 * norm.ppf(0.01) - 0.5**2 / 2)
    found = mf.reserves_needed(economy, "state", **target)
    assert found.amount > 2 * riskless
    assert f"about {riskless:.2f} would do" in found.notes[0]


def test_reserves_that_dilute_a_small_risk_need_no_note():
    economy = ECONOMY.with_sector("state", assets=mf.Asset(120, volatility=0.05), volatility=None)
    found = mf.reserves_needed(economy, "state", default_probability=0.01)
    assert (found.amount > 0, found.notes) == (True, ())
