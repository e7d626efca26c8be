"""The page for a table from `sweep`."""

from functools import partial

import pandas as pd
from attrs import evolve

from macrofin import plot
from macrofin.display.blocks import Paragraph, row_label
from macrofin.display.frames import format_of, grid, has_floats, heading_of
from macrofin.engine.findings import probability_terms
from macrofin.engine.indicators import INDICATORS
from macrofin.model.economy import Economy
from macrofin.plot.tables import ROW_LEVELS, sweep_axes
from macrofin.report.assumptions import assumptions_of
from macrofin.report.briefing import Briefing, Picture

_TABLE_BY_ROWS = {
    ("sector",): "sectors",
    ("sector", "debt"): "debts",
    ("guarantor", "debtor", "debt"): "guarantees",
}
_USUAL_COLUMNS = {
    "sectors": ["default_probability", "total_assets", "guarantees_written", "equity"],
    "debts": ["spread", "value", "default_probability"],
    "guarantees": ["value", "promised", "delta"],
}
_OTHER_STACKS = (["scenario"], ["round"], ["period"])  # a run's tables, and the like


def _table_name(table: pd.DataFrame) -> str | None:
    return _TABLE_BY_ROWS.get(tuple(name for name in table.index.names if name in ROW_LEVELS))


def is_sweep(table: pd.DataFrame, economy: Economy | None) -> bool:
    """Whether the table has a sweep's axes, and nothing but some of its figures."""
    name, axes, levels = _table_name(table), sweep_axes(table), table.index.names
    return (
        name is not None
        and bool(axes)
        and (economy is not None or axes not in _OTHER_STACKS)
        and all(isinstance(level, str) and levels.count(level) == 1 for level in levels)
        and table.index.is_unique
        and set() < set(table.columns) <= INDICATORS[name].keys()
        and has_floats(table, table.columns)
        and (table.empty or bool(table.notna().any().all()))
    )


def sweep_briefing(table: pd.DataFrame, economy: Economy | None) -> Briefing:
    """The usual figures of a whole table, or those that were picked. The first is drawn."""
    name = str(_table_name(table))
    shown = (
        table[_USUAL_COLUMNS[name]]
        if set(table.columns) > {*_USUAL_COLUMNS[name], next(iter(INDICATORS[name]))}
        else table
    )
    page = Briefing("A sweep", [Paragraph(f"The economy has no {name}.")], [], {name: table})
    if len(table):
        values = shown.iloc[:, 0]
        is_map = len(sweep_axes(table)) == 2 and "draw" not in table.index.names
        draw = plot.sweep_map if is_map else plot.sweep_lines
        picture = partial(draw, table, values.name, unit=economy.unit if economy else "")
        page = evolve(
            page,
            findings=[Paragraph(_verdict(values, sweep_axes(table), table.attrs.get("horizon")))],
            details=grid("", shown, most_rows=60),
            pictures=lambda: [Picture(values.name.replace("_", " "), picture)],
        )
    if economy is None:
        return page
    return evolve(
        page,
        title=economy.name or page.title,
        economy=economy,
        assumptions=lambda: assumptions_of(economy),
        diagnostics=lambda: [Paragraph("Every economy in the sweep was solved until it settled.")],
    )


def _verdict(values: pd.Series, axes: list[str], horizon: float | None) -> str:
    form, peak = format_of(values.name), values.index.to_frame().iloc[values.argmax()]
    where = " and ".join(f"{axis} {row_label(peak[axis])}" for axis in axes)
    whose = row_label(tuple(peak.drop([*axes, "draw"], errors="ignore")))
    terms = f" ({probability_terms(horizon)})" * ("probability" in str(values.name))
    return (
        f"{heading_of(values.name)}{terms}: from {form(values.min())} to {form(values.max())}. "
        f"It is highest for {whose}, at {where}."
    )
