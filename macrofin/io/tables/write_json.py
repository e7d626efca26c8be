"""Tables as strict JSON."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from macrofin.model import fields


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its labels among its columns."""
    unnamed = table.index.names == [None] and table.index.dtype.kind in "iu"
    return table.reset_index(drop=unnamed, allow_duplicates=True)


def to_json(data: Any) -> str:
    """Nested data, with each table as a list of records and null for what is not finite."""
    return json.dumps(_strict(data), indent=2, allow_nan=False) + "\n"


def _strict(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        table = flat(value)
        fields.refuse_repeats(table.columns, "JSON cannot hold this table: the column")
        value = table.to_dict("records")
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, dict):
        return {str(key): _strict(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(entry) for entry in value]
    if isinstance(value, pd.Timestamp):
        return value.date().isoformat()
    return None if isinstance(value, float) and not math.isfinite(value) else value
