import numpy as np
import pytest
from attrs import evolve
from scipy.stats import norm

import macrofin as mf
from tests.support import ring


def derived(economy, volatility):
    """The volatility moves from each sector to its own assets."""
    sectors = [
        evolve(s, volatility=None, assets={n: evolve(x, volatility=volatility) for n, x in lines})
        for s in economy.sectors
        for lines in [s.assets.items()]
    ]
    return evolve(economy, sectors=sectors)


@pytest.mark.parametrize(("own", "share"), [(95, 0.1), (9, 0.9)])  # a quick series, and a slow one
def test_a_large_network_agrees_with_a_dense_inverse(own, share):
    own = own * np.random.default_rng(0).uniform(0.9, 1.1, 510)
    economy = evolve(derived(ring(own, share), 0.2), correlation=0.4)
    found = mf.solve(economy).sectors
    assets, volatility = found["total_assets"].to_numpy(), found["volatility"].to_numpy()
    delta = norm.cdf(-np.log(assets / 100) / volatility - volatility / 2)
    holdings = share * np.roll(np.eye(len(own)), 1, axis=1)
    exposure = np.linalg.inv(np.eye(len(own)) - holdings * delta) * own * 0.2
    variance = 0.4 * exposure.sum(axis=1) ** 2 + 0.6 * (exposure**2).sum(axis=1)
    np.testing.assert_allclose(volatility, np.sqrt(variance) / assets, rtol=1e-10)


@pytest.mark.parametrize(("equilibrium", "assets"), [("best", 102), ("worst", 22 / 0.6)])
def test_the_equilibrium_is_the_chosen_one_at_the_final_volatility(equilibrium, assets):
    """At the first guess of 10% the banks fail together, and at their own 0.1% they need not."""
    economy = derived(ring([22, 22], 0.8, default_cost=0.5), 0.001)
    found = mf.solve(economy, equilibrium=equilibrium).sectors
    assert found["total_assets"].tolist() == pytest.approx([assets] * 2)


def test_shares_so_worthless_that_their_value_underflows_bring_no_risk():
    firm = mf.Corporate("firm", assets=1, volatility=0.1, debts={"debt": 44})
    economy = mf.Economy(
        [firm, mf.Pension("fund")], [mf.Holding("fund", "firm", "equity", share=1)]
    )
    solution = mf.solve(economy)
    assert 0 < solution.sectors["total_assets"]["fund"] < 1e-309
    assert solution.sectors["volatility"]["fund"] == 0
    assert mf.exposures(solution).notna().all(axis=None)


def test_where_no_volatility_agrees_the_error_says_why(monkeypatch):
    """The sure firm's loan is safe or risky as the fund's volatility lifts its shares past it."""
    monkeypatch.setattr("macrofin.engine.equilibrium._ROUNDS", 20)
    sectors = [
        mf.Bank("fund", assets=mf.Asset(20, volatility=0.05), debts={"debt": 100}),
        mf.Corporate("firm", assets=70, volatility=0.0, debts={"loan": 80}),
        mf.Corporate("mine", assets=10, volatility=2.0),
    ]
    holdings = [
        mf.Holding("fund", "firm", "loan", share=1),
        mf.Holding("firm", "mine", "equity", share=0.9),
        mf.Holding("firm", "fund", "equity", share=0.5),
    ]
    with pytest.raises(mf.ConvergenceError, match="'fund' still moved. They jump back and forth"):
        mf.solve(mf.Economy(sectors, holdings))


@pytest.mark.parametrize("size", [5e8, 49, 0.7])
def test_a_perfect_hedge_is_certain_in_any_money(size):
    owed = {"debt": mf.Debt(short_term=size, currency="gdp")}
    matched = mf.Bank("bank", assets=mf.Asset(size, currency="gdp", volatility=0), debts=owed)
    sides = {"a": mf.Asset(size / 4, volatility=0.3), "b": mf.Asset(size * 3 / 4, volatility=0.1)}
    opposed = mf.Bank("bank", assets=sides, debts={"debt": size})
    for economy in (
        mf.Economy([matched], currencies={"gdp": mf.Currency(1, volatility=0.03)}),
        mf.Economy([opposed], correlation=-1),
    ):
        found = mf.solve(economy).sectors.loc["bank", ["volatility", "default_probability"]]
        assert found.tolist() == [0, 0]
