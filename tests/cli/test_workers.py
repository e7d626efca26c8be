"""Commands whose processes, cluster or disk fail them."""

import os
import select
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from distributed import Client, LocalCluster

import macrofin as mf
from tests.support import refused

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals and devices"),
    pytest.mark.filterwarnings(
        "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
    ),
]
COMMAND = [sys.executable, "-m", "macrofin"]


def until(is_so):
    for _ in range(1200):
        if is_so():
            return True
        time.sleep(0.05)
    return False


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(("number", "status"), [(signal.SIGTERM, 143), (signal.SIGKILL, -9)])
def test_workers_end_with_their_command(number, status):
    words = ["simulate", "--paths", "1000000000", "--workers", "2"]
    with subprocess.Popen([*COMMAND, *words], stderr=subprocess.PIPE) as command:
        assert until(lambda: len(psutil.Process(command.pid).children(recursive=True)) >= 2)
        workers = psutil.Process(command.pid).children(recursive=True)
        command.send_signal(number)
        try:
            assert command.wait(60) == status
            assert until(lambda: all(map(has_ended, workers)))
        finally:
            for worker in (each for each in workers if not has_ended(each)):
                worker.kill()
        assert b"Traceback" not in command.stderr.read()


def test_a_scheduler_with_no_workers_says_so_and_a_lost_one_stops_the_work():
    cluster = LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_port=0, silence_logs=50
    )
    words = ["simulate", "--paths", "128", "--scheduler", cluster.scheduler_address]
    with cluster, Client(cluster.scheduler_address, set_as_default=False, timeout=1) as client:
        command = subprocess.Popen([*COMMAND, *words], stderr=subprocess.PIPE, text=True)
        try:
            assert select.select([command.stderr], [], [], 60)[0]
            assert "has no workers" in command.stderr.readline()
            cluster.close()
            (line,) = command.communicate(timeout=60)[1].splitlines()
        finally:
            command.kill()
        assert (command.returncode, "lost the Dask scheduler" in line) == (1, True)
        with refused("lost the Dask scheduler"):
            mf.simulate(mf.load("three-sector").economy, paths=128, executor=client)


def test_output_to_a_full_disk_is_one_line():
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*COMMAND, "--version"], stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (1, b"Error: No space left on device\n")


@pytest.mark.parametrize("name", ["a.xlsx", "a.toml", "a", "r.xlsx", "r.csv", "r.json"])
def test_a_file_that_runs_out_of_room_leaves_the_earlier_one(tmp_path, name):
    import resource

    study = mf.load("three-sector")
    write, what = (mf.save, study) if name[0] == "a" else (mf.write_report, mf.run(study))
    mf.save(study, tmp_path / name) if name[0] == "a" else (tmp_path / name).write_text("earlier")
    earlier = {x: x.is_file() and x.read_bytes() for x in tmp_path.rglob("*")}
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    with refused("cannot write", os.strerror(27)):
        try:
            resource.setrlimit(resource.RLIMIT_FSIZE, (100, usual[1]))
            write(what, tmp_path / name)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert {x: x.is_file() and x.read_bytes() for x in tmp_path.rglob("*")} == earlier
