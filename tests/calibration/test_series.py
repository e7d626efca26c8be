import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import norm

import macrofin as mf
from tests.support import refused


def d1(assets, barrier, volatility):
    return np.log(assets / barrier) / volatility + volatility / 2


def call(assets, barrier, volatility):
    d = d1(assets, barrier, volatility)
    return assets * norm.cdf(d) - barrier * norm.cdf(d - volatility)


def history(days=250, firms=1, seed=0, barrier=85):
    steps = np.random.default_rng(seed).normal((0.08 - 0.02) / 252, 0.2 / 252**0.5, (days, firms))
    equity = call(100 * np.exp(steps.cumsum(axis=0)), barrier, 0.2)
    return pd.DataFrame(equity, pd.bdate_range("2007-01-01", periods=days)).add_prefix("f")


def implied(equity, volatility):
    return np.array(
        [brentq(lambda a, e=e: call(a, 85, volatility) - e, e, e + 86, rtol=1e-14) for e in equity]
    )


def test_the_iteration_ends_at_its_fixed_point():
    equity = history(60)["f0"]
    fit = mf.calibrate_series(equity=equity, barrier=85)
    returns = np.diff(np.log(implied(equity, fit.volatility)))
    np.testing.assert_allclose(call(fit.assets, 85, fit.volatility), equity, rtol=1e-10)
    assert fit.volatility == pytest.approx(returns.std() * 252**0.5, rel=1e-8)
    assert fit.drift == pytest.approx(returns.mean() * 252 + fit.volatility**2 / 2)
    assert list(fit.assets.index) == list(equity.index)


def test_maximum_likelihood_is_the_top_of_duans_likelihood():
    equity = history(30)["f0"].to_numpy()

    def minus_log_likelihood(volatility, drift):
        assets = implied(equity, volatility)
        density = norm.logpdf(
            np.diff(np.log(assets)), (drift - volatility**2 / 2) / 252, volatility / 252**0.5
        )
        return -(density - np.log(assets[1:]) - norm.logcdf(d1(assets[1:], 85, volatility))).sum()

    fit = mf.calibrate_series(equity=equity, barrier=85, method="mle")
    best, steps = np.array([fit.volatility, fit.drift]), np.diag([1e-4, 1e-2])
    at = lambda move: minus_log_likelihood(*(best + move))  # noqa: E731
    slope = np.array([at(s) - at(-s) for s in steps]) / (2 * steps.diagonal())
    curvature = [[at(a + b) - at(a - b) - at(b - a) + at(-a - b) for a in steps] for b in steps]
    covariance = np.linalg.inv(curvature / (4 * np.outer(steps.diagonal(), steps.diagonal())))
    errors = [fit.volatility_standard_error, fit.drift_standard_error]
    assert np.abs(covariance @ slope / errors).max() < 1e-4
    assert errors == pytest.approx(np.sqrt(covariance.diagonal()), rel=0.01)


@pytest.mark.parametrize("method", ["iterative", "mle"])
def test_standard_errors_cover_the_truth(method):
    fits = mf.calibrate_panel(equity=history(251, firms=600), barrier=85, method=method)
    for name, truth in {"volatility": 0.2, "drift": 0.08}.items():
        covered = (fits[name] - truth).abs() < 1.96 * fits[f"{name}_standard_error"]
        assert 0.92 < covered.mean() < 0.98


@pytest.mark.parametrize("method", ["iterative", "mle"])
@pytest.mark.parametrize("barrier", [0, 140])
def test_any_unit_and_any_leverage(method, barrier):
    equity = history(barrier=barrier or 1e-9)["f0"]
    one, other = (
        mf.calibrate_series(equity=equity * unit, barrier=barrier * unit, method=method)
        for unit in (1, 1e12)
    )
    assert other.volatility == pytest.approx(one.volatility, rel=1e-8)
    assert abs(one.volatility - 0.2) < 3 * one.volatility_standard_error


@pytest.mark.parametrize(("lag", "first_day"), [(0, "2007-04-02"), (45, "2007-05-15")])
def test_quarterly_debt_is_not_seen_before_it_is_published(lag, first_day):
    quarters = pd.period_range("2006Q3", periods=3, freq="Q")
    panel = {"equity": history(120), "window": 20, "lag_days": lag}
    flat, jump = (
        mf.calibrate_panel(barrier=pd.DataFrame({"f0": [85, 85, last]}, quarters), **panel)[
            "assets"
        ]
        for last in (85, 95)
    )
    assert (flat != jump).idxmax()[0] == pd.Timestamp(first_day)


@pytest.mark.parametrize("method", ["iterative", "mle"])
def test_new_borrowing_is_not_a_return(method):
    equity = 8 * np.exp(np.random.default_rng(0).normal(0, 0.2 / 252**0.5, 250).cumsum())
    quarterly = np.repeat([92, 97, 95, 101, 100], 50)
    fit = mf.calibrate_series(equity=equity, barrier=quarterly, method=method)
    daily = (
        np.diff(equity) / (equity + quarterly)[1:]
    )  # the debt is safe, so assets move with equity
    assert fit.volatility == pytest.approx(daily.std() * 252**0.5, rel=0.02)


def test_an_array_stays_with_its_dates_when_they_are_sorted():
    newest_first, barrier = history(40)["f0"][::-1], np.linspace(90, 80, 40)
    by_position, by_date = (
        mf.calibrate_series(equity=newest_first, barrier=each).assets
        for each in (barrier, pd.Series(barrier, newest_first.index))
    )
    pd.testing.assert_series_equal(by_position, by_date)


