"""A progress bar for long runs, on a terminal only."""

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import TypeVar

T = TypeVar("T")

_QUIET_SECONDS = 1.0


def tracked(items: Iterable[T], total: int, label: str) -> Iterator[T]:
    """Pass the items through. A bar appears once they have taken a while, and then clears."""
    watched = sys.stderr is not None and sys.stderr.isatty()
    started, bar = time.monotonic(), None
    with ExitStack() as stack:
        for done, item in enumerate(items, start=1):
            if bar is None and watched and time.monotonic() - started > _QUIET_SECONDS:
                from rich.console import Console
                from rich.progress import Progress

                bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True))
                task = bar.add_task(label, total=total)
            if bar is not None:
                bar.update(task, completed=done)
            yield item
