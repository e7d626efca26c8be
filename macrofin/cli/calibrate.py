"""`macrofin calibrate`."""

from typing import Any

import click

from macrofin.calibration import snapshot
from macrofin.cli import shared
from macrofin.display.blocks import visible
from macrofin.display.result import Result
from macrofin.errors import InputError, listing, located
from macrofin.io.tables.read_columns import Conventions
from macrofin.io.tables.read_firms import read_firms
from macrofin.report.tables import table_briefing


@click.command()
@click.argument("file")
@click.option("--rate", type=float, help="Risk-free, as a fraction per year.  [default: 0]")
@click.option("--horizon", type=float, help="Years.  [default: 1]")
@click.option("--drift", type=float, help="Assets' expected return, for real-world probabilities.")
@click.option("--price-of-risk", type=float, help="Excess return per unit of volatility, likewise.")
@click.option("--sheet", metavar="NAME", help="The workbook's sheet.")
@click.option("--day-first/--month-first", default=None, help="How to read 03/04/2008.")
@shared.reads_files
@shared.gives_results
def calibrate(
    file: str,
    sheet: str | None,
    decimal: str | None,
    encoding: str | None,
    day_first: bool | None,
    **options: Any,
) -> Result:
    """Imply assets and default risk for a table of firms.

    FILE is CSV or a workbook, with the columns equity, equity_volatility, and either barrier or
    short_term and long_term. The first four options may be columns too. Columns of text label
    the rows.
    """
    given, unused = read_firms(
        file, sheet, Conventions(decimal=decimal, encoding=encoding, day_first=day_first)
    )
    options = {name: value for name, value in options.items() if value is not None}
    if unused:
        click.echo(visible(f"Note: these columns were not used: {listing(unused)}"), err=True)
    with located(file):
        if twice := options.keys() & given.keys():
            raise InputError(f"{min(twice)} is given both as a column and as an option")
        firms = snapshot.calibrate(**given, **options)
        solved = firms["problem"] == ""
        if not solved.any():
            raise InputError(f"no row can be solved; in the first, {firms['problem'].iloc[0]}")
    return table_briefing(firms)
