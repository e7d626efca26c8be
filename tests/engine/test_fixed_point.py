import pickle
from itertools import pairwise

import numpy as np
import pytest
from attrs import evolve
from hypothesis import assume, given
from hypothesis import strategies as st

import macrofin as mf
from macrofin.testing import economies
from tests.benchmarks.banks import Banks
from tests.how_many import few
from tests.oracle import plain_iteration
from tests.random_economies import MARKED_SEEDS, faults_of, random_economy
from tests.support import ring, side_by_side


def assert_matches_plain_iteration(economy, equilibrium, plain):
    assets, value = plain
    solution = mf.solve(economy, equilibrium=equilibrium)
    size = solution.sectors[["total_assets", "discounted_barrier"]].max(axis=None)
    for found, expected in [
        (solution.sectors["total_assets"], list(assets.values())),
        (solution.sectors["equity"], [value[name, "equity"] for name in assets]),
        (solution.debts["value"], [value[key] for key in solution.debts.index]),
        (solution.guarantees["value"], [value[link] for link in economy.guarantees]),
    ]:
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8 * size)


@few(80)
@given(economies(marked=True), st.sampled_from(["best", "worst"]))
def test_agrees_with_plain_iteration(economy, equilibrium):
    debts = [debt.barrier for sector in economy.sectors for debt in sector.debts.values()]
    # The transcription differences its puts, which cancels in a layer far thinner than the rest.
    assume(max(debts, default=0) < 1e4 * min(filter(None, debts), default=1))
    plain = plain_iteration(economy, equilibrium)
    assume(plain)
    assert_matches_plain_iteration(economy, equilibrium, plain)


@pytest.mark.parametrize("equilibrium", ["best", "worst"])
@pytest.mark.parametrize("own", [4.0, 6.0, 6.3, 6.35, 6.4, 7.0, 12.0, 25.0])
def test_leaps_stay_on_the_right_side_of_a_tipping_point(own, equilibrium):
    economy = ring([own, own], 0.99, volatility=0.02, default_cost=0.2)
    assert_matches_plain_iteration(economy, equilibrium, plain_iteration(economy, equilibrium))


def test_a_leap_does_not_pass_the_best_equilibrium_for_a_worse_one():
    # Equity of 0.5 + 0.99 * 50 settles slowly at 50. The watcher needs 49.9, or it collapses and
    # takes its creditor with it.
    sectors = [
        mf.Bank("a", assets=100.5, volatility=0, debts={"debt": 100}),
        mf.Bank("b", assets=90.5, volatility=0, debts={"debt": 100}),
        mf.Bank("watcher", assets=9.501, volatility=0, debts={"debt": 10}, default_cost=1),
    ]
    holdings = [
        mf.Holding("a", "b", "equity", share=0.99),
        mf.Holding("b", "a", "equity", share=0.99),
        mf.Holding("watcher", "a", "equity", share=0.01),
        mf.Holding("b", "watcher", "debt", share=1),
    ]
    solution = mf.solve(mf.Economy(sectors, holdings))
    assert solution.sectors["equity"].tolist() == pytest.approx([50, 50, 0.001], abs=1e-9)
    assert solution.iterations < 200


def test_a_leap_sees_the_flat_stretch_between_senior_debt_and_equity():
    debts = {"senior": 22, "junior": {"short_term": 50, "rank": 2}}
    economy = mf.Economy(
        [
            mf.Bank("a", assets=0.1, volatility=0),
            mf.Bank("b", assets=0.2, volatility=0, debts=debts),
        ],
        [
            mf.Holding("a", "b", "senior", share=0.999),
            mf.Holding("a", "b", "equity", share=0.999),
            mf.Holding("b", "a", "equity", share=0.999),
        ],
    )
    solution = mf.solve(economy)
    assert solution.sectors["total_assets"]["a"] == pytest.approx(0.1 + 0.999 * 22)
    assert solution.iterations < 200


@pytest.mark.parametrize(("share", "volatility"), [(1.0, 0.3), (0.9, 0), (0.9, 0.3)])
def test_a_loop_that_no_assets_reach_is_worth_nothing(share, volatility):
    assert not mf.solve(ring([0, 0], share, volatility=volatility)).sectors["total_assets"].any()


def test_a_line_of_equilibria_is_not_followed_while_another_loop_settles():
    closed = ring([0, 0, 0], 1.0, debt=0.1 + 0.2, prefix="c")
    economy = side_by_side(closed, ring([0.02, 0.05], 0.99999))
    assert mf.solve(economy).sectors["total_assets"]["c0"] == pytest.approx(0.3, rel=1e-12)
    assert mf.solve(economy, equilibrium="worst").sectors["total_assets"]["c0"] == 0


