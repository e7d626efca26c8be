"""Yearly histories of revenue, spending and the market, and how they move together."""

from typing import Any

import numpy as np
import pandas as pd
from attrs import frozen

from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.broadcasting import as_floats
from macrofin.model.fields import AMOUNT

FEWEST_YEARS = 6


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
