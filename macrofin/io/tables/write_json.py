"""Tables as strict JSON."""

import json
import math
from datetime import date
from typing import Any

import pandas as pd

from macrofin.io.tables.write_cells import labelled, plain_cells, plain_value
from macrofin.model import fields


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
