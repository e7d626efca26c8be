"""`macrofin sweep`."""

from typing import Any

import attrs
import click
import numpy as np
import pandas as pd

from macrofin.cli import shared, workers
from macrofin.display.result import Result
from macrofin.errors import InputError, located
from macrofin.io.studies import schema
from macrofin.io.studies.load_study import load
from macrofin.model import fields
from macrofin.model.declarations import declarations
from macrofin.model.economy import Economy
from macrofin.report.tables import table_briefing
from macrofin.results.indicators import find_indicator, not_given
from macrofin.stress import sweeps

_MOST_STEPS = 1_000_000


@click.command()
@click.argument("file", default="three-sector")
@click.option(
    "--vary",
    "specs",
    multiple=True,
    required=True,
    metavar="SHOCK",
    help="One axis. Repeat it for a grid.",
)
@click.option(
    "--sample",
    type=click.IntRange(1, _MOST_STEPS),
    metavar="N",
    help="Draw N points evenly from the ranges.",
)
@click.option(
    "--seed", type=click.IntRange(0), default=0, metavar="N", help="For --sample.  [default: 0]"
)
@click.option(
    "--of", metavar="FIGURE", help="Show this figure, such as spread, and give its table."
)
@shared.scenario
@shared.takes_rules
@shared.equilibrium
@shared.reads_files
@shared.gives_results
@workers.shares_work
def sweep(
    file: str,
    specs: tuple[str, ...],
    sample: int | None,
    seed: int,
    of: str | None,
    scenario: str | None,
    equilibrium: Any,
    executor: Any,
    feedback: Any,
    **conventions: Any,
) -> Result:
    """Solve a grid or a sample of shocks.

    A SHOCK is its type and its keys, as in a scenario file. One key has a list, or a range
    written FIRST:LAST:COUNT. Several sectors are written sector=a,b.

    \b
      --vary "asset_fall sector=state amount=0:40:9"
      --vary "horizon_change to=1,2,5,10" --of spread
    """
    economy = shared.economy_after(load(file, **conventions), scenario, equilibrium)
    table: Any
    table, indicator = find_indicator(of) if of else ("sectors", None)
    axes: dict[str, pd.Series] = {}
    generator = np.random.default_rng(seed)
    for spec in specs:
        with located(f"--vary {spec!r}"):
            name, shocks = _axis(spec, economy, sample, generator)
        axes[f"{name} {len(axes) + 1}" if name in axes else name] = shocks
    result = sweeps.sweep(
        economy,
        axes,
        paired=bool(sample),
        table=table,
        equilibrium=equilibrium,
        executor=executor,
        feedback=feedback,
    )
    if indicator and indicator not in result:
        raise not_given(table, indicator)
    page = table_briefing(result[[indicator]] if indicator else result, economy)
    return attrs.evolve(page, data={table: result})


def _axis(
    spec: str, economy: Economy, sample: int | None, generator: np.random.Generator
) -> tuple[str, pd.Series]:
    cls: Any
    cls, entry = shared.type_and_keys(spec, schema.SHOCKS)
    numeric = [name for name, each in declarations(cls).items() if name in entry and each.is_number]
    values = {key: _values(key, entry[key], sample, generator) for key in numeric}
    varied = [key for key in numeric if any(mark in entry[key] for mark in ":,")]
    entry |= {key: each[0] for key, each in values.items()}
    several = {
        key: entry[key].split(",")
        for key in ("sector", "debtor")
        if "," in entry.get(key, "") and entry[key] not in economy.sectors
    }
    first: Any = fields.build(cls, entry | several)
    if len(varied) != 1:
        raise InputError("give exactly one key a list or a range")
    whom = [
        x for key in ("sector", "debtor", "holder", "kind", "currency") if (x := entry.get(key))
    ]
    sizes = values[varied[0]]
    shocks = [attrs.evolve(first, **{varied[0]: size}) for size in sizes]
    return " ".join([*whom[:1], cls.type]), pd.Series(shocks, sizes)


def _values(key: str, text: str, sample: int | None, generator: np.random.Generator) -> list[float]:
    try:
        numbers = [
            fields.NUMBER(float(part), key) for part in text.split(":" if ":" in text else ",")
        ]
        if ":" not in text:
            return list(generator.choice(numbers, sample)) if sample else numbers
        first, last, count = [*numbers, 11] if len(numbers) == 2 else numbers
    except ValueError:
        raise InputError(
            f"{key} must be a number, a list or FIRST:LAST:COUNT, not {text!r}"
        ) from None
    if sample:
        return list(first + (last - first) * generator.random(sample))
    steps = np.linspace(first, last, fields.whole(1, _MOST_STEPS)(count, "COUNT"))
    return [float(f"{step:.15g}") for step in steps]
