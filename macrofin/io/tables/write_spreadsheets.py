"""Tables as a workbook or as CSV. Text is never a formula."""

import csv
import datetime as dt
import io
import math
import re
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from typing import Any

import pandas as pd

from macrofin.display.blocks import visible
from macrofin.display.frames import names_figures
from macrofin.errors import InputError
from macrofin.io.tables.read_columns import guarded
from macrofin.io.tables.write_cells import labelled, plain_cells

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT, _LONGEST_TITLE = 1_048_575, 16_384, 32_767, 31
_MOST_DIGITS = 15  # of a whole number, before a spreadsheet rounds it
_CREATED = dt.datetime(2000, 1, 1)  # fixed, so that the same tables give the same bytes

# A spreadsheet that expects another delimiter ignores our quotes, and starts new cells here.
_INNER_FORMULA = re.compile(r'([;|\t\r\n])(?=[ "]*+[-=+@])')


def csv_bytes(table: pd.DataFrame) -> bytes:
    """UTF-8 with the mark that Excel needs to recognise it."""
    columns = ([name, *plain_cells(column)] for name, column in labelled(table).items())
    text = io.StringIO()
    csv.writer(text).writerows(zip(*(map(_inert, cells) for cells in columns), strict=True))
    return text.getvalue().encode("utf-8-sig", "backslashreplace")


def _inert(cell: Any) -> Any:
    """The reader takes off both guards: the leading apostrophe, and the zero-width space."""
    if isinstance(cell, str | list | tuple | dict):
        return _INNER_FORMULA.sub("\\1\u200b", guarded(str(cell)))
    return cell


def workbook_bytes(
    tables: Mapping[str, pd.DataFrame],
    number_format: Callable[[object, list[float]], str] | None = None,
    opens_on: str | None = None,
) -> bytes:
    """A sheet for each table.

    `number_format` gives a column's format from its numbers and its name. The name is None where
    it is a label, such as a sector's. The workbook `opens_on` that table, or else the first.
    """
    from xlsxwriter import Workbook

    content = io.BytesIO()
    book = Workbook(content, {"in_memory": True})
    book.set_properties({"created": _CREATED})
    style = cache(lambda **look: book.add_format(look))
    for title, (name, table) in zip(_titles(tables), tables.items(), strict=True):
        rows = labelled(table)
        if len(rows) > _MOST_ROWS or rows.shape[1] > _MOST_COLUMNS:
            raise InputError(f"the table {name!r} is too large for a workbook; write CSV instead")
        sheet = book.add_worksheet(title)
        sheet.freeze_panes(1, 0)
        if name == opens_on:
            sheet.activate()
        for at, (header, column) in enumerate(rows.items()):
            cells, form = plain_cells(column), None
            floats = [x for x in cells if isinstance(x, float)]
            if number_format and floats:
                is_figure = at >= rows.shape[1] - table.shape[1] and names_figures(table)
                form = style(num_format=number_format(header if is_figure else None, floats))
            side = "right" if floats else "left"
            _put_text(sheet, 0, at, header, partial(style, bold=True, align=side))
            _put_column(sheet, at, cells, form, style)
            lengths = (14 if isinstance(x, float) else len(str(x or "")) for x in cells[:1000])
            sheet.set_column(at, at, min(max([len(header), *lengths]) + 3, 70))
    book.close()
    return content.getvalue()


def _titles(names: Iterable[str]) -> list[str]:
    """Names that a sheet may have: short, with none of a few marks, and distinct in any case."""
    titles: dict[str, str] = {}
    for number, name in enumerate(names, start=1):
        title = re.sub(r"[][\\/*?:']", "_", name)[:_LONGEST_TITLE]
        if title.lower() in titles:
            title = f"{title[: _LONGEST_TITLE - 6]} {number}"
        titles[title.lower()] = title
    return list(titles.values())


class _Exact(float):
    """The library would round to 16 digits, and a saved study must open unchanged."""

    def __format__(self, _: str) -> str:
        return float.__repr__(self)


def _put_column(
    sheet: Any, at: int, cells: list[Any], form: Any, style: Callable[..., Any]
) -> None:
    for row, cell in enumerate(cells, start=1):
        if isinstance(cell, float) and math.isfinite(cell):
            sheet.write_number(row, at, _Exact(cell), form)
        elif isinstance(cell, bool):
            sheet.write_boolean(row, at, cell)
        elif isinstance(cell, int) and abs(cell) < 10**_MOST_DIGITS:
            sheet.write_number(row, at, cell)
        elif isinstance(cell, dt.date) and _fits_a_cell(moment := pd.Timestamp(cell)):
            clock = " hh:mm:ss" * isinstance(cell, dt.datetime) + ".000" * bool(moment.microsecond)
            sheet.write_datetime(row, at, cell, style(num_format=f"yyyy-mm-dd{clock}"))
        elif cell is not None:
            _put_text(sheet, row, at, str(cell), style)


def _fits_a_cell(moment: pd.Timestamp) -> bool:
    """A workbook has no time zones, no early dates, and nothing finer than a millisecond."""
    is_fine = moment.microsecond % 1000 or moment.nanosecond
    return moment.tz is None and moment.year > 1900 and not is_fine


def _put_text(sheet: Any, row: int, at: int, text: str, style: Callable[..., Any]) -> None:
    form = style() if guarded(text) == text else style(quote_prefix=True)
    text = visible(text).encode("utf-8", "backslashreplace").decode()
    if len(text) > _LONGEST_TEXT:
        raise InputError(
            f"a workbook's cell holds at most {_LONGEST_TEXT:,} characters, and one in row "
            f"{row + 1} of {sheet.name!r} has {len(text):,}; choose another form of file"
        )
    if text.startswith("<r>") and text.endswith("</r>"):  # the library would take it for markup
        sheet.write_rich_string(row, at, text[0], text[1], text[2:], form)
    elif text:
        sheet.write_string(row, at, text, form)
