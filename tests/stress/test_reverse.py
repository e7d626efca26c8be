import math

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import macrofin as mf
from tests import oracle
from tests.support import REFERENCE, refused, ring


def test_it_finds_the_shock_of_figure_a5_5(loop):
    threshold = mf.Threshold("guarantees.value", above=17.5212)
    found = mf.reverse_stress(loop, threshold, direction=mf.AssetFall("state", amount=100))
    assert found.shocks[0].amount == pytest.approx(20, abs=1e-4)
    assert found.solution.guarantees["value"].item() == pytest.approx(17.5212)
    row = found.tables()["shocks"].iloc[0].dropna().to_dict()
    assert row == {"type": "asset_fall", "sector": "state", "amount": pytest.approx(20, abs=1e-4)}


def test_it_finds_a_cliff_and_the_equilibria_beside_it():
    economy = mf.load(REFERENCE / "two-equilibria.json").economy
    threshold = mf.Threshold("default_probability", above=0.5)
    found = mf.reverse_stress(economy, threshold, direction=mf.AssetFall("a", fraction=1))
    assert found.size == pytest.approx(2 / 22)
    both = mf.equilibria(economy)
    assert both.sectors.loc[
        "b", ["best_total_assets", "worst_total_assets"]
    ].tolist() == pytest.approx([102, 50])
    assert "differ for 'a', 'b'" in str(both)


def test_it_says_when_none_is_needed_or_none_will_do(three_sectors):
    fall = mf.AssetFall("state", fraction=1)
    never = mf.reverse_stress(
        three_sectors, mf.Threshold("equity", "firms", below=30), direction=fall
    )
    assert (math.isnan(never.size), never.solution) == (True, None)
    assert str(never).startswith("No shock up to this size")
    assert mf.reverse_stress(three_sectors, mf.Threshold("equity", "firms", below=40)).size == 0
    assert mf.reverse_stress(three_sectors, mf.Threshold("equity", below=-1)).solution is None
    with refused("write 0.5"):
        mf.Threshold("default_probability", above=50)


@pytest.mark.parametrize(
    "figure", [{"of": "total_assets", "below": 70}, {"of": "default_probability", "above": 0.5}]
)
def test_the_most_plausible_mix_matches_a_search_along_the_boundary(figure):
    a, b = (
        mf.Corporate("a", assets=60, volatility=0.1),
        mf.Corporate("b", assets=40, volatility=0.3),
    )
    fund = mf.Pension("fund", volatility=0, debts={"benefits": 70})
    holdings = [mf.Holding("fund", name, "equity", share=1) for name in "ab"]
    found = mf.reverse_stress(
        mf.Economy([a, b, fund], holdings, correlation=0.4), mf.Threshold(sector="fund", **figure)
    )

    def distance(left_of_a):
        z = np.array([math.log(left_of_a / 60) / 0.1, math.log((70 - left_of_a) / 40) / 0.3])
        return math.sqrt(z @ np.linalg.solve([[1, 0.4], [0.4, 1]], z))

    best = minimize_scalar(distance, bounds=(31, 69), options={"xatol": 1e-9})
    assert found.size == pytest.approx(best.fun, rel=1e-6)
    assert found.solution.sectors["own_assets"]["a"] == pytest.approx(best.x, rel=1e-3)


def test_a_bad_direction(loop):
    threshold = mf.Threshold("equity", below=1)
    with refused("amount 1000 is more than the 140"):
        mf.reverse_stress(loop, threshold, direction=mf.AssetFall("state", amount=1000))
    with refused("cannot hold a policy"):
        mf.reverse_stress(loop, threshold, direction=mf.Shrink("banks", fraction=0.5))


def test_one_equilibrium():
    assert not mf.equilibria(ring([10, 20], 0.5, volatility=0.2)).differ


def test_a_mix_needs_assets_to_move():
    with refused("no own assets to move"):
        mf.reverse_stress(mf.Economy([mf.Bank("bank")]), mf.Threshold("equity", above=1))


def test_a_study_is_not_an_economy():
    threshold, fall = mf.Threshold("equity", below=20), mf.AssetFall("state", amount=20)
    with refused("economy must be"):
        mf.reverse_stress(mf.load("three-sector"), threshold, direction=fall)


def test_a_lender_is_reached_through_its_borrowers_among_many_bystanders():
    firms = [mf.Corporate(f"f{n}", assets=100, volatility=0.25, debts={"d": 70}) for n in range(4)]
    others = [mf.Corporate(f"o{n}", assets=100, volatility=0.15) for n in range(40)]
    economy = mf.Economy(
        [*firms, mf.Bank("bank", volatility=0.04, debts={"deposits": 208}), *others],
        [mf.Holding("bank", firm.name, "d", share=1) for firm in firms],
    )
    found = mf.reverse_stress(economy, mf.Threshold("default_probability", "bank", above=0.5))
    # The odds are even when each of the four loans is worth this, and all four fall alike.
    loan = 208 * math.exp(0.04**2 / 2) / 4
    left = brentq(lambda assets: 70 - oracle.put(assets, 70, 0.25) - loan, 1, 100)
    assert found.size == pytest.approx(2 * math.log(100 / left) / 0.25, rel=1e-6)
    gave_up = mf.reverse_stress(economy, mf.Threshold("total_assets", "bank", below=1))
    assert "one may still exist" in " ".join(str(gave_up).split())
