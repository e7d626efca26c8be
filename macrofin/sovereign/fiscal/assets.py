"""The net fiscal asset, from revenue and spending (DiBartolomeo and Belev, 2013)."""

import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
from attrs import frozen

from macrofin.arrays import Array, Mask, first_true, ratio
from macrofin.display import numbers
from macrofin.display.notes import (
    Note,
    announcing,
    gathered,
    recorded,
)
from macrofin.errors import InputError, listing, located
from macrofin.model import fields
from macrofin.model.broadcasting import BySector, as_floats
from macrofin.model.economy import Economy
from macrofin.model.fields import AMOUNT, FRACTION, RATE
from macrofin.model.risks import Currency, FactorLoadings
from macrofin.model.sectors import Public

FEWEST_YEARS = 6
_FORMULAS = ("paper", "position")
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
    "problem",
]
_NEEDED = ("assets", "volatility", "market_correlation")


def by_year(values: Any, name: str) -> pd.DataFrame:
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


def correlation(one: pd.Series, other: pd.Series) -> float:
    """Over the years that have both. It is 0 if either never moves."""
    pairs = pd.concat([one, other], axis=1).dropna()
    return float(pairs.corr().iloc[0, 1]) if (pairs.std() > 1e-14).all() else 0.0


def figure_of(value: Any, sovereign: Any, name: str) -> Any:
    """One sovereign's, of an argument that is one number or one for each."""
    if hasattr(value, "items") and sovereign not in value:
        raise InputError(f"{name} is missing for {sovereign!r}")
    return value[sovereign] if hasattr(value, "items") else value


@frozen(eq=False)
class History:
    """One sovereign's, from its first year to its last. Tables have a column for each stream.

    Attributes:
        flows: Revenue and spending.
        drivers: The market's return that each follows: revenue lags it, and spending does not.
        market_deviation: Over those years alone.
    """

    flows: pd.DataFrame
    drivers: pd.DataFrame
    market_deviation: float

    @property
    def changes(self) -> pd.DataFrame:
        return self.flows / self.flows.shift() - 1

    @property
    def counts(self) -> pd.Series:
        """How many changes each stream has beside its driver."""
        return (self.changes + self.drivers).count()

    @property
    def correlations(self) -> pd.Series:
        """Of each stream with its driver."""
        return self.changes.apply(lambda each: correlation(each, self.drivers[each.name]))

    @property
    def problem(self) -> str:
        """Why it cannot be valued, if it cannot."""
        if self.counts.min() < FEWEST_YEARS:
            return f"it has fewer than {FEWEST_YEARS} yearly changes beside the market's"
        return "it has no year with both revenue and spending" if self.flows.dropna().empty else ""


def history_of(flows: pd.DataFrame, market: pd.Series, lag: int) -> History:
    """From one sovereign's revenue and spending, among years that it may not have."""
    known = flows.dropna(how="all").index
    years = np.arange(known.min(), known.max() + 1) if len(known) else np.arange(0)
    drivers = {"revenue": market.reindex(years - lag), "spending": market.reindex(years)}
    table = pd.DataFrame({name: each.to_numpy() for name, each in drivers.items()}, years)
    return History(flows.reindex(years), table, table["spending"].std())


