"""Accounts from any source, as a table of sector, instrument, side and amount."""

import re

import pandas as pd

from macrofin.calibration.country import accounts as plain
from macrofin.errors import InputError, listing
from macrofin.io.publishers import esa
from macrofin.io.publishers.choice import YEAR, chosen
from macrofin.io.publishers.columns import complete
from macrofin.io.studies.as_tables import REMARKS
from macrofin.io.tables.read_columns import Sheet, key_of
from macrofin.io.tables.read_table import find_column

_OPTIONAL = ("counterparty", "country", "year", "unit")


def read_plain_table(sheet: Sheet, country: str | None, year: int | None) -> pd.DataFrame:
    """The table's rows for one country and year. It may use the European System's codes."""
    keys = [key_of(name) for name in sheet.header]
    if absent := [name for name in plain.COLUMNS if name not in keys]:
        raise InputError(
            f"it is neither Eurostat's table nor a plain one: it has no column {listing(absent)}"
        )
    at = {name: find_column(sheet, name) for name in (*plain.COLUMNS, *_OPTIONAL) if name in keys}
    rows = pd.DataFrame(
        {x: sheet.numbers(y) if x in ("amount", "year") else sheet.labels(y) for x, y in at.items()}
    )
    for name in (name for name in (*plain.COLUMNS, "country", "year") if name in at):
        complete(sheet, at[name], rows[name])
    for each in rows["year"].unique() if "year" in at else ():
        YEAR(each, "each year")
    labels = {x: y for x, y in {"country": country, "year": year}.items() if y and x not in at}
    rows = rows.assign(**labels)
    if any("%" in str(cell) for cell in sheet.columns[at["amount"]]):
        raise InputError("its amounts are percentages; give them in money")
    pairs = pd.DataFrame(
        {"country": rows.get("country", ""), "year": rows.get("year", 0)}, rows.index
    )
    country, year = chosen(pairs.astype({"year": int}), country, year)
    rows = rows[(pairs["country"] == country) & (pairs["year"] == year)]
    unit, notes = _unit_of(rows), list(sheet.notes)
    notes += [f"The accounts have no {x}, so {y} is only their label." for x, y in labels.items()]
    if spare := [x for x in sheet.header if x and key_of(x) not in (*at, *REMARKS)]:
        notes.append(f"These columns of the accounts were not read: {listing(spare)}.")
    if rows["sector"].str.fullmatch(r"(?i)S\.?\d.*").all():
        rows, further = _from_codes(rows)
        notes += further
    rows = plain.checked_rows(rows)
    rows.attrs = {"name": f"{country} {year or ''}".strip(), "unit": unit, "notes": tuple(notes)}
    return rows


def _unit_of(rows: pd.DataFrame) -> str:
    given = rows["unit"].dropna().unique() if "unit" in rows else []
    units = list(dict.fromkeys(" ".join(str(unit).split()) for unit in given))
    if len(units) > 1:
        raise InputError(f"its units are mixed: {listing(units)}; give all amounts in one")
    if units and re.search(r"(?i)%|gdp|per ?cent", units[0]):
        raise InputError(f"its unit is {units[0]!r}, and percentages are no amounts; give money")
    return units[0] if units else ""


def _from_codes(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    if "counterparty" in rows and rows["counterparty"].notna().any():
        raise InputError(
            "a table with counterparties must name its sectors in words, and not codes"
        )
    codes = {x: rows[x].str.upper().str.replace(".", "") for x in ("sector", "instrument")}
    sides = {
        x: next((code for code in esa.SIDES if x.upper().startswith(code)), None)
        for x in set(rows["side"])
    }
    if strange := [side for side, code in sides.items() if code is None]:
        raise InputError(f"a side must be assets or liabilities, and not {listing(strange)}")
    return esa.plain_rows(rows.assign(**codes, side=rows["side"].map(sides)))
