"""The laws, for a country that is built from its accounts."""

import pandas as pd

import macrofin as mf
from macrofin.country.assumptions import DEFAULTS
from tests.invented_accounts import country


def test_the_money_unit_and_the_order_of_rows_change_nothing():
    accounts = mf.read_accounts("invented-accounts")
    other = accounts.assign(amount=accounts["amount"] * 1e6)[::-1]
    found = mf.build_country(other, sensitivity=False).scenarios
    found["cost_to_government"] /= 1e6
    pd.testing.assert_frame_equal(found, country().scenarios, rtol=1e-5)


def test_every_assumption_is_used_and_listed():
    assert {*country().assumptions.index, "dwellings"} == set(DEFAULTS)
