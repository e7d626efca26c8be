"""Capital, hurdles and totals, on banks whose claims are certain."""

import numpy as np
import pytest

import macrofin as mf
from tests.support import refused


def bank(name, group, assets, deposits, weighted):
    terms = {"group": group, "risk_weighted_assets": weighted, "volatility": 0}
    return mf.Bank(name, assets=assets, debts={"deposits": deposits}, **terms)


ECONOMY = mf.Economy(
    [
        bank("a", "IT", 90, 96, 50),
        bank("b", "IT", 200, 180, 100),
        bank("c", "ES", 47, 49, None),
        mf.Public("state", group="IT", assets=500, volatility=0),
    ],
    [mf.Holding("a", "b", "deposits", amount=10), mf.Holding("c", "b", "equity", share=0.15)],
)


def test_ratios_are_of_sums_and_claims_within_are_shown_apart():
    solution = mf.solve(ECONOMY)
    np.testing.assert_allclose(solution.sectors["capital_ratio"], [0.08, 0.2, np.nan, np.nan])
    shown = ["sector_count", "debts_within", "equity_within", "leverage_ratio", "capital_ratio"]
    assert solution.totals().loc["bank", shown].tolist() == pytest.approx(
        [3, 10, 3, 25 / 350, 24 / 150]
    )
    by_group = solution.totals("group")[shown]
    assert by_group.index.tolist() == [("ES", "bank"), ("IT", "bank"), ("IT", "public")]
    np.testing.assert_allclose(
        by_group.iloc[[1, 0]], [[2, 10, 0, 0.08, 0.16], [1, 0, 0, 0.02, np.nan]]
    )


def test_a_shortfall_is_the_cash_that_meets_both_hurdles():
    hurdles = mf.Hurdle(group="IT", kind="bank", capital_ratio=0.12), mf.Hurdle(leverage_ratio=0.05)
    economy = ECONOMY.apply(*hurdles)
    shortfall = mf.solve(economy).sectors["shortfall"]
    assert shortfall.tolist() == pytest.approx([2, 0, 49 / 0.95 - 50, 0])
    met = mf.solve(economy.apply(mf.Recapitalisation(amount=shortfall)))
    assert met.totals()["breaches"].tolist() == [0, 0]
    assert mf.cheapest_capital(ECONOMY.apply(hurdles[0]), hurdles[1]).capital.tolist() == (
        pytest.approx(shortfall[:3].tolist(), rel=1e-5)
    )


def test_an_insolvent_bank_with_no_hurdle_is_a_breach_in_the_totals_and_on_a_path():
    hurdle = mf.Hurdle("b", capital_ratio=0.12)
    falls = {2026: mf.AssetFall("a", amount=5), 2027: mf.AssetFall("b", amount=9)}
    path = mf.project(ECONOMY.apply(hurdle), falls)  # a is left with -1, and then b with 11%
    assert path.totals()["breaches"].xs("bank", level="kind").tolist() == [1, 3]
    assert path.worst["first_breach"].tolist() == [2026, 2027, 2027, None]
    assert "below the hurdle or a net worth of 0, first a in 2026" in " ".join(str(path).split())


def test_rounding_is_no_breach():
    even = mf.Economy([bank("a", None, 0.3, 0.1 + 0.2, 1)]).apply(mf.Hurdle(capital_ratio=0))
    path = mf.project(even, {2026: []})
    assert path.sectors["net_worth"].item() < 0
    assert (path.totals()["breaches"].item(), path.worst["first_breach"].item()) == (0, None)


def test_one_banks_rescue_is_part_of_its_creditors():
    economy = mf.Economy(
        [bank("a", None, 54, 96, 100), bank("b", None, 90, 100, 100)],
        [mf.Holding("a", "b", "deposits", share=0.45)],
    )
    hurdle = mf.Hurdle(capital_ratio=0.05)
    assert mf.solve(economy.apply(hurdle)).sectors["shortfall"].tolist() == pytest.approx([6.5, 15])
    for target in (hurdle, mf.Threshold("capital_ratio", below=0.05)):
        assert mf.cheapest_capital(economy, target).capital.tolist() == pytest.approx([2, 15], 1e-5)


def test_capital_works_in_sweeps_traces_and_exposures():
    fall, base = mf.AssetFall("a", amount=5), mf.solve(ECONOMY)
    hurdles = [mf.Hurdle("a", capital_ratio=x) for x in (0.05, 0.1)]
    swept = mf.sweep(ECONOMY, {"hurdle": hurdles})["shortfall"].xs("a", level="sector")
    assert swept.to_dict() == pytest.approx({0.05: 0, 0.1: 1})
    trace = mf.solve(ECONOMY.apply(fall, hurdles[1])).trace(base)
    assert trace.sectors["shortfall"][1, "a"] == pytest.approx(6)
    assert mf.exposures(base, of="capital_ratio")["a"].to_dict() == {"a": 1 / 50, "b": 0}


def test_what_is_missing_is_named(three_sectors):
    with refused("sector 'c' has no risk_weighted_assets"):
        ECONOMY.apply(mf.Hurdle(capital_ratio=0.05))
    with refused("write 0.055"):
        mf.Hurdle(capital_ratio=5.5)
    with refused("no sector has a group"):
        mf.solve(three_sectors).totals("group")
    with refused("none of these sectors has risk_weighted_assets"):
        mf.cheapest_capital(three_sectors, mf.Threshold("capital_ratio", below=0.05))
