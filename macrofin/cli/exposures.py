"""`macrofin exposures`."""

from typing import Any

import click

from macrofin.cli import shared
from macrofin.display.result import Result
from macrofin.engine.solution import solve
from macrofin.io.studies.load_study import load
from macrofin.report.tables import table_briefing
from macrofin.sensitivity.exposures import exposures as exposure_table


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
    type=click.Choice(["own_assets", "volatility", "barrier", "rate", "dispersion"]),
    default="own_assets",
    show_default=True,
    help="The input that moves.",
)
@click.option(
    "--row",
    "rows",
    multiple=True,
    metavar="SECTOR",
    help="Only this sector's figures, or the guarantees that it wrote.",
)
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
    economy = shared.economy_after(load(file, **conventions), scenario, equilibrium)
    solution = solve(economy, equilibrium=equilibrium)
    matrix = exposure_table(solution, of=of, to=to, rows=rows or None, columns=columns or None)
    return table_briefing(matrix, solution)
