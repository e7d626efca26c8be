"""One table from a CSV file or a workbook, as people save them."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import pandas as pd

from macrofin.errors import InputError, listing, located, unknown
from macrofin.io.disk import PathLike, as_path
from macrofin.io.tables.read_cells import WORKBOOK_SUFFIXES, read_csv, read_workbook
from macrofin.io.tables.read_columns import Conventions, Sheet, key_of, sheet_of
from macrofin.model import fields

_OTHER_SPREADSHEETS = (".xls", ".xlsb", ".ods", ".numbers")


def read_table(
    path: PathLike,
    *,
    sheet: str | None = None,
    index: str | Sequence[str] = (),
    dates: str | Sequence[str] = (),
    decimal: str | None = None,
    day_first: bool | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a table however it was saved. Where a cell is ambiguous, stop and name it.

    Each column becomes numbers, dates or text, as most of its cells are. A quarter or a month is
    dated at its last day.

    Args:
        path: A CSV file or an .xlsx workbook.
        sheet: The workbook's sheet. Default: its only one.
        index: Columns that name each row, and may not repeat. Default: none.
        dates: Columns of dates that look like numbers, such as 20080912. Default: none.
        decimal: "." or ",". Default: what the other cells show.
        day_first: Whether 03/04/2008 is in April. Default: what the other cells show.
        encoding: The code page of text that is not Unicode. Default: as in `load`.

    Returns:
        A table with the file's own columns, less those of `index`. A gap is NaN.

    Example:
        >>> pd.DataFrame({"firm": ["Elm"], "debt": ["1.234,5"]}).to_csv("debts.csv", sep=";")
        >>> mf.read_table("debts.csv", index="firm")["debt"].to_dict()
        {'Elm': 1234.5}
    """
    conventions = Conventions(encoding=encoding, decimal=decimal, day_first=day_first)
    with open_table(path, sheet, conventions) as table:
        keys, dated = (
            [find_column(table, name) for name in fields.labels(names, "column")]
            for names in (index, dates)
        )
        columns = {}
        for at, name in enumerate(table.header):
            kind = "dates" if at in dated else table.kind_of(at)
            columns[name] = pd.Series(getattr(table, kind)(at), dtype=_TYPES[kind])
        frame = pd.DataFrame(columns)
        if keys:
            frame = frame.set_index([table.header[at] for at in keys])
            refuse_repeated_rows(table, keys[0], frame.index)
        return frame


_TYPES = {"numbers": float, "dates": "datetime64[s]", "names": None}


@contextmanager
def open_table(
    path: PathLike, sheet: str | None, conventions: Conventions, expected: Iterable[str] = ()
) -> Iterator[Sheet]:
    """A file's table. Any error inside names the file."""

    def choose(names: list[str]) -> list[str]:
        if sheet is None and len(names) != 1:
            raise InputError(f"say which sheet to read: {listing(names)}")
        matches = [name for name in names if sheet is None or key_of(name) == key_of(sheet)]
        if not matches:
            raise unknown("sheet", sheet, names)
        return matches[:1]

    file = as_path(path)
    with located(f"{path}, sheet {sheet!r}" if sheet else str(path)):
        refuse_other_spreadsheets(file.suffix)
        if file.suffix.lower() in WORKBOOK_SUFFIXES:
            (grid,) = read_workbook(file, choose).values()
        elif sheet is not None:
            raise InputError("only a workbook has sheets")
        else:
            grid = read_csv(file, conventions.encoding)
        table = sheet_of(grid, conventions, expected)
        if not table.row_numbers:
            raise InputError("it has no rows under a header")
        yield table


def refuse_other_spreadsheets(suffix: str) -> None:
    """Raise for a format that would otherwise be taken for text."""
    if suffix.lower() in _OTHER_SPREADSHEETS:
        raise InputError(f"{suffix} files are not read; save it as .xlsx or .csv")


def find_column(table: Sheet, name: str) -> int:
    """The position of a column, whatever its letter case and spacing."""
    matches = [at for at, header in enumerate(table.header) if key_of(header) == key_of(name)]
    if not matches:
        raise unknown("column", name, table.header)
    if len(matches) > 1:
        raise InputError(
            f"the columns {listing(table.header[at] for at in matches)} are both {name!r}"
        )
    return matches[0]


def refuse_repeated_rows(table: Sheet, column: int, keys: Iterable[object]) -> None:
    """Raise at the first row whose key an earlier row has."""
    first: dict[object, int] = {}
    for row, key in enumerate(keys):
        if first.setdefault(key, row) != row:
            earlier = table.row_numbers[first[key]]
            raise InputError(f"{table.place(column, row)}: {key} is already in row {earlier}")
