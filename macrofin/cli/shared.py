"""Options and steps that several commands have in common."""

import functools
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from macrofin.analysis.feedback import spiral
from macrofin.display.result import Result, data_of
from macrofin.errors import InputError, WorkerError, unknown
from macrofin.io.records import to_json
from macrofin.model.economy import Economy
from macrofin.model.study import BASE, Study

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
    @functools.wraps(command)
    def with_output(as_json: bool, **arguments: Any) -> None:
        result = command(**arguments)
        click.echo(to_json(data_of(result)) if as_json else f"{result}\n", nl=False)

    return with_output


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


def economy_after(study: Study, name: str | None) -> Economy:
    """The study's economy after one of its scenarios, feedback included."""
    if name is None or name == BASE:
        return study.economy
    if name not in study.scenarios:
        raise unknown("scenario", name, study.scenarios)
    chosen = study.scenarios[name]
    if not chosen.feedback:
        return chosen(study.economy)
    ending = spiral(study.economy, chosen.shocks, chosen.feedback)
    if not ending.settled:
        raise InputError(f"scenario {name!r} has no outcome to start from. {ending.outcome}")
    return ending.solution.economy
