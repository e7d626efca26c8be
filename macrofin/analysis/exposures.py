"""Network-wide sensitivities, by the implicit function theorem and with no re-solving."""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from macrofin.analysis.linearised import total_slopes
from macrofin.arrays import Sparse, ratio, summing
from macrofin.engine.figures import find_figure, row_index, rows_of
from macrofin.engine.solution import Solution, as_solution
from macrofin.engine.tangent import Tangent
from macrofin.errors import InputError, listing
from macrofin.model import fields
from macrofin.model.economy import columns_in
from macrofin.model.layout import Layout
from macrofin.pricing.slopes import chance_slopes, distance_slopes

MOST_CELLS = 25_000_000


def _on_debts(t: Tangent, _: Layout) -> Sparse:
    return t.through(t.at.network.debt_guarantees, t.guarantee_value)


def _put(t: Tangent, layout: Layout) -> Sparse:
    return t.barrier + _on_debts(t, layout) - t.debt_value


def _written(t: Tangent, layout: Layout) -> Sparse:
    return t.through(summing(layout.guarantees.guarantor, len(layout.names)), t.guarantee_value)


_CHANGES: Mapping[str, Mapping[str, Callable[[Tangent, Layout], Sparse]]] = {
    "sectors": {
        "equity": lambda t, _: t.equity,
        "total_assets": lambda t, _: t.assets,
        "debt_value": lambda t, layout: t.through(layout.debts.by_owner, t.debt_value),
        "guarantees_received": lambda t, layout: t.through(
            layout.debts.by_owner, _on_debts(t, layout)
        ),
        "guarantees_written": _written,
        "default_probability": lambda t, _: t.of_junior_option(chance_slopes(*t.at.junior_option)),
        "distance_to_distress": lambda t, _: t.of_junior_option(
            distance_slopes(*t.at.junior_option)
        ),
    },
    "debts": {
        "value": lambda t, _: t.debt_value,
        "spread": lambda t, _: t.times(
            -ratio(1, t.at.debt_price * t.at.inputs.horizon), t.debt_price
        ),
        "put": _put,
        "guarantee": _on_debts,
    },
    "guarantees": {"value": lambda t, _: t.guarantee_value, "promised": lambda t, _: t.promised},
}


def exposures(
    solution: Solution,
    *,
    of: str = "equity",
    to: Literal["own_assets", "volatility", "barrier", "rate"] = "own_assets",
    rows: Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
) -> pd.DataFrame:
    """How much each row's figure moves per unit of each column sector's input, through all loops.

    Args:
        solution: From `solve`.
        of: "equity", the default, "total_assets", "debt_value", "guarantees_received",
            "guarantees_written", "default_probability" or "distance_to_distress"; by debt,
            "debts.value", "spread", "put" or "guarantee"; by guarantee, "guarantees.value" or
            "promised".
        to: "own_assets", the default; "volatility", per 1.00; "barrier", per unit due at the
            horizon, over the sector's debts pro rata; or "rate", per 1.00, in one column.
        rows: Only these sectors' rows. A guarantee is its guarantor's. Default: all.
        columns: Only these sectors' columns. Default: all. One row or column costs a few solves.
    """
    layout = columns_in(as_solution(solution, "solution").economy).layout
    table, name = find_figure(of)
    if name not in _CHANGES[table]:
        raise InputError(
            f"there are no exposures of {of!r}; of the {table} table, choose from "
            f"{listing(_CHANGES[table])}"
        )
    fields.one_of("own_assets", "volatility", "barrier", "rate")(to, "`to`")
    rows, columns = (fields.optional(fields.labels)(x, "sector") for x in (rows, columns))
    if to == "rate" and columns is not None:
        raise InputError("the rate is one column for all sectors, so leave out columns")
    picked = rows_of(layout, table, rows)
    if rows and not picked.size:
        whose = "; a guarantee is listed under its guarantor" * (table == "guarantees")
        raise InputError(f"the {table} table has no rows for {listing(rows)}{whose}")
    moved = np.zeros(1, dtype=np.intp) if to == "rate" else rows_of(layout, "sectors", columns)
    if len(picked) * len(moved) > MOST_CELLS:
        raise InputError(
            f"the table would pass the limit of {MOST_CELLS:,} cells; pick rows or columns"
        )

    values = total_slopes(solution, lambda t: _CHANGES[table][name](t, layout)[picked], to, moved)
    header = pd.Index(["rate"]) if to == "rate" else row_index(layout, "sectors")[moved]
    return pd.DataFrame(values + 0.0, row_index(layout, table)[picked], header.rename(to))
