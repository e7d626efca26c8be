"""`macrofin sustainability` and `macrofin sovereigns`."""

from typing import Any

import click
from attrs import evolve

from macrofin import sovereign
from macrofin.cli import shared
from macrofin.display.result import Result
from macrofin.errors import located
from macrofin.io.studies.load_sovereigns import load_sustainability, value_sovereigns_in
from macrofin.report.sovereigns import sovereigns_briefing


@click.command()
@click.argument("file", default="emerging-market")
@click.option("--threshold", type=float, help="The highest sustainable probability in a year.")
@click.option(
    "--price-of-risk", type=float, help="Judge the real-world probability, at this price."
)
@click.option("--projections", metavar="FILE", help="A spreadsheet of yearly paths and payments.")
@click.option("--market-spread", type=float, help="Anchor the five-year spread, such as 0.025.")
@click.option("--recovery", type=float, help="That behind the rating. Default 0.4.")
@shared.draws(paths=10_000)
@shared.encoding
@shared.gives_results
def sustainability(
    file: str,
    projections: str | None,
    market_spread: float | None,
    paths: int,
    seed: int,
    encoding: str | None,
    **options: Any,
) -> Result:
    """Judge a sovereign's debt, shock it, and rank policies. Default FILE: emerging-market."""
    given = {name: value for name, value in options.items() if value is not None}
    arguments = load_sustainability(file, encoding=encoding, projections=projections) | given
    with located(file):
        if market_spread is not None:
            arguments["sovereign"] = evolve(arguments["sovereign"], market_spread=market_spread)
        rng = seed if seed or "macro_risk" in arguments else None
        return sovereign.sustainability(**arguments, paths=paths, rng=rng)


@click.command()
@click.argument("file", default="seven-countries")
@shared.encoding
@shared.gives_results
def sovereigns(file: str, encoding: str | None) -> Result:
    """Value sovereigns' debts from their fiscal assets. Default FILE: seven-countries."""
    description, table = value_sovereigns_in(file, encoding)
    return sovereigns_briefing(table, description)
