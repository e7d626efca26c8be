"""A line that an indicator should not cross, and the search for where it does."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated

import numpy as np
from attrs import field, frozen

from macrofin.arrays import Array, Index, Mask, first_true
from macrofin.display.frames import format_of
from macrofin.engine.equilibrium import Search, chunks, solved
from macrofin.engine.valuation import Valuation
from macrofin.errors import InputError, listing, unknown
from macrofin.feedback.spiral import AnyRule, spiral
from macrofin.model import fields
from macrofin.model.columns import Columns
from macrofin.model.declarations import checked
from macrofin.model.economy import Economy, columns_in, with_columns
from macrofin.model.fields import Name, Names, Number
from macrofin.model.layout import check_addressed, choose_sectors
from macrofin.model.sectors import Kind
from macrofin.results.indicators import (
    INDICATORS,
    Ratio,
    capital_needed,
    find_indicator,
    indicator,
    owners_of,
    rows_of,
    with_indicator,
)
from macrofin.results.solution import valuation_of
from macrofin.results.tables import row_index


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
        kind, group: Only the rows of such sectors, in place of `sector`. Default: all.
    """

    of: Name
    sector: Names | None = None
    debt: Name | None = field(default=None, kw_only=True)
    above: Number | None = field(default=None, kw_only=True)
    below: Number | None = field(default=None, kw_only=True)
    total: bool = field(default=False, kw_only=True)
    kind: Kind | None = field(default=None, kw_only=True)
    group: Name | None = field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        side = fields.exactly_one(self, "above", "below")
        table, name = find_indicator(self.of)
        if self.kind or self.group:
            check_addressed(self.sector, self.kind, self.group)
        if not self.total:
            INDICATORS[table][name].levels(getattr(self, side), side)
        elif isinstance(INDICATORS[table][name].total, Ratio):
            raise InputError(
                "a sum of ratios means nothing; watch the total net_worth or shortfall"
            )

    def __str__(self) -> str:
        return " ".join(phrases_of(self))


def phrases_of(threshold: Threshold) -> tuple[str, str]:
    """What is watched, and the line that it should not cross."""
    side, name = fields.exactly_one(threshold, "above", "below"), find_indicator(threshold.of)[1]
    whose = f" of {listing(threshold.sector)}" if threshold.sector else ""
    whose += f" of kind {threshold.kind!r}" if threshold.kind else ""
    whose += f" in {threshold.group!r}" if threshold.group else ""
    watched = f"{'total ' * threshold.total}{threshold.of.replace('_', ' ')}{whose}"
    return watched, f"{side} {format_of(name)(getattr(threshold, side))}"


def _rows(threshold: Threshold, columns: Columns) -> Index:
    layout, (table, name) = columns.layout, find_indicator(threshold.of)
    rows = rows_of(layout, table, threshold.sector)
    rows = rows[
        choose_sectors(layout, None, threshold.kind, threshold.group)[
            owners_of(layout, table)[rows]
        ]
    ]
    rows = with_indicator(columns, table, name, rows)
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


@frozen(eq=False, field_transformer=checked)
class Watch:
    """A threshold on variants of one economy. Each column of `points` stands for a variant."""

    threshold: Annotated[Threshold, fields.instance_of(Threshold)]
    economy: Economy
    variants: Callable[[Array], Columns]
    search: Search = field(factory=Search)
    feedback: Sequence[AnyRule] = ()

    def strain(self, points: Array) -> Array:
        """The watched rows, with the sign that makes a rise go towards the level."""
        table, name = find_indicator(self.threshold.of)
        values = self._values(points, table, name, self._rows)
        return values if self.threshold.above is not None else -values

    def overshoot(self, points: Array) -> Array:
        """How far each row is past the level."""
        above, below = self.threshold.above, self.threshold.below
        return self.strain(points) - (-(below or 0.0) if above is None else above)

    def is_crossed(self, points: Array) -> Mask:
        return np.asarray(self.overshoot(points).max(axis=0) > 0)

    def net_worth(self, points: Array) -> Array:
        """Of the sectors whose rows are watched."""
        layout, table = columns_in(self.economy).layout, find_indicator(self.threshold.of)[0]
        owners = np.unique(owners_of(layout, table)[self._rows])
        return self._values(points, "sectors", "net_worth", owners)

    @property
    def _rows(self) -> Index:
        return _rows(self.threshold, columns_in(self.economy))

    def _solved(self, columns: Columns) -> Valuation | None:
        """None if feedback does not settle, which counts as crossing any threshold."""
        if not self.feedback:
            return solved(columns, self.economy, self.search)
        shock, equilibrium = partial(with_columns, columns=columns), self.search.equilibrium
        ending = spiral(self.economy, shock, self.feedback, equilibrium=equilibrium)
        return valuation_of(ending.solution) if ending.settled else None

    def _values(self, points: Array, table: str, name: str, rows: Index) -> Array:
        parts, count = [], points.shape[1]
        one_by_one = [slice(at, at + 1) for at in range(count * bool(self.feedback))]
        for part in one_by_one or chunks(count, columns_in(self.economy).layout):
            at = self._solved(self.variants(points[:, part]))
            if at is None:
                parts.append(
                    np.full((len(rows), 1), 1e200 if self.threshold.below is None else -1e200)
                )
                continue
            # Unlike the shortfall, the need still has a slope once it is met.
            is_need = (
                name == "shortfall" and not self.threshold.total and self.threshold.below is None
            )
            found = capital_needed(at) if is_need else indicator(at, table, name)
            values = np.clip(found[rows], -1e200, 1e200)
            parts.append(np.broadcast_to(values, (len(rows), part.stop - part.start)))
        values = np.hstack(parts)
        return values.sum(axis=0, keepdims=True) if self.threshold.total else values


def first_crossing(
    holds: Callable[[Array], Mask],
    start: Array,
    end: Array,
    *,
    scan: int = 64,
    bits: int = 36,
    batch: int = 2048,
) -> Array:
    """How far along each line, a column from 0 at `start` to 1 at `end`, `holds` first does.

    It is NaN where it never does. A call of `holds` is given about `batch` numbers, if it can be.
    """
    start, end = np.broadcast_arrays(start, end)

    def holds_at(along: Array) -> Mask:
        points = start[:, None] + (end - start)[:, None] * along
        return holds(points.reshape(len(start), -1)).reshape(along.shape)

    cuts = max(2, min(64, batch // start.size))
    return first_true(holds_at, np.zeros(start.shape[1]), 1.0, scan=scan, cuts=cuts, bits=bits)
