"""Columns that several publishers' tables have."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import pandas as pd

from macrofin.errors import InputError
from macrofin.io.tables.read_columns import Sheet
from macrofin.io.tables.read_values import kind_of_cell
from macrofin.model.fields import Range


def complete(sheet: Sheet, column: int, values: Sequence[Any] | pd.Series) -> pd.Series:
    """The values of a column that may have no gap."""
    series = pd.Series(values)
    if (is_blank := series.isna()).any():
        raise _missing(sheet, column, int(is_blank.argmax()))
    return series


def _missing(sheet: Sheet, column: int, row: int) -> InputError:
    return InputError(f"{sheet.place(column, row)} is missing; fill it in")


def numbers_within(sheet: Sheet, column: int, allowed: Range) -> pd.Series:
    """A column's numbers, with NaN for a gap."""
    values = pd.Series(sheet.numbers(column), dtype=float)
    if (is_outside := allowed.excludes(values.to_numpy())).any():
        row = is_outside.argmax()
        allowed(values[row], sheet.place(column, row))
    return values


def year_ending(day: date | None) -> int | None:
    """The year that ends on this day, if one does."""
    return day.year if day and (day.month, day.day) == (12, 31) else None


def years_ending(sheet: Sheet, column: int) -> pd.Series:
    """For a column of periods, the year that ends with each, or NaN."""
    days = sheet.dates(column)
    for row in (row for row, day in enumerate(days) if day is None):
        if any(kind_of_cell(cells[row]) == "numbers" for cells in sheet.columns):
            raise _missing(sheet, column, row)
    return pd.Series(map({day: year_ending(day) for day in set(days)}.get, days), dtype=float)
