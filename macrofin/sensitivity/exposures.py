"""Network-wide sensitivities, by the implicit function theorem and with no re-solving."""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from macrofin.arrays import Sparse, ratio, summing
from macrofin.display.progress import working
from macrofin.display.result import table_with_notes
from macrofin.engine.indicators import find_indicator, row_index, rows_of, with_indicator
from macrofin.engine.jacobians import Jacobians
from macrofin.engine.solution import Solution, as_solution
from macrofin.errors import InputError, listing
from macrofin.model import fields
from macrofin.model.cautions import NO_DURATION
from macrofin.model.economy import columns_in
from macrofin.model.layout import Layout
from macrofin.pricing.slopes import chance_slopes, distance_slopes
from macrofin.sensitivity.total_derivatives import total_slopes

MOST_CELLS = 25_000_000


def _on_debts(d: Jacobians, _: Layout) -> Sparse:
    return d.through(d.at.network.debt_guarantees, d.guarantee_value)


def _put(d: Jacobians, layout: Layout) -> Sparse:
    return d.default_free + _on_debts(d, layout) - d.debt_value


def _written(d: Jacobians, layout: Layout) -> Sparse:
    return d.through(summing(layout.guarantees.guarantor, len(layout.names)), d.guarantee_value)


def _leverage_ratio(d: Jacobians, _: Layout) -> Sparse:
    assets = d.at.assets
    return d.times(ratio(1, assets), d.times(ratio(d.at.claims, assets), d.assets) - d.claims)


_CHANGES: Mapping[str, Mapping[str, Callable[[Jacobians, Layout], Sparse]]] = {
    "sectors": {
        "equity": lambda d, _: d.equity,
        "total_assets": lambda d, _: d.assets,
        "debt_value": lambda d, layout: d.through(layout.debts.by_owner, d.debt_value),
        "guarantees_received": lambda d, layout: d.through(
            layout.debts.by_owner, _on_debts(d, layout)
        ),
        "guarantees_written": _written,
        "default_probability": lambda d, _: d.at_barrier(chance_slopes),
        "distance_to_distress": lambda d, _: d.at_barrier(distance_slopes),
        "net_worth": lambda d, _: d.assets - d.claims,
        "leverage_ratio": _leverage_ratio,
        "capital_ratio": lambda d, _: d.times(
            ratio(1, np.nan_to_num(d.at.inputs.risk_weighted_assets)), d.assets - d.claims
        ),
    },
    "debts": {
        "value": lambda d, _: d.debt_value,
        "spread": lambda d, _: d.times(
            -ratio(1, d.at.debt_price * d.at.inputs.maturity), d.debt_price
        ),
        "put": _put,
        "guarantee": _on_debts,
    },
    "guarantees": {"value": lambda d, _: d.guarantee_value, "promised": lambda d, _: d.promised},
}


@working("Finding exposures")
def exposures(
    solution: Solution,
    *,
    of: str = "equity",
    to: Literal["own_assets", "volatility", "barrier", "rate", "dispersion"] = "own_assets",
    rows: Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
) -> pd.DataFrame:
    """How much each row's figure moves per unit of each column sector's input, through all loops.

    Args:
        solution: From `solve`.
        of: "equity", the default, "total_assets", "debt_value", "guarantees_received",
            "guarantees_written", "net_worth", "leverage_ratio", "capital_ratio",
            "default_probability" or "distance_to_distress"; by debt, "debts.value", "spread",
            "put" or "guarantee"; by guarantee, "guarantees.value" or "promised".
        to: "own_assets", the default; "volatility" or "dispersion", per 1.00; "barrier", per unit
            due at the horizon, as all the sector's debts grow pro rata; or "rate", per 1.00, in
            one column.
        rows: Only these sectors' rows. A guarantee is its guarantor's. Default: all.
        columns: Only these sectors' columns. Default: all. One row or column costs a few solves.

    Returns:
        A table of slopes, with the rows of the table that `of` is in, and a column for each sector,
        or one called `rate`.

    Example:
        >>> economy = mf.load("three-sector").economy
        >>> print(mf.exposures(mf.solve(economy), of="equity").loc["firms", "firms"].round(3))
        0.866
    """
    layout = columns_in(as_solution(solution, "solution").economy).layout
    table, name = find_indicator(of)
    if name not in _CHANGES[table]:
        raise InputError(
            f"there are no exposures of {of!r}; of the {table} table, choose from "
            f"{listing(_CHANGES[table])}"
        )
    fields.one_of("own_assets", "volatility", "barrier", "rate", "dispersion")(to, "`to`")
    rows, columns = (fields.optional(fields.labels)(x, "sector") for x in (rows, columns))
    if to == "rate" and columns is not None:
        raise InputError("the rate is one column for all sectors, so leave out columns")
    picked = with_indicator(columns_in(solution.economy), name, rows_of(layout, table, rows))
    if rows and not picked.size:
        whose = "; a guarantee is listed under its guarantor" * (table == "guarantees")
        raise InputError(f"the {table} table has no rows for {listing(rows)}{whose}")
    moved = np.zeros(1, dtype=np.intp) if to == "rate" else rows_of(layout, "sectors", columns)
    if len(picked) * len(moved) > MOST_CELLS:
        raise InputError(
            f"the table would pass the limit of {MOST_CELLS:,} cells; pick rows or columns"
        )

    values = total_slopes(solution, lambda d: _CHANGES[table][name](d, layout)[picked], to, moved)
    header = pd.Index(["rate"]) if to == "rate" else row_index(layout, "sectors")[moved]
    matrix = pd.DataFrame(values + 0.0, row_index(layout, table)[picked], header.rename(to))
    matrix.attrs["of"] = of  # for its page
    is_stylised = to == "rate" and not columns_in(solution.economy).has_durations
    return table_with_notes(matrix, [*solution.notes, *[NO_DURATION] * is_stylised])
