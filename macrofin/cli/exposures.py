"""`macrofin exposures`."""

from typing import Any

import click

from macrofin.analysis.exposures import exposures as exposure_table
from macrofin.analysis.greeks import greeks
from macrofin.analysis.loops import loop_gain
from macrofin.cli import shared
from macrofin.display import numbers
from macrofin.display.blocks import Paragraph
from macrofin.display.frames import grid
from macrofin.display.result import Result, Tables, blocks_of
from macrofin.engine.solution import solve
from macrofin.io.studies import load

_MOST_COLUMNS = 6


@click.command()
@click.argument("file", default="three-sector")
@shared.scenario
@click.option(
    "--of",
    default="equity",
    metavar="FIGURE",
    show_default=True,
    help="Such as spread or debts.value.",
)
@click.option(
    "--to",
    type=click.Choice(["own_assets", "volatility", "barrier", "rate"]),
    default="own_assets",
    show_default=True,
    help="The input that moves.",
)
@click.option("--row", "rows", multiple=True, metavar="SECTOR", help="Only this sector's figures.")
@click.option(
    "--column", "columns", multiple=True, metavar="SECTOR", help="Only this sector's input."
)
@shared.equilibrium
@shared.reads_files
@shared.gives_results
def exposures(
    file: str,
    scenario: str | None,
    of: str,
    to: Any,
    rows: Any,
    columns: Any,
    equilibrium: Any,
    **conventions: Any,
) -> Result:
    """Show the loop gain, network-wide sensitivities, and each option's Greeks."""
    solution = solve(
        shared.economy_after(load(file, **conventions), scenario), equilibrium=equilibrium
    )
    matrix = exposure_table(solution, of=of, to=to, rows=rows or None, columns=columns or None)
    gain, options = loop_gain(solution), greeks(solution)
    shown, notes = matrix, []
    if matrix.shape[1] > _MOST_COLUMNS:
        shown = matrix[matrix.abs().sum().nlargest(_MOST_COLUMNS).index]
        shown = shown.iloc[(-shown.abs().sum(axis=1)).argsort(kind="stable")]
        notes = [
            Paragraph(f"These are the largest {_MOST_COLUMNS} of {matrix.shape[1]:,} columns.")
        ]
    whose = "the" if to == "rate" else "the column sector's"
    title = f"Change in {of}, per unit of {whose} {to}".replace("_", " ")
    tidy = matrix.set_axis(matrix.columns.rename("to")).stack().rename("exposure").to_frame()
    return Tables(
        {"exposures": tidy, **gain.tables(), "greeks": options},
        [
            *blocks_of(gain),
            *grid(title, shown, numbers.number),
            *notes,
            *grid("Options, each with the rest held still", options),
        ],
    )
