"""Options and steps that several commands have in common."""

import functools
import os
import shlex
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from macrofin.display.blocks import visible
from macrofin.display.notes import (
    is_among,
    overheard,
    weightiest_first,
)
from macrofin.display.result import Result, data_of
from macrofin.errors import InputError, located
from macrofin.io.disk import as_path, writing
from macrofin.io.studies import schema
from macrofin.io.studies.as_tables import COLUMNS, KNOWN_BY_COLUMN
from macrofin.io.studies.sheets import holds_a_study, table_files
from macrofin.io.tables.write_cells import to_json
from macrofin.model import fields
from macrofin.model.declarations import declarations
from macrofin.model.economy import Economy
from macrofin.model.names import key_of
from macrofin.report.files import report_path, write_report
from macrofin.shocks.balance_sheets import Hurdle
from macrofin.stress.scenarios import apply_scenario, scenario_called
from macrofin.stress.study import BASE, Study

Command = Callable[..., Any]

equilibrium = click.option(
    "--equilibrium",
    type=click.Choice(["best", "worst"]),
    default="best",
    show_default=True,
    help="Which one, where there are several.",
)
encoding = click.option("--encoding", metavar="NAME", help="The code page, such as cp1251.")
scenario = click.option("--scenario", metavar="NAME", help="Start from this scenario's outcome.")


def gives_results(command: Callable[..., Result]) -> Command:
    """Print the result that the command returns, or write it as the options say."""

    @click.option("--json", "as_json", is_flag=True, help="Print JSON.")
    @click.option("--output", "-o", metavar="FILE", help="Write .html, .xlsx, .csv or .json.")
    @functools.wraps(command)
    def with_output(as_json: bool, output: str | None, **arguments: Any) -> None:
        if output is not None:
            _refuse_overwriting(report_path(output), arguments.values())
        with overheard() as heard:
            result = command(**arguments)
        printed = result.notes if output is None and not as_json else ()
        for note in weightiest_first(each for each in heard if not is_among(each, printed)):
            click.echo(visible(f"Note: {note}"), err=True)
        if output is not None:
            write_report(result, output)
            click.echo(f"Wrote {visible(output)}", err=as_json)
        if as_json:
            click.echo(to_json(data_of(result)), nl=False)
        elif output is None:
            click.echo(str(result))

    return with_output


def _refuse_overwriting(output: Path, arguments: Iterable[object]) -> None:
    """Results never take the place of a file that the command reads, or of any study."""
    named = [as_path(x) for x in arguments if isinstance(x, str) and x and "\0" not in x]
    with writing(output):
        for source in filter(os.path.exists, named):
            inputs = table_files(source).values() if source.is_dir() else [source]
            joins_them = output.parent.samefile(source) and key_of(output.stem) in (
                COLUMNS.keys() - KNOWN_BY_COLUMN
            )
            if joins_them or (output.exists() and any(map(output.samefile, inputs))):
                raise InputError(f"{output} would overwrite the input; choose another name")
    if holds_a_study(output):
        raise InputError(f"{output} would overwrite a study, or part of one; choose another name")


def draws(paths: int) -> Callable[[Command], Command]:
    """Add the options of a command that draws at random."""
    count = click.option(
        "--paths", type=int, default=paths, show_default=True, help="How many to draw."
    )
    seed = click.option(
        "--seed", type=click.IntRange(0), default=0, metavar="N", help="[default: 0]"
    )
    return lambda command: count(seed(command))


def sets_hurdles(command: Command) -> Command:
    """Add the options that give the command its `hurdles`."""

    @click.option("--capital-hurdle", type=float, help="The banks' hurdle, such as 0.055.")
    @click.option("--leverage-hurdle", type=float, help="Their hurdle on total assets.")
    @functools.wraps(command)
    def with_hurdles(**arguments: Any) -> Any:
        ratios = {f"{x}_ratio": arguments.pop(f"{x}_hurdle") for x in ("capital", "leverage")}
        hurdles = [Hurdle(**{name: x}) for name, x in ratios.items() if x is not None]
        return command(hurdles=hurdles, **arguments)

    return with_hurdles


def takes_rules(command: Command) -> Command:
    """Add the option that gives the command its `feedback`."""

    @click.option(
        "--feedback",
        "rules",
        multiple=True,
        metavar="RULE",
        help='A rule\'s type and keys, such as "bank_run kind=bank discount=0.1". May be repeated.',
    )
    @functools.wraps(command)
    def with_rules(rules: tuple[str, ...], **arguments: Any) -> Any:
        return command(feedback=[_rule(text) for text in rules], **arguments)

    return with_rules


def type_and_keys(text: str, classes: Mapping[str, type]) -> tuple[type, dict[str, Any]]:
    """The class and the keys, still as text, of a shock or a rule written "TYPE KEY=VALUE ..."."""
    try:
        kind, *pairs = shlex.split(text)
        entry: dict[str, Any] = dict(pair.split("=", 1) for pair in pairs)
    except ValueError:
        raise InputError("write a type and then KEY=VALUE pairs") from None
    fields.refuse_repeats((pair.split("=")[0] for pair in pairs), "the key")
    return classes[fields.one_of(*classes)(kind, "type")], entry


def _rule(text: str) -> Any:
    with located(f"--feedback {text!r}"):
        cls, entry = type_and_keys(text, schema.RULES)
        for key, declared in declarations(cls).items():
            if key in entry and declared.is_number:
                with suppress(ValueError):  # its own check then says that it must be a number
                    entry[key] = float(entry[key])
            elif key in entry and declared.check is fields.labels:
                entry[key] = entry[key].split(",")
        return fields.build(cls, entry)


def reads_files(command: Command) -> Command:
    """Add the options for files that do not show their conventions."""
    decimal = click.option(
        "--decimal", type=click.Choice([".", ","]), help="The decimal mark in tables."
    )
    return decimal(encoding(command))


def economy_after(study: Study, name: str | None, equilibrium: Any) -> Economy:
    """The study's economy after one of its scenarios, feedback included."""
    chosen = scenario_called(study, BASE if name is None else name)
    economy, ending = apply_scenario(study.economy, chosen, equilibrium)
    if ending is not None and not ending.settled:
        raise InputError(f"scenario {name!r} has no outcome to start from. {ending.outcome}")
    return economy
