"""Lai and Gendron (1994). The values were computed independently, in double precision."""

import math

import mpmath
import numpy as np
import pytest
from attrs import evolve

import macrofin as mf
from tests.support import refused

RATE = mf.GaussianRate(level=0.067, drift=0.0055, volatility=0.02)
CIR = mf.CIRRate(level=0.067, drift=0.0189, mean_reversion=0.2339, volatility=0.08544)
BASE = {
    "assets": 1100,
    "guarantor_assets": 1500,
    "volatility": 0.3,
    "guarantor_volatility": 0.3,
    "rate": RATE,
    "rate_correlation": 0.3,
    "guarantor_rate_correlation": 0.3,
    "correlation": 0.3,
    "barrier": 1000,
    "horizon": 3,
}


def value(**changes):
    return mf.value_guarantee(**BASE | changes)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, (0.799355, 714.898458, 84.456644, 83.641801)),
        ({"rate": evolve(RATE, volatility=0)}, (0.797918, 719.614173, 78.303383, 77.825099)),
        ({"rate": 0.067}, (0.817912, 732.228106, 85.684326, 85.096097)),
        ({"rate": evolve(RATE, volatility=0.12)}, (0.851335, 690.152652, 161.181985, 146.366150)),
        ({"rate": evolve(RATE, volatility=0.14)}, (0.871491, 685.126870, 186.363904, 163.019527)),
        (
            {"guarantor_assets": 200, "correlation": 0.8},
            (0.799355, 714.898458, 84.456644, 34.375055),
        ),
        ({"horizon": 10}, (0.415475, 345.213042, 70.261751, 60.103112)),
    ],
)
def test_reference_values(changes, expected):
    found = value(**changes)
    figures = found.default_free / 1000, found.unguaranteed_debt, found.riskless_value, found.value
    assert figures == pytest.approx(expected, abs=6e-7)
    riskless = value(**changes | {"guarantor_assets": None, "guarantor_volatility": None})
    assert riskless.guaranteed_debt == pytest.approx(found.default_free)


# The paper's order: V, W, their volatilities, r, its volatility, three correlations, F and T.
# The guaranteed debt falls slightly with the seventh, where the paper prints 0. A ? goes both ways.
TABLE_3 = {
    "default_free": "0000-+000+-",
    "guaranteed_debt": "++---+---+-",
    "unguaranteed_debt": "+0-0---00+-",
    "riskless_value": "-0+0-++00+?",
    "value": "-++--++--+?",
}


@pytest.mark.parametrize(("figure", "signs"), TABLE_3.items())
def test_the_signs_of_table_3(figure, signs):
    changes = [{name: BASE[name] * 1.01} for name in BASE if name != "rate"]
    changes[4:4] = [{"rate": evolve(RATE, level=0.068)}, {"rate": evolve(RATE, volatility=0.021)}]
    moves = [getattr(value(**change), figure) - getattr(value(), figure) for change in changes]
    found = "".join("0" if abs(move) < 1e-10 else "+" if move > 0 else "-" for move in moves)
    if signs.endswith("?"):
        assert getattr(value(horizon=np.arange(1, 11)), figure).argmax() in (2, 3, 4)
    assert found.startswith(signs.rstrip("?"))


@pytest.mark.parametrize("correlation", [-1, -0.9999, 0.2, 0.999999, 1])
@pytest.mark.parametrize("backing", [1e-6, 150, 1e12])
def test_accuracy_at_the_extremes(correlation, backing):
    """By the other order of integration: over the guarantor's draw, of a spread of puts."""
    own = 0.3 * math.sqrt(1 - correlation**2)

    def put(mean, strike):
        if strike <= 0 or own == 0:
            return max(strike - mean, 0)
        d1 = mpmath.log(mean / strike) / own + own / 2
        return strike * mpmath.ncdf(own - d1) - mean * mpmath.ncdf(-d1)

    def levels(z):
        shared = 0.3 * correlation
        return 1100 * mpmath.exp(shared * z - shared**2 / 2), backing * mpmath.exp(0.8 * z - 0.32)

    def paid(z):
        mean, available = levels(z)
        return (put(mean, 1000) - put(mean, 1000 - available)) * mpmath.npdf(z)

    with mpmath.workdps(25):
        cuts, grid = [-10, 10], np.linspace(-10, 10, 81)
        for gap in (
            lambda z: levels(z)[0] - 1000,
            lambda z: sum(levels(z)) - 1000,
            lambda z: levels(z)[1] - 1000,
        ):
            turns = np.flatnonzero(np.diff([gap(z) > 0 for z in grid]))
            cuts += [
                mpmath.findroot(gap, grid[at : at + 2].tolist(), solver="anderson") for at in turns
            ]
        expected = float(mpmath.quad(paid, sorted(cuts)))
    found = value(
        rate=0,
        horizon=1,
        guarantor_assets=backing,
        guarantor_volatility=0.8,
        correlation=correlation,
    )
    assert found.value == pytest.approx(expected, rel=1e-8, abs=0)


