"""The raw cells of a workbook, in any of three formats."""

import io
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

from macrofin.errors import InputError
from macrofin.io.disk import read_bytes
from macrofin.io.tables.read_cells import UNCALCULATED, RawGrid, check_cells
from macrofin.io.tables.read_columns import key_of
from macrofin.io.tables.read_markup import scan_ods, scan_xlsx
from macrofin.io.tables.read_records import uncalculated_cells

MOST_UNPACKED_BYTES = 512 * 2**20
_ZIPPED_SUFFIXES = (".xlsx", ".xlsm", ".ods")
WORKBOOK_SUFFIXES = (*_ZIPPED_SUFFIXES, ".xls")
_ZIP_START, _XLS_START = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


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
