import math

import numpy as np
import pytest
from attrs import evolve
from scipy.stats import norm

import macrofin as mf
from macrofin.sovereign import Adjustment, Schedule, economy_of, sustainability
from tests import oracle
from tests.sovereign.sustainability.country import COUNTRY, present_value, with_banks
from tests.support import refused


def spreads(economy):
    return mf.solve(economy).debts["spread"]["state"].to_numpy()


def banks(sovereign, **change):
    solution = mf.solve(economy_of(sovereign, Adjustment(**change)))
    return solution.sectors["total_assets"]["banks"]


def test_local_debt_is_discounted_at_the_local_rate():
    found = sustainability(COUNTRY, policies={"longer": Adjustment(local_extension=2)})
    assets, volatility = found.assets.loc["base", ["assets", "volatility"]]
    foreign = present_value([25, 24, 23, 21], 0.04)

    def spread(payments):
        local = present_value(payments, 0.11) / 3
        low, high = (oracle.put(assets, foreign + x, volatility * 5**0.5) for x in (0, local))
        return -math.log(1 - (high - low) / local) / 5

    expected = [spread([124, 112]), spread([24, 24, 124, 112])]
    assert found.policies["local_spread"][:2].tolist() == pytest.approx(expected)
    assert expected == pytest.approx([0.1371, 0.1371 + 0.0004], abs=1e-4)
    equal = sustainability(evolve(COUNTRY, seniority="equal")).indicators.loc["base", 1]
    owed = present_value([25, 10, 10, 10], 0.04) + present_value([124, 50], 0.11) / 3
    assert equal["default_probability"] == pytest.approx(
        norm.cdf(volatility / 2 - math.log(assets / owed) / volatility)
    )
    assert "give the local_rate" in str(sustainability(evolve(COUNTRY, local_rate=None)).notes)


@pytest.mark.parametrize("changes", [{}, {"seniority": "equal"}, {"reserves": 100}], ids=str)
def test_an_ordinary_depreciation_is_the_sovereigns_own(changes):
    country = evolve(COUNTRY, **changes)
    base = economy_of(country, horizon=5)
    assert ("rest of the reserves" in str(mf.solve(base).notes)) == ("reserves" in changes)
    fallen = spreads(base.apply(mf.Depreciation("local", fraction=0.3)))
    implied_again = spreads(economy_of(country, Adjustment(depreciation=0.3), horizon=5))
    assert fallen == pytest.approx(implied_again, abs=5e-5)
    assert (fallen > 1.1 * spreads(base)).all()


def test_the_vicious_circle():
    economy, rule = economy_of(COUNTRY, horizon=5), mf.CurrencySpiral("state", currency="local")
    small, large = (mf.AssetFall("state", amount=x) for x in (2, 20))
    for hit in (small, large):
        ending = mf.spiral(economy, hit, rule)
        assert (spreads(ending.solution.economy) > spreads(economy.apply(hit))).all()
        assert ending.settled == (hit is small)
    plain, more_volatile = (
        spreads(mf.spiral(economy, small, evolve(rule, volatility_sensitivity=x)).solution.economy)
        for x in (0, 0.05)
    )
    assert (more_volatile > plain).all()


def test_a_spiral_that_names_no_currency_takes_the_sovereigns_or_says_so():
    def ending(seniority, **named):
        economy = economy_of(evolve(COUNTRY, seniority=seniority), horizon=5)
        return mf.spiral(
            economy, mf.AssetFall("state", amount=2), mf.CurrencySpiral("state", **named)
        )

    assert ending("foreign").shocks == ending("foreign", currency="local").shocks
    assert "give it as the rule's currency" in str(ending("equal").notes)


def test_assets_drawn_one_by_one_have_the_implied_volatility():
    state = economy_of(evolve(COUNTRY, other_volatility=0.2))
    derived = mf.solve(state.with_sector("state", volatility=None, debts={}))
    assert derived.sectors["volatility"].item() == pytest.approx(state.sectors["state"].volatility)


def test_with_equal_seniority_a_depreciation_raises_every_spread():
    falls = {str(x): Adjustment(depreciation=x) for x in (0.3, 0.6)}
    table = sustainability(evolve(COUNTRY, seniority="equal"), policies=falls).indicators["spread"]
    assert (table["base"] < table["0.3"]).all()
    assert (table["0.3"] < table["0.6"]).all()


def test_a_depreciation_that_lowers_a_spread_is_told():
    country = evolve(COUNTRY, foreign_debt=Schedule(principal=[400]), exchange_rate_volatility=0.7)
    found = sustainability(country, shock=Adjustment(depreciation=0.5))
    assert found.policies["spread_change"]["shock"] < 0
    assert "by itself lowers the spread" in str(found.notes)


