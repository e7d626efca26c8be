import math

import pytest
from scipy.stats import norm

import macrofin as mf
from tests.simulation.test_run import assert_close, exactly, firms


@pytest.mark.parametrize("distance", [4, 7])
def test_two_identical_remote_firms_get_the_same_probabilities(distance):
    run = mf.simulate(firms(2, distance=distance, correlation=0.3), rng=0, watch=["f0", "f1"])
    own = norm.sf(distance)
    assert_close(run.sectors, "default_probability", own, "probability_standard_error")
    assert run.sectors["default_probability"].tolist() == pytest.approx([own] * 2, rel=0.1, abs=0)
    conditional = run.joint_defaults["conditional_probability"].tolist()
    assert conditional == pytest.approx([exactly(2, 2, distance, 0.3) / own] * 2, rel=0.15, abs=0)


def test_a_remote_firm_among_many_risks():
    run = mf.simulate(firms(60, distance=5, correlation=0.3), paths=20_000, rng=0, watch="f7")
    found = run.sectors["default_probability"]
    assert found["f7"] == pytest.approx(norm.sf(5), rel=0.15)
    is_honest = abs(found - norm.sf(5)) < 4 * run.sectors["probability_standard_error"]
    assert (is_honest | run.sectors["is_bound"]).all()


def test_ten_firms_that_all_default_are_seen_on_few_paths():
    economy = firms(10, distance=2.5, correlation=0.3)
    run = mf.simulate(economy, paths=8192, rng=0, watch=[x.name for x in economy.sectors])
    every = run.default_counts.loc[[10]]
    assert not every["is_bound"].any()
    assert_close(every, "probability", exactly(10, 10, 2.5, 0.3))


def test_few_steered_paths_get_a_note():
    economy = firms(4, distance=3.5, correlation=0.3)
    watch = [sector.name for sector in economy.sectors]
    runs = (mf.simulate(economy, paths=paths, rng=0, watch=watch) for paths in (4096, 131_072))
    assert ["few steered paths" in str(run.notes) for run in runs] == [True, False]


def test_a_put_that_rests_on_a_few_paths_is_flagged():
    economy = firms(2, distance=3.7)  # a default on one path in 9,000
    runs = [
        mf.simulate(economy, rng=0, **options)
        for options in ({"paths": 8192}, {"paths": 2**18}, {"paths": 8192, "watch": ["f0", "f1"]})
    ]
    told = ["losses on the debts of f0 and f1" in " ".join(str(run).split()) for run in runs]
    assert told == [True, False, False]


def test_past_twenty_watched_sectors_the_rest_are_bounds():
    economy = firms(24, distance=5, correlation=0.3)
    run = mf.simulate(economy, paths=16_384, rng=0, watch=[f"f{at}" for at in range(24)])
    measured = run.sectors[~run.sectors["is_bound"]]
    assert 15 <= len(measured) <= 20
    assert run.default_counts["is_bound"][1]
    assert "probability of some default among" in str(run)
    assert "year is below 0.04" in " ".join(str(run).split())  # 3.69 of 8,192 plain paths


def test_the_headline_gives_a_steered_probability():
    run = mf.simulate(firms(1, distance=4.5), paths=8192, rng=0, watch="f0")
    assert "year is 0.0003" in " ".join(str(run).split())  # N(-4.5) is 0.00034%


def test_the_twenty_nearest_to_default_are_nearest_in_deviations():
    owed = {"debt": 100 * math.exp(-0.02 * 6)}
    calm = [mf.Corporate(f"c{at}", assets=100, volatility=0.02, debts=owed) for at in range(20)]
    economy = mf.Economy([*calm, *firms(1, distance=4).sectors])
    run = mf.simulate(economy, paths=8192, rng=0, watch=[x.name for x in economy.sectors])
    assert run.sectors["default_probability"]["f0"] == pytest.approx(norm.sf(4), rel=0.5)
