"""Checks many random economies: python -m tests.benchmarks.soak COUNT [FIRST].

Each economy comes from its own seed, and a third of them are near a tipping point. They are solved
side by side, held to the identities, and compared with plain iteration wherever that settles.
Those with every field are held to the first four laws too.
"""

import sys
import warnings

import numpy as np

import macrofin as mf
from tests.laws.economies import in_other_money
from tests.random_economies import FULL_SEEDS, SETTINGS, faults_of, is_derived, random_economy
from tests.support import side_by_side

TOGETHER, DERIVED_TOGETHER, UNIT = 500, 10, 1e7 / 3
IDLE = [
    mf.AssetFall(kind="bank", fraction=0),
    *(cls(kind="bank", debt="d0", fraction=0) for cls in (mf.DepositRun, mf.Withdrawal)),
    *(cls(kind="bank", factor=1) for cls in (mf.DebtChange, mf.RiskWeightedAssetsChange)),
    mf.AssetChange(group="x", by=0),
    mf.RateChange(by=0),
    mf.Depreciation(fraction=0),
    mf.HorizonChange(to=SETTINGS["horizon"]),
]
FALL, RISE, DEPRECIATION = 0.1, 0.02, 0.2
SHOCKS = [
    mf.AssetFall(group="x", fraction=FALL),
    mf.RateChange(by=RISE),
    mf.Depreciation(fraction=DEPRECIATION),
]


def solve_together(economies, equilibrium="best", change=lambda economy: economy):
    """Any economy that is refused as beyond rounding is named, and left out."""
    try:
        economy = change(side_by_side(*economies.values()))
        return mf.solve(economy, equilibrium=equilibrium, max_iterations=1500)
    except mf.ConvergenceError as error:
        if "rounding would decide" not in str(error):
            raise
        refused = {int(name.split("/")[0]) for name in error.sectors}
        print(f"seeds {sorted(refused)}, {equilibrium}: refused", flush=True)
        rest = {seed: each for seed, each in economies.items() if seed not in refused}
        return solve_together(rest, equilibrium, change)


def apart(found, base, unit=1):
    """The sectors that are in both solutions, and whose main figures differ."""
    ours, theirs = found.sectors.align(base.sectors, join="inner")
    size = theirs[["total_assets", "barrier"]].max(axis=1)
    money = ["total_assets", "equity", "net_worth", "shortfall", "guarantees_written"]
    gaps = (ours.filter(money) / unit - theirs.filter(money)).abs().max(axis=1)
    return list(gaps.index[gaps > 1e-7 * size])


def own_assets_after(sector):
    """Written out from the descriptions of the three shocks."""
    prices = {None: 1, "gdp": 1, "peso": SETTINGS["currencies"]["peso"].price / (1 - DEPRECIATION)}
    worth = sum(
        x.value * prices[x.currency] * np.exp(-RISE * (x.duration or 0))
        for x in sector.assets.values()
    )
    return worth * (1 - FALL * (sector.group == "x"))


def broken_laws(economies, base):
    if sectors := apart(solve_together(economies, change=lambda x: x.apply(*IDLE)), base):
        yield f"an idle shock moves {sectors[:3]}"
    for parity in (0, 1):
        half = dict(list(economies.items())[parity::2])
        other = solve_together(half, change=lambda x: in_other_money(x, UNIT))
        if sectors := apart(other, base, UNIT):
            yield f"other money, order or company moves {sectors[:3]}"
    shocked = solve_together(economies, change=lambda x: x.apply(*SHOCKS))
    own = shocked.sectors["own_assets"]
    stated = [own_assets_after(economies[int(x.split("/")[0])].sectors[x]) for x in own.index]
    if sectors := list(own.index[~np.isclose(own, stated, rtol=1e-12, atol=0)]):
        yield f"shocks add or destroy what they do not state at {sectors[:3]}"
    yield from (f"after shocks, {fault}" for fault in faults_of(shocked))


def faults(seeds):
    economies = {seed: random_economy(seed) for seed in seeds}
    for equilibrium in ("best", "worst"):
        try:
            solution = solve_together(economies, equilibrium)
            found = list(faults_of(solution))
            if equilibrium == "best" and seeds[0] >= FULL_SEEDS:
                found += broken_laws(economies, solution)
        except mf.ConvergenceError as error:
            found = [error]
        yield from (f"{equilibrium}: {fault}" for fault in found)


def groups(seeds):
    """Derived volatilities take several solves to settle, so those economies go apart."""
    for derives, size in ((False, TOGETHER), (True, DERIVED_TOGETHER)):
        alike = [seed for seed in seeds if is_derived(seed) == derives]
        yield from (alike[start : start + size] for start in range(0, len(alike), size))


if __name__ == "__main__":
    warnings.simplefilter("error")
    count, first, failures = int(sys.argv[1]), int([*sys.argv, 0][2]), 0
    for seeds in groups(range(first, first + count)):
        for fault in faults(seeds):
            failures += 1
            print(f"seeds {seeds[0]} to {seeds[-1]}, {fault}", flush=True)
    print(f"{failures} faults in {count} economies")
    sys.exit(bool(failures))
