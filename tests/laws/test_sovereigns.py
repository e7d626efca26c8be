"""The seven laws, for both sovereign models."""

import inspect
from functools import partial
from itertools import pairwise

import attrs
import numpy as np
import pandas as pd
import pytest
from attrs import evolve
from hypothesis import given

import macrofin as mf
from tests.how_many import few
from tests.laws.economies import (
    assert_same,
    differ,
    in_other_money,
    linked_economies,
    seeds,
    with_bystanders,
)

UNIT = 1e7 / 3
RISK = mf.sovereign.MacroRisk(depreciation=0.1, growth=0.03, interest_rate=0.02, reserves=0.1)
CHANGES = {
    "depreciation": 0.2,
    "exchange_rate_volatility": 0.05,
    "other_volatility": 0.05,
    "reserves": -5,
    "interest_rate": [0.03, 0.01],
    "primary_surplus": [0.02, -0.01],
    "buyback": 8,
    "foreign_extension": 1,
    "local_extension": 2,
    "foreign_relief": 0.1,
    "local_relief": 0.1,
    "shocks": [mf.AssetFall("bank", fraction=0.1)],
    "growth": [-0.03, 0],
    "floating_share": -0.2,
    "foreign_share": -0.1,
    "foreign_borrowing": 0.2,
    "local_borrowing": 0.1,
}


def country(seed, unit=1, **changes):
    """With a guaranteed bank, which may hold its debts."""
    rng = np.random.default_rng(seed)

    def schedule(size, years, coupon):
        principal = unit * size * rng.dirichlet(np.ones(years))
        interest = coupon * principal[::-1].cumsum()[::-1]
        return mf.sovereign.Schedule(principal=principal, interest=interest)

    deposits = mf.Debt(short_term=180 * unit, currency="local")
    terms = {
        "reserves": unit * rng.uniform(20, 60),
        "base_money": 60 * unit,
        "foreign_debt": schedule(rng.uniform(50, 100), 7, 0.06),
        "local_debt": schedule(rng.uniform(150, 300), 3, 0.12),
        "exchange_rate": 3,
        "exchange_rate_volatility": rng.uniform(0.2, 0.5),
        "rate": 0.04,
        "local_rate": [0.13, 0.11],
        "gdp": 900 * unit,
        "growth": 0.08,
        "primary_surplus": rng.uniform(-0.02, 0.04, 3),
        "floating_share": 0.6,
        "seniority": rng.choice(["foreign", "equal"]),
        "dispersion": rng.choice([0, 0.3]),
        "sectors": [mf.Bank("bank", assets=50 * unit, volatility=0.1, debts={"d": deposits})],
        "holdings": [
            mf.Holding("bank", "state", debt, share=0.1)
            for debt in ("foreign", "local")
            if rng.random() < 0.5
        ],
        "guarantees": [mf.Guarantee("state", "bank", "d")],
    }
    return mf.sovereign.Sovereign(**terms | changes)


def everything(unit=1):
    return mf.sovereign.Adjustment(
        **CHANGES | {x: unit * CHANGES[x] for x in ("reserves", "buyback")}
    )


def analysed(sovereign, **options):
    found = mf.sovereign.sustainability(sovereign, **options)
    return found.tables()


@few(1)
@given(seeds)
def test_an_idle_adjustment_no_risk_and_a_flat_path_change_nothing(seed):
    sovereign, idle = country(seed), mf.sovereign.Adjustment(growth=[0, 0])
    terms = {"macro_risk": mf.sovereign.MacroRisk(), "paths": 100, "rng": 0}
    found = analysed(evolve(sovereign, rate=[0.04] * 3), shock=idle, policies={"p": idle}, **terms)
    for name, table in analysed(sovereign).items():
        for scenario in ("shock", "p", "all policies") if name != "policies" else ():
            assert_same(table.loc[["base"]], found[name].loc[[scenario]].rename({scenario: "base"}))
    np.testing.assert_allclose(found["spreads"], found["policies"]["spread"]["base"])
    assert_same(*(found["debt_ratio"][x].rename("x") for x in ("debt_ratio", "debt_ratio_p95")))


