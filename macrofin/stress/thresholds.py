"""A line that a figure should not cross, and the search for where it does."""

from collections.abc import Callable

import numpy as np
from attrs import field, frozen

from macrofin.arrays import Array, Index, Mask, first_true
from macrofin.display.frames import format_of
from macrofin.engine.batches import chunks, solved
from macrofin.engine.equilibrium import Search
from macrofin.engine.indicators import find_indicator, indicator, row_index, rows_of
from macrofin.errors import InputError, listing, unknown
from macrofin.model import fields
from macrofin.model.columns import Columns
from macrofin.model.declarations import checked
from macrofin.model.economy import Economy, columns_in
from macrofin.model.fields import Name, Names, Number
from macrofin.model.layout import Layout


@frozen(field_transformer=checked)
class Threshold:
    """A figure that counts as crossed once any of its rows is past a level.

    Attributes:
        of: A column of a solution's tables, such as "default_probability", "spread" or
            "guarantees.value".
        sector: Only the rows of these sectors. A guarantee is its guarantor's. Default: all.
        debt: Only the rows of debts of this name. Default: all.
        above, below: The level, in the figure's own unit. Give one.
        total: Whether to sum the rows first. Default no.
    """

    of: Name
    sector: Names | None = None
    debt: Name | None = field(default=None, kw_only=True)
    above: Number | None = field(default=None, kw_only=True)
    below: Number | None = field(default=None, kw_only=True)
    total: bool = field(default=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        side = fields.exactly_one(self, "above", "below")
        if find_indicator(self.of)[1] in ("default_probability", "spread") and not self.total:
            fields.FRACTION(getattr(self, side), side)

    def __str__(self) -> str:
        return " ".join(phrases_of(self))


def phrases_of(threshold: Threshold) -> tuple[str, str]:
    """What is watched, and the line that it should not cross."""
    side, name = fields.exactly_one(threshold, "above", "below"), find_indicator(threshold.of)[1]
    whose = f" of {listing(threshold.sector)}" if threshold.sector else ""
    watched = f"{'total ' * threshold.total}{threshold.of.replace('_', ' ')}{whose}"
    return watched, f"{side} {format_of(name)(getattr(threshold, side))}"


def _rows(threshold: Threshold, layout: Layout, table: str) -> Index:
    rows = rows_of(layout, table, threshold.sector)
    if threshold.debt is not None:
        debts = (
            [] if table == "sectors" else row_index(layout, table).get_level_values("debt")[rows]
        )
        if threshold.debt not in debts:
            raise unknown(f"debt in the {table} table", threshold.debt, debts)
        rows = rows[np.asarray(debts) == threshold.debt]
    if not rows.size:
        raise InputError(f"the {table} table has no rows for the threshold {threshold}")
    return rows


def overshoot(
    threshold: Threshold,
    economy: Economy,
    variants: Callable[[Array], Columns],
    points: Array,
    search: Search | None = None,
) -> Array:
    """How far each row is past the level, in the variant of the economy at each point."""
    layout = columns_in(economy).layout
    table, name = find_indicator(fields.instance_of(Threshold)(threshold, "threshold").of)
    rows = _rows(threshold, layout, table)
    parts = []
    for part in chunks(points.shape[1], layout):
        at = solved(variants(points[:, part]), economy, search)
        values = np.clip(indicator(at, table, name)[rows], -1e200, 1e200)
        parts.append(np.broadcast_to(values, (len(rows), part.stop - part.start)))
    values = np.hstack(parts)
    values = values.sum(axis=0, keepdims=True) if threshold.total else values
    return values - threshold.above if threshold.above is not None else threshold.below - values  # type: ignore[operator]


def first_crossing(
    holds: Callable[[Array], Mask], start: Array, end: Array, *, scan: int = 64, bits: int = 36
) -> Array:
    """How far along each line, a column from 0 at `start` to 1 at `end`, `holds` first does."""
    start, end = np.broadcast_arrays(start, end)

    def holds_at(along: Array) -> Mask:
        points = start[:, None] + (end - start)[:, None] * along
        return holds(points.reshape(len(start), -1)).reshape(along.shape)

    cuts = max(2, min(64, 2048 // start.size))
    return first_true(holds_at, np.zeros(start.shape[1]), 1.0, scan=scan, cuts=cuts, bits=bits)
