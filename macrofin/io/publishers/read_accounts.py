"""A country's accounts, from whichever publisher's file, and the assumptions given beside them."""

import re
from gzip import GzipFile
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from macrofin.country import accounts as plain
from macrofin.country.accounts import COLUMNS, checked_rows
from macrofin.display.notes import (
    REMARK,
    announcing,
    as_notes,
)
from macrofin.display.progress import working
from macrofin.errors import InputError, listing, located
from macrofin.io.disk import PathLike, as_path
from macrofin.io.publishers import esa
from macrofin.io.publishers.columns import YEAR, chosen, complete, spellings
from macrofin.io.publishers.downloads import opened, sifted, unpacking, whole
from macrofin.io.publishers.eurostat import DIMENSIONS, is_eurostat, only_country, read_eurostat
from macrofin.io.publishers.z1 import read_z1
from macrofin.io.studies.as_tables import REMARKS
from macrofin.io.studies.shipped import locate
from macrofin.io.studies.toml_and_json import read_document
from macrofin.io.tables.read_columns import Conventions, Sheet
from macrofin.io.tables.read_table import only_table
from macrofin.model import fields
from macrofin.model.names import columns_called, find_column, key_of

_EXPECTED = (*COLUMNS, *DIMENSIONS)
_LARGE = 2**21  # bytes of text, beyond which only the lines that are wanted are read
_OPTIONAL = ("counterparty", "country", "year", "unit")
_COLUMNS = ("assumption", "value")


@announcing
@working("Reading")
def read_accounts(
    source: PathLike,
    *,
    country: str | None = None,
    year: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a country's balance sheets by sector, as they were published, for `build_country`.

    Args:
        source: Eurostat's nasa_10_f_bs, in the bulk layout or SDMX-CSV, and perhaps gzipped; the
            Federal Reserve's Z.1, as a folder or a zip of CSV files; a table with the columns
            below; or "invented-accounts", which is shipped.
        country: Its code in the file, such as "ES". Default: the only one.
        year: The stocks are those at its end. Default: the only one.
        decimal: "." or ",". Default: what the cells show.
        encoding: The code page of text that is not Unicode. Default: as in `load`.

    Returns:
        A table of `sector`, `instrument`, `side`, `amount` and `counterparty`, in which sectors and
        instruments do not overlap. A row with a counterparty is a known part of the row with none.
        Its `attrs` have the `name`, the `unit` and any `notes`.

    Raises:
        InputError: The file has several countries or years, which the message lists, or its
            amounts are not in one unit of money, or it lacks a sector.

    Example:
        >>> accounts = mf.read_accounts("invented-accounts")
        >>> accounts.query("sector == 'banks' and instrument == 'deposits'")["amount"].tolist()
        [260.0, 1300.0]
    """
    path, how = locate(source), Conventions(decimal=decimal, encoding=encoding)
    country = fields.optional(fields.label)(country, "country")
    year = fields.optional(YEAR)(year, "year")
    with located(str(source)), unpacking():
        if path.is_dir() or path.suffix.lower() == ".zip":
            rows = read_z1(path, country, year, how)
        else:
            sheet = _table(path, country, year, how)
            rows = (read_eurostat if is_eurostat(sheet) else read_plain_table)(sheet, country, year)
        table = checked_rows(rows)
    table.attrs = rows.attrs | {
        "notes": tuple(as_notes(rows.attrs.get("notes", ()), "accounts", REMARK))
    }
    return table


def _table(path: Path, country: str | None, year: int | None, how: Conventions) -> Sheet:
    """Eurostat's whole table is large, so only the header and one country's lines are read."""
    with opened(path) as source:
        start = source.read(_LARGE)
        if len(start) < _LARGE or b"na_item" not in start[:2000].lower():
            if isinstance(source, GzipFile) or path.suffix.lower() == ".gz":
                return _table_in(whole(source), how)
            return only_table(path, how, _EXPECTED)
        content = sifted(source, [*spellings(country), "na_item"]) if country else b""
        if len(content.splitlines()) < 2:
            loans = _table_in(sifted(source, ["F4", "na_item"]), how)  # which every country has
            content = sifted(source, [only_country(loans, country, year), "na_item"])
    return _table_in(content, how)


def _table_in(content: bytes, how: Conventions) -> Sheet:
    with TemporaryDirectory() as folder:
        copy = Path(folder, "table.csv")
        copy.write_bytes(content)
        return only_table(copy, how, _EXPECTED)


def read_plain_table(sheet: Sheet, country: str | None, year: int | None) -> pd.DataFrame:
    """The table's rows for one country and year. It may use the European System's codes."""
    keys = [x for x in (*plain.COLUMNS, *_OPTIONAL) if columns_called(x, sheet.header)]
    if absent := [name for name in plain.COLUMNS if name not in keys]:
        raise InputError(
            f"it is neither Eurostat's table nor a plain one: it has no column {listing(absent)}"
        )
    at = {name: find_column(name, sheet.header) for name in keys}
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
    unread = (name for column, name in enumerate(sheet.header) if column not in at.values())
    if spare := [name for name in unread if name and key_of(name) not in REMARKS]:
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


def read_assumptions(path: PathLike, conventions: Conventions) -> dict[str, Any]:
    """Names and values, from TOML, JSON, or a table in which a blank value leaves the default."""
    file = as_path(path)
    with located(str(path)):
        if file.suffix.lower() in (".toml", ".json"):
            return dict(fields.table(read_document(file, conventions.encoding), "it"))
        sheet = only_table(file, conventions, _COLUMNS)
        names, values = (find_column(column, sheet.header) for column in _COLUMNS)
        rows = zip(map(key_of, sheet.names(names)), sheet.numbers(values), strict=True)
        given = [(name, value) for name, value in rows if value is not None]
        fields.refuse_repeats((name for name, _ in given), "the assumption")
        return dict(given)
