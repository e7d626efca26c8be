"""A whole country: what it is fitted to, what its scenarios do, and what it owns up to."""

import numpy as np
import pytest

import macrofin as mf
from macrofin.country.accounts import accounts_from, rearranged
from macrofin.country.assumptions import DEFAULTS, Assumptions
from macrofin.country.books import books_of
from macrofin.country.economy import fitted
from tests.invented_accounts import accounts, country
from tests.support import REAL_DATA, ROOT, needs_real_data, refused

ABROAD = "rest of the world"
STEPS = ["published", "moved", "netted", "assumed", "revalued"]


def build(table, **given):
    return mf.build_country(table, given, sensitivity=False)


def told(built, words):
    return any(words in note for note in built.notes)


def test_the_base_meets_its_targets_and_the_identities():
    base = mf.solve(country().study.economy)
    loss = -np.log(1 - base.debts["put"] / base.debts["default_free"])
    assert loss["mortgage borrowers", "loans"] == pytest.approx(0.0015)
    assert loss["firms", "loans"] == pytest.approx(0.006)
    assert base.debts["spread"]["government", "bonds"] == pytest.approx(0.01)
    assert base.sectors["default_probability"]["banks"] == pytest.approx(0.005)
    chance = base.sectors["default_probability"]["government"]
    assert chance == pytest.approx(1 - np.exp(-0.01 / 0.6))
    assert base.guarantees.index.tolist() == [("government", "banks", "deposits")]
    assert mf.check_identities(base)


def test_the_model_is_within_a_percent_of_each_published_total_once_reconciled():
    table = country().reconciliation
    assert table["published"]["banks"].tolist() == [1840, 1600, 110]
    assert table["moved"]["mortgage borrowers", "debts"] == 600
    np.testing.assert_allclose(table[STEPS].sum(axis=1), table["model"])
    assert (table["revalued"].abs() < 0.01 * table["model"] + 1e-9).all()
    # The gap is 5, and the rest of the world has some of it.
    assert 4 < table["balancing_item"].xs("assets", level="side").sum() < 5


def test_every_scenario_hurts_banks_households_and_the_state():
    table = country().scenarios
    changes = (table - table.loc["base"]).drop("base")
    assert len(changes) == 5
    assert (changes.pop("bank_leverage_ratio") < 0).all()
    assert (changes > 0).all(axis=None)
    assert changes["government_spread"]["sovereign-spread"] == pytest.approx(0.02)


def test_the_equity_crash_takes_about_its_size_off_firms_shares():
    after = mf.solve(country().study.scenarios["equity-crash"](country().study.economy))
    fall = 1 - after.sectors["equity"]["firms"] / country().base.sectors["equity"]["firms"]
    assert fall == pytest.approx(0.4, abs=0.05)


def test_a_state_with_a_wealth_fund():
    rich = accounts(("government", ABROAD, "equity", 3000))
    spreads = (built := build(rich)).scenarios["government_spread"]
    assert spreads["base"] < 1e-4
    assert spreads["sovereign-spread"] == pytest.approx(spreads["base"] + 0.02, rel=1e-4)
    assert told(built, "and not the assumed 100.0 bp")
    known = Assumptions({"government_spread": 0.002})
    base, _ = fitted(books_of(rearranged(accounts_from(rich)), known), known)
    assert base.debts["spread"]["government", "bonds"] == pytest.approx(0.002)


def test_a_financial_centre_with_a_distressed_state_and_thin_banks_says_so():
    conduits = [
        (ABROAD, "funds", "fund shares", 20000),
        ("funds", ABROAD, "equity", 20000),
        (ABROAD, "banks", "deposits", 5000),
        ("banks", ABROAD, "deposits", 5000),
    ]
    built = build(accounts(*conduits), government_spread=0.08)
    for words in (
        "financial centre",
        "in distress",
        "times its own assets",
        "“bank_leverage_ratio”",
    ):
        assert told(built, words), words
    assert mf.check_identities(built.base)


def test_the_sensitivity_agrees_with_building_again():
    built = mf.build_country(accounts())
    lost = built.scenarios["bank_net_worth_fall"]
    assert built.sensitivity["change"].abs().is_monotonic_decreasing
    name, (value, tried, change) = next(built.sensitivity.iterrows())
    then = lost.max() + change
    sentence = (
        f"that {then:.0%} with the {name.replace('_', ' ')} at {tried:.0%} instead of {value:.0%}"
    )
    assert sentence in built.headline
    assert sentence in built.study.description
    _, tried, change = built.sensitivity.loc["firms_loss_rate"]
    again = build(accounts(), firms_loss_rate=tried).scenarios["bank_net_worth_fall"]
    assert change == pytest.approx((again - lost)[lost.idxmax()], rel=0.1)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"goverment_spread": 0.01}, ["did you mean 'government_spread'"]),
        ({"government_spread": 1.5}, ["if that is a percentage, write 0.015"]),
        ({"dwellings": 2}, ["dwellings", "less than households' loans", "unit"]),
    ],
)
def test_a_bad_assumption_is_refused(given, words):
    with refused(*words):
        build(accounts(), **given)


def test_an_assumption_that_was_not_used_is_refused():
    assumed = Assumptions({"dwellings": 2000, "dwellings_to_loans": 4})
    books_of(rearranged(accounts_from(accounts())), assumed)
    with refused("'dwellings_to_loans' would have no effect"):
        assumed.records()


def test_the_manual_has_every_default():
    page = (ROOT / "docs" / "country.md").read_text("utf-8")
    assert [name for name in DEFAULTS if f"`{name}`" not in page] == []


@needs_real_data
def test_ireland():
    built = build(mf.read_accounts(REAL_DATA / "eurostat-balance-sheets-2014.csv", country="IE"))
    assert built.reconciliation["published"]["banks", "assets"] == pytest.approx(1.062e6, rel=1e-3)
    assert built.scenarios["bank_net_worth_fall"].drop("base").between(0.005, 0.5).all()
    assert mf.check_identities(built.base)


def test_its_tables_give_their_terms_and_its_description_repeats_no_headline():
    assert str(country()).count("(probabilities are risk-neutral, over 1 year)") == 2
    assert "worst scenario" not in country().study.description


COMPLETE = "AT BE CA CY DE EA19 EE EL ES FI HU IE IT JP LT MX NL PL SE UK US"


@needs_real_data
@pytest.mark.parametrize("code", COMPLETE.split())
def test_every_complete_country_builds_and_runs_its_scenarios(code, tmp_path):
    header, *rows = (REAL_DATA / "eurostat-balance-sheets-2014.csv").read_text().splitlines(True)
    (tmp_path / "own.csv").write_text(header + "".join(x for x in rows if f',{code}"' in x))
    built = build(mf.read_accounts(tmp_path / "own.csv"))
    assert mf.check_identities(built.base)
    assert built.scenarios["bank_net_worth_fall"].drop("base").gt(0).tolist() == [True] * 5


def test_an_assumption_that_looks_like_a_percentage_gets_the_first_note():
    slip, bad_year = (build(accounts(), mortgage_loss_rate=x) for x in (0.15, 0.04))
    assert "“mortgage_loss_rate” is 15.0%, where its default is 0.150%" in slip.notes[0]
    assert told(build(accounts(), spread_rise=0.25), "If 0.25 is a percentage")
    assert not told(bad_year, "divide it by 100")
