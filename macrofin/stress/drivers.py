"""From a published macro table to shocks, period by period."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from datetime import date
from functools import partial
from typing import Annotated, Any, ClassVar, NamedTuple, cast

import numpy as np
import pandas as pd
from attrs import field, frozen

from macrofin.arrays import Array, first_where
from macrofin.display.notes import (
    REMARK,
    Note,
)
from macrofin.errors import InputError, listing, located
from macrofin.model import fields
from macrofin.model.broadcasting import as_floats
from macrofin.model.dates import date_from_number, date_readings
from macrofin.model.declarations import checked
from macrofin.model.economy import AnyShock, Economy, columns_in, with_notes
from macrofin.model.fields import Flag, Name, Names, Number
from macrofin.model.layout import check_addressed, choose_lines
from macrofin.model.names import columns_called, find_column, name_of
from macrofin.model.sectors import Kind
from macrofin.results.solution import solve
from macrofin.shocks.balance_sheets import AssetChange
from macrofin.shocks.prices import LEAST_SPREAD, RateChange, with_spreads

# As a spreadsheet or a column with blanks writes a year: 2027.0, or 2,027.
_FORMATTED_NUMBER = re.compile(r"\d+[.,]0|2[.,\s][01]\d\d")
_PERIOD_HEADERS = ("date", "month", "quarter", "period", "time", "year")  # the finest first
_PART, _JOINS = re.compile(r"(?i)([qm]?)(\d\d?)"), {"q": " Q", "m": "-"}
_LABELS = {12: "%Y", 3: "%Y Q%q"}  # by the months in a period
_MOST_TURNS = 100
_HIGHEST_FRACTION = 0.5  # few rates pass 50% a year, and few in percent stay below 0.5 for long
_LOWEST_SPREAD = 1e-4  # a spread of 0 would take assets without end


@frozen(field_transformer=checked)
class Driver:
    """What one column of a macro table moves, period by period.

    Attributes:
        column: Its header.
        read_as: "index", a price that own assets move with; "growth", a yearly rate that is
            compounded into own assets; or "yield", whose changes move the risk-free rate or, if
            sectors are addressed, their spreads.
        sector, kind, group: Whose assets or spreads move, as in `AssetFall`.
        asset: Only the own asset of this name. Default: all.
        debt: For a spread, the debt. Default: each sector's only one.
        minus: For a yield, a column to take from it, such as a safe yield. Default: none.
        elasticity: The change in the log of assets per change in the log of the column, or the
            change in the rate or spread per change in the yield. Default 1.
        percent: Whether growth rates and yields are in percent, and not fractions. Default: they
            are, and a column that looks like fractions is refused.
    """

    type: ClassVar[str] = "driver"

    column: Name
    read_as: Annotated[str, fields.one_of("index", "growth", "yield")] = field(kw_only=True)
    sector: Names | None = field(default=None, kw_only=True)
    kind: Kind | None = field(default=None, kw_only=True)
    group: Name | None = field(default=None, kw_only=True)
    asset: Name | None = field(default=None, kw_only=True)
    debt: Name | None = field(default=None, kw_only=True)
    minus: Name | None = field(default=None, kw_only=True)
    elasticity: Number = field(default=1.0, kw_only=True)
    percent: Flag | None = field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        moves_rate = self.read_as == "yield" and not (self.sector or self.kind or self.group)
        if not moves_rate:
            check_addressed(self.sector, self.kind, self.group)
        is_idle = {
            "asset": self.asset and moves_rate,
            "debt": self.debt and (moves_rate or self.read_as != "yield"),
            "minus": self.minus and self.read_as != "yield",
            "percent": self.percent is not None and self.read_as == "index",
        }
        if idle := [name for name, given in is_idle.items() if given]:
            what = (
                "the risk-free rate" if moves_rate else f"a column that is read as {self.read_as!r}"
            )
            raise InputError(f"{idle[0]} has no effect for {what}")


def period_label(period: object) -> str | int:
    """A period as any file can hold it: a whole number, such as a year, or else text."""
    text = fields.label(name_of(period), "each period")
    if _FORMATTED_NUMBER.fullmatch(text):
        text = re.sub(r"[.,]0$|\D", "", text)
    return int(text) if text.isascii() and text.isdigit() else text


@frozen(eq=False)
class _Spreads:
    """What one driver asks of some debts in one period, and the asset that moves to meet it."""

    targets: pd.Series
    asset: str | None
    floored: Sequence[str]


class Driven(NamedTuple):
    """One period's shocks. A spread is met by moving assets, so it comes after all others."""

    first: Sequence[AnyShock] = ()
    last: Sequence[AnyShock] = ()


