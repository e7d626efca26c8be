"""Work that uses no newer field, beside the same work in the first release."""

import os
import subprocess
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from itertools import permutations
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import macrofin as mf
from tests.benchmarks.banks import Banks, hundred_banks, shocked, simulated
from tests.benchmarks.measuring import AT_MOST, new_process, seconds

RELEASE = "0db9441"


@cache
def jobs():
    banks, loop = Banks(10_000), mf.load("sovereign-bank-loop").economy
    economy = banks.economy()
    falls = [mf.AssetFall("state", amount=x) for x in np.linspace(0, 60, 10_000)]
    return {
        "Three sectors": partial(mf.solve, mf.load("three-sector").economy),
        "The loop": partial(mf.solve, loop),
        "10,000 banks": partial(shocked, economy),
        "  the first solve": lambda: shocked(banks.economy()),
        "  a row of exposures": partial(mf.exposures, mf.solve(economy), rows="bank 1"),
        "A sweep": partial(mf.sweep, loop, {"fall": falls}),
        "A simulation": partial(simulated, 2**17),
        "  on two workers": on_two_workers,
        "  of banks that all hold each other": partial(
            mf.simulate, fully_linked(), paths=2**16, rng=0
        ),
    }


def fully_linked():
    banks = hundred_banks().sectors
    pairs = permutations([bank.name for bank in banks], 2)
    return mf.Economy(banks, [mf.Holding(*pair, "debt", share=0.2 / 99) for pair in pairs])


def on_two_workers():
    with ProcessPoolExecutor(2, get_context("fork")) as pool:
        simulated(2**19, pool)


def timed(label, cores):
    """The best of two runs, or of a tenth of a second's if they are quick."""
    os.sched_setaffinity(0, cores)
    first = seconds(jobs()[label], 1)
    return min(first, seconds(jobs()[label], max(int(0.1 / first), 1)))


def source():
    return Path(mf.__file__)


@contextmanager
def checked_out():
    """A folder that holds the release."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASE], capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield folder


def release():
    with checked_out() as folder, new_process() as ours, new_process(folder) as theirs:
        assert theirs.submit(source).result().is_relative_to(folder)
        for label, job in jobs().items():
            # One core can be slow for seconds on end, so both versions run on the same one.
            cores = sorted(os.sched_getaffinity(0))[: 2 if job is on_two_workers else 1]
            turns = [
                [each.submit(timed, label, cores).result() for each in (ours, theirs)]
                for _ in range(9)
            ]
            yield f"{label}, against the release", *np.min(turns, axis=0), AT_MOST, 1
