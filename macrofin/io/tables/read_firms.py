"""A table of firms, as `macrofin calibrate` reads it."""

import difflib
from typing import Any

import numpy as np
import pandas as pd

from macrofin.errors import InputError, unknown
from macrofin.io.disk import PathLike
from macrofin.io.tables.read_columns import Conventions, key_of
from macrofin.io.tables.read_table import find_column, open_table, refuse_repeated_rows
from macrofin.model.broadcasting import refuse_rows
from macrofin.model.fields import FRACTION
from macrofin.model.sectors import DEBT_PARTS, Debt, barrier

_NEEDED = ("equity", "equity_volatility")
_OPTIONAL = (
    "barrier",
    *DEBT_PARTS,
    "long_term_weight",
    "rate",
    "horizon",
    "drift",
    "price_of_risk",
)


def read_firms(
    path: PathLike, sheet: str | None, conventions: Conventions
) -> tuple[dict[str, Any], list[str]]:
    """The arguments of `calibrate` that the file gives, and the columns that were not used."""
    with open_table(path, sheet, conventions, (*_NEEDED, *_OPTIONAL)) as table:
        keys = [key_of(name) for name in table.header]
        absent = [name for name in (*_NEEDED, *_OPTIONAL) if name not in keys]
        others = [at for at, key in enumerate(keys) if key not in (*_NEEDED, *_OPTIONAL)]
        for at in others:
            # A misspelt column must not quietly give way to a default.
            close = difflib.get_close_matches(keys[at], absent, n=1, cutoff=0.8)
            close = close or [name for name in absent if f"_{name}_" in f"_{keys[at]}_"]
            if close and table.kind_of(at) == "numbers":
                raise unknown("column", table.header[at], close)
        given = {
            name: np.array(table.numbers(find_column(table, name)), dtype=float)
            for name in (*_NEEDED, *(name for name in _OPTIONAL if name in keys))
        }
        parts = {name: given.pop(name) for name in DEBT_PARTS if name in given}
        if bool(parts) == ("barrier" in given) or given.keys() >= {"barrier", "long_term_weight"}:
            raise InputError("give a column barrier, or else short_term and long_term")
        if parts:
            weight = {"long_term_weight": given.pop("long_term_weight", Debt().long_term_weight)}
            refuse_rows(
                FRACTION,
                np.ravel(weight["long_term_weight"]),
                "long_term_weight",
                pd.Index(table.row_numbers),
            )
            total = barrier(**dict.fromkeys(DEBT_PARTS, 0) | parts | weight)
            least = np.min(list(parts.values()), axis=0)
            given["barrier"] = np.where(least < 0, least, total)

        labels, unused = {}, []
        for at in others:
            kind = table.kind_of(at)
            if kind != "numbers" or at == 0 or keys[at] in ("id", "year", "date"):
                cells = table.dates(at) if kind == "dates" else table.labels(at)
                labels[keys[at] or "firm"] = ["" if cell is None else str(cell) for cell in cells]
            else:
                unused.append(table.header[at])
        index = pd.Index(table.row_numbers, name="row")
        if labels:
            index = pd.DataFrame(labels).set_index(list(labels)).index
            refuse_repeated_rows(table, others[0], index)
        return {name: pd.Series(values, index) for name, values in given.items()}, unused
