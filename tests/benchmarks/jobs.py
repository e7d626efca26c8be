"""Each job yields a label, its seconds or megabytes, its baseline's, and the bound on the ratio."""

import compileall
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from attrs import evolve

import macrofin as mf
from tests.benchmarks.banks import Banks, shocked, simulated
from tests.benchmarks.measuring import (
    AT_MOST,
    FASTER,
    growth,
    in_new_process,
    in_turns,
    seconds,
    turns,
)
from tests.benchmarks.readers import readers
from tests.benchmarks.release import release
from tests.benchmarks.runs import runs
from tests.support import REAL_DATA


def time_a_solve(count):
    return seconds(partial(shocked, Banks(count).economy()), 7)


def network():
    banks = Banks(10_000)
    economy = banks.economy()
    np.testing.assert_allclose(shocked(economy)["total_assets"], banks.bare_loop(), rtol=1e-11)
    jobs = banks.bare_loop, partial(shocked, economy), lambda: shocked(banks.economy())
    bare, small, first = in_turns(*jobs, repeat=5, runs=4)
    yield "10,000 banks: shock, solve, read", small, bare, AT_MOST, 5
    yield "  the first, with the arrays", first, bare, AT_MOST, 30
    large, memory = in_new_process(time_a_solve, 100_000)
    yield "100,000 banks", large, small, AT_MOST, 15
    yield "  megabytes", memory, 2048, AT_MOST, 1


def sweep():
    economy, falls = mf.load("sovereign-bank-loop").economy, np.linspace(0, 60, 100_000)
    batch = seconds(
        lambda: mf.sweep(economy, {"fall": [mf.AssetFall("state", amount=x) for x in falls]}), 3
    )
    loop = seconds(
        lambda: [mf.solve(economy.apply(mf.AssetFall("state", amount=x))) for x in falls[::1000]], 3
    )
    yield "Sweep of 100,000 shocks", batch, loop * 1000, FASTER, 100


def simulate():
    def draw():
        rng = np.random.default_rng(0)
        for _ in range(100):
            np.exp(rng.standard_normal((10_000, 100)))

    with ProcessPoolExecutor(2) as pool:
        jobs = draw, partial(simulated, 10**6), partial(simulated, 10**6, pool)
        drawn, alone, shared = turns(*jobs, repeat=8).T
    yield "Simulation: 100 banks, a million paths", alone.min(), drawn.min(), AT_MOST, 3
    yield "  against the first release's target", alone.min(), drawn.min(), AT_MOST, 4
    # A best time needs one quiet core alone, but two at once when shared. Means treat both alike.
    yield "  on two workers", shared.mean(), alone.mean(), FASTER, 1.7
    peaks = [in_new_process(simulated, paths)[1] for paths in (10**7, 10**6)]
    yield "  megabytes at ten million, and at one", *peaks, AT_MOST, 1.05


def exposures():
    banks = Banks(10_000)
    sectors = banks.derived()[:200]
    for label, economy in {
        "given": banks.economy(),
        "200 derived": mf.Economy([*sectors, *banks.sectors[200:]], banks.holdings),
    }.items():
        exposed = partial(mf.exposures, mf.solve(economy))
        jobs = partial(exposed, rows="bank 1"), partial(exposed, columns="bank 1")
        *ours, solve = in_turns(*jobs, partial(mf.solve, economy), repeat=3)
        yield f"A row or column of exposures, {label}", max(ours), solve, AT_MOST, 5


def derived():
    given = mf.load("sovereign-bank-loop").economy
    loop = given.with_sector("banks", volatility=None)
    one, plain = in_turns(partial(mf.solve, loop), partial(mf.solve, given), repeat=9)
    yield "The loop, with the banks' volatility derived", one, plain, AT_MOST, 3
    search = partial(mf.reverse_stress, loop, mf.Threshold("guarantees.value", above=25))
    yield "  its most plausible reverse stress", seconds(search, 2), one, AT_MOST, 40
    banks = Banks(1000)
    given = evolve(banks.economy(), correlation=0.4)
    every = evolve(given, sectors=banks.derived())
    ours, plain = in_turns(partial(mf.solve, every), partial(mf.solve, given), repeat=3)
    yield "1,000 banks, all derived", ours, plain, AT_MOST, 80


def projected(economy, periods):
    fall = mf.AssetFall(kind="bank", fraction=0.1 / periods)
    return mf.project(economy, dict.fromkeys(range(periods), fall)).tables()


