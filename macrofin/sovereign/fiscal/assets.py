"""The net fiscal asset, from revenue and spending (DiBartolomeo and Belev, 2013)."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from macrofin.arrays import Array, Mask, first_true
from macrofin.errors import InputError, listing, located
from macrofin.model import fields
from macrofin.model.broadcasting import BySector, as_floats
from macrofin.model.economy import Economy
from macrofin.model.fields import AMOUNT, FRACTION, RATE
from macrofin.model.risks import Currency, FactorLoadings
from macrofin.model.sectors import Public

_FEWEST_YEARS = 6
_COLUMNS = [
    "assets",
    "volatility",
    "market_correlation",
    "correlation_beta",
    "valuation_beta",
    "discount_rate",
    "revenue_value",
    "spending_value",
    "revenue_growth",
    "spending_growth",
    "revenue_beta",
    "spending_beta",
]


def fiscal_assets(
    *,
    revenue: pd.DataFrame | pd.Series,
    spending: pd.DataFrame | pd.Series,
    market_returns: pd.Series,
    rate: float,
    equity_premium: float = 0.05,
    revenue_growth: BySector | None = None,
    spending_growth: BySector | None = None,
    current_assets: BySector = 0.0,
    lag: int = 1,
    pooled: bool = False,
) -> pd.DataFrame:
    """Value revenue less spending as a perpetuity, with its volatility and its market loading.

    Growth, the equity premium and the `discount_rate` compound yearly, as in the paper.

    Args:
        revenue, spending: Amounts, with a row for each year and a column for each sovereign.
        market_returns: A broad index's simple return in each year, as a fraction.
        rate: Risk-free, continuous, per year.
        equity_premium: The market's yearly excess return. Default 0.05.
        revenue_growth, spending_growth: Yearly, for ever: one number or one for each sovereign.
            Default: the history's mean, with weights that rise evenly towards the latest year.
        current_assets: Cash and reserves, which are safe, likewise. Default 0.
        lag: Years by which revenue follows the market. Default 1.
        pooled: Whether the sovereigns share one correlation of revenue with the market, and for
            valuation one volatility of revenue. Default no.

    Returns:
        A row for each `sovereign`, with its `assets`, their `volatility` and `market_correlation`,
        and the steps towards them: `correlation_beta`, `valuation_beta`, `discount_rate`,
        `revenue_value`, `spending_value`, `revenue_growth`, `spending_growth`, `revenue_beta` and
        `spending_beta`. `problem` says why a row has no value. One sovereign alone raises instead.

    Example:
        >>> market = pd.Series([0.2, -0.1, 0.3, 0.0] * 3, range(2000, 2012))
        >>> table = mf.sovereign.fiscal_assets(
        ...     revenue=100 + 9 * market, spending=50 - market, market_returns=market, rate=0.05
        ... )
    """
    flows = {
        name: _by_year(x, name) for name, x in {"revenue": revenue, "spending": spending}.items()
    }
    market = _by_year(market_returns, "market_returns").iloc[:, 0]
    if isinstance(revenue, pd.Series) and isinstance(spending, pd.Series):
        flows["spending"].columns = flows["revenue"].columns
    sovereigns = flows["revenue"].columns
    if set(sovereigns) != set(flows["spending"].columns):
        raise InputError("revenue and spending must have the same sovereigns")
    if any((table <= 0).any(axis=None) for table in flows.values()) or (market.abs() > 3).any():
        raise InputError("revenue and spending must be positive, and returns must be fractions")
    changes = {name: table / table.shift() - 1 for name, table in flows.items()}
    leading = market.set_axis(market.index + fields.whole(0, 5)(lag, "lag"))
    correlations = {
        "revenue": _correlations(changes["revenue"], leading, pooled),
        "spending": _correlations(changes["spending"], market, pooled=False),
    }
    used = changes["revenue"].index.union(changes["spending"].index)
    market_deviation = market.reindex(used).std()
    growth = {"revenue": revenue_growth, "spending": spending_growth}
    safe_rate, premium = math.expm1(RATE(rate, "rate")), FRACTION(equity_premium, "equity_premium")

    rows: dict[str, Mapping[str, float | str]] = {}
    for sovereign in sovereigns:
        latest = (flows["revenue"][sovereign] + flows["spending"][sovereign]).last_valid_index()
        if latest is None:
            raise InputError(f"{sovereign!r} has no year with both revenue and spending")
        streams = pd.DataFrame(
            {
                name: {
                    "flow": flows[name][sovereign][latest],
                    "growth": _growth(
                        changes[name][sovereign], growth[name], sovereign, f"{name}_growth"
                    ),
                    "deviation": changes[name][sovereign].std(),
                    "correlation": correlations[name][sovereign],
                }
                for name in flows
            }
        ).T
        streams["valuation_beta"] = streams["deviation"] / market_deviation
        if pooled:
            streams.loc["revenue", "valuation_beta"] = (
                changes["revenue"].std().mean() / market_deviation
            )
        drivers = {"revenue": leading, "spending": market}
        residuals = [
            changes[name][sovereign]
            - streams["correlation"][name]
            * streams["deviation"][name]
            * drivers[name]
            / market_deviation
            for name in flows
        ]
        cash = AMOUNT(_of(current_assets, sovereign, "current_assets"), "current_assets")
        try:
            row = _valued(streams, safe_rate, premium, cash)
        except InputError as error:
            if len(sovereigns) == 1:
                raise
            rows[sovereign] = {"problem": str(error)}
        else:
            rows[sovereign] = row | _risk(row, streams, market_deviation, _correlation(*residuals))
    table = pd.DataFrame.from_dict(rows, orient="index").reindex(columns=[*_COLUMNS, "problem"])
    return table.assign(problem=[row.get("problem", "") for row in rows.values()]).rename_axis(
        "sovereign"
    )


def _by_year(values: Any, name: str) -> pd.DataFrame:
    """A table with one row for every year from its first to its last."""
    if not isinstance(values, pd.Series | pd.DataFrame) or values.empty:
        raise InputError(f"{name} must be a Series or a DataFrame, indexed by year")
    table = pd.DataFrame(values)
    years = [
        fields.whole(0, 9999)(x, f"each year of {name}")
        for x in getattr(table.index, "year", table.index)
    ]
    fields.refuse_repeats(years, f"in {name}, the year")
    fields.refuse_repeats(table.columns, f"in {name}, the sovereign")
    table = pd.DataFrame(as_floats(table, name), years, table.columns)
    if (table.abs() > AMOUNT.high).any(axis=None):
        raise InputError(f"{name} must be finite")
    return table.reindex(range(min(years), max(years) + 1))


def _correlation(one: pd.Series, other: pd.Series) -> float:
    pairs = pd.concat([one, other], axis=1).dropna()
    return float(pairs.corr().iloc[0, 1]) if (pairs.std() > 1e-14).all() else 0.0


def _correlations(changes: pd.DataFrame, market: pd.Series, pooled: bool) -> pd.Series:
    """The slope between standardised series. Pooled, it is their mean by degrees of freedom."""
    counts = changes.apply(lambda each: (each + market).count())
    if (short := counts.index[counts < _FEWEST_YEARS]).size:
        raise InputError(
            f"{listing(short)} has fewer than {_FEWEST_YEARS} yearly changes beside the market's"
        )
    each = changes.apply(_correlation, other=market)
    return pd.Series(each @ (counts - 1) / (counts - 1).sum(), each.index) if pooled else each


def _of(value: Any, sovereign: Any, name: str) -> Any:
    if hasattr(value, "items") and sovereign not in value:
        raise InputError(f"{name} is missing for {sovereign!r}")
    return value[sovereign] if hasattr(value, "items") else value


def _growth(changes: pd.Series, given: Any, sovereign: Any, name: str) -> float:
    if given is not None:
        with located(str(sovereign)):
            return RATE(_of(given, sovereign, name), name)
    history = changes.dropna()
    return float(np.average(history, weights=np.arange(1, len(history) + 1)))


def _valued(streams: pd.DataFrame, safe_rate: float, premium: float, cash: float) -> dict[str, Any]:
    """Appendix A: the valuation beta weighs the two streams' by the values that it gives them."""
    growth, betas = streams["growth"].to_numpy(), streams["valuation_beta"].to_numpy()
    next_flow = streams["flow"].to_numpy() * (1 + growth)

    def is_too_high(beta: Array) -> Mask:
        # Each value is its flow over its own margin, so times both margins nothing is infinite.
        margins = np.maximum(safe_rate + premium * beta[:, None] - growth, 1e-300)
        weights = next_flow * margins[:, ::-1]
        return np.asarray(np.sqrt(weights @ betas**2 / weights.sum(axis=1)) <= beta)

    lowest = (growth.max() - safe_rate) / premium if premium else -np.inf
    low, high = max(betas.min(), lowest), betas.max()
    beta = low if low >= high else float(first_true(is_too_high, low, high, otherwise=high))
    discount_rate = safe_rate + premium * min(beta, high)
    if discount_rate <= growth.max() + 1e-12:
        raise InputError(
            f"the discount rate is not above the growth of {growth.max():.4f}, so the perpetuity "
            "has no finite value; give lower growth or a higher rate"
        )
    values = next_flow / (discount_rate - growth)
    assets = values[0] - values[1] + cash
    if assets <= 0:
        raise InputError(
            f"the net fiscal asset is negative: revenue is worth {values[0]:.6g} and spending "
            f"{values[1]:.6g}"
        )
    row = {"assets": assets, "valuation_beta": beta, "discount_rate": discount_rate}
    for name, value, rise in zip(streams.index, values, growth, strict=True):
        row |= {f"{name}_value": value, f"{name}_growth": rise}
    return row


