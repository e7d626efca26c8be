import mpmath
import numpy as np
import pytest

from macrofin.pricing import options
from tests.oracle import Stack

DEVIATIONS = [1e-7, 1e-4, 0.01, 0.3, 2.5, 12.0]
DISTANCES = [-35, -8, -1, 0, 0.5, 6, 20, 36]


@pytest.mark.parametrize("deviation", DEVIATIONS)
def test_puts_and_calls_keep_their_relative_accuracy_in_the_tails(deviation):
    assets = 100 * np.exp(np.array(DISTANCES) * deviation)
    arguments = assets, np.array(100.0), np.array(deviation)
    with mpmath.workdps(500):
        exact = [Stack(mpmath.mpf(a), mpmath.mpf(100), mpmath.mpf(deviation), 0) for a in assets]
        puts = [float(stack.shortfall(mpmath.mpf(100))) for stack in exact]
        calls = [float(stack.equity()) for stack in exact]
    np.testing.assert_allclose(options.put(*arguments), puts, rtol=2e-12)
    np.testing.assert_allclose(options.call(*arguments), calls, rtol=2e-12)


@pytest.mark.parametrize(
    ("assets", "strike", "deviation", "call", "put"),
    [(0, 5, 0.3, 0, 5), (5, 0, 0.3, 5, 0), (0, 0, 0, 0, 0), (7, 5, 0, 2, 0), (3, 5, 0, 0, 2)],
)
def test_what_is_certain_is_worth_its_payoff(assets, strike, deviation, call, put):
    arguments = [np.array([float(x)]) for x in (assets, strike, deviation)]
    assert (options.call(*arguments), options.put(*arguments)) == (call, put)


def test_a_boundless_deviation_gives_the_call_all_the_assets():
    assert options.call(np.array([3.0]), np.array([5.0]), np.array([500.0])) == pytest.approx(3)
