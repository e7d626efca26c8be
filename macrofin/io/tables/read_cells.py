"""Raw cells, and those of a CSV file."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

from attrs import frozen

from macrofin.errors import InputError
from macrofin.io.disk import read_text

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
MOST_CELLS = 20_000_000
CELLS_IN_CACHE = 2**14  # a hash table much larger than this costs several times as much a cell
UNCALCULATED = "#UNCALCULATED!"  # stands for a formula whose result the file does not hold
_END = "end_of_file"  # a last row of our own, which an open quote would swallow

Block: TypeAlias = tuple[range, range]  # rows and columns, from 0


@frozen
class RawGrid:
    """Rows of text, numbers, dates and None. `delimiter` is None unless it came from text."""

    rows: Sequence[Sequence[Any]]
    delimiter: str | None = None
    merged: Sequence[Block] = ()


def column_letters(column: int) -> str:
    """A spreadsheet's name for a column that is counted from 0."""
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def check_cells(count: int) -> None:
    """Refuse a table that would fill the memory."""
    if count > MOST_CELLS:
        raise InputError(f"it has more cells than the limit of {MOST_CELLS:,}")


def read_csv(path: Path, encoding: str | None) -> RawGrid:
    """A text file's cells, whichever of the usual delimiters it has."""
    text = read_text(path, encoding)
    if re.match(r"(?i)\s*<(\?xml|!doctype|html|table|head|meta|style|div)\b(?!>[,;\t])", text):
        raise InputError("it is a web page or XML; open it in a spreadsheet, and save it as .xlsx")
    if fenced := re.fullmatch(r"(?s)(\s*)```\w* *(\n.*\n)```\s*", text):  # pasted from Markdown
        text = fenced[1] + fenced[2]
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = _delimiter_of("\n".join(text[:500_000].split("\n", 200)[:200]))
    lines = text.count("\n")
    check_cells(max(text.count(delimiter) + lines, 10 * lines))  # a row takes the room of ten
    reader = _reader(f"{text}\n{_END}", delimiter)
    try:
        *rows, last = _sharing_equal_cells(reader)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; look for a stray quote") from None
    if last != (_END,):
        raise InputError(f"row {len(rows) + 1} opens a quote that is never closed; close it")
    return RawGrid(rows, delimiter)


def _sharing_equal_cells(rows: Iterable[list[str]]) -> Iterator[tuple[str, ...]]:
    """Equal cells nearby become one object, which makes every later pass over them faster."""
    seen: dict[str, str] = {}
    for row in rows:
        if len(seen) > CELLS_IN_CACHE:
            seen.clear()
        yield tuple(map(seen.setdefault, row, row))


def _delimiter_of(text: str) -> str:
    best = max("\t;|,", key=lambda mark: _regularity(text, mark))
    if _regularity(text, best):
        return best
    # Spaces split columns only if they split every row alike, and not a list of names or dates.
    lines = [line for line in text.splitlines()[:100] if line.strip()]
    is_aligned = len({len(line.split()) for line in lines}) == 1
    has_numbers = all(re.search(r"[^\s\d]\S* +-?[\d.]+ *$", line) for line in lines[1:])
    return " " if len(lines) > 2 and is_aligned and has_numbers else ","


def _reader(text: str, delimiter: str) -> Any:
    lines = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), "utf-8", newline="\n")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _regularity(text: str, delimiter: str) -> int:
    """How many of the first rows this delimiter splits into the same number of cells."""
    try:
        widths = Counter(len(row) for row in islice(_reader(text, delimiter), 100))
    except csv.Error:
        return 0
    return max((rows for width, rows in widths.items() if width > 1), default=0)