def test_arrays_and_zeros():
    found = value(
        assets=[[0], [900]],
        volatility=0,
        guarantor_assets=[0, 60, 5000],
        guarantor_volatility=0,
        rate=0,
    )
    np.testing.assert_allclose(found.value, [[0, 60, 1000], [0, 60, 100]])


def test_quadrature_agrees_with_the_simulated_economy():
    sectors = [
        mf.Corporate("firm", assets=1100, volatility=0.3, debts={"loan": 1000}),
        mf.Bank("bank", assets=200, volatility=0.3),
    ]
    economy = mf.Economy(
        sectors, guarantees=[mf.Guarantee("bank", "firm", "loan")], horizon=3, correlation=0.5
    )
    rate = evolve(RATE, volatility=0.12)
    run = mf.simulate(economy, rng=0, rate=rate, rate_correlation={"firm": 0.3, "bank": -0.2})
    expected = value(
        guarantor_assets=200, rate=rate, correlation=0.5, guarantor_rate_correlation=-0.2
    )
    promised, found, error = run.guarantees.iloc[0]
    assert abs(found - expected.value) < 4 * error < 0.01 * found
    assert promised == pytest.approx(expected.riskless_value, rel=2e-3)
    assert mf.check_identities(run)


def cir_bond(level, drift, speed, volatility, years):
    root = math.hypot(speed, volatility * 2**0.5)
    divisor = (root + speed) * math.expm1(root * years) + 2 * root
    scale = 2 * root * math.exp((root + speed) * years / 2) / divisor
    decay = 2 * math.expm1(root * years) / divisor
    return scale ** (2 * drift / volatility**2) * math.exp(-decay * level)


@pytest.mark.parametrize("price_of_risk", [0, -0.06])
def test_cir(price_of_risk):
    found = value(rate=evolve(CIR, price_of_risk=price_of_risk), rng=0)
    bond = cir_bond(0.067, 0.0189, 0.2339 + price_of_risk, 0.08544, 3)
    assert found.default_free / 1000 == pytest.approx(bond, abs=1.5e-4)
    if not price_of_risk:
        assert (found.riskless_value, found.value) == pytest.approx(
            (87.4, 86.6), abs=0.15 + 3 * found.standard_error
        )


@pytest.mark.parametrize("speed", [0.2339, -0.1, 20])
def test_a_simulated_economy_has_the_yield_of_the_cir_bond(speed):
    economy = mf.Economy([mf.Corporate("firm", assets=1, volatility=0.1)], horizon=3)
    run = mf.simulate(economy, paths=128, rng=0, rate=evolve(CIR, mean_reversion=speed))
    bond = cir_bond(0.067, 0.0189, speed, 0.08544, 3)
    assert run.economy.rate == pytest.approx(-math.log(bond) / 3, rel=1e-8)


def test_bad_input():
    with refused("paths must be"):
        value(paths=-5)
    with refused("smallest eigenvalue"):
        value(correlation=-0.9, rate_correlation=0.9, guarantor_rate_correlation=0.9)
    with refused("volatility at position 1", "write 0.3"):
        value(volatility=[0.3, 30])
    with refused("give both"):
        value(guarantor_volatility=None)


def test_a_cir_rate_that_reaches_zero_prices_the_bond():
    level, drift, speed, volatility, years = 0.02, 0.002, 0.1, 0.5, 5
    bond = cir_bond(level, drift, speed, volatility, years)
    rate = mf.CIRRate(level=level, drift=drift, mean_reversion=speed, volatility=volatility)
    found = mf.value_guarantee(assets=0, volatility=0.3, barrier=1, horizon=years, rate=rate, rng=1)
    assert found.value == pytest.approx(bond, abs=3 * found.standard_error)


def test_the_gaussian_bond():
    rate = mf.GaussianRate(level=0.067, drift=0.0055, volatility=0.02)
    assert rate.bond_price(3) == pytest.approx(math.exp(-0.201 - 0.02475 + 0.0018))
