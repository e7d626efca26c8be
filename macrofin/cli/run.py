"""`macrofin run`."""

from typing import Any

import click
from attrs import evolve

from macrofin.cli import shared
from macrofin.display.notes import (
    Note,
)
from macrofin.display.result import Result
from macrofin.errors import InputError
from macrofin.io.studies.load_study import load
from macrofin.report.briefing import page_with_notes
from macrofin.stress import scenarios
from macrofin.stress.study import BASE


@click.command()
@click.argument("file", default="three-sector")
@click.option("--scenario", "names", multiple=True, metavar="NAME", help="Run only this one.")
@click.option("--explain", is_flag=True, help="Trace one scenario, and show who bears its loss.")
@shared.sets_hurdles
@shared.equilibrium
@shared.reads_files
@shared.gives_results
def run(
    file: str,
    names: tuple[str, ...],
    explain: bool,
    hurdles: Any,
    equilibrium: Any,
    **conventions: Any,
) -> Result:
    """Solve an economy and its scenarios.

    FILE is TOML, JSON, a workbook, a folder of CSV files, or the name of a shipped file.
    Default: three-sector.
    """
    study = load(file, **conventions)
    solved = scenarios.run(
        evolve(study, economy=study.economy.apply(*hurdles)),
        scenarios=list(dict.fromkeys(names)) or None,
        equilibrium=equilibrium,
    )
    if not explain:
        return solved
    if len(solved.solutions) != 2:
        raise InputError("--explain needs one scenario; choose it with --scenario")
    return _explained(solved, list(solved.solutions)[-1])


def _explained(solved: scenarios.StudyRun, name: str) -> Result:
    """The page of the scenario's attribution, under its name, and with how any feedback ended."""
    from macrofin.report.contents import briefing_of  # it brings in the plots
    from macrofin.report.scenarios import RULES_ARE_DIRECT
    from macrofin.sensitivity.attribution import attribute

    page = briefing_of(attribute(solved.solutions[name], solved.solutions[BASE]))
    ending = (
        [Note(f"{solved.spirals[name].outcome} {RULES_ARE_DIRECT}", "feedback_counts_as_direct")]
        if name in solved.spirals
        else []
    )
    return page_with_notes(evolve(page, title=name), ending)
