"""From a grid of cells to the table in it: without titles, footnotes and empty space."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from attrs import evolve

from macrofin.errors import InputError, listing
from macrofin.io.tables.read_cells import DELIMITERS, RawGrid, column_letters
from macrofin.io.tables.read_columns import Conventions, Sheet, unguarded
from macrofin.io.tables.read_header import (
    SAMPLE_ROWS,
    Header,
    Rows,
    column_kinds,
    column_names,
    filled,
    find_header,
    first_full_row,
    has_cells,
    rows_of,
)
from macrofin.io.tables.read_values import kind_of_cell
from macrofin.model.fields import shown
from macrofin.model.names import reads_as_average, reads_as_total


def sheet_of(grid: RawGrid, conventions: Conventions, expected: Iterable[str] = ()) -> Sheet:
    """One of a study's tables, which has one row of names, each used once.

    The header is the first row with two `expected` names, or else the first one that is as wide
    as the table.
    """
    if not (rows := rows_of(grid)):
        return Sheet([], [], [], [], grid.delimiter, conventions)
    at = first_full_row(rows.between(0, SAMPLE_ROWS), set(expected))
    header = Header([at], [at], at + 1)
    footnotes = range(_footnotes_start(rows, header), len(rows))
    sheet = _sheet(grid, rows, header, footnotes, conventions)
    if unnamed := _unnamed(sheet):
        raise _no_header_for(sheet, unnamed[0])
    _refuse_repeated_names(sheet, rows.numbers[at])
    return sheet


def table_of(grid: RawGrid, conventions: Conventions, expected: Iterable[str] = ()) -> Sheet:
    """Anybody's table, with a note on each thing that had to be judged."""
    if not (rows := rows_of(grid, conventions.skip)):
        raise InputError("it has no rows under a header")
    rows = _without_margin(rows)
    header = _header_of(rows, conventions, expected)
    end = _footnotes_start(rows, header)
    no_data, notes = _no_data(rows, header, end), []
    sheet = _sheet(grid, rows, header, [*no_data, *range(end, len(rows))], conventions)
    if not sheet.row_numbers:
        raise InputError("it has no rows under a header")
    if no_data:
        first = next(cell for cell in rows.row(no_data[0]) if cell is not None)
        where = _rows_in_words([rows.numbers[at] for at in no_data])
        notes.append(f"Left out as no part of the data: {where}, starting with {shown(first)}.")
    above = [rows.numbers[at] for at in header.rows]
    if not above:
        if conventions.header is not None:
            notes.append(
                f"Row {sheet.row_numbers[0]} looks like data, so the columns are named by their "
                f"letters. If it is the header, give header={sheet.row_numbers[0]}."
            )
        return evolve(sheet, header=sheet.letters, notes=tuple(notes))
    if header.is_doubtful:
        notes.append(f"Row {above[0]} was taken for the header. If it is data, give header=None.")
    if len(above) > 1:
        notes.append(
            f"The header is {_rows_in_words(above)}, and the columns are named from "
            f"{_rows_in_words([rows.numbers[at] for at in header.naming])}."
        )
    _refuse_mixed_delimiters(sheet)
    sheet = _with_all_named(evolve(sheet, notes=tuple(notes)), len(grid.rows[above[-1] - 1]))
    return _with_names_apart(sheet, above[-1])


def _without_margin(rows: Rows) -> Rows:
    """Drop columns on the left that hold only titles."""
    first = first_full_row(rows.between(0, SAMPLE_ROWS), ())
    left = next(at for at, cells in enumerate(rows.columns) if has_cells(cells[first:]))
    if not left:
        return rows
    return Rows(rows.columns[left:], rows.numbers, rows.letters[left:]).without_blanks()


def _header_of(rows: Rows, conventions: Conventions, expected: Iterable[str]) -> Header:
    if conventions.header is None:
        return Header([], [], 0)
    numbers = () if conventions.header == "auto" else conventions.header
    if empty := [number for number in numbers if number not in rows.numbers]:
        raise InputError(f"row {empty[0]} is empty, so it is no header; rows count from 1")
    given = sorted(rows.numbers.index(number) for number in numbers)
    sample = rows.between(0, max(given, default=0) + SAMPLE_ROWS)
    return find_header(sample, rows.numbers, set(expected), given)


def _no_data(rows: Rows, header: Header, end: int) -> list[int]:
    """Rows in the body that are the header again, or the remarks and sums that close a table."""
    kinds = column_kinds(rows.between(header.body, min(end, header.body + SAMPLE_ROWS)))
    last = end
    for at in range(end - 1, header.body, -1):
        row = rows.row(at)
        label = str(row[0]) if kind_of_cell(row[0]) == "names" else ""
        is_sum = 0 in kinds and (reads_as_total(label) or reads_as_average(label))
        is_remark = kinds.get(0) == "dates" and re.match(r"[^\d#]", label)
        if is_sum or is_remark:
            last = at
        elif any(kind_of_cell(cell) in ("numbers", "dates") for cell in row):
            break
        elif kinds and filled(row) <= 2 and _follows_a_gap(rows, at) and re.search(" [a-z]", label):
            last = at  # the key to a publisher's flags
    again = {at for each in header.rows if kinds for at in rows.find(rows.row(each))}
    return sorted({*range(last, end), *(at for at in again if header.body <= at < end)})


