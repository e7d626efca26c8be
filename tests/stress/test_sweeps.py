from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pandas as pd
import pytest

import macrofin as mf
from tests.support import refused, ring

AXES = {
    "fall": [mf.AssetFall("state", amount=x) for x in (0, 20, 70)],
    "risk": [mf.VolatilityChange("firms", to=x) for x in (0, 0.5)],
    "years": [mf.HorizonChange(to=x) for x in (1, 5)],
}


@pytest.mark.parametrize("table", ["sectors", "debts", "guarantees"])
@pytest.mark.parametrize("volatility", [0.3, None])
def test_a_grid_is_a_loop_of_solves(loop, table, volatility):
    economy = loop.with_sector("banks", volatility=volatility)
    found = mf.sweep(economy, AXES, table=table)
    expected = pd.concat(
        getattr(mf.solve(economy.apply(*cell)), table) for cell in product(*AXES.values())
    )
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-9)
    assert found.index.names == [*AXES, *expected.index.names]


def test_figure_a5_5_is_one_cell(loop):
    table = mf.sweep(loop, {"fall": AXES["fall"]}, table="guarantees")
    assert table.loc[20, "value"].item() == pytest.approx(17.5212, abs=5e-5)


def test_any_shocks_can_be_an_axis(three_sectors):
    policies = {"as is": lambda economy: economy, "no guarantee": mf.WithdrawGuarantee()}
    falls = [mf.AssetFall("firms", amount=x) for x in (0, 40)]
    written = mf.sweep(three_sectors, {"policy": policies, "fall": falls})["guarantees_written"]
    assert written.xs("state", level="sector").tolist() == pytest.approx(
        [7.3617, 13.2997, 0, 0], abs=5e-5
    )
    assert written.index.unique("policy").tolist() == list(policies)


def test_a_sample_is_the_same_on_an_executor(loop):
    draws = np.random.default_rng(0).random((2, 9000))
    axes = {
        "fall": [mf.AssetFall("state", fraction=x / 2) for x in draws[0]],
        "run": [mf.DepositRun("banks", fraction=x) for x in draws[1]],
    }
    with ThreadPoolExecutor(2) as executor:
        shared = mf.sweep(loop, axes, paired=True, executor=executor)
    pd.testing.assert_frame_equal(shared, mf.sweep(loop, axes, paired=True), check_exact=True)
    last = mf.solve(loop.apply(axes["fall"][-1], axes["run"][-1]))
    np.testing.assert_allclose(shared.loc[8999], last.sectors)


@pytest.mark.parametrize("banks", [6, 60], ids=["a dense table of links", "a sparse one"])
def test_a_ring_of_failed_banks_has_its_closed_form_in_a_batch(banks):
    falls = np.linspace(0, 30, 7)
    table = mf.sweep(
        ring([40] * banks, 0.5), {"fall": [mf.AssetFall(kind="bank", amount=x) for x in falls]}
    )
    np.testing.assert_allclose(table["total_assets"], (2 * (40 - falls)).repeat(banks), rtol=1e-9)


def test_slow_and_quick_members_share_a_batch():
    falls = np.linspace(0, 0.199, 30)
    table = mf.sweep(
        ring([0.2, 0.2], 0.999), {"fall": [mf.AssetFall(kind="bank", amount=x) for x in falls]}
    )
    expected = np.minimum((0.2 - falls) / 0.001, 0.2 - falls + 99.9)
    np.testing.assert_allclose(table["total_assets"][::2], expected, rtol=1e-9)


def test_bad_sweeps(loop):
    with refused("amount 200 is more than the 140"):
        mf.sweep(loop, {"fall": [mf.AssetFall("state", amount=x) for x in (1, 200)]})
    with refused("equally long"):
        mf.sweep(loop, AXES, paired=True)
    with refused("has its own 'volatility'"):
        mf.sweep(loop, {"volatility": AXES["risk"]})
    with refused("past the limit"):
        mf.sweep(loop, {f"axis {at}": AXES["fall"] for at in range(30)})


@pytest.mark.parametrize(
    "make",
    [
        lambda x: mf.Recapitalisation("banks", amount=x),
        lambda x: mf.Recapitalisation("banks", amount=5, paid_by="state", share=x),
        lambda x: mf.VolatilityLimit("banks", to=x),
        lambda x: mf.GiveGuarantee("state", "firms", coverage=x),
        lambda x: mf.CorrelationChange(to=x),
    ],
)
def test_shocks_that_differ_in_one_number_are_labelled_by_it(loop, make):
    table = mf.sweep(loop, {"size": [make(0.25), make(0.1)]})
    assert table.index.unique("size").tolist() == [0.25, 0.1]
    expected = mf.solve(loop.apply(make(0.1))).sectors["equity"]
    np.testing.assert_allclose(table["equity"][0.1], expected)
