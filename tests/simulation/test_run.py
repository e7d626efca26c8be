import math
import tracemalloc
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from attrs import evolve
from hypothesis import given
from scipy.integrate import quad
from scipy.stats import norm

import macrofin as mf
from macrofin.testing import economies
from tests import oracle
from tests.how_many import few
from tests.support import refused


def firms(count, *, distance=1.0, correlation=0.0, **settings):
    """Firms of volatility 0.2 that each default at a normal draw of minus `distance`."""
    debts = {"debt": 100 * math.exp(-0.2 * distance - 0.02)}
    sectors = [
        mf.Corporate(f"f{at}", assets=100, volatility=0.2, debts=debts) for at in range(count)
    ]
    return mf.Economy(sectors, correlation=correlation, **settings)


def exactly(defaults, count, distance, correlation):
    """The probability of one given set of defaulters, by integrating over the common factor."""

    def given_factor(z):
        alone = norm.cdf((-distance - correlation**0.5 * z) / (1 - correlation) ** 0.5)
        return alone**defaults * (1 - alone) ** (count - defaults) * norm.pdf(z)

    return quad(given_factor, -12, 12, epsabs=0, points=[-5, 0])[0]


def assert_close(table, name, expected, error="standard_error"):
    assert (np.abs(table[name] - expected) <= 4 * table[error] + 1e-12).all()


@pytest.mark.parametrize("count", [12, 40])
def test_standard_errors_cover_mertons_values(count):
    economy, runs = firms(count), 800 // count
    exact, misses = mf.solve(economy), []
    for seed in range(runs):
        run = mf.simulate(economy, paths=4096, rng=seed)
        for table, name in [("sectors", "equity"), ("debts", "value")]:
            found, truth = getattr(run, table), getattr(exact, table)
            misses += list((found[name] - truth[name]) / found["standard_error"])
    assert 0.91 < np.mean(np.abs(misses) < 1.96) < 0.985
    assert abs(np.mean(misses)) < 0.2


@few(12)
@given(economies(marked=True, max_sectors=4))
def test_the_identities_hold_for_the_averages(economy):
    run = mf.simulate(economy, paths=128, rng=0)
    check = mf.check_identities(run)
    assert check, str(check)
    assert (run.guarantees["value"] <= run.guarantees["promised"] * (1 + 1e-12)).all()
    assert "nan" not in str(run).split()


def test_past_32_risks_paths_come_in_opposite_pairs():
    """A firm whose barrier is its median then defaults on exactly one path of each pair."""
    run = mf.simulate(firms(33, distance=0, correlation=0.3), paths=1024, rng=0)
    assert (run.sectors["default_probability"] == 0.5).all()


def test_the_errors_of_pairs_that_nearly_always_cancel():
    """Near 50%, a probability rests on the few pairs in which neither path defaults."""
    runs = [mf.simulate(firms(40, distance=0.03), paths=1024, rng=x).sectors for x in range(15)]
    found = pd.concat(runs)
    misses = (found["default_probability"] - norm.sf(0.03)) / found["probability_standard_error"]
    assert (misses.abs() < 1.96).mean() > 0.93
    assert misses.abs().max() < 5


def test_joint_conditional_counts_and_configurations():
    run = mf.simulate(firms(3, correlation=0.5), paths=60_000, rng=1)
    both = exactly(2, 2, 1, 0.5)
    assert_close(run.sectors, "default_probability", norm.cdf(-1), "probability_standard_error")
    assert_close(run.joint_defaults, "probability", both)
    assert run.joint_defaults["conditional_probability"].tolist() == pytest.approx(
        [both / norm.cdf(-1)] * 6, rel=0.02
    )
    assert_close(
        run.default_counts,
        "probability",
        [math.comb(3, k) * exactly(k, 3, 1, 0.5) for k in range(4)],
    )
    table = run.configurations
    assert_close(table, "probability", [exactly(k, 3, 1, 0.5) for k in table["defaults"]])
    assert table["expected_loss"].sum() == pytest.approx(run.debts["put"].sum())
    assert table.loc["(none)", "loss"] == 0