def _follows_a_gap(rows: Rows, at: int) -> bool:
    return rows.numbers[at] > rows.numbers[at - 1] + 1


def _footnotes_start(rows: Rows, header: Header) -> int:
    """Footnotes are single cells of text at the end, after a gap or a word such as "Source:"."""
    start = len(rows)
    if filled(rows.row(header.naming[0] if header.naming else header.body)) < 2:
        return start
    for at in range(start - 1, header.body, -1):
        text, *others = (cell for cell in rows.row(at) if cell is not None)
        if others or not isinstance(text, str):
            break
        is_apart = _follows_a_gap(rows, at) and " " in text
        if is_apart or re.match(r"(?i)(sources?|notes?):|[*#]", text):
            start = at
    return start


def _sheet(
    grid: RawGrid, rows: Rows, header: Header, left_out: Iterable[int], conventions: Conventions
) -> Sheet:
    names, labels = column_names(rows.between(0, header.body + 1), header)
    names = [unguarded(name) if grid.delimiter else name for name in names]
    body = rows.without({*range(header.body), *left_out})
    sheet = Sheet(
        names, body.columns, body.letters, body.numbers, grid.delimiter, conventions, labels
    )
    return sheet.only([at for at, name in enumerate(names) if name or has_cells(body.columns[at])])


def _rows_in_words(numbers: Sequence[int]) -> str:
    if len(numbers) == 1:
        return f"row {numbers[0]}"
    if numbers[-1] - numbers[0] == len(numbers) - 1:
        return f"rows {numbers[0]} to {numbers[-1]}"
    return f"{len(numbers):,} rows between {numbers[0]} and {numbers[-1]}"


def _refuse_mixed_delimiters(sheet: Sheet) -> None:
    if not sheet.delimiter or len(sheet.columns) < 2 or any(map(has_cells, sheet.columns[1:])):
        return
    for mark, name in DELIMITERS.items():
        parts = (str(cell).split(mark.strip(" ") or None) for cell in sheet.columns[0])
        if all(
            len(each) >= len(sheet.header) and kind_of_cell(each[1]) != "names" for each in parts
        ):
            raise InputError(
                f"the header is split by {DELIMITERS.get(sheet.delimiter, repr(sheet.delimiter))}, "
                f"but the rows by {name}; split them all in one way, with no quotes around a row"
            )


def _unnamed(sheet: Sheet) -> list[int]:
    return [at for at, name in enumerate(sheet.header) if at and not name]


def _no_header_for(sheet: Sheet, column: int) -> InputError:
    row, cell = next((at, x) for at, x in enumerate(sheet.columns[column]) if x is not None)
    return InputError(
        f"cell {sheet.letters[column]}{sheet.row_numbers[row]} holds {shown(cell)} in a column "
        "with no header; look for a number or a name that was split in two, or name the column"
    )


def _with_all_named(sheet: Sheet, header_width: int) -> Sheet:
    """A spare column is called by its letter, unless it may be the half of a cell that split."""
    if not (unnamed := _unnamed(sheet)):
        return sheet
    within = set(map(column_letters, range(header_width)))
    for at in unnamed if sheet.delimiter else ():
        is_stray = sheet.kind_of(at) == "numbers" and filled(sheet.columns[at]) < len(
            sheet.row_numbers
        )
        if sheet.letters[at] not in within or (is_stray and at == len(sheet.header) - 1):
            raise _no_header_for(sheet, at)
    names = [sheet.letters[at] if at in unnamed else name for at, name in enumerate(sheet.header)]
    note = f"Columns with no header go by their letters: {listing(names[at] for at in unnamed)}."
    return evolve(sheet, header=names, notes=(*sheet.notes, note))


def _with_names_apart(sheet: Sheet, number: int) -> Sheet:
    """Keep one of the columns that are copies. Others of one name get their letters after it."""
    if len(set(sheet.header)) == len(sheet.header):
        return sheet
    if len(set(sheet.header)) == 1:
        _refuse_repeated_names(sheet, number)
    alike: dict[str, set[object]] = {}
    for name, labels, cells in zip(sheet.header, sheet.levels, sheet.columns, strict=True):
        alike.setdefault(name, set()).add((labels, tuple(cells)))
    first = {name: at for at, name in reversed(list(enumerate(sheet.header)))}
    copies = {at: x for at, x in enumerate(sheet.header) if len(alike[x]) == 1 and at > first[x]}
    notes = list(sheet.notes)
    if copies:
        notes.append(f"Left out as exact copies of earlier columns: {listing(copies.values())}.")
    sheet = sheet.only([at for at in range(len(sheet.header)) if at not in copies])
    uses = Counter(sheet.header)
    names = [
        f"{name} ({letter})" if uses[name] > 1 else name
        for name, letter in zip(sheet.header, sheet.letters, strict=True)
    ]
    if repeated := [name for name, count in uses.items() if count > 1]:
        notes.append(f"Columns that share a name have their letters after it: {listing(repeated)}.")
    sheet = evolve(sheet, header=names, notes=tuple(notes))
    _refuse_repeated_names(sheet, number)
    return sheet


def _refuse_repeated_names(sheet: Sheet, number: int) -> None:
    seen: dict[str, str] = {}
    for name, letter in zip(sheet.header, sheet.letters, strict=True):
        if seen.setdefault(name, letter) != letter:
            raise InputError(
                f"cells {seen[name]}{number} and {letter}{number} both say {name!r}; rename one"
            )
