"""Work in chunks, here or on an executor. Results come back in order, whoever did them."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future, wait
from contextlib import suppress
from functools import cache, partial
from itertools import islice
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from macrofin.display.progress import tracked
from macrofin.errors import InputError, WorkerError
from macrofin.model.fields import shown

Job = TypeVar("Job")
T = TypeVar("T")

_MOST_WAITING = 64  # bounds memory, and still keeps as many workers busy
_CHECK_SECONDS = 2.0
_ANSWER_SECONDS = 30.0  # after this, a silent scheduler counts as lost


def in_order(
    work: Callable[[Job], T], jobs: Iterable[Job], total: int, label: str, executor: Any
) -> Iterator[T]:
    """`map(work, jobs)` with progress, on an executor, on a Dask client, or here."""
    work = partial(_on_one_thread, work)
    if executor is None:
        return tracked(map(work, jobs), total, label)
    if hasattr(executor, "get_executor"):
        return tracked(_on_cluster(work, iter(jobs), executor), total, label)
    if not hasattr(executor, "submit"):
        raise InputError(f"executor must be an Executor or a Dask client, not {shown(executor)}")
    return tracked(_submitted(work, iter(jobs), executor), total, label)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _on_one_thread(work: Callable[[Job], T], job: Job) -> T:
    """BLAS takes every core in each worker, which would make two workers slower than one."""
    with _blas().limit(limits=1):
        return work(job)


def _submitted(
    work: Callable[[Job], T],
    jobs: Iterator[Job],
    executor: Any,
    watch: Callable[[Future[T]], None] = lambda future: None,
) -> Iterator[T]:
    waiting: deque[Future[T]] = deque()
    try:
        with _blas().limit(limits=1):  # threads can share a limit, which no one job may then lift
            waiting.extend(executor.submit(work, job) for job in islice(jobs, _MOST_WAITING))
            while waiting:
                watch(waiting[0])
                yield waiting[0].result()
                waiting.popleft()
                waiting.extend(executor.submit(work, job) for job in islice(jobs, 1))
    except BrokenExecutor as error:
        raise WorkerError(f"a worker stopped before its work was done: {error}") from None
    except CancelledError:
        raise WorkerError("the work was cancelled before it was done") from None
    finally:
        for future in waiting:
            with suppress(Exception):  # a lost cluster cannot cancel, and must not hide the cause
                future.cancel()


def _on_cluster(work: Callable[[Job], T], jobs: Iterator[Job], client: Any) -> Iterator[T]:
    from distributed import KilledWorker

    address = getattr(client.scheduler, "address", "its address")
    try:
        yield from _submitted(work, jobs, client.get_executor(pure=False), partial(_watch, client))
    except KilledWorker:
        raise WorkerError("one worker after another stopped on the same piece of work") from None
    except Exception as error:  # Dask fails in many ways once its scheduler is gone
        if _workers_of(client, error) is not None:
            raise
        raise WorkerError(
            f"lost the Dask scheduler at {address}; start it, and run again"
        ) from None


def _watch(client: Any, future: Future[Any]) -> None:
    """Wait for a result. Dask itself would wait for ever, and in silence."""
    is_told = False
    while not wait([future], _CHECK_SECONDS).done:
        workers = _workers_of(client)
        if workers is None:
            raise _Lost
        if not workers and not is_told:  # a cluster may start its workers on demand
            is_told = True
            logging.getLogger("macrofin").warning(
                "The Dask scheduler has no workers. Waiting for one to join; Ctrl-C stops."
            )


class _Lost(Exception):
    """The scheduler does not answer."""


def _workers_of(client: Any, error: Exception | None = None) -> int | None:
    """How many workers the scheduler has, or None if it is lost."""
    if isinstance(error, _Lost) or client.status != "running":
        return None
    try:
        return len(client.sync(client.scheduler.ncores, callback_timeout=_ANSWER_SECONDS))
    except (OSError, RuntimeError, AttributeError, CancelledError):  # it closed meanwhile
        return None