def test_a_small_loop_beside_a_huge_one_is_as_accurate():
    small = ring([2e-8, 2e-8], 0.999, debt=1e-4, prefix="small")
    solution = mf.solve(side_by_side(small, ring([1e14, 1e14], 0.5, debt=1e15)))
    assets = solution.sectors["total_assets"]
    assert assets[["small0", "b0"]].tolist() == pytest.approx([2e-5, 2e14], rel=1e-10, abs=0)


def test_many_slow_loops_settle_together():
    own = np.linspace(0.001, 0.09, 400)
    economy = side_by_side(*(ring([x, x], 0.999, prefix=f"{at}-") for at, x in enumerate(own)))
    solution = mf.solve(economy)
    np.testing.assert_allclose(solution.sectors["total_assets"][::2], own / 0.001, rtol=1e-9)
    assert solution.iterations < 200


def test_a_long_slow_ring_matches_its_linear_system():
    own = np.random.default_rng(0).uniform(0, 0.05, 900)
    expected = np.linalg.solve(np.eye(900) - 0.999 * np.roll(np.eye(900), 1, axis=1), own)
    np.testing.assert_allclose(mf.solve(ring(own, 0.999)).sectors["total_assets"], expected, 1e-9)


def test_a_cascade_runs_to_its_end():
    solution = mf.solve(ring([0] + [51] * 299, 0.5, default_cost=0.5))
    assert (solution.sectors["default_probability"] == 1).all()


@pytest.mark.parametrize("share", [0.5, 0.99, 0.9999])
def test_creeping_up_to_a_barrier_crosses_it(share):
    cost = (1 - share) / 2
    own = 100 * (1 - share * (1 - cost))
    solution = mf.solve(ring([own, own], share, default_cost=cost), equilibrium="worst")
    assert solution.sectors["total_assets"].tolist() == pytest.approx([own + 100 * share] * 2)
    assert not solution.sectors["default_probability"].any()


def test_a_solve_that_does_not_settle_says_who_is_moving():
    still = mf.Economy([mf.Corporate("still", assets=1, volatility=0.1)])
    with pytest.raises(mf.ConvergenceError, match="5 iterations: the residual is") as caught:
        mf.solve(side_by_side(still, ring([0.02, 0.05], 0.999)), max_iterations=5)
    error = pickle.loads(pickle.dumps(caught.value))
    assert set(error.sectors) == {"b0", "b1"}
    assert error.residual == pytest.approx(8e-4, rel=0.02)


def self_insured(own, debt):
    """A sector that holds and guarantees a debt gains its own assets each round, up to the debt."""
    return mf.Economy(
        [
            mf.Bank("insurer", assets=own, volatility=0),
            mf.Corporate("shell", assets=0, volatility=0, debts={"debt": debt}),
        ],
        [mf.Holding("insurer", "shell", "debt", share=1)],
        [mf.Guarantee("insurer", "shell", "debt")],
    )


@pytest.mark.parametrize("debt", [1e2, 1e7, 1e12])
def test_a_loop_with_a_gain_of_one_is_followed_to_its_end(debt):
    solution = mf.solve(self_insured(1, debt), equilibrium="worst")
    assert solution.sectors["total_assets"]["insurer"] == pytest.approx(debt + 1, rel=1e-13)


@pytest.mark.parametrize(
    ("economy", "equilibrium"),
    [
        (self_insured(1e-4, 1e14), "worst"),
        (ring([1e-16, 1e-16], 1.0), "worst"),
        (ring([1e-16, 1e-16], 1.0, volatility=0.3), "best"),
    ],
)
def test_a_loop_whose_inflow_is_lost_in_rounding_is_refused(economy, equilibrium):
    with pytest.raises(mf.ConvergenceError, match="rounding would decide the value of"):
        mf.solve(economy, equilibrium=equilibrium)


@pytest.mark.parametrize("seed", [43129, 65365, 87871])
@pytest.mark.parametrize("equilibrium", ["best", "worst"])
def test_rounding_that_reaches_holders_does_not_keep_them_moving(seed, equilibrium):
    solution = mf.solve(random_economy(seed), equilibrium=equilibrium, max_iterations=1500)
    assert not list(faults_of(solution))


