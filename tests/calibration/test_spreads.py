from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import macrofin as mf
from macrofin.calibration.spread_formula import as_years
from tests.scoreboard.scores import score, split
from tests.support import refused

INPUTS, LABELS = ["equity", "equity_volatility", "barrier"], ["date", "entity"]


def panel(seed=0, entities=12, months=10, dispersion=0.15, noise=0.0, leverage=None):
    """Firms priced by the textbook formulas over five years, from assets that no fit sees."""
    rng, shape = np.random.default_rng(seed), (entities, months)
    assets = np.exp(rng.uniform(5, 10, (entities, 1))) * np.ones(shape)
    usual = rng.uniform(0.75, 0.92, (entities, 1))
    barrier = assets * usual * (rng.uniform(0.97, 1.03, shape) if leverage is None else leverage)
    volatility = rng.uniform(0.02, 0.06, shape)
    deviation = np.sqrt(5 * volatility**2 + dispersion**2)
    d1 = np.log(assets / barrier) / deviation + deviation / 2
    equity = assets * norm.cdf(d1) - barrier * norm.cdf(d1 - deviation)
    columns = {
        "equity": equity,
        "equity_volatility": volatility * assets * norm.cdf(d1) / equity,
        "barrier": barrier,
        "spread": -np.log((assets - equity) / barrier) / 5 * np.exp(rng.normal(0, noise, shape)),
    }
    return pd.DataFrame({name: x.ravel() for name, x in columns.items()}).assign(
        date=np.tile(pd.date_range("2010-01", periods=months, freq="ME"), entities),
        entity=np.repeat([f"{seed}/{at}" for at in range(entities)], months),
    )


def fit(rows, labels=(), **options):
    return mf.fit_spreads(**rows[[*INPUTS, "spread", *labels]], horizon=5, **options)


@cache
def sized():
    """Firms whose spreads also fall with the root of their equity."""
    rows = panel(dispersion=0.1, noise=0.05)
    rows["spread"] = (rows["spread"] + 0.005) / (rows["equity"] / rows["equity"].median()) ** 0.5
    return rows, fit(rows)


@pytest.mark.parametrize(("floor", "form"), [(0, "dispersion"), (0.004, "floor")])
def test_it_finds_the_form_and_parameters_that_made_the_spreads(floor, form):
    rows, others = (x.assign(spread=x["spread"] + floor) for x in (panel(), panel(1)))
    model = fit(rows)
    assert model.form == form
    assert model.parameters.tolist() == pytest.approx([0.15, floor][: 1 + bool(floor)], rel=1e-4)
    arrays = {name: others[name].to_numpy() for name in INPUTS}
    np.testing.assert_allclose(model.predict(**arrays), others["spread"], 1e-3)
    assert model.scores["within_factor_2"]["other entities", form] == 1
    assert f"The form '{form}' was fitted to 120 spreads" in repr(model)


def test_size_counts_but_the_money_unit_the_order_and_blank_rows_do_not():
    rows, model = sized()
    assert (model.form, model.parameters["size_power"]) == ("size", pytest.approx(0.5, abs=0.05))
    other = rows.assign(equity=rows["equity"] * 1e9, barrier=rows["barrier"] * 1e9)
    other = pd.concat([other, other[:1].assign(equity=0), other[:2].assign(spread=np.nan)])
    again = fit(other[::-1])
    np.testing.assert_allclose(again.scores, model.scores, 1e-4)
    found = again.predict(**other[INPUTS])
    np.testing.assert_allclose(found[:120], model.predict(**rows[INPUTS]), 1e-4)
    assert found.isna().tolist()[120:] == [True, False, False]
    assert found.attrs["notes"][0] == again.notes[0] == "Left out 1 row, where equity is zero."
    assert again.notes[1] == "Left out 2 rows, where spread is missing."


def test_rows_in_another_money_unit_are_taken_at_the_median_size_with_a_note():
    rows, model = sized()
    typical = rows[INPUTS][:1] * ([scale := rows["equity"].median() / rows["equity"][0], 1, scale])
    found = model.intervals(**typical * [1e6, 1, 1e6])
    assert found["spread"].item() == pytest.approx(model.predict(**typical).item())
    assert "check the money unit" in found["note"].item()


def test_intervals_cover_unseen_firms_at_their_stated_rate():
    model, others = fit(panel(months=50, noise=0.4), form="dispersion"), panel(1, 200, noise=0.4)
    for level in (0.5, 0.9):
        found = model.intervals(**others[INPUTS], level=level)
        inside = others["spread"].between(found["low"], found["high"])
        assert inside.mean() == pytest.approx(level, abs=0.05)


def test_it_says_when_a_constant_does_as_well():
    rows = panel()
    rows["spread"] = 0.01 * np.exp(np.random.default_rng(0).normal(0, 0.1, len(rows)))
    assert "no better than a constant" in fit(rows, form="dispersion").notes[-1]