def shocks_from(
    economy: Economy,
    drivers: Sequence[Driver],
    table: pd.DataFrame,
    history: pd.DataFrame | Hashable,
) -> dict[str | int, Driven]:
    """Each period's shocks. Levels move from the last row of the history."""
    table = _by_month(table, "macro_table")
    _check_units(drivers, table)
    if isinstance(history, pd.DataFrame):
        past = _by_month(history, "history")
        with located("history"):
            _check_units([each for each in drivers if each.read_as == "yield"], past)
        past = past[past.index < table.index[0]]
    else:
        last = table.index[0] - 1 if history is None else _month(history)
        if history is not None and last not in table.index[:-1]:
            raise InputError(f"the table has no row for {history!r} with rows after it")
        past, table = table[table.index <= last], table[table.index > last]
    months = _months_in_a_period(past.index[-2 if len(table) == 1 else -1 :].append(table.index))
    labels = table.index.strftime(_LABELS.get(months, "%Y-%m"))
    by_driver = []
    for driver in drivers:
        with located(f"the driver {driver.column!r}"):
            by_driver.append(_shocks(economy, driver, table, past[-1:], months / 12))
    periods = {}
    for label, *steps in zip(labels, *by_driver, strict=True):
        spreads = [step for step in steps if isinstance(step, _Spreads)]
        first = [step for step in steps if not isinstance(step, _Spreads)]
        periods[period_label(label)] = Driven(first, [partial(_meet, spreads)] * bool(spreads))
    return periods


