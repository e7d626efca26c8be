"""`macrofin sustainability` and `macrofin sovereigns`."""

from typing import Any

import click

from macrofin import sovereign
from macrofin.cli import shared
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.display.result import Result, Tables
from macrofin.errors import located
from macrofin.io.sovereigns import load_sovereign, value_sovereigns_in

_SHOWN = {
    "The default put, alone and with bank support": ["put_alone", "put", "delta", "annual_yield"],
    "Risk": ["default_probability", "salvage_default_probability", "credit_volatility"],
}


@click.command()
@click.argument("file", default="emerging-market")
@click.option("--threshold", type=float, help="The highest sustainable probability in a year.")
@click.option(
    "--price-of-risk", type=float, help="Judge the real-world probability, at this price."
)
@shared.draws(paths=10_000)
@shared.encoding
@shared.gives_results
def sustainability(
    file: str, paths: int, seed: int, encoding: str | None, **options: Any
) -> Result:
    """Judge a sovereign's debt, shock it, and rank policies. Default FILE: emerging-market."""
    given = {name: value for name, value in options.items() if value is not None}
    arguments = load_sovereign(file, encoding=encoding) | given
    with located(file):
        return sovereign.sustainability(**arguments, paths=paths, rng=seed)


@click.command()
@click.argument("file", default="seven-countries")
@shared.encoding
@shared.gives_results
def sovereigns(file: str, encoding: str | None) -> Result:
    """Value sovereigns' debts from their fiscal assets. Default FILE: seven-countries."""
    description, table = value_sovereigns_in(file, encoding)
    blocks: list[Block] = [Paragraph(description)] if description else []
    for title, names in _SHOWN.items():
        paired = [each for name in names for each in (name, f"published_{name}") if each in table]
        blocks += grid(title, table[paired])
    return Tables({"sovereigns": table}, blocks)
