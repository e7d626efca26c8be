"""Checks the identities on many random economies: python -m tests.benchmarks.soak COUNT [FIRST].

Each economy comes from its own seed, and a third of them are near a tipping point. They are solved
side by side, 500 at a time, and compared with plain iteration wherever that settles.
"""

import sys
import warnings

import macrofin as mf
from tests.random_economies import faults_of, random_economy
from tests.support import side_by_side


def solve_together(economies, equilibrium):
    """Any economy that is refused as beyond rounding is named, and left out."""
    try:
        economy = side_by_side(*economies.values())
        return mf.solve(economy, equilibrium=equilibrium, max_iterations=1500)
    except mf.ConvergenceError as error:
        if "rounding would decide" not in str(error):
            raise
        refused = {int(name.split("/")[0]) for name in error.sectors}
        print(f"seeds {sorted(refused)}, {equilibrium}: refused", flush=True)
        rest = {seed: each for seed, each in economies.items() if seed not in refused}
        return solve_together(rest, equilibrium)


def faults(seeds):
    economies = {seed: random_economy(seed) for seed in seeds}
    for equilibrium in ("best", "worst"):
        try:
            found = list(faults_of(solve_together(economies, equilibrium)))
        except mf.ConvergenceError as error:
            found = [error]
        yield from (f"{equilibrium}: {fault}" for fault in found)


if __name__ == "__main__":
    warnings.simplefilter("error")
    count, first, failures = int(sys.argv[1]), int([*sys.argv, 0][2]), 0
    for start in range(first, first + count, 500):
        for fault in faults(range(start, min(start + 500, first + count))):
            failures += 1
            print(f"seeds from {start}, {fault}", flush=True)
    print(f"{failures} faults in {count} economies")
    sys.exit(bool(failures))
