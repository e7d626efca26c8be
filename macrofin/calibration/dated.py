"""Dated series: joining them without looking ahead, and the time between their values."""

from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from macrofin.arrays import Array
from macrofin.display.notes import (
    REMARK,
    WARNING,
    Note,
)
from macrofin.display.numbers import counted
from macrofin.errors import InputError, listing
from macrofin.model import fields
from macrofin.model.broadcasting import as_floats
from macrofin.model.dates import date_from_number, date_readings, in_one_order, time_of_day

LAG = fields.whole(0, 3650)
_OLDEST_DAYS = 550  # annual figures, published late, are still fresh enough
TRADING_DAYS = 252
_YEAR = 365.25
_PERIODS = {
    "weekly": 52,
    "fortnightly": 26,
    "monthly": 12,
    "quarterly": 4,
    "half-yearly": 2,
    "yearly": 1,
}
# Exchanges close on up to a fourteenth of their weekdays, and for up to a week at the New Year.
_HOLIDAY_SHARE, _LONGEST_HOLIDAY = 0.08, 7


def dated(values: Any, name: str, *, required: bool = False) -> Any:
    """A Series or table in order of date, or None if it has none. A period is its last day."""
    is_called_so = str(values.index.name).casefold() in ("date", "year")
    index = _dates(values.index, name, years_count=required or is_called_so)
    if index is None:
        if required:
            raise InputError(f"{name} must be indexed by date; use set_index on its dates")
        return None
    values = values.set_axis(index.tz_localize(None).as_unit("us"))
    if index.hasnans:
        values = values[index.notna() | pd.DataFrame(values).notna().any(axis=1).to_numpy()]
        if values.index.hasnans:
            raise InputError(f"{name} has a row with no date; date it, or drop it")
    if values.index.has_duplicates:
        repeats = values.index[values.index.duplicated()]
        more = f", and repeats {len(repeats) - 1:,} more" if len(repeats) > 1 else ""
        raise InputError(
            f"{name} has the date {repeats[0]:%Y-%m-%d} twice{more}; keep one row for each date"
        )
    return values.sort_index()


def _dates(index: pd.Index, name: str, years_count: bool) -> pd.DatetimeIndex | None:
    if isinstance(index, pd.DatetimeIndex):
        return index
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp(how="end").normalize()
    if isinstance(index, pd.RangeIndex | pd.MultiIndex) and not years_count:
        return None
    kind = index.inferred_type
    if kind in ("date", "datetime"):  # whose time zones may differ, as summer time comes and goes
        return pd.DatetimeIndex(
            [x.replace(tzinfo=None) if isinstance(x, datetime) else x for x in index]
        )
    if kind in ("integer", "floating"):
        return _from_numbers(index, years_count)
    labels = index.astype(object)
    if labels.dropna().inferred_type != "string":
        return None
    if all(str(label).isdecimal() for label in labels):
        return _from_numbers(pd.Index([float(label) for label in labels]), years_count)
    return _from_text(labels, name)


def _from_numbers(index: pd.Index, years_count: bool) -> pd.DatetimeIndex | None:
    """Such as 20080912. Smaller numbers may only count rows, unless they must be dates."""
    days = [date_from_number(float(x)) if years_count or x > 190_000 else None for x in index]
    return pd.DatetimeIndex(days) if all(days) else None


def _from_text(labels: pd.Index, name: str) -> pd.DatetimeIndex | None:
    found = {label: date_readings(label.strip()) for label in labels.dropna()}
    others = [label for label, each in found.items() if not any(each)]
    if len(others) >= len(found) / 2:
        return None
    if others:
        raise InputError(f"among the dates of {name} are {listing(others)}; drop those rows")
    days = pd.DatetimeIndex(list(map(in_one_order(found, name).get, labels)))
    if days.has_duplicates:  # so the times of day matter
        days += pd.to_timedelta([time_of_day(str(label)) for label in labels])
    return days


def labelled_like(equity: Any, values: Any, name: str) -> Any:
    """An array gets the dates that equity has row by row, so that sorting keeps them together."""
    if isinstance(values, pd.Series | pd.DataFrame) or not (array := as_floats(values, name)).ndim:
        return values
    if array.shape != equity.shape[: array.ndim]:
        raise InputError(f"{name} must be dated, or have one value for each of equity")
    if array.ndim == 1:
        return pd.Series(array, equity.index)
    return pd.DataFrame(array, equity.index, equity.columns)


