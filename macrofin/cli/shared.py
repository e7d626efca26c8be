"""Options and steps that several commands have in common."""

import functools
import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from macrofin.display.blocks import visible
from macrofin.display.result import Result, data_of
from macrofin.errors import InputError, WorkerError
from macrofin.io.disk import as_path
from macrofin.io.studies.as_tables import COLUMNS
from macrofin.io.studies.load_and_save import table_files
from macrofin.io.tables.read_columns import key_of
from macrofin.io.tables.write_json import to_json
from macrofin.model.economy import Economy
from macrofin.model.study import BASE, Study
from macrofin.report.files import report_path, write_report
from macrofin.stress.scenarios import apply_scenario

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
            _refuse_overwriting(report_path(output), arguments.get("file"))
        result = command(**arguments)
        if output is not None:
            write_report(result, output)
            click.echo(f"Wrote {visible(output)}", err=as_json)
        if as_json:
            click.echo(to_json(data_of(result)), nl=False)
        elif output is None:
            click.echo(str(result))

    return with_output


def _refuse_overwriting(output: Path, file: str | None) -> None:
    if file is None or not os.path.exists(as_path(file)):  # noqa: PTH110 (as in `locate`)
        return
    source = as_path(file)
    inputs = table_files(source).values() if source.is_dir() else [source]
    joins_them = output.parent.samefile(source) and key_of(output.stem) in COLUMNS
    if joins_them or (output.exists() and any(map(output.samefile, inputs))):
        raise InputError(f"{output} would overwrite the input; choose another name")


def draws(paths: int) -> Callable[[Command], Command]:
    """Add the options of a command that draws at random."""
    count = click.option(
        "--paths", type=int, default=paths, show_default=True, help="How many to draw."
    )
    seed = click.option(
        "--seed", type=click.IntRange(0), default=0, metavar="N", help="[default: 0]"
    )
    return lambda command: count(seed(command))


def reads_files(command: Command) -> Command:
    """Add the options for files that do not show their conventions."""
    decimal = click.option(
        "--decimal", type=click.Choice([".", ","]), help="The decimal mark in tables."
    )
    return decimal(encoding(command))


def shares_work(command: Command) -> Command:
    """Add the options that give the command its `executor`."""

    @click.option(
        "--workers", type=click.IntRange(1, 256), default=1, metavar="N", help="Use N processes."
    )
    @click.option("--scheduler", metavar="ADDRESS", help="Use the Dask cluster at this address.")
    @functools.wraps(command)
    def with_executor(workers: int, scheduler: str | None, **arguments: Any) -> Any:
        if scheduler and workers > 1:
            raise InputError("give --workers or --scheduler, not both")
        with _cluster(scheduler) if scheduler else _processes(workers) as executor:
            return command(executor=executor, **arguments)

    return with_executor


@contextmanager
def _processes(workers: int) -> Iterator[Any]:
    if workers == 1:
        yield None
        return
    from concurrent.futures import ProcessPoolExecutor

    # Ctrl-C reaches every process. Only this one should act on it.
    pool = ProcessPoolExecutor(
        workers, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN)
    )
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _cluster(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; install macrofin with its dask extra") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise WorkerError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client


def economy_after(study: Study, name: str | None, equilibrium: Any) -> Economy:
    """The study's economy after one of its scenarios, feedback included."""
    economy, ending = apply_scenario(study, BASE if name is None else name, equilibrium)
    if ending is not None and not ending.settled:
        raise InputError(f"scenario {name!r} has no outcome to start from. {ending.outcome}")
    return economy
