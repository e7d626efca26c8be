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


def invented(seed, years):
    rng = np.random.default_rng(seed)
    market = pd.Series(rng.normal(0.07, 0.18, years), range(2020 - years, 2020))
    revenue = 100 * (1.01 + 0.1 * market.shift(fill_value=0) + rng.normal(0, 0.02, years)).cumprod()
    terms = {"market_returns": market, "rate": 0.02, "revenue_growth": 0.012}
    return revenue, revenue * rng.normal(0.97, 0.02, years), terms | {"spending_growth": 0.005}


@pytest.mark.parametrize(
    "shape",
    [
        lambda x: x.loc[2005:].to_frame("A"),
        lambda x: x.loc[2005:].reindex(x.index).to_frame("A"),
        lambda x: pd.DataFrame({"A": x.loc[2005:], "B": x, "short": x[-3:], "blank": np.nan}),
    ],
    ids=["alone", "blank years", "other countries"],
)
def test_a_sovereign_is_valued_on_its_own_years(shape):
    revenue, spending, terms = invented(1, 60)
    row = fiscal_assets(revenue=shape(revenue), spending=shape(spending), **terms).loc["A"]
    assert row[["assets", "volatility", "revenue_beta"]].tolist() == pytest.approx(
        [3463.6656, 0.1189, 0.0956], abs=5e-5
    )


def test_the_positions_volatility_beside_the_papers():
    revenue, _, terms = invented(0, 30)
    terms |= {"revenue": revenue, "spending": 0.9 * revenue, "spending_growth": 0.012}
    paper, position = (fiscal_assets(**terms, volatility_formula=x) for x in ("paper", "position"))
    # Spending is a fixed share of revenue, so the net position moves just as revenue does.
    changes, market = revenue.pct_change(), terms["market_returns"]
    assert position["volatility"].item() == pytest.approx(changes.std())
    assert position["market_correlation"].item() == pytest.approx(
        changes.corr(market) + changes.corr(market.shift())
    )
    assert (
        "gives 21.5%, where the net position's own yearly returns give 2.33%"
        in paper.attrs["notes"][0]
    )
    revenue, spending, terms = invented(0, 30)
    row = fiscal_assets(
        revenue=revenue, spending=spending, **terms, volatility_formula="position"
    ).iloc[0]
    gains = row["revenue_value"] * changes - row["spending_value"] * spending.pct_change()
    assert row["volatility"] == pytest.approx(gains.std() / row["assets"])
