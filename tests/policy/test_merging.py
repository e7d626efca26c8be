import numpy as np
import pytest

import macrofin as mf
from tests.support import refused


def test_annex_3s_partners_merge_into_the_combined_balance_sheet(three_sectors):
    partners = ["government", "monetary authority"]
    merged = mf.merge_sectors(mf.load("public-sector").economy, partners, into="state")
    assert (merged.holdings, merged.guarantees) == (
        three_sectors.holdings,
        three_sectors.guarantees,
    )
    state = mf.solve(merged).sectors.loc["state"]
    expected = [140, 7.3617, 82.2153, 50.4231]
    found = state[["total_assets", "guarantees_written", "debt_value", "equity"]]
    assert found.tolist() == pytest.approx(expected, abs=5e-5)


def test_a_merger_cancels_mutual_claims_and_leaves_others_whole():
    banks = [
        mf.Bank(name, assets=own, volatility=0, debts={"debt": 40})
        for name, own in [("a", 50), ("b", 70)]
    ]
    holdings = [
        mf.Holding("a", "b", "debt", share=0.25),
        mf.Holding("a", "b", "equity", share=0.5),
        mf.Holding("fund", "b", "debt", share=0.5),
        mf.Holding("fund", "a", "equity", share=0.2),
        mf.Holding("fund", "b", "equity", share=0.1),
    ]
    merged = mf.solve(
        mf.merge_sectors(mf.Economy([*banks, mf.Pension("fund")], holdings), ["a", "b"], into="ab")
    )
    assert merged.debts["value"]["ab"].to_dict() == {"a debt": 40, "b debt": 30}
    assert merged.sectors["equity"].tolist() == pytest.approx([50, 20 + 0.2 * 35 + 0.1 * 30])


def test_the_merged_sector_takes_over_the_correlations():
    sectors = [mf.Corporate(name, assets={"plant": 10}, volatility=0.2) for name in "abc"]
    names, rows = ["a", "b", "c", "b.plant"], 0.25 + 0.75 * np.eye(4)
    matrix = mf.Economy(sectors, correlation=mf.CorrelationMatrix(names, rows))
    assert mf.merge_sectors(matrix, ["b", "a"], into="m").correlation == mf.CorrelationMatrix(
        ["m", "c", "m.b plant"], rows[1:, 1:]
    )
    loadings = mf.FactorLoadings({"a": {"x": 0.1}, "b": {"x": 0.2}})
    merged = mf.merge_sectors(mf.Economy(sectors, correlation=loadings), ["b", "a"], into="m")
    assert merged.correlation == mf.FactorLoadings({"m": {"x": 0.2}})


def test_the_merged_volatility_weighs_holdings_but_not_mutual_ones():
    economy = mf.Economy(
        [
            mf.Corporate("firm", assets=400, volatility=0, debts={"loans": 190}),
            mf.Bank("big", volatility=0.04, debts={"deposits": 170}),
            mf.Bank("small", assets=10, volatility=0.4, debts={"deposits": 8}),
        ],
        [
            mf.Holding("big", "firm", "loans", share=1),
            mf.Holding("small", "big", "equity", share=1),
        ],
    )
    merged = mf.merge_sectors(economy, ["big", "small"], into="banks").sectors["banks"]
    assert merged.volatility == pytest.approx((190 * 0.04 + 10 * 0.4) / 200)
    with refused("already called 'firm'"):
        mf.merge_sectors(economy, ["big", "small"], into="firm")


def test_a_derived_merger_does_not_diversify_named_assets():
    firms = mf.Corporate("firms", assets={"plant": 50, "stock": 50}, volatility=0.3)
    merged = mf.merge_sectors(mf.Economy([firms, mf.Bank("shell")]), ["firms", "shell"], into="m")
    assert mf.solve(merged).sectors["volatility"].item() == pytest.approx(0.3)


def test_amounts_merge_into_an_amount():
    state = mf.Public("state", assets=200, volatility=0.2, debts={"bonds": 100})
    holdings = [mf.Holding(name, "state", "bonds", amount=30) for name in "ab"]
    economy = mf.Economy([mf.Bank("a"), mf.Bank("b"), state], holdings)
    assert mf.merge_sectors(economy, ["a", "b"], into="ab").holdings == (
        mf.Holding("ab", "state", "bonds", amount=60),
    )


def test_a_renamed_asset_may_not_replace_another():
    sectors = [
        mf.Public("a", assets={"cash": 40}, volatility=0.1),
        mf.Public("b", assets={"cash": 10, "a cash": 25}, volatility=0.1),
    ]
    with refused("'a cash' appears twice"):
        mf.merge_sectors(mf.Economy(sectors), ["a", "b"], into="ab")