def test_a_large_economy_lists_its_most_frequent_configurations():
    table = mf.simulate(
        firms(60, distance=2.5, correlation=0.1), paths=20_000, rng=0
    ).configurations
    assert_close(table[:1], "probability", exactly(0, 60, 2.5, 0.1))
    assert table["probability"][~table["is_bound"]].sum() == pytest.approx(1)
    assert "(any other)" in table.index


@pytest.mark.parametrize(("count", "distance", "correlation"), [(2, 3.65, 0.3), (4, 2.6, 0.3)])
def test_a_joint_default_near_one_in_a_million(count, distance, correlation):
    expected = exactly(count, count, distance, correlation)
    assert 5e-7 < expected < 2e-5
    economy = firms(count, distance=distance, correlation=correlation)
    run = mf.simulate(economy, paths=10**6, rng=0, watch=[s.name for s in economy.sectors])
    found = run.default_counts.loc[[count]]
    assert found["probability"].item() == pytest.approx(expected, rel=0.02)
    assert_close(found, "probability", expected)
    assert_close(run.debts, "value", mf.solve(economy).debts["value"])


def test_no_default_seen_is_a_bound():
    run = mf.simulate(firms(1, distance=7), paths=1024, rng=0)
    firm = run.sectors.iloc[0]
    assert firm["is_bound"]
    assert (1 - firm["default_probability"]) ** 1024 == pytest.approx(0.05)
    assert "<0.292%" in str(run)


def test_a_guarantors_payouts_against_the_lognormal():
    state = mf.Public("state", assets=1e6, volatility=0)
    alone = firms(1)
    economy = evolve(
        alone, sectors=[*alone.sectors, state], guarantees=[mf.Guarantee("state", "f0", "debt")]
    )
    strike = alone.sectors[0].debts["debt"].barrier
    payouts = mf.simulate(economy, paths=200_000, rng=0, price_of_risk={"f0": 0.3}).payouts["state"]

    def paid(z):
        return max(strike - 100 * math.exp(0.2 * (z + 0.3) - 0.02), 0)

    def mean(function, up_to=9):
        return quad(
            lambda z: function(paid(z)) * norm.pdf(z), -9, up_to, points=[min(-1.3, up_to)]
        )[0]

    average, cut = mean(lambda x: x), norm.ppf(0.01)
    moments = [mean(lambda x, k=k: (x - average) ** k) for k in (2, 3, 4)]
    found = payouts.mean, payouts.standard_deviation, payouts.skew, payouts.kurtosis
    expected = (
        average,
        moments[0] ** 0.5,
        moments[1] / moments[0] ** 1.5,
        moments[2] / moments[0] ** 2,
    )
    assert found == pytest.approx(expected, rel=0.01)
    assert payouts.value_at_risk() == pytest.approx(paid(cut), rel=0.002)
    assert payouts.expected_shortfall() == pytest.approx(mean(lambda x: x, cut) / 0.01, rel=0.002)
    assert payouts.value_at_risk(0.8) == 0


def test_a_portfolios_shortfall_is_split_by_issuer():
    shares = {("f0", "debt"): 0.3, ("f1", "debt"): 0.1}
    loss = mf.simulate(firms(2, correlation=1), paths=20_000, rng=0, portfolio=shares).portfolio
    assert (loss.contributions() / loss.expected_shortfall()).tolist() == pytest.approx(
        [0.75, 0.25]
    )


def test_blocks_that_count_alike_do_not_claim_to_be_exact():
    # Just under 1 in 16, so that each block of 32 Sobol points all but surely sees two defaults.
    chance = 1 / 16 - 1e-5
    run = mf.simulate(firms(1, distance=-norm.ppf(chance)), paths=2048, rng=0)
    assert run.sectors["default_probability"].item() == 1 / 16
    assert run.sectors["probability_standard_error"].item() == 1 / 2048


