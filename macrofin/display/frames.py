"""A pandas table as a grid, each column in the format that its name calls for."""

from collections.abc import Iterable, Mapping

import pandas as pd

from macrofin.display import numbers
from macrofin.display.blocks import Block, Grid, Paragraph
from macrofin.display.numbers import Format

MOST_ROWS = 25

_FORMAT_BY_WORD: Mapping[str, Format] = {
    "log": numbers.number,
    "probability": numbers.percent,
    "volatility": numbers.percent,
    "recovery": numbers.percent,
    "dispersion": numbers.percent,
    "leverage": numbers.percent,
    "given": numbers.percent,
    "yield": numbers.percent,
    "premium": numbers.basis_points,
    "spread": numbers.basis_points,
    "distance": numbers.distance,
}


def format_of(column: object) -> Format:
    """How a column of this name is shown."""
    words = str(column).split("_")
    return next((form for word, form in _FORMAT_BY_WORD.items() if word in words), numbers.number)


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
) -> list[Block]:
    """The table's first rows, and a note if there are more. An empty table shows nothing.

    One format for all columns says that their names are users' text, to be shown as they are.
    """
    if frame.empty:
        return []
    shown = frame.head(most_rows)
    header, columns, align = [], [], ""
    for level, name in enumerate(shown.index.names):
        if name is not None or shown.index.dtype.kind not in "iu":
            labels = shown.index.get_level_values(level)
            header.append(heading_of(name or ""))
            columns.append([f"{x:.6g}" if isinstance(x, float) else str(x) for x in labels])
            align += "l"
    for name, values in shown.items():
        header.append(str(name) if callable(formats) else heading_of(name))
        if values.dtype.kind in "fiu":
            usual = format_of(name) if values.dtype.kind == "f" else numbers.count
            form = formats if callable(formats) else (formats or {}).get(str(name), usual)
            columns.append([form(value) for value in values])
            align += "r"
        else:
            columns.append([_word(value) for value in values])
            align += "l"
    blocks: list[Block] = [Grid(title, header, list(zip(*columns, strict=True)), align)]
    if len(frame) > len(shown):
        blocks.append(Paragraph(f"The first {len(shown)} of {len(frame):,} rows are shown."))
    return blocks


def _word(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None or value != value else str(value)
