"""Eurostat's financial balance sheets (nasa_10_f_bs), in the bulk layout or in SDMX-CSV."""

import re
from datetime import date

import pandas as pd
from attrs import evolve
from babel import Locale
from babel.numbers import get_territory_currencies

from macrofin.country import accounts as plain
from macrofin.errors import InputError, listing, located
from macrofin.io.publishers import esa
from macrofin.io.publishers.columns import chosen, iso_code, year_ending, years_ending
from macrofin.io.tables.read_columns import Sheet
from macrofin.io.tables.read_values import dates_of
from macrofin.model.names import key_of

DIMENSIONS = ("geo", "sector", "finpos", "na_item", "unit")
_UNITS = {"MIO_NAC": "millions of national currency", "MIO_EUR": "EUR m"}
_FLAG = re.compile(r"(?<=[\d:])\s+[a-zA-Z@|]+$")


def is_eurostat(sheet: Sheet) -> bool:
    """Whether the header names Eurostat's dimensions."""
    return bool({"geo", "na_item"} & {x for name in sheet.header for x in _dimensions(name)})


def read_eurostat(sheet: Sheet, country: str | None, year: int | None) -> pd.DataFrame:
    """One country's accounts at one year's end, as the plain table."""
    every = _observations(sheet)
    country, year = chosen(every, country, year)
    with located(f"{country} in {year}"):
        series = every[(every["country"] == country) & (every["year"] == year)]
        is_consolidated = not (series["co_nco"] != "CO").any()
        series, unit = _in_one_unit(series[(series["co_nco"] == "CO") == is_consolidated])
        rows, notes = esa.plain_rows(
            series.rename(columns={"finpos": "side", "na_item": "instrument"})
        )
    if is_consolidated:  # then no sector holds itself, and nothing is left to net
        within = rows[(rows["side"] == plain.ASSETS) & (rows["sector"] != plain.ABROAD)]
        rows = pd.concat([rows, within.assign(counterparty=within["sector"], amount=0.0)])
    rows.attrs = _labels(country, year, unit) | {"notes": tuple(notes)}
    return rows


def only_country(sheet: Sheet, country: str | None, year: int | None) -> str:
    """The code of the country to read. If there is no telling, the error lists them."""
    return chosen(_observations(sheet), country, year)[0]


def _labels(country: str, year: int, unit: str) -> dict[str, str]:
    """The `name` and the `unit`, in words where the codes leave no doubt.

    Only the euro is named. Eurostat restates a country's past in euros once it joins, so any other
    national currency depends on the day of the download.
    """
    code = iso_code(country)
    currencies = get_territory_currencies(code, date(year, 12, 31))
    if not currencies or code == "EA":  # Eurostat's euro area is ISO's Ceuta and Melilla
        return {"name": f"{country} {year}", "unit": unit}
    name = f"{Locale('en').territories[code]} at the end of {year}"
    return {"name": name, "unit": _UNITS["MIO_EUR"] if "EUR" in currencies else unit}


def _code(text: str) -> str:
    """SDMX-CSV may put a label after a code."""
    return text.partition(":")[0].strip()


def _dimensions(header: str) -> list[str]:
    """The bulk layout joins them with commas, and ends them with a backslash."""
    return [key_of(name) for name in _code(header).partition("\\")[0].split(",")]


def _observations(sheet: Sheet) -> pd.DataFrame:
    """A row for each figure at a year's end: its dimensions, `country`, `year` and `amount`."""
    wanted = {*DIMENSIONS, "co_nco", "unit_mult"}
    keys: dict[str, pd.Series] = {}
    figures: dict[int | None, int] = {}  # each year's column, or under None the one for all years
    for at, header in enumerate(sheet.header):
        names = _dimensions(header)
        if year := year_ending(dates_of(header).day_first):
            figures[year] = at
        elif names in (["time_period"], ["time"]) and "year" not in keys:
            keys["year"] = years_ending(sheet, at)
        elif names in (["obs_value"], ["value"], ["values"]):
            figures[None] = at
        elif wanted.intersection(names) - keys.keys():  # a later column of that name has labels
            cells = pd.Series(sheet.labels(at), dtype=object).fillna("")
            parts = cells.str.split(",", expand=True) if names[1:] else cells.to_frame(0)
            if parts.shape[1] != len(names):
                raise InputError(f"each cell under {header!r} must have {len(names)} codes")
            for name, (_, part) in zip(names, parts.fillna("").items(), strict=True):
                keys[name] = part.map({x: _code(x).upper() for x in set(part)})
    absent = [name for name in DIMENSIONS if name not in keys]
    if absent or not figures or (None in figures and "year" not in keys):
        raise InputError(
            f"it has no {listing(absent) or 'figures by year'}, so it is not Eurostat's table "
            "nasa_10_f_bs"
        )
    series = pd.DataFrame({"co_nco": "NCO"} | keys).rename(columns={"geo": "country"})
    if not series["finpos"].isin(esa.SIDES).any():
        raise InputError("its finpos is never ASS or LIAB; download it with codes, and not labels")
    sheet = _without_flags(sheet, set(figures.values()))
    every = pd.concat(
        series.assign(amount=pd.Series(sheet.numbers(at), dtype=float), **{"year": x} if x else {})
        for x, at in figures.items()
    )
    return every.dropna(subset=["amount", "year"]).astype({"year": int})


def _without_flags(sheet: Sheet, columns: set[int]) -> Sheet:
    cells = list(sheet.columns)
    for at in columns:
        bare = {x: _FLAG.sub("", x) if isinstance(x, str) else x for x in set(cells[at])}
        cells[at] = list(map(bare.get, cells[at]))
    return evolve(sheet, columns=cells)


def _in_one_unit(series: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """A download may give each series in several units, but one of money must have them all."""
    counts = series["unit"].value_counts()
    money = [unit for unit in _UNITS if unit in counts]
    if not money:
        raise InputError(
            f"its figures are in {listing(counts.index)}, and percentages of GDP are no amounts; "
            f"download them in {' or '.join(_UNITS)}"
        )
    unit = max(money, key=counts.__getitem__)
    is_kept = series["unit"] == unit
    key = series["sector"] + ", " + series["finpos"] + ", " + series["na_item"]
    is_stray = ~key.isin(key[is_kept]) & (series["amount"] != 0) & series["na_item"].str.match("F")
    if is_stray.any():
        raise InputError(
            f"its units are mixed: most series are in {unit}, but {key[is_stray].iloc[0]} is only "
            f"in {series['unit'][is_stray].iloc[0]}; download them all in one"
        )
    series = series[is_kept]
    if "unit_mult" in series:  # all 0 leaves the millions that the unit's name gives
        powers = pd.to_numeric(series["unit_mult"].replace("", "0"), errors="coerce")
        if powers.isna().any():
            raise InputError("its UNIT_MULT must be a power of ten, such as 6")
        if powers.nunique() > 1 or powers.iloc[0]:
            series = series.assign(amount=series["amount"] * 10.0 ** (powers - 6))
    return series, _UNITS[unit]
