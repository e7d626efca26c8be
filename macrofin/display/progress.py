"""Progress for long work, on a terminal only. It appears after a while, and then clears."""

import multiprocessing
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, TypeVar

T = TypeVar("T")

_QUIET_SECONDS = 1.0
_is_working = ContextVar("is_working", default=False)
_lock = threading.Lock()


def tracked(items: Iterable[T], total: int, label: str) -> Iterator[T]:
    """Pass the items through, with a bar."""
    watched, started, update = _is_watched(), time.monotonic(), None
    with ExitStack() as stack:
        for done, item in enumerate(items, start=1):
            if update is None and watched and time.monotonic() - started > _QUIET_SECONDS:
                update = stack.enter_context(_bar(label, total))
            if update is not None:
                update(completed=done)
            yield item


@contextmanager
def working(label: str) -> Iterator[None]:
    """A moving bar for work of unknown length, unless it is part of some. Also a decorator."""
    if _is_working.get() or not _is_watched():
        yield
        return
    with ExitStack() as stack:
        timer = threading.Timer(_QUIET_SECONDS, lambda: stack.enter_context(_bar(label, None)))
        stack.callback(_is_working.reset, _is_working.set(True))
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()


def _is_watched() -> bool:
    is_terminal = sys.stderr is not None and sys.stderr.isatty()
    return is_terminal and multiprocessing.parent_process() is None


@cache
def _display() -> Any:
    from rich.console import Console  # slow to import
    from rich.progress import Progress

    console = Console(stderr=True)
    return Progress(console=console, transient=True, redirect_stdout=False, redirect_stderr=False)


@contextmanager
def _bar(label: str, total: int | None) -> Iterator[Any]:
    """One line of the display, and the function that updates it."""
    with _lock:
        display = _display()
        task = display.add_task(label, total=total)
        display.start()
    try:
        yield partial(display.update, task)
    finally:
        with _lock:
            display.remove_task(task)
            if not display.tasks:
                display.stop()