def test_guarantees_that_shrink_with_the_currency_are_no_windfall():
    deposits = mf.Debt(short_term=300, currency="local")
    bank = mf.Bank("b", assets=mf.Asset(200, currency="local"), volatility=0, debts={"d": deposits})
    backing = evolve(COUNTRY, sectors=[bank], guarantees=[mf.Guarantee("state", "b", "d")])
    alone, found = (
        sustainability(x, shock=Adjustment(depreciation=0.3)) for x in (COUNTRY, backing)
    )
    assert found.assets["assets"].tolist() == pytest.approx(alone.assets["assets"].tolist())
    gap = 300 * math.exp(-0.04) - 200
    assert f"In local currency they go from {gap:.2f} to {gap:.2f}" in str(found.notes)


def test_holders_own_every_payment_and_the_indicators_keep_the_barrier():
    debts = mf.solve(economy_of(with_banks("local"))).debts["default_free"]["state"]
    whole = [present_value([25, 24, 23, 21], 0.04), present_value([124, 112], 0.11) / 3]
    assert debts.tolist() == pytest.approx(whole)
    unguaranteed = evolve(with_banks("local"), guarantees=[])
    held, alone = (sustainability(x).indicators.iloc[:, :6] for x in (unguaranteed, COUNTRY))
    np.testing.assert_allclose(held, alone, rtol=1e-9)
    state = mf.solve(economy_of(with_banks("local"))).sectors.loc["state"]
    barriers = present_value([25, 10, 10, 10], 0.04) + present_value([124, 50], 0.11) / 3
    assert state["discounted_barrier"] - state["guarantees_written"] == pytest.approx(barriers)


def test_an_extension_costs_holders_less_than_a_haircut_and_a_buyback_is_no_windfall():
    local, foreign = with_banks("local"), with_banks("foreign")
    assert banks(local, local_extension=2) == pytest.approx(banks(local), rel=0.005)
    assert banks(local, local_relief=0.3) < banks(local) - 10
    # What is left is safe, and they give up the coupons' margin over the rate.
    left = present_value([20 * 5 / 80, 20 * 4 / 60, 20 * 3 / 40, 21], 0.04)
    assert banks(foreign, buyback=60) == pytest.approx(50 + 60 + left)
    assert banks(foreign, buyback=60) < banks(foreign)


@pytest.mark.parametrize(("floating", "coupon"), [(1, 0.08), (0, 0.05)])
def test_a_rise_in_rates_leaves_floating_debt_at_par_and_cuts_fixed_debt(floating, coupon):
    bond = Schedule(principal=[0, 0, 40], interest=[2, 2, 2])
    country = with_banks("foreign", foreign_debt=bond, rate=math.log(1.05), floating_share=floating)
    debt = economy_of(country, Adjustment(interest_rate=0.03)).sectors["state"].debts["foreign"]
    assert debt.claim == pytest.approx(
        40 * present_value([coupon, coupon, 1 + coupon], math.log(1.08))
    )


@pytest.mark.parametrize("country", [COUNTRY, with_banks("local")], ids=["alone", "with banks"])
def test_a_market_spread_anchors_the_base_and_shocks_move_it(country):
    shock = Adjustment(depreciation=0.3)
    found = sustainability(evolve(country, market_spread=0.05), shock=shock)
    assert found.policies["spread"]["base"] == pytest.approx(0.05)
    assert found.policies["spread_change"]["shock"] > 0.005
    carried = sustainability(evolve(country, dispersion=found.dispersion), shock=shock)
    assert carried.policies["spread"].tolist() == pytest.approx(found.policies["spread"].tolist())
    # Base money and local debt are still the call, at the whole deviation.
    assets, volatility = found.assets.loc["base", ["assets", "volatility"]]
    strike, deviation = (
        present_value([25, 10, 10, 10], 0.04),
        math.hypot(volatility, found.dispersion),
    )
    assert assets - strike + oracle.put(assets, strike, deviation) == pytest.approx(260 / 3)


def test_a_price_of_risk_is_not_earned_on_dispersion():
    found = sustainability(evolve(COUNTRY, dispersion=0.5), price_of_risk=0.4)
    row, volatility = found.indicators.loc["base", 4], found.assets["volatility"].item()
    shift = 0.4 * volatility * 4 / math.hypot(2 * volatility, 0.5)
    assert row["real_world_default_probability"] == pytest.approx(
        norm.cdf(-row["distance_to_distress"] - shift)
    )


def test_a_market_spread_that_cannot_be_met_says_so():
    low = evolve(COUNTRY, market_spread=0.001)
    assert "market_spread is not met" in str(sustainability(low).notes)
    assert "market_spread is not met" in str(mf.solve(economy_of(low)).notes)
    with refused("no dispersion below 5"):
        economy_of(evolve(COUNTRY, market_spread=1))
    with refused("and not both"):
        evolve(low, dispersion=0.1)
