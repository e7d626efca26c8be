import numpy as np
import pytest
from scipy.stats import norm

import macrofin as mf
from tests.support import ring


def test_the_loop_gain_is_the_product_of_the_deltas_around_the_loop(loop, three_sectors):
    solution = mf.solve(loop)
    state = solution.sectors.loc["state"]
    round_trip = (
        0.865 * norm.cdf(state["distance_to_distress"]) * -solution.guarantees["delta"].item()
    )
    found = mf.loop_gain(solution)
    assert found.gain == pytest.approx(round_trip**0.5)
    assert found.loops["strongest_cycle"].tolist() == ["banks -> state -> banks"]
    assert mf.loop_gain(mf.solve(three_sectors)).gain == 0


@pytest.mark.parametrize("size", [3, 400])
def test_the_gain_of_a_ring(size):
    own = np.linspace(0.5, 1, size)
    assert mf.loop_gain(mf.solve(ring(own, 0.9))).gain == pytest.approx(0.9)


def test_a_long_cycle_is_abridged_in_print_alone():
    found = mf.loop_gain(mf.solve(ring([1] * 50, 0.9)))
    assert "(43 more)" in " ".join(str(found).split())
    assert found.loops["strongest_cycle"][0].count("->") == 50
