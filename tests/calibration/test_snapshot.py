import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import macrofin as mf
from tests.support import REFERENCE, refused, solve_alone

INPUTS = ["equity", "equity_volatility", "barrier", "rate", "horizon"]
FIRM = {"equity": 3, "equity_volatility": 0.8, "barrier": 10, "rate": 0.05}


def test_reference_cases():
    cases = pd.read_csv(REFERENCE / "calibration.csv", index_col="case")
    found, expected = mf.calibrate(**cases[INPUTS]), cases.drop(columns=INPUTS)
    np.testing.assert_allclose(found[expected.columns], expected, rtol=1e-10)
    assert found.index.equals(cases.index)


@settings(max_examples=300)
@given(
    leverage=st.floats(1e-4, 0.999) | st.floats(0.99, 0.999),
    volatility=st.floats(0.001, 1.5),
    rate=st.floats(-0.02, 0.15),
    horizon=st.floats(0.1, 10),
    assets=st.integers(-6, 15).map(lambda power: 10.0**power),
)
def test_round_trip(leverage, volatility, rate, horizon, assets):
    strike, deviation = leverage * assets * math.exp(-rate * horizon), volatility * horizon**0.5
    d1 = math.log(assets / strike) / deviation + deviation / 2
    equity = assets * norm.cdf(d1) - strike * norm.cdf(d1 - deviation)
    assume(equity > 1e-6 * assets)
    found = mf.calibrate(
        equity=equity,
        equity_volatility=volatility * assets * norm.cdf(d1) / equity,
        barrier=leverage * assets,
        rate=rate,
        horizon=horizon,
    )
    assert found["assets"].item() == pytest.approx(assets, rel=1e-8, abs=0)
    assert found["volatility"].item() == pytest.approx(volatility, rel=1e-7)


def test_the_whole_range_is_solved():
    equity, volatility = np.meshgrid(np.logspace(-8, 8, 60), np.logspace(-3, 0.95, 60))
    found = mf.calibrate(
        equity=equity.ravel(), equity_volatility=volatility.ravel(), barrier=1, horizon=5
    )
    assert (found["problem"] == "").all()


def test_no_debt_and_no_volatility():
    found = mf.calibrate(equity=[5, 5], equity_volatility=[0.3, 0], barrier=[0, 10])
    assert found[["assets", "volatility", "spread"]].to_numpy().tolist() == [
        [5, 0.3, 0],
        [15, 0, 0],
    ]
    assert (found["distance_to_distress"] == np.inf).all()


def test_a_bad_row_is_marked_and_columns_match_by_label():
    found = mf.calibrate(
        equity=pd.Series({"good": 3, "blank": None, "gone": 0, "unlisted": 1}, dtype="Float64"),
        equity_volatility=0.8,
        barrier=pd.Series({"gone": 5, "blank": 5, "good": 10}),
        rate=0.05,
    )
    assert found["problem"].tolist() == [
        "",
        "equity is missing",
        "equity is zero",
        "barrier is missing",
    ]
    assert found["assets"].tolist() == pytest.approx([12.3953871886, *[np.nan] * 3], nan_ok=True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"equity": -3}, "equity is negative"),
        ({"equity": "3"}, "equity must be numbers"),
        ({"equity_volatility": [0.3, 30]}, "row '1': equity_volatility must be below 10"),
        ({"rate": 5}, "write 0.05"),
        ({"equity": [1, 2], "barrier": [1, 2, 3]}, "equity has 2, barrier has 3"),
        ({"drift": 0.1, "price_of_risk": 0.3}, "give one of drift and price_of_risk"),
    ],
)
def test_bad_input(change, message):
    with refused(message):
        mf.calibrate(**FIRM | change)


def test_real_world_probabilities():
    assets, volatility, d2 = 12.3953871886, 0.212304713423, 1.14082565533
    solution = solve_alone(assets=assets, volatility=volatility, debts={"debt": 10}, rate=0.05)
    for premium in ({"price_of_risk": 0.4}, {"drift": 0.05 + 0.4 * volatility}):
        found = mf.calibrate(**FIRM, **premium).iloc[0]
        assert found["default_probability"] == pytest.approx(norm.cdf(-d2))
        assert found["real_world_default_probability"] == pytest.approx(norm.cdf(-d2 - 0.4))
        in_economy = mf.real_world_default_probability(solution, **premium)
        assert in_economy["firm"] == pytest.approx(norm.cdf(-d2 - 0.4))