def paths():
    def job(banks, periods):
        return partial(projected, Banks(banks).economy(), periods)

    yield from growth("A path of 130 periods", lambda _, times: job(1000, 13 * times))
    yield from growth("A path for 10,000 banks", lambda _, times: job(1000 * times, 13))


def calibrate():
    from merton.calibration import jmr_iterative

    rng = np.random.default_rng(0)
    equity, volatility = rng.uniform(3, 100, 100_000), rng.uniform(0.15, 0.9, 100_000)
    ours = seconds(
        lambda: mf.calibrate(equity=equity, equity_volatility=volatility, barrier=100, rate=0.03)
    )
    sample = list(zip(equity[:500], volatility[:500], strict=True))
    theirs = seconds(
        lambda: [
            jmr_iterative(equity=e, equity_vol=v, debt=100.0, rf=0.03, T=1.0) for e, v in sample
        ],
        3,
    )
    yield "Calibration of 100,000 firms", ours, theirs * 200, FASTER, 100


def series():
    from merton.calibration import duan_mle, vassalou_xing

    equity = 30 * np.exp(np.random.default_rng(0).normal(0, 0.5 / 252**0.5, 250).cumsum())
    terms = {"debt": 100.0, "rf": 0.03, "T": 1.0}
    for method, theirs in {
        "iterative": partial(vassalou_xing, equity=equity, **terms),
        "mle": partial(duan_mle, equity_series=equity, survivor_bias_correction=False, **terms),
    }.items():
        ours = partial(mf.calibrate_series, equity=equity, barrier=100, rate=0.03, method=method)
        yield f"Series of 250 days, {method}", seconds(ours, 30), seconds(theirs, 3), FASTER, 100


def workbook():
    falls = [mf.AssetFall("state", amount=x) for x in np.linspace(0, 60, 15_000)]
    table = mf.sweep(mf.load("sovereign-bank-loop").economy, {"fall": falls})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "results.xlsx")
        ours, plain = in_turns(
            partial(mf.write_report, table, path),
            partial(table.reset_index().to_excel, path, engine="xlsxwriter", index=False),
            repeat=2,
        )
    yield "A workbook of 45,000 rows", ours, plain, AT_MOST, 1.5


def tables():
    if not REAL_DATA.is_dir():
        print("The publishers' files are not beside this checkout, so read_table is not timed.")
        return
    text, book = REAL_DATA / "eba-2016-results.csv", REAL_DATA / "us-financials.xlsx"
    ours, theirs = in_turns(partial(mf.read_table, text), partial(pd.read_csv, text), repeat=9)
    yield "read_table, 32,000 rows of CSV", ours, theirs, AT_MOST, 15
    ours, theirs = in_turns(
        partial(mf.read_table, book, sheet="CDS"),
        partial(pd.read_excel, book, sheet_name="CDS", engine="calamine"),
        repeat=9,
    )
    yield "read_table, a sheet of 100,000 cells", ours, theirs, AT_MOST, 4


def python(words):
    subprocess.run(words, check=True, capture_output=True)


def country():
    with tempfile.TemporaryDirectory() as folder:
        macrofin, study = [sys.executable, "-m", "macrofin"], Path(folder, "country.xlsx")

        def build_and_brief():
            python([*macrofin, "country", "--output", study])
            python([*macrofin, "brief", study, "--output", study.with_suffix(".html")])

        ours, plain = in_turns(build_and_brief, partial(python, [*macrofin, "run"]), repeat=2)
    yield "macrofin country, then brief", ours, plain, AT_MOST, 15


def startup():
    compileall.compile_dir(Path(mf.__file__).parent, quiet=1)  # as pip has done for the baseline
    libraries = "import pandas, scipy.sparse.linalg, scipy.special, networkx"
    ours, imports = in_turns(
        partial(python, [sys.executable, "-m", "macrofin", "run"]),
        partial(python, [sys.executable, "-c", libraries]),
        repeat=9,
    )
    yield "macrofin run, whole process", ours, imports, AT_MOST, 1.5


JOBS = {
    job.__name__: job
    for job in (
        network,
        sweep,
        simulate,
        exposures,
        release,
        derived,
        paths,
        runs,
        calibrate,
        series,
        tables,
        readers,
        workbook,
        country,
        startup,
    )
}
