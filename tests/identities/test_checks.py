import numpy as np
import pytest
from attrs import evolve
from hypothesis import given
from hypothesis import strategies as st

import macrofin as mf
from macrofin.testing import economies, shocks
from tests.how_many import few

equilibria = st.sampled_from(["best", "worst"])


@few(70)
@given(economies(marked=True), equilibria)
def test_all_eight_identities_hold(economy, equilibrium):
    solution = mf.solve(economy, equilibrium=equilibrium)
    check = mf.check_identities(solution, tolerance=1e-9)
    assert len(check.identities) == 8 + ("run" in check.identities.index)
    assert check, str(check)
    assert not any(table.isna().any(axis=None) for table in solution.tables().values())


@few(20)
@given(economies(marked=True, derived=True, max_sectors=4))
def test_they_hold_with_derived_volatilities(economy):
    assert mf.check_identities(mf.solve(economy))


@given(economies(marked=True), st.data())
def test_they_hold_after_a_shock(economy, data):
    assert mf.check_identities(mf.solve(economy.apply(data.draw(shocks(economy)))))


@given(economies(marked=True), equilibria, st.data())
def test_one_sectors_loss_helps_no_claim(economy, equilibrium, data):
    sector = data.draw(st.sampled_from(list(economy.sectors)))
    poorer = economy.apply(*[mf.AssetFall(sector.name, fraction=0.4)] * bool(sector.assets))
    before, after = (mf.solve(each, equilibrium=equilibrium) for each in (economy, poorer))
    assert (
        after.debts["value"] <= before.debts["value"] + 1e-9 * before.debts["default_free"]
    ).all()
    slack = 1e-9 * before.sectors["total_assets"]
    assert (after.sectors["equity"] <= before.sectors["equity"] + slack).all()


@given(economies(marked=True))
def test_the_best_equilibrium_is_no_worse_than_the_worst(economy):
    best, worst = (mf.solve(economy, equilibrium=which).sectors for which in ("best", "worst"))
    slack = 1e-9 * np.maximum(best["total_assets"], best["discounted_barrier"])
    assert (worst["total_assets"] <= best["total_assets"] + slack).all()


@pytest.mark.parametrize(
    ("identity", "table", "row", "column", "change"),
    [
        ("balance", "sectors", 1, "default_loss", 0.01),
        ("guarantees_match", "guarantees", 0, "value", -0.01),
        ("conservation", "sectors", 0, "own_assets", 0.01),
        ("put_call_parity", "debts", 0, "put", 0.01),
        ("invariance", "sectors", 0, "default_probability", 0.01),
        ("monotonicity", "sectors", 0, "equity", -30),
        ("bounds", "guarantees", 0, "promised", 0.01),
        ("certainty", "sectors", 0, "volatility", -0.3),
    ],
)
def test_each_check_can_fail(three_sectors, identity, table, row, column, change):
    solution = mf.solve(evolve(three_sectors))
    cooked = getattr(solution, table)
    cooked.iloc[row, cooked.columns.get_loc(column)] += change
    check = mf.check_identities(solution)
    assert not check
    assert not check.identities.loc[identity, "holds"]
    assert identity in str(check).split("\n\n")[0]


def test_the_check_of_a_run_can_fail():
    debts = {"deposits": mf.Debt(short_term=50, long_term=40, duration=1)}
    solution = mf.solve(mf.Economy([mf.Bank("bank", assets=100, volatility=0.2, debts=debts)]))
    assert mf.check_identities(solution).identities["holds"]["run"]
    solution.debts.iloc[0, solution.debts.columns.get_loc("value")] -= 30
    assert not mf.check_identities(solution).identities["holds"]["run"]
