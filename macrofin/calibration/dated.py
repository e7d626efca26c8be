"""Dated series, and joining those of different frequencies without looking ahead."""

from datetime import datetime
from typing import Any

import pandas as pd

from macrofin.errors import InputError, listing
from macrofin.model import fields
from macrofin.model.broadcasting import as_floats
from macrofin.model.dates import date_from_number, date_readings, in_one_order, time_of_day

LAG = fields.whole(0, 3650)
_OLDEST_DAYS = 550  # annual figures, published late, are still fresh enough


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
