import json
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pandas as pd
import pytest
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_info, threadpool_limits

import macrofin as mf
from macrofin.engine.parallel import in_order

ECONOMY = mf.load("five-banks").economy


def assert_same(run, other):
    for name, table in run.tables().items():
        pd.testing.assert_frame_equal(table, other.tables()[name], check_exact=True)


def spawned(workers):
    return ProcessPoolExecutor(workers, mp_context=get_context("spawn"))


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, spawned])
def test_the_same_seed_gives_the_same_numbers_on_any_executor(pool):
    options = {"paths": 5000, "rng": 3, "watch": ["state", "north", "south"]}
    with pool(2) as executor:
        assert_same(
            mf.simulate(ECONOMY, executor=executor, **options), mf.simulate(ECONOMY, **options)
        )


def test_a_dead_process_is_reported():
    with spawned(1) as executor, pytest.raises(mf.MacrofinError, match="a worker stopped"):
        list(in_order(os._exit, [1], 1, "", executor))


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_a_dask_cluster_even_if_it_loses_a_worker(macrofin):
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        words = ["simulate", "--scenario", "base", "--paths", 512, "--json"]
        shared = macrofin(*words, "--scheduler", cluster.scheduler_address)
        assert json.loads(shared.stdout) == json.loads(macrofin(*words).stdout)
        axes = {"fall": [mf.AssetFall("state", amount=x) for x in range(50)]}
        pd.testing.assert_frame_equal(
            mf.sweep(ECONOMY, axes, executor=client), mf.sweep(ECONOMY, axes)
        )

        processes, killed = client.run(os.getpid), []

        def kill_a_busy_worker():
            for _ in range(2000):
                if busy := [name for name, tasks in client.processing().items() if tasks]:
                    os.kill(processes[busy[0]], signal.SIGKILL)
                    return killed.append(busy[0])
                time.sleep(0.005)
            return None

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        run = mf.simulate(ECONOMY, paths=2**18, rng=1, executor=client)
        killer.join()
    assert killed
    assert_same(run, mf.simulate(ECONOMY, paths=2**18, rng=1))


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal and process groups")
@pytest.mark.parametrize("workers", [1, 2])
def test_progress_shows_on_a_terminal_and_ctrl_c_stops_cleanly(workers):
    screen, terminal = os.openpty()
    command = [
        sys.executable,
        "-m",
        "macrofin",
        "simulate",
        "--paths",
        "1000000000",
        f"--workers={workers}",
    ]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        shown = b""
        while b"Simulating" not in shown:
            shown += os.read(screen, 4096)
        os.killpg(process.pid, signal.SIGINT)
        while b"Stopped." not in shown:
            shown += os.read(screen, 4096)
        assert (process.wait(30), process.stdout.read()) == (130, b"")
    os.close(screen)
    assert b"Traceback" not in shown
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)


@pytest.fixture
def two_threads():
    with threadpool_limits(2):
        if blas_threads() != {2}:
            pytest.skip("this NumPy's BLAS has no threads to limit")
        yield


def blas_threads(job=None):
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_a_job_has_one_thread_and_its_caller_keeps_its_own(two_threads):
    for inside in in_order(blas_threads, range(2), 2, "Testing", None):
        assert (inside, blas_threads()) == ({1}, {2})


@pytest.mark.parametrize("is_shared", [False, True])
def test_a_job_that_fails_gives_the_threads_back(two_threads, is_shared):
    with ThreadPoolExecutor(2) as executor, pytest.raises(ZeroDivisionError):
        list(in_order(lambda job: 1 / job, [0], 1, "Testing", executor if is_shared else None))
    assert blas_threads() == {2}


def test_the_limit_lasts_until_the_last_of_overlapping_jobs_ends(two_threads):
    second_began, first_ended = threading.Event(), threading.Event()

    def work(job):
        if job == "first":
            assert second_began.wait(60)
        else:
            second_began.set()
            assert first_ended.wait(60)
        return blas_threads()

    with ThreadPoolExecutor(2) as executor:
        done = in_order(work, ["first", "second"], 2, "Testing", executor)
        first = next(done)
        first_ended.set()
        assert [first, *done] == [{1}, {1}]
    assert blas_threads() == {2}
