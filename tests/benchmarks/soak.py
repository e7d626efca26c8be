"""Checks many random economies: python -m tests.benchmarks.soak COUNT [FIRST].

Each economy comes from its own seed, and a third of them are near a tipping point. They are solved
side by side, held to the identities, and compared with plain iteration wherever that settles.
Those with every field are held to the first four laws too.
"""

import sys
import warnings

import numpy as np

import macrofin as mf
from macrofin.model.economy import columns_in
from tests.laws.economies import in_other_money
from tests.random_economies import FULL_SEEDS, SETTINGS, faults_of, is_derived, random_economy
from tests.support import side_by_side

TOGETHER, DERIVED_TOGETHER, UNIT = 1000, 4, 1e7 / 3
IDLE = [
    mf.AssetFall(kind="bank", fraction=0),
    *(cls(kind="bank", debt="d0", fraction=0) for cls in (mf.DepositRun, mf.Withdrawal)),
    *(cls(kind="bank", factor=1) for cls in (mf.DebtChange, mf.RiskWeightedAssetsChange)),
    mf.AssetChange(kind="bank", by=0),
    mf.RateChange(by=0),
    mf.Depreciation(fraction=0),
    mf.HorizonChange(to=SETTINGS["horizon"]),
]
FALL, RISE, DEPRECIATION = 0.1, 0.02, 0.2


def shocked(economy):
    falls = {sector.name: FALL * (sector.group == "x") for sector in economy.sectors}
    return economy.apply(
        mf.AssetFall(fraction=falls), mf.RateChange(by=RISE), mf.Depreciation(fraction=DEPRECIATION)
    )


def solved(economy, equilibrium="best"):
    return mf.solve(economy, equilibrium=equilibrium, max_iterations=1500)


def apart(found, base, unit=1):
    """The sectors that are in both solutions, and whose main figures differ."""
    ours, theirs = found.sectors.align(base.sectors, join="inner")
    size = theirs.filter(["total_assets", "net_worth", "shortfall"]).abs().sum(axis=1)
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
    before, after = (columns_in(x).numbers for x in (base.economy, base.economy.apply(*IDLE)))
    for name, values in before.items():
        if not np.allclose(after[name], values, rtol=1e-14, atol=0, equal_nan=True):
            yield f"an idle shock moves {name}"
    for parity in (0, 1):
        other = solved(in_other_money(side_by_side(*economies[parity::2]), UNIT))
        if sectors := apart(other, base, UNIT):
            yield f"other money, order or company moves {sectors[:3]}"
    worst = solved(shocked(base.economy), "worst")
    own = worst.sectors["own_assets"]
    stated = list(map(own_assets_after, base.economy.sectors))
    if sectors := list(own.index[~np.isclose(own, stated, rtol=1e-12, atol=0)]):
        yield f"shocks add or destroy what they do not state at {sectors[:3]}"
    yield from (f"worst, after shocks: {fault}" for fault in faults_of(worst))


def faults(seeds):
    """An economy that does not settle is named, and the rest are tried again without it."""
    economies = list(map(random_economy, seeds))
    try:
        best = solved(side_by_side(*economies))
        found = [f"best: {fault}" for fault in faults_of(best)]
        if seeds[0] >= FULL_SEEDS:
            return [*found, *broken_laws(economies, best)]
        return [*found, *(f"worst: {x}" for x in faults_of(solved(best.economy, "worst")))]
    except mf.ConvergenceError as error:
        stuck = {int(name.split("/")[0]) for name in error.sectors}
        is_refusal = any(x in str(error) for x in ("rounding would decide", "jump back and forth"))
        if is_refusal:
            print(f"seeds {sorted(stuck)} are refused: {error}", flush=True)
        rest = [seed for seed in seeds if seed not in stuck]
        return [error] * (not is_refusal) + (faults(rest) if 1 < len(rest) < len(seeds) else [])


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
        print(f"seeds {seeds[0]} to {seeds[-1]} are done", file=sys.stderr, flush=True)
    print(f"{failures} faults in {count} economies")
    sys.exit(bool(failures))