def _by_month(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """The table in order of time, indexed by each period's last month."""
    table = fields.instance_of(pd.DataFrame)(table, name).dropna(how="all")
    with located(name):
        dated = {
            key: _column(table, key) for key in _PERIOD_HEADERS if columns_called(key, list(table))
        }
        if table.empty or (
            not dated and table.index.dtype.kind == "i" and table.index.min() < 1700
        ):
            raise InputError("it needs rows, with their periods as its index or in a column 'date'")
        months = pd.PeriodIndex(map(_month, _labels(dated) if dated else table.index), freq="M")
        fields.refuse_repeats(map(str, months), "give one scenario at a time: the period")
    return table.set_axis(months).sort_index()


def _labels(dated: Mapping[str, pd.Series]) -> Iterable[object]:
    """Each row's period, from the columns that name it: a year may stand apart from its parts."""
    finest = next(header for header in _PERIOD_HEADERS if header in dated)
    if finest == "year" or "year" not in dated:
        return list(dated[finest])
    return map(partial(_within_year, finest), dated["year"], dated[finest])


def _within_year(header: str, year: object, part: object) -> object:
    if found := _PART.fullmatch(name_of(part)):
        join = _JOINS.get((found[1] or header[0]).lower())  # without one, it only counts the rows
        return f"{name_of(year)}{join}{int(found[2])}" if join else year
    if isinstance(part, str) and part.isalpha():  # a month, or a remark such as "forecast"
        return date_readings(f"{part} {name_of(year)}")[0] or year
    return part


def _month(label: object) -> pd.Period:
    if pd.isna(cast("Any", label)) is True:
        raise InputError("a row has no period; remove any total or note under the table")
    day: date | None = label if isinstance(label, date) else None
    if isinstance(label, pd.Period):
        day = label.end_time
    elif day is None:
        text = name_of(label)
        day = date_from_number(float(text)) if text.isdecimal() else date_readings(text)[0]
    if day is None:
        raise InputError(f"{label!r} is no period; write it like 2025, 2025 Q1 or 2025-03")
    return pd.Period(year=day.year, month=day.month, freq="M")


def _months_in_a_period(months: pd.PeriodIndex) -> int:
    steps = np.diff(months.asi8)
    if not steps.size:
        raise InputError("one row does not show how long a period is; give the one before it")
    length = steps.min() if steps.size > 1 else min(steps[0], 12)  # one long step is a gap
    if fault := first_where(steps != length):
        raise InputError(
            f"a period is missing between {months[fault[0]]} and {months[fault[0] + 1]}"
        )
    return int(steps[0])


def _column(table: pd.DataFrame, name: str) -> pd.Series:
    def are_copies(one: int, other: int) -> bool:
        return bool(table.iloc[:, one].equals(table.iloc[:, other]))

    return table.iloc[:, find_column(name, list(table), exact_first=True, are_copies=are_copies)]


def _check_units(drivers: Sequence[Driver], table: pd.DataFrame) -> None:
    """Refuse rates that may be fractions, as a cell of 4% is, where no driver says which."""
    for driver in drivers:
        if driver.percent is not None or driver.read_as == "index":
            continue
        with located(f"the driver {driver.column!r}"):
            for name in filter(None, (driver.column, driver.minus)):
                largest = pd.to_numeric(_column(table, name), errors="coerce").abs().max()
                if 0 < largest < _HIGHEST_FRACTION:
                    raise InputError(
                        f"{name!r} is never beyond {largest:g}, which could be {largest:g}% or "
                        f"{100 * largest:g}%; set the driver's percent to false if the cells are "
                        "fractions or have a % sign, and otherwise to true"
                    )


def _numbers(table: pd.DataFrame, name: str) -> Array:
    values = as_floats(_column(table, name), name)
    if fault := first_where(~np.isfinite(values)):
        raise InputError(f"{name!r} has no number for {table.index[fault[0]]}")
    return values


def _shocks(
    economy: Economy, driver: Driver, table: pd.DataFrame, start: pd.DataFrame, years: float
) -> Sequence[AnyShock | _Spreads]:
    unit = 1 if driver.percent is False else 100
    if driver.read_as == "growth":
        return _asset_changes(driver, 1 + _numbers(table, driver.column) / unit, years)
    if start.empty:
        raise InputError("a level needs its last value before the first period; give a history")

    def levels(name: str) -> Array:
        return np.concatenate([_numbers(start, name), _numbers(table, name)])

    values = levels(driver.column)
    if driver.read_as == "index":
        if values.min() <= 0:
            raise InputError("an index must be above 0; if it is a rate of growth, read it as that")
        with np.errstate(over="ignore"):  # an infinite factor is refused as a shock
            return _asset_changes(driver, values[1:] / values[:-1], 1)
    values = driver.elasticity * (values - (levels(driver.minus) if driver.minus else 0)) / unit
    if not (driver.sector or driver.kind or driver.group):
        return [RateChange(by=step) for step in np.diff(values)]
    layout = columns_in(economy).layout
    chosen = choose_lines(
        layout, layout.debts, driver.sector, driver.kind, driver.debt, driver.group
    )
    spreads = solve(economy).debts["spread"][chosen]
    if spreads.index.get_level_values("sector").has_duplicates:
        raise InputError("a sector has several debts; pick one with debt")
    return [_risen(spreads, rise, driver.asset) for rise in values[1:] - values[0]]


def _risen(spreads: pd.Series, rise: float, asset: str | None) -> _Spreads:
    floor = spreads.clip(upper=_LOWEST_SPREAD)
    targets = (spreads + rise).clip(lower=floor)
    floored = spreads.index[spreads + rise < floor].get_level_values("sector")
    return _Spreads(targets[targets >= LEAST_SPREAD], asset, list(floored))


def _meet(wanted: Sequence[_Spreads], economy: Economy) -> Economy:
    """The economy with every driver's spreads at their targets at once."""
    targets = pd.concat([each.targets for each in wanted])
    fields.refuse_repeats(
        targets.index.get_level_values("sector"), "give a sector's spread one driver: the sector"
    )
    # Drivers may move different assets, so they take turns until none undoes another.
    for _ in range(_MOST_TURNS):
        for each in wanted:
            with located("spread drivers"):
                economy = with_spreads(economy, each.targets, each.asset)
        spreads = solve(economy).debts["spread"][targets.index]
        if np.allclose(spreads, targets, rtol=1e-6, atol=0):
            break
    else:
        raise InputError("the drivers' spreads cannot all be met at once")
    if floored := [name for each in wanted for name in each.floored]:
        note = Note(
            f"A driver would take the spread of {listing(floored)} below 1 bp, so it stops there, "
            "or where it began if that is lower.",
            "spread_floor",
            REMARK,
        )
        return with_notes(economy, note)
    return economy


def _asset_changes(driver: Driver, factors: Array, power: float) -> list[AnyShock]:
    if factors.min() <= 0:
        raise InputError("a rate of growth must be above -100%")
    return [
        AssetChange(
            driver.sector, kind=driver.kind, group=driver.group, asset=driver.asset, factor=factor
        )
        for factor in factors ** (power * driver.elasticity)
    ]
