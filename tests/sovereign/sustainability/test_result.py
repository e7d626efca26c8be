import math

import pytest
from attrs import evolve
from scipy.stats import norm

import macrofin as mf
from macrofin.sovereign import Adjustment, SpreadMap, implied_rating, sustainability
from tests.sovereign.sustainability.country import COUNTRY
from tests.support import refused


def test_the_shipped_report_leads_with_one_rating_that_suits_its_spread():
    found = sustainability(**mf.load_sustainability("emerging-market"), paths=100, rng=0)
    text = " ".join(str(found).split())
    assert text.startswith("The foreign debt's five-year spread is 180.4 bp (BB).")
    real_world = norm.cdf(norm.ppf(1 - math.exp(-5 * 0.01804 / 0.6)) - 0.25 * 5**0.5)
    assert implied_rating(real_world, 5) == "BB"
    assert "recovery of 40% and a price of risk of 0.25" in text
    assert "AAA" not in text
    assert "CCC" not in text
    assert "Guarantees fall in the shock as measured in the foreign unit" in text


def test_it_says_that_reserves_and_surpluses_do_not_move_the_base():
    poor, rich = (
        sustainability(evolve(COUNTRY, reserves=x, primary_surplus=y))
        for x, y in [(0, -0.1), (100, 0.1)]
    )
    assert poor.policies["spread"].item() == pytest.approx(rich.policies["spread"].item())
    assert "takes no account of the level of reserves" in poor.notes[0]


def test_a_spread_map_holds_at_its_own_horizon():
    figures = [3.6, 1.8, 3.9, 6.8], [0.08, 0.15, 0.05, 0.03]
    line = SpreadMap.fit(*figures, horizon=5)
    found = sustainability(COUNTRY, spread_map=line)
    mapped = line(found.indicators["distance_to_distress"]["base", 5])
    assert found.indicators["market_spread"].dropna().to_dict() == {("base", 5): mapped}
    assert found.ratings.loc["base"].tolist() == [
        mapped,
        "below CCC/CC",
    ]
    unsure = sustainability(COUNTRY, spread_map=SpreadMap.fit(*figures))
    assert "give it that horizon" in str(unsure.notes)
    with refused("both set the level"):
        sustainability(evolve(COUNTRY, market_spread=0.05), spread_map=line)


def test_the_notes_of_ordinary_shocks_are_passed_on():
    shipped = mf.load_sustainability("emerging-market")["sovereign"]
    found = sustainability(shipped, shock=Adjustment(shocks=mf.DepositRun("banks", fraction=0.5)))
    assert "use a withdrawal" in str(found.notes)