@few(1)
@given(seeds)
def test_bystanders_the_unit_and_the_order_change_no_sovereign(seed):
    def found(unit, bystanders=(), order=1):
        sovereign = country(seed, unit)
        sectors, holdings = [*bystanders, *sovereign.sectors], sovereign.holdings[::order]
        policies = {"a": everything(unit), "b": mf.sovereign.Adjustment(foreign_relief=0.2)}
        return analysed(
            evolve(sovereign, sectors=sectors, holdings=holdings),
            policies=dict(list(policies.items())[::order]),
            macro_risk=RISK,
            paths=100,
            rng=0,
        )

    vast = mf.Corporate("vast", assets=1e16, volatility=0.2, debts={"debt": 9e15})
    assert_same(found(1), found(UNIT, [vast], -1), unit=UNIT, rtol=1e-6)


@few(2)
@given(seeds)
def test_an_adjustment_makes_no_money(seed):
    sovereign = country(seed, guarantees=[])

    def own_assets(**change):
        economy = mf.sovereign.economy_of(sovereign, mf.sovereign.Adjustment(**change))
        return mf.solve(economy).sectors["own_assets"].sum()

    outside = 1 - sum(x.share for x in sovereign.holdings if x.claim == "foreign")
    stated = {"reserves": -5, "buyback": -8 * outside}
    of_debts = (x for x in CHANGES if x.endswith(("extension", "relief", "share", "_rate")))
    for name in (*stated, *of_debts):
        change = own_assets(**{name: CHANGES[name]}) - own_assets()
        assert change == pytest.approx(stated.get(name, 0), abs=1e-9), name


@few(1)
@given(seeds)
def test_the_dispersion_is_the_first_that_gives_the_markets_spread(seed):
    def spread(**anchor):
        sovereign = country(
            seed, sectors=[], holdings=[], guarantees=[], **{"dispersion": 0} | anchor
        )
        economy = mf.sovereign.economy_of(sovereign, horizon=5)
        return mf.solve(economy).debts["spread"].iloc[0], economy.sectors[0].dispersion

    target = spread()[0] + 0.02
    reached, dispersion = spread(market_spread=target)
    assert reached == pytest.approx(target)
    assert all(spread(dispersion=x)[0] < target for x in np.linspace(0, 0.99 * dispersion, 6))


BAD_NEWS = [
    {"growth": [-0.05, 0]},
    {"growth": -0.01},
    {"primary_surplus": [-0.04, -0.01]},
    {"reserves": -15},
    {"foreign_borrowing": 0.3},
    {"local_borrowing": 2},
]


@pytest.mark.parametrize("surplus", [-0.03, 0, 0.03, [-0.04, -0.01, 0.02]], ids=str)
@few(1)
@given(seed=seeds)
def test_bad_news_never_lowers_a_spread(surplus, seed):
    news = {str(each): mf.sovereign.Adjustment(**each) for each in BAD_NEWS}
    found = mf.sovereign.sustainability(country(seed, primary_surplus=surplus), policies=news)
    spreads = found.indicators[["spread", "local_spread"]]
    for name in news:
        assert (spreads.loc[name] >= spreads.loc["base"] * (1 - 1e-9)).all(axis=None), name


def histories(seed):
    rng = np.random.default_rng(seed)
    market = pd.Series(rng.normal(0.07, 0.18, 40), range(1980, 2020))
    steps = (
        1.01 + rng.normal(0, 0.02, (40, 2)) + 0.1 * market.shift(fill_value=0).to_numpy()[:, None]
    )
    revenue = pd.DataFrame(100 * steps.cumprod(axis=0), market.index, ["a", "b"])
    spending = revenue * rng.normal(0.9, 0.02, (40, 2))
    growth = {"revenue_growth": 0.01, "spending_growth": 0.005}
    return {"revenue": revenue, "spending": spending}, {
        "market_returns": market,
        "rate": 0.02,
    } | growth


@pytest.mark.parametrize("formula", ["paper", "position"])
@few(1)
@given(seed=seeds)
def test_blank_years_other_countries_the_unit_and_the_order_change_no_fiscal_asset(formula, seed):
    flows, terms = histories(seed)

    def found(shape, **more):
        shaped = {name: shape(each) for name, each in flows.items()}
        return mf.sovereign.fiscal_assets(**shaped, **terms, **more, volatility_formula=formula)

    alone = found(lambda x: x.loc[2000:, ["a"]])
    assert_same(alone, found(lambda x: x.assign(a=x["a"].loc[2000:], blank=np.nan)))
    pooled = found(lambda x: x.loc[2000:], pooled=True)
    other = found(
        lambda x: UNIT * x.loc[2000:].reindex(x.index).assign(c=np.nan).iloc[::-1, ::-1],
        pooled=True,
    )
    assert_same(pooled, other, unit=UNIT)
    economies = (
        mf.sovereign.fiscal_economy(table, 3000 * unit, horizon=8)
        for table, unit in [(pooled, 1), (other.dropna(), UNIT)]
    )
    assert_same(*economies, unit=UNIT)


