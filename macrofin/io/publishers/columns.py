"""What several publishers' tables share: complete columns, and a choice of country and year."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import pandas as pd

from macrofin.errors import InputError
from macrofin.io.tables.read_columns import Sheet
from macrofin.io.tables.read_values import kind_of_cell
from macrofin.model import fields
from macrofin.model.fields import Range

YEAR = fields.whole(1, 9999)
_ISO_CODES = {"GR": "EL", "GB": "UK"}  # Eurostat has its own for these two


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


class Unchosen(InputError):
    """A file has several countries or years, and none was chosen. The message lists them."""


def spellings(country: str) -> list[str]:
    """The codes that a file may have for this country."""
    return [country.upper(), _ISO_CODES.get(country.upper(), country.upper())]


def iso_code(country: str) -> str:
    """The usual code for one of Eurostat's."""
    return next((iso for iso, own in _ISO_CODES.items() if own == country), country)


def chosen(has: pd.DataFrame, country: str | None, year: int | None) -> tuple[str, int]:
    """One of the pairs of `country` and `year` in this table. Either may be the only one."""
    if has.empty:
        raise InputError("it has no figures for the end of a year")
    years = {str(name): sorted(set(rows)) for name, rows in has.groupby("country")["year"]}
    if country is not None:
        names = {name.casefold(): name for name in years}
        found = [names[x.casefold()] for x in spellings(country) if x.casefold() in names]
        if not found:
            raise InputError(f"it has no country {country!r}, but only {', '.join(years)}")
        years = {found[0]: years[found[0]]}
    (name, its_years), *others = years.items()
    if others or (year is None and len(its_years) > 1):
        listed = "".join(f"\n  {name} {_in_words(each)}" for name, each in years.items())
        raise Unchosen(f"choose a {'country and a ' * bool(others)}year. It has:{listed}")
    if year is not None and year not in its_years:
        raise InputError(f"it has no figures for {name} in {year}, but in {_in_words(its_years)}")
    return name, year or its_years[0]


def _in_words(years: list[int]) -> str:
    starts = [year for year in years if year - 1 not in years]
    ends = [year for year in years if year + 1 not in years]
    return ", ".join(f"{x}-{y}" if x < y else str(x) for x, y in zip(starts, ends, strict=True))
