"""A table of firms on one date each, as `macrofin calibrate` reads it."""

import difflib
import shlex
from collections.abc import Collection
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd
from attrs import evolve

from macrofin.arrays import Array, Mask
from macrofin.display.blocks import row_label
from macrofin.errors import InputError, listing
from macrofin.io.tables.read_columns import Sheet
from macrofin.io.tables.read_roles import DEBT_ROLES, OwnNames, barrier_of, missing_column
from macrofin.io.tables.read_table import refuse_repeated_rows
from macrofin.model.names import (
    PUBLISHERS_ROUNDING,
    find_column,
    key_of,
    reads_as_average,
    reads_as_total,
)
from macrofin.model.sectors import DEBT_PARTS

_NEEDED = ("equity", "equity_volatility")
_ESTABLISHED = (*_NEEDED, *DEBT_ROLES, "rate", "horizon", "drift", "price_of_risk")
FIRM_COLUMNS = (*_ESTABLISHED, "dispersion", "spread")
_RATE_NAMES = ("risk_free_rate", "riskfree_rate", "risk_free_interest_rate")


class Firms(NamedTuple):
    """The arguments of `calibrate` that a table gives, and why any row has no barrier."""

    given: dict[str, pd.Series]
    reasons: np.ndarray
    notes: list[str]


def read_firms(table: Sheet, own: OwnNames, options: Collection[str]) -> Firms:
    """The firms in a table. `options` names the arguments that come from elsewhere."""
    columns, notes = _roles(table, own, options)
    others = [at for at in range(len(table.header)) if at not in columns.values()]
    keys = [*own.columns(table, "firm"), *own.columns(table, "date")]
    own.refuse_unused()
    spare = [at for at in others if table.kind_of(at) == "numbers" and at not in keys]
    _refuse_misspelt(table, spare, {*columns, *options, *own.by_role})
    if absent := [role for role in _NEEDED if role not in columns]:
        raise missing_column(table, absent[0], spare)
    has_parts = any(part in columns for part in DEBT_PARTS)
    if "barrier" not in (*columns, *options) and not has_parts:
        raise missing_column(table, "barrier", spare)
    if "barrier" in (*columns, *options) and (has_parts or "long_term_weight" in columns):
        raise InputError(
            "give a barrier, or else short_term and long_term; to pass over a column barrier, add "
            "--role barrier="
        )

    given = {role: np.array(table.numbers(at), dtype=float) for role, at in columns.items()}
    reasons = np.full(len(table.row_numbers), "", dtype=object)
    if has_parts:
        total, reasons = barrier_of(given, pd.Index(table.row_numbers))
        given = {role: x for role, x in given.items() if role not in DEBT_ROLES} | {
            "barrier": total
        }
    labels = _labels(table, others, spare)
    is_total, doubts = _totals(table, list(labels.values()), given["equity"])
    index = _index(table, labels, spare, ~is_total)
    if unused := [table.header[at] for at in spare if at not in labels]:
        notes.append(f"These columns were not used: {listing(unused)}. See --role.")
    return Firms(
        {role: pd.Series(values[~is_total], index) for role, values in given.items()},
        reasons[~is_total],
        [*table.notes, *table.remarks(list(columns.values())), *notes, *doubts],
    )


def _roles(
    table: Sheet, own: OwnNames, options: Collection[str]
) -> tuple[dict[str, int], list[str]]:
    columns: dict[str, int] = {}
    notes = []
    for role in FIRM_COLUMNS:
        if len(found := own.columns(table, role)) > 1:
            raise InputError(f"several columns could be {role!r}; name one, by its letter")
        columns |= {role: found[0]} if found else {}
    keys = {key_of(name): at for at, name in enumerate(table.header) if at not in columns.values()}
    for role in (role for role in FIRM_COLUMNS if role in keys and role not in own.by_role):
        # A column of words such as "wide" is only a label.
        if role in _ESTABLISHED or table.kind_of(keys[role]) == "numbers":
            columns[role] = find_column(role, table.header)
    rates = [keys[name] for name in _RATE_NAMES if name in keys]
    if rates and "rate" not in (*columns, *options, *own.by_role):
        columns["rate"] = rates[0]
        notes.append(f"The rate is the column {table.header[rates[0]]!r}.")
    return columns, notes


