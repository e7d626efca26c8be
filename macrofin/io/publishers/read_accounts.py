"""A country's accounts, from whichever publisher's file."""

from gzip import GzipFile
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from macrofin.calibration.country.accounts import COLUMNS, checked_rows
from macrofin.display.progress import working
from macrofin.errors import located
from macrofin.io.disk import PathLike
from macrofin.io.publishers.choice import YEAR, spellings
from macrofin.io.publishers.downloads import opened, sifted, unpacking, whole
from macrofin.io.publishers.eurostat import DIMENSIONS, is_eurostat, only_country, read_eurostat
from macrofin.io.publishers.plain_table import read_plain_table
from macrofin.io.publishers.z1 import read_z1
from macrofin.io.studies.shipped import locate
from macrofin.io.tables.read_columns import Conventions, Sheet
from macrofin.io.tables.read_table import only_table
from macrofin.model import fields

_EXPECTED = (*COLUMNS, *DIMENSIONS)
_LARGE = 2**21  # bytes of text, beyond which only the lines that are wanted are read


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
    table.attrs = rows.attrs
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