def _risk(
    row: dict[str, Any], streams: pd.DataFrame, market_deviation: float, residual_correlation: float
) -> dict[str, float]:
    """Equation 7: the net asset is long one stream and short the other."""
    weights = np.array([row["revenue_value"], -row["spending_value"]]) / row["assets"]
    betas = streams["correlation"] * streams["deviation"] / market_deviation
    own = (
        weights
        * (
            streams["deviation"] * np.sqrt(np.maximum(1 - streams["correlation"] ** 2, 0))
        ).to_numpy()
    )
    common = weights @ betas * market_deviation
    volatility = math.sqrt(max(common**2 + own @ own + 2 * residual_correlation * own.prod(), 0))
    return {
        "volatility": volatility,
        "market_correlation": min(max(common / volatility, -1), 1) if volatility else 0.0,
        "correlation_beta": weights @ betas,
        **betas.add_suffix("_beta"),
    }


def fiscal_economy(
    assets: pd.DataFrame,
    barrier: BySector,
    **settings: float | str | Mapping[str, float | Currency],
) -> Economy:
    """Public sectors from `fiscal_assets`, loaded on one factor, "market". Add banks to taste.

    Args:
        assets: The table, with no row that has a problem.
        barrier: The debt due at the horizon: one number or one for each sovereign.
        settings: Any of `Economy`'s, such as `rate` and `horizon`.

    Returns:
        An `Economy`, in which each sovereign has one debt, called "debt", and nets its guarantees.

    Example:
        >>> italy = {"assets": 3610, "volatility": 0.33, "market_correlation": 0.5}
        >>> economy = mf.sovereign.fiscal_economy(pd.DataFrame(italy, ["Italy"]), 1921, horizon=8)
    """
    table = fields.instance_of(pd.DataFrame)(assets, "assets")
    if not set(_COLUMNS[:3]) <= set(table.columns) or not table.index.is_unique:
        raise InputError(f"assets needs a row for each sovereign, with {listing(_COLUMNS[:3])}")
    rows = table.to_dict("index")
    sectors = [
        Public(
            str(name),
            assets=row["assets"],
            volatility=row["volatility"],
            debts={"debt": _of(barrier, name, "barrier")},
            guarantee_treatment="netted",
        )
        for name, row in rows.items()
    ]
    loadings = {str(name): {"market": row["market_correlation"]} for name, row in rows.items()}
    return fields.build(Economy, settings, sectors=sectors, correlation=FactorLoadings(loadings))
