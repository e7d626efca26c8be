"""The options that share a command's work among processes, or on a Dask cluster."""

import functools
import logging
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import click

from macrofin.cli.shared import Command
from macrofin.errors import InputError, WorkerError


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

    pool = ProcessPoolExecutor(workers, initializer=_follow_the_command)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _follow_the_command() -> None:
    """A worker leaves Ctrl-C to the command, and ends when that does, however it ends."""
    from multiprocessing import parent_process

    def leave_after(command: Any) -> None:
        command.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=leave_after, args=[parent_process()], daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; install macrofin with its dask extra") from None
    for handler in logging.getLogger("distributed").handlers:
        handler.setLevel(logging.CRITICAL)  # or a lost scheduler fills the screen with tracebacks
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise WorkerError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    try:
        yield client
    finally:
        with suppress(OSError):  # a scheduler that is gone does not answer
            client.close(timeout=2)
