"""The Federal Reserve's Z.1: the balance sheets of its integrated macroeconomic accounts.

A series such as FL153061105 has a sector, 15, and an instrument, 30611. Tables are renumbered
between releases, and so are the prefix and the last two digits, so only those seven digits count.
"""

import math
import re
import shutil
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import pandas as pd

from macrofin.country import accounts as plain
from macrofin.errors import InputError, located
from macrofin.io.disk import MOST_BYTES
from macrofin.io.publishers.columns import chosen, years_ending
from macrofin.io.tables.read_columns import Conventions, Sheet
from macrofin.io.tables.read_header import SAMPLE_ROWS
from macrofin.io.tables.read_layout import table_of
from macrofin.io.tables.read_table import only_grid, refuse_repeated_rows
from macrofin.model.names import columns_called

MOST_FILES = 2000
_SERIES = re.compile(r"(?i)(?:FL|LM)(\d{7})\d\d(?:\.[AQ])?")


class _Sector(NamedTuple):
    """Sums of series. What the instruments leave of a side's total is other accounts."""

    name: str
    financial_assets: str
    all_liabilities: str
    assets: Mapping[str, str]
    liabilities: Mapping[str, str]
    government_bonds: str  # the Treasury and municipal securities that it holds


_DEPOSITS, _BONDS, _LOANS, _MORTGAGES = plain.DEPOSITS, plain.BONDS, plain.LOANS, plain.MORTGAGES
_EQUITY, _POLICIES, _REAL = plain.EQUITY, plain.POLICIES, plain.REAL
_FIRMS_INVESTMENT_ABROAD, _GOVERNMENT_BONDS = "1030920", "3141220 2131620"

