"""A table under a header, whose columns are read as names, numbers or dates."""

import math
import re
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from numbers import Real
from statistics import median_high
from typing import Any

import pandas as pd
from attrs import frozen

from macrofin.errors import InputError
from macrofin.io.tables.read_cells import UNCALCULATED, RawGrid
from macrofin.io.tables.read_dates import DateReadings, date_from_number, date_readings
from macrofin.io.tables.read_numbers import Readings, is_error, is_missing, readings
from macrofin.io.tables.write_json import flat
from macrofin.model import fields
from macrofin.model.fields import shown, tidy

# Invisible marks go. Control characters come from Windows text that was once read as Latin-1.
_REPAIRS = {0x200B: "", 0xFEFF: ""} | {
    code: bytes([code]).decode("cp1252", "ignore") for code in range(0x80, 0xA0)
}
_FORMULA_START = re.compile(r"'*[-=+@]")


@frozen(kw_only=True)
class Conventions:
    """What a user can say about a file that does not tell. See `read_table`."""

    encoding: str | None = None
    decimal: str | None = None
    day_first: bool | None = None

    def __attrs_post_init__(self) -> None:
        fields.optional(fields.one_of(".", ","))(self.decimal, "decimal")
        fields.optional(fields.label)(self.encoding, "encoding")


def key_of(header: object) -> str:
    """A header or a keyword, without its letter case and spacing."""
    return re.sub(r"[\s_-]+", "_", tidy(str(header)).casefold())


def guarded(text: str) -> str:
    """Text that a spreadsheet will not run as a formula when it opens a CSV file."""
    return f"'{text}" if _FORMULA_START.match(text.lstrip()) else text


@frozen(eq=False, slots=False)
class Sheet:
    """The rows under a header. A cell is text, a number, a date, or None if it is blank.

    Attributes:
        header: The name of each column that has one, or has cells.
        columns: The cells of each.
        letters, row_numbers: Where they are in the file, for messages.
    """

    header: list[str]
    columns: list[list[Any]]
    letters: list[str]
    row_numbers: list[int]
    delimiter: str | None
    conventions: Conventions

    def place(self, column: int, row: int) -> str:
        """A cell as messages name it."""
        return f"cell {self.letters[column]}{self.row_numbers[row]} ({self.header[column]})"

    def names(self, column: int) -> list[str | None]:
        """A column as text. NA is a name here, and 7.0 is 7."""
        names = []
        for row, cell in enumerate(self.columns[column]):
            if isinstance(cell, str) and is_error(cell):
                raise self._fault(column, row, "a name")
            if isinstance(cell, str) and self.delimiter and _FORMULA_START.match(cell):
                cell = cell.removeprefix("'")
            names.append(None if cell is None else _text(cell))
        return names

    def numbers(self, column: int) -> list[float | None]:
        """A column as numbers: None where it is blank, and NaN where it says not available."""
        return [self.number(column, row) for row in range(len(self.row_numbers))]

    def number(self, column: int, row: int) -> float | None:
        """One cell as a number."""
        cell = self.columns[column][row]
        if cell is None:
            return None
        if isinstance(cell, str) and cell != UNCALCULATED and is_missing(cell):
            return math.nan
        point, comma = self._readings[column][row]
        if point is None and comma is None:
            raise self._fault(column, row, "a number")
        if point is None or comma is None or point == comma:
            if self.conventions.decimal and Readings(point, comma).mark not in (
                None,
                self.conventions.decimal,
            ):
                raise self._fault(
                    column, row, f"a number with the decimal mark {self.conventions.decimal!r}"
                )
            return comma if point is None else point
        marks = self._marks[column] or set().union(*self._marks)
        if not marks and "." in cell and self.delimiter in (",", None):
            marks = {"."}  # the plain form of a plain file
        mark = self.conventions.decimal or (next(iter(marks)) if len(marks) == 1 else None)
        if mark is None:
            raise InputError(
                f"{self.place(column, row)}: {cell!r} could be {point:g} or {comma:g}; say "
                "whether the decimal mark is '.' or ','"
            )
        return point if mark == "." else comma

    def dates(self, column: int) -> list[date | None]:
        """A column as dates. Any date that can be read only one way settles the rest."""
        cells = self.columns[column]
        found = [self._date(column, row) for row in range(len(cells))]
        given = [row for row, cell in enumerate(cells) if cell is not None]
        orders = (
            [0, 1] if self.conventions.day_first is None else [int(not self.conventions.day_first)]
        )
        failures = {order: [row for row in given if not found[row][order]] for order in orders}
        orders = [order for order in orders if not failures[order]]
        if not orders:
            raise self._fault(column, min(failures.values(), key=len)[0], "a date like the others")
        for row in given if len(orders) > 1 else ():
            if found[row].day_first != found[row].month_first:
                raise InputError(
                    f"{self.place(column, row)}: {cells[row]!r} could be {found[row].day_first} or "
                    f"{found[row].month_first}; say whether the day comes first"
                )
        return [each[orders[0]] for each in found]

    def kind_of(self, column: int) -> str:
        """Whether most of a column is "numbers", "dates" or "names"."""
        cells = self.columns[column]
        filled = [r for r, x in enumerate(cells) if x is not None and not is_missing(str(x))]
        if not filled:
            return "names" if "NA" in cells else "numbers"
        if all(_is_fiscal_year(str(cells[row])) for row in filled):
            return "names"
        if any(re.fullmatch(r"0\d+", str(cells[row])) for row in filled):
            return "names"  # codes, whose leading zeros matter
        numeric = sum(self._readings[column][row] != (None, None) for row in filled)
        if numeric > len(filled) / 2:
            return "numbers"
        dated = sum(any(self._date(column, row)) for row in filled[:200])
        return "dates" if not numeric and dated > len(filled[:200]) / 2 else "names"

    def _date(self, column: int, row: int) -> DateReadings:
        cell = self.columns[column][row]
        if isinstance(cell, date):
            day = cell.date() if isinstance(cell, datetime) else cell
            return DateReadings(day, day)
        if (number := self._readings[column][row].point) is not None:
            return DateReadings(*[date_from_number(number)] * 2)
        return date_readings(str(cell))

    @cached_property
    def _readings(self) -> list[list[Readings]]:
        return [[_readings_of(cell) for cell in cells] for cells in self.columns]

    @cached_property
    def _marks(self) -> list[set[str]]:
        """The decimal marks that each column's cells insist on."""
        return [{mark for each in cells if (mark := each.mark)} for cells in self._readings]

    def _fault(self, column: int, row: int, expected: str) -> InputError:
        cell, place = self.columns[column][row], self.place(column, row)
        if cell == UNCALCULATED:
            return InputError(
                f"{place} is a formula with no saved result; open the file and save it"
            )
        return InputError(f"{place} should be {expected}, not {shown(cell)}")


