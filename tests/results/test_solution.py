"""Figures from Gray, Merton and Bodie (2003), recomputed independently in double precision."""

import json
import math
import pickle

import numpy as np
import pandas as pd
import pytest

import macrofin as mf
from tests.support import REFERENCE, refused, solve_alone

# Loans, firms' equity, guarantees, banks' equity, foreign debt, the state's junior claim.
ANNEX_5 = {
    ("three-sector", None): (87.2126, 32.7874, 7.3617, 13.2743, 82.2153, 50.4231),
    ("three-sector", "corporate-crash"): (74.1006, 5.8994, 13.2997, 6.1003, 80.7813, 45.9190),
    ("three-sector", "deposit-run"): (87.2126, 32.7874, 32.6543, 2.5683, 74.1240, 33.2217),
    ("three-sector", "sovereign-shock"): (87.2126, 32.7874, 7.3617, 13.2743, 79.0371, 33.6013),
    ("sovereign-bank-loop", "sovereign-shock"): (
        87.2126,
        32.7874,
        17.5212,
        3.5519,
        75.0518,
        27.427,
    ),
    ("pensions", "corporate-crash"): (74.1006, 5.8994, 13.2997 + 9.0503, 6.1003, 78.0499, 39.6002),
}


def solve_shipped(file, scenario):
    study = mf.load(file)
    return mf.solve(study.economy.apply(*(study.scenarios[scenario].shocks if scenario else [])))


@pytest.mark.parametrize(("case", "expected"), ANNEX_5.items())
def test_annex_5(case, expected):
    solution = solve_shipped(*case)
    debt, equity = solution.debts["value"], solution.sectors["equity"]
    found = (
        debt["firms", "loans"],
        equity["firms"],
        solution.guarantees["value"].sum(),
        equity["banks"],
        debt["state", "foreign"],
        equity["state"],
    )
    assert found == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize(
    ("scenario", "delta"), [(None, -0.350), ("corporate-crash", -0.563), ("deposit-run", -0.799)]
)
def test_annex_5_deltas(scenario, delta):
    guarantees = solve_shipped("three-sector", scenario).guarantees
    assert guarantees["delta"].item() == pytest.approx(delta, abs=5e-4)


def test_annex_1():
    debt = mf.Debt(short_term=30, long_term=90)
    solution = solve_alone(assets=100, volatility=0.4, debts={"debt": debt}, rate=0.05)
    firm, debt = solution.sectors.iloc[0], solution.debts.iloc[0]
    found = firm["equity"], debt["put"], debt["default_probability"]
    assert found == pytest.approx((32.3674, 3.7096, 0.2597), abs=5e-5)
    assert debt["spread"] == pytest.approx(533.97e-4, abs=5e-7)
    barrier = 75 * math.exp(-0.05)
    assert debt["loss_given_default"] == pytest.approx(3.7096 / barrier / 0.2597, rel=3e-4)
    assert firm["distance_to_distress"] == pytest.approx(math.log(100 / barrier) / 0.4 - 0.2)
    assert firm["linear_distance_to_distress"] == pytest.approx((100 - barrier) / 40)


@pytest.mark.parametrize("path", sorted(REFERENCE.glob("*.expected.json")), ids=lambda p: p.stem)
def test_reference_economies(path):
    economy = mf.load(path.with_name(path.name.replace(".expected", ""))).economy
    for equilibrium, tables in json.loads(path.read_text()).items():
        solution = mf.solve(economy, equilibrium=equilibrium)
        assert solution.iterations < 200
        for name, records in tables.items():
            found = getattr(solution, name)
            assert len(found) == len(records)
            if records:
                expected = pd.DataFrame(records).set_index(found.index.names)
                found = found.loc[expected.index, expected.columns]
                np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("rate", [-0.02, 0.0])
@pytest.mark.parametrize("volatility", [0, 0.3])
@pytest.mark.parametrize("debts", [{}, {"debt": 0}, {"debt": 50}])
@pytest.mark.parametrize("assets", [None, 0, 80])
def test_zeros_give_no_nan(assets, debts, volatility, rate):
    solution = solve_alone(assets=assets, debts=debts, volatility=volatility, rate=rate)
    assert not any(table.isna().any(axis=None) for table in solution.tables().values())
    assert solution.sectors[["equity", "debt_value"]].to_numpy().sum() == pytest.approx(assets or 0)
    assert "nan" not in str(solution)


def test_rounding_causes_no_default():
    debts = {"a": 0.1, "b": 0.2}
    firm = solve_alone(assets=0.3, debts=debts, volatility=0, default_cost=0.9).sectors.iloc[0]
    assert (firm["default_probability"], firm["default_loss"]) == (0, 0)


def test_a_debt_worth_next_to_nothing_keeps_its_digits():
    debt = solve_alone(assets=1e-9, debts={"debt": 1e9}, volatility=0.2).debts.iloc[0]
    assert debt["value"] == pytest.approx(1e-9, rel=1e-12, abs=0)
    assert debt["spread"] == pytest.approx(math.log(1e18))


def netting_state(assets):
    return mf.solve(
        mf.Economy(
            [
                mf.Bank("bank", assets=70, volatility=0, debts={"deposits": 100}),
                mf.Public(
                    "state",
                    assets=assets,
                    volatility=0.4,
                    debts={"foreign": 75},
                    guarantee_treatment="netted",
                ),
            ],
            guarantees=[mf.Guarantee("state", "bank", "deposits")],
        )
    )


def test_a_netted_guarantee_comes_out_of_assets():
    alone = solve_alone(assets=100, volatility=0.4, debts={"foreign": 75})
    netted = netting_state(130)
    assert netted.guarantees["value"].item() == pytest.approx(30)
    for name in ("equity", "default_probability"):
        assert netted.sectors.loc["state", name] == pytest.approx(alone.sectors[name].item())


def test_a_netting_guarantor_that_falls_short_has_defaulted():
    solution = netting_state(20)
    assert solution.guarantees["value"].item() == pytest.approx(20)
    assert solution.sectors.loc["state", "default_probability"] == 1


def test_a_run_does_not_enrich_the_holder_of_an_amount():
    bank = mf.Bank(
        "bank", assets=500, volatility=0, debts={"d": {"short_term": 50, "long_term": 80}}
    )
    economy = mf.Economy(
        [bank, mf.Household("savers")], [mf.Holding("savers", "bank", "d", amount=40)], rate=0.05
    )
    for each in (economy, economy.apply(mf.DepositRun("bank", fraction=1))):
        held = mf.solve(each).sectors.loc["savers", "total_assets"]
        assert held == pytest.approx(40 * math.exp(-0.05))


def test_tables_can_be_sliced_and_subtracted(three_sectors):
    solution = mf.solve(three_sectors)
    assert solution.debts.loc["banks"].index.tolist() == ["deposits"]
    assert len(solution.guarantees.loc[("state", "banks")]) == 1
    assert not (solution.sectors - solution.sectors).any(axis=None)


def test_a_solution_can_be_pickled(loop):
    solution = mf.solve(loop)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(solution)).debts, solution.debts)


def test_bad_arguments(three_sectors):
    with refused("equilibrium", "did you mean 'worst'"):
        mf.solve(three_sectors, equilibrium="wurst")
    with refused("economy must be of type Economy"):
        mf.solve(mf.load("pensions"))
