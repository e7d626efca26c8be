import math
from itertools import product

import numpy as np
import pytest
from scipy.stats import norm

import macrofin as mf
from macrofin.sovereign import Hyperinflation, value_on_lattice
from tests.support import refused

STATE = {"assets": 100, "volatility": 0.25, "barrier": 80, "rate": 0.03, "horizon": 4}
BANKS = {"bank_assets": 300, "bank_volatility": 0.08, "bank_barrier": 310}


def test_at_maturity_it_converges_to_the_simulation():
    economy = mf.Economy(
        [
            mf.Public(
                "state",
                assets=100,
                volatility=0.25,
                debts={"debt": 80},
                guarantee_treatment="netted",
            ),
            mf.Bank("banks", assets=300, volatility=0.08, debts={"deposits": 310}),
        ],
        guarantees=[mf.Guarantee("state", "banks", "deposits")],
        correlation=0.7 * 0.6,
        rate=0.03,
        horizon=4,
    )
    run = mf.simulate(economy, paths=400_000, rng=0)
    coarse, fine = (
        value_on_lattice(
            **STATE, **BANKS, market_correlation=0.7, bank_market_correlation=0.6, steps=steps
        )
        for steps in (6, 150)
    )
    put = run.debts["put"]["state", "debt"]
    assert abs(fine.put - put) < min(0.002 * put, abs(coarse.put - put) / 5)
    assert fine.bank_support == pytest.approx(run.guarantees["value"].item(), rel=0.002)
    assert fine.default_probability == pytest.approx(
        run.sectors["default_probability"]["state"], abs=0.002
    )


def test_default_at_any_step_is_an_american_put():
    steps, up = 2000, math.exp(0.25 * math.sqrt(4 / 2000))
    growth = math.exp(0.03 * 4 / steps)
    chance, values = (growth - 1 / up) / (up - 1 / up), np.zeros(steps + 2)
    for step in range(steps, -1, -1):  # Cox, Ross and Rubinstein's tree
        held = (chance * values[1:] + (1 - chance) * values[:-1]) / growth
        values = np.maximum(held, 80 - 100 * up ** np.arange(-step, step + 1.0, 2))
    early = value_on_lattice(**STATE, default="any_step", steps=1000).put
    assert early == pytest.approx(values[0], rel=1e-3)
    assert early > 1.03 * mf.value_sovereign(**STATE).put


@pytest.mark.parametrize("threshold", [0.05, 0.15, 5])
def test_turning_rogue_against_every_path(threshold):
    steps, debt, move = 14, 80 * math.exp(-0.12), 0.25 * math.sqrt(4 / 14)
    signs = np.array(list(product([-1, 1], repeat=steps)))
    paths = 100 * np.cumprod(np.exp(move * signs) / math.cosh(move), axis=1)
    printed, loss, rogue = (
        np.zeros(len(paths)),
        np.zeros(len(paths)),
        np.zeros(len(paths), dtype=bool),
    )
    for step, assets in enumerate(paths.T, start=1):
        tranche = np.maximum(debt + printed - assets, 0) / steps
        turns = ~rogue & (printed + tranche > threshold * debt)
        loss += tranche * 80 / 400 + turns * debt * (1 - math.exp(-2 * 4 * (1 - step / steps)))
        printed, rogue = np.minimum(printed + tranche, threshold * debt), rogue | turns
    curve = Hyperinflation(intercept=0, slope=2)
    found = value_on_lattice(
        **STATE, money_supply=400, rogue_threshold=threshold, hyperinflation=curve, steps=steps
    )
    assert found.put == pytest.approx(loss.mean(), rel=0.02)
    assert found.rogue_probability == pytest.approx(rogue.mean(), abs=0.003)
    assert np.isnan(found.default_probability)


def test_limits():
    with refused("nodes are past the limit"):
        value_on_lattice(
            **STATE, **BANKS, market_correlation=0.5, bank_market_correlation=0.5, steps=1000
        )
    with refused("needs money_supply and rogue_threshold"):
        value_on_lattice(**STATE, rogue_threshold=0.1)
    with refused("hyperinflation needs"):
        value_on_lattice(**STATE, hyperinflation=Hyperinflation())


@pytest.mark.parametrize(
    ("steps", "put", "rogue"), [(40, 7.63, 0.919), (400, 7.73, 0.936), (1000, 7.74, 0.938)]
)
def test_printing_converges_with_more_steps(steps, put, rogue):
    # From 50,000 plain walks, which were followed apart from the lattice.
    terms = {"assets": 40, "volatility": 0.05, "barrier": 80, "rate": 0.03, "horizon": 8}
    found = value_on_lattice(**terms, money_supply=400, rogue_threshold=0.5, steps=steps)
    assert found.put == pytest.approx(put, abs=0.02)
    assert found.rogue_probability == pytest.approx(rogue, abs=0.003)


def test_no_path_loses_more_than_the_debt():
    greece = {"assets": 284, "volatility": 1.01, "barrier": 355, "rate": 0.02, "horizon": 8}
    found = value_on_lattice(**greece, money_supply=400, rogue_threshold=0.2)
    assert (found.put, found.spread) == pytest.approx((260.3, 0.246), rel=0.01)  # by plain walks
    assert found.losses.value_at_risk(0.999) == pytest.approx(355 * math.exp(-0.16))


def test_early_default_raises_the_spread_with_the_put():
    italy = {"assets": 3610, "volatility": 0.33, "barrier": 1921, "rate": 0.02, "horizon": 8}
    late, early = (value_on_lattice(**italy, default=x) for x in ("maturity", "any_step"))
    assert (early.put > late.put, early.spread > late.spread) == (True, True)
    assert early.spread == pytest.approx(-math.log(1 - early.put / (1921 * math.exp(-0.16))) / 8)
    ruined = value_on_lattice(**italy | {"assets": 100}, default="any_step")
    assert (ruined.put, ruined.default_probability) == pytest.approx((1821, 1))
    assert "read the put" in ruined.notes[0]


def test_the_distribution_of_losses_against_the_lognormal():
    losses, debt = value_on_lattice(**STATE, steps=2000).losses, 80 * math.exp(-0.12)
    quantile = norm.ppf(0.05)
    assert losses.value_at_risk(0.95) == pytest.approx(
        debt - 100 * math.exp(0.5 * quantile - 0.125), rel=0.02
    )
    assert losses.expected_shortfall(0.95) == pytest.approx(
        debt - 100 * norm.cdf(quantile - 0.5) / 0.05, rel=1e-3
    )
    assert losses.value_at_risk(0.5) == 0


def test_with_banks_early_default_and_printing_meet_their_limits():
    terms = STATE | BANKS | {"rate": 0, "market_correlation": 0.7, "bank_market_correlation": 0.6}
    late, early = (value_on_lattice(**terms, default=x, steps=12) for x in ("maturity", "any_step"))
    assert early.put >= late.put * (1 - 1e-12)
    # In one step, the whole shortfall is printed at once.
    plain, printed = (
        value_on_lattice(**terms, steps=1, **more).put
        for more in ({}, {"money_supply": 400, "rogue_threshold": 9})
    )
    assert printed == pytest.approx(plain * 80 / 400)