def prices_of(assets, volatility, dispersion, barrier, rate, horizon):
    """The textbook formulas, forwards."""
    strike = barrier * math.exp(-rate * horizon)
    deviation = math.sqrt(volatility**2 * horizon + dispersion**2)
    d1 = math.log(assets / strike) / deviation + deviation / 2
    equity = assets * norm.cdf(d1) - strike * norm.cdf(d1 - deviation)
    put = strike * norm.cdf(deviation - d1) - assets * norm.cdf(-d1)
    firm = {"equity": equity, "equity_volatility": volatility * assets * norm.cdf(d1) / equity}
    firm |= {"barrier": barrier, "rate": rate, "horizon": horizon}
    return firm, put, -math.log1p(-put / strike) / horizon, d1 - deviation


@settings(max_examples=60)
@given(
    leverage=st.floats(0.3, 1.2),
    volatility=st.just(0.0) | st.floats(0.001, 0.8),
    dispersion=st.floats(0.08, 1.5),
    horizon=st.floats(0.25, 10),
    assets=st.sampled_from([1e-6, 1, 1e15]),
)
def test_round_trip_by_dispersion_and_by_spread(leverage, volatility, dispersion, horizon, assets):
    firm, _, spread, _ = prices_of(assets, volatility, dispersion, leverage * assets, 0.02, horizon)
    for anchor in ({"dispersion": dispersion}, {"spread": spread}):
        found = mf.calibrate(**firm, **anchor)[["assets", "volatility", "dispersion", "spread"]]
        np.testing.assert_allclose(found.iloc[0], [assets, volatility, dispersion, spread], 1e-7)


@pytest.mark.parametrize("dispersion", [1e-6, 0.1, 4.9])
def test_the_whole_range_is_solved_with_dispersion(dispersion):
    equity, volatility = np.meshgrid(np.logspace(-8, 8, 60), np.logspace(-3, 0.95, 60))
    firms = {"equity": equity.ravel(), "equity_volatility": volatility.ravel(), "barrier": 1}
    assert (mf.calibrate(**firms, horizon=5, dispersion=dispersion)["problem"] == "").all()


def test_spreads_that_no_dispersion_gives():
    firms = FIRM | {"barrier": [10, 10, 10, 10, 10, 0]}
    found = mf.calibrate(**firms, spread=[0.001, 0, -0.01, np.nan, 150, 0.01])
    assert found["spread"][:2].tolist() == [mf.calibrate(**FIRM)["spread"].item()] * 2
    assert found["dispersion"][:2].tolist() == [0, 0]
    assert found["note"][:2].str.contains("below what a dispersion of 0 gives").all()
    assert found["problem"][2:].tolist() == [
        "spread is negative",
        "spread is missing",
        *["no dispersion below 5 gives this spread"] * 2,
    ]
    with refused("no dispersion below 5", "basis points"):
        mf.calibrate(**FIRM, spread=150)


def test_the_implied_guarantee_is_the_put_that_the_market_leaves_out():
    firm, put, spread, _ = prices_of(100, 0.03, 0.15, 95, 0.04, 5)
    market = -np.log1p(-np.array([0.25, 2]) * put / (95 * math.exp(-0.2))) / 5
    found = mf.calibrate(**firm, dispersion=0.15, spread=market)
    assert found["implied_guarantee"].tolist() == pytest.approx([0.75, -1])
    assert found["implied_guarantee_value"].tolist() == pytest.approx([0.75 * put, -put])
    assert found["spread"].tolist() == pytest.approx([spread] * 2)
    assert found["note"].str.contains("implies no guarantee").tolist() == [False, True]


def test_dispersion_earns_no_risk_premium():
    firm, *_ = prices_of(100, 0.1, 0.2, 80, 0, 4)
    *_, d2 = prices_of(100 * math.exp(0.4 * 0.1 * 4), 0.1, 0.2, 80, 0, 4)
    found = mf.calibrate(**firm, dispersion=0.2, price_of_risk=0.4)
    assert found["real_world_default_probability"].item() == pytest.approx(norm.cdf(-d2))


def test_a_figure_in_the_wrong_unit_is_used_as_typed_with_a_note():
    found = mf.calibrate(
        equity=3,
        equity_volatility=[0.8, 0.8, 0.0504, 0.0504],
        barrier=10,
        rate=[0.009, 0.9, 0.009, 0.9],
    )
    meant, rate, daily, both = found["note"]
    assert (meant, both) == ("", f"{rate}; {daily}")
    assert "percentage" in rate
    assert "daily" in daily
    assert found["assets"][3] == pytest.approx(3 + 10 * math.exp(-0.9))
    assert "percentage" in mf.calibrate(**FIRM, spread=0.9)["note"].item()


def test_a_dispersion_earns_no_premium():
    firm = mf.Corporate("f", assets=100, volatility=0.1, dispersion=0.2, debts={"d": 80})
    found = mf.real_world_default_probability(
        mf.solve(mf.Economy([firm], horizon=4)), price_of_risk=0.4
    )
    expected = norm.sf((np.log(100 / 80) + 0.4 * 0.1 * 4 - 0.04) / 0.08**0.5)
    assert found.item() == pytest.approx(expected)
