"""`macrofin exposures` and `macrofin rank`."""

from typing import Any

import click

from macrofin.cli import shared
from macrofin.display.result import Result
from macrofin.errors import InputError
from macrofin.io.studies.load_study import load
from macrofin.report.tables import table_briefing
from macrofin.results.solution import solve
from macrofin.sensitivity.debt_rank import debt_rank
from macrofin.sensitivity.exposures import exposures as exposure_table
from macrofin.sensitivity.ranking import rank_sectors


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


@click.command()
@click.argument("file", default="three-sector")
@click.option("--fraction", type=float, help="The cut in each sector's own assets.  [default: 0.1]")
@click.option("--debt-rank", "name", metavar="SCENARIO", help="Give DebtRank of this scenario.")
@shared.reads_files
@shared.gives_results
def rank(file: str, fraction: float | None, name: str | None, **conventions: Any) -> Result:
    """Rank sectors by the harm that a cut in their assets does to others."""
    study = load(file, **conventions)
    if name is not None:
        if fraction is not None:
            raise InputError("give --fraction or --debt-rank, not both")
        return debt_rank(study.economy, lambda _: shared.economy_after(study, name, "best"))
    table = rank_sectors(study.economy, **({} if fraction is None else {"fraction": fraction}))
    return table_briefing(table, study.economy)
