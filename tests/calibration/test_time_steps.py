import numpy as np
import pandas as pd
import pytest

import macrofin as mf
from tests.calibration.histories import NEWEST_FIRST, SUSPENDED, WEEKLY
from tests.support import refused


def fit(equity, **terms):
    return mf.calibrate_series(equity=equity, barrier=80, **terms)


def walk(index, volatility=0.03):
    steps = np.random.default_rng(0).normal(0, volatility, len(index))
    return pd.Series(30 * np.exp(steps.cumsum()), index)


def test_weekly_prices_give_their_volatility_and_default_probability():
    found = fit(WEEKLY)
    assert found.volatility == pytest.approx(0.06802, abs=5e-6)
    assert found.default_probability.iloc[-1] == pytest.approx(0.00615, abs=5e-6)
    assert "at 52 a year" in str(found)
    assert not found.notes
    assert fit(WEEKLY.to_frame()).volatility == found.volatility
    volatility = np.log(WEEKLY).diff().std() * 52**0.5
    alone = mf.calibrate(equity=WEEKLY.iloc[-1], equity_volatility=volatility, barrier=80)
    panel = mf.calibrate_panel(equity=WEEKLY.to_frame(), barrier=80, window=26)
    assert panel["default_probability"].item() == pytest.approx(alone["default_probability"].item())


def moved_by_holidays(days):
    return days - pd.to_timedelta(1 * (np.arange(len(days)) % 9 == 3), "D")


@pytest.mark.parametrize(
    ("index", "periods"),
    [
        (pd.bdate_range("2020", periods=70).delete([10, 11, 30, 31, 32, 33, 34]), 252),
        (pd.bdate_range("2020", periods=60, freq="C", weekmask="Sun Mon Tue Wed Thu"), 252),
        (pd.date_range("2020", periods=60), 365),
        (pd.date_range("2020-03", periods=60, tz="Europe/Rome"), 365),
        (moved_by_holidays(pd.date_range("2020", periods=60, freq="W-FRI")), 52),
        (pd.date_range("2020", periods=60, freq="BME"), 12),
        (pd.period_range("2020", periods=60, freq="M"), 12),
        (pd.RangeIndex(1990, 2020, name="Year"), 1),
        (pd.period_range("2000", periods=60, freq="Q").astype(str), 4),
        (pd.date_range("2020", periods=60, freq="MS").strftime("%Y%m").astype(int), 12),
        (pd.date_range("2020", periods=60, freq="W").strftime("%Y%m%d").astype(int), 52),
        (pd.date_range("2020", periods=60, freq="W").strftime("%d-%b-%y"), 52),
        (pd.date_range("2020", periods=60, freq="W", tz="Europe/Rome").astype(str), 52),
        (pd.Index(pd.date_range("2020", periods=60, freq="W").date), 52),
    ],
)
def test_any_spacing_in_any_form_and_order(index, periods):
    equity = walk(index)
    found, right = (
        fit(equity.sample(frac=1, random_state=0)),
        fit(equity.to_numpy(), periods_per_year=periods),
    )
    assert (found.periods_per_year, found.volatility) == pytest.approx((periods, right.volatility))


def test_text_dates_newest_first():
    equity = NEWEST_FIRST.set_axis(NEWEST_FIRST.index.strftime("%m/%d/%Y"))
    assert fit(equity).assets.iloc[-1] == pytest.approx(90.93, abs=5e-3)
    panel = mf.calibrate_panel(equity=equity.to_frame(), barrier=80, window=20)
    assert panel.index[-1][0] == pd.Timestamp("2024-04-11")
    with refused("among the dates of equity are 'Total'"):
        fit(equity.rename({"04/11/2024": "Total"}))
    with refused("whether the day or the month comes first"):
        fit(walk([f"{a}/{b}/2024" for a in range(1, 6) for b in range(1, 6)]))


