"""Briefings on the studies that give plain tables."""

from functools import partial

import pandas as pd

from macrofin import plot
from macrofin.display import numbers
from macrofin.display.blocks import Block, Paragraph, row_label
from macrofin.display.frames import format_of, grid, heading_of
from macrofin.display.result import blocks_of
from macrofin.engine.solution import Solution
from macrofin.model.economy import Economy
from macrofin.model.study import BASE
from macrofin.plot.tables import matrix_size, sweep_axes
from macrofin.report.assumptions import assumptions_of, diagnostics_of
from macrofin.report.briefing import Briefing, Picture
from macrofin.sensitivity.attribution import attribute
from macrofin.sensitivity.greeks import greeks
from macrofin.sensitivity.loops import loop_gain
from macrofin.stress.scenarios import StudyRun

_MOST_COLUMNS = 6
_SWEPT = {
    "sectors": ["default_probability", "total_assets", "guarantees_written", "equity"],
    "debts": ["spread", "value", "default_probability"],
    "guarantees": ["value", "promised", "delta"],
}
_SOVEREIGNS = {
    "The default put, alone and with bank support": ["put_alone", "put", "delta", "annual_yield"],
    "Risk": ["default_probability", "salvage_default_probability", "credit_volatility"],
}


def explained(run: StudyRun, name: str) -> Briefing:
    """Who bears a scenario's loss, and how it travelled."""
    solution, base = run.solutions[name], run.solutions[BASE]
    bearing, trace, unit = attribute(solution, base), solution.trace(base), solution.economy.unit
    verdict, *details = blocks_of(bearing)
    findings = [verdict]
    if name in run.spirals:
        caveat = "The shocks that its rules added count as direct here, beside the first ones."
        findings.append(Paragraph(f"{run.spirals[name].outcome} {caveat}"))
    return Briefing(
        name,
        findings,
        [*details, *blocks_of(trace)],
        bearing.tables() | {f"{table}_by_round": rows for table, rows in trace.tables().items()},
        [
            Picture("Who bears the loss", partial(plot.bearers, bearing, unit=unit)),
            Picture("Equity, round by round", partial(plot.rounds, trace, unit=unit)),
        ],
        lambda: assumptions_of(solution.economy),
        lambda: diagnostics_of({BASE: base, name: solution}),
    )


def calibrated(firms: pd.DataFrame, terms: dict[str, object]) -> Briefing:
    """A table from `calibrate`, with at least one row solved."""
    firms = firms.rename_axis([f"{x}_label" if x in firms else x for x in firms.index.names])
    solved = firms["problem"] == ""
    shown = firms[solved].drop(columns=["problem", "log_default_probability"])
    shown = shown.sort_values("distance_to_distress", kind="stable")
    verdict = (
        f"Solved {solved.sum():,} of {numbers.counted(len(firms), 'row')}. Nearest to distress is "
        f"{'row ' * (firms.index.name == 'row')}{row_label(shown.index[0])}, with a risk-neutral "
        f"default probability of {numbers.percent(shown['default_probability'].iloc[0])}."
    )
    given = "; ".join(f"{name.replace('_', ' ')} {value}" for name, value in terms.items())
    return Briefing(
        "Assets implied by equity",
        [Paragraph(verdict)],
        [*grid("", shown, most_rows=50), *grid("Not solved", firms.loc[~solved, ["problem"]])],
        {"firms": firms},
        assumptions=lambda: [
            Paragraph(
                f"Equity is a call on lognormal assets, struck at the barrier. Terms: {given}."
            )
        ],
        diagnostics=lambda: [
            Paragraph("Each solved row reproduces its equity and that equity's volatility.")
        ],
    )


