"""`macrofin calibrate`."""

import re
from pathlib import Path
from typing import Any

import click
import pandas as pd
from attrs import evolve

from macrofin.calibration import snapshot
from macrofin.calibration.panel import calibrate_panel, usual_windows
from macrofin.cli import shared
from macrofin.display.blocks import visible
from macrofin.display.notes import (
    REMARK,
    announcing,
    as_notes,
    gathered,
    notes_of,
    recorded,
)
from macrofin.display.result import Result
from macrofin.errors import InputError, located
from macrofin.io.tables.read_columns import Conventions, Sheet
from macrofin.io.tables.read_firms import FIRM_COLUMNS, Firms, read_firms
from macrofin.io.tables.read_histories import looks_like_a_history
from macrofin.io.tables.read_prices import panel_of, read_debts, read_prices
from macrofin.io.tables.read_roles import OwnNames, given_twice
from macrofin.io.tables.read_table import open_table
from macrofin.model.names import key_of
from macrofin.report.calibration import picture_path, write_picture
from macrofin.report.tables import table_briefing

_ABOUT_FILES = ("debts", "debts_sheet", "debts_header", "shares", "plot")
_ONLY_FOR_HISTORIES = (*_ABOUT_FILES, "method", "window", "every", "periods_per_year", "lag_days")


def _rows(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"(?i)none|\d+(, ?\d+)*", text):
        raise ValueError(f"write rows as in 3 or 1,2, or none, not {text!r}")
    return tuple(map(int, re.findall(r"\d+", text)))


@click.command()
@click.argument("file")
@click.option("--rate", type=float, help="Risk-free, as a fraction per year.  [default: 0]")
@click.option("--horizon", type=float, help="Years.  [default: 1]")
@click.option("--drift", type=float, help="Assets' expected return, for real-world probabilities.")
@click.option("--price-of-risk", type=float, help="Excess return per unit of volatility, likewise.")
@click.option("--sheet", metavar="NAME", help="The workbook's sheet.")
@click.option("--day-first/--month-first", default=None, help="How to read 03/04/2008.")
@click.option("--dispersion", type=float, help="Of log assets, as a fraction.  [default: 0]")
@click.option("--barrier", type=float, help="One barrier for every row.")
@click.option("--role", multiple=True, metavar="ROLE=NAME", help="Such as equity=MarketCap.")
@click.option(
    "--header", type=_rows, metavar="ROWS", help="The header's rows, such as 3 or 1,2, or none."
)
@click.option("--skip", type=_rows, metavar="ROWS", help="Rows to leave out.")
@click.option("--debts", metavar="FILE", help="A history's debts, by firm, by date or by both.")
@click.option("--debts-sheet", metavar="NAME", help="Their sheet, in FILE if there is no --debts.")
@click.option("--debts-header", type=_rows, metavar="ROWS", help="Their header's rows.")
@click.option("--shares", type=float, help="What a price is multiplied by to give equity.")
@click.option("--lag-days", type=int, help="Before debts are published.  [default: 0]")
@click.option(
    "--method",
    type=click.Choice(["iterative", "mle", "snapshot"]),
    help="For a history's volatility.  [default: iterative]",
)
@click.option("--window", type=int, help="Returns in each.  [default: a year; up to two, all]")
@click.option("--every", type=int, help="Keep every so many dates.  [default: all, or as noted]")
@click.option("--periods-per-year", type=float, help="Values a year.  [default: as the dates show]")
@click.option("--plot", metavar="FILE", help="Draw distances over time: .png, .svg or .pdf.")
@shared.reads_files
@shared.gives_results
def calibrate(
    file: str,
    sheet: str | None,
    decimal: str | None,
    encoding: str | None,
    day_first: bool | None,
    role: tuple[str, ...],
    header: tuple[int, ...] | None,
    skip: tuple[int, ...] | None,
    **options: Any,
) -> Result:
    """Imply assets and default risk, for a table of firms or a history of prices.

    FILE is CSV or a workbook. A table of firms has the columns equity, equity_volatility, and
    either barrier or short_term and long_term. The first four options, dispersion and the market's
    spread may be columns too. Columns of text label the rows.

    A history has dates, and market values or share prices: a column for each firm, or a row for
    each firm and date. It gives distances over time:

        macrofin calibrate prices.csv --debts debts.csv --plot risk.png
    """
    options = {name: value for name, value in options.items() if value is not None}
    own, plot = OwnNames(role), options.get("plot") and picture_path(options["plot"])
    conventions = Conventions(decimal=decimal, encoding=encoding, day_first=day_first)
    layout = evolve(conventions, header="auto" if header is None else header, skip=skip or ())
    expected = [
        *FIRM_COLUMNS,
        *(key_of(x) for role in FIRM_COLUMNS for x in own.by_role.get(role, ())),
    ]
    with open_table(file, sheet, layout, expected) as table:
        is_history = _is_history(table, own, options)
        result = None if is_history else _on_one_date(read_firms(table, own, options), options)
    if result is None:
        result = _over_time(file, table, own, conventions, options)
    page = table_briefing(result)
    if plot:
        write_picture(page.pictures()[0], plot)
        click.echo(f"Wrote {visible(options['plot'])}", err=True)
    return page


