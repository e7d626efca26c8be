import numpy as np
import pytest
from scipy.stats import norm

import macrofin as mf
from tests.support import refused


def two_banks():
    return mf.Economy(
        [
            mf.Bank("a", assets=70, volatility=0.1, debts={"deposits": 90}),
            mf.Bank("b", assets=55, volatility=0.25, debts={"deposits": 30, "loan": 30}),
            mf.Public("state", assets=300, volatility=0.2, debts={"debt": 150}),
        ],
        [mf.Holding("a", "b", "loan", share=0.8)],
        [mf.Guarantee("state", name, "deposits") for name in "ab"],
    )


@pytest.mark.parametrize(
    "threshold",
    [
        mf.Threshold("guarantees_written", "state", above=1.5),
        mf.Threshold("default_probability", ["a", "b"], above=0.1),
    ],
)
def test_the_cheapest_capital_matches_brute_force(threshold):
    plan = mf.cheapest_capital(two_banks(), threshold)
    steps = np.linspace(0, 40, 161)
    grid = mf.sweep(
        two_banks(), {name: [mf.AssetRise(name, amount=x) for x in steps] for name in "ab"}
    )
    worst = grid[threshold.of].unstack()[list(threshold.sector)].max(axis=1)
    least = min(a + b for a, b in worst.index[worst <= threshold.above])
    assert least - 0.5 < plan.capital.sum() <= least
    assert (
        plan.solution.sectors[threshold.of][list(threshold.sector)].max() <= threshold.above + 1e-9
    )


def test_capital_at_settlement_goes_where_the_default_starts():
    certain = two_banks().apply(mf.VolatilityChange(kind="bank", to=0), mf.AssetFall("a", amount=3))
    plan = mf.cheapest_capital(certain, mf.Threshold("default_probability", ["a", "b"], above=0.5))
    assert plan.capital.tolist() == pytest.approx([0, 5], abs=1e-5)


def test_a_target_that_capital_cannot_meet():
    with refused("no capital of up to 300", "weakens 'state'"):
        mf.cheapest_capital(
            two_banks(), mf.Threshold("equity", "state", below=200), paid_by="state"
        )
    assert not mf.cheapest_capital(two_banks(), mf.Threshold("equity", below=0)).shocks


def test_a_small_purse_goes_to_the_weak_banks_alone():
    banks = [mf.Bank(name, assets=50, volatility=0.1, debts={"debt": 50}) for name in "ab"]
    big = mf.Bank("big", assets=1000, volatility=0.05, debts={"debt": 800})
    economy = mf.Economy([big, *banks, mf.Public("state", assets=100, volatility=0.2)])
    names = mf.solve(economy).sectors.index[:3]
    target = mf.Threshold("default_probability", names, above=0.05)
    plan = mf.cheapest_capital(economy, target, sectors=names, paid_by="state")
    needed = 50 * np.expm1(0.1 * norm.ppf(0.95) + 0.005)
    assert plan.capital.tolist() == pytest.approx([0, needed, needed], abs=1e-4)


@pytest.mark.parametrize(
    ("assets", "deposits", "volatility", "level", "enough"),
    [
        ([116, 179, 155], [113, 214, 177], [7, 4, 5], 1.06, 53.0),
        ([90, 56, 52, 172, 187, 141], [102, 61, 62, 198, 178, 164], [3, 7, 4, 7, 6, 4], 2.39, 42.5),
    ],
)
def test_it_rescues_a_subset_of_banks(assets, deposits, volatility, level, enough):
    terms = enumerate(zip(assets, deposits, volatility, strict=True))
    banks = [
        mf.Bank(f"b{n}", assets=a, volatility=s / 100, debts={"d": d}) for n, (a, d, s) in terms
    ]
    target = mf.Threshold("default_probability", total=True, above=level)
    plan = mf.cheapest_capital(mf.Economy(banks), target)
    assert plan.capital.sum() <= enough
    assert plan.solution.sectors["default_probability"].sum() <= level + 1e-9
