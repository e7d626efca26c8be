"""From a published macro table to shocks, period by period."""

from collections.abc import Hashable, Sequence
from datetime import date

import numpy as np
import pandas as pd

from macrofin.arrays import Array, first_where
from macrofin.engine.solution import solve
from macrofin.errors import InputError, located, unknown
from macrofin.model import fields
from macrofin.model.broadcasting import as_floats
from macrofin.model.dates import date_from_number, date_readings
from macrofin.model.economy import Economy, Shock, columns_in
from macrofin.model.market_shocks import RateChange
from macrofin.model.names import letters_of, name_of
from macrofin.model.paths import Driver, period_label
from macrofin.model.shocks import AssetChange
from macrofin.model.targets import choose_lines
from macrofin.stress.spread_change import SpreadChange

_PERIOD_HEADERS = ("date", "period", "quarter", "year", "month", "time")
_LABELS = {12: "%Y", 3: "%Y Q%q"}  # by the months in a period


def shocks_from(
    economy: Economy,
    drivers: Sequence[Driver],
    table: pd.DataFrame,
    history: pd.DataFrame | Hashable,
) -> dict[str | int, list[Shock]]:
    """Each period's shocks. Levels move from the last row of the history."""
    table = _by_month(table, "table")
    if isinstance(history, pd.DataFrame):
        past = _by_month(history, "history")
        past = past[past.index < table.index[0]]
    else:
        last = table.index[0] - 1 if history is None else _month(history)
        if history is not None and last not in table.index[:-1]:
            raise InputError(f"the table has no row for {history!r} with rows after it")
        past, table = table[table.index <= last], table[table.index > last]
    months = _months_in_a_period(past.index[-1:].append(table.index))
    labels = table.index.strftime(_LABELS.get(months, "%Y-%m"))
    by_driver = []
    for driver in drivers:
        with located(f"the driver {driver.column!r}"):
            by_driver.append(_shocks(economy, driver, table, past[-1:], months / 12))
    # A spread is met by moving assets, so it comes after all else that moves them.
    by_driver.sort(key=lambda shocks: isinstance(shocks[0], SpreadChange))
    return {
        period_label(label): [shocks[at] for shocks in by_driver] for at, label in enumerate(labels)
    }


def _by_month(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """The table in order of time, indexed by each period's last month."""
    table = fields.instance_of(pd.DataFrame)(table, name).dropna(how="all")
    dated = [column for column in table if letters_of(str(column)) in _PERIOD_HEADERS]
    with located(name):
        if table.empty or (
            not dated and table.index.dtype.kind == "i" and table.index.min() < 1700
        ):
            raise InputError("it needs rows, with their periods as its index or in a column 'date'")
        months = pd.PeriodIndex(map(_month, table[dated[0]] if dated else table.index), freq="M")
        fields.refuse_repeats(map(str, months), "give one scenario at a time: the period")
    return table.set_axis(months).sort_index()


def _month(label: object) -> pd.Period:
    day: date | None = label if isinstance(label, date) else None
    if isinstance(label, pd.Period):
        day = label.end_time
    elif day is None:
        text = name_of(label)
        day = date_from_number(float(text)) if text.isdigit() else date_readings(text)[0]
    if day is None or pd.isna(day):
        raise InputError(f"{label!r} is no period; write it like 2025, 2025 Q1 or 2025-03")
    return pd.Period(year=day.year, month=day.month, freq="M")


def _months_in_a_period(months: pd.PeriodIndex) -> int:
    steps = np.diff(months.asi8)
    if not steps.size:
        raise InputError("one row does not show how long a period is; give a history")
    if fault := first_where(steps != steps.min()):
        raise InputError(
            f"a period is missing between {months[fault[0]]} and {months[fault[0] + 1]}"
        )
    return int(steps[0])


def _numbers(table: pd.DataFrame, name: str) -> Array:
    headers = {letters_of(str(header)): header for header in table}
    if name not in table and letters_of(name) not in headers:
        raise unknown("column", name, map(str, table.columns))
    values = as_floats(table[name if name in table else headers[letters_of(name)]], name)
    if fault := first_where(~np.isfinite(values)):
        raise InputError(f"{name!r} has no number for {table.index[fault[0]]}")
    return values


def _shocks(
    economy: Economy, driver: Driver, table: pd.DataFrame, start: pd.DataFrame, years: float
) -> Sequence[Shock]:
    unit = 100 if driver.percent else 1
    if driver.reads == "growth":
        return _asset_changes(driver, 1 + _numbers(table, driver.column) / unit, years)
    if start.empty:
        raise InputError("a level needs its last value before the first period; give a history")

    def levels(name: str) -> Array:
        return np.concatenate([_numbers(start, name), _numbers(table, name)])

    values = levels(driver.column)
    if driver.reads == "index":
        if values.min() <= 0:
            raise InputError("an index must be above 0; if it is a rate of growth, read it as that")
        return _asset_changes(driver, values[1:] / values[:-1], 1)
    values = driver.elasticity * (values - (levels(driver.less) if driver.less else 0)) / unit
    if not (driver.sector or driver.kind or driver.group):
        return [RateChange(by=step) for step in np.diff(values)]
    layout = columns_in(economy).layout
    chosen = choose_lines(
        layout, layout.debts, driver.sector, driver.kind, driver.debt, driver.group
    )
    spreads = solve(economy).debts["spread"][chosen].droplevel("debt")
    if spreads.index.has_duplicates:
        raise InputError("a sector has several debts; pick one with debt")
    return [
        SpreadChange(to=(spreads + rise).clip(lower=0), debt=driver.debt, asset=driver.asset)
        for rise in values[1:] - values[0]
    ]


def _asset_changes(driver: Driver, factors: Array, power: float) -> list[Shock]:
    if factors.min() <= 0:
        raise InputError("a rate of growth must be above -100%")
    return [
        AssetChange(
            driver.sector, kind=driver.kind, group=driver.group, asset=driver.asset, factor=factor
        )
        for factor in factors ** (power * driver.elasticity)
    ]
