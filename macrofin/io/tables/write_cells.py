"""Any table's labels and cells as plain values, for every form of file."""

import datetime as dt
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from macrofin.display.blocks import row_label
from macrofin.display.frames import has_labels, without_midnights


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
