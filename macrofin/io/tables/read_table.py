"""One table from a CSV file or a workbook, as people save them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from macrofin.display.blocks import row_label
from macrofin.display.notes import (
    REMARK,
    announcing,
    as_notes,
    recorded,
)
from macrofin.display.progress import working
from macrofin.errors import InputError, listing, located, unknown
from macrofin.io.disk import PathLike, as_path
from macrofin.io.tables.read_cells import RawGrid, read_csv
from macrofin.io.tables.read_columns import Conventions, Sheet
from macrofin.io.tables.read_layout import table_of
from macrofin.io.tables.read_workbooks import is_workbook, open_workbook
from macrofin.model import fields
from macrofin.model.names import find_column, key_of, reads_as_total

# A column's name, or its position from 0.
Columns = str | int | Sequence[str | int]

_ABOUT_THE_DATA = re.compile(r"(?i)read ?me|meta ?data.*|notes?")


@announcing
@working("Reading")
def read_table(
    path: PathLike,
    *,
    sheet: str | None = None,
    index: Columns = (),
    dates: Columns = (),
    decimal: str | None = None,
    day_first: bool | None = None,
    encoding: str | None = None,
    header: int | Sequence[int] | Literal["auto"] | None = "auto",
    skip: int | Sequence[int] = (),
    text: Columns = (),
) -> pd.DataFrame:
    """Read a table however it was saved. Where a cell is ambiguous, stop and name it.

    Each column becomes numbers, dates or text, as most of its cells are. A quarter or a month is
    dated at its last day. Give a column by its name, or by its position from 0. Give a row by the
    number that a spreadsheet shows for it, from 1.

    Args:
        path: A CSV file, or an .xlsx, .xls or .ods workbook.
        sheet: The workbook's sheet. Default: the only one that shows a table.
        index: Columns that name each row, and may not repeat. Default: none.
        dates: Columns of dates that look like numbers, such as 20080912. Default: none.
        decimal: "." or ",". Default: what the other cells show.
        day_first: Whether 03/04/2008 is in April. Default: what the other cells show.
        encoding: The code page of text that is not Unicode. Default: as in `load`.
        header: The row that names the columns, or several whose names are joined. With None,
            they are called A, B and so on. Default "auto", which finds it.
        skip: Rows to leave out. Default: none.
        text: Columns to keep as text, such as firms' numbers. Default: none.

    Returns:
        A table with the file's own columns, less those of `index`. A gap is NaN. Its
        `attrs["notes"]` say what was judged or left out, if anything was.

    Example:
        >>> pd.DataFrame({"firm": ["Elm"], "debt": ["1.234,5"]}).to_csv("debts.csv", sep=";")
        >>> mf.read_table("debts.csv", index="firm")["debt"].to_dict()
        {'Elm': 1234.5}
    """
    conventions = Conventions(
        encoding=encoding, decimal=decimal, day_first=day_first, header=header, skip=skip
    )
    with open_table(path, sheet, conventions) as table:
        keys, dated, texts = (_positions(table, given) for given in (index, dates, text))
        if both := set(dated) & set(texts):
            raise InputError(f"{table.header[min(both)]!r} cannot be both dates and text")
        kinds = dict.fromkeys(dated, "dates") | dict.fromkeys(texts, "names")
        frame = pd.DataFrame(
            {
                name: _column(table, at, kinds.get(at), is_key=at in keys)
                for at, name in enumerate(table.header)
            }
        )
        judged = [at for at in range(len(table.header)) if at not in kinds and at not in keys]
        if notes := (*table.notes, *table.remarks(judged), *_totals_in(table)):
            recorded(frame, notes=tuple(as_notes(notes, "reading", REMARK)))
        if keys:
            frame = frame.set_index([table.header[at] for at in keys])
            refuse_repeated_rows(table, keys[0], frame.index)
        return frame


def _positions(table: Sheet, given: Any) -> list[int]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    positions = [_position(table, each) for each in (given if several else [given])]
    fields.refuse_repeats((table.header[at] for at in positions), "column")
    return positions


def _column(table: Sheet, at: int, kind: str | None, is_key: bool) -> pd.Series:
    kind = kind or table.kind_of(at)
    if kind == "dates":
        return pd.Series(table.dates(at), dtype="datetime64[s]")
    if kind == "names" or (is_key and table.has_words(at)):
        return pd.Series(table.labels(at))
    values = np.array(table.numbers(at), dtype=float)
    if is_key and (values == values.round()).all():
        # Beyond this a float drops digits, and two keys could become one.
        return pd.Series(values.astype(int) if np.abs(values).max() < 2**53 else table.labels(at))
    return pd.Series(values)


def _totals_in(table: Sheet) -> list[str]:
    last = table.columns[0][-1]
    if len(table.row_numbers) > 2 and isinstance(last, str) and reads_as_total(last):
        row = table.row_numbers[-1]
        return [f"Row {row}, {last!r}, may be a total. To leave it out, give skip={row}."]
    return []


@contextmanager
def open_table(
    path: PathLike, sheet: str | None, conventions: Conventions, expected: Iterable[str] = ()
) -> Iterator[Sheet]:
    """A file's table. Any error inside names the file."""
    file = as_path(path)
    with located(f"{path}, sheet {sheet!r}" if sheet else str(path)):
        if is_workbook(file):
            grid = _only_sheet(file) if sheet is None else _named_sheet(file, sheet)
        elif sheet is not None:
            raise InputError("only a workbook has sheets")
        else:
            grid = read_csv(file, conventions.encoding)
        yield table_of(grid, conventions, expected)


