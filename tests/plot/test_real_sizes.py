import numpy as np
import pandas as pd
import pytest
from attrs import evolve
from matplotlib.figure import Figure

import macrofin as mf
from macrofin import plot
from macrofin.plot import style
from macrofin.plot.loss_flows import loss_flows
from tests.support import refused

BANKS = 80
ECONOMY = mf.Economy(
    [
        mf.Bank(
            f"b{at}", assets=90 + at / 100, volatility=0.02, debts={"d": 85}, group="xy"[at % 2]
        )
        for at in range(BANKS)
    ]
    + [mf.Public("state", assets=2000, volatility=0.15, debts={"d": 1000})],
    [mf.Holding(f"b{at}", "state", "d", amount=5) for at in range(BANKS)]
    + [
        mf.Holding(f"b{at}", f"b{(at + step) % BANKS}", "d", amount=0.1)
        for at in range(BANKS)
        for step in (1, 2)
    ],
)
BASE, SHOCKED = mf.solve(ECONOMY), mf.solve(ECONOMY.apply(mf.AssetFall("state", amount=1000)))


@pytest.fixture
def ax():
    return Figure().add_subplot()


def texts(labels):
    return [" ".join(label.get_text().split()) for label in labels]


def test_the_heat_map_keeps_the_state(ax):
    plot.exposures(mf.exposures(BASE), ax=ax)
    assert "state" in texts(ax.get_xticklabels())


def test_the_network_counts_every_link_and_keeps_the_endangered(ax):
    plot.network(BASE, ax=ax)
    assert f"{len(ax.patches)} of 240 links" in ax.get_legend().get_title().get_text()
    assert "b0" in texts(ax.texts)  # the smallest, and the weakest
    *banks, state = ax.collections[0].get_sizes()
    assert state == pytest.approx(max(banks))


def test_the_network_by_group_draws_what_crosses_between_groups(ax):
    plot.network(BASE, by="group", ax=ax)
    assert texts(ax.texts) == ["public", "x: bank", "y: bank"]
    assert len(ax.patches) == 4
    with refused("by"):
        plot.network(BASE, by="country")


def test_the_state_does_not_swamp_the_banks():
    axes = Figure().subplots(3)
    plot.balance_sheets(SHOCKED, BASE, ax=axes[0])
    assert max(bar.get_x() + bar.get_width() for bar in axes[0].patches) == pytest.approx(100)
    plot.bearers(mf.attribute(SHOCKED, BASE), kind="bank", ax=axes[1])
    assert {name[0] for name in texts(axes[1].get_yticklabels())} == {"b"}
    plot.rounds(SHOCKED.trace(BASE), sectors=["b1"], ax=axes[2])
    assert texts(axes[2].get_legend().get_texts()) == ["b1"]


def test_years_are_whole(ax):
    years = {2020 + at: mf.AssetFall("state", amount=200 * at) for at in range(3)}
    plot.sweep_lines(mf.sweep(ECONOMY, {"year": years}), "equity", ax=ax)
    ax.figure.draw_without_rendering()
    assert {"2020", "2021", "2022"} <= set(texts(ax.get_xticklabels()))
    assert not (ax.get_xticks() % 1).any()


def test_long_names_that_start_alike_stay_apart(ax):
    name = "A severe and lasting recession all over Europe, " * 2 + "{}" + ", as agreed" * 9
    steps = {name.format(x): mf.AssetFall("state", amount=len(x)) for x in ("mild", "severe")}
    plot.sweep_lines(mf.sweep(ECONOMY, {"scenario": steps}), "equity", ax=ax)
    assert ax.lines[0].get_xdata().tolist() == [0, 1]
    assert [x.split(",")[0] for x in texts(ax.get_xticklabels())] == ["…mild", "…severe"]
    assert len(set(style.labels(["a" * 50 + x + "a" * 50 for x in "bc"], 12))) == 2


def test_flows_match_the_papers_figure(three_sectors, ax):
    shocked = mf.solve(three_sectors.apply(mf.AssetFall("firms", amount=40)))
    bearing = mf.attribute(shocked, mf.solve(three_sectors))
    flows = {(start[1], end[1]): x for (start, end), x in loss_flows(bearing).items()}
    assert flows["fall in own assets", "firms"] == pytest.approx(40)
    assert flows["firms", "firms: equity"] == pytest.approx(26.9, abs=0.05)
    assert flows["firms", "passed on"] == pytest.approx(13.1, abs=0.05)
    assert flows["passed on", "banks: equity"] == pytest.approx(7.2, abs=0.05)
    assert "firms 40.0" in texts(plot.flows(bearing, ax=ax).texts)
    with refused("no flow"):
        plot.flows(mf.attribute(shocked, shocked))