# fmt: off
_SECTORS = (
    _Sector(
        plain.HOUSEHOLDS, "1540900", "1541900",
        {plain.DWELLINGS: "1550350", _REAL: "1520100 -1550350", _DEPOSITS: "1540000",
         _BONDS: "1540220", _LOANS: "1540230 -1530650", _MORTGAGES: "1530650", _EQUITY: "1530810",
         _POLICIES: "1530520"},
        {_BONDS: "1631620", _LOANS: "1541230 -1531650", _MORTGAGES: "1531650"},
        "1530611 1530620",
    ),
    _Sector(
        plain.FIRMS, "1140900 1040900", "1141900 1120902 1041940",
        {plain.PROPERTY: "1150350 1050350",
         _REAL: "1120100 1020100 -1150350 -1050350", _DEPOSITS: "1140000 1040000",
         _BONDS: "1140220 1040220", _LOANS: "1140230 1040350 -1130650 -1030650",
         _MORTGAGES: "1130650 1030650", _EQUITY: "1130810 1030810", _POLICIES: "1130760 1030760"},
        {plain.SHORT_BONDS: "1031691", _BONDS: "1041220 -1031691",
         _LOANS: "1141230 1041230 -1131650 -1031650", _MORTGAGES: "1131650 1031650",
         _EQUITY: "1120902 1031810", _POLICIES: "1031520"},
        "1130610 1130620 1030611 1030620",
    ),
    _Sector(
        plain.CENTRAL_BANK, "7140900", "7141900",
        {_REAL: "7120100", plain.GOLD: "7130112", _DEPOSITS: "7140000", _BONDS: "7140220",
         _LOANS: "7140410"},
        {_DEPOSITS: "7141000", plain.SHORT_LOANS: "7121510", _EQUITY: "7131640"},
        "7130611",
    ),
    _Sector(
        plain.BANKS, "7040900", "7041940",
        {_REAL: "7020100", _DEPOSITS: "7040000", _BONDS: "7040220", _LOANS: "7040350 -7030650",
         _MORTGAGES: "7030650", _EQUITY: "7030810", _POLICIES: "7630400"},
        {_DEPOSITS: "7041000", _BONDS: "7041220", plain.SHORT_LOANS: "7041410", _EQUITY: "7031811"},
        "7030611 7030620",
    ),
    _Sector(
        plain.INSURERS, "5240900 5940900", "5241940 5941900",
        {_REAL: "5220100 5920100", _DEPOSITS: "5230200 5940000", _BONDS: "5240220 5940220",
         _LOANS: "5240350 5940350 -5230650 -5930650", _MORTGAGES: "5230650 5930650",
         _EQUITY: "5230810 5930810", _POLICIES: "5930520"},
        {plain.SHORT_LOANS: "5241410", _EQUITY: "5231811", _POLICIES: "5231520 5941900"},
        "5230611 5230620 5930611 2230620",
    ),
    _Sector(
        plain.OTHER_FINANCIAL, "8540900", "8541940",
        {_REAL: "8120100", _DEPOSITS: "8540000", _BONDS: "8540220", _LOANS: "8540350 -8130650",
         _MORTGAGES: "8130650", _EQUITY: "8130810"},
        {plain.SHORT_BONDS: "8131691", _BONDS: "8141220 -8131691", plain.SHORT_LOANS: "8141410",
         _MORTGAGES: "6431650", _EQUITY: "8531810"},
        "8530611 8530620",
    ),
    _Sector(
        plain.GOVERNMENT, "3140900 2140900", "3141900 2141900",
        {_REAL: "3120100 2120100", plain.GOLD: "3130111", _DEPOSITS: "3140000 2140000",
         _BONDS: "3140220 2140220", _LOANS: "3140230 2140350 -3130650 -2130650",
         _MORTGAGES: "3130650 2130650", _EQUITY: "3130811 2130810"},
        {plain.GOLD: "3131113", _DEPOSITS: "3141000", _BONDS: _GOVERNMENT_BONDS, _LOANS: "2131692",
         _POLICIES: "3131520 2230730"},
        "2130611 2130620",
    ),
    _Sector(
        plain.ABROAD, "2640900", "2641940",
        {plain.GOLD: "3131113", _DEPOSITS: "2640000", _BONDS: "2640220", _LOANS: "2640410",
         _EQUITY: "2630810"},
        {plain.GOLD: "3130113", _DEPOSITS: "2641000", plain.SHORT_BONDS: "2631691",
         _BONDS: "2641220 -2631691", plain.SHORT_LOANS: "2641410", _EQUITY: "2631811"},
        "2630611 2630620",
    ),
)
# fmt: on
_FUNDS_NOTE = (
    "These tables count mutual funds, securitisations and the housing agencies together, as other "
    "financial firms. So funds' shareholders cushion the agencies here, as in life they do not."
)


