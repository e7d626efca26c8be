"""Work in chunks, here or on an executor. Results come back in order, whoever did them."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from itertools import islice
from typing import Any, TypeVar

from macrofin.display.progress import tracked
from macrofin.errors import InputError, WorkerError
from macrofin.model.fields import shown

Job = TypeVar("Job")
T = TypeVar("T")

_MOST_WAITING = 64  # bounds memory, and still keeps as many workers busy


def in_order(
    work: Callable[[Job], T], jobs: Iterable[Job], total: int, label: str, executor: Any
) -> Iterator[T]:
    """`map(work, jobs)` with progress, on an executor, on a Dask client, or here."""
    if executor is None:
        return tracked(map(work, jobs), total, label)
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if not hasattr(executor, "submit"):
        raise InputError(f"executor must be an Executor or a Dask client, not {shown(executor)}")
    return tracked(_submitted(work, iter(jobs), executor), total, label)


def _submitted(work: Callable[[Job], T], jobs: Iterator[Job], executor: Any) -> Iterator[T]:
    waiting: deque[Future[T]] = deque()
    try:
        waiting.extend(executor.submit(work, job) for job in islice(jobs, _MOST_WAITING))
        while waiting:
            yield waiting[0].result()
            waiting.popleft()
            waiting.extend(executor.submit(work, job) for job in islice(jobs, 1))
    except BrokenExecutor as error:
        raise WorkerError(f"a worker stopped before its work was done: {error}") from None
    finally:
        for future in waiting:
            future.cancel()
