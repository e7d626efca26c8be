"""`macrofin run`."""

from typing import Any

import click

from macrofin.display.blocks import Block, Heading, Paragraph
from macrofin.display.result import blocks_of
from macrofin.display.text import to_text
from macrofin.engine.solution import solve
from macrofin.errors import unknown
from macrofin.io.records import to_json
from macrofin.io.studies import load
from macrofin.model.study import BASE


@click.command()
@click.argument("file", default="three-sector")
@click.option("--scenario", "names", multiple=True, metavar="NAME", help="Run only this one.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def run(file: str, names: tuple[str, ...], as_json: bool) -> None:
    """Solve an economy and its scenarios."""
    study = load(file)
    for name in names:
        if name != BASE and name not in study.scenarios:
            raise unknown("scenario", name, study.scenarios)
    base = solve(study.economy)
    blocks: list[Block] = [Heading(BASE), *blocks_of(base)]
    solutions: dict[str, Any] = {BASE: base}
    for name in names or study.scenarios:
        solutions[name] = solve(study.scenarios[name](study.economy))
        blocks += [Heading(name), Paragraph(study.scenarios[name].description)]
        blocks += blocks_of(solutions[name].compare(base))
    if as_json:
        data = {
            n: {"iterations": s.iterations, "residual": s.residual, **s.tables()}
            for n, s in solutions.items()
        }
        click.echo(to_json({"scenarios": data}), nl=False)
    else:
        click.echo(to_text(blocks))
