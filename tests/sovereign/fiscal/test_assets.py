import math

import numpy as np
import pandas as pd
import pytest

import macrofin as mf
from macrofin.sovereign import fiscal_assets, fiscal_economy
from tests.support import refused

YEARS = range(1000, 4000)
_normals = pd.DataFrame(np.random.default_rng(0).standard_normal((len(YEARS), 4)), YEARS)
MARKET = 0.2 * _normals[0]
TERMS = {
    "market_returns": MARKET,
    "rate": math.log(1.02),
    "revenue_growth": 0.015,
    "spending_growth": 0.005,
}


def levels(changes, last):
    path = (1 + changes.fillna(0)).cumprod()
    return last * path / path.iloc[-1]


RISES, COSTS = 0.1 * MARKET.shift() + 0.03 * _normals[1], -0.02 * MARKET + 0.05 * _normals[2]
REVENUE, SPENDING = levels(RISES, 100), levels(COSTS, 95)


def test_betas_the_circular_discount_rate_and_equation_7():
    row = fiscal_assets(revenue=REVENUE, spending=SPENDING, current_assets=40, **TERMS).iloc[0]
    assert (row["revenue_beta"], row["spending_beta"]) == pytest.approx((0.1, -0.02), abs=0.01)
    betas, beta = np.array([RISES.std(), COSTS[1:].std()]) / MARKET.std(), 0.2
    for _ in range(200):
        values = np.array([101.5, 95.475]) / (0.02 + 0.05 * beta - np.array([0.015, 0.005]))
        beta = math.sqrt(values @ betas**2 / values.sum())
    assets = values[0] - values[1] + 40
    assert (row["valuation_beta"], row["assets"]) == pytest.approx((beta, assets))
    # The paper sets revenue beside the market's year before, as if they moved together.
    returns = (values[0] * RISES.shift(-1) - values[1] * COSTS) / assets
    assert row["volatility"] == pytest.approx(returns.std(), rel=0.02)
    assert row["market_correlation"] == pytest.approx(returns.corr(MARKET), abs=0.02)


def test_both_flows_come_from_the_last_year_that_has_both():
    row = fiscal_assets(revenue=REVENUE, spending=SPENDING[:-1], **TERMS).iloc[0]
    assert row["revenue_value"] * (row["discount_rate"] - 0.015) == pytest.approx(
        1.015 * REVENUE.iloc[-2]
    )


def test_pooling_shares_one_correlation():
    other = 0.06 * _normals[3]
    revenue = pd.DataFrame({"a": REVENUE, "b": levels(other, 100)})
    table = fiscal_assets(
        revenue=revenue, spending=pd.DataFrame({"b": SPENDING, "a": SPENDING}), pooled=True, **TERMS
    )
    standard = [(x[1:] - x[1:].mean()) / x[1:].std() for x in (RISES, other, MARKET.shift())]
    slope = np.polyfit(np.tile(standard[2], 2), np.concatenate(standard[:2]), 1)[0]
    expected = [slope * x[1:].std() / MARKET.std() for x in (RISES, other)]
    assert table["revenue_beta"].tolist() == pytest.approx(expected)
    economy = fiscal_economy(table, {"a": 900, "b": 2000}, horizon=8)
    alone = mf.value_sovereign(
        assets=table["assets"], volatility=table["volatility"], barrier=[900, 2000], horizon=8
    )
    assert mf.solve(economy).debts["put"].tolist() == pytest.approx(alone.put)


def test_growth_weighs_recent_years_more():
    rises = pd.Series([0, *[0.0] * 6, 0.028], range(1000, 1008))
    row = fiscal_assets(
        revenue=levels(rises, 200),
        spending=levels(COSTS[:8], 95),
        **TERMS | {"revenue_growth": None, "rate": 0.05},
    ).iloc[0]
    assert row["revenue_growth"] == pytest.approx(0.028 * 7 / 28)


def test_what_has_no_value_says_why():
    with refused("not above the growth of 0.0600"):
        fiscal_assets(revenue=REVENUE, spending=SPENDING, **TERMS | {"revenue_growth": 0.06})
    table = fiscal_assets(
        revenue=pd.DataFrame({"a": REVENUE, "b": REVENUE / 2}),
        spending=pd.DataFrame({"a": SPENDING, "b": SPENDING}),
        **TERMS,
    )
    assert [problem[:32] for problem in table["problem"]] == [
        "",
        "the net fiscal asset is negative",
    ]
    with refused("fewer than 6"):
        fiscal_assets(revenue=REVENUE[:5], spending=SPENDING, **TERMS)
