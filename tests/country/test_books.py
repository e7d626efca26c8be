"""From published totals to balance sheets. Expected values are sums of the invented accounts."""

import pandas as pd
import pytest

from macrofin.country.accounts import accounts_from, rearranged
from macrofin.country.assumptions import Assumptions
from macrofin.country.books import ASSUMED_IN_BOOKS, books_of
from tests.invented_accounts import accounts
from tests.support import refused

ABROAD, BORROWERS = "rest of the world", "mortgage borrowers"


def books(table, **given):
    return books_of(rearranged(accounts_from(table)), Assumptions(given))


def cells(made):
    every = pd.concat([made.claims, made.netted])
    return every.groupby(["instrument", "holder", "issuer"])["amount"].sum()


def with_cells(table, *rows):
    columns = ["sector", "instrument", "side", "amount", "counterparty"]
    return pd.concat([table, pd.DataFrame(rows, columns=columns)])


def capital(made):
    assets, debts, _ = made.totals.loc["banks"]
    return 1 - debts / assets


def test_who_holds_whom_meets_the_totals():
    loans = cells(books(accounts()))["loans"]
    assert loans.groupby("holder").sum()["banks"] == pytest.approx(1200)
    assert loans.groupby("issuer").sum()[["firms", BORROWERS]].tolist() == pytest.approx([800, 600])
    assert (ABROAD, ABROAD) not in loans


def test_households_borrow_from_banks_even_in_a_financial_centre():
    conduit = [("other financial firms", ABROAD, "loans", 9000), (ABROAD, "firms", "loans", 5000)]
    assert cells(books(accounts(*conduit)))["loans", "banks", BORROWERS] == pytest.approx(510)


def test_a_rescued_state_owes_its_loans_abroad():
    rescued = accounts((ABROAD, "government", "loans", 2000))
    assert cells(books(rescued))["loans", "banks", "government"] == pytest.approx(120)


def test_known_cells_are_kept_from_either_side():
    table = with_cells(
        accounts(),
        ("banks", "loans", "assets", 300, "households"),
        ("government", "bonds", "liabilities", 200, "banks"),
    )
    found = cells(books(table))
    assert (found["loans", "banks", BORROWERS], found["bonds", "banks", "government"]) == (300, 200)
    with refused("who holds bonds", "banks", "past its total of 295"):
        books(with_cells(accounts(), ("banks", "bonds", "assets", 400, "government")))


def test_a_table_of_cells_alone_needs_no_totals():
    table = with_cells(accounts(), ("banks", "derivatives", "assets", 7, "firms"))
    assert cells(books(table))["derivatives"].to_dict() == {("banks", "firms"): 7}


def test_a_negative_stock_goes_to_the_other_side():
    table = accounts(("government", "", "derivatives", -5), ("banks", "", "derivatives", 5))
    assert cells(books(table))["derivatives"].to_dict() == {("banks", "government"): 5}


def test_money_market_funds_leave_the_banks():
    made = books(accounts((ABROAD, "banks", "fund shares", 500), ("banks", ABROAD, "bonds", 500)))
    assert cells(made)["fund shares"].groupby("issuer").sum()["funds"] == pytest.approx(830)
    assert made.accounts.assets.loc["banks"].sum() == pytest.approx(1840)
    assert "21% of the banks" in made.accounts.notes[0]


def test_real_assets_are_the_users_or_the_accounts_or_else_implied():
    def real(table, **given):
        return books(table, **given).real.sum(axis=1)[["firms", BORROWERS]].tolist()

    assert real(accounts()) == pytest.approx([1100 + 1200 - 1095, 3 * 600])
    published = accounts(("firms", "", "real assets", 900), ("households", "", "dwellings", 2000))
    assert real(published) == pytest.approx([900, 2000])
    assert real(published, firms_real_assets=800, dwellings=1500) == pytest.approx([800, 1500])


def test_banks_capital_is_the_lesser_measure_unless_that_is_too_low_or_is_given():
    made = books(accounts())
    assets, _, shares = made.totals.loc["banks"]
    assert capital(made) == pytest.approx(shares / assets)
    assert capital(books(accounts((ABROAD, "banks", "equity", -100)))) == pytest.approx(0.03)
    for given in (0.02, 0.3):  # below and above its net assets
        assert capital(books(accounts(), bank_leverage_ratio=given)) == pytest.approx(given)


def test_a_gap_under_five_percent_is_a_balancing_item():
    found = cells(books(accounts(("firms", "", "other accounts", 300))))["other accounts"]
    assert found.groupby("issuer").sum()["balancing item"] == pytest.approx(305)
    with refused("do not close", "other accounts", "limit is 5%"):
        books(accounts(("firms", "", "other accounts", 500)))


def test_a_missing_sector_is_named():
    with refused("lack 'government', 'the liabilities of households'"):
        books(accounts().query("sector != 'government' and (sector != 'households' or side < 'b')"))
    with refused("do not close", "they lack 'insurers and pensions'"):
        books(accounts().query("sector != 'insurers and pensions'"))


def test_the_list_of_what_books_assume_is_whole():
    assumed = Assumptions({})
    books_of(rearranged(accounts_from(accounts())), assumed)
    assert {*assumed.used, "dwellings"} == set(ASSUMED_IN_BOOKS)