def as_of(values: Any, days: pd.DatetimeIndex, name: str, lag_days: int = 0) -> Any:
    """On each day, the latest figure published by then. Numbers and arrays pass through."""
    if isinstance(values, pd.DataFrame):
        return dated(values, name, required=True).apply(as_of, args=(days, name, lag_days))
    if not isinstance(values, pd.Series):
        return values
    known = dated(values, name, required=True).dropna()
    known.index += pd.Timedelta(days=lag_days)
    return known.reindex(days, method="ffill", tolerance=pd.Timedelta(days=_OLDEST_DAYS))


class Steps(NamedTuple):
    """The `years` from each value to the next, and the usual step as a number and in words."""

    years: Array
    periods_per_year: float
    spacing: str
    notes: tuple[Note, ...] = ()


def time_steps(index: pd.Index, periods_per_year: float | None) -> Steps:
    """The steps that sorted dates show. A given `periods_per_year` wins over them."""
    is_dated = isinstance(index, pd.DatetimeIndex)
    is_intraday = is_dated and _is_intraday(index)
    if periods_per_year is None and is_intraday:
        raise InputError(
            "equity has several values a day; keep each day's last, or give periods_per_year"
        )
    if periods_per_year is None and is_dated:
        return _from_dates(index)
    periods, notes = periods_per_year or TRADING_DAYS, []
    even = np.full(len(index) - 1, 1 / periods)
    if periods_per_year is None:
        notes.append(
            Note(
                "The values have no dates, so they were taken for trading days, oldest first. If "
                "they are not, give periods_per_year.",
                "undated",
                WARNING,
            )
        )
    elif is_dated and not is_intraday:
        shown = _from_dates(index)
        if abs(np.log(shown.years.sum() / even.sum())) > 0.1:
            notes.append(
                Note(
                    f"periods_per_year is {periods:g}, as given, but the dates are "
                    f"{shown.spacing}, with {1 / shown.years.mean():.3g} values a year. Leave it "
                    "out to go by the dates.",
                    "periods_differ",
                    WARNING,
                )
            )
    return Steps(even, periods, "evenly spaced", tuple(notes))


def _days(index: pd.DatetimeIndex) -> np.ndarray:
    return np.asarray(index.to_numpy().astype("datetime64[D]"))


def _is_intraday(index: pd.DatetimeIndex) -> bool:
    return bool(np.mean(np.diff(_days(index)).astype(int) == 0) > 0.25)


def _from_dates(index: pd.DatetimeIndex) -> Steps:
    days = _days(index)
    apart = np.maximum(np.diff(days).astype(float), 1)
    usual = float(np.quantile(apart, 0.4, method="lower"))  # below the middle, as gaps only add
    steps = _daily(days) if usual <= 2 else _periodic(apart, usual)
    gaps = np.flatnonzero((steps.years * steps.periods_per_year > 3) & (apart > 14))
    if not len(gaps):
        return steps
    at = gaps[apart[gaps].argmax()]
    note = Note(
        f"The dates have {counted(len(gaps), 'long gap')}, the longest from {days[at]} to "
        f"{days[at + 1]}. Each counts for the time that it lasted.",
        "gaps_in_dates",
        REMARK,
    )
    return steps._replace(notes=(note,))


def _daily(days: np.ndarray) -> Steps:
    """Count the days of the week on which this market trades, whichever they are."""
    counts = np.bincount((days.astype(int) + 3) % 7, minlength=7)  # from Monday
    is_open = counts >= counts.max() / 4
    steps = np.maximum(np.busday_count(days[:-1], days[1:], weekmask=is_open), 1)
    if is_open.all():
        return Steps(steps / 365, 365, "calendar days")
    # The year of 252 days already leaves out holidays. More closures than those are missing data.
    is_short = steps <= _LONGEST_HOLIDAY
    if (steps[is_short] - 1).sum() <= _LONGEST_HOLIDAY + _HOLIDAY_SHARE * len(steps):
        steps = np.where(is_short, 1, steps)
    periods = TRADING_DAYS * int(is_open.sum()) / 5
    return Steps(steps / periods, periods, "trading days")


def _periodic(apart: Array, usual: float) -> Steps:
    for spacing, periods in _PERIODS.items():
        if abs(usual * periods / _YEAR - 1) < 0.1:
            # Months differ in length, and a holiday moves a week's last day.
            steps = apart * periods / _YEAR
            whole = np.maximum(steps.round(), 1)
            return Steps(
                np.where(abs(steps - whole) < 0.3, whole, steps) / periods, periods, spacing
            )
    return Steps(apart / _YEAR, _YEAR / float(np.median(apart)), f"about {usual:g} days apart")