def _readings_of(cell: Any) -> Readings:
    if isinstance(cell, str):
        return readings(cell)
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        number = math.inf if isinstance(cell, int) and cell.bit_length() > 1000 else float(cell)
        return Readings(number, number)
    return Readings(None, None)


def _is_fiscal_year(text: str) -> bool:
    """2007/08, which is not August."""
    years = re.fullmatch(r"(\d{4})[-/](\d\d)", text)
    return years is not None and (int(years[1]) + 1) % 100 == int(years[2])


def _text(cell: Any) -> str:
    return f"{cell:.0f}" if isinstance(cell, float) and cell.is_integer() else str(cell)


def _cleaned(cell: Any) -> Any:
    if isinstance(cell, str):
        return tidy(cell if cell.isascii() else cell.translate(_REPAIRS)) or None
    return cell


def sheet_of(grid: RawGrid, conventions: Conventions, expected: Iterable[str] = ()) -> Sheet:
    """Find the header below any titles, and drop empty rows, empty columns and footnotes.

    The header is the first row with two `expected` names, or else the first one that is as wide
    as the table.
    """
    cleaned = ((at, [_cleaned(cell) for cell in row]) for at, row in enumerate(grid.rows, start=1))
    rows = [(at, row) for at, row in cleaned if _filled(row)]
    if not rows:
        return Sheet([], [], [], [], grid.delimiter, conventions)
    start = _header_row([row for _, row in rows[:100]], set(expected))
    (header_number, header), body = rows[start], rows[start + 1 :]
    body = body[: _footnotes_start(body)] if _filled(header) > 1 else body
    used = sorted(
        {
            at
            for _, row in rows[start : start + 1] + body
            for at, x in enumerate(row)
            if x is not None
        }
    )
    names = [
        _text(header[at]) if at < len(header) and header[at] is not None else "" for at in used
    ]
    if grid.delimiter:
        names = [name.removeprefix("'") if _FORMULA_START.match(name) else name for name in names]
    sheet = Sheet(
        names,
        [[row[at] if at < len(row) else None for _, row in body] for at in used],
        [_letter(at) for at in used],
        [at for at, _ in body],
        grid.delimiter,
        conventions,
    )
    _check_header(sheet, header_number)
    return sheet


def _filled(row: Sequence[Any]) -> int:
    return sum(cell is not None for cell in row)


def _header_row(rows: list[list[Any]], expected: set[str]) -> int:
    for at, row in enumerate(rows):
        if sum(key_of(cell) in expected for cell in row if cell is not None) >= 2:
            return at
    usual = median_high(map(_filled, rows))
    # A matrix may leave its corner blank.
    at = next(at for at, row in enumerate(rows) if _filled(row) >= max(usual - 1, min(usual, 2)))
    is_data = _readings_of(rows[at][0]) != (None, None)
    return 0 if is_data else at


def _footnotes_start(body: list[tuple[int, list[Any]]]) -> int:
    """Footnotes are single cells of text at the end, after a gap or a word such as "Source:"."""
    start = len(body)
    for at in range(len(body) - 1, 0, -1):
        number, row = body[at]
        text = next(cell for cell in row if cell is not None)
        if _filled(row) > 1 or not isinstance(text, str):
            break
        if (number > body[at - 1][0] + 1 and " " in text) or re.match(
            r"(?i)(sources?|notes?):|[*#]", text
        ):
            start = at
    return start


def _check_header(sheet: Sheet, number: int) -> None:
    seen: dict[str, str] = {}
    for at, (name, letter) in enumerate(zip(sheet.header, sheet.letters, strict=True)):
        if at and not name:
            row = next(row for row, cell in enumerate(sheet.columns[at]) if cell is not None)
            raise InputError(
                f"cell {letter}{sheet.row_numbers[row]} holds {shown(sheet.columns[at][row])} in a "
                "column with no header; look for a number or a name that was split in two"
            )
        if name in seen:
            raise InputError(f"cells {seen[name]}{number} and {letter}{number} both say {name!r}")
        seen[name] = letter


def _letter(column: int) -> str:
    return (_letter(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def grid_of(frame: pd.DataFrame) -> RawGrid:
    """A DataFrame as the cells that it would have in a file."""
    frame = flat(frame)
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return RawGrid([list(frame.columns), *cells])
