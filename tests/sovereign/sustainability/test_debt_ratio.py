import math

import numpy as np
import pandas as pd
import pytest
from attrs import evolve

from macrofin.sovereign import Adjustment, MacroRisk, Schedule, sustainability
from tests.sovereign.sustainability.country import COUNTRY
from tests.support import refused

LOCAL_ONLY = evolve(
    COUNTRY,
    gdp=1000,
    growth=0.04,
    foreign_debt=Schedule(principal=[0]),
    local_debt=Schedule(principal=[600], interest=[30]),
)


def ratios(sovereign):
    return sustainability(sovereign).debt_ratio["debt_ratio"].tolist()


@pytest.mark.parametrize(("years", "expected"), [(10, 0.4422), (1, 0.5704)])
def test_the_surplus_ends_with_its_years(years, expected):
    assert ratios(evolve(COUNTRY, surplus_years=years))[5] == pytest.approx(expected, abs=5e-5)


def test_a_path_of_surpluses_as_a_list_or_by_year():
    path = [-0.04, -0.03, -0.01, 0.0, 0.01]
    country = evolve(LOCAL_ONLY, primary_surplus=path)
    assert ratios(country) == pytest.approx([0.6, 0.6453, 0.681, 0.697, 0.7032, 0.6994], abs=5e-5)
    by_year = pd.Series(path, range(2026, 2031))
    assert evolve(LOCAL_ONLY, primary_surplus=by_year[::-1]) == country
    with refused("each year once"):
        evolve(LOCAL_ONLY, primary_surplus=by_year.drop(2028))


def test_every_path_for_as_long_as_the_longest():
    growth, falls, paid = [-0.03, 0, 0.02, 0.04, 0.05, 0.06, 0.07], [0.4, -0.1, 0], [0.2, 0.1]
    country = evolve(
        COUNTRY,
        primary_surplus=0,
        growth=growth,
        depreciation=falls,
        foreign_interest_rate=0.05,
        local_interest_rate=paid,
    )
    debt = 240 * 1.05**7 / 0.6 / 1.1 + 200 * 1.2 * 1.1**6
    assert ratios(country)[7:] == pytest.approx([debt / 900 / math.exp(sum(growth))])


def test_floating_debt_follows_the_path_of_the_risk_free_rate():
    rates = np.log([1.1, 1.14])
    country = evolve(LOCAL_ONLY, primary_surplus=0, growth=0, floating_share=0.5, local_rate=rates)
    assert ratios(country)[:4] == pytest.approx(0.6 * np.cumprod([1, 1.05, 1.07, 1.07]))


def test_a_surprise_in_rates_lasts_in_the_fan_as_in_the_spreads():
    drawn = sustainability(COUNTRY, macro_risk=MacroRisk(interest_rate=0.02), paths=8000, rng=0)
    lasting = sustainability(COUNTRY, shock=Adjustment(interest_rate=0.02 * 1.645))
    assert drawn.spreads["spread_p95"]["base"] == pytest.approx(
        lasting.policies["spread"]["shock"], rel=0.01
    )
    rises = np.random.default_rng(1).normal(0, 0.02, (5, 1, 100_000)).cumsum(axis=0)
    debts = np.array([[240], [200]]) / 900
    for rise in rises:
        debts = debts * (np.array([[1 + 5 / 80], [1.12]]) + rise) * np.exp([[-0.01], [-0.08]])
        debts -= 0.03 * debts / debts.sum(axis=0)
    high = drawn.debt_ratio["debt_ratio_p95"]["base", 5]
    assert high == pytest.approx(np.percentile(debts.sum(axis=0), 95), rel=0.01)
    assert high > lasting.debt_ratio["debt_ratio"]["shock", 5]
