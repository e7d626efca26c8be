"""Gray, Lim, Loukoianova and Malone (2008)."""

import math

import numpy as np
import pytest
from attrs import evolve
from scipy.stats import norm

import macrofin as mf
from macrofin.sovereign import (
    Adjustment,
    MacroRisk,
    Schedule,
    Sovereign,
    SpreadMap,
    economy_of,
    sustainability,
)
from tests import oracle
from tests.support import refused

SHIPPED = mf.load_sustainability("emerging-market")
# The textbook firm of the calibration cases: equity of 3 at 80%, and 10 due in a year at 5%.
TEXTBOOK = Sovereign(
    reserves=2,
    base_money=2,
    exchange_rate=2,
    exchange_rate_volatility=0.8,
    rate=0.05,
    foreign_debt=Schedule(principal=[9], interest=[1]),
    local_debt=Schedule(principal=[4]),
    gdp=20,
)
ASSETS, VOLATILITY = 12.3953871886, 0.212304713423


def put(strike):
    return oracle.put(ASSETS, strike * math.exp(-0.05), VOLATILITY)


def first_year(sovereign, **options):
    return sustainability(sovereign, **options).indicators.loc["base", 1]


def test_senior_and_equal_foreign_debt():
    senior = first_year(TEXTBOOK)
    assert (senior["distance_to_distress"], senior["spread"]) == pytest.approx(
        (1.14082565533, 0.0123662487756)
    )
    assert senior["local_spread"] == pytest.approx(
        -math.log(1 - (put(12) - put(10)) / (2 * math.exp(-0.05)))
    )
    equal = first_year(evolve(TEXTBOOK, seniority="equal"))
    assert [equal["spread"], equal["local_spread"]] == pytest.approx(
        [-math.log(1 - put(12) / (12 * math.exp(-0.05)))] * 2
    )


def test_a_forward_rate_gives_the_spot_by_parity():
    forward = evolve(
        TEXTBOOK, exchange_rate=None, forward_exchange_rate=2 * math.exp(0.1), local_rate=0.15
    )
    assert first_year(forward)["assets"] == pytest.approx(ASSETS)


def test_the_barrier_of_each_horizon():
    schedule = Schedule(principal=[10, 20, 40], interest=[7, 6, 4])
    barriers = sustainability(evolve(TEXTBOOK, foreign_debt=schedule)).indicators[
        "discounted_barrier"
    ]
    one, two, three = np.exp([-0.05, -0.1, -0.15])
    expected = [
        17 * one + 10 * two + 20 * three,
        17 * one + 26 * two + 20 * three,
        *[17 * one + 26 * two + 44 * three] * 3,
    ]
    assert barriers.tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("change", "principal", "interest"),
    [
        ({"buyback": 2}, [0, 4], [0.4, 0.4]),
        ({"foreign_extension": 1}, [0, 1, 5], [0.6, 0.6, 0.5]),
        ({"interest_rate": 0.02}, [1, 5], [0.72, 0.6]),
    ],
)
def test_schedules_after_an_adjustment(change, principal, interest):
    sovereign = evolve(
        TEXTBOOK, rate=0, foreign_debt=Schedule(principal=[1, 5], interest=[0.6, 0.5])
    )
    for horizon in (1, 2, 3):
        debt = (
            economy_of(sovereign, Adjustment(**change), horizon=horizon)
            .sectors["state"]
            .debts["foreign"]
        )
        assert (debt.short_term, debt.interest) == pytest.approx(
            (sum(principal[:horizon]), sum(interest[:horizon]))
        )


def test_the_split_of_assets_with_banks_that_hold_its_debt():
    bank = mf.Bank("bank", assets=4, volatility=0, debts={"deposits": 6})
    sovereign = evolve(
        TEXTBOOK,
        primary_surplus=0.01,
        growth=0.05,
        sectors=[bank],
        holdings=[mf.Holding("bank", "state", "local", share=0.5)],
        guarantees=[mf.Guarantee("state", "bank", "deposits")],
    )
    guarantee = 6 * math.exp(-0.05) - 4 - (2 * math.exp(-0.05) - put(12) + put(10)) / 2
    expected = [2, 1, ASSETS - 3 + guarantee, guarantee, ASSETS, VOLATILITY]
    assert sustainability(sovereign).assets.loc["base"].tolist() == pytest.approx(expected)
    assert mf.check_identities(mf.solve(economy_of(sovereign, horizon=3)))