def test_a_long_gap_counts_for_its_length():
    found = fit(SUSPENDED)
    assert found.volatility == pytest.approx(0.0723, abs=5e-5)
    assert "from 2024-01-29 to 2024-10-01" in found.notes[0]
    panel = mf.calibrate_panel(
        equity=SUSPENDED.to_frame(), barrier=80, window=39, method="iterative"
    )
    assert panel["volatility"].item() == pytest.approx(found.volatility)
    assert panel.attrs["notes"] == found.notes


@pytest.mark.parametrize("method", ["iterative", "mle"])
def test_days_without_trades_are_not_holidays(method):
    daily = walk(pd.bdate_range("2010", periods=3000), 0.3 / 252**0.5)
    found = mf.calibrate_series(
        equity=daily.sample(frac=0.5, random_state=0), barrier=0, method=method
    )
    assert abs(found.volatility - 0.3) < 3 * found.volatility_standard_error < 0.02


def test_firms_with_their_own_holidays_and_spacing():
    days = pd.bdate_range("2022-01-03", periods=600)
    steps = np.random.default_rng(0).normal(0, 0.03, (600, 2))
    values = pd.DataFrame(30 * np.exp(steps.cumsum(0)), days, ["north", "south"])
    values.iloc[[100, 300, 500], 1] = np.nan
    south = mf.calibrate_panel(equity=values, barrier=80).xs("south", level="firm")
    assert south["default_probability"].iloc[-1] == pytest.approx(0.00579, abs=5e-6)
    assert (south["problem"] == "").sum() == 597 - 250
    assert fit(values["south"]).volatility == fit(values["south"].dropna()).volatility
    assert "Passed over 3 dates" in fit(values["south"]).notes[0]
    values["north"] = values["north"].where(days.day_of_week == 4)
    whole = mf.calibrate_panel(equity=values, barrier=80, window=None, method="iterative")
    for firm in values:
        found = whole["distance_to_distress"].xs(firm, level="firm").dropna()
        np.testing.assert_allclose(found, fit(values[firm]).distance_to_distress)


def test_a_given_spacing_wins_with_a_note_if_the_dates_differ():
    found = fit(WEEKLY, periods_per_year=252)
    assert found.volatility == fit(WEEKLY.to_numpy()).volatility
    assert "the dates are weekly" in found.notes[0]
    assert not fit(WEEKLY, periods_per_year=52).notes
    assert "no dates" in fit(WEEKLY.to_numpy()).notes[0]


@pytest.mark.parametrize("as_text", [False, True])
def test_several_values_a_day_need_their_spacing(as_text):
    hours = pd.date_range("2024", periods=40, freq="h")
    equity = walk(hours.astype(str) if as_text else hours)
    with refused("several values a day"):
        fit(equity)
    assert fit(equity[::-1], periods_per_year=8760).assets.index[-1] == hours[-1]


def test_quarterly_borrowing_is_no_return_in_monthly_prices():
    equity = walk(pd.period_range("2010-01", periods=120, freq="M"), 0.01)
    debt = pd.Series(np.resize([300, 330], 41), pd.period_range("2009Q4", periods=41, freq="Q"))
    found = mf.calibrate_series(equity=equity, barrier=debt)
    safe = 0.01 * 12**0.5 * (equity / (equity + 315)).mean()
    assert found.volatility == pytest.approx(safe, rel=0.2)


def test_stale_prices_splits_and_unlike_units_draw_a_note():
    equity = walk(pd.bdate_range("2020", periods=60))
    equity.iloc[35:] = equity.iloc[35]
    assert "has not moved" in fit(equity).notes[0]
    notes = mf.calibrate_panel(equity=equity.to_frame(), barrier=80, window=40)["note"]
    assert notes.str.contains("has not moved").tolist() == [False] * 15 + [True] * 5
    split = walk(equity.index) / np.repeat([1, 2], 30)
    assert "a split" in fit(split).notes[0]
    notes = mf.calibrate_panel(equity=split.to_frame(), barrier=80, window=20)["note"]
    assert notes.str.contains("a split").tolist() == [False] * 10 + [True] * 20 + [False] * 10
    assert "in one unit" in fit(WEEKLY * 1e6).notes[0]
    assert "percentage" in fit(WEEKLY, rate=0.9).notes[0]
