"""`macrofin country`."""

from typing import Any

import click

from macrofin.cli import shared
from macrofin.country.build import build_country
from macrofin.display.blocks import visible
from macrofin.display.result import data_of
from macrofin.errors import InputError
from macrofin.io.disk import as_path, writing
from macrofin.io.publishers.columns import Unchosen
from macrofin.io.publishers.read_accounts import read_accounts, read_assumptions
from macrofin.io.studies.save_study import form_of, save
from macrofin.io.studies.shipped import ACCOUNTS
from macrofin.io.tables.read_columns import Conventions
from macrofin.io.tables.read_numbers import readings_of
from macrofin.io.tables.write_cells import to_json
from macrofin.model import fields
from macrofin.model.names import key_of


@click.command()
@click.argument("file", default=ACCOUNTS)
@click.option("--country", "code", metavar="CODE", help="As the file has it, such as ES.")
@click.option("--year", type=int, metavar="YEAR", help="The stocks are those at its end.")
@click.option("--government-spread", metavar="FRACTION", help="Such as 0.012 or 1.2%.")
@click.option("--assume", multiple=True, metavar="NAME=VALUE", help="Change one assumption.")
@click.option("--assumptions", metavar="FILE", help="Change several: TOML, JSON or a table.")
@click.option("--no-sensitivity", is_flag=True, help="Do not find what the headline depends on.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--output", "-o", metavar="FILE", help="Save the study: .xlsx, .toml or .json.")
@shared.reads_files
def country(
    file: str,
    code: str | None,
    year: int | None,
    government_spread: str | None,
    assume: tuple[str, ...],
    assumptions: str | None,
    no_sensitivity: bool,
    as_json: bool,
    output: str | None,
    **conventions: Any,
) -> None:
    """Build a country's study from its official accounts.

    FILE is Eurostat's nasa_10_f_bs, the Federal Reserve's Z.1 as a folder or a zip, or a table of
    sector, instrument, side and amount. With no --country or --year, it lists what the file has.
    Default: invented-accounts, whose output lists every assumption.
    """
    if output is not None:
        _check_output(output, [file, assumptions])
    given = read_assumptions(assumptions, Conventions(**conventions)) if assumptions else {}
    spread = [] if government_spread is None else [f"government_spread={government_spread}"]
    given |= _typed([*assume, *spread])
    try:
        accounts = read_accounts(file, country=code, year=year, **conventions)
    except Unchosen as error:
        if output is not None or as_json:
            raise
        click.echo(visible(str(error)))
        return
    built = build_country(accounts, given, sensitivity=not no_sensitivity)
    if output is not None:
        save(built.study, output)
    click.echo(to_json(data_of(built)).rstrip() if as_json else str(built))
    if output is not None:
        click.echo(f"Wrote {visible(output)}", err=as_json)


def _check_output(output: str, inputs: list[str | None]) -> None:
    target, sources = as_path(output), (as_path(name) for name in inputs if name)
    with writing(target):
        if target.exists() and any(x.exists() and target.samefile(x) for x in sources):
            raise InputError(f"{output} would overwrite the input; choose another name")
        form_of(target)


def _typed(pairs: list[str]) -> dict[str, float]:
    given = []
    for pair in pairs:
        name, _, text = pair.partition("=")
        if (value := readings_of(text.strip()).point) is None:
            raise InputError(f"write an assumption as NAME=NUMBER, and not as {pair!r}")
        given.append((key_of(name), value))
    fields.refuse_repeats((name for name, _ in given), "the assumption")
    return dict(given)