@announcing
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
    volatility_formula: Literal["paper", "position"] = "paper",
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
        volatility_formula: "paper", the default, takes the `volatility` and `market_correlation`
            from its equation 7, which leaves out covariances and can be far too high. "position"
            takes them from the net position's own yearly returns.

    Returns:
        A row for each `sovereign`, with its `assets`, their `volatility` and `market_correlation`,
        and the steps towards them: `correlation_beta`, `valuation_beta`, `discount_rate`,
        `revenue_value`, `spending_value`, `revenue_growth`, `spending_growth`, `revenue_beta` and
        `spending_beta`. `problem` says why a row has no value. One sovereign alone raises instead.
        With the paper's formula, `attrs["notes"]` says how far it is from the position's.

    Example:
        >>> market = pd.Series([0.2, -0.1, 0.3, 0.0] * 3, range(2000, 2012))
        >>> table = mf.sovereign.fiscal_assets(
        ...     revenue=100 + 9 * market, spending=50 - market, market_returns=market, rate=0.05
        ... )
    """
    flows = {
        name: by_year(x, name) for name, x in {"revenue": revenue, "spending": spending}.items()
    }
    market = by_year(market_returns, "market_returns").iloc[:, 0]
    if isinstance(revenue, pd.Series) and isinstance(spending, pd.Series):
        flows["spending"].columns = flows["revenue"].columns
    if set(flows["revenue"]) != set(flows["spending"]):
        raise InputError("revenue and spending must have the same sovereigns")
    if any((table <= 0).any(axis=None) for table in flows.values()) or (market.abs() > 3).any():
        raise InputError("revenue and spending must be positive, and returns must be fractions")
    formula = fields.one_of(*_FORMULAS)(volatility_formula, "volatility_formula")
    lag, growth = (
        fields.whole(0, 5)(lag, "lag"),
        {"revenue": revenue_growth, "spending": spending_growth},
    )
    terms = {
        "safe_rate": math.expm1(RATE(rate, "rate")),
        "premium": FRACTION(equity_premium, "equity_premium"),
    }
    histories = {
        sovereign: history_of(pd.DataFrame({x: flows[x][sovereign] for x in flows}), market, lag)
        for sovereign in flows["revenue"]
    }
    usable = [each for each in histories.values() if not each.problem]
    pool = _pool(usable) if pooled and usable else None

    rows: dict[str, dict[str, Any]] = {}
    for sovereign, history in histories.items():
        rows[sovereign] = {"problem": history.problem}
        if history.problem:
            continue
        with located(str(sovereign)):
            cash = AMOUNT(figure_of(current_assets, sovereign, "current_assets"), "current_assets")
            given = {
                name: None if x is None else RATE(figure_of(x, sovereign, key), key)
                for name, x in growth.items()
                for key in [f"{name}_growth"]
            }
        try:
            rows[sovereign] |= _by_formula(_row(history, given, pool, cash=cash, **terms), formula)
        except InputError as error:
            rows[sovereign]["problem"] = str(error)
    found = pd.DataFrame.from_dict(rows, orient="index")
    table = found.reindex(columns=_COLUMNS)
    if len(table) == 1 and table["problem"].item():
        raise InputError(table["problem"].item())
    alone = [Note("With one sovereign, pooled has no effect.", "argument_without_effect")] * (
        bool(pooled) and len(usable) == 1
    )
    return recorded(
        table.rename_axis("sovereign"),
        made_by="fiscal_assets",
        notes=gathered(_on_formula(found, formula), alone),
    )


def _on_formula(found: pd.DataFrame, formula: str) -> list[Note]:
    """Where the paper's formula is in use, a note with its widest gap from the position's."""
    both = found.reindex(columns=["paper_volatility", "position_volatility"]).dropna()
    if formula != "paper" or both.empty:
        return []
    widest = both.iloc[int(np.abs(np.diff(both)).argmax())]
    paper, position = map(numbers.percent, widest)
    return [
        Note(
            "The volatility is by the paper's equation 7, which leaves out covariances between "
            f"revenue and spending. For {str(widest.name)!r} it gives {paper}, where the net "
            f"position's own yearly returns give {position}. To use those, give "
            'volatility_formula="position".',
            "paper_volatility",
        )
    ]


def _by_formula(row: dict[str, float], formula: str) -> dict[str, float]:
    if math.isnan(volatility := row[f"{formula}_volatility"]):
        raise InputError(
            'too few years have changes in both streams; give volatility_formula="paper"'
        )
    loading = min(max(row[f"{formula}_correlation"], -1), 1)
    return row | {"volatility": volatility, "market_correlation": loading}


def _row(
    history: History, given: Mapping[str, float | None], pool: pd.Series | None, **terms: float
) -> dict[str, float]:
    """One sovereign's figures, with both formulas for their risk."""
    changes = history.changes
    streams = pd.DataFrame(
        {
            "flow": history.flows.dropna().iloc[-1],
            "growth": {x: _growth(changes[x]) if given[x] is None else given[x] for x in changes},
            "deviation": changes.std(),
            "correlation": history.correlations,
            "valuation_beta": changes.std() / history.market_deviation,
        }
    )
    if pool is not None:
        streams.loc["revenue", "correlation"] = pool["correlation"]
        streams.loc["revenue", "valuation_beta"] = pool["deviation"] / history.market_deviation
    row = _valued(streams, **terms)
    weights = np.array([row["revenue_value"], -row["spending_value"]]) / row["assets"]
    return row | _papers_risk(history, streams, weights) | _positions_risk(history, weights)


def _pool(histories: list[History]) -> pd.Series:
    """Revenue's mean deviation, and its correlation with the market by degrees of freedom."""
    each = [x.correlations["revenue"] for x in histories]
    shared = np.average(each, weights=[x.counts["revenue"] - 1 for x in histories])
    deviation = np.mean([x.changes["revenue"].std() for x in histories])
    return pd.Series({"correlation": shared, "deviation": deviation})


def _growth(changes: pd.Series) -> float:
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


def _papers_risk(history: History, streams: pd.DataFrame, weights: Array) -> dict[str, float]:
    """Equation 7, which takes both streams' drivers for one factor, and residuals as free of it."""
    betas = streams["correlation"] * streams["deviation"] / history.market_deviation
    residuals = history.changes - betas * history.drivers
    unexplained = np.sqrt(np.maximum(1 - streams["correlation"] ** 2, 0))
    own = weights * (streams["deviation"] * unexplained).to_numpy()
    common = weights @ betas * history.market_deviation
    both = 2 * correlation(residuals["revenue"], residuals["spending"]) * own.prod()
    volatility = math.sqrt(max(common**2 + own @ own + both, 0))
    return {
        "paper_volatility": volatility,
        "paper_correlation": float(ratio(common, volatility)),
        "correlation_beta": weights @ betas,
        **betas.add_suffix("_beta"),
    }


def _positions_risk(history: History, weights: Array) -> dict[str, float]:
    """From the yearly returns of a position that is long one stream and short the other."""
    returns = history.changes @ weights
    # As in Dimson's beta, the market's effects in the same year and after the lag add up.
    drivers = history.drivers.T.drop_duplicates().T
    return {
        "position_volatility": returns.std(),
        "position_correlation": sum(correlation(returns, each) for _, each in drivers.items()),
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
    if not set(_NEEDED) <= set(table.columns) or not table.index.is_unique:
        raise InputError(f"assets needs a row for each sovereign, with {listing(_NEEDED)}")
    rows = table.to_dict("index")
    sectors = [
        Public(
            str(name),
            assets=row["assets"],
            volatility=row["volatility"],
            debts={"debt": figure_of(barrier, name, "barrier")},
            guarantee_treatment="netted",
            pooled=False,
        )
        for name, row in rows.items()
    ]
    loadings = {str(name): {"market": row["market_correlation"]} for name, row in rows.items()}
    return fields.build(Economy, settings, sectors=sectors, correlation=FactorLoadings(loadings))
