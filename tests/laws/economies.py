"""Small economies with every feature, whose sectors have the names that the laws' shocks use."""

import numpy as np
import pandas as pd
from attrs import evolve
from hypothesis import strategies as st

import macrofin as mf
from macrofin.model.declarations import scaled

NAMES = ["firm", "bank", "state", "savers"]


def linked_economy(seed, *, derived=False):
    """A bank lends to a firm and to the state, which guarantees the deposits that savers hold."""
    rng = np.random.default_rng(seed)

    def near(value):
        return value * rng.uniform(0.85, 1.15)

    def maybe(value, otherwise=None):
        return value if rng.random() < 0.6 else otherwise

    loans = mf.Debt(short_term=near(50), long_term=30, currency=maybe("peso"), duration=maybe(2))
    deposits = mf.Debt(short_term=near(70), long_term=20, interest=1, duration=maybe(0))
    assets = {"cash": mf.Asset(near(8), volatility=0.01), "bills": mf.Asset(30, duration=maybe(3))}
    sectors = [
        mf.Corporate(
            "firm",
            assets={"plant": near(80), "exports": mf.Asset(30, currency="peso", volatility=0.2)},
            volatility=near(0.25),
            dispersion=maybe(0.2, 0),
            debts={"loans": loans},
        ),
        mf.Bank(
            "bank",
            assets={n: evolve(x, volatility=x.volatility or 0.06) for n, x in assets.items()},
            volatility=None if derived else near(0.12),
            default_cost=maybe(0.1, 0),
            group="home",
            risk_weighted_assets=60,
            dispersion=maybe(0.05, 0),
            debts={"deposits": deposits, "notes": mf.Debt(short_term=4, rank=2)},
        ),
        mf.Public(
            "state",
            assets=near(120),
            volatility=near(0.2),
            guarantee_treatment=maybe("claim", "netted"),
            debts={"bonds": mf.Debt(short_term=40, long_term=near(60), duration=maybe(6))},
        ),
        mf.Household("savers", assets=near(20), volatility=0.1),
    ]
    risks = ["firm", "bank", "state", "savers", "peso"]
    matrix = np.full((5, 5), 0.3) + 0.7 * np.eye(5)
    matrix[4, :4] = matrix[:4, 4] = maybe(-0.2, 0)
    return mf.Economy(
        sectors,
        [
            mf.Holding("bank", "firm", "loans", share=0.8),
            mf.Holding("bank", "state", "bonds", amount=near(15)),
            mf.Holding("savers", "bank", "deposits", **maybe({"share": 0.5}, {"amount": 20})),
        ],
        [mf.Guarantee("state", "bank", "deposits", coverage=near(0.8), cap=maybe(25))],
        rate=maybe(0.03, 0),
        horizon=near(1.5),
        currencies={"peso": mf.Currency(near(1), volatility=maybe(0.15, 0))},
        correlation=maybe(mf.CorrelationMatrix(risks, matrix), 0.3),
        markets=[mf.Market(asset="bills", depth=400)],
    )


seeds = st.integers(0, 2**32)
linked_economies = seeds.map(linked_economy)


def with_bystanders(economy):
    """Sectors that share no claim, asset or risk with the rest, one before them and one after."""
    far = [
        mf.Corporate(name, assets={"land": size}, volatility=0.15, debts={"debt": 0.6 * size})
        for name, size in [("vast", 1e6), ("tiny", 1e-3)]
    ]
    return evolve(economy, sectors=[far[0], *economy.sectors, far[1]])


def in_other_money(economy, unit):
    """All money times `unit`, and every list reversed."""

    def lines(old):
        return {name: scaled(line, unit) for name, line in list(old.items())[::-1]}

    return evolve(
        economy,
        sectors=[
            scaled(s, unit, assets=lines(s.assets), debts=lines(s.debts))
            for s in economy.sectors[::-1]
        ],
        holdings=[scaled(link, unit) for link in economy.holdings[::-1]],
        guarantees=[scaled(link, unit) for link in economy.guarantees[::-1]],
        markets=[scaled(market, unit) for market in economy.markets[::-1]],
    )


def tables_of(result):
    """The numbers in any result, as tables by name."""
    if isinstance(result, mf.Economy):
        result = mf.solve(result)
    if isinstance(result, pd.Series | pd.DataFrame):
        return {"table": pd.DataFrame(result).select_dtypes("number")}
    if isinstance(result, dict):
        return {(k, name): x for k, each in result.items() for name, x in tables_of(each).items()}
    if isinstance(result, float):
        return {"number": pd.DataFrame([result])}
    return tables_of(result.tables())


def assert_same(one, other, *, unit=1, rtol=1e-7):
    """Each column of `one` is in `other`: as it is, or as money in another unit, or per money."""
    others = tables_of(other)
    for name, table in tables_of(one).items():
        twin = others[name].loc[table.index]
        for column, values in table.items():
            size = values[np.isfinite(values)].abs().max() if np.isfinite(values).any() else 0
            assert any(
                np.allclose(twin[column] / x, values, rtol, rtol * size + 1e-11, equal_nan=True)
                for x in {1, unit, 1 / unit}
            ), f"{name}, {column}:\n{values}\n{twin[column]}"


def differ(one, other):
    """Whether two results have other tables, rows, columns or numbers."""
    try:
        assert_same(one, other, rtol=1e-10)
        assert_same(other, one, rtol=1e-10)
    except (AssertionError, KeyError):
        return True
    return False
