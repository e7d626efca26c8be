"""The raw cells of a workbook, in any of three formats."""

import io
import posixpath
import re
import string
import struct
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import reduce
from pathlib import Path
from typing import Any, Protocol
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

from macrofin.errors import InputError
from macrofin.io.disk import read_bytes
from macrofin.io.tables.read_cells import UNCALCULATED, Block, RawGrid, check_cells, column_letters
from macrofin.io.tables.read_numbers import is_error
from macrofin.model.names import key_of

Attributes = dict[str, str]
_SIGNS_OF_MORE = (b"<f", b":f", b'"e"', b"'e'", b"mergeCell", b"<c>")
_NO_LETTERS, _NO_DIGITS = (str.maketrans("", "", x) for x in (string.ascii_letters, string.digits))
_FORMULA, _SHEET = 0x06, 0x85
_NO_TEXT, _ZERO = b"\x03\0\0\0\0\0\xff\xff", bytes(8)  # as a formula's result
_NO_TEXT_TYPED = b"\x17\0"  # "" in the formula itself
_ASKS_FOR_CALCULATION = 0b10
MOST_UNPACKED_BYTES = 512 * 2**20
_ZIPPED_SUFFIXES = (".xlsx", ".xlsm", ".ods")
WORKBOOK_SUFFIXES = (*_ZIPPED_SUFFIXES, ".xls")
_ZIP_START, _XLS_START = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class Scan:
    """One pass over a sheet.

    Attributes:
        faults: What stands in each cell that has no true value, by row and column from 0.
        merged: The blocks of merged cells.
    """

    def __init__(self) -> None:
        self.faults: dict[tuple[int, int], str] = {}
        self.merged: list[Block] = []


def scan_xlsx(archive: ZipFile, sheet: str) -> Scan:
    """Scan one sheet of an .xlsx workbook."""
    book, links = (
        ElementTree.fromstring(archive.read(f"xl/{part}"))
        for part in ("workbook.xml", "_rels/workbook.xml.rels")
    )
    entry = next(each for each in book.iterfind("{*}sheets/*") if each.get("name") == sheet)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
    asks_for_calculation = any(
        each.get("fullCalcOnLoad") in ("1", "true") for each in book.iterfind("{*}calcPr")
    )
    markup = archive.read(posixpath.normpath(posixpath.join("/xl", target))[1:])
    return Scan() if _is_plain(markup) else _XlsxScan(markup, asks_for_calculation)


def _is_plain(markup: bytes) -> bool:
    """Whether a sheet surely has nothing to find. That saves parsing most large ones twice."""
    cells = markup.count(b'<c r="')
    if not cells or cells != markup.count(b"<c ") or any(x in markup for x in _SIGNS_OF_MORE):
        return False
    is_wide, is_long = (re.search(x, markup) for x in (rb' r="[A-Z]{2}', rb' r="[A-Z]+\d{5}'))
    return not (is_wide and is_long) and not re.search(rb' r="(?:[A-Z]{3}|[A-Z]+\d{6})', markup)


def _position(address: str) -> tuple[int, int]:
    letters = address.rstrip(string.digits)
    column = reduce(lambda total, letter: 26 * total + ord(letter) - 64, letters.upper(), 0)
    return int(address[len(letters) :]) - 1, column - 1


