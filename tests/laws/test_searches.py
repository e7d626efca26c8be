"""Law 6. A search is no worse than brute force on small cases."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given

import macrofin as mf
from tests.how_many import few
from tests.laws.economies import linked_economies, seeds
from tests.laws.subjects import riskier


def weak_banks(seed):
    """Three banks on either side of their barriers, the first of which lends to the second."""
    rng = np.random.default_rng(seed)
    banks = [
        mf.Bank(
            name,
            assets=size * rng.uniform(0.85, 1.05),
            volatility=rng.uniform(0.03, 0.08),
            default_cost=rng.choice([0, 0.2]),
            debts={"deposits": size},
        )
        for name, size in zip("abc", rng.uniform(50, 200, 3), strict=True)
    ]
    return mf.Economy(banks, [mf.Holding("a", "b", "deposits", share=rng.choice([0, 0.05]))]), rng


@pytest.mark.parametrize("of", ["default_probability", "put"])
@few(1)
@given(seed=seeds)
def test_the_cheapest_capital(of, seed):
    economy, rng = weak_banks(seed)
    table = "debts" if of == "put" else "sectors"
    level = rng.uniform(0.2, 0.8) * getattr(mf.solve(economy), table)[of].sum()
    plan = mf.cheapest_capital(economy, mf.Threshold(of, total=True, above=level))
    steps = np.linspace(0, plan.capital.sum(), 25)
    axes = {name: [mf.AssetRise(name, amount=x) for x in steps] for name in "abc"}
    totals = mf.sweep(economy, axes, table=table)[of].groupby(list("abc")).sum()
    least = min(map(sum, totals.index[totals <= level]), default=np.inf)
    assert plan.capital.sum() <= least * (1 + 1e-6)
    assert getattr(plan.solution, table)[of].sum() <= level * (1 + 1e-9)


@few(1)
@given(seeds)
@example(646038912)  # two of the three borrowers
@example(156382810)  # a second one, that has only a small part in the first answer
@example(742)  # another pair than the first that is found
def test_the_most_plausible_mix(seed):
    rng = np.random.default_rng(seed)
    volatility, is_certain = rng.uniform(0.1, 0.4, 3), rng.random() < 0.5
    firms = [
        mf.Corporate(
            name,
            assets=mf.Asset(100, volatility=each),
            volatility=0 if is_certain else each,
            debts={"loan": rng.uniform(50, 90)},
        )
        for name, each in zip("abc", volatility, strict=True)
    ]
    holdings = [mf.Holding("bank", name, "loan", amount=40) for name in "abc"]
    economy = mf.Economy([*firms, mf.Bank("bank", volatility=0.03)], holdings)
    level = mf.solve(economy).sectors["total_assets"]["bank"] * rng.uniform(0.75, 0.95)
    found = mf.reverse_stress(economy, mf.Threshold("total_assets", "bank", below=level))
    grid = pd.DataFrame(product(np.linspace(0, 1, 13), repeat=3), columns=list("abc"))[1:]
    just_inside = 0.995 * found.size * grid.div(np.linalg.norm(grid, axis=1), axis=0)
    falls = -np.expm1(-just_inside * volatility)
    axes = {name: [mf.AssetFall(name, fraction=x) for x in falls[name]] for name in "abc"}
    assets = mf.sweep(economy, axes, paired=True)["total_assets"].xs("bank", level="sector")
    assert assets.min() > level >= found.solution.sectors["total_assets"]["bank"] - 1e-6


@few(2)
@given(linked_economies)
def test_the_smallest_shock_in_a_direction(economy):
    line = riskier(economy, "bank", 0.3)
    found = mf.reverse_stress(economy, line, direction=mf.AssetFall("firm", fraction=1))
    falls = [mf.AssetFall("firm", fraction=x) for x in np.linspace(0, 1, 301)]
    chance = mf.sweep(economy, {"fall": falls})["default_probability"].xs("bank", level="sector")
    assert 0 <= chance.index[chance > line.above].min() - found.size < 1 / 300
