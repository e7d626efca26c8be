"""Figures that are one number, or one for each year with the last running on."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
import pandas as pd

from macrofin.arrays import Array, column
from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.fields import RATE, Check

MOST_YEARS = 100


def in_year_order(values: Any, name: str) -> Any:
    """A Series or a table by rising year, if whole numbers label it. They may not skip a year."""
    if not isinstance(values, pd.Series | pd.DataFrame) or values.index.dtype.kind not in "iu":
        return values
    ordered = values.sort_index()
    if (np.diff(ordered.index) != 1).any():
        raise InputError(f"{name} must have each year once, from its first to its last")
    return ordered


def each_year(check: Check[float]) -> Check[tuple[float, ...]]:
    """A check for a list with a number for each year."""

    def checked(value: Any, name: str) -> tuple[float, ...]:
        listed = tuple(check(each, f"each year's {name}") for each in fields.items(value, name))
        if len(listed) > MOST_YEARS:
            raise InputError(f"{name} has more than {MOST_YEARS} years")
        return listed

    return checked


def _path(value: Any, name: str) -> float | tuple[float, ...]:
    if isinstance(value, str) or not np.iterable(value):
        return RATE(value, name)
    if not (path := each_year(RATE)(in_year_order(value, name), name)):
        raise InputError(f"{name} needs a number for its first year")
    return path


RatePath = Annotated[float | Sequence[float], _path]


def over(years: int, path: float | Sequence[float] | Array) -> Array:
    """A row for each of so many years."""
    rows = path if isinstance(path, np.ndarray) else column(path)
    return rows[np.minimum(np.arange(years), len(rows) - 1)]


def added(one: Array, other: Array) -> Array:
    """The sum of two paths, as long as the longer."""
    years = max(len(one), len(other))
    return over(years, one) + over(years, other)