def _refuse_misspelt(table: Sheet, spare: list[int], settled: set[str]) -> None:
    """A misspelt column must not quietly give way to a default."""
    absent = [role for role in _ESTABLISHED if role not in settled and role not in _NEEDED]
    for name in (table.header[at] for at in spare):
        close = [x for x in absent if x.endswith("_term") and x in key_of(name)]
        close = close or difflib.get_close_matches(key_of(name), absent, n=1, cutoff=0.8)
        if close and not (close[0] in DEBT_ROLES and "barrier" not in absent):
            raise InputError(
                f"unknown column {name!r}; did you mean {close[0]!r}? Add --role "
                f"{shlex.quote(f'{close[0]}={name}')} to use it, or --role {close[0]}= not to"
            )


def _labels(table: Sheet, others: list[int], spare: list[int]) -> dict[int, list[str]]:
    """The columns that name the rows: all that are not spare numbers, and the first."""
    return {
        at: _as_labels(table, at)
        for at in others
        if at not in spare or at == 0 or key_of(table.header[at]) in ("id", "year", "date")
    }


def _as_labels(table: Sheet, at: int) -> list[str]:
    cells = table.dates(at) if table.kind_of(at) == "dates" else table.labels(at)
    return ["" if cell is None else str(cell) for cell in cells]


def _index(table: Sheet, labels: dict[int, list[str]], spare: list[int], kept: Mask) -> pd.Index:
    """Where the labels repeat, columns of whole numbers, such as years, are added to them."""
    if not labels:
        return pd.Index(table.row_numbers, name="row")[kept]

    def distinct(columns: dict[int, list[str]]) -> int:
        return len(set(compress(zip(*columns.values(), strict=True), kept)))

    for at in spare:
        if (count := distinct(labels)) < kept.sum():
            cells = _as_labels(table, at)
            if (
                all(map(str.isdecimal, compress(cells, kept)))
                and distinct(labels | {at: cells}) > count
            ):
                labels[at] = cells
    named = {key_of(table.header[at]) or "firm": cells for at, cells in sorted(labels.items())}
    index = pd.DataFrame(named).set_index(list(named)).index[kept]
    rows = list(compress(table.row_numbers, kept))
    refuse_repeated_rows(evolve(table, row_numbers=rows), min(labels), index)
    return index


def _totals(table: Sheet, labels: list[list[str]], equity: Array) -> tuple[Mask, list[str]]:
    """Rows that sum up others. A firm may be called Total, so the sum is checked too."""
    if not labels:
        return np.zeros(len(equity), bool), []
    names, equity = np.array(labels, dtype=object), np.nan_to_num(equity, posinf=0, neginf=0)
    says_total = np.vectorize(reads_as_total)(names)
    says_total[says_total.mean(axis=1) > 0.5] = False  # such as the basis of consolidation
    is_total = np.vectorize(reads_as_average)(names[0])
    is_suspect = says_total.any(axis=0)
    is_suspect[-1] |= not any(names[:, -1])
    parts, since = np.where(is_suspect | is_total, 0, equity), 0
    for at in np.flatnonzero(is_suspect):
        # The sum of all rows, of the group above, or of those that share its year or the like.
        shared = ~says_total[:, at] & (names[:, at] != "")
        alike = (names[shared] == names[shared, at, None]).all(axis=0)
        sums = [x.sum() for x in (parts, parts[since:at], parts[alike]) if np.count_nonzero(x) > 1]
        if np.isclose(sums, equity[at], rtol=PUBLISHERS_ROUNDING, atol=0).any():
            is_total[at], since = True, int(at) + 1
    remarks = {
        "Left out as totals or averages of other rows": is_total,
        "Taken for firms, as they are not the sum of other rows": says_total.any(axis=0)
        & ~is_total,
    }
    rows = [
        row_label(tuple(x)) or f"row {n}" for x, n in zip(names.T, table.row_numbers, strict=True)
    ]
    return is_total, [
        f"{text}: {listing(compress(rows, x))}." for text, x in remarks.items() if x.any()
    ]
