"""Any table's labels and cells as plain values, and as strict JSON."""

import datetime as dt
import json
import math
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from macrofin.display.blocks import row_label
from macrofin.display.frames import has_labels, without_midnights
from macrofin.model import fields


def labelled(table: pd.DataFrame) -> pd.DataFrame:
    """The table under one row of text headers, with any labels as its first columns."""
    names = without_midnights(table.columns)
    headers = [row_label(name) if isinstance(name, tuple) else str(name) for name in names]
    rows = table.set_axis(headers, axis=1)
    return rows.reset_index(drop=not has_labels(table), allow_duplicates=True).rename(columns=str)


def plain_cells(column: pd.Series) -> list[Any]:
    """A column as numbers, text, truth values, dates and times, with None for each gap."""
    cells = without_midnights(column).astype(object).where(column.notna(), None).tolist()
    return cells if column.dtype == np.float64 else list(map(plain_value, cells))


def plain_value(value: Any) -> Any:
    """What no file has a type for, such as a period or an interval, becomes text."""
    if isinstance(value, np.bool_ | np.integer | np.str_):
        return value.item()
    if isinstance(value, np.floating | Decimal):
        return float(value)
    if value is None or isinstance(value, str | int | float | dt.date | list | tuple | dict):
        return value
    return str(value)


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """A table of inputs with its labels among its columns. Unnamed numbers only count rows."""
    unnamed = table.index.names == [None] and table.index.dtype.kind in "iu"
    return table.reset_index(drop=unnamed, allow_duplicates=True)


def to_json(data: Any) -> str:
    """Nested data, with each table as a list of records and null for what is not finite."""
    return json.dumps(_strict(data), indent=2, allow_nan=False) + "\n"


def _strict(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        table = labelled(value)
        fields.refuse_repeats(table.columns, "JSON cannot hold this table: the column")
        rows = zip(*(plain_cells(column) for _, column in table.items()), strict=True)
        value = [dict(zip(table.columns, row, strict=True)) for row in rows]
    if isinstance(value, dict):
        return {str(key): _strict(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(entry) for entry in value]
    value = plain_value(value)
    if isinstance(value, date):
        return value.isoformat()
    return None if isinstance(value, float) and not math.isfinite(value) else value
