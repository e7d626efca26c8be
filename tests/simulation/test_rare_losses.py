import json
import math

import numpy as np
import pytest
from attrs import evolve
from scipy.stats import norm

import macrofin as mf
from tests import oracle
from tests.simulation.test_run import firms

PATHS = 8192


def unseen(economy):
    run = mf.simulate(economy, paths=PATHS, rng=0)
    assert not run.debts["put"].any()
    return run


def test_a_put_that_no_path_shows_has_the_error_of_a_few_typical_losses():
    economy = firms(1, distance=5)
    # The mean shortfall of the worst hundredth of lognormal assets, below their quantile.
    quantile = 100 * math.exp(0.2 * norm.ppf(0.01) - 0.02)
    depth = (oracle.call(100, quantile, 0.2) - 100 + quantile) / 0.01
    expected = -math.log(0.05) / PATHS / 1.96 * depth * 2**0.5
    assert unseen(economy).debts["standard_error"].item() == pytest.approx(expected, rel=0.4)


@pytest.mark.parametrize("size", ["share", "amount"])
def test_that_error_reaches_creditors_their_owners_and_their_debts(size):
    firm = firms(1, distance=5).sectors[0]
    half = {"share": 0.5, "amount": firm.debts["debt"].claim / 2}[size]
    economy = mf.Economy(
        [
            firm,
            mf.Bank("bank", assets=82, volatility=0, debts={"deposits": 100}),
            mf.Pension("owner", assets=1, volatility=0),
            mf.Bank("stranger", assets=2, volatility=0, debts={"deposits": 1}),
        ],
        [
            mf.Holding("bank", "f0", "debt", **{size: half}),
            mf.Holding("owner", "bank", "equity", share=0.01),
        ],
    )
    run = unseen(economy)
    debts, equity = run.debts["standard_error"].droplevel("debt"), run.sectors["standard_error"]
    assert debts["bank"] == pytest.approx(debts["f0"] / 2)
    assert equity["owner"] == pytest.approx(equity["bank"] / 100)
    assert debts["f0"] / 2 <= equity["bank"] < debts["f0"]
    assert equity["stranger"] == 0 == debts["stranger"]


def test_a_cost_of_default_deepens_it():
    economy = firms(1, distance=5)
    ruinous = evolve(economy, sectors=[evolve(economy.sectors[0], default_cost=1)])
    debt = unseen(ruinous).debts.iloc[0]
    most = debt["default_probability"] * debt["default_free"]
    assert debt["standard_error"] == pytest.approx(most / 1.96 * 2**0.5)


def test_a_guarantee_has_no_more_of_it_than_its_cap_allows():
    sectors = [*firms(1, distance=5).sectors, mf.Public("state", assets=1000, volatility=0)]
    none, small, twice, whole = (
        unseen(mf.Economy(sectors, [], [mf.Guarantee("state", "f0", "debt", cap=cap)]))
        .guarantees["standard_error"]
        .item()
        for cap in (0, 0.1, 0.2, None)
    )
    assert none == 0
    assert twice == pytest.approx(2 * small)
    assert 0 < twice < whole / 10


def test_a_guarantor_that_fails_on_no_path_still_leaves_an_error():
    sectors = [
        mf.Bank("bank", assets=100, volatility=0.1, debts={"debt": 90}),
        mf.Public("state", assets=200, volatility=0.2, debts={"debt": 85}),
    ]
    link = mf.Guarantee("state", "bank", "debt", rank=2)
    economy = mf.Economy(sectors, [], [link], correlation=0.5)
    # By quadrature over both sectors' assets, with the promise behind the state's debt.
    z, own = np.meshgrid(*[np.linspace(-8, 8, 1601)] * 2)
    called = np.maximum(90 - 100 * np.exp(0.1 * z - 0.005), 0)
    room = np.maximum(200 * np.exp(0.2 * (z / 2 + 0.75**0.5 * own) - 0.02) - 85, 0)
    truth = 90 - (np.maximum(called - room, 0) * norm.pdf(z) * norm.pdf(own)).sum() * 0.01**2
    for seed in range(10):
        debt = mf.simulate(economy, paths=PATHS, rng=seed).debts.iloc[0]
        assert abs(debt["value"] - truth) < 2 * debt["standard_error"] < 0.01


@pytest.mark.parametrize("distance", [3, 4])
def test_a_watched_debts_guarantee_is_as_well_known_as_its_put(distance):
    (firm,) = firms(1, distance=distance).sectors
    state = mf.Public("state", assets=500, volatility=0)
    economy = mf.Economy([firm, state], [], [mf.Guarantee("state", "f0", "debt")])
    owed = firm.debts["debt"].claim
    put = oracle.call(100, owed, 0.2) - 100 + owed
    found = mf.simulate(economy, paths=PATHS, rng=0, watch="f0").guarantees.iloc[0]
    assert abs(found["value"] - put) < 4 * found["standard_error"] < put / 10


@pytest.mark.parametrize("distance", [1, 5])
def test_json_has_the_cautions_that_are_printed(macrofin, distance):
    mf.save(mf.Study(firms(2, distance=distance, correlation=0)), "firms.toml")
    words = "simulate", "firms.toml", "--paths", 1024, "--system", "all", "--drift", 0
    notes = json.loads(macrofin(*words, "--json").stdout)["scenarios"]["base"]["notes"]
    for text in " ".join(notes), " ".join(macrofin(*words).stdout.split()):
        assert ("f0 and f1, so their puts and spreads can be far too low" in text) == (distance > 1)
        assert "discounted means" in text
        assert "taken to be independent" in text