def test_a_constant_rate_replaces_the_economys():
    run = mf.simulate(firms(1), paths=20_000, rng=0, rate=0.1)
    assert_close(run.sectors, "default_probability", norm.cdf(-1.5), "probability_standard_error")
    assert run.economy.rate == 0.1


def test_real_world_drifts():
    run = mf.simulate(firms(1, rate=0.0), paths=50_000, rng=0, drift=0.1)
    assert run.measure == "real-world"
    name = "real_world_default_probability"
    assert_close(run.sectors, name, norm.cdf(-1.5), "probability_standard_error")
    assert "default_probability" not in {*run.sectors, *run.debts}
    assert run.tables()["sampling"].index.tolist() == ["real-world"]
    with refused("compare a risk-neutral simulation"):
        run.compare_closed_form()


def test_beside_the_closed_form(three_sectors):
    run = mf.simulate(three_sectors, paths=50_000, rng=0)
    table = run.compare_closed_form()
    assert run.reinterpreted == ("banks",)
    assert_close(table.loc["firms"], "error", 0)
    # The banks hold only loans of 90, so their guarantee is a put on the firms' assets at 81.3.
    assert_close(run.guarantees, "value", oracle.put(120, 81.3, 0.3))
    guarantee = table.loc["banks", "deposits", "state"]
    assert guarantee["error"] < -10 * guarantee["standard_error"]


def test_a_volatile_currency_keeps_the_mean_and_adds_variance():
    firm = mf.Corporate(
        "firm", assets=mf.Asset(400, currency="peso"), volatility=0.1, debts={"debt": 90}
    )
    both = mf.CorrelationMatrix(["firm", "peso"], [[1, 0.6], [0.6, 1]])
    economy = mf.Economy(
        [firm], currencies={"peso": mf.Currency(0.25, volatility=0.15)}, correlation=both
    )
    assert_close(mf.simulate(economy, paths=20_000, rng=0).compare_closed_form(), "error", 0)


def test_correlation_weakens_the_guarantees_and_joins_the_defaults():
    study = mf.load("five-banks")
    economies = [study.economy, *(scenario(study.economy) for scenario in study.scenarios.values())]
    runs = [mf.simulate(each, paths=30_000, rng=0) for each in economies]
    assert (np.diff([run.guarantees["value"].sum() for run in runs]) < -0.1).all()
    assert (
        np.diff([run.joint_defaults["probability"]["state", "north"] for run in runs]) > 0.01
    ).all()


def test_memory_does_not_grow_with_paths(monkeypatch):
    monkeypatch.setattr("macrofin.simulation.sampling._LARGEST_BLOCK", 256)
    monkeypatch.setattr("macrofin.simulation.sampling._MOST_SETTLED_TOGETHER", 256)
    monkeypatch.setattr("macrofin.simulation.sampling._PIECES_IN_A_JOB", 2)
    monkeypatch.setattr("macrofin.engine.equilibrium._CELLS_IN_CACHE", 256 * 80)
    held = []

    class Watching(ThreadPoolExecutor):
        def submit(self, work, job):
            held.append(tracemalloc.get_traced_memory()[0])
            future = Future()
            future.set_result(work(job))
            return future

    tracemalloc.start()
    with Watching() as executor:
        mf.simulate(firms(40), paths=256 * 600, rng=0, executor=executor)
    tracemalloc.stop()
    assert max(held[100:]) < 1.05 * held[100]


