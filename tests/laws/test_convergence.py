"""Law 5. With more steps or paths an answer converges, and stated errors cover the true one."""

import math

import numpy as np
import pytest
from hypothesis import given
from scipy.stats import chi, norm

import macrofin as mf
from tests import oracle
from tests.how_many import TIMES, few
from tests.laws.economies import assert_same, linked_economies, seeds
from tests.laws.subjects import FALL, RULES
from tests.simulation.test_run import exactly, firms


def assert_covered(misses, alike=1):
    """In standard errors. Some errors are on the safe side, so more may be covered than stated.

    Misses come in sets of about `alike` that rest on the same paths.
    """
    misses = np.abs(misses)
    independent = len(misses) / alike
    assert np.mean(misses < 1.96) >= 0.95 - 3 * math.sqrt(0.05 * 0.95 / independent)
    assert misses.max() < 5


def misses_in(table, truth, name="probability", error="standard_error"):
    """A bound must hold, all but one time in twenty."""
    found, is_bound = table[name].to_numpy(), table["is_bound"].to_numpy()
    with np.errstate(all="ignore"):
        return np.where(is_bound, 2.0 * (truth > found), (found - truth) / table[error])


@pytest.mark.parametrize(
    ("count", "distance", "watch"), [(2, 5, True), (4, 3.5, True), (3, 2.8, False)]
)
def test_the_errors_of_rare_defaults(count, distance, watch):
    economy, misses = firms(count, distance=distance, correlation=0.3), []
    watched = [sector.name for sector in economy.sectors] if watch else None
    sets = np.array([exactly(k, count, distance, 0.3) for k in range(count + 1)])
    own, pair = norm.sf(distance), exactly(2, 2, distance, 0.3)
    for seed in range(6 * TIMES):
        run = mf.simulate(economy, paths=8192, rng=seed, watch=watched)
        assert not (watch and run.default_counts["is_bound"].any())
        misses += [
            *misses_in(run.sectors, own, "default_probability", "probability_standard_error"),
            *misses_in(run.joint_defaults, pair),
            *misses_in(run.configurations, sets[run.configurations["defaults"].astype(int)]),
            *misses_in(
                run.joint_defaults.dropna(),
                pair / own,
                "conditional_probability",
                "conditional_standard_error",
            ),
        ]
    assert_covered(misses, alike=4)


@pytest.mark.parametrize(
    ("count", "watched", "distance", "correlation"), [(12, 2, 3.5, 0.5), (10, 10, 4.2, 0.2)]
)
def test_the_errors_of_what_steering_does_not_aim_at(count, watched, distance, correlation):
    """The unwatched firms, and most sets of three or more among ten."""
    economy, misses = firms(count, distance=distance, correlation=correlation), []
    owed = economy.sectors[0].debts["debt"].claim
    sets = np.array([exactly(k, watched, distance, correlation) for k in range(watched + 1)])
    counts = sets * [math.comb(watched, k) for k in range(watched + 1)]
    for seed in range(4 * TIMES):
        run = mf.simulate(economy, paths=8192, rng=seed, watch=[f"f{x}" for x in range(watched)])
        chance, debts = ("default_probability", "probability_standard_error"), run.debts[watched:]
        misses += [
            *misses_in(run.sectors[watched:], norm.sf(distance), *chance),
            *(debts["value"] - 100 + oracle.call(100, owed, 0.2)) / debts["standard_error"],
            *misses_in(run.default_counts[3:], counts[3:]),
        ]
        assert not run.default_counts["is_bound"][:3].any()
    assert_covered(misses)


def test_the_errors_of_equity_however_long_its_tail():
    terms = [(assets, s) for assets in (3, 30, 100, 300) for s in (0.5, 1.5, 2.5, 4)][1:]
    sectors = [
        mf.Corporate(f"f{at}", assets=assets, volatility=s, debts={"debt": 90})
        for at, (assets, s) in enumerate(terms)
    ]
    truth, misses = [oracle.call(assets, 90, s) for assets, s in terms], []
    for seed in range(2 * TIMES):
        run = mf.simulate(mf.Economy(sectors), paths=16_384, rng=seed).sectors
        misses += list((run["equity"] - truth) / run["standard_error"])
    assert_covered(misses)