class _XlsxScan(Scan):
    """Text and closing tags cost time, so they are heard only inside a formula or an error."""

    def __init__(self, markup: bytes, zero_is_a_placeholder: bool) -> None:
        super().__init__()
        self._placeholders = ("", "0") if zero_is_a_placeholder else ("",)
        self._row, self._address, self._type = 0, "", ""
        self._filled: list[str] = []
        self._text: list[str] = []
        self._parser = expat.ParserCreate()
        self._parser.StartElementHandler = self._start
        self._parser.Parse(markup, True)
        if self._filled:
            addresses = " ".join(self._filled)
            rows, columns = (set(addresses.translate(x).split()) for x in (_NO_LETTERS, _NO_DIGITS))
            width = 1 + max(_position(f"{letters}1")[1] for letters in columns)
            check_cells(max(map(int, rows)) * width)

    def _start(self, tag: str, attributes: Attributes) -> None:
        if ":" in tag:
            tag = tag.partition(":")[2]
        if tag == "c":
            self._address = attributes.get("r") or self._next_address()
            self._type = attributes.get("t", "")
            if self._type == "e":
                self._listen()
        elif tag in ("v", "is"):
            self._filled.append(self._address)
            if self._parser.EndElementHandler:
                self._parser.CharacterDataHandler = self._text.append
        elif tag == "row":
            self._row, self._address = int(attributes.get("r", self._row + 1)), ""
        elif tag == "f" and self._address:
            self._listen()
        elif tag == "mergeCell":
            corners = attributes["ref"].split(":")
            (top, left), (bottom, right) = _position(corners[0]), _position(corners[-1])
            self.merged.append((range(top, bottom + 1), range(left, right + 1)))

    def _next_address(self) -> str:
        column = _position(self._address)[1] + 1 if self._address else 0
        return f"{column_letters(column)}{self._row}"

    def _listen(self) -> None:
        self._filled.append(self._address)
        self._text.clear()
        self._parser.EndElementHandler = self._end

    def _end(self, tag: str) -> None:
        if tag.rpartition(":")[2] != "c":
            return
        result = "".join(self._text).strip()
        is_empty_text = self._type in ("str", "inlineStr") and self._parser.CharacterDataHandler
        if self._type == "e":
            self.faults[_position(self._address)] = result if is_error(result) else "#N/A"
        elif result in self._placeholders and self._type != "s" and not is_empty_text:
            self.faults[_position(self._address)] = UNCALCULATED
        self._parser.EndElementHandler = self._parser.CharacterDataHandler = None
        self._type = ""


def scan_ods(archive: ZipFile) -> dict[str, Scan]:
    """Scan every sheet of an OpenDocument workbook."""
    scans, scan, row, width = {}, Scan(), 0, 0
    with archive.open("content.xml") as file:
        for _, element in ElementTree.iterparse(file):
            tag = element.tag.rpartition("}")[2]
            if tag == "table-row":
                rows = range(row, row + int(_attributes(element).get("number-rows-repeated", 1)))
                width, row = _scan_ods_row(element, rows, width, scan), rows.stop
                element.clear()
            elif tag == "table":
                scans[_attributes(element).get("name", "")] = scan
                scan, row, width = Scan(), 0, 0
    return scans


