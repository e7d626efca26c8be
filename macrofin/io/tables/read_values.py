"""What the cells of one column hold. A cell that repeats is not read each time."""

import re
from collections.abc import Sequence
from datetime import date, datetime, time
from itertools import chain, filterfalse
from typing import Any

from macrofin.io.tables.read_cells import CELLS_IN_CACHE, UNCALCULATED
from macrofin.io.tables.read_numbers import PLAIN, flag_of, is_missing, readings_of
from macrofin.model.dates import DateReadings, date_from_number, date_readings, day_of
from macrofin.model.fields import tidy

# Invisible marks go. Control characters come from Windows text that was once read as Latin-1.
_REPAIRS = {0x200B: "", 0xFEFF: ""} | {
    code: bytes([code]).decode("cp1252", "ignore") for code in range(0x80, 0xA0)
}
_THREE_DECIMALS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")  # or thousands, as the other cells show


def _with_few_repeats(cells: Sequence[Any]) -> list[Any]:
    """Each cell, once for every block that it is in."""
    blocks = (cells[at : at + CELLS_IN_CACHE] for at in range(0, len(cells), CELLS_IN_CACHE))
    return list(chain.from_iterable(map(dict.fromkeys, blocks)))


def _texts_and_others(cells: Sequence[Any]) -> tuple[list[str], list[Any]]:
    texts = [cell for cell in cells if type(cell) is str]
    return texts, [x for x in cells if type(x) is not str] if len(texts) < len(cells) else []


def cleaned(cells: Sequence[Any]) -> list[Any]:
    """Cells without outer spaces or invisible marks, and None for each that is blank."""
    texts, others = _texts_and_others(_with_few_repeats(cells))
    if (0 in others or 1 in others) and bool in set(map(type, cells)):  # True would pass for 1
        return cleaned([str(cell) if type(cell) is bool else cell for cell in cells])
    is_trimmed = all(texts) and list(map(str.strip, texts)) == texts and "".join(texts).isascii()
    suspects = others if is_trimmed else texts + others
    changes = {x: y for x in suspects if type(x) is not float and (y := _cleaned(x)) != x}
    return list(map(changes.get, cells, cells)) if changes else list(cells)


def _cleaned(cell: Any) -> Any:
    if isinstance(cell, str):
        return (cell.strip() if cell.isascii() else tidy(cell.translate(_REPAIRS))) or None
    return cell.date() if type(cell) is datetime and cell.time() == time() else cell


def kind_of_cell(cell: Any) -> str | None:
    """Whether one cell is among "numbers", "dates" or "names". None if it is blank or missing."""
    if isinstance(cell, str) and PLAIN.fullmatch(cell):
        return "numbers"
    if cell is None or (isinstance(cell, str) and is_missing(cell)):
        return None
    if type(cell) is float or readings_of(cell).either is not None:
        return "numbers"
    return "dates" if any(dates_of(cell)) else "names"


def dates_of(cell: Any) -> DateReadings:
    """Read any cell as a date."""
    if isinstance(cell, date):
        return DateReadings(day_of(cell), day_of(cell))
    if (number := readings_of(cell).point) is not None:
        return DateReadings(*[date_from_number(number)] * 2)
    return date_readings(str(cell))


class Distinct:
    """A column's distinct cells.

    Attributes:
        has_plain: Whether any is a number in the one way that most are, which `float` reads.
        gaps: Those that say that a number is not available.
        others: The rest, as they would read with each decimal mark.
    """

    def __init__(self, cells: Sequence[Any]) -> None:
        strings, objects = _texts_and_others(_with_few_repeats(cells))
        rest: set[Any] = set(filterfalse(PLAIN.fullmatch, filterfalse(str.isdecimal, strings)))
        plain_texts = list(filterfalse(rest.__contains__, strings)) if rest else strings
        self.has_plain = bool(plain_texts) or float in map(type, objects)
        rest |= {cell for cell in objects if type(cell) is not float} - {None}
        texts = {cell for cell in rest if isinstance(cell, str)} - {UNCALCULATED}
        either_way = set(filter(_THREE_DECIMALS.fullmatch, texts))
        rest, texts = rest - either_way, texts - either_way
        self.gaps = set(filter(is_missing, texts))
        self.others = {cell: readings_of(cell) for cell in rest - self.gaps}
        self.marks = {mark for each in self.others.values() if (mark := each.mark)}
        lines = "\n" + "\n".join(plain_texts)
        self.marks |= {"."} if "." in lines else set()
        if self.marks == {"."}:
            self.has_plain |= bool(either_way)
        else:
            self.others |= zip(either_way, map(readings_of, either_way), strict=True)
        self.has_codes = bool(re.search(r"\n0\d+(?!\S)", lines))  # whose leading zeros matter
        self.flags = {flag_of(cell) for cell in texts if self._is_figure(cell)} - {""}

    def _is_figure(self, cell: str) -> bool:
        return cell in self.gaps or self.others[cell].either is not None
