"""Writing tables as a workbook or as CSV. Text is never a formula."""

import csv
import io
import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from macrofin.display.blocks import visible
from macrofin.errors import InputError
from macrofin.io.disk import replacing
from macrofin.io.tables.read_columns import grid_of, guarded

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT = 1_048_575, 16_384, 32_767


def _rows(table: pd.DataFrame) -> list[list[Any]]:
    header, *cells = grid_of(table).rows
    return [[str(name) for name in header], *cells]


def csv_bytes(table: pd.DataFrame) -> bytes:
    """UTF-8 with the mark that Excel needs to recognise it."""
    text = io.StringIO()
    rows = ([guarded(x) if isinstance(x, str) else x for x in row] for row in _rows(table))
    csv.writer(text).writerows(rows)
    return text.getvalue().encode("utf-8-sig")


def write_workbook(
    tables: Mapping[str, pd.DataFrame],
    path: Path,
    number_format: Callable[[str, Any], str] | None = None,
) -> None:
    """A sheet for each table. `number_format` gives a column's format from its name and values."""
    from openpyxl import Workbook
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    book = Workbook()
    book.remove(book.active)
    for name, table in tables.items():
        rows = _rows(table)
        if len(rows) > _MOST_ROWS or len(rows[0]) > _MOST_COLUMNS:
            raise InputError(f"the table {name!r} is too large for a workbook; write CSV instead")
        sheet = book.create_sheet(re.sub(r"[][\\/*?:']", "_", name)[:31])
        sheet.freeze_panes = "A2"
        for column, (header, *values) in enumerate(zip(*rows, strict=True), start=1):
            is_numeric = any(isinstance(value, float) for value in values)
            form = number_format(header, values) if number_format and is_numeric else None
            for row, value in enumerate([header, *values], start=1):
                _put(sheet.cell(row, column), value, form)
            sheet.cell(1, column).font = Font(bold=True)
            sheet.cell(1, column).alignment = Alignment(
                horizontal="right" if is_numeric else "left"
            )
            lengths = (
                14 if isinstance(x, float) else len(str(x or "")) for x in [header, *values[:1000]]
            )
            sheet.column_dimensions[get_column_letter(column)].width = min(max(lengths) + 3, 70)
    with replacing(path) as scratch:
        book.save(scratch)


def _put(cell: Any, value: Any, form: str | None) -> None:
    if isinstance(value, float) and math.isinf(value):
        value = str(value)  # a workbook has no infinite number
    if isinstance(value, str):
        if len(visible(value)) > _LONGEST_TEXT:
            raise InputError(f"a cell holds at most {_LONGEST_TEXT:,} characters")
        cell.value, cell.data_type = visible(value), "s"
        cell.quotePrefix = guarded(value) != value
    elif isinstance(value, float):
        # The library would round to 16 digits, and a saved study must open unchanged.
        cell.value, cell.data_type = repr(value), "n"
        cell.number_format = form or "General"
    elif value is not None:
        cell.value = value.date() if isinstance(value, pd.Timestamp) else value
