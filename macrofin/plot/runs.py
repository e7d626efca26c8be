"""How a run spreads, and what it does to each bank's capital."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from macrofin.display import numbers
from macrofin.feedback.spiral import (
    Spiral,
    aftermath_of,
    before_feedback,
    best_and_worst,
    rounds_of,
)
from macrofin.model import fields
from macrofin.plot import style
from macrofin.results.findings import BANK, kinds_in
from macrofin.results.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS, _MOST_MARKETS, _MOST_ROUNDS, _MOST_NAMED = 10, 3, 8, 20
_STATES = {
    "not run": ("o", style.GREY),
    "sells to cut leverage": ("v", style.SKY),
    "run, and pays": ("o", style.ORANGE),
    "run, and fails": ("X", style.RED),
}
_CLASSES = {"Not run": style.BLUE, "Runnable": style.ORANGE, "Run in both": style.RED}


def cascade(spiral: Spiral, *, ax: Axes | None = None) -> Axes:
    """Who is run and who fails, round by round, with their net worth and the markets' prices.

    Returns:
        The axes. Of many sectors it shows the ten that are hit first and hardest, and counts all.

    Example:
        >>> ax = mf.plot.cascade(mf.run(mf.load("fire-sale")).spirals["run"])
    """
    rounds = rounds_of(fields.instance_of(Spiral)(spiral, "spiral"))
    shown = sorted({*range(min(len(rounds), _MOST_ROUNDS - 1)), len(rounds) - 1})
    stages = [aftermath_of(spiral, at) for at in shown]
    states, worth = pd.DataFrame(), pd.DataFrame()
    for column, stage in enumerate(stages):
        happened = [stage.total(name) > 0 for name in ("failed", "withdrawn", "repaid")]
        states[column] = pd.Series(np.select(happened, [3, 2, 1]), stage.last.sectors.index)
        worth[column] = stage.last.sectors["net_worth"]
    states, worth = (x.reindex(spiral.solution.sectors.index).fillna(0) for x in (states, worth))
    hit = pd.DataFrame({"state": states.sum(axis=1), "loss": worth[0] - worth.iloc[:, -1]})
    hit = hit[(hit != 0).any(axis=1) | (not hit.any(axis=None))]
    names = hit.sort_values(["state", "loss"], ascending=False, kind="stable").index[:_MOST_ROWS]
    lines = {
        f"Price of {market}": [f"{stage.prices[market]:.3f}" for stage in stages]
        for market in spiral.prices.nsmallest(_MOST_MARKETS).index
    }
    if len(hit) > len(names):
        lines["All that are run"] = [f"{count:,}" for count in (states >= 2).sum()]
        lines["All that fail"] = [f"{count:,}" for count in (states == 3).sum()]
    ax, marks = style.axes(ax, grid=None), {}
    ax.hlines(range(len(names)), 0, len(shown) - 1, color="#E8E8E8", zorder=0)
    for state, (label, (marker, colour)) in enumerate(_STATES.items()):
        rows, columns = np.nonzero(states.loc[names].to_numpy() == state)
        if rows.size:
            marks[label.capitalize()] = ax.scatter(
                columns, rows, 70 if state else 20, colour, marker=marker
            )
    small = {"fontsize": style.SMALL - 1, "color": style.INK, "va": "center"}
    for (row, column), value in np.ndenumerate(worth.loc[names].to_numpy()):
        figure = numbers.number(value, 3) if abs(value) < 1e5 else f"{value:.2g}"
        ax.annotate(figure, (column, row), (7, 5), textcoords="offset points", **small)  # type: ignore[arg-type]
    for row, figures in enumerate(lines.values(), start=len(names)):
        for column, figure in enumerate(figures):
            ax.text(column, row, figure, ha="center", **small)  # type: ignore[arg-type]
    ax.set_yticks(range(len(names) + len(lines)), style.labels([*names, *lines], 26))
    later = ("Trial: all run" if rounds[at].is_trial else f"Round {at}" for at in shown[2:])
    ax.set_xticks(range(len(shown)), style.wrapped_labels(["Base", "Shock", *later], 8))
    ax.set(xlim=(-0.4, len(shown) - 0.3), ylim=(len(names) + len(lines) - 0.5, -0.6))
    ax.set_xlabel(
        style.with_unit("The figure beside each mark is net worth", spiral.solution.economy.unit)
    )
    style.legend(ax, marks.values(), list(marks))
    return ax


def capital_in_run(spiral: Spiral, *, ax: Axes | None = None) -> Axes:
    """Each bank's net worth with no run, and in the worst run, over its assets before the run.

    Returns:
        The axes. Up to twenty banks are named, and more are dots. With no banks, it shows all
        sectors.

    Example:
        >>> ax = mf.plot.capital_in_run(mf.run(mf.load("fire-sale")).spirals["run"])
    """
    before = before_feedback(fields.instance_of(Spiral)(spiral, "spiral"))
    kinds, (best, worst) = kinds_in(before.economy), best_and_worst(spiral)
    assets = before.sectors["total_assets"][(kinds == BANK) | (BANK not in set(kinds))]
    assets = assets[assets > 0]

    def percent(solution: Solution) -> pd.Series:
        return 100 * solution.sectors["net_worth"].reindex(assets.index) / assets

    without, in_best, in_worst = map(percent, (before, best.solution, worst.solution))
    outcomes = worst.outcomes[["runnable", "run"]].reindex(assets.index, fill_value=False)
    classes = pd.Series(np.select([outcomes["runnable"], outcomes["run"]], [1, 2]), assets.index)
    measure, marks = "Net worth, % of assets before the run", {}
    if len(assets) > _MOST_NAMED:
        ax = style.axes(ax, grid="both")
        ax.axline((0, 0), slope=1, color=style.GREY, linewidth=1)
        ax.axhline(0, color=style.INK, linewidth=0.8)
        for at, (label, colour) in enumerate(_CLASSES.items()):
            if count := (is_in := classes == at).sum():
                dots = ax.scatter(
                    without[is_in], in_worst[is_in], 8, colour, alpha=0.6, linewidths=0
                )
                marks[f"{label} ({count:,})"] = dots
        # A few banks that are nearly all capital would squash those near the line.
        top = max(1.5 * without.quantile(0.95), 1)
        beyond = int((without > top).sum())
        if beyond:
            ax.set(xlim=(None, top), ylim=(None, top))
        ax.set(xlabel=f"With no run\n{measure}", ylabel="In the worst run")
        style.legend(
            ax, marks.values(), list(marks), f"{beyond:,} lie further right" * bool(beyond)
        )
        return ax
    ax, order = style.axes(ax, grid="x"), in_worst.sort_values(kind="stable").index
    rows = range(len(order))
    ax.axvline(0, color=style.INK, linewidth=0.8)
    ax.hlines(rows, without[order], in_worst[order], color=style.GREY, zorder=1)
    marks["With no run"] = ax.scatter(
        without[order], rows, 70, "white", edgecolors=style.INK, zorder=2
    )
    if not np.allclose(in_best, in_worst, equal_nan=True):
        marks["Best equilibrium"] = ax.scatter(
            in_best[order], rows, 35, style.BLUE, marker="s", zorder=3
        )
    label = "Worst equilibrium" if len(marks) > 1 else "After the run"
    marks[label] = ax.scatter(in_worst[order], rows, 30, style.RED, zorder=4)
    notes = np.array(["", " (runnable)", " (run)"])[classes[order]]
    ax.set_yticks(
        rows, [name + note for name, note in zip(style.labels(order, 26), notes, strict=True)]
    )
    ax.set(ylim=(len(order) - 0.5, -0.5), xlabel=measure)
    style.legend(ax, marks.values(), list(marks))
    return ax
