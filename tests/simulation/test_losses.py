import pytest

import macrofin as mf
from tests import oracle
from tests.support import refused

ECONOMY = mf.Economy(
    [
        mf.Bank("a", group="IT", assets=100, volatility=0.2, debts={"debt": 90}),
        mf.Bank("b", group="ES", assets=500, volatility=0, debts={"debt": 90}),
        mf.Corporate("c", group="IT", assets=50, volatility=0.3, debts={"debt": 45}),
        mf.Public("state", assets=900, volatility=0),
    ],
    [mf.Holding("b", "a", "debt", amount=36)],
    [mf.Guarantee("state", "a", "debt")],
)
A, C = oracle.put(100, 90, 0.2), oracle.put(50, 45, 0.3)


@pytest.mark.parametrize(
    ("system", "mean"),
    [("all", 0.6 * A + C), ("bank", 0.6 * A), ("IT", A + C), (["IT", "bank"], A)],
)
def test_the_systems_loss_is_before_guarantees_and_counts_nothing_twice(system, mean):
    run = mf.simulate(ECONOMY, paths=8192, rng=0, system=system)
    assert run.system.mean == pytest.approx(mean, rel=0.01)
    assert "system's loss" in str(run)


def test_an_unknown_system():
    with refused("system: unknown kind or group 'banks'; did you mean 'bank'"):
        mf.simulate(ECONOMY, system="banks")