def only_table(file: Path, conventions: Conventions, expected: Iterable[str]) -> Sheet:
    """The one table in a file, for a caller that names the file in errors itself."""
    return table_of(only_grid(file, conventions.encoding), conventions, expected)


def only_grid(file: Path, encoding: str | None) -> RawGrid:
    """The cells of a text file, or of the one sheet of a workbook that has a table."""
    return _only_sheet(file) if is_workbook(file) else read_csv(file, encoding)


def _named_sheet(file: Path, sheet: str) -> RawGrid:
    with open_workbook(file) as book:
        matches = [name for name in book.is_visible if key_of(name) == key_of(sheet)]
        if not matches:
            raise unknown("sheet", sheet, book.is_visible)
        return book.grid(sheet if sheet in matches else matches[0])


def _only_sheet(file: Path) -> RawGrid:
    """Sheets that are hidden, empty or about the data do not count."""
    with open_workbook(file) as book:
        shown = [name for name, is_visible in book.is_visible.items() if is_visible]
        names = [name for name in shown if not _ABOUT_THE_DATA.fullmatch(name)] or shown
        grids = list(islice((grid for grid in map(book.grid, names) if grid.rows), 2))
        if len(grids) > 1:
            raise InputError(f"say which sheet to read: {listing(shown)}")
        return grids[0] if grids else RawGrid([])


def _position(table: Sheet, given: object) -> int:
    """A column that a user gives by its number or by its name."""
    if isinstance(given, int) and not isinstance(given, bool) and 0 <= given < len(table.header):
        return given
    return find_column("" if given == "Unnamed: 0" else str(given), table.header)  # pandas' corner


def refuse_repeated_rows(table: Sheet, column: int, keys: pd.Index) -> None:
    """Raise if any row has the key of an earlier one."""
    if len(repeats := np.flatnonzero(keys.duplicated())):
        row, codes = repeats[0], keys.factorize(use_na_sentinel=False)[0]
        earlier = table.row_numbers[np.argmax(codes == codes[row])]
        more = f", and {len(repeats) - 1:,} more rows repeat others" if repeats[1:].size else ""
        raise InputError(
            f"{table.place(column, row)}: {row_label(keys[row])} is already in row {earlier}"
            f"{more}; remove the repeats, or name the rows by more columns"
        )