def read_z1(path: Path, country: str | None, year: int | None, how: Conventions) -> pd.DataFrame:
    """The United States at one year's end, from the release's CSV files in a folder or a zip."""
    series = _series(path, how)
    if "1540900" not in series:
        raise InputError("it has no CSV file with households' assets in the Z.1, FL154090005")
    years = pd.DataFrame({"country": "US", "year": list(series["1540900"])})
    country, year = chosen(years, country, year)
    figures = {code: by_year[year] for code, by_year in series.items() if year in by_year}
    if lacking := [
        f"{x.name} (FL{code}..)"
        for x in _SECTORS
        for code in x.financial_assets.split()
        if code not in figures
    ]:
        raise InputError(f"in {year} it lacks whole sectors: {', '.join(lacking)}")
    absent: set[str] = set()

    def total(codes: str) -> float:
        absent.update(x.lstrip("-") for x in codes.split() if x.lstrip("-") not in figures)
        return sum(
            -figures.get(x[1:], 0) if x[0] == "-" else figures.get(x, 0) for x in codes.split()
        )

    rows = []
    for sector in _SECTORS:
        for side, whole, parts in (
            (plain.ASSETS, sector.financial_assets, sector.assets),
            (plain.LIABILITIES, sector.all_liabilities, sector.liabilities),
        ):
            amounts = {name: total(codes) for name, codes in parts.items()}
            financial = (x for name, x in amounts.items() if name not in plain.REAL_ASSETS)
            amounts[plain.OTHER] = total(whole) - sum(financial)
            rows += [(sector.name, name, side, x, "") for name, x in amounts.items() if x]
    # Firms and charities owe some municipal securities, so holdings are scaled to what is issued.
    held = {x.name: max(total(x.government_bonds), 0) for x in _SECTORS}
    issued = total(_GOVERNMENT_BONDS) / (sum(held.values()) or 1)
    rows += [(x, _BONDS, plain.ASSETS, n * issued, plain.GOVERNMENT) for x, n in held.items() if n]
    if abroad := total(_FIRMS_INVESTMENT_ABROAD):
        rows.append((plain.FIRMS, _EQUITY, plain.ASSETS, abroad, plain.ABROAD))
    table = pd.DataFrame(rows, columns=[*plain.COLUMNS, "counterparty"])
    told = f"Series that it lacks count as 0: {', '.join(f'FL{x}..' for x in sorted(absent))}."
    notes = (_FUNDS_NOTE, told) if absent else (_FUNDS_NOTE,)
    table.attrs = {"name": f"{country} {year}", "unit": "US$ m", "notes": notes}
    return table


def _series(path: Path, how: Conventions) -> dict[str, dict[int, float]]:
    """Each series that is needed, by its seven digits and by year."""
    needed = set(re.findall(r"\d{7}", repr([_SECTORS, _FIRMS_INVESTMENT_ABROAD])))
    series: dict[str, dict[int, float]] = {}
    for file in _csv_files(path):
        with located(file.name):
            grid = only_grid(file, how.encoding)
            if not needed & set(_SERIES.findall(str(grid.rows[:SAMPLE_ROWS]))):
                continue
            sheet = table_of(grid, how, ("date",))
            years = _years(sheet)
            for at, name in enumerate(sheet.header):
                if (code := _SERIES.match(name)) and code[1] in needed:
                    found = series.setdefault(code[1], {})
                    for year, figure in zip(years, sheet.numbers(at), strict=True):
                        if year and figure is not None and not math.isnan(figure):
                            found.setdefault(year, figure)
    return series


def _years(sheet: Sheet) -> list[int]:
    """The year that ends with each row, or 0."""
    at = next(iter(columns_called("date", sheet.header)), 0)
    years = list(map(int, years_ending(sheet, at).fillna(0)))
    refuse_repeated_rows(sheet, at, pd.Index(sheet.dates(at)))
    return years


def _csv_files(path: Path) -> Iterator[Path]:
    if path.is_dir():
        files = {str(x): x for x in (*path.glob("*"), *path.glob("*/*")) if x.is_file()}
        yield from (files[x] for x in _tables({x: y.stat().st_size for x, y in files.items()}))
        return
    with zipfile.ZipFile(path) as archive, TemporaryDirectory() as folder:
        for name in _tables({entry.filename: entry.file_size for entry in archive.infolist()}):
            file = Path(folder, Path(name).name)
            with archive.open(name) as packed, file.open("wb") as copy:
                shutil.copyfileobj(packed, copy)
            yield file


def _tables(sizes: Mapping[str, int]) -> list[str]:
    """The integrated accounts come first, since other tables may value a series otherwise."""
    tables = [x for x in sizes if re.fullmatch(r"(?i)[^._].*\.csv", Path(x).name)]
    if len(tables) > MOST_FILES:
        raise InputError(f"its {len(tables):,} CSV files are past the limit of {MOST_FILES:,}")
    if sum(sizes[x] for x in tables) > MOST_BYTES:
        raise InputError(f"its CSV files together are past the limit of {MOST_BYTES >> 20} MB")
    return sorted(tables, key=lambda x: (not Path(x).name.lower().startswith("s"), x))
