"""Law 7. No argument is ignored in silence: it changes the result, is refused, or gets a note."""

import inspect
from functools import cache

import attrs
import pytest
from attrs import evolve

import macrofin as mf
from tests.laws.economies import differ, linked_economy
from tests.laws.subjects import FALL, RULES, SHOCKS, firms
from tests.support import REFERENCE

RICH = 120  # a seed at which every feature is in use

# Another value for each field of a shock or a rule, by its name, or by its type and its name.
OTHER_FIELDS = {
    "sector": "state",
    "amount": 3,
    "fraction": 0.4,
    "to": 0.15,
    "by": 0.05,
    "factor": 1.2,
    "kind": "public",
    "group": "abroad",
    "capital_ratio": 0.1,
    "leverage_ratio": 0.1,
    "asset": "plant",
    "debt": "notes",
    "part": "interest",
    "pay_from": "bills",
    "discount": 0.3,
    "currency": None,
    "guarantor": "savers",
    "debtor": "bank",
    "coverage": 0.1,
    "cap": 1,
    "rank": 3,
    "line": 2,
    "paid_by": None,
    "share": 0.5,
    "holder": "savers",
    "issuer": "firm",
    "claim": "equity",
    "volatility": 0.5,
    "fee": 0.5,
    "sensitivity": 0.1,
    "impact": 0.5,
    "volatility_sensitivity": 0,
    "below": -0.9,
    "limit": 0,
    "target": 0.01,
    ("rate_change", "currency"): "peso",
    ("currency_spiral", "sector"): "firm",
    ("currency_spiral", "currency"): "peso",
    ("contingent_reserves", "sector"): "bank",
    ("credit_line", "sector"): "bank",
    ("withdraw_guarantee", "debtor"): "firm",
    ("swap_holding", "asset"): "cash",
}


@cache
def two_ways():
    """An economy in which a pair of banks has two equilibria."""
    one, other = linked_economy(RICH), mf.load(REFERENCE / "two-equilibria.json").economy
    both = {x: [*getattr(one, x), *getattr(other, x)] for x in ("sectors", "holdings")}
    return evolve(one, **both, rate=0)


@pytest.mark.parametrize("step", [*SHOCKS, *RULES], ids=lambda step: step.type)
def test_each_field_of_a_shock_or_a_rule(step):
    economy = linked_economy(RICH)
    # A bank that has no capital left sells all that it can, whatever its target.
    loss = mf.AssetFall("bank", asset="bills", fraction=0.1 if step is RULES[-1] else 0.6)
    base, current = mf.solve(economy), mf.solve(economy.apply(FALL, loss))

    def applied(each):
        return current.economy.apply(*each(base, current)) if step in RULES else each(economy)

    # That one counts only where a sector cannot pay, and tests/shocks/test_withdrawal.py tries it.
    for name in attrs.fields_dict(type(step)).keys() - {"may_fail"}:
        other = OTHER_FIELDS.get((step.type, name), OTHER_FIELDS[name])
        try:
            assert applied(evolve(step, **{name: other})) != applied(step), name
        except mf.InputError:
            continue


