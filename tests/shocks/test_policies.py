import numpy as np
import pytest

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


def test_contingent_reserves_count_less_their_fee(three_sectors):
    covered = sectors(three_sectors, mf.ContingentReserves("state", amount=20, fee=0.1))
    assert covered["own_assets"]["state"] == pytest.approx(140 + 20 - 2)


def test_a_derived_volatility_that_falls_within_the_limit_stays_derived():
    firms = mf.Corporate("firms", assets=100, volatility=0.5, debts={"loans": 90})
    economy = mf.Economy(
        [firms, mf.Bank("banks")], [mf.Holding("banks", "firms", "loans", share=1)]
    )
    assert sectors(economy)["volatility"]["banks"] > 0.15
    limited = economy.apply(mf.VolatilityLimit(["firms", "banks"], to=0.15))
    assert [sector.volatility for sector in limited.sectors] == [0.15, None]


def test_shrinking_under_a_capped_guarantee_leaves_holders_as_they_were():
    economy = mf.Economy(
        [
            mf.Bank("bank", assets=80, volatility=0, debts={"debt": 100}),
            mf.Public("state", assets=1000, volatility=0),
            mf.Pension("fund"),
        ],
        [mf.Holding("fund", "bank", "debt", share=1)],
        [mf.Guarantee("state", "bank", "debt", cap=10)],
    )
    after = sectors(economy, mf.Shrink("bank", fraction=0.5))
    assert after["total_assets"]["fund"] == pytest.approx(80 + 10)


def test_the_guarantor_pays_its_part_when_a_bank_shrinks():
    bank = mf.Bank("bank", assets=80, volatility=0, debts={"deposits": 100})
    economy = mf.Economy(
        [bank, mf.Household("savers", volatility=0), mf.Public("state", assets=100, volatility=0)],
        [mf.Holding("savers", "bank", "deposits", share=1)],
        [mf.Guarantee("state", "bank", "deposits")],
    )
    after = mf.solve(economy.apply(mf.Shrink("bank", fraction=0.5))).sectors
    assert after["own_assets"].tolist() == pytest.approx([40, 50, 90])
    assert after["equity"]["state"] == pytest.approx(80)


def test_a_swap_diversifies_even_where_the_correlation_names_the_holder():
    economy = mf.Economy(
        [
            mf.Corporate("f", assets=50, volatility=0.1),
            mf.Bank("b", assets=mf.Asset(50, volatility=0.1)),
        ],
        [mf.Holding("b", "f", "equity", share=1)],
        correlation=mf.CorrelationMatrix(["f", "b"], [[1, 0], [0, 1]]),
    )
    swapped = mf.solve(economy.apply(mf.SwapHolding("b", "f", "equity", volatility=0.1)))
    assert swapped.sectors["volatility"]["b"] == pytest.approx(0.1 / 2**0.5)
