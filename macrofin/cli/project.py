"""`macrofin project`."""

from pathlib import PurePath
from typing import Any

import click
from attrs import evolve

from macrofin.cli import shared
from macrofin.display.result import Result
from macrofin.errors import InputError, listing
from macrofin.io.studies.load_study import load
from macrofin.io.tables.read_table import read_table
from macrofin.stress import paths
from macrofin.stress.study import Study, main_paths


@click.command()
@click.argument("file", default="stress-test")
@click.option(
    "--path",
    metavar="NAME",
    help="The study's path. Default: the only one that is more than a baseline.",
)
@click.option("--macro-table", metavar="FILE", help="For a path with drivers.")
@click.option(
    "--history", metavar="FILE|PERIOD", help="The table's past, or its last row that is history."
)
@click.option(
    "--baseline", metavar="FILE|NAME", help="Another table, or another path, to show the gap from."
)
@shared.sets_hurdles
@shared.takes_rules
@shared.equilibrium
@shared.reads_files
@shared.gives_results
def project(
    file: str,
    path: str | None,
    macro_table: str | None,
    history: str | None,
    baseline: str | None,
    hurdles: Any,
    feedback: Any,
    equilibrium: Any,
    **conventions: Any,
) -> Result:
    """Run a study's path period by period, and show capital. Default FILE: stress-test."""
    study = load(file, **conventions)

    def table_or_name(given: str | None) -> Any:
        is_file = given is not None and given not in study.paths and PurePath(given).suffix
        return read_table(str(given), **conventions) if is_file else given

    return paths.project(
        evolve(study, economy=study.economy.apply(*hurdles)),
        path or _usual_path(study, is_driven=macro_table is not None),
        macro_table=None if macro_table is None else read_table(macro_table, **conventions),
        history=table_or_name(history),
        baseline=table_or_name(baseline),
        equilibrium=equilibrium,
        feedback=feedback,
    )


def _usual_path(study: Study, is_driven: bool) -> str:
    names = main_paths(study)
    fitting = [name for name in names if bool(study.paths[name].drivers) == is_driven] or names
    if len(fitting) != 1:
        raise InputError(
            f"choose one of {listing(fitting)} with --path" if fitting else "the study has no paths"
        )
    return fitting[0]
