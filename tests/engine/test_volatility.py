import math

import pandas as pd
import pytest
from attrs import evolve
from scipy.stats import norm

import macrofin as mf
from tests import oracle
from tests.support import refused


def volatility(economy, sector):
    return mf.solve(economy).sectors.loc[sector, "volatility"]


def fund_of(*firms, **settings):
    holdings = [mf.Holding("fund", firm.name, "equity", share=1) for firm in firms]
    return mf.Economy([*firms, mf.Pension("fund")], holdings, **settings)


def firms(count):
    return [mf.Corporate(f"f{at}", assets=10, volatility=0.2) for at in range(count)]


def test_a_loan_book_grows_more_volatile_as_its_borrowers_weaken(three_sectors):
    economy = three_sectors.with_sector("banks", volatility=None)
    found = []
    for assets in (120, 80):
        d1 = math.log(assets / 90) / 0.3 + 0.15
        loans = 90 - oracle.put(assets, 90, 0.3)
        found.append(volatility(economy.with_sector("firms", assets=assets), "banks"))
        assert found[-1] == pytest.approx(0.3 * assets * norm.cdf(-d1) / loans, rel=1e-9)
    assert found[1] > 2 * found[0]


def test_volatility_comes_through_a_loop_of_equity():
    a = mf.Corporate("a", assets=mf.Asset(60, volatility=0.2))
    b = mf.Corporate("b", assets=mf.Asset(40, volatility=0.5))
    holdings = [
        mf.Holding("a", "b", "equity", share=0.5),
        mf.Holding("b", "a", "equity", share=0.3),
    ]
    assert volatility(mf.Economy([a, b], holdings), "a") == pytest.approx(math.hypot(12, 10) / 80)


@pytest.mark.parametrize("correlation", [-0.5, -0.2, 0, 0.4, 1])
def test_one_correlation_a_matrix_and_loadings_agree(correlation):
    expected = 0.2 * math.sqrt((1 + 2 * correlation) / 3)
    names = ["f0", "f1", "f2"]
    matrix = [[1 if a == b else correlation for a in names] for b in names]
    forms = [correlation, mf.CorrelationMatrix(names, matrix), pd.DataFrame(matrix, names, names)]
    if correlation >= 0:
        forms.append(mf.FactorLoadings({name: {"market": correlation**0.5} for name in names}))
    for form in forms:
        found = volatility(fund_of(*firms(3), correlation=form), "fund")
        assert found == pytest.approx(expected, abs=1e-9)


def test_an_indefinite_correlation_is_refused_with_its_eigenvalue():
    with refused("smallest eigenvalue of -0.2"):
        fund_of(*firms(3), correlation=-0.6)
    with refused("smallest eigenvalue of -0.8"):
        mf.CorrelationMatrix(list("abc"), [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]])


def test_naming_the_parts_of_a_sectors_assets_does_not_diversify_them():
    firm = mf.Corporate("firm", assets={"plant": 6, "stock": 4}, volatility=0.2)
    assert volatility(fund_of(firm), "fund") == pytest.approx(0.2)
    apart = mf.CorrelationMatrix(["firm.plant", "firm.stock"], [[1, 0], [0, 1]])
    assert volatility(fund_of(firm, correlation=apart), "fund") == pytest.approx(0.02 * 52**0.5)


def test_a_volatile_currency_adds_its_variance():
    state = mf.Public("state", assets=mf.Asset(400, currency="peso", volatility=0.1))
    economy = mf.Economy([state], currencies={"peso": mf.Currency(0.25, volatility=0.15)})
    assert volatility(economy, "state") == pytest.approx(math.hypot(0.1, 0.15))
    linked = evolve(
        economy, correlation=mf.CorrelationMatrix(["state", "peso"], [[1, 0.6], [0.6, 1]])
    )
    assert volatility(linked, "state") == pytest.approx(math.sqrt(0.01 + 0.0225 + 1.2 * 0.015))


def test_a_fund_of_many_firms():
    assert volatility(fund_of(*firms(625)), "fund") == pytest.approx(0.2 / 25)


def test_correlation_names_are_checked():
    with refused("correlation", "'f_0'", "did you mean 'f0'"):
        fund_of(*firms(2), correlation=mf.FactorLoadings({"f_0": {"market": 0.5}}))
    with refused("squares sum to 1.28"):
        mf.FactorLoadings({"f0": {"a": 0.8, "b": 0.8}})
    with refused("not symmetric"):
        mf.CorrelationMatrix(["a", "b"], [[1, 0.2], [0.3, 1]])


def owned(assets):
    """A derived fund that owns all of a firm with no debts, and so has its assets' volatility."""
    sectors = [mf.Corporate("firm", assets=assets, volatility=0.3), mf.Pension("fund")]
    return mf.Economy(sectors, [mf.Holding("fund", "firm", "equity", share=1)])


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        (mf.Asset(50), 0.3),
        (mf.Asset(50, risk="own"), 0.3 / 2**0.5),
        (mf.Asset(50, volatility=0.4), 0.25),
        (mf.Asset(50, volatility=0.4, risk="sector"), 0.35),
    ],
)
def test_an_asset_runs_its_own_risk_or_its_sectors(second, expected, tmp_path):
    economy = owned({"risk": 50, "second": second})
    assert mf.solve(economy).sectors["volatility"]["fund"] == pytest.approx(expected)
    for name in ("e.toml", "e.json", "e.xlsx"):
        mf.save(economy, tmp_path / name)
        assert mf.load(tmp_path / name).economy == economy


def test_a_shock_to_an_assets_volatility_keeps_its_correlations():
    economy = owned({"plant": 50, "stock": 50})
    rises = [mf.VolatilityChange("firm", asset="plant", by=x) for x in (0, 0.1)]
    swept = mf.sweep(economy, {"rise": rises})["volatility"].xs("fund", level="sector")
    assert swept.tolist() == pytest.approx([0.3, 0.35])
    rebuilt = economy.apply(rises[1]).with_sector("firm", default_cost=0.1)
    assert mf.solve(rebuilt).sectors["volatility"]["fund"] == pytest.approx(0.35)
