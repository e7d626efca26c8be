"""Which country and year of a file to read."""

import pandas as pd

from macrofin.errors import InputError
from macrofin.model import fields

YEAR = fields.whole(1, 9999)
_ISO_CODES = {"GR": "EL", "GB": "UK"}  # Eurostat has its own for these two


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
