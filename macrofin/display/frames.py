"""A pandas table as a grid, each column in the format that its name calls for."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd

from macrofin.display import numbers
from macrofin.display.blocks import Block, Grid, RowsLeftOut, row_label
from macrofin.display.numbers import Format

Labels = TypeVar("Labels", pd.Series, pd.Index)

MOST_ROWS, MOST_ROWS_ON_A_PAGE = 25, 1000

_FORMAT_BY_NAME: dict[str, Format] = {}
_FORMAT_BY_WORD: dict[str, Format] = {
    "log": numbers.number,
    "probability": numbers.percent,
    "volatility": numbers.percent,
    "recovery": numbers.percent,
    "dispersion": numbers.percent,
    "leverage": numbers.percent,
    "annual_yield": numbers.percent,
    "yield_to_maturity": numbers.percent,
    "premium": numbers.basis_points,
    "spread": numbers.basis_points,
    "distance": numbers.distance,
}


def show_as(name: str, form: Format) -> None:
    """Set the format of a column, and of those named after it, such as "base_NAME"."""
    _FORMAT_BY_NAME[name] = form
    if form is not numbers.number:
        _FORMAT_BY_WORD.setdefault(name, form)


def format_of(column: object) -> Format:
    """How a column of this name is shown."""
    forms = (form for word, form in _FORMAT_BY_WORD.items() if f"_{word}_" in f"_{column}_")
    return _FORMAT_BY_NAME.get(str(column)) or next(forms, numbers.number)


def names_figures(frame: pd.DataFrame) -> bool:
    """Whether the headers say what their columns measure. Those of a matrix name its parties."""
    is_matrix = frame.index.nlevels == 1 and set(frame.columns) <= set(frame.index)
    return frame.columns.names == [None] and not is_matrix


def has_labels(frame: pd.DataFrame) -> bool:
    """Whether the index says more than where each row stands, as years or firms' numbers do."""
    is_numbered = frame.index.names == [None] and frame.index.dtype.kind in "iu"
    return not (is_numbered and frame.index.equals(pd.RangeIndex(len(frame))))


def without_midnights(values: Labels) -> Labels:
    """Times as plain dates, if none of them has a time of day or a zone."""
    if values.dtype.kind != "M":
        return values
    times = pd.DatetimeIndex(values)
    if times.tz is not None or not times.dropna().is_normalized:
        return values
    return (
        pd.Series(times.date, values.index)
        if isinstance(values, pd.Series)
        else pd.Index(times.date)
    )


def heading_of(column: object) -> str:
    """A column's name in words."""
    words = str(column).replace("_", " ")
    return words[:1].upper() + words[1:]


def has_floats(frame: pd.DataFrame, columns: Iterable[object]) -> bool:
    """Whether the table has one row of distinct headers, and these columns hold plain floats."""
    kinds = frame.dtypes.to_dict()
    is_plain = frame.columns.nlevels == 1 and frame.columns.is_unique
    return is_plain and all(kinds.get(name, "") == "float64" for name in columns)


def grid(
    title: str,
    frame: pd.DataFrame,
    formats: Mapping[str, Format] | Format | None = None,
    most_rows: int = MOST_ROWS,
    headers: Mapping[str, str] | None = None,
) -> list[Block]:
    """The table's first rows, and a note if there are more. An empty table shows nothing.

    One format for all columns says that their names are users' text, to be shown as they are.
    """
    if frame.empty:
        return []
    shown = frame.head(most_rows)
    if formats is None and not names_figures(frame):
        formats = numbers.number
    header, columns, align = [], [], ""
    for level, name in enumerate(shown.index.names if has_labels(frame) else ()):
        labels = without_midnights(shown.index.get_level_values(level))
        header.append(heading_of(name or ""))
        columns.append(["" if pd.isna(x) is True else row_label(x) for x in labels])
        align += "l"
    for name, (_, values) in zip(without_midnights(shown.columns), shown.items(), strict=True):
        text = row_label(name)
        header.append(text if callable(formats) else (headers or {}).get(text, heading_of(text)))
        if values.dtype.kind in "fiu":
            usual = format_of(name) if values.dtype.kind == "f" else numbers.count
            form = formats if callable(formats) else (formats or {}).get(str(name), usual)
            columns.append(["" if pd.isna(value) else form(value) for value in values])
            align += "r"
        else:
            columns.append([_word(value) for value in without_midnights(values)])
            align += "l"
    blocks: list[Block] = [Grid(title, header, list(zip(*columns, strict=True)), align)]
    if len(frame) > len(shown):
        told = f"The first {len(shown):,} of {len(frame):,} rows are shown."
        in_full = partial(grid, title, frame, formats, max(most_rows, MOST_ROWS_ON_A_PAGE), headers)
        blocks.append(RowsLeftOut(told, in_full))
    return blocks


def _word(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    return "" if pd.isna(value) is True else str(value)
