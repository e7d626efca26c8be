"""A table under a header, whose columns are read as names, numbers or dates."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from functools import cached_property
from itertools import islice
from typing import Any, Literal

import pandas as pd
from attrs import evolve, field, frozen

from macrofin.errors import InputError, listing
from macrofin.io.tables import read_numbers
from macrofin.io.tables.read_cells import UNCALCULATED, RawGrid
from macrofin.io.tables.read_numbers import Readings, flag_of, readings_of
from macrofin.io.tables.read_values import Distinct, dates_of
from macrofin.io.tables.write_cells import flat
from macrofin.model import fields
from macrofin.model.dates import (
    possible_orders,
)
from macrofin.model.fields import shown
from macrofin.model.names import name_of

_FORMULA_START = re.compile(r"'*[-=+@]")
_ROW_NUMBER = fields.whole(1, 10**8)


def _row_numbers(rows: Any) -> tuple[int, ...]:
    several = rows if isinstance(rows, Sequence) and not isinstance(rows, str) else [rows]
    return tuple(_ROW_NUMBER(row, "a row, as a spreadsheet numbers it,") for row in several)


def _header_rows(rows: Any) -> tuple[int, ...] | Literal["auto"] | None:
    if isinstance(rows, str) and rows == "auto":
        return "auto"
    return None if rows is None else _row_numbers(rows) or None


@frozen(kw_only=True)
class Conventions:
    """What a user can say about a file that does not tell. See `read_table`."""

    encoding: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    header: tuple[int, ...] | Literal["auto"] | None = field(default="auto", converter=_header_rows)
    skip: tuple[int, ...] = field(default=(), converter=_row_numbers)

    def __attrs_post_init__(self) -> None:
        fields.optional(fields.one_of(".", ","))(self.decimal, "decimal")
        fields.optional(fields.label)(self.encoding, "encoding")


def guarded(text: str) -> str:
    """Text that a spreadsheet will not run as a formula when it opens a CSV file."""
    return f"'{text}" if _FORMULA_START.match(text.lstrip()) else text


def unguarded(text: str) -> str:
    """The text that `guarded` was given."""
    return text.removeprefix("'") if _FORMULA_START.match(text) else text


@frozen(eq=False, slots=False)
class Sheet:
    """The rows under a header. A cell is text, a number, a date, or None if it is blank.

    Attributes:
        header: The name of each column that has one, or has cells.
        columns: The cells of each.
        letters, row_numbers: Where they are in the file, for messages.
        levels: For each column, its label in each row of the header.
        notes: What was judged in finding the table.
    """

    header: list[str]
    columns: Sequence[Sequence[Any]]
    letters: list[str]
    row_numbers: list[int]
    delimiter: str | None
    conventions: Conventions
    levels: Sequence[tuple[str, ...]] = ()
    notes: tuple[str, ...] = ()

    def only(self, columns: Sequence[int]) -> "Sheet":
        """The same rows, with these columns alone."""
        parts = ("header", "columns", "letters", "levels")
        kept: dict[str, Any] = {name: [getattr(self, name)[at] for at in columns] for name in parts}
        return evolve(self, **kept)

    def place(self, column: int, row: int) -> str:
        """A cell as messages name it."""
        return f"cell {self.letters[column]}{self.row_numbers[row]} ({self.header[column]})"

    def names(self, column: int) -> list[str | None]:
        """A column as text that must all be there. NA is a name here, and 7.0 is 7."""
        self._refuse(column, _texts(self.columns[column], read_numbers.is_error), "a name")
        return self._as_text(column, set())

    def labels(self, column: int) -> list[str | None]:
        """A column as text, with None for an error value or a vendor's gap."""
        found = self._distinct[column]
        self._refuse(column, found.others.keys() & {UNCALCULATED}, "a name")
        return self._as_text(column, _texts(found.gaps, read_numbers.is_gap))

    def _as_text(self, column: int, gaps: set[Any]) -> list[str | None]:
        cells = self.columns[column]
        if not self.delimiter:
            return [None if cell is None or cell in gaps else name_of(cell) for cell in cells]
        changes: dict[Any, Any] = {x: unguarded(x) for x in set(cells) if x and x[0] == "'"}
        changes |= dict.fromkeys(gaps)
        return list(map(changes.get, cells, cells)) if changes else list(cells)

    def numbers(self, column: int) -> list[float | None]:
        """A column as numbers: None where it is blank, and NaN where it says not available."""
        return self._numbers(column, self.columns[column])

    def number(self, column: int, row: int) -> float | None:
        """One cell as a number."""
        return self._numbers(column, [self.columns[column][row]])[0]

    def _numbers(self, column: int, cells: Sequence[Any]) -> list[float | None]:
        found, decimal = self._distinct[column], self.conventions.decimal
        others = {cell: found.others[cell] for cell in found.others and found.others.keys() & cells}
        self._refuse(column, {x for x, each in others.items() if each.either is None}, "a number")
        if doubtful := self._units(column) & others.keys():
            self._refuse(column, doubtful, "a number with no unit after it")
        if decimal and found.marks - {decimal}:
            wrong = {x for x in cells if readings_of(x).mark not in (None, decimal)}
            self._refuse(column, wrong, f"a number with the decimal mark {decimal!r}")
        values: dict[Any, Any] = {None: None} | dict.fromkeys(found.gaps, math.nan)
        values |= {cell: self._settled(column, cell, each) for cell, each in others.items()}
        if unsettled := {cell for cell in others if values[cell] is None}:
            row = self._rows_with(column, unsettled)[0]
            cell = self.columns[column][row]
            raise InputError(
                f"{self.place(column, row)}: {cell!r} could be {others[cell].point:g} or "
                f"{others[cell].comma:g}; say whether the decimal mark is '.' or ','"
            )
        return [values[cell] if cell in values else float(cell) for cell in cells]

    def _settled(self, column: int, cell: Any, readings: Readings) -> Any:
        """The number, or None if nothing shows which decimal mark it has."""
        if readings.mark or readings.point == readings.comma:
            return readings.either
        marks = self._distinct[column].marks or self._marks
        if not marks and "." in cell and self.delimiter in (",", None):
            marks = {"."}  # the plain form of a plain file
        mark = self.conventions.decimal or (next(iter(marks)) if len(marks) == 1 else None)
        return {".": readings.point, ",": readings.comma, None: None}[mark]

    def _units(self, column: int) -> set[Any]:
        """Cells such as "3 b", which is a flag only in a table that shows other signs of them."""
        found = self._distinct[column]
        if not found.flags or self._has_flags:
            return set()
        return {cell for cell in found.others if flag_of(str(cell))}

    def dates(self, column: int) -> list[date | None]:
        """A column as dates. Any date that can be read only one way settles the rest."""
        cells = self.columns[column]
        given = set(cells) - self._distinct[column].gaps - {None}
        found = {cell: dates_of(cell) for cell in given}
        orders = possible_orders(found.values(), day_first := self.conventions.day_first)
        if not orders:
            tried = (0, 1) if day_first is None else (int(not day_first),)
            failures = ({cell for cell in given if not found[cell][order]} for order in tried)
            self._refuse(column, min(failures, key=len), "a date like the others")
        if len(orders) > 1:
            row = self._rows_with(column, {x for x in given if len(set(found[x])) > 1})[0]
            raise InputError(
                f"{self.place(column, row)}: {cells[row]!r} could be {found[cells[row]].day_first} "
                f"or {found[cells[row]].month_first}; say whether the day comes first"
            )
        return list(map({cell: each[orders[0]] for cell, each in found.items()}.get, cells))

    def kind_of(self, column: int) -> str:
        """Whether most of a column is "numbers", "dates" or "names"."""
        cells, found = self.columns[column], self._distinct[column]
        others = found.others.keys() - {UNCALCULATED}
        if not found.has_plain and not others:
            return "names" if found.gaps & {"NA", "NM"} else "numbers"
        if found.has_codes or (not found.has_plain and all(map(_is_fiscal_year, others))):
            return "names"
        words = {cell for cell in others if found.others[cell].either is None} | self._units(column)
        if found.has_plain or others - words:
            words -= _texts(words, read_numbers.is_arithmetic)
        if not words:
            return "numbers"
        unfilled = found.gaps | {None, UNCALCULATED}
        if found.has_plain or others - words:
            filled = [cell for cell in cells if cell not in unfilled]
            if sum(map(words.__contains__, filled)) < len(filled) / 2:
                return "numbers"
        first = list(islice((cell for cell in cells if cell not in unfilled), 200))
        dated = sum(any(dates_of(cell)) for cell in first if cell in words)
        return "dates" if dated > len(first) / 2 else "names"

    def has_numbers(self, column: int) -> bool:
        """Whether a column is of numbers, and not all blank."""
        found = self._distinct[column]
        return bool(found.has_plain or found.others) and self.kind_of(column) == "numbers"

    def has_words(self, column: int) -> bool:
        """Whether any cell is neither a number nor a gap."""
        return any(each.either is None for each in self._distinct[column].others.values())

    def remarks(self, columns: Sequence[int]) -> list[str]:
        """Notes on how these columns were read: flags dropped, and numbers left as text."""
        notes, flags = [], set()
        for at in columns:
            found = self._distinct[at]
            if not found.flags and not (found.has_plain and found.others):
                continue
            words = {cell for cell, each in found.others.items() if each.either is None}
            if self.kind_of(at) == "numbers":
                flags |= found.flags
            elif self.kind_of(at) == "names" and words and found.has_plain and not found.has_codes:
                row = self._rows_with(at, words)[0]
                notes.append(
                    f"A column with some numbers is text, since {self.place(at, row)} is "
                    f"{shown(self.columns[at][row])}."
                )
        return [f"Flags after figures were dropped: {listing(sorted(flags))}."] * bool(
            flags
        ) + notes

    @cached_property
    def _distinct(self) -> list[Distinct]:
        return [Distinct(cells) for cells in self.columns]

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that any cells insist on."""
        return set().union(*(found.marks for found in self._distinct))

    @cached_property
    def _has_flags(self) -> bool:
        return any("\\" in name for name in self.header) or any(
            found.flags - read_numbers.FLAGS_LIKE_UNITS or any(gap[0] == ":" for gap in found.gaps)
            for found in self._distinct
        )

    def _rows_with(self, column: int, cells: set[Any]) -> list[int]:
        return [row for row, cell in enumerate(self.columns[column]) if cell in cells]

    def _refuse(self, column: int, cells: set[Any], expected: str) -> None:
        """Raise if the column has any of these cells: name the first, and count the rest."""
        if not (rows := cells and self._rows_with(column, cells)):
            return
        cell, place = self.columns[column][rows[0]], self.place(column, rows[0])
        more = f", and {len(rows) - 1:,} more in that column are at fault" if rows[1:] else ""
        if cell == UNCALCULATED:
            raise InputError(
                f"{place} is a formula with no saved result{more}; open the file in a "
                "spreadsheet, recalculate it and save it"
            )
        raise InputError(
            f"{place} should be {expected}, not {shown(cell)}{more}; correct or clear "
            f"{'them' if more else 'it'}"
        )


def _texts(cells: Iterable[Any], test: Callable[[str], bool]) -> set[Any]:
    return {cell for cell in set(cells) if isinstance(cell, str) and test(cell)}


def _is_fiscal_year(cell: Any) -> bool:
    """2007/08, which is not August."""
    years = re.fullmatch(r"(\d{4})[-/](\d\d)", str(cell))
    return years is not None and (int(years[1]) + 1) % 100 == int(years[2])


def grid_of(frame: pd.DataFrame) -> RawGrid:
    """A DataFrame as the cells that it would have in a file."""
    frame = flat(frame)
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return RawGrid([list(frame.columns), *cells])
