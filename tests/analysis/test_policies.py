import math

import numpy as np
import pytest
from attrs import evolve
from scipy.stats import norm

import macrofin as mf
from tests.support import refused


def sectors(economy, *shocks):
    return mf.solve(economy.apply(*shocks)).sectors


def test_recapitalisation_moves_assets_and_dilutes():
    pensions = mf.load("pensions").economy
    after = pensions.apply(mf.Recapitalisation("firms", amount=10, paid_by="state", share=0.2))
    assert sectors(after)["own_assets"][["firms", "state"]].tolist() == pytest.approx([130, 130])
    owners = {link.holder: link.share for link in after.holdings if link.claim == "equity"}
    assert owners == pytest.approx({"pensions": 0.4, "state": 0.2})
    with refused("more than the 140"):
        pensions.apply(mf.Recapitalisation("banks", amount=150, paid_by="state"))


def test_a_volatility_limit_binds_only_above_it(three_sectors):
    limited = sectors(three_sectors, mf.VolatilityLimit(["banks", "state"], to=0.35))
    assert limited["volatility"].tolist() == [0.3, 0.3, 0.35]


def test_a_swap_keeps_value_and_cuts_the_loop(loop):
    swapped = loop.apply(mf.SwapHolding("banks", "state", "equity"))
    np.testing.assert_allclose(sectors(swapped)["equity"], sectors(loop)["equity"])
    assert mf.loop_gain(mf.solve(swapped)).gain == 0


def test_shrinking_a_bank_shrinks_its_guarantee(three_sectors):
    smaller = sectors(three_sectors, mf.Shrink("banks", fraction=0.25))
    assert smaller["guarantees_received"]["banks"] == pytest.approx(0.75 * 7.3617, abs=5e-5)
    repaid = sectors(three_sectors, mf.Shrink("firms", fraction=0.25))
    assert repaid["total_assets"]["banks"] == pytest.approx(87.2126, abs=5e-5)


def test_policies_are_ranked_under_one_stress(three_sectors):
    policies = {"reserves": mf.ContingentReserves("state", amount=20), "none at all": []}
    table = mf.compare_policies(three_sectors, policies, stress=mf.AssetFall("state", amount=20))
    assert table.index.tolist() == ["reserves", "none", "none at all"]
    loans = 90 - 87.2126
    expected = [loans + 86.2 - 82.2153, loans + 86.2 - 79.0371]
    assert table["creditors_loss"].iloc[:2].tolist() == pytest.approx(expected, abs=2e-4)


def test_premiums_by_audit_interval():
    bank = mf.Bank("bank", assets=100, volatility=0.2, debts={"deposits": 90})
    state = mf.Public("state", assets=1e6, volatility=0)
    economy = mf.Economy(
        [bank, state], guarantees=[mf.Guarantee("state", "bank", "deposits")], rate=0.05
    )
    table = mf.guarantee_premiums(economy, audit_intervals=[0.25, 2])
    for years, row in zip([0.25, 2], table.itertuples(), strict=True):
        strike, deviation = 90 * math.exp(-0.05 * years), 0.2 * years**0.5
        d1 = math.log(100 / strike) / deviation + deviation / 2
        put = strike * norm.cdf(deviation - d1) - 100 * norm.cdf(-d1)
        premium = put * 0.05 / (1 - math.exp(-0.05 * years))
        assert row[1:] == pytest.approx((put, premium, premium / 90))


def two_banks():
    return mf.Economy(
        [
            mf.Bank("a", assets=70, volatility=0.1, debts={"deposits": 90}),
            mf.Bank("b", assets=55, volatility=0.25, debts={"deposits": 30, "loan": 30}),
            mf.Public("state", assets=300, volatility=0.2, debts={"debt": 150}),
        ],
        [mf.Holding("a", "b", "loan", share=0.8)],
        [mf.Guarantee("state", name, "deposits") for name in "ab"],
    )


@pytest.mark.parametrize(
    "threshold",
    [
        mf.Threshold("guarantees_written", "state", above=1.5),
        mf.Threshold("default_probability", ["a", "b"], above=0.1),
    ],
)
def test_the_cheapest_capital_matches_brute_force(threshold):
    plan = mf.cheapest_capital(two_banks(), threshold)
    steps = np.linspace(0, 40, 161)
    grid = mf.sweep(
        two_banks(), {name: [mf.AssetRise(name, amount=x) for x in steps] for name in "ab"}
    )
    worst = grid[threshold.of].unstack()[list(threshold.sector)].max(axis=1)
    least = min(a + b for a, b in worst.index[worst <= threshold.above])
    assert least - 0.5 < plan.capital.sum() <= least
    assert (
        plan.solution.sectors[threshold.of][list(threshold.sector)].max() <= threshold.above + 1e-9
    )


def test_capital_at_settlement_goes_where_the_default_starts():
    certain = two_banks().apply(mf.VolatilityChange(kind="bank", to=0), mf.AssetFall("a", amount=3))
    plan = mf.cheapest_capital(certain, mf.Threshold("default_probability", ["a", "b"], above=0.5))
    assert plan.capital.tolist() == pytest.approx([0, 5], abs=1e-5)


def test_a_target_that_capital_cannot_meet():
    with refused("no capital of up to 300", "weakens 'state'"):
        mf.cheapest_capital(
            two_banks(), mf.Threshold("equity", "state", below=200), paid_by="state"
        )
    assert not mf.cheapest_capital(evolve(two_banks()), mf.Threshold("equity", below=0)).shocks


def test_a_small_purse_goes_to_the_weak_banks_alone():
    banks = [mf.Bank(name, assets=50, volatility=0.1, debts={"debt": 50}) for name in "ab"]
    big = mf.Bank("big", assets=1000, volatility=0.05, debts={"debt": 800})
    economy = mf.Economy([big, *banks, mf.Public("state", assets=100, volatility=0.2)])
    names = mf.solve(economy).sectors.index[:3]
    target = mf.Threshold("default_probability", names, above=0.05)
    plan = mf.cheapest_capital(economy, target, sectors=names, paid_by="state")
    needed = 50 * np.expm1(0.1 * norm.ppf(0.95) + 0.005)
    assert plan.capital.tolist() == pytest.approx([0, needed, needed], abs=1e-4)