def debt_terms(seed, unit=1):
    rng = np.random.default_rng(seed)
    terms = {"assets": unit * rng.uniform(70, 200), "barrier": 80 * unit, "horizon": 6}
    return terms | {"volatility": rng.uniform(0.15, 0.5), "rate": 0.03}


@few(1)
@given(seeds)
def test_the_unit_changes_no_value(seed):
    def found(unit):
        terms, money = debt_terms(seed, unit), {"money_supply": 400 * unit}
        banks = {"bank_assets": 300 * unit, "bank_volatility": 0.1, "bank_barrier": 300 * unit}
        return {
            "closed": mf.value_sovereign(**terms, **money, regime="monetary", bank_support=unit),
            "early": mf.sovereign.value_on_lattice(**terms, **banks, default="any_step"),
            "printed": mf.sovereign.value_on_lattice(**terms, **money, rogue_threshold=0.2),
            "money": mf.sovereign.seigniorage(base_money=unit, rate=0.05),
            "reserves": mf.sovereign.reserve_option(reserves=unit, volatility=0.3, barrier=unit),
        }

    assert_same(found(1), found(UNIT), unit=UNIT)


@few(1)
@given(linked_economies)
def test_bystanders_and_the_unit_change_no_beta_and_no_exposure(economy):
    def found(each):
        solution = mf.solve(evolve(each, correlation=mf.FactorLoadings({"state": {"world": 0.5}})))
        gains = mf.sovereign.factor_exposures(solution, {("state", "bonds"): 0.1})
        return {"betas": mf.sovereign.debt_betas(solution), "gains": gains}

    assert_same(found(economy), found(with_bystanders(in_other_money(economy, UNIT))), unit=UNIT)


def test_blank_rows_and_the_order_change_no_fit():
    x, y = pd.Series([1.0, 2, 4, 5, 7, 8]), pd.Series([0.3, 0.2, 0.08, 0.05, 0.04, 0.01])

    def found(x, y):
        line, curve = mf.sovereign.SpreadMap.fit(x, y), mf.sovereign.Hyperinflation.fit(x, 1 / y)
        risk = mf.sovereign.MacroRisk.from_history(pd.DataFrame({"interest_rate": y}))
        return line.slope, curve.slope, risk.interest_rate

    assert found(x, y) == pytest.approx(found(*(each.reindex(range(8, -1, -1)) for each in (x, y))))


@few(2)
@given(seeds)
def test_the_lattice_converges_and_its_error_covers_its_sample(seed):
    terms = debt_terms(seed)
    exact = mf.value_sovereign(**terms).put
    assert mf.sovereign.value_on_lattice(**terms, steps=2000).put == pytest.approx(exact, rel=3e-3)
    # Too many paths to follow, with no erosion, and a limit of nothing, so each step stands alone.
    calm = {"hyperinflation": mf.sovereign.Hyperinflation(slope=0), "rogue_threshold": 1e-12}
    found = mf.sovereign.value_on_lattice(**terms, **calm, money_supply=400, steps=20)
    due = terms | {"barrier": 80 * np.exp(-0.03 * 6), "rate": 0}
    puts = [
        mf.sovereign.value_on_lattice(**due | {"horizon": 6 * step / 20}, steps=step).put
        for step in range(1, 21)
    ]
    assert abs(found.put - np.mean(puts) * 80 / 400) < 4 * found.standard_error


def test_a_rating_never_improves_as_default_grows_likelier():
    ratings = [mf.sovereign.implied_rating(x, 4) for x in np.geomspace(1e-5, 1, 200)]
    assert sum(one != other for one, other in pairwise(ratings)) == 7


def is_heeded(name, plain, changed):
    """Whether another value of an argument changes the result, is refused, or gets a note."""
    try:
        result = changed()
    except mf.InputError:
        return True
    notes = (
        result.attrs.get("notes")
        if isinstance(result, pd.DataFrame)
        else getattr(result, "notes", ())
    )
    return differ(plain, result) or any(name in note for note in notes or ())