def calls():
    """For each function: a usual call's arguments, and another value for each optional one."""
    economy, worst = two_ways(), {"equilibrium": "worst"}
    base, after = mf.solve(economy), mf.solve(economy.apply(FALL))
    study = mf.Study(economy, {"fall": [FALL], "none": []})
    falls = {x: [mf.AssetFall(x, fraction=size) for size in (0.1, 0.2)] for x in ("firm", "state")}
    safer = mf.Threshold("net_worth", "bank", below=base.sectors["net_worth"]["bank"] + 1)
    table, _ = firms(0)
    real_world = {"drift": 0.1, "price_of_risk": 0.5}
    pair = mf.load(REFERENCE / "two-equilibria.json").economy
    bank = mf.Bank("bank", assets=100, volatility=0.2, debts={"deposits": 90})
    run_on_a = mf.BankRun("a", below=0.9, share=0.1)
    terms = {"rate": 0.03, "horizon": 2, "dispersion": 0.1}
    guarantee = {"assets": 100, "volatility": 0.3, "barrier": 90}
    return {
        mf.solve: ([economy], {}, worst | {"max_iterations": 1}),
        mf.run: ([study], {}, worst | {"scenarios": ["fall"]}),
        mf.spiral: ([economy, FALL, RULES[2]], {}, worst | {"max_rounds": 2}),
        mf.sweep: (
            [economy, falls],
            {},
            worst | {"paired": True, "table": "debts", "feedback": RULES[2]},
        ),
        mf.reverse_stress: (
            [economy, mf.Threshold("total_assets", "a", below=101)],
            {"direction": mf.AssetFall("a", fraction=1)},
            worst | {"direction": mf.AssetFall("b", fraction=1), "feedback": run_on_a},
        ),
        mf.exposures: (
            [base],
            {},
            {"of": "spread", "to": "rate", "rows": ["bank"], "columns": ["bank"]},
        ),
        mf.attribute: ([after, base], {}, {"max_paths": 1}),
        mf.project: (
            [economy, {1: FALL}],
            {},
            worst | {"feedback": RULES[2], "baseline": {1: []}, "macro_table": table, "history": 0},
        ),
        mf.rank_sectors: ([economy], {}, {"fraction": 0.2}),
        mf.compare_policies: ([economy, {}], {}, {"stress": FALL}),
        mf.cheapest_capital: (
            [economy, safer],
            {"sectors": ["bank"]},
            {"sectors": ["firm"], "paid_by": "state"},
        ),
        mf.reserves_needed: (
            [economy, "bank"],
            {"value_at_risk": 0},
            {"value_at_risk": 1, "level": 0.9, "debt": "deposits", "default_probability": 0.1},
        ),
        mf.guarantee_premiums: ([economy], {}, {"audit_intervals": [3]}),
        mf.merge_sectors: ([economy, ["bank", "firm"]], {"into": "both"}, {"volatility": 0.5}),
        mf.flow_of_funds: ([after, base], {}, {"reserves": "plant"}),
        mf.real_world_default_probability: ([base], {"drift": 0.05}, real_world),
        mf.simulate: (
            [evolve(pair, sectors=[bank, *pair.sectors])],
            {"paths": 128, "rng": 0},
            {"paths": 256, "rng": 1, "watch": ["bank"], "portfolio": {("bank", "equity"): 1}}
            | {"system": "all", "rate": 0.05, "rate_correlation": 0.2, **real_world, **worst},
        ),
        mf.value_guarantee: (
            [],
            guarantee | {"guarantor_assets": 20, "guarantor_volatility": 0.3},
            {"guarantor_assets": 9, "guarantor_volatility": 0.1, "correlation": 0.5, "paths": 500}
            | {"rate": 0.03, "horizon": 2, "rng": 1}
            | {"rate_correlation": 0.3, "guarantor_rate_correlation": 0.3},
        ),
        mf.calibrate: ([], dict(table), terms | real_world | {"spread": 0.02}),
    }


NEVER_MATTERS = {"executor"}  # by design, and tests/engine/test_parallel.py shows it


def test_each_optional_argument_of_a_function():
    for function, (given, usual, others) in calls().items():
        parameters = inspect.signature(function).parameters.values()
        optional = {x.name for x in parameters if x.default is not x.empty} - NEVER_MATTERS
        assert optional == others.keys(), function.__name__
        plain = function(*given, **usual)
        for name, value in others.items():
            try:
                result = function(*given, **usual | {name: value})
            except mf.MacrofinError:
                continue
            notes = " ".join(getattr(result, "notes", ()))
            assert differ(plain, result) or name in notes, (function.__name__, name)


@pytest.mark.parametrize(
    ("shock", "note"),
    [
        (mf.CorrelationChange(to=0.5), "volatility to be derived, or simulate"),
        (
            mf.VolatilityChange("bank", asset="cash", to=0.5),
            "volatility to be derived, or simulate",
        ),
        (mf.DepositRun("bank", fraction=0.5), "use a withdrawal"),
        (mf.Depreciation("peso", fraction=0.5), "give assets or debts a currency"),
    ],
)
def test_a_shock_that_cannot_have_an_effect_says_why(shock, note):
    bank = mf.Bank("bank", assets={"cash": 110}, volatility=0.1, debts={"deposits": 100})
    economy = mf.Economy([bank], currencies={"peso": 2})
    (found,) = mf.solve(economy.apply(shock, mf.Shrink("bank", fraction=0))).notes
    assert note in found
    assert mf.sweep(economy, {"size": [shock]}).attrs["notes"] == (found,)
    assert ("simulate" in note) != bool(mf.simulate(economy.apply(shock), paths=128).notes)


def test_a_flight_with_nothing_to_run_and_a_drift_with_nothing_to_move_say_so():
    economy = mf.load("three-sector").economy.with_sector("banks", debts={"deposits": 81})
    flight = mf.DepositFlight("banks", sensitivity=1)
    assert "pay_from" in mf.spiral(economy, mf.AssetFall("firms", amount=20), flight).notes[0]
    assert (
        "drift of 'banks' has no" in mf.simulate(economy, paths=128, drift={"banks": 0.1}).notes[0]
    )