def test_a_seed_or_a_generator():
    one, other, third = (
        mf.simulate(firms(2), paths=256, rng=rng) for rng in (5, np.random.default_rng(5), 6)
    )
    pd.testing.assert_frame_equal(one.debts, other.debts, check_exact=True)
    assert not one.debts.equals(third.debts)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"paths": 10}, "paths must be a whole number from 128"),
        ({"rng": -1}, "rng must be"),
        ({"watch": ["f9"]}, "unknown sector 'f9'"),
        ({"portfolio": {("f0", "det"): 1}}, "did you mean 'debt'"),
        ({"executor": 4}, "executor must be"),
        ({"rate": 5}, "rate must be"),
        ({"rate": mf.GaussianRate(level=0), "drift": 0.1}, "give price_of_risk, and not drift"),
        ({"rate_correlation": 0.3}, "needs a random rate"),
        ({"rate": mf.GaussianRate(level=0), "rate_correlation": 0.9}, "contradicts"),
    ],
)
def test_bad_arguments(options, message):
    with refused(message):
        mf.simulate(firms(2), **options)


def one_firm(assets, volatility, horizon=1.0):
    firm = mf.Corporate("firm", assets=assets, volatility=volatility, debts={"debt": 90})
    safe = mf.Public("state", assets=1000, volatility=0.01, debts={"bonds": 10})
    call = oracle.call(assets, 90, volatility * math.sqrt(horizon))
    return mf.Economy([firm, safe], horizon=horizon), call


def test_the_verdict_says_whose_defaults_it_counts():
    run = mf.simulate(one_firm(80, 0.3)[0], paths=1000, rng=0, watch=["state"])
    assert "no default was seen among 'state'" in str(run)


def test_equity_can_lose_its_whole_price():
    economy, call = one_firm(80, 0.3)
    loss = mf.simulate(economy, paths=20_000, rng=0, portfolio={("firm", "equity"): 1}).portfolio
    assert loss.value_at_risk(0.99) == pytest.approx(call)


@pytest.mark.parametrize(
    ("rate", "mean"),
    [
        (mf.GaussianRate(level=0.04, drift=0.02), 0.08),
        (mf.CIRRate(level=0.04, drift=0.01, mean_reversion=0, volatility=0), 0.06),
    ],
)
def test_a_portfolios_equity_starts_from_its_value_at_the_simulated_rate(rate, mean):
    firm = mf.Corporate("firm", assets=100, volatility=0.3, debts={"debt": 90})
    economy, held = mf.Economy([firm], rate=0.01, horizon=4), {("firm", "equity"): 1}
    loss = mf.simulate(economy, paths=4096, rng=0, rate=rate, portfolio=held).portfolio
    safe = 90 * math.exp(-4 * mean)
    assert loss.value_at_risk(0.99) == pytest.approx(100 - safe + oracle.put(100, safe, 0.6))


def test_a_rate_that_runs_away_is_refused():
    with refused("a yield of -150% a year"):
        mf.simulate(firms(1, horizon=30), rate=mf.GaussianRate(level=0, volatility=0.1))


def test_equity_with_a_long_tail_has_an_honest_error():
    economy, call = one_firm(100, 0.8, horizon=30)
    assert_close(mf.simulate(economy, paths=20_000, rng=15).sectors[:1], "equity", call)


def test_the_closed_form_does_not_diversify_named_assets():
    firm = mf.Corporate("f", assets={"a": 50, "b": 50}, volatility=0.3, debts={"d": 90})
    table = mf.simulate(mf.Economy([firm]), paths=128, rng=0).compare_closed_form()
    assert table["closed_form"].iloc[1] == pytest.approx(90 - oracle.put(100, 90, 0.3))


def test_every_sector_whose_volatility_is_read_otherwise_is_named():
    assets = {
        "plain": {"a": 5, "b": mf.Asset(5, volatility=0.1, risk="sector")},
        "unlike": mf.Asset(10, volatility=0.05),
        "abroad": mf.Asset(10, currency="peso"),
        "apart": {"a": 5, "b": mf.Asset(5, risk="own")},
    }
    sectors = [mf.Bank(name, assets=each, volatility=0.1) for name, each in assets.items()]
    economy = mf.Economy(sectors, currencies={"peso": mf.Currency(1, volatility=0.3)})
    assert mf.simulate(economy, paths=128, rng=0).reinterpreted == ("unlike", "abroad", "apart")