def test_a_window_matches_a_calibration_of_its_own():
    equity = history(80, firms=2)
    last = equity["f1"].iloc[-41:]
    rolled = mf.calibrate_panel(
        equity=equity[::-1], barrier={"f0": 70, "f1": 85}, window=40, every=7
    )
    volatility = np.log(last).diff().std() * 252**0.5
    alone = mf.calibrate(equity=last.iloc[-1], equity_volatility=volatility, barrier=85)
    assert rolled["assets"].iloc[-1] == pytest.approx(alone["assets"].item())
    rolled = mf.calibrate_panel(equity=equity, barrier=85, window=40, method="mle")
    alone = mf.calibrate_series(equity=last, barrier=85, method="mle")
    assert rolled["volatility"].iloc[-1] == pytest.approx(alone.volatility)


def test_firms_enter_and_leave():
    equity = history(60, firms=3)
    equity.iloc[:10, 1], equity.iloc[50:, 2] = np.nan, 0
    problem = mf.calibrate_panel(equity=equity, barrier=85, window=20)["problem"].unstack()
    assert problem["f0"].tolist() == [""] * 40
    assert problem["f1"].tolist() == ["the window has gaps"] * 10 + [""] * 30
    assert problem["f2"].tolist() == [""] * 30 + ["equity is zero"] * 10


def test_bad_histories():
    equity = history(40)["f0"]
    with refused("20 values of equity are too few"):
        mf.calibrate_series(equity=equity[:20], barrier=85)
    with refused("equity is missing at 2"):
        mf.calibrate_series(equity=equity.mask(equity.index == "2007-01-03").to_numpy(), barrier=85)
    with refused("barrier is missing at 2007-01-01, and 4 more"):
        mf.calibrate_series(equity=equity, barrier=pd.Series({"2007-01-08": 85}))
    with refused("never changes"):
        mf.calibrate_series(equity=np.ones(40), barrier=85)
    with refused("date 2007-01-01 twice"):
        mf.calibrate_series(equity=pd.concat([equity, equity]), barrier=85)
    with refused("barrier has nothing for 'f0'"):
        mf.calibrate_panel(equity=equity.to_frame(), barrier={"other": 1}, window=20)


def test_with_dispersion_only_the_volatility_moves_prices():
    equity = history(40)["f0"]

    def assets_at(volatility):
        return implied(equity, np.hypot(volatility, 0.15))

    fit = mf.calibrate_series(equity=equity, barrier=85, dispersion=0.15)
    assets, whole = assets_at(fit.volatility), np.hypot(fit.volatility, 0.15)
    assert fit.volatility == pytest.approx(np.diff(np.log(assets)).std() * 252**0.5, rel=1e-8)
    np.testing.assert_allclose(fit.default_probability, norm.cdf(whole - d1(assets, 85, whole)))

    def minus_log_likelihood(volatility):
        assets = assets_at(volatility)
        returns = np.diff(np.log(assets))
        density = norm.logpdf(returns, returns.mean(), volatility / 252**0.5)
        slope = assets * norm.cdf(d1(assets, 85, np.hypot(volatility, 0.15)))
        return -(density - np.log(slope[1:])).sum()

    best = minimize_scalar(minus_log_likelihood, bounds=(0.1, 0.4), options={"xatol": 1e-7}).x
    fit = mf.calibrate_series(equity=equity, barrier=85, dispersion=0.15, method="mle")
    assert fit.volatility == pytest.approx(best, rel=1e-5)


def test_a_panel_takes_a_dispersion_for_each_firm():
    equity, terms = history(41, firms=2), {"barrier": 85, "horizon": 5}
    by_firm = {"f1": 0.1, "f0": 0.0}
    rolled = mf.calibrate_panel(equity=equity, window=40, dispersion=by_firm, **terms)
    volatility = np.log(equity).diff().std() * 252**0.5
    alone = mf.calibrate(
        equity=equity.iloc[-1], equity_volatility=volatility, dispersion=by_firm, **terms
    )
    np.testing.assert_allclose(*(x[["spread", "dispersion"]] for x in (rolled, alone)))
    rolled = mf.calibrate_panel(equity=equity, window=40, dispersion=by_firm, method="mle", **terms)
    alone = mf.calibrate_series(equity=equity["f1"], dispersion=0.1, method="mle", **terms)
    assert rolled["spread"].iloc[-1] == pytest.approx(alone.spread.iloc[-1])
    with refused("dispersion must be", "write 0.1"):
        mf.calibrate_panel(equity=equity, window=40, dispersion=10, **terms)


@pytest.mark.parametrize(
    ("wrong", "days", "factor", "doubt"),
    [
        ("equity", [100], 0.5, "one jump"),
        ("equity", [20, 100, 180], 0.1, "one jump"),
        ("equity", slice(100, None), 0.5, "one jump"),
        ("barrier", slice(60, 120), 0.001, "the barrier leaps"),
        ("barrier", slice(60, None), 2, None),
        ("equity", [100], 1, None),
    ],
)
def test_a_slip_in_a_history_gets_a_note(wrong, days, factor, doubt):
    moves = np.random.default_rng(0).normal(0, 0.015, 250)
    given = {"equity": 10 * np.exp(moves.cumsum()), "barrier": np.full(250, 90.0)}
    given[wrong][days] *= factor
    dated = pd.DataFrame(given, pd.bdate_range("2020", periods=250))
    panel = mf.calibrate_panel(
        **{name: x.to_frame("firm") for name, x in dated.items()}, window=249
    )
    for note in (" ".join(mf.calibrate_series(**dated).notes), panel["note"].iloc[-1]):
        assert doubt in note if doubt else not note
