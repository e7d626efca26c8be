"""The page for a plain table, chosen by the function that its record says made it.

A table that has been edited out of its shape is shown as it is.
"""

from collections.abc import Hashable
from functools import partial

import pandas as pd
from attrs import evolve

from macrofin import plot
from macrofin.display import numbers, words
from macrofin.display.blocks import Paragraph, row_label
from macrofin.display.frames import format_of, grid, has_floats, heading_of
from macrofin.display.notes import (
    notes_of,
    record_of,
)
from macrofin.display.result import blocks_of, without_notes
from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.economy import Economy, columns_in
from macrofin.plot.matrices import matrix_size, weightiest
from macrofin.plot.tables import ROW_LEVELS, sweep_axes
from macrofin.report.assumptions import assumptions_of, diagnostics_of
from macrofin.report.briefing import Briefing, Picture, page_with_notes
from macrofin.report.calibration import calibration_briefing, has_calibrated_rows
from macrofin.results.findings import introduced, kinds_in, probability_terms
from macrofin.results.indicators import DEFAULT, INDICATORS, danger_measure, find_indicator
from macrofin.results.solution import Solution
from macrofin.sensitivity.greeks import greeks
from macrofin.sensitivity.loops import loop_gain
from macrofin.stress.study import BASE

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
_MOST_COLUMNS = 6
_RANKING = ["direct_loss", "harm_caused", "harm_suffered", "through_holdings", "through_guarantees"]
_NARROW_HARMS = {
    "harm_to_banks": "The cut {} passes most on to banks, its own loss aside: {} of net worth.",
    "harm_to_government": "The cut {} adds most to the cost of the state's guarantees: {}.",
}


def _table_name(table: pd.DataFrame) -> str | None:
    return _TABLE_BY_ROWS.get(tuple(name for name in table.index.names if name in ROW_LEVELS))


def _has_axes(table: pd.DataFrame) -> bool:
    """Whether a sweep still has its axes, and nothing but some of its figures."""
    name, axes, levels = _table_name(table), sweep_axes(table), table.index.names
    return (
        name is not None
        and bool(axes)
        and all(isinstance(level, str) and levels.count(level) == 1 for level in levels)
        and table.index.is_unique
        and set() < set(table.columns) <= INDICATORS[name].keys()
        and has_floats(table, table.columns)
        and (table.empty or bool(table.notna().any().all()))
    )


