"""How time and memory are measured."""

import sys
import tempfile
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

AT_MOST, FASTER = "at most", "faster, at least"


def seconds(job, repeat=5):
    return min(timeit.repeat(job, setup="gc.enable()", number=1, repeat=repeat))


def turns(*jobs, repeat, runs=1):
    """Times by turn and job. Taking turns lets a busy spell on the machine slow them all."""
    return np.array([[seconds(job, runs) for job in jobs] for _ in range(repeat)])


def in_turns(*jobs, repeat, runs=1):
    """Each job's best time."""
    return turns(*jobs, repeat=repeat, runs=runs).min(axis=0)


def new_process(*folders):
    """A worker that starts afresh, and imports from these folders before any other."""
    return ProcessPoolExecutor(1, get_context("spawn"), _look_first_in, (folders,))


def _look_first_in(folders):
    sys.path[:0] = folders


def in_new_process(job, *arguments):
    """The job's result, and the process's peak memory in megabytes."""
    with new_process() as pool:
        return pool.submit(job, *arguments).result(), pool.submit(peak_megabytes).result()


def peak_megabytes():
    with open("/proc/self/status") as status:  # noqa: PTH123
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024


def _timed(job):
    """Seconds of processor time, and the process's peak memory before the job."""
    before = peak_megabytes()
    return min(timeit.repeat(job, "gc.enable()", time.process_time, repeat=3, number=1)), before


def _cost(prepare, times):
    """Seconds, and the megabytes that the job adds to a new process."""
    with tempfile.TemporaryDirectory() as folder:
        (spent, before), peak = in_new_process(_timed, prepare(Path(folder), times))
    return spent, peak - before


def growth(label, prepare):
    """A job at ten times its usual size. `prepare` makes it from a folder and that multiple."""
    large, usual = _cost(prepare, 10), _cost(prepare, 1)
    yield label, large[0], usual[0], AT_MOST, 15
    yield "  megabytes", large[1], usual[1], AT_MOST, 12
