"""The pages for a table from `exposures`, and for an attribution."""

from functools import partial

import pandas as pd
from attrs import evolve

from macrofin import plot
from macrofin.display import numbers
from macrofin.display.blocks import Paragraph
from macrofin.display.frames import format_of, grid, has_floats
from macrofin.display.result import blocks_of
from macrofin.engine.indicators import find_indicator
from macrofin.engine.solution import Solution
from macrofin.model.study import BASE
from macrofin.plot.tables import ROW_LEVELS, matrix_size
from macrofin.report.assumptions import assumptions_of, diagnostics_of
from macrofin.report.briefing import Briefing, Picture
from macrofin.sensitivity.attribution import Attribution
from macrofin.sensitivity.greeks import greeks
from macrofin.sensitivity.loops import loop_gain

_MOST_COLUMNS = 6


def is_exposures(table: pd.DataFrame) -> bool:
    """Whether the table came from `exposures`, and still has its rows and columns that way up."""
    return (
        "of" in table.attrs
        and set(table.index.names) <= set(ROW_LEVELS)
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
    if len(matrix) < len(getattr(solution, find_indicator(matrix.attrs["of"])[0])):
        rows = matrix.index.get_level_values(0)
        listed = options[index.isin(rows, level="sector") | index.isin(rows, level="guarantor")]
    verdict, *loops = blocks_of(gain)
    return evolve(
        page,
        title=solution.economy.name or page.title,
        findings=[verdict],
        details=[*loops, *page.details, *grid("Options, each with the rest held still", listed)],
        data={**page.data, **gain.tables(), "greeks": options},
        assumptions=lambda: assumptions_of(solution.economy),
        diagnostics=lambda: diagnostics_of({BASE: solution}),
    )


def _matrix_briefing(matrix: pd.DataFrame) -> Briefing:
    of, shown, left_out = matrix.attrs["of"], matrix, []
    if matrix.shape[1] > _MOST_COLUMNS:
        shown = matrix[matrix.abs().sum().nlargest(_MOST_COLUMNS).index]
        shown = shown.iloc[(-shown.abs().sum(axis=1)).argsort(kind="stable")]
        left_out = [
            Paragraph(f"These are the largest {_MOST_COLUMNS} of {matrix.shape[1]:,} columns.")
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
        [] if matrix.empty else [Picture(title, draw, matrix_size(matrix))],
    )


def attribution_briefing(bearing: Attribution) -> Briefing:
    """Who bears a shock's loss, and how it travelled."""
    solution, base = bearing._solution, bearing._base
    trace, unit = solution.trace(base), solution.economy.unit
    verdict, *details = blocks_of(bearing)
    return Briefing(
        "Who bears the loss",
        [verdict],
        [*details, *blocks_of(trace)],
        bearing.tables() | {f"{table}_by_round": rows for table, rows in trace.tables().items()},
        [
            Picture("Who bears the loss", partial(plot.bearers, bearing, unit=unit)),
            Picture("Equity, round by round", partial(plot.rounds, trace, unit=unit)),
        ],
        lambda: assumptions_of(solution.economy),
        lambda: diagnostics_of({BASE: base, "shocked": solution}),
    )
