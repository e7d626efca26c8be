"""A country's accounts, from whichever publisher's file."""

import gzip
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from macrofin.calibration.country.accounts import COLUMNS, checked_rows
from macrofin.errors import InputError, located
from macrofin.io.disk import MOST_BYTES, PathLike
from macrofin.io.publishers.choice import spellings
from macrofin.io.publishers.eurostat import DIMENSIONS, is_eurostat, read_eurostat
from macrofin.io.publishers.plain_table import read_plain_table
from macrofin.io.publishers.z1 import read_z1
from macrofin.io.studies.shipped import locate
from macrofin.io.tables.read_columns import Conventions
from macrofin.io.tables.read_table import only_table
from macrofin.model import fields

_LARGE = 2**21  # bytes of text, beyond which only the lines that are wanted are read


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
        A table of `sector`, `instrument`, `side`, `amount` and `counterpart`, in which sectors and
        instruments do not overlap. A row with a counterpart is a known part of the row with none.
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
    year = fields.optional(fields.whole(1, 9999))(year, "year")
    with located(str(source)), _unpacking():
        if path.is_dir() or path.suffix.lower() == ".zip":
            rows = read_z1(path, country, year, how)
        else:
            with _readable(path, country) as file:
                sheet = only_table(file, how, (*COLUMNS, *DIMENSIONS))
            rows = (read_eurostat if is_eurostat(sheet) else read_plain_table)(sheet, country, year)
        table = checked_rows(rows)
    table.attrs = rows.attrs
    return table


@contextmanager
def _unpacking() -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(f"cannot unpack it ({error}); download it again") from None
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None


@contextmanager
def _readable(path: Path, country: str | None) -> Iterator[Path]:
    """The file, or a copy that is unpacked. Eurostat's whole table is large, so it is sifted."""
    with path.open("rb") as file:
        is_packed = file.read(2) == b"\x1f\x8b"
    with TemporaryDirectory() as folder, (gzip.open if is_packed else open)(path, "rb") as source:
        content = source.read(_LARGE)
        if len(content) == _LARGE and b"na_item" in content[:2000]:
            # Without that country's lines, a few of each country's are enough to list them.
            content = _sifted(source, spellings(country)) if country else b""
            content = content if content.count(b"\n") > 1 else _sifted(source, ["F4"])
        elif path.suffix.lower() == ".gz" or is_packed:
            content += source.read(MOST_BYTES)
        else:
            yield path
            return
        copy = Path(folder, "table.csv")
        copy.write_bytes(content)
        yield copy


def _sifted(source: Any, codes: list[str]) -> bytes:
    """The header, and the lines that have one of these codes."""
    source.seek(0)
    wanted = re.compile(rf"(?:{'|'.join(map(re.escape, ['na_item', *codes]))})\b".encode())
    return b"".join(filter(wanted.search, source))