def test_an_entitys_gap_halves_in_two_years_and_a_stranger_has_none():
    rows = panel()
    rows.loc[rows["entity"] == "0/0", "spread"] *= 4
    model, last = fit(rows, LABELS, form="dispersion"), rows.loc[9]
    firm = last[INPUTS].to_dict()
    plain = model.predict(**firm).item()
    dates = ["2010-10-31", "2012-10-31", "2060-01-01", "2012-10-31"]
    found = model.intervals(**firm, date=dates, entity=["0/0", "0/0", "0/0", "new"])
    quoted = last["spread"]
    expected = [quoted, (quoted * plain) ** 0.5, plain, plain]
    assert found["spread"].tolist() == pytest.approx(expected, rel=0.01)
    assert found["note"].str.contains("years from any quote").tolist() == [0, 0, 1, 0]


def test_a_stranger_takes_the_months_level_however_the_date_is_written():
    rows, stranger = panel(), panel(1)[:10]
    level = np.tile([0.5, 2], 5)
    rows["spread"] *= np.tile(level, 12)
    model, dates = fit(rows, ["date"], form="dispersion"), stranger["date"]
    found = model.predict(**stranger[INPUTS], date=dates)
    np.testing.assert_allclose(found, stranger["spread"] * level, 0.15)
    for written in (
        dates.dt.to_period("M"),
        dates.dt.strftime("%Y-%m-%d").astype("category"),
        dates.dt.strftime("%d/%m/%Y"),
        dates.dt.strftime("%b %Y"),
        dates.dt.strftime("%Y-%m"),
        dates.dt.date.tolist(),
        dates.dt.tz_localize("UTC")[::-1],
        dates.to_numpy(),
        pd.DatetimeIndex(dates),
    ):
        assert model.predict(**stranger[INPUTS], date=written).equals(found)


def test_the_floor_follows_the_markets_leverage_into_later_months():
    cycle = 1 + 0.07 * np.sin(np.arange(16.0))
    rows = panel(months=16, dispersion=0.05, leverage=cycle)
    log = np.log1p(rows["barrier"] / rows["equity"])
    excess = (log - log.groupby(rows["entity"]).transform("median")).groupby(rows["date"])
    rows["spread"] += 0.01 * np.exp(2 * excess.transform("median"))
    early, late = rows[rows["date"] < "2011"], rows[rows["date"] > "2011"]
    model = fit(early, LABELS, form="market")
    assert model.parameters["market_power"] == pytest.approx(2, abs=0.1)
    np.testing.assert_allclose(model.predict(**late[INPUTS + LABELS]), late["spread"], 0.2)
    assert "leverage is unknown" in model.intervals(**late[INPUTS + LABELS][:1])["note"].item()


@pytest.mark.parametrize("count", [1, 2, 6])
def test_a_few_rows_fit_but_give_no_narrow_interval(count):
    rows = panel(months=1)[:count]
    model = fit(rows, LABELS)
    found = model.intervals(**rows[INPUTS], level=0.95)
    np.testing.assert_allclose(found["spread"], rows["spread"], 1e-4)
    assert found["low"].isna().all()
    assert "too few rows" in found["note"][0]
    assert ("fewer than 5 entities" in " ".join(repr(model).split())) == (count < 5)


def test_arguments_that_cannot_count_get_a_note():
    rows, model = sized()
    notes = " ".join(model.predict(**rows[INPUTS + LABELS], horizon=1).attrs["notes"])
    for note in ("date has no effect", "entity has no effect", "horizon is outside"):
        assert note in notes


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"spread": [150, 80]}, "write 0.015"),
        ({"equity": 0}, "no row to fit; Left out 2 rows, where equity is zero"),
        ({"equity_volatility": 0}, "where equity_volatility is zero"),
        ({"date": ["03/04/2008", "04/04/2008"]}, "whether the day or the month comes first"),
        ({"date": ["2008 Q1", "soon"]}, "not 'soon'"),
        ({"entity": ["a", "b", "c"]}, "entity has 3"),
        ({"form": "flor"}, "did you mean 'floor'"),
        ({"form": "market"}, "needs date and entity"),
    ],
)
def test_bad_input(change, message):
    firms = {"equity": [5, 8], "equity_volatility": 0.3, "barrier": 90, "spread": [0.02, 0.01]}
    with refused(message):
        mf.fit_spreads(**firms | change)


def test_a_quarter_is_its_last_day():
    ends = as_years(pd.to_datetime(["2008-03-31", None, None, "2008-06-30"]))
    np.testing.assert_array_equal(as_years(["2008 Q1", None, "", "Q2 2008"]), ends)


def test_the_scoreboard_scores_neither_fitted_nor_design_rows():
    rows = panel(entities=2, months=24)
    for last_year, expected in ((2010, 12), (None, 24)):
        fitted, scored = split(rows, "Other US firms", last_year)
        assert fitted.index.intersection(scored.index).empty
        assert scored["entity"].tolist() == ["0/1"] * expected
    found = score(pd.DataFrame({"model": [1, 6, 7, 8, np.nan]}), pd.Series([1.0, 2, 4, 8, 16]))
    assert found.loc["model"].tolist() == pytest.approx([5, 0.6, 1, 1])
