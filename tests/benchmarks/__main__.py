"""All benchmarks, or those named: python -m tests.benchmarks [NAME ...]. Needs merton==1.0.2."""

import os
import sys

# Before NumPy loads, and for every process started from here.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"

if __name__ == "__main__":
    from tests.benchmarks.jobs import JOBS

    missed = 0
    for name in sys.argv[1:] or JOBS:
        for label, measured, baseline, bound, target in JOBS[name]():
            ratio = measured / baseline if bound == "at most" else baseline / measured
            is_met = ratio <= target if bound == "at most" else ratio >= target
            missed += not is_met
            print(
                f"{label:<44}{measured:>10.4g} against {baseline:<10.4g}{ratio:>8.2f} x, "
                f"{bound} {target:<5g}{'met' if is_met else 'MISSED'}",
                flush=True,
            )
    sys.exit(bool(missed))