@pytest.mark.parametrize("shock", [mf.RateChange(by=0.03), mf.AssetChange("bank", by=9)])
def test_what_enters_a_node_leaves_it_even_with_gains(shock):
    economy = mf.load("bank-run").economy
    net = {}
    for (start, end), x in loss_flows(
        mf.attribute(mf.solve(shock(economy)), mf.solve(economy))
    ).items():
        net[start], net[end] = net.get(start, 0) - x, net.get(end, 0) + x
    inner = [x for (column, _), x in net.items() if column in (1, 2)]
    assert inner
    assert np.abs(inner).max() < 1e-5


def test_market_spreads_match_by_label_and_count_what_is_left_out(ax):
    model = pd.Series({"a": 0.01, "b": 0.001, "c": 0.0, "d": 0.02})
    plot.market_spreads(model, pd.Series({"c": 0.01, "b": 0.01, "a": 0.015}), ax=ax)
    assert "within a factor of 2: 1 of 3" in texts(ax.get_legend().get_texts())
    assert ax.get_legend().get_title().get_text() == "Rows left out: 1"
    assert ax.collections[1].get_offsets().tolist() == [[150, 100], [100, 10]]
    assert texts(ax.texts) == ["b"]


def test_a_pool_with_a_marked_debt_is_drawn(ax):
    loans = {"loans": mf.Debt(short_term=20, long_term=60, duration=3)}
    economy = mf.Economy(
        [
            mf.Corporate("firms", assets=100, volatility=0.1, dispersion=0.3, debts=loans),
            mf.Bank(
                "bank", volatility=0.02, debts={"deposits": mf.Debt(short_term=70, duration=0)}
            ),
        ],
        [mf.Holding("bank", "firms", "loans", share=1)],
    )
    base, after = mf.solve(economy), mf.solve(economy.apply(mf.AssetFall("firms", amount=20)))
    plot.balance_sheets(after, base, ax=ax)
    assert ax.patches
    drawn = plot.flows(mf.attribute(after, base), ax=Figure().subplots())
    assert any("firms" in x.get_text() and "20" in x.get_text() for x in drawn.texts)


def test_a_probability_has_its_measure_and_its_horizon_on_the_axis():
    economy = evolve(ECONOMY, horizon=3)
    falls = {"fall": [mf.AssetFall("state", amount=x) for x in (0, 500)]}
    years = {"years": [mf.HorizonChange(to=x) for x in (1, 2)]}
    trace = mf.solve(economy.apply(falls["fall"][1])).trace(mf.solve(economy))
    for draw, drawn, over in [
        (plot.sweep_lines, mf.sweep(economy, falls), "3 years"),
        (plot.sweep_lines, mf.sweep(economy, years), "the horizon"),
        (plot.sweep_lines, mf.sweep(economy, {"years": years["years"][:1]}), "1 year"),
        (plot.rounds, trace, "3 years"),
    ]:
        ax = draw(drawn, of="default_probability", ax=Figure().add_subplot())
        assert ax.get_ylabel().endswith(f"risk-neutral, over {over}")


def test_capital_over_time_names_the_weakest_and_draws_the_total_and_the_hurdle(ax):
    economy = ECONOMY.apply(mf.Hurdle(leverage_ratio=0.06))
    path = mf.project(economy, {2026: mf.AssetFall("b7", amount=6)})
    plot.capital_over_time(path, ax=ax)
    names = texts(ax.get_legend().get_texts())
    assert names == ["b7", "b0", "b1", "(all)", "(hurdle)"]
    weakest, _, _, total, hurdle = (line.get_ydata() for line in ax.lines[-5:])
    assert len(ax.lines) == BANKS + 2
    # Each bank's holdings are all but safe, and are worth 5.2.
    assert list(weakest) == pytest.approx([100 * (1 - 85 / x) for x in (95.27, 89.27)], abs=0.01)
    assert total[0] == pytest.approx(100 * (1 - 85 / 95.595), abs=0.01)
    assert list(hurdle) == [6, 6]
