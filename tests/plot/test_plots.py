import math

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import macrofin as mf
from macrofin import plot
from tests.support import refused, ring


@pytest.fixture
def ax():
    return Figure((6.6, 3.8), layout="constrained").add_subplot()


@pytest.fixture
def crash(three_sectors):
    return mf.solve(three_sectors.apply(mf.AssetFall("firms", amount=40))), mf.solve(three_sectors)


@pytest.fixture(scope="module")
def assessment():
    return mf.sovereign.sustainability(
        **mf.load_sustainability("emerging-market"), paths=500, rng=0
    )


def test_the_network_tells_links_apart_and_sizes_by_assets(crash, ax):
    assert plot.network(crash[1], ax=ax) is ax
    sizes = ax.collections[0].get_sizes()
    assert sizes / sizes[0] == pytest.approx([1, 87.2126 / 120, 140 / 120], rel=1e-5)
    assert len({(str(arrow.get_linestyle()), arrow.get_edgecolor()) for arrow in ax.patches}) == 2


@pytest.mark.parametrize("size", [4, 60, 200])
def test_no_two_names_in_the_network_collide(size):
    ax = plot.network(mf.solve(ring(np.linspace(60, 300, size), 0.5, volatility=0.2)))
    ax.figure.draw_without_rendering()
    centres = np.array([text.get_window_extent().get_points().mean(axis=0) for text in ax.texts])
    gaps = np.linalg.norm(centres - np.roll(centres, 1, axis=0), axis=1)
    assert gaps.min() > 1.2 * ax.texts[0].get_fontsize() * ax.figure.dpi / 72
    assert ("70 largest of 200" in ax.get_legend().get_title().get_text()) == (size == 200)
    plt.close(ax.figure)


def test_balance_sheets_rounds_and_bearers(crash):
    axes = Figure().subplots(3)
    plot.balance_sheets(*crash, ax=axes[0])
    guarantees = [bar.get_width() for bar in axes[0].containers[1] if bar.get_width()]
    assert guarantees == pytest.approx([7.3617, 13.2997], abs=1e-4)
    plot.rounds(crash[0].trace(crash[1]), unit="bn", ax=axes[1])
    assert axes[1].lines[0].get_ydata()[-1] == pytest.approx(5.8994 - 32.7874, abs=1e-4)
    assert axes[1].get_ylabel() == "Change in equity (bn)"
    plot.bearers(mf.attribute(*crash), ax=axes[2])
    assert sum(bar.get_width() for bar in axes[2].patches) == pytest.approx(40, abs=1e-3)


def test_curves_pass_through_today(crash):
    base, axes = crash[1], Figure().subplots(4)
    plot.guarantee_curve(base, "banks", ax=axes[0])
    plot.guarantee_curve(base, "banks", of="delta", ax=axes[1])
    plot.spread_curve(base, "firms", ax=axes[2])
    todays = [
        (87.2126, 7.3617),
        (87.2126, -0.3505),
        (math.log(120 / 90) / 0.3 - 0.15, 1e4 * math.log(90 / 87.2126)),
    ]
    for ax, (x, y) in zip(axes, todays, strict=False):
        assert np.interp(x, *ax.lines[0].get_data()) == pytest.approx(y, rel=2e-3)
    levels, density = plot.asset_distribution(base, "firms", ax=axes[3]).lines[0].get_data()
    assert np.trapezoid(density[levels <= 90], levels[levels <= 90]) == pytest.approx(
        0.2093, abs=1e-3
    )
    with refused("no debt of 'firms' is guaranteed"):
        plot.guarantee_curve(base, "firms")


def test_sweeps_are_shown_in_percent_and_the_right_way_up(loop):
    axes = Figure().subplots(2)
    falls = {"fall": [mf.AssetFall("state", amount=x) for x in (20, 0)]}
    table = mf.sweep(loop, falls)
    plot.sweep_lines(table, "default_probability", sector="state", ax=axes[0])
    assert axes[0].lines[0].get_ydata() == pytest.approx(
        100 * table["default_probability"].xs("state", level=1)[::-1]
    )
    assert axes[0].get_ylabel() == "Default probability (%)\nrisk-neutral, over 1 year"
    grid = mf.sweep(loop, falls | {"run": [mf.DepositRun("banks", amount=x) for x in (0, 5, 9)]})
    cells = plot.sweep_map(grid, "guarantees_written", ax=axes[1]).images[0].get_array()
    assert (cells.shape, cells[0, 1]) == ((3, 2), pytest.approx(17.5212, abs=1e-4))
    with refused("two axes"):
        plot.sweep_map(table, "equity")


def test_risk_over_time_names_the_weakest(ax):
    days = pd.bdate_range("2020-01-01", periods=40)
    steps = np.random.default_rng(0).normal(size=(40, 1)) * np.linspace(0.01, 0.06, 6)
    panel = mf.calibrate_panel(
        equity=pd.DataFrame(np.exp(steps), days, list("abcdef")), barrier=5, window=20
    )
    legend = plot.risk_over_time(panel, ax=ax).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == [*"fedc", "others"]


def test_the_waterfall_ends_at_all_policies(assessment, ax):
    bars = plot.policy_waterfall(assessment, ax=ax).patches
    outcome = 1e4 * assessment.policies["spread"]["all policies"]
    assert [bar.get_y() + bar.get_height() for bar in bars[-2:]] == pytest.approx([outcome] * 2)


def test_the_fan_and_the_spreads(assessment):
    axes = Figure().subplots(2)
    assert plot.debt_fan(assessment, ax=axes[0]).lines[0].get_ydata()[0] == pytest.approx(
        100 * 890 / 1500
    )
    steps = plot.spread_distribution(assessment, ax=axes[1]).patches
    assert steps[0].get_data().values.sum() == pytest.approx(100)


def test_risk_over_time_joins_a_weekly_firms_dates_among_daily_ones():
    days = pd.bdate_range("2020", periods=150)
    equity = pd.DataFrame({7: np.resize([3, 3.1], 150), 8: np.resize([3, 3.2], 150)}, days)
    equity[8] = equity[8].where(days.day_of_week == 4)
    panel = mf.calibrate_panel(equity=equity, barrier=10, window=None)
    weekly = mf.plot.risk_over_time(panel, firms=[8]).lines[-1].get_ydata()
    assert (len(weekly), np.isfinite(weekly).all()) == (30, True)
