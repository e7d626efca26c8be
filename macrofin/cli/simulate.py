"""`macrofin simulate`."""

from typing import Any

import click

from macrofin.cli import rates, shared, workers
from macrofin.display.result import Result
from macrofin.io.studies.load_study import load
from macrofin.model import fields
from macrofin.model.study import BASE
from macrofin.simulation import run
from macrofin.simulation.scenarios import Simulations


@click.command()
@click.argument("file", default="five-banks")
@click.option("--scenario", "names", multiple=True, metavar="NAME", help="Only this one, or base.")
@shared.draws(paths=100_000)
@click.option(
    "--watch", multiple=True, metavar="SECTOR", help="Count these sectors' joint defaults."
)
@click.option(
    "--portfolio",
    type=(str, str, float),
    multiple=True,
    metavar="SECTOR CLAIM SHARE",
    help="A claim that it holds. Repeat for more.",
)
@click.option(
    "--system", multiple=True, metavar="NAME", help="Losses on the debts of all, a kind or a group."
)
@click.option("--drift", type=float, help="Own assets' real-world expected return.")
@click.option("--price-of-risk", type=float, help="Their excess return per unit of volatility.")
@rates.takes_a_rate
@click.option("--rate-correlation", type=float, default=0.0, help="Of own assets with the rate.")
@click.option("--compare-closed-form", is_flag=True, help="Show how far the closed form is off.")
@shared.equilibrium
@shared.reads_files
@shared.gives_results
@workers.shares_work
def simulate(
    file: str,
    names: tuple[str, ...],
    seed: int,
    watch: Any,
    portfolio: Any,
    system: Any,
    short_rate: Any,
    compare_closed_form: bool,
    decimal: str | None,
    encoding: str | None,
    **options: Any,
) -> Result:
    """Value an economy and its scenarios over correlated paths. Default FILE: five-banks."""
    study = load(file, decimal=decimal, encoding=encoding)
    economies = {
        name: shared.economy_after(study, name, options["equilibrium"])
        for name in names or (BASE, *study.scenarios)
    }
    fields.refuse_repeats((claim[:2] for claim in portfolio), "--portfolio")
    options |= {
        "watch": watch or None,
        "system": system or None,
        "portfolio": {(sector, claim): x for sector, claim, x in portfolio} or None,
    }
    runs = {
        name: run.simulate(economy, rng=seed, rate=short_rate(economy.rate), **options)
        for name, economy in economies.items()
    }
    compared = runs.items() if compare_closed_form else ()
    return Simulations(runs, {name: each.compare_closed_form() for name, each in compared})
