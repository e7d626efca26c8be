"""DiBartolomeo and Belev (2013). The puts were recomputed independently from its Table 2."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from attrs import evolve
from scipy.integrate import quad

import macrofin as mf
from macrofin.sovereign import (
    Hyperinflation,
    debt_betas,
    factor_exposures,
    reserve_option,
    seigniorage,
)
from tests.support import refused

ITALY = {"assets": 3610, "volatility": 0.33, "barrier": 1921, "rate": 0.02, "horizon": 8}
SAFE = 1921 * math.exp(-0.16)


def test_the_seven_countries(macrofin):
    rows = json.loads(macrofin("sovereigns", "--json").stdout)["sovereigns"]
    assert [row["put_alone"] for row in rows] == pytest.approx(
        [10.24, 0, 0, 0.03, 234.92, 0, 257.62], abs=0.005
    )
    assert [row["put"] for row in rows[4:]] == pytest.approx([334.92, 136, 276.62], abs=0.005)
    assert [row["delta"] for row in rows] == pytest.approx(
        [-0.0004, 0, 0, 0, -0.0944, 0, -0.0798], abs=5e-5
    )


def test_the_printed_puts_give_the_printed_yields_and_probabilities():
    italy = mf.value_sovereign(**ITALY, bank_support=343 - 234.92)
    greece = mf.value_sovereign(assets=284, volatility=1.01, barrier=355, rate=0.02, horizon=8)
    spain = mf.value_sovereign(
        assets=9921, volatility=0.18, barrier=736, rate=0.02, horizon=8, bank_support=170
    )
    assert (italy.annual_yield, spain.annual_yield) == pytest.approx((0.0506, 0.0613), abs=5e-5)
    assert italy.yield_to_maturity == pytest.approx(math.log1p(italy.annual_yield))
    assert italy.default_probability == pytest.approx(0.352, abs=5e-4)
    found = [each.salvage_default_probability for each in (italy, spain, greece)]
    assert found == pytest.approx([0.25, 0.27, 0.9], abs=0.025)


def test_credit_volatility_is_the_debts_elasticity_times_that_of_assets():
    puts = mf.value_sovereign(**ITALY | {"assets": 3610 * np.exp([-1e-5, 1e-5])}).put
    assert mf.value_sovereign(**ITALY).credit_volatility == pytest.approx(
        0.33 * np.diff(np.log(SAFE - puts))[0] / 2e-5
    )


def test_monetary_and_rogue_regimes():
    printing = {"bank_support": 100, "money_supply": 4 * 1921}
    assert mf.value_sovereign(**ITALY, regime="monetary", **printing).put == pytest.approx(
        334.92 / 4, abs=0.002
    )
    ruin = mf.value_sovereign(**ITALY, regime="rogue", **printing)
    assert (ruin.put, ruin.delta, ruin.spread) == (pytest.approx(SAFE), 0, math.inf)
    safe = ITALY | {"volatility": 0, "horizon": np.array([2, 3]), "money_supply": 1}
    expected = [0, 1921 * math.exp(-0.06) * (1 - math.exp(4.5 - 3 * 1.94))]
    assert mf.value_sovereign(**safe, regime="rogue").put == pytest.approx(expected)
    with refused("needs its money_supply"):
        mf.value_sovereign(**ITALY, regime="monetary")


def test_columns_match_by_label():
    assets, barrier = pd.Series({"GR": 100, "DE": 3000}), pd.Series({"DE": 2000, "GR": 350})
    found = mf.value_sovereign(assets=assets, volatility=0, barrier=barrier)
    assert found.put.to_dict() == {"GR": 250, "DE": 0}
    assert "GR" in str(found)
    with refused("barrier does not have the same labels"):
        mf.value_sovereign(assets=assets, volatility=0, barrier=barrier[:1])


def test_fitting_a_hyperinflation():
    years = np.arange(3.0, 8)
    fitted = Hyperinflation.fit(years, np.exp(1.5 * years - 2))
    assert (fitted.intercept, fitted.slope, fitted.r_squared) == pytest.approx((-2, 1.5, 1))


def test_equations_1_and_2(three_sectors):
    ends = [
        mf.solve(three_sectors.with_sector("firms", assets=120 * math.exp(x)))
        for x in (-1e-5, 1e-5)
    ]
    debt = math.log(ends[1].debts["value"].iloc[0] / ends[0].debts["value"].iloc[0])
    equity = math.log(ends[1].sectors["equity"].iloc[0] / ends[0].sectors["equity"].iloc[0])
    assert debt_betas(mf.solve(three_sectors)).iloc[0].tolist() == pytest.approx(
        [debt / equity, debt / 2e-5]
    )


def test_a_sovereigns_bond_carries_the_factors_of_its_banks(three_sectors):
    economy = evolve(
        three_sectors,
        correlation=mf.FactorLoadings({"firms": {"oil": 0.6}, "state": {"world": 0.8}}),
    )
    found = factor_exposures(mf.solve(economy), {("state", "foreign"): 0.5})

    def per_deviation(name, volatility):
        moved = (
            mf.solve(economy.apply(mf.AssetRise(name, fraction=1e-6))).debts
            - mf.solve(economy).debts
        )
        return 0.5 * volatility * moved["value"]["state", "foreign"] / 1e-6

    firms, state = per_deviation("firms", 0.3), per_deviation("state", 0.41)
    expected = {
        "oil": 0.6 * firms,
        "world": 0.8 * state,
        "(specific)": math.hypot(0.8 * firms, 0.6 * state),
    }
    assert found.to_dict() == pytest.approx(expected, rel=1e-4)


def test_a_hyperinflation_that_would_be_ignored_is_refused():
    with refused("hyperinflation is for the rogue regime"):
        mf.value_sovereign(**ITALY, money_supply=4000, hyperinflation=Hyperinflation())


def test_annex_2s_money():
    assert seigniorage(base_money=50, rate=0.1) == pytest.approx(50)  # with no growth, its face
    expected = quad(lambda t: 0.1 * 50 * math.exp((0.12 - 0.1) * t), 0, 10)[0]
    assert seigniorage(base_money=50, rate=0.1, growth=0.12, years=10) == pytest.approx(expected)
    with refused("no finite value"):
        seigniorage(base_money=50, rate=0.1, growth=0.12)
    option = reserve_option(reserves=100, volatility=0.4, barrier=75, rate=0.05)  # Annex 1's call
    assert option == pytest.approx(32.3674, abs=5e-5)


def test_a_factor_that_moves_one_asset_also_moves_a_derived_volatility():
    def solution(move):
        loans = mf.Asset(20 * (1 + 0.3 * move), volatility=0.3)
        bank = mf.Bank(
            "b", assets={"cash": mf.Asset(80, volatility=0), "loans": loans}, debts={"d": 95}
        )
        return mf.solve(mf.Economy([bank], correlation=mf.FactorLoadings({"b": {"m": 1}})))

    low, high = (solution(move).debts["value"].item() for move in (-1e-5, 1e-5))
    found = factor_exposures(solution(0), {("b", "d"): 1})
    assert found["m"] == pytest.approx((high - low) / 2e-5)


def test_a_rogue_that_has_not_started_and_too_little_money_are_told():
    early = mf.value_sovereign(**ITALY | {"horizon": 2}, regime="rogue", money_supply=3000)
    assert "costs nothing within the horizon" in early.notes[0]
    narrow = mf.value_sovereign(**ITALY, regime="monetary", money_supply=500)
    assert "less than the debt" in narrow.notes[0]


def test_the_command_shows_a_sovereigns_notes(macrofin, tmp_path):
    terms = "assets = 9\nvolatility = 0.3\nbarrier = 8\nmoney_supply = 9\nregime = 'fiscal'"
    (tmp_path / "a.toml").write_text(f"[sovereigns.A]\n{terms}")
    assert (
        "A: A fiscal sovereign does not print" in macrofin("sovereigns", tmp_path / "a.toml").stdout
    )
