"""Joining series of different frequencies without looking ahead."""

from typing import Any

import pandas as pd

from macrofin.errors import InputError
from macrofin.model.broadcasting import as_floats

_OLDEST_DAYS = 550  # annual figures, published late, are still fresh enough


def dated(values: Any, name: str, *, required: bool) -> Any:
    """A Series or table in order of date. A period counts from its last day."""
    index = values.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end").normalize()
    elif index.inferred_type in ("date", "datetime"):
        index = pd.DatetimeIndex(index)
    if not isinstance(index, pd.DatetimeIndex):
        if required:
            raise InputError(f"{name} must be indexed by date")
        return None
    if index.hasnans:
        raise InputError(f"{name} has a row with no date")
    if index.has_duplicates:
        raise InputError(f"{name} has the date {index[index.duplicated()][0]:%Y-%m-%d} twice")
    return values.set_axis(index.tz_localize(None).as_unit("us")).sort_index()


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
        return values.apply(as_of, args=(days, name, lag_days))
    if not isinstance(values, pd.Series):
        return values
    known = dated(values, name, required=True).dropna()
    known.index += pd.Timedelta(days=lag_days)
    return known.reindex(days, method="ffill", tolerance=pd.Timedelta(days=_OLDEST_DAYS))