@pytest.mark.parametrize("equilibrium", ["best", "worst"])
def test_marked_debts_near_a_tipping_point(equilibrium):
    economy = side_by_side(*(random_economy(MARKED_SEEDS + at) for at in range(12)))
    assert not list(faults_of(mf.solve(economy, equilibrium=equilibrium, max_iterations=1500)))


def test_a_newton_step_does_not_cross_a_dip_in_the_slope_below_the_barrier():
    # Each debt's slope is 0.93, then 0.87 where the guarantee starts, and 0.94 above the barrier.
    debts = {"debt": mf.Debt(short_term=84, long_term=16, long_term_weight=0, duration=0)}
    banks = [mf.Bank(n, assets=4.1, volatility=0, default_cost=0.07, debts=debts) for n in "ab"]
    economy = mf.Economy(
        [*banks, mf.Public("state", assets=1000, volatility=0)],
        [mf.Holding(holder, issuer, "debt", share=1) for holder, issuer in ("ab", "ba")],
        [mf.Guarantee("state", name, "debt", coverage=0.06, cap=0.06 * 44) for name in "ab"],
    )
    in_the_dip = (4.1 + 0.06 * 100) / (1 - 0.93 * 0.94)
    assets = mf.solve(economy, equilibrium="worst").sectors["total_assets"]
    assert assets["a"] == pytest.approx(in_the_dip, rel=1e-10)


def test_a_loop_that_drains_away_ends_at_exactly_nothing():
    # The firm's equity is worth 0, so the funds that hold it and each other have nothing.
    firm = mf.Corporate("firm", assets=50, volatility=0, debts={"loans": 100})
    funds = [mf.Pension(name, volatility=0) for name in "ab"]
    links = [("a", "firm"), ("a", "b"), ("b", "a")]
    holdings = [mf.Holding(holder, issuer, "equity", share=0.5) for holder, issuer in links]
    solution = mf.solve(mf.Economy([firm, *funds], holdings))
    assert solution.sectors["total_assets"].tolist() == [50, 0, 0]


def certain_bank(name, assets):
    return mf.Bank(name, assets=assets, volatility=0, debts={"debt": 100})


def test_a_fall_that_leaves_every_claim_covered_needs_no_further_round():
    sectors = [certain_bank("weak", 60), certain_bank("sound", 90)]
    solution = mf.solve(mf.Economy(sectors, [mf.Holding("sound", "weak", "debt", share=0.5)]))
    assert solution.iterations == 1
    assert list(solution.sectors["total_assets"]) == [60, 120]


@pytest.mark.parametrize("treatment", ["claim", "netted"])
def test_a_fall_above_a_guarantors_debts_still_reaches_what_it_promises(treatment):
    """The loss comes down a chain, so that in one round only the guarantor's assets move."""
    chain = {"weak": 60, "second": 0, "third": 0, "state": 60, "end": 0}
    economy = mf.Economy(
        [certain_bank(name, assets) for name, assets in (chain | {"ward": 70}).items()],
        [mf.Holding(holder, issuer, "debt", share=1) for issuer, holder in pairwise(chain)],
        [mf.Guarantee("state", "ward", "debt")],
    ).with_sector("state", guarantee_treatment=treatment)
    for equilibrium in ("best", "worst"):
        solution = mf.solve(economy, equilibrium=equilibrium)
        assert solution.sectors["total_assets"]["end"] == pytest.approx(60 + 60 - 30, rel=1e-13)


def test_a_large_batch_of_settlements_agrees_with_plain_clearing():
    banks, falls = Banks(100, own=(80, 100)), np.linspace(0, 0.3, 2000)
    economy = mf.Economy([evolve(x, volatility=0) for x in banks.sectors], banks.holdings)
    table = mf.sweep(economy, {"fall": [mf.AssetFall(kind="bank", fraction=x) for x in falls]})
    assets = own = np.outer(banks.own, 1 - falls)
    for _ in range(30):
        assets = own + banks.matrix @ np.minimum(assets, 100)
    np.testing.assert_allclose(table["total_assets"], assets.T.ravel(), rtol=1e-12)


def test_a_small_debt_feels_its_issuers_rise_to_vast_assets():
    sectors = [
        mf.Public("state", assets=2e14, volatility=0, debts={"debt": 1e14}),
        mf.Bank("fund", assets=0.95, volatility=0, debts={"debt": 1}, default_cost=1),
        certain_bank("saver", 0),
    ]
    pairs = pairwise(sector.name for sector in sectors)
    economy = mf.Economy(sectors, [mf.Holding(b, a, "debt", share=1) for a, b in pairs])
    assert mf.solve(economy, equilibrium="worst").sectors["total_assets"]["saver"] == 1
