"""What only the records of an .xls workbook tell: which formulas were never calculated."""

import io
import struct
from collections.abc import Iterator

_FORMULA, _SHEET = 0x06, 0x85
_NO_TEXT, _ZERO = b"\x03\0\0\0\0\0\xff\xff", bytes(8)  # as a formula's result
_NO_TEXT_TYPED = b"\x17\0"  # "" in the formula itself
_ASKS_FOR_CALCULATION = 0b10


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