@pytest.mark.parametrize("distance", [1, 3, 4])
def test_the_errors_of_claims_on_firms_that_seldom_default(distance):
    """At the last distance, most firms default on no path at all."""
    borrowers = firms(40, distance=distance).sectors
    names, owed = [x.name for x in borrowers], borrowers[0].debts["debt"].claim
    lenders = [mf.Bank(f"{x}'s bank", assets=5, volatility=0, debts={"debt": 1}) for x in names]
    economy = mf.Economy(
        [*borrowers, *lenders, mf.Public("state", assets=1e6, volatility=0)],
        [mf.Holding(f"{x}'s bank", x, "debt", share=1) for x in names],
        [mf.Guarantee("state", x, "debt", coverage=0.5) for x in names],
    )
    call, misses = oracle.call(100, owed, 0.2), []
    half_put = (call - 100 + owed) / 2
    equity = [call] * 40 + [4 + owed - half_put] * 40 + [1e6 - 40 * half_put]
    for seed in range(4 * TIMES):
        run = mf.simulate(economy, paths=16_384, rng=seed)
        for table, truth in ((run.debts.loc[names], owed - half_put), (run.guarantees, half_put)):
            misses += list((table["value"] - truth) / table["standard_error"])
        misses += list((run.sectors["equity"] - equity) / run.sectors["standard_error"])
    assert_covered(misses, alike=3)


def test_the_errors_of_a_guarantee_under_a_simulated_rate():
    terms = {"assets": 100, "volatility": 0.3, "barrier": 90, "horizon": 2}
    terms |= {"guarantor_assets": np.array([10, 30, 90]), "guarantor_volatility": 0.3}
    still = mf.CIRRate(level=0.04, drift=0.02, mean_reversion=0.5, volatility=0)
    truth, misses = mf.value_guarantee(**terms, rate=0.04).value, []
    for seed in range(TIMES):
        found = mf.value_guarantee(**terms, rate=still, paths=2048, rng=seed)
        misses += list((found.value - truth) / found.standard_error)
    assert_covered(misses)


def test_the_error_of_a_volatility_from_a_history():
    """The histories' variances are spread evenly over their law, so luck plays little part."""
    misses, histories = [], 10 * TIMES
    for seed in range(histories):
        normals = np.random.default_rng(seed).standard_normal(250)
        normals *= chi.ppf((seed + 0.5) / histories, 250) / np.linalg.norm(normals)
        steps = 0.1 / 252**0.5 * normals
        equity = [oracle.call(assets, 90, 0.1) for assets in 100 * np.exp(steps.cumsum())]
        fit = mf.calibrate_series(equity=equity, barrier=90, periods_per_year=252)
        misses.append((fit.volatility - 0.1) / fit.volatility_standard_error)
    assert_covered(misses)


@few(1)
@given(seeds)
def test_more_paths_come_closer(seed):
    economy = firms(3)
    truth = mf.solve(economy).debts["value"]
    rough, fine = (mf.simulate(economy, paths=x, rng=seed).debts for x in (256, 65_536))
    assert (fine["standard_error"] < rough["standard_error"] / 10).all()
    assert (abs(fine["value"] - truth) < 5 * fine["standard_error"]).all()


@few(2)
@given(linked_economies)
def test_a_trace_arrives_at_the_solution(economy):
    after = mf.solve(economy.apply(FALL))
    trace = after.trace(mf.solve(economy), max_rounds=1000)
    assert_same(after.debts, trace.debts.loc[trace.rounds], rtol=1e-4)


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.type)
@few(1)
@given(economy=linked_economies)
def test_a_spiral_that_settles_is_its_rules_fixed_point(rule, economy):
    ending = mf.spiral(economy, FALL, rule)
    if ending.settled:
        assert_same(ending.solution, economy.apply(FALL, *rule(mf.solve(economy), ending.solution)))
    else:
        assert "runs away" in ending.outcome