@pytest.mark.parametrize(
    ("change", "signs"),
    [
        ({"primary_surplus": 0.01}, "+--"),
        ({"reserves": 10}, "+--"),
        ({"foreign_relief": 0.1}, "+--"),
        ({"local_relief": 0.1}, "00-"),  # a subordinated barrier leaves the senior debt alone
        ({"exchange_rate_volatility": 0.05}, "-++"),
        ({"other_volatility": 0.05}, "-++"),
        ({"shocks": [mf.AssetFall("firms", fraction=0.3)]}, "-++"),
    ],
)
def test_the_signs_of_table_2(change, signs):
    table = sustainability(SHIPPED["sovereign"], shock=Adjustment(**change)).indicators
    figures = table[["distance_to_distress", "spread", "local_spread"]]
    for moves in (figures.loc["shock"] - figures.loc["base"]).to_numpy():
        assert (
            "".join("0" if abs(move) < 1e-13 else "+" if move > 0 else "-" for move in moves)
            == signs
        )


def test_relief_cuts_the_amounts_that_banks_hold():
    holding = mf.Holding("bank", "state", "local", share=1 / 4)
    sovereign = evolve(
        TEXTBOOK, exchange_rate_volatility=0, sectors=[mf.Bank("bank")], holdings=[holding]
    )
    held = mf.solve(economy_of(sovereign, Adjustment(local_relief=0.5))).sectors["total_assets"]
    assert held["bank"] == pytest.approx(0.5 / 2 * math.exp(-0.05))
    with refused("what 'bank' holds of 'local' as a share"):
        evolve(sovereign, holdings=[mf.Holding("bank", "state", "local", amount=1)])


def test_with_equal_ranks_less_local_debt_helps_the_foreign_debt_too():
    table = sustainability(
        evolve(TEXTBOOK, seniority="equal"), shock=Adjustment(local_relief=0.1)
    ).policies
    assert table["spread_change"]["shock"] < 0


def test_the_shipped_exercise():
    found = sustainability(**SHIPPED, paths=1000, rng=0)
    table, policies = found.policies, list(SHIPPED["policies"])
    assert table["spread_change"]["shock"] > 0
    assert (table.loc[policies, "local_spread_change"] < 0).all()
    assert table["spread"]["all policies"] < table["spread"][policies].min()
    assert table.dropna()["spread"].is_monotonic_increasing
    assert (found.spread_draws["all policies"] <= found.spread_draws["shock"]).all()
    assert "illustrative" in str(found)


def test_the_verdict_says_which_probability_it_uses():
    neutral, real = (sustainability(TEXTBOOK, price_of_risk=x) for x in (None, 1.5))
    assert (neutral.sustainable, real.sustainable) == (False, True)
    assert real.indicators["real_world_default_probability"].iloc[0] == pytest.approx(
        norm.cdf(-2.64082565533)
    )
    assert "one-year risk-neutral default probability" in str(neutral)
    assert "one-year real-world default probability" in str(real)


def test_the_probability_of_sustainability_against_its_closed_form():
    # Only reserves move, so the debt is sustainable when they end above a known level.
    found = sustainability(
        TEXTBOOK, threshold=0.1, macro_risk=MacroRisk(reserves=0.3), paths=20_000, rng=0
    )
    needed = 10 * math.exp(-0.05 + VOLATILITY * norm.ppf(0.9) + VOLATILITY**2 / 2) - (ASSETS - 2)
    chance, error = found.probability_sustainable.loc["base", 1]
    assert abs(chance - norm.cdf(-math.log(needed / 2) / 0.3)) < 4 * error


def test_a_share_that_every_draw_agrees_on_has_the_error_of_one_draw():
    # The default probability is 12.7%, and no draw of reserves takes it near the threshold.
    found = sustainability(
        TEXTBOOK, threshold=0.9, macro_risk=MacroRisk(reserves=0.01), paths=200, rng=0
    )
    assert found.probability_sustainable.loc["base", 1].tolist() == [1, 1 / 200]


def test_the_traditional_debt_ratio_and_its_fan():
    sovereign = evolve(
        TEXTBOOK,
        foreign_debt=Schedule(principal=[3], interest=[0.3]),
        local_debt=Schedule(principal=[4], interest=[0.4]),
        growth=0.04,
        primary_surplus=0.02,
    )
    table = sustainability(
        sovereign, macro_risk=MacroRisk(growth=0.05), paths=40_000, rng=0
    ).debt_ratio.loc["base"]
    factor, expected = 1.1 / math.exp(0.04), [0.5]
    for _ in range(5):
        expected.append(expected[-1] * factor - 0.02)
    assert table["debt_ratio"].tolist() == pytest.approx(expected)
    assert table["stabilising_surplus"][1] == pytest.approx(0.5 * (factor - 1))
    assert table["debt_ratio_p95"][1] == pytest.approx(
        0.5 * factor * math.exp(0.05 * norm.ppf(0.95)) - 0.02, rel=2e-3
    )


