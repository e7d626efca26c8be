"""What only a workbook's XML tells: errors, formulas with no result, merged cells and size."""

import posixpath
import re
import string
from functools import reduce
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

from macrofin.io.tables.read_cells import UNCALCULATED, Block, check_cells, column_letters
from macrofin.io.tables.read_numbers import is_error

Attributes = dict[str, str]

_SIGNS_OF_MORE = (b"<f", b":f", b'"e"', b"'e'", b"mergeCell", b"<c>")
_NO_LETTERS, _NO_DIGITS = (str.maketrans("", "", x) for x in (string.ascii_letters, string.digits))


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
