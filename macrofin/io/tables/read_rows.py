"""A grid's cells, cleaned, with merged ones spread out and no empty row or column."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from operator import itemgetter
from typing import Any

from attrs import frozen

from macrofin.errors import InputError
from macrofin.io.tables.read_cells import RawGrid, check_cells, column_letters
from macrofin.io.tables.read_values import cleaned, kind_of_cell

Cells = Sequence[Any]
MOST_COLUMNS = 100_000  # each costs as much as hundreds of cells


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