def sweep_briefing(table: pd.DataFrame, economy: Economy | None) -> Briefing:
    """The usual figures of a whole table, or those that were picked. The first is drawn."""
    name = str(_table_name(table))
    usual = [danger_measure(table) if x == DEFAULT else x for x in _USUAL_COLUMNS[name]]
    shown = table[usual] if set(table.columns) > {*usual, next(iter(INDICATORS[name]))} else table
    page = Briefing("A sweep", [Paragraph(f"The economy has no {name}.")], [], {name: table})
    if len(table):
        values = shown.iloc[:, 0]
        is_map = len(sweep_axes(table)) == 2 and "draw" not in table.index.names
        draw = plot.sweep_map if is_map else plot.sweep_lines
        picture = partial(draw, table, values.name, unit=economy.unit if economy else "")
        page = evolve(
            page,
            findings=[
                Paragraph(_verdict(values, sweep_axes(table), record_of(table).get("horizon")))
            ],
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


def _is_upright(table: pd.DataFrame) -> bool:
    """Whether a table of exposures still has its rows and columns that way up."""
    return (
        set(table.index.names) <= set(ROW_LEVELS)
        and table.columns.name not in (None, *ROW_LEVELS)
        and has_floats(table, table.columns)
    )


def exposures_briefing(matrix: pd.DataFrame, solution: Solution | None) -> Briefing:
    """The matrix. Its solution adds the loop gain, and the Greeks of the matrix's sectors."""
    page = _matrix_briefing(matrix)
    if solution is None:
        return page
    gain, options = loop_gain(solution), greeks(solution)
    listed, index = options, options.index
    if len(matrix) < len(getattr(solution, find_indicator(record_of(matrix)["of"])[0])):
        rows = matrix.index.get_level_values(0)
        listed = options[index.isin(rows, level="sector") | index.isin(rows, level="guarantor")]
    verdict, *loops = without_notes(blocks_of(gain))
    return evolve(
        page,
        title=solution.economy.name or page.title,
        findings=[verdict],
        details=[*loops, *page.details, *grid("Options, each with the rest held still", listed)],
        data={**page.data, **gain.tables(), "greeks": options},
        assumptions=lambda: assumptions_of(solution.economy),
        diagnostics=lambda: diagnostics_of({BASE: solution}),
        economy=solution.economy,
    )


def _matrix_briefing(matrix: pd.DataFrame) -> Briefing:
    of, shown, left_out = record_of(matrix)["of"], matrix, []
    if matrix.shape[1] > _MOST_COLUMNS:
        shown = matrix.iloc[:, weightiest(matrix, "columns", _MOST_COLUMNS)]
        shown = shown.iloc[(-shown.abs().sum(axis=1)).argsort(kind="stable")]
        left_out = [
            Paragraph(f"These {_MOST_COLUMNS} of {matrix.shape[1]:,} columns move others most.")
        ]
    whose = "the" if matrix.columns.name == "rate" else "the column sector's"
    title = f"Change in {of}, per unit of {whose} {matrix.columns.name}".replace("_", " ")
    if format_of(of.split(".")[-1]) in (numbers.percent, numbers.basis_points):
        title += ", as a fraction"
    tidy = matrix.set_axis(matrix.columns.rename("to"), axis=1).stack(future_stack=True)
    draw = partial(plot.exposures, matrix, label=f"Change in {of}".replace("_", " "))
    return Briefing(
        "Exposures",
        [],
        [*grid(title, shown, numbers.number), *left_out],
        {"exposures": tidy.rename("exposure").to_frame()},
        lambda: [] if matrix.empty else [Picture(title, draw, matrix_size(matrix))],
    )


def _has_harms(table: pd.DataFrame) -> bool:
    """Whether a ranking still has its rows and columns."""
    is_whole = has_floats(table, _RANKING) and bool(table[_RANKING].notna().all(axis=None))
    return is_whole and list(table.index.names) == ["sector"] and not table.empty


def ranking_briefing(table: pd.DataFrame, economy: Economy | None) -> Briefing:
    """Whose losses harm banks and the state most. Its economy adds the unit, and the cut."""
    name, first = next(table.sort_values("harm_caused", ascending=False, kind="stable").iterrows())
    unit, cut = "", "the same share"

    def named(sector: Hashable) -> str:
        return introduced(str(sector), kinds_in(economy)[str(sector)] if economy else "")

    def with_cut(sector: Hashable) -> str:
        return f"of {numbers.number(table['direct_loss'].to_dict()[sector])} to {named(sector)}"

    if economy is not None:
        columns = columns_in(economy)
        own = pd.Series(columns.own_assets[:, 0], columns.layout.index).reindex(table.index)
        if own.isna().any():
            raise InputError("made_from lacks some of the ranking's sectors")
        unit = economy.unit
        cut = f"{100 * table['direct_loss'].sum() / own.sum():.3g}%" if own.any() else cut
    opening = (
        f"In turn, each sector's assets are cut by {cut}, sparing claims on the other sectors."
    )
    least, overall = 1e-9 * table["direct_loss"].max(), ""
    if first["harm_caused"] > least:
        loss, harm = (words.short_amount(first[x], unit) for x in ("direct_loss", "harm_caused"))
        overall = (
            f"Over all sectors, the most harm comes from {named(name)}: a loss of {loss} there "
            f"costs the owners and creditors of other sectors {harm}. That counts any costs of "
            "default, and what other sectors lose as its owners."
        )
    narrow = [
        sentence.format(with_cut(table[x].idxmax()), words.short_amount(table[x].max(), unit))
        for x, sentence in _NARROW_HARMS.items()
        if has_floats(table, [x]) and table[x].max() > least
    ]
    gist = words.sentences(opening, *narrow or [overall or "No such loss harms another sector."])
    return Briefing(
        "Where harm comes from",
        [Paragraph(words.sentences(gist, overall if narrow else ""))],
        grid("", table),
        {"ranking": table},
        assumptions=lambda: assumptions_of(economy) if economy else [],
        economy=economy,
        gist=gist,
    )


def table_briefing(table: pd.DataFrame, made_from: Economy | Solution | None = None) -> Briefing:
    """The parts of a page about this table. `made_from` is as in `write_report`."""
    economy = made_from.economy if isinstance(made_from, Solution) else made_from
    fields.optional(fields.instance_of(Economy))(economy, "made_from")
    made_by = {record_of(table).get("made_by")}
    if made_by == {None} and made_from is not None:
        made_by = {"sweep", "rank_sectors"}  # the user's word, for one that was read from a file
    if "exposures" in made_by and _is_upright(table):
        solution = fields.optional(fields.instance_of(Solution))(made_from, "made_from")
        page = exposures_briefing(table, solution)
    elif "sweep" in made_by and _has_axes(table):
        page = sweep_briefing(table, economy)
    elif "rank_sectors" in made_by and _has_harms(table):
        page = ranking_briefing(table, economy)
    elif made_from is not None:
        raise InputError("made_from is for a table from exposures, sweep or rank_sectors")
    elif made_by & {"calibrate", "calibrate_panel"} and has_calibrated_rows(table):
        page = calibration_briefing(table)
    else:
        page = Briefing("Results", [], grid("", table, most_rows=1000), {"results": table})
    return page_with_notes(page, notes_of(table, made_from))
