"""The raw cells of a CSV file or a workbook."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from attrs import frozen

from macrofin.errors import InputError
from macrofin.io.disk import read_bytes, read_text

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_END = "end of file"  # a last row of our own, which an open quote would swallow
MOST_UNPACKED_BYTES = 512 * 2**20
MOST_CELLS = 20_000_000
UNCALCULATED = "#UNCALCULATED!"  # stands for a formula whose result the file does not hold


@frozen
class RawGrid:
    """Rows of text, numbers, dates and None. `delimiter` is None unless it came from text."""

    rows: list[list[Any]]
    delimiter: str | None = None


def read_csv(path: Path, encoding: str | None) -> RawGrid:
    """A text file's cells, whichever of the usual delimiters it has."""
    text = read_text(path, encoding)
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = max("\t;|,", key=lambda mark: _regularity(text, mark))
        delimiter = delimiter if _regularity(text, delimiter) else ","
    reader = _reader(f"{text}\n{_END}", delimiter)
    try:
        *rows, last = _limited(reader)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; look for a stray quote") from None
    if last != [_END]:
        raise InputError(f"row {len(rows) + 1} opens a quote that is never closed")
    return RawGrid(rows, delimiter)


def _reader(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _regularity(text: str, delimiter: str) -> int:
    """How many of the first rows this delimiter splits into the same number of cells."""
    try:
        widths = Counter(len(row) for row in islice(_reader(text[:500_000], delimiter), 100))
    except csv.Error:
        return 0
    return max((rows for width, rows in widths.items() if width > 1), default=0)


def _limited(rows: Iterable[Iterable[Any]]) -> list[list[Any]]:
    kept, cells = [], 0
    for row in rows:
        kept.append(list(row))
        cells += max(len(kept[-1]), 10)
        if cells > MOST_CELLS:
            raise InputError(f"it has more cells than the limit of {MOST_CELLS:,}")
    return kept


def read_workbook(path: Path, choose: Callable[[list[str]], Iterable[str]]) -> dict[str, RawGrid]:
    """The sheets that `choose` picks from the names, with each formula's saved result."""
    import openpyxl

    content = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            if sum(entry.file_size for entry in archive.infolist()) > MOST_UNPACKED_BYTES:
                raise InputError(f"it unpacks past the limit of {MOST_UNPACKED_BYTES >> 20} MB")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            names = choose([sheet.title for sheet in book.worksheets])
            return {name: RawGrid(_limited(_cells(book[name], archive))) for name in names}
    except InputError:
        raise
    except Exception as error:  # a damaged file can fail anywhere inside the library
        raise InputError(
            f"it cannot be read as an .xlsx workbook ({error}); save it again in that format"
        ) from None


def _cells(sheet: Any, archive: zipfile.ZipFile) -> Iterator[list[Any]]:
    """A formula that was never calculated reads as blank, so find those and mark them."""
    from openpyxl.utils.cell import coordinate_to_tuple

    pattern = rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
    blanks: dict[int, list[int]] = {}
    for address in re.findall(pattern, archive.read(sheet._worksheet_path)):
        row, column = coordinate_to_tuple(address.decode())
        blanks.setdefault(row, []).append(column)
    sheet.reset_dimensions()  # the size that a file declares may be wrong
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        cells = list(values)
        for column in blanks.get(number, ()):
            cells[column - 1] = UNCALCULATED
        yield cells
