"""Bad news raises a sovereign's spread, and the verdict says what its base ignores."""

import math

import pytest
from attrs import evolve
from click.testing import CliRunner

from macrofin.cli import main
from macrofin.sovereign import Adjustment, MacroRisk, sustainability
from tests.sovereign.sustainability.country import COUNTRY

IN_DEFICIT = evolve(COUNTRY, primary_surplus=-0.03)


def words_of(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize("growth", [-0.05, 0.05])
def test_a_deficit_varies_inversely_with_gdp(growth):
    found = sustainability(IN_DEFICIT, shock=Adjustment(growth=[growth, 0]))
    deficits = -0.03 * 300 * sum(math.exp(-0.03 * year) for year in range(1, 11))
    expected = [deficits, deficits * math.exp(-growth)]
    assert found.assets["primary_surpluses"].tolist() == pytest.approx(expected)
    assert found.policies["spread_change"]["shock"] * growth < 0


def test_a_surprise_in_growth_has_the_same_sign():
    """The same seed draws the same surprises, which must rank alike in surplus and in deficit."""
    terms = {"macro_risk": MacroRisk(growth=0.03), "paths": 100, "rng": 0}
    countries = IN_DEFICIT, COUNTRY
    one, other = (sustainability(each, **terms).spread_draws["base"] for each in countries)
    assert one.rank().equals(other.rank())


def test_more_debt_is_a_shock_that_the_verdict_points_to():
    assert "local_borrowing = 0.5" in words_of(sustainability(IN_DEFICIT)).split("Assets at")[0]
    found = sustainability(IN_DEFICIT, shock=Adjustment(local_borrowing=2))
    assert found.policies["local_spread_change"]["shock"] > 0.1
    assert "local_debt_is_junior" in [note.code for note in found.notes]
    found = sustainability(IN_DEFICIT, shock=Adjustment(foreign_borrowing=0.5))
    barriers = found.indicators["discounted_barrier"].xs(5, level="horizon")
    assert barriers["shock"] == pytest.approx(1.5 * barriers["base"])
    assert found.policies["spread_change"]["shock"] > 0.01


def test_an_investment_grade_that_is_unsustainable_is_explained():
    found = sustainability(evolve(IN_DEFICIT, exchange_rate_volatility=0.1, market_spread=0.01))
    assert (found.ratings["rating"]["base"], found.sustainable) == ("BBB", False)
    assert "A rating of BBB stands beside an unsustainable verdict because" in words_of(found)


def test_a_lower_recovery_explains_a_spread_by_fewer_defaults():
    """At 130 bp the real-world chance is 3.4% at a recovery of 40%, and 2.6% at 25%.

    BBB ends at 2.7%.
    """
    country = evolve(IN_DEFICIT, exchange_rate_volatility=0.1, market_spread=0.013)
    found = [sustainability(country, recovery=each) for each in (0.4, 0.25)]
    assert [each.ratings["rating"]["base"] for each in found] == ["BB", "BBB"]
    printed = CliRunner().invoke(main, ["sustainability", "--recovery", "0.25", "--paths", "100"])
    assert "at a recovery of 25%" in " ".join(printed.output.split())