def _is_history(table: Sheet, own: OwnNames, options: dict[str, Any]) -> bool:
    asked = [name for name in _ONLY_FOR_HISTORIES if name in options]
    names = own.by_role.get("equity_volatility", map(key_of, table.header))
    if any(names) if "equity_volatility" in own.by_role else "equity_volatility" in names:
        if asked:
            raise InputError(
                f"{_flag(asked[0])} is for a history, and this table has an equity_volatility for "
                "each row; to take it from the history instead, add --role equity_volatility="
            )
        return False
    return bool(asked) or looks_like_a_history(table, own)


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


@announcing
def _on_one_date(firms: Firms, options: dict[str, Any]) -> pd.DataFrame:
    if twice := options.keys() & firms.given.keys():
        raise given_twice(min(twice))
    given, notes = firms.given | options, firms.notes
    if all(firms.reasons):
        raise InputError(f"no row can be solved; in the first, {firms.reasons[0]}")
    spread = given.pop("spread", None)
    table = snapshot.calibrate(**given)
    if spread is not None:
        table = _with_spreads(table, given | {"spread": spread})
        notes.append("The column of spreads is the market's. To pass over it, add --role spread=")
    table["problem"] = table["problem"].mask(firms.reasons != "", firms.reasons)
    if (table["problem"] != "").all():
        raise InputError(f"no row can be solved; in the first, {table['problem'].iloc[0]}")
    return recorded(table, notes=tuple(as_notes(notes, "reading", REMARK)))


def _with_spreads(plain: pd.DataFrame, given: dict[str, Any]) -> pd.DataFrame:
    """A row whose spread is blank, or cannot be met, keeps the result that it has without one."""
    try:
        table = snapshot.calibrate(**given)
    except InputError as error:  # of the only row
        return plain.assign(note=f"solved without its spread: {error}")
    failed = (table["problem"] != "") & (plain["problem"] == "")
    reasons = ("solved without its spread: " + table["problem"] + "; " + table["note"]).str.rstrip(
        "; "
    )
    table.loc[failed, plain.columns] = plain.assign(note=reasons)[failed]
    return table


@announcing
def _over_time(
    file: str, table: Sheet, own: OwnNames, conventions: Conventions, options: dict[str, Any]
) -> pd.DataFrame:
    if ignored := [name for name in ("drift", "price_of_risk") if name in options]:
        raise InputError(f"{_flag(ignored[0])} is for firms on one date, and not for a history")
    has_debts = "debts" in options or "debts_sheet" in options
    if has_debts and "barrier" in options:
        raise InputError("give a table of debts or --barrier, not both")
    if "debts_header" in options and not has_debts:
        raise InputError("--debts-header needs --debts")
    with located(file):
        prices = read_prices(table, own, with_debts=not has_debts and "barrier" not in options)
    debts = None
    if has_debts:
        layout = evolve(conventions, header=options.get("debts_header", "auto"))
        with open_table(options.get("debts", file), options.get("debts_sheet"), layout) as owed:
            debts = read_debts(owed, own, prices)
    own.refuse_unused()
    with located(file):
        given, notes = panel_of(prices, debts, Path(file).stem, options, own)
        terms = {name: x for name, x in options.items() if name not in _ABOUT_FILES} | given
        terms.setdefault("method", "iterative")
        usual = usual_windows(terms)
        panel = calibrate_panel(**usual | terms)
        if (panel["problem"] != "").all():
            raise InputError(
                f"no date can be solved, mostly because {panel['problem'].mode()[0]}; check that "
                "the debts cover the dates of the prices, or give a smaller --window"
            )
    if "every" not in options and usual["every"] > 1:
        notes.append(f"One date in {usual['every']} is kept, to save time. For all, add --every 1.")
    panel.attrs["notes"] = gathered(as_notes(notes, "reading", REMARK), notes_of(panel))
    return panel
