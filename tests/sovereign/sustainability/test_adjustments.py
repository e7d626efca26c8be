import math

import pytest
from attrs import evolve

import macrofin as mf
from macrofin.sovereign import Adjustment, MacroRisk, economy_of, sustainability
from tests.sovereign.sustainability.country import COUNTRY, present_value, with_banks
from tests.support import refused


def test_all_policies_do_not_depend_on_their_order():
    policies = {
        "buyback": Adjustment(buyback=20),
        "relief": Adjustment(foreign_relief=0.25),
        "more relief": Adjustment(foreign_relief=0.2),
    }
    for order in (list(policies), list(policies)[::-1]):
        found = sustainability(COUNTRY, policies={name: policies[name] for name in order})
        assert found.indicators["discounted_barrier"]["all policies", 5] == pytest.approx(
            0.75 * 0.8 * present_value([60 * 5 / 80, 24, 23, 21], 0.04)
        )


def test_fixing_rates_helps_only_before_they_rise():
    terms = {
        "shock": Adjustment(interest_rate=0.05),
        "policies": {"fix": Adjustment(floating_share=-0.75)},
    }
    late, early = (sustainability(COUNTRY, **terms, policies_first=x) for x in (False, True))
    barriers = [x.indicators["discounted_barrier"].xs(1, level="horizon") for x in (late, early)]
    rises = [each["fix"] - each["base"] for each in barriers]
    assert rises == pytest.approx([x * 0.05 * 80 * math.exp(-0.04) for x in (1, 0.25)])
    assert "No spread changes under 'fix'" in str(late.notes)
    with refused("takes the floating_share to 1.1"):
        economy_of(COUNTRY, Adjustment(floating_share=0.1))
    with refused("policies_first needs"):
        sustainability(COUNTRY, policies_first=True)


def test_the_currency_mix_moves_debt_and_makes_no_money():
    whole = 80 + 200 / 3
    policies = {"pesos": Adjustment(foreign_share=-20 / whole)}
    found = sustainability(COUNTRY, policies=policies)
    barriers, ratios = found.indicators["discounted_barrier"], found.debt_ratio["debt_ratio"]
    assert barriers["pesos"].tolist() == pytest.approx((0.75 * barriers["base"]).tolist())
    assert ratios["pesos", 0] == pytest.approx(ratios["base", 0])
    assert found.assets["assets"]["pesos"] == pytest.approx(found.assets["assets"]["base"])
    hedged = sustainability(
        COUNTRY, shock=Adjustment(depreciation=0.5), policies=policies, policies_first=True
    )
    assert hedged.debt_ratio["debt_ratio"]["pesos", 0] == pytest.approx((60 * 6 + 260) / 900)
    with refused("takes the foreign_share to -"):
        economy_of(COUNTRY, Adjustment(foreign_share=-0.6))


@pytest.mark.parametrize("debt", ["foreign", "local"])
@pytest.mark.parametrize("shift", [-0.3, 0.3])
def test_holders_keep_their_value_in_an_exchange(debt, shift):
    safe = with_banks(debt, base_money=900, exchange_rate_volatility=0)
    before, after = (mf.solve(economy_of(safe, Adjustment(foreign_share=x))) for x in (0, shift))
    held = [each.sectors["total_assets"]["banks"] - 50 for each in (before, after)]
    # The margin of interest is the same, and is discounted at another rate.
    assert held[1] == pytest.approx(held[0], rel=0.005)
    assert mf.check_identities(after)


def test_paths_of_growth_surplus_and_rates_are_valued_year_by_year():
    country = evolve(
        COUNTRY, growth=[0.02, 0.06], local_rate=[0.2, 0.1], rate=[0.02, 0.06], surplus_years=3
    )
    shock = Adjustment(growth=[-0.05, 0], primary_surplus=[0, -0.01], interest_rate=[0.02, 0])
    found = sustainability(country, shock=shock)
    expected = [
        300
        * sum(
            surplus * math.exp(x - lost)
            for surplus, x in zip(path, (-0.18, -0.22, -0.26), strict=True)
        )
        for path, lost in [([0.03] * 3, 0), ([0.03, 0.02, 0.02], 0.05)]
    ]
    assert found.assets["primary_surpluses"].tolist() == pytest.approx(expected)
    assert found.indicators["discounted_barrier"]["shock", 5] == pytest.approx(
        math.exp(0.04) * present_value([25 + 0.02 * 80, 24, 23, 21], 0.06)
    )
    with refused("has 4 years; raise surplus_years from 3"):
        evolve(country, primary_surplus=[0.01] * 4)


def test_policies_are_ranked_by_the_probability_of_sustainability():
    policies = {
        "reserves": Adjustment(reserves=3),
        "fixed rates": Adjustment(floating_share=-1),
        "nothing": Adjustment(),
        "nothing again": Adjustment(),
    }
    terms = {"threshold": 5e-4, "macro_risk": MacroRisk(interest_rate=0.1), "paths": 500, "rng": 0}
    found = sustainability(COUNTRY, policies=policies, **terms)
    table = found.policies.loc[list(policies)]
    # With no floating debt nothing is uncertain, and the base is sustainable.
    assert table["probability_sustainable"]["fixed rates"] == 1
    assert table["place_by_probability"].tolist() == [2, 1, 3, 3]
    assert table["place"]["reserves"] == 1
    assert "being sustainable comes from: fixed rates." in " ".join(str(found).split())
