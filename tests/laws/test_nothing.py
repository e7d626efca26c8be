"""Law 1. A shock of size zero, or one that sets a figure to its own value, changes nothing."""

import numpy as np
import pytest
from attrs import evolve
from hypothesis import given

import macrofin as mf
from macrofin.model.economy import columns_in
from macrofin.model.factors import asset_moves, factors_of, price_moves
from tests.how_many import few
from tests.laws.economies import assert_same, linked_economies
from tests.laws.subjects import FALL, RULES, SHOCKS

# A run answers the level of capital, and so needs no shock.
ON_CHANGES = [rule for rule in RULES if not isinstance(rule, mf.BankRun)]


def idle_shocks(economy):
    firm, link = economy.sectors["firm"], economy.guarantees[0]
    deposits = economy.sectors["bank"].debts["deposits"]
    spare = mf.GiveGuarantee("savers", "firm")
    return [
        *(
            cls("bank", **{size: 0})
            for cls in (mf.AssetFall, mf.AssetRise, mf.DepositRun, mf.Withdrawal)
            for size in ("amount", "fraction")
        ),
        *(cls("firm", by=0) for cls in (mf.VolatilityChange, mf.DebtChange)),
        *(cls("firm", factor=1) for cls in (mf.VolatilityChange, mf.DebtChange)),
        mf.VolatilityChange("firm", to=firm.volatility),
        mf.VolatilityChange("firm", asset="plant", to=firm.volatility),
        mf.DebtChange("bank", debt="deposits", part="long_term", to=deposits.long_term),
        mf.AssetChange(by={"bank": 0}),
        mf.SpreadChange("firm", by=0),
        mf.SpreadChange("firm", to=mf.solve(economy).debts["spread"]["firm", "loans"]),
        mf.RiskWeightedAssetsChange("bank", factor=1),
        mf.Hurdle(capital_ratio=0),
        mf.RateChange(by=0),
        mf.RateChange(to=economy.rate),
        mf.HorizonChange(to=economy.horizon),
        mf.CorrelationChange(to=0.3),
        mf.Depreciation(fraction=0),
        mf.GiveGuarantee("state", "bank", "deposits", coverage=link.coverage, cap=link.cap),
        evolve(spare, coverage=0),
        mf.Scenario([spare, mf.WithdrawGuarantee("savers")]),
        mf.Recapitalisation("bank", amount=0, paid_by="state"),
        mf.VolatilityLimit("firm", to=firm.volatility),
        mf.SwapHolding("bank", "firm", "loans", fraction=0, volatility=0.2),
        mf.Shrink("bank", fraction=0),
        mf.ContingentReserves("state", amount=0),
        mf.Indexation("bank", currency="peso", fraction=0),
        mf.CreditLine("state", amount=0),
    ]


def covariances(economy):
    """What a correlation means: how own assets and the currency move together."""
    columns = columns_in(economy)
    factors = factors_of(columns, economy.correlation)
    risks = factors.correlated(np.eye(factors.draws))
    own = asset_moves(columns, factors, risks)[columns.asset_value[:, 0] > 0]
    moves = np.vstack([own, price_moves(columns, factors, risks)])
    return moves @ moves.T


@few(3)
@given(linked_economies)
def test_an_idle_shock_changes_no_value_and_no_risk(economy):
    base, idle = mf.solve(economy), idle_shocks(economy)
    assert {type(shock) for shock in SHOCKS} <= {*map(type, idle), mf.WithdrawGuarantee}
    for shock in idle:
        after = economy.apply(shock)
        assert_same(base, after, rtol=1e-12)
        np.testing.assert_allclose(covariances(after), covariances(economy), atol=1e-12)


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.type)
@few(1)
@given(economy=linked_economies)
def test_a_rule_needs_a_shock_and_a_sensitivity(rule, economy):
    if rule in ON_CHANGES:
        assert_same(economy, mf.spiral(economy, [], rule).solution)
    size = next(x for x in ("sensitivity", "fraction", "share", "limit") if hasattr(rule, x))
    numb = evolve(rule, **{size: 0} | ({"target": 0} if size == "limit" else {}))
    ending = mf.spiral(economy, FALL, numb).solution
    if size != "limit" or ending.sectors["net_worth"]["bank"] >= 0:
        assert_same(economy.apply(FALL), ending)


@few(2)
@given(linked_economies)
def test_nothing_is_found_between_a_solution_and_itself(economy):
    base = mf.solve(economy)
    same = mf.run(mf.Study(economy, {"nothing": []})).solutions["nothing"]
    effect = mf.attribute(same, base)
    changes = effect.stages, effect.bearers, effect.paths["loss"], mf.flow_of_funds(same, base)
    for table in (*changes, same.compare(base).balance_sheets["change"]):
        np.testing.assert_allclose(table, 0, atol=1e-9)
    assert same.trace(base).rounds == 1
    assert not mf.rank_sectors(economy, fraction=0).abs().gt(1e-9).any(axis=None)
    assert_same(
        base.sectors, mf.project(economy, {1: [], 2: []}, feedback=ON_CHANGES).sectors.loc[2]
    )
    assert not mf.debt_rank(economy).sectors["loss"].any()
    swept = mf.sweep(economy, {"size": [mf.AssetFall("firm", amount=0)]})
    assert_same(base.sectors, swept.droplevel("size"))
