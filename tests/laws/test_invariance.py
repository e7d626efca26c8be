"""Law 2. Blank rows, and sectors or columns that share nothing with the rest, change nothing.

Law 3. Nor do the money unit, and the order of sectors and links.
"""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

import macrofin as mf
from tests.how_many import few
from tests.laws.economies import (
    NAMES,
    assert_same,
    in_other_money,
    linked_economies,
    linked_economy,
    seeds,
    with_bystanders,
)
from tests.laws.subjects import ANALYSES, BY_FIRM, FALL, RULES, SHOCKS, firms, in_money

UNIT = 1e7 / 3


def obeys_both(analysis, economy, rtol=1e-7):
    found = analysis(economy, 1)
    assert_same(found, analysis(with_bystanders(economy), 1), rtol=rtol)
    assert_same(found, analysis(in_other_money(economy, UNIT), UNIT), unit=UNIT, rtol=rtol)


@pytest.mark.parametrize("shock", SHOCKS, ids=lambda shock: shock.type)
@few(2)
@given(economy=linked_economies)
def test_a_shock(shock, economy):
    obeys_both(lambda each, unit: each.apply(in_money(shock, unit)), economy)


@few(1)
@given(seeds)
def test_a_derived_volatility(seed):
    obeys_both(lambda each, _: each, linked_economy(seed, derived=True))


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.type)
@few(1)
@given(economy=linked_economies)
def test_a_rule(rule, economy):
    obeys_both(lambda each, _: mf.spiral(each, FALL, rule).solution, economy)


@pytest.mark.parametrize("name", ANALYSES)
@few(1)
@given(economy=linked_economies)
def test_an_analysis(name, economy):
    is_search = name in ("reverse_stress", "cheapest_capital", "fit_economy")
    obeys_both(lambda each, _: ANALYSES[name](each), economy, 1e-5 if is_search else 1e-7)


@few(1)
@given(linked_economies)
def test_simulated_figures_agree_within_their_errors(economy):
    one = mf.simulate(economy, paths=4096, rng=1).sectors
    for other, unit in [(with_bystanders(economy), 1), (in_other_money(economy, UNIT), UNIT)]:
        twin = mf.simulate(other, paths=4096, rng=2).sectors.loc[NAMES]
        for name, error, scale in [
            ("equity", "standard_error", unit),
            ("default_probability", "probability_standard_error", 1),
        ]:
            gap = abs(one[name] - twin[name] / scale)[~one["is_bound"] & ~twin["is_bound"]]
            assert (gap <= 4.5 * np.hypot(one[error], twin[error] / scale)[gap.index]).all()


@pytest.mark.parametrize("name", BY_FIRM)
@few(1)
@given(seed=seeds)
def test_a_table_of_firms(name, seed):
    table, history = firms(seed)
    found = BY_FIRM[name](table, history)
    some = BY_FIRM[name](table[:10], history.iloc[:, :10])
    assert_same(some, found)
    weekends = pd.date_range(history.index[0], history.index[-1])
    blanks = table.reindex(["blank", *table.index]), history.reindex(weekends)
    assert_same(found, BY_FIRM[name](*blanks))
    money = table.assign(equity=table["equity"] * UNIT, barrier=table["barrier"] * UNIT)
    other = BY_FIRM[name](money[::-1], history.iloc[::-1, ::-1] * UNIT)
    assert_same(found, other, unit=UNIT, rtol=1e-6)


@few(3)
@given(seeds)
def test_a_matrix_rebuilt_from_totals(seed):
    claims = np.random.default_rng(seed).random((4, 4)) * (1 - np.eye(4))
    lent, owed = (pd.Series(claims.sum(axis), list("abcd")) for axis in (1, 0))
    found = mf.rebuild_matrix(lent=lent, owed=owed)
    assert_same(found, mf.rebuild_matrix(lent={**lent, "e": 0}, owed={"e": 0, **owed}))
    assert_same(found, mf.rebuild_matrix(lent=UNIT * lent[::-1], owed=UNIT * owed), unit=UNIT)