def exposed(solution: Solution, matrix: pd.DataFrame, of: str, is_picked: bool) -> Briefing:
    """A table from `exposures`, with the loop gain and the Greeks of any rows picked."""
    gain, options, shown = loop_gain(solution), greeks(solution), matrix
    notes: list[Block] = []
    if matrix.shape[1] > _MOST_COLUMNS:
        shown = matrix[matrix.abs().sum().nlargest(_MOST_COLUMNS).index]
        shown = shown.iloc[(-shown.abs().sum(axis=1)).argsort(kind="stable")]
        notes = [
            Paragraph(f"These are the largest {_MOST_COLUMNS} of {matrix.shape[1]:,} columns.")
        ]
    whose = "the" if matrix.columns.name == "rate" else "the column sector's"
    title = f"Change in {of}, per unit of {whose} {matrix.columns.name}".replace("_", " ")
    if format_of(of.split(".")[-1]) in (numbers.percent, numbers.basis_points):
        title += ", as a fraction"
    listed = options
    if is_picked:
        rows, index = matrix.index.get_level_values(0), options.index
        listed = options[index.isin(rows, level="sector") | index.isin(rows, level="guarantor")]
    tidy = matrix.set_axis(matrix.columns.rename("to"), axis=1).stack(future_stack=True)
    verdict, *loops = blocks_of(gain)
    size = matrix_size(matrix)
    draw = partial(plot.exposures, matrix, label=f"Change in {of}".replace("_", " "))
    return Briefing(
        solution.economy.name or "Exposures",
        [verdict],
        [
            *loops,
            *grid(title, shown, numbers.number),
            *notes,
            *grid("Options, each with the rest held still", listed),
        ],
        {"exposures": tidy.rename("exposure").to_frame(), **gain.tables(), "greeks": options},
        [] if matrix.empty else [Picture(title, draw, size)],
        lambda: assumptions_of(solution.economy),
        lambda: diagnostics_of({BASE: solution}),
    )


def swept(economy: Economy, name: str, table: pd.DataFrame, indicator: str | None) -> Briefing:
    """One of the tables from `sweep`, told by one of its indicators."""
    shown, axes = table[[indicator] if indicator else _SWEPT[name]], sweep_axes(table)
    values, form = shown.iloc[:, 0], format_of(shown.columns[0])
    verdict, pictures = f"The economy has no {name}.", []
    if len(table):
        peak = table.index.to_frame().iloc[values.argmax()]
        where = " and ".join(f"{axis} {row_label(peak[axis])}" for axis in axes)
        whose = row_label(tuple(peak.drop([*axes, "draw"], errors="ignore")))
        label = str(values.name).replace("_", " ")
        verdict = f"{heading_of(values.name)}: from {form(values.min())} to {form(values.max())}."
        verdict += f" It is highest for {whose}, at {where}."
        is_map = len(axes) == 2 and "draw" not in table.index.names
        pictures = [
            Picture(
                label,
                partial(
                    plot.sweep_map if is_map else plot.sweep_lines,
                    table,
                    values.name,
                    unit=economy.unit,
                ),
            )
        ]
    return Briefing(
        economy.name or "A sweep",
        [Paragraph(verdict)],
        grid("", shown, most_rows=60),
        {name: table},
        pictures,
        lambda: assumptions_of(economy),
        lambda: [Paragraph("Every economy in the sweep was solved until it settled.")],
    )


def sovereigns_valued(description: str, table: pd.DataFrame) -> Briefing:
    """Sovereigns' figures beside any published ones."""
    riskiest = table["annual_yield"].idxmax()
    highest = numbers.percent(table["annual_yield"][riskiest])
    verdict = f"The highest yield is that of {riskiest}, at {highest}."
    if table["spread"][riskiest] == float("inf"):
        verdict = f"The debt of {riskiest} is worth nothing."
    usual = {name for names in _SOVEREIGNS.values() for name in names}
    others = [name for name in table if f"published_{name}" in table and name not in usual]
    details = []
    for title, names in (_SOVEREIGNS | {"Other published figures": others}).items():
        details += grid(
            title, table[[x for name in names for x in (name, f"published_{name}") if x in table]]
        )
    method = "Debt is safe debt less a put on the net fiscal asset. Bank support adds to the put."
    return Briefing(
        "Sovereign debt",
        [Paragraph(f"{description} {verdict}".strip())],
        details,
        {"sovereigns": table},
        assumptions=lambda: [Paragraph(method)],
    )
