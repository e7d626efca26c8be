"""`macrofin brief`."""

from collections.abc import Mapping
from typing import Any

import click
from attrs import evolve

from macrofin.cli import shared
from macrofin.display import numbers
from macrofin.display.blocks import Paragraph
from macrofin.display.notes import (
    Note,
    notes_of,
)
from macrofin.display.result import Result
from macrofin.errors import InputError
from macrofin.io.studies.load_study import load
from macrofin.report.briefing import Briefing, page_with_notes
from macrofin.report.contents import briefing_of
from macrofin.report.joint import JointBriefing
from macrofin.report.scenarios import RULES_ARE_DIRECT
from macrofin.report.summary import cases_in, worst_of
from macrofin.report.tables import table_briefing
from macrofin.results.findings import BANK, kinds_in
from macrofin.results.solution import Comparison, Solution, has_feedback
from macrofin.sensitivity.attribution import attribute
from macrofin.sensitivity.ranking import rank_sectors
from macrofin.simulation.result import Simulations
from macrofin.simulation.run import PATHS, simulate
from macrofin.stress.paths import project
from macrofin.stress.scenarios import run
from macrofin.stress.study import BASE, Study, main_paths


@click.command()
@click.argument("file", default="three-sector")
@shared.sets_hurdles
@click.option("--stressed-losses", is_flag=True, help="Simulate the worst case too.")
@shared.draws(paths=8192)
@shared.equilibrium
@shared.reads_files
@shared.gives_results
def brief(
    file: str,
    hurdles: Any,
    stressed_losses: bool,
    paths: int,
    seed: int,
    equilibrium: Any,
    **conventions: Any,
) -> Result:
    """Give a study's scenarios, paths, attribution, ranking and losses as one briefing.

    It prints the summary. For all of it, write a page: -o briefing.html. Default FILE:
    three-sector.
    """
    paths, study = PATHS(paths, "paths"), load(file, **conventions)
    study = evolve(study, economy=study.economy.apply(*hurdles))
    others = f" and {numbers.counted(len(study.scenarios), 'scenario')}"
    _tell(f"Solving the base{others if study.scenarios else ''}")
    solved = run(study, equilibrium=equilibrium)
    first = "The study" + " and its scenarios" * bool(study.scenarios)
    chapters = {first: briefing_of(solved), **_paths(study, equilibrium)}
    base = solved.solutions[BASE]
    worst, notes = _worst_case(chapters), _left_out(study)
    if stressed_losses and not worst:
        raise InputError("--stressed-losses needs a scenario or a path, and the study has none")
    for name, comparison in worst.items():
        if set(comparison.solution.sectors.index) == set(base.sectors.index):
            _tell("Finding who bears the loss")
            page = briefing_of(attribute(comparison.solution, base))
            caveat = [Paragraph(RULES_ARE_DIRECT)] * has_feedback(comparison)
            title = f"Who bears the loss in “{name}”"
            chapters[title] = evolve(page, findings=[*page.findings, *caveat])
    _tell("Ranking the sectors")
    chapters["Where harm comes from"] = table_briefing(rank_sectors(study.economy), base)
    _tell("Simulating losses")
    options = {"paths": paths, "rng": seed, "equilibrium": equilibrium}
    stressed = {name: x.solution for name, x in worst.items() if stressed_losses}
    runs = {
        name: simulate(x.economy, system=_system(x), **options)
        for name, x in ({BASE: base} | stressed).items()
    }
    page = briefing_of(Simulations(runs, {}))
    # Its other cautions are about figures that the summary does not give.
    chapters["Losses"] = evolve(page, notes=notes_of(*runs.values()))
    chapters[first] = page_with_notes(chapters[first], notes)
    _tell("Writing the briefing")
    return JointBriefing(chapters)


def _tell(step: str) -> None:
    click.echo(f"{step}...", err=True)


def _paths(study: Study, equilibrium: Any) -> dict[str, Briefing]:
    """A chapter for each path that is more than a baseline, and needs no macro table."""
    chapters = {}
    for name in main_paths(study):
        if not study.paths[name].drivers:
            _tell("Projecting a path")
            projection = project(study, name, equilibrium=equilibrium)
            chapters[f"The {name} path"] = briefing_of(projection)
    return chapters


def _left_out(study: Study) -> list[Note]:
    return [
        Note(
            f"The path {name} is left out, since it needs a macro table. Run it with macrofin "
            "project.",
            "path_left_out",
        )
        for name, path in study.paths.items()
        if path.drivers
    ]


def _worst_case(chapters: Mapping[str, Briefing]) -> dict[str, Comparison]:
    """The summary's leading case by its name, if there is any."""
    if not (cases := cases_in(chapters)):
        return {}
    name, _ = worst_of(cases)
    return {name: cases[name].comparison}


def _system(solution: Solution) -> str:
    return BANK if BANK in set(kinds_in(solution.economy)) else "all"