def test_a_spread_map():
    distance = np.array([1.0, 2, 3, 4, np.nan])
    fitted = SpreadMap.fit(
        distance, np.exp(-2 - 0.5 * np.nan_to_num(distance) + [0.1, -0.1, -0.1, 0.1, 0])
    )
    found = fitted.intercept, fitted.slope, fitted.r_squared, fitted.observations
    assert found == pytest.approx((-2, -0.5, 1.25 / 1.29, 4))
    assert first_year(TEXTBOOK, spread_map=fitted)["market_spread"] == pytest.approx(
        math.exp(-2 - 0.5 * 1.14082565533)
    )
    with refused("at most 1, not 250"):
        SpreadMap.fit([1, 2, 3], [250, 120, 80])


def test_a_rise_in_rates_reaches_only_the_floating_share():
    shock = {"dearer": Adjustment(interest_rate=0.1)}
    found = sustainability(evolve(TEXTBOOK, floating_share=0.25), policies=shock)
    barrier = found.indicators.loc[("dearer", 1), "discounted_barrier"]
    assert barrier == pytest.approx((9 + 1 + 0.25 * 0.1 * 9) * math.exp(-0.05))


@pytest.mark.parametrize(
    "shock",
    [
        mf.HorizonChange(to=3),
        mf.RateChange(by=0.05),
        mf.AssetFall("state", fraction=0.5),
        mf.AssetFall(["state", "firms"], amount=20),
        mf.VolatilityChange(kind="public", factor=2),
        mf.VolatilityLimit("state", to=0.1),
        mf.Recapitalisation("banks", amount=10, paid_by="state"),
    ],
)
def test_an_ordinary_shock_may_not_reach_the_sovereign(shock):
    with refused("shocks are for the other sectors"):
        economy_of(SHIPPED["sovereign"], Adjustment(shocks=shock))


def test_the_sovereigns_bonds_are_swapped_at_their_price_at_the_time():
    bonds = mf.Holding("banks", "state", "foreign", share=0.5)
    sovereign = evolve(TEXTBOOK, sectors=[mf.Bank("banks", volatility=0.1)], holdings=[bonds])
    swap = Adjustment(shocks=mf.SwapHolding("banks", "state", "foreign"))
    loss = Adjustment(reserves=-2)

    def proceeds(*adjustments):
        return economy_of(sovereign, *adjustments).sectors["banks"].assets["swapped"].value

    safe = 10 * math.exp(-0.05)
    assert proceeds(swap, loss) == pytest.approx((safe - put(10)) / 2)
    assert proceeds(loss, swap) == pytest.approx(
        (safe - oracle.put(ASSETS - 2, safe, VOLATILITY)) / 2
    )


def test_a_buyback_pays_the_sectors_that_hold_the_debt():
    bonds = mf.Holding("banks", "state", "foreign", share=0.25)
    sovereign = evolve(TEXTBOOK, sectors=[mf.Bank("banks", volatility=0.1)], holdings=[bonds])
    banks = mf.solve(economy_of(sovereign, Adjustment(buyback=2))).sectors.loc["banks"]
    safe = 7 * (1 + 1 / 9) * math.exp(-0.05)  # what is left, with its interest
    left = safe - oracle.put(ASSETS - 2, safe, VOLATILITY)
    assert banks["total_assets"] == pytest.approx(0.25 * (2 + left))


def test_the_sovereigns_own_holdings_are_not_counted_twice():
    stake = mf.Holding("state", "oil", "equity", share=0.5)
    with refused("already count what it holds of 'oil'"):
        evolve(TEXTBOOK, sectors=[mf.Corporate("oil", assets=8, volatility=0.2)], holdings=[stake])


def test_bad_input():
    with refused("paths must be"):
        sustainability(TEXTBOOK, paths=-5)
    with refused("is for `macrofin run`"):
        mf.load_sustainability("three-sector")
    with refused("scenario 'buy'", "1 more than all the reserves"):
        sustainability(TEXTBOOK, policies={"buy": Adjustment(buyback=3)})
    with refused("shocks are for the other sectors"):
        sustainability(TEXTBOOK, shock=Adjustment(shocks=mf.Depreciation("local", fraction=0.3)))
    with refused("is for `macrofin sustainability`"):
        mf.load("emerging-market")


def test_figures_that_look_like_percentages_get_a_note():
    country = mf.load_sustainability("emerging-market")["sovereign"]

    def doubts(sovereign, **changes):
        return [x for x in sustainability(sovereign, **changes).notes if "divide it by 100" in x]

    assert not doubts(country, policies={"thrift": Adjustment(primary_surplus=0.02)})
    (note,) = doubts(evolve(country, primary_surplus=[0.5, 0.8]))
    assert note.startswith("The primary_surplus of the sovereign reaches 80.0%")
    assert doubts(evolve(country, growth=0.8))
    (note,) = doubts(country, policies={"thrift": Adjustment(primary_surplus=0.5)})
    assert note.startswith("The primary_surplus of 'thrift' reaches 50.0%")