def _scan_ods_row(element: ElementTree.Element, rows: range, width: int, scan: Scan) -> int:
    """Add a row's findings to the scan, and return the width of the sheet so far."""
    columns = range(0)
    for cell in element:
        given = _attributes(cell)
        repeats = int(given.get("number-columns-repeated", 1))
        columns = range(columns.stop, columns.stop + repeats)
        if not given.keys() & {"value-type", "formula"}:
            continue
        width = max(width, columns.stop)
        check_cells(rows.stop * width)
        down, across = (int(given.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns"))
        if down * across > 1:
            scan.merged.append(
                (range(rows[0], rows[0] + down), range(columns[0], columns[0] + across))
            )
        if "formula" in given:
            text = "".join(cell.itertext()).strip()
            is_saved = text or any(key.endswith("value") for key in given)
            if given.get("value-type") == "error" or is_error(text):
                fault = text if is_error(text) else "#N/A"
            elif not is_saved and given.get("value-type") != "string":
                fault = UNCALCULATED
            else:
                continue
            scan.faults |= {(row, column): fault for row in rows for column in columns}
    return width


def _attributes(element: ElementTree.Element) -> Attributes:
    return {key.rpartition("}")[2]: value for key, value in element.items()}


def uncalculated_cells(content: bytes) -> dict[int, list[tuple[int, int]]]:
    """By worksheet, the row and the column of each such formula, all from 0.

    A program that cannot calculate saves empty text for every result, or 0 with a request for the
    true one. Either could be a true result, so they count only if the workbook has no other.
    """
    cells: dict[int, list[tuple[int, int]]] = {}
    starts: dict[int, int] = {}
    sheet, is_suspect = -1, False
    for at, kind, data in _records(content):
        sheet = starts.get(at, sheet)
        if kind == _SHEET and data[5] == 0:  # a worksheet, and no chart
            starts[int.from_bytes(data[:4], "little")] = len(starts)
        elif kind == _FORMULA:
            row, column, _, result, flags = struct.unpack_from("<HHH8sH", data)
            if result == _ZERO and flags & _ASKS_FOR_CALCULATION:
                is_suspect = True
            elif result == _NO_TEXT:
                is_suspect |= _NO_TEXT_TYPED not in data[22:]
            else:
                return {}
            cells.setdefault(sheet, []).append((row, column))
    return cells if is_suspect else {}


def _records(content: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Each record's position, kind and data."""
    from xlrd.compdoc import CompDoc

    document = CompDoc(content, logfile=io.StringIO())
    streams = (document.locate_named_stream(name) for name in ("Workbook", "Book"))
    memory, start, length = next(found for found in streams if found[0])
    stream, at = memory[start : start + length], 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        yield at, kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


class Workbook(Protocol):
    """Sheets that are read when they are asked for. `is_visible` has each one's name."""

    is_visible: dict[str, bool]

    def grid(self, name: str) -> RawGrid: ...


def is_workbook(path: Path) -> bool:
    """Publishers also call text .xls, and users rename workbooks, so the first bytes count."""
    suffix = path.suffix.lower()
    if suffix in (".xlsb", ".numbers"):
        raise InputError(f"{suffix} files are not read; save it as .xlsx or .csv")
    if suffix in (".zip", ".gz"):
        raise InputError("it is an archive; unpack it, and give the file inside")
    try:
        with path.open("rb") as file:
            is_marked = path.is_file() and file.read(4) in (_ZIP_START, _XLS_START)
    except OSError:
        is_marked = False  # reading it will say why
    return is_marked or suffix in _ZIPPED_SUFFIXES


@contextmanager
def open_workbook(path: Path) -> Iterator[Workbook]:
    """A workbook. Any failure inside is put down to the file."""
    content = read_bytes(path)
    try:
        yield _OldExcel(content) if content.startswith(_XLS_START) else _Zipped(content)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a damaged file can fail anywhere, or make Rust panic
        suffix = path.suffix.lower() if path.suffix.lower() in WORKBOOK_SUFFIXES else ".xlsx"
        raise InputError(
            f"it cannot be read as an {suffix} workbook ({error}); save it again in that format, "
            "with no password"
        ) from None


def read_workbook(
    path: Path, choose: Callable[[list[str]], Iterable[str]], expected: Iterable[str] = ()
) -> dict[str, RawGrid]:
    """The sheets that `choose` picks. It is offered a hidden one only if that is `expected`."""
    keys = set(map(key_of, expected))
    with open_workbook(path) as book:
        names = [name for name, shown in book.is_visible.items() if shown or key_of(name) in keys]
        return {name: book.grid(name) for name in choose(names)}


class _Zipped:
    """.xlsx and .ods. Calamine reads the values, and the markup tells what it passes over."""

    def __init__(self, content: bytes) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        self._archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(entry.file_size for entry in self._archive.infolist()) > MOST_UNPACKED_BYTES:
            raise InputError(f"it unpacks past the limit of {MOST_UNPACKED_BYTES >> 20} MB")
        # Calamine lays out all of an .ods file on opening, so its size is checked first.
        is_ods = "content.xml" in self._archive.namelist()
        self._scans = scan_ods(self._archive) if is_ods else {}
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.is_visible = {
            sheet.name: sheet.visible == SheetVisibleEnum.Visible
            for sheet in self._book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet
        }

    def grid(self, name: str) -> RawGrid:
        scan = self._scans.get(name) or scan_xlsx(self._archive, name)
        rows: list[list[Any]] = self._book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        for (row, column), cell in scan.faults.items():
            rows.extend([] for _ in range(row + 1 - len(rows)))
            rows[row].extend([None] * (column + 1 - len(rows[row])))
            rows[row][column] = cell
        return RawGrid(rows, merged=scan.merged)


class _OldExcel:
    """.xls, by xlrd. Calamine would show an error cell as blank, which leaves a default."""

    def __init__(self, content: bytes) -> None:
        import xlrd

        self._book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        self.is_visible = {sheet.name: not sheet.visibility for sheet in self._book.sheets()}
        self._uncalculated = uncalculated_cells(content)

    def grid(self, name: str) -> RawGrid:
        import xlrd

        readers: dict[int, Callable[[Any], Any]] = {
            xlrd.XL_CELL_DATE: lambda days: xlrd.xldate_as_datetime(days, self._book.datemode),
            xlrd.XL_CELL_ERROR: xlrd.error_text_from_code.get,
            xlrd.XL_CELL_BOOLEAN: bool,
        }
        sheet = self._book.sheet_by_name(name)
        check_cells(sheet.nrows * sheet.ncols)
        rows = [
            [
                readers[cell.ctype](cell.value) if cell.ctype in readers else cell.value
                for cell in row
            ]
            for row in sheet.get_rows()
        ]
        for row, column in self._uncalculated.get(sheet.number, ()):
            rows[row][column] = UNCALCULATED
        merged = [(range(*block[:2]), range(*block[2:])) for block in sheet.merged_cells]
        return RawGrid(rows, merged=merged)
