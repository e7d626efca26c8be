"""Which rows of a table are its header, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from itertools import pairwise
from operator import itemgetter
from statistics import median_high
from typing import Any, NamedTuple

from attrs import frozen

from macrofin.errors import InputError
from macrofin.io.tables.read_cells import RawGrid, check_cells, column_letters
from macrofin.io.tables.read_numbers import readings_of
from macrofin.io.tables.read_values import cleaned, kind_of_cell
from macrofin.model.names import key_of, letters_of, name_of

Cells = Sequence[Any]
MOST_COLUMNS = 100_000  # each costs as much as hundreds of cells
SAMPLE_ROWS = 100
# What publishers call a column of dates, as `letters_of` spells it.
DATE_WORDS = frozenset(
    {"date", "dates", "datetime", "timestamp", "time", "timeperiod", "period", "observationdate"}
    | {"day", "week", "month", "quarter", "year", "fyear", "fiscalyear", "datadate", "asofdate"}
    | {"tradedate", "exchangedate", "reportdate", "periodend", "dlycaldt"}
    | {"data", "datum", "fecha", "дата", "日期", "日付"}
)


def filled(cells: Cells) -> int:
    """How many cells are not blank."""
    return len(cells) - cells.count(None)


def has_cells(cells: Iterable[Any]) -> bool:
    """Whether any cell is not blank."""
    return any(cell is not None for cell in cells)


@frozen
class Rows:
    """Cells are kept by column, since few rows are ever looked at.

    Attributes:
        numbers, letters: Where the rows and the columns are in the file.
    """

    columns: Sequence[Cells]
    numbers: list[int]
    letters: list[str]

    def __len__(self) -> int:
        return len(self.numbers)

    def row(self, at: int) -> Cells:
        return [cells[at] for cells in self.columns]

    def between(self, start: int, stop: int) -> list[Cells]:
        return list(zip(*(cells[start:stop] for cells in self.columns), strict=True))

    def find(self, row: Cells) -> set[int]:
        """The positions of the rows that are just like this one."""
        found: list[int] = []
        with suppress(ValueError):  # which ends the search
            while True:
                found.append(self.columns[0].index(row[0], found[-1] + 1 if found else 0))
        for cells, cell in zip(self.columns, row, strict=True):
            found = [at for at in found if cells[at] == cell]
        return set(found)

    def without(self, positions: Iterable[int]) -> "Rows":
        """The other rows."""
        gone = sorted(positions)
        runs = [slice(a + 1, b) for a, b in zip([-1, *gone], [*gone, len(self)], strict=True)]
        runs = [run for run in runs if run.start < run.stop]

        def kept(cells: Cells) -> list[Any]:
            result: list[Any] = []
            for run in runs:
                result += cells[run]
            return result

        return Rows(list(map(kept, self.columns)), kept(self.numbers), self.letters)

    def without_blanks(self) -> "Rows":
        blanks = self.find([None] * len(self.columns))
        return self.without(blanks) if blanks else self


def rows_of(grid: RawGrid, skip: Sequence[int] = ()) -> Rows:
    """The rows that have cells, but for those whose numbers are to `skip`."""
    height, width = len(grid.rows), max(map(len, grid.rows), default=0)
    check_cells(height * width)
    if width > MOST_COLUMNS:
        raise InputError(f"it has more columns than the limit of {MOST_COLUMNS:,}")
    padded = [x if len(x) == width else [*x, *[None] * (width - len(x))] for x in grid.rows]
    columns = [cleaned(list(map(itemgetter(at), padded))) for at in range(width)]
    _spread_merged(grid, columns)
    used = {column_letters(at): cells for at, cells in enumerate(columns) if has_cells(cells)}
    if not used:
        return Rows([], [], [])
    if max(skip, default=0) > height:
        raise InputError(f"there is no row {max(skip)} to skip")
    rows = Rows(list(used.values()), list(range(1, height + 1)), list(used))
    return (rows.without({number - 1 for number in skip}) if skip else rows).without_blanks()


def _spread_merged(grid: RawGrid, columns: list[list[Any]]) -> None:
    """A merged cell holds for all that it covers. A title does not, nor a number sideways."""
    height, width = len(grid.rows), len(columns)
    for down, across in grid.merged:
        if down.start >= height or across.start >= width:
            continue
        cell, rows = columns[across.start][down.start], slice(down.start, min(down.stop, height))
        if len(across) > 1 and filled(cleaned(list(grid.rows[down.start]))) == 1:
            continue
        is_number = kind_of_cell(cell) == "numbers"
        for cells in columns[across.start : across.start + 1 if is_number else across.stop]:
            cells[rows] = [cell if own is None else own for own in cells[rows]]


class Header(NamedTuple):
    """Positions among the rows that have cells.

    Attributes:
        rows: Those that label the columns. None of them, if the table has no header.
        naming: Those among them that give the names.
        body: The first row of data.
        is_doubtful: Whether the header could as well be data.
    """

    rows: Sequence[int]
    naming: Sequence[int]
    body: int
    is_doubtful: bool = False


def first_full_row(rows: Sequence[Cells], expected: Collection[str]) -> int:
    """The first row with two `expected` names, or else the first that is as wide as the table."""
    for at, row in enumerate(rows):
        if _is_expected(row, expected):
            return at
    usual = median_high(map(filled, rows))
    # A matrix may leave its corner blank.
    at = next(at for at, row in enumerate(rows) if filled(row) >= max(usual - 1, min(usual, 2)))
    return 0 if kind_of_cell(rows[at][0]) == "numbers" else at


def _is_expected(row: Cells, expected: Collection[str]) -> bool:
    return sum(key_of(cell) in expected for cell in set(row) - {None}) >= 2


def find_header(
    rows: Sequence[Cells], numbers: Sequence[int], expected: Collection[str], given: Sequence[int]
) -> Header:
    """The header among a table's first rows, whose `numbers` show where blank ones lay.

    Most cells of a column tell its kind. The data start at the first row that fits those kinds,
    and the header is the unbroken run of rows above it, unless its rows are `given`.
    """
    first = max(given) if given else first_full_row(rows, expected)
    kinds = column_kinds(rows[first + 1 :])
    is_named = bool(given) or _is_expected(rows[first], expected)
    is_doubtful = False
    if not is_named and _could_be_data(rows[first:], kinds):
        labels = _numbers_in(rows[first], kinds)
        is_dated = any(kind_of_cell(cell) == "dates" for cell in rows[first])
        is_sure = bool(labels) and (rows[first][0] is None or _are_years(labels))
        is_doubtful = not is_sure and _rise(labels)  # such as maturities
        if is_dated or not (is_sure or is_doubtful):
            return _header_above(rows, numbers, kinds, first)
    body = first + 1
    is_whole = _names_all(rows[first], kinds)
    while body < len(rows) - 1 and _is_label_row(rows[body], kinds, may_be_years=not is_whole):
        body += 1
    if given:
        return Header([*given, *range(first + 1, body)], given, body)
    run = _run_above(rows, numbers, body)
    if is_named and is_whole:
        return Header(range(first, body), [first], body)
    # The row that was taken first may be a title, or the lowest row of a taller header.
    whole = [at for at in run if at >= first and _names_all(rows[at], kinds)]
    dated = [at for at in whole if letters_of(str(rows[at][0])) in DATE_WORDS]
    return Header(run, (dated or whole)[:1] or _telling(rows, run, kinds), body, is_doubtful)


def _header_above(
    rows: Sequence[Cells], numbers: Sequence[int], kinds: dict[int, str], body: int
) -> Header:
    """Where the first full row is data, a header can only be a sparse one, such as tickers."""
    while body and kinds and _could_be_data(rows[body - 1 :], kinds):
        body -= 1
    run = [at for at in _run_above(rows, numbers, body) if filled(rows[at][1:])] if body else []
    return Header(run, _telling(rows, run, kinds), body)


def column_kinds(rows: Sequence[Cells]) -> dict[int, str]:
    """The columns that are mostly "numbers" or "dates". The lower rows are the surer ones."""
    kinds = {}
    for at, cells in enumerate(zip(*rows, strict=True)):
        by_cell = {cell: kind_of_cell(cell) for cell in set(cells)}
        found = list(filter(None, map(by_cell.get, cells)))
        lower = Counter(found[len(found) // 2 :])
        for kind in ("numbers", "dates"):
            if lower[kind] > lower.total() / 2 or found.count(kind) > len(found) / 2:
                kinds[at] = kind
    return kinds


def _misfits(row: Cells, kinds: dict[int, str]) -> list[int]:
    return [at for at, kind in kinds.items() if kind_of_cell(row[at]) not in (kind, None)]


def _could_be_data(rows: Sequence[Cells], kinds: dict[int, str]) -> bool:
    """Whether the first of these rows is like the rest."""
    if not kinds:
        below = rows[1] if len(rows) > 2 else [None] * len(rows[0])
        return sum(a is not None and a == b for a, b in zip(rows[0], below, strict=True)) >= 2
    return not _misfits(rows[0], kinds) and any(kind_of_cell(rows[0][at]) for at in kinds)


def _is_label_row(row: Cells, kinds: dict[int, str], may_be_years: bool) -> bool:
    """Whether a row holds codes, units or the like. One mistyped number does not make it so."""
    if row[0] is None and not any(map(kind_of_cell, row)):
        return True  # dashes for units, or a vendor's excuses
    words = [at for at in _misfits(row, kinds) if not re.match(r"#|[-+(=]?\d", str(row[at]))]
    if kinds.get(0) == "dates" and row[0] is not None:
        return 0 in words
    if values := _numbers_in(row, kinds):
        return may_be_years and _are_years(values)
    if any(kind_of_cell(row[at]) == kind for at, kind in kinds.items()):
        return False
    periods = [at for at in kinds if kind_of_cell(row[at]) == "dates"]
    return len({*words, *periods}) >= (1 if row[0] is None else 2)


def _numbers_in(row: Cells, kinds: dict[int, str]) -> list[float]:
    found = (readings_of(row[at]).either for at, kind in kinds.items() if kind == "numbers")
    return [number for number in found if number is not None]


def _are_years(values: Sequence[float]) -> bool:
    return bool(values) and all(1800 <= x <= 2200 and x.is_integer() for x in values)


def _rise(values: Sequence[float]) -> bool:
    return len(values) > 1 and all(a < b for a, b in pairwise(values))


def _run_above(rows: Sequence[Cells], numbers: Sequence[int], body: int) -> list[int]:
    """The rows just above the data, up to a blank row, and less any titles at their top."""
    top = body - 1
    while top and numbers[top - 1] == numbers[top] - 1:
        top -= 1
    while top < body - 1 and not filled(rows[top][1:]):
        top += 1
    return list(range(top, body))


def _names_all(row: Cells, kinds: dict[int, str]) -> bool:
    """Whether a row alone gives each column of numbers a name of its own."""
    names = [row[at] for at, kind in kinds.items() if at and kind == "numbers"]
    return (
        None not in names
        and len(set(names)) == len(names)
        and filled(row) >= min(len(row), 2) - (row[0] is None)
    )


def _telling(rows: Sequence[Cells], run: Sequence[int], kinds: dict[int, str]) -> list[int]:
    """The fewest rows of a header that tell its columns apart."""
    if whole := [at for at in run if _names_all(rows[at], kinds)]:
        return whole[:1]
    columns = [at for at, kind in kinds.items() if at and kind == "numbers"]
    spread = dict(zip(run, levels_of([rows[at] for at in run]), strict=True))

    def count(chosen: Sequence[int]) -> int:
        return len({tuple(spread[row][at] for row in chosen) for at in columns})

    chosen = list(run)
    for row in run:
        rest = [other for other in chosen if other != row]
        chosen = rest if rest and count(rest) == count(chosen) else chosen
    return chosen


def levels_of(rows: Sequence[Cells]) -> list[list[str]]:
    """A header's rows as text. In each but the last, a label reaches over the blanks after it."""
    levels = [["" if cell is None else name_of(cell) for cell in row] for row in rows]
    for level in levels[:-1]:
        for at in range(2, len(level)):
            level[at] = level[at] or level[at - 1]
    return levels


def column_names(rows: Sequence[Cells], header: Header) -> tuple[list[str], list[tuple[str, ...]]]:
    """Each column's name, and all the labels above it."""
    levels = dict(zip(header.rows, levels_of([rows[at] for at in header.rows]), strict=True))
    names, labels = [], []
    for at in range(len(rows[0])):
        own = [name_of(rows[row][at]) for row in header.rows if rows[row][at] is not None]
        parts = [levels[row][at] for row in header.naming] if own else []
        name = " ".join(dict.fromkeys(filter(None, parts))) or "".join(own[-1:])
        # Above the first column, pandas and vendors write what each row of the header holds.
        names.append(own[-1] if not at and own and letters_of(own[-1]) in DATE_WORDS else name)
        labels.append(tuple(level[at] if own else "" for level in levels.values()))
    return names, labels