def test_each_field_of_an_adjustment():
    assert CHANGES.keys() == attrs.fields_dict(mf.sovereign.Adjustment).keys()
    sovereign = country(0, holdings=[mf.Holding("bank", "state", "local", share=0.1)])
    plain = mf.sovereign.economy_of(sovereign)
    for name, size in CHANGES.items():
        assert (
            mf.sovereign.economy_of(sovereign, mf.sovereign.Adjustment(**{name: size})) != plain
        ), name


BARE = {"sectors": [], "holdings": [], "guarantees": [], "dispersion": 0}
NO_GDP = BARE | {"gdp": None, "primary_surplus": 0, "growth": 0}


@pytest.mark.parametrize(
    ("name", "value"),
    {
        "growth": 0.03,
        "surplus_years": 5,
        "depreciation": 0.1,
        "foreign_interest_rate": 0.1,
        "local_interest_rate": 0.1,
        "market_spread": 1e-9,
    }.items(),
)
def test_a_field_of_a_sovereign_that_has_nothing_to_work_on(name, value):
    plain = mf.sovereign.sustainability(country(0, **NO_GDP))
    assert is_heeded(
        name, plain, lambda: mf.sovereign.sustainability(country(0, **NO_GDP | {name: value}))
    )


@pytest.mark.parametrize("name", ["growth", "primary_surplus", "interest_rate", "reserves"])
def test_a_macro_risk_that_has_nothing_to_work_on(name):
    sovereign = country(0, **NO_GDP, floating_share=0, reserves=0)
    risk = mf.sovereign.MacroRisk(**{name: 0.1})
    found = mf.sovereign.sustainability(sovereign, macro_risk=risk, paths=100, rng=0)
    assert f"the macro risk's {name}" in found.notes[-1]


def calls():
    """For each function: a usual call's arguments, and another value for each optional one."""
    flows, market = histories(0)
    debt, curve = debt_terms(0), {"hyperinflation": mf.sovereign.Hyperinflation(slope=3)}
    timing, idle = {"rate": 0.01, "horizon": 2}, mf.sovereign.Adjustment()
    return {
        mf.sovereign.sustainability: (
            {"sovereign": country(0, **BARE)},
            {"shock": idle, "policies": {"p": idle}, "price_of_risk": 0.3, "macro_risk": RISK}
            | {"spread_map": mf.sovereign.SpreadMap(intercept=-2, slope=-1)}
            | {"paths": 100, "rng": 1, "policies_first": True},
        ),
        mf.sovereign.economy_of: ({"sovereign": country(0)}, {"horizon": 2}),
        mf.sovereign.fiscal_assets: (
            {name: each["a"] for name, each in flows.items()} | market,
            {"equity_premium": 0.06, "revenue_growth": 0.012, "spending_growth": 0, "lag": 0}
            | {"current_assets": 9, "pooled": True, "volatility_formula": "position"},
        ),
        mf.value_sovereign: (
            debt,
            timing | curve | {"regime": "rogue", "bank_support": 1, "money_supply": 400},
        ),
        mf.sovereign.value_on_lattice: (
            debt,
            {"market_correlation": 0.5, "bank_market_correlation": 0.5, "bank_volatility": 0.1}
            | {"bank_assets": 9, "bank_barrier": 9, "default": "any_step", "steps": 9}
            | {"money_supply": 400, "rogue_threshold": 0.2, **curve, **timing},
        ),
        mf.sovereign.seigniorage: ({"base_money": 9, "rate": 0.05}, {"growth": 0.01, "years": 5}),
        mf.sovereign.reserve_option: ({"reserves": 9, "volatility": 0.3, "barrier": 8}, timing),
    }


def test_each_optional_argument_of_a_function():
    for function, (usual, others) in calls().items():
        parameters = inspect.signature(function).parameters.values()
        # These change words and verdicts, and not numbers.
        optional = {x.name for x in parameters if x.default is not x.empty} - {
            "description",
            "threshold",
            "recovery",
        }
        assert optional == others.keys(), function.__name__
        plain = function(**usual)
        for name, value in others.items():
            assert is_heeded(name, plain, partial(function, **usual | {name: value})), name
