"""What a shock did, at once or along a path."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from macrofin.display import numbers
from macrofin.errors import InputError, unknown
from macrofin.feedback.spiral import Spiral
from macrofin.model import fields
from macrofin.model.sectors import sector_kind
from macrofin.plot import style
from macrofin.results.findings import kinds_in, most_endangered
from macrofin.results.indicators import INDICATORS, find_indicator
from macrofin.results.solution import Solution, as_solution
from macrofin.results.trace import Trace, by_round
from macrofin.sensitivity.attribution import Attribution
from macrofin.stress.paths import Projection, capital_by_period, watched_capital

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CLAIMS = {
    "debt_value": ("Debt", style.BLUE),
    "guarantees_written": ("Guarantees written", style.RED),
    "default_loss": ("Default loss", style.INK),
    "equity": ("Equity", style.SKY),
}
MOST_BALANCE_SHEETS, _MOST_LINES, _MOST_BARS = 6, 6, 10
_MOST_UNEQUAL = 5  # the largest balance sheet over the smallest, for one scale of money
_MOST_NAMED, _MOST_DRAWN, _MOST_TICKS, _MANY = 3, 200, 8, 10


def balance_sheets(solution: Solution, base: Solution, *, ax: Axes | None = None) -> Axes:
    """The claims on the six most endangered sectors, before and after.

    Args:
        solution: After the shock.
        base: Before it.
        ax: Default: a new figure.

    Returns:
        The axes, with two stacked bars of present values for each sector. Where one would dwarf
        another, each is in percent of its own total before the shock.

    Example:
        >>> base, shocked = mf.run(mf.load("sovereign-bank-loop")).solutions.values()
        >>> ax = mf.plot.balance_sheets(shocked, base)
    """
    everyone = as_solution(solution, "solution").compare(base).affected.index
    names = solution.sectors.index.union(base.sectors.index, sort=False)
    if len(everyone) > MOST_BALANCE_SHEETS:
        names = most_endangered(solution.sectors)[:MOST_BALANCE_SHEETS]
    ax, label = style.axes(ax, grid="x"), style.with_unit("Present value", solution.economy.unit)
    before, after = (
        x.sectors.reindex(names, fill_value=0.0)[list(_CLAIMS)] for x in (base, solution)
    )
    both, sizes = pd.concat([before, after]), before.sum(axis=1).to_numpy()
    if sizes.max() > _MOST_UNEQUAL * sizes.min() > 0:
        both = 100 * both.div(np.tile(sizes, 2), axis=0)
        label = "Percent of the sector's total before the shock"
    ax.set_xlabel(label)
    rows = np.concatenate([np.arange(len(names)) + offset for offset in (-0.2, 0.2)])
    left, bars = np.zeros(len(rows)), {}
    for claim, (label, colour) in _CLAIMS.items():
        if both[claim].any():
            bars[label] = ax.barh(
                rows, both[claim], 0.36, left, color=colour, edgecolor="white", linewidth=0.6
            )
            left = left + both[claim].to_numpy()
    for row, end, when in zip(rows, left, np.repeat(["before", "after"], len(names)), strict=True):
        ax.annotate(
            when, (end, row), (3, 0), textcoords="offset points", va="center", fontsize=style.SMALL
        )
    ax.set_yticks(range(len(names)), style.wrapped_labels(names, 18))
    ax.set(ylim=(len(names) - 0.4, -0.6), xlim=(0, 1.12 * (left.max() or 1)))
    style.spell_out(ax.xaxis)
    style.legend(ax, bars.values(), list(bars))
    return ax


def rounds(
    trace: Trace | Spiral,
    *,
    of: str = "equity",
    sectors: Sequence[str] | None = None,
    unit: str = "",
    ax: Axes | None = None,
) -> Axes:
    """A figure's change from the base, round by round, for the six rows that move most.

    Args:
        trace: From `Solution.trace`, or from `spiral`, which has the sectors table only.
        of: A column of its tables. Default "equity".
        sectors: Only the rows of these sectors, or guarantors. Default: all.
        unit: The money unit, for the axis.
        ax: Default: a new figure.

    Returns:
        The axes, with a line for each row.

    Example:
        >>> base, shocked = mf.run(mf.load("sovereign-bank-loop")).solutions.values()
        >>> ax = mf.plot.rounds(shocked.trace(base))
    """
    from matplotlib.ticker import MaxNLocator

    among = {"sectors": INDICATORS["sectors"]} if isinstance(trace, Spiral) else INDICATORS
    table, name = find_indicator(of, among)
    source = trace if isinstance(trace, Spiral) else fields.instance_of(Trace)(trace, "trace")
    horizon = source.solution.economy.horizon if isinstance(source, Spiral) else source._horizon
    factor, label = style.scaled(name, unit, horizon)
    values = getattr(source, table)[name]
    if sectors is not None:
        known, chosen = values.index.unique(1), fields.labels(sectors, "sectors")
        if strays := [sector for sector in chosen if sector not in known]:
            raise unknown("sector", strays[0], known)
        values = values[values.index.isin(chosen, level=1)]
    levels = by_round(values).replace([np.inf, -np.inf], np.nan)
    changes = factor * (levels - levels.iloc[:1].sum())
    sizes = changes.abs().max()
    changes = changes[sizes[sizes >= 1e-3 * sizes.max()].nlargest(_MOST_LINES).index]
    ax = style.axes(ax)
    marker = "o" if len(changes) <= 30 else ""
    lines = [
        ax.plot(changes[key], marker=marker, markersize=3, **style.line_style(at))[0]
        for at, key in enumerate(changes)
    ]
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel(
        "Round of feedback" if isinstance(trace, Spiral) else "Round (1 is the direct hit)"
    )
    if sizes.max() >= 1000:
        style.spell_out(ax.yaxis)
    ax.set_ylabel(f"Change in {label[0].lower()}{label[1:]}".replace("(%)", "(points)"))
    style.legend(ax, lines, style.labels(changes))
    return ax


def bearers(
    attribution: Attribution, *, kind: str | None = None, unit: str = "", ax: Axes | None = None
) -> Axes:
    """The ten claims whose outside holders lose or gain most.

    Args:
        attribution: From `attribute`.
        kind: Only the claims on sectors of this kind, such as "bank". Default: all.
        unit: The money unit, for the axis.
        ax: Default: a new figure.

    Returns:
        The axes, with a bar for each claim. A gain is negative.

    Example:
        >>> base, shocked = mf.run(mf.load("sovereign-bank-loop")).solutions.values()
        >>> ax = mf.plot.bearers(mf.attribute(shocked, base))
    """
    loss = fields.instance_of(Attribution)(attribution, "attribution").bearers["loss"]
    if kind is not None:
        kinds = kinds_in(attribution._solution.economy)
        chosen = kinds.index[kinds == sector_kind(kind, "kind")]
        if chosen.empty:
            raise InputError(f"no sector is of kind {kind!r}")
        loss = loss[loss.index.isin(chosen, level="sector")]
    parts = loss.unstack("bearer", fill_value=0.0).reindex(
        columns=["outside holders", "guarantor"], fill_value=0.0
    )
    sizes = parts.abs().sum(axis=1)
    parts = parts.loc[sizes[sizes > 1e-3 * sizes.max()].nlargest(_MOST_BARS).index]
    direct, backing = parts.to_numpy().T
    ax, rows = style.axes(ax, grid="x"), np.arange(len(parts))
    bars = {"directly": ax.barh(rows, direct, 0.6, color=style.BLUE)}
    start = np.where(direct * backing > 0, direct, 0)
    if np.abs(backing).max(initial=0) > 1e-3 * sizes.max():
        bars["through its guarantees"] = ax.barh(
            rows, backing, 0.6, start, color=style.RED, hatch="///", edgecolor="white"
        )
    for row, total, end in zip(
        rows, direct + backing, np.maximum(np.maximum(start + backing, direct), 0), strict=True
    ):
        ax.annotate(
            numbers.number(total, 3),
            (end, row),
            (3, 0),
            textcoords="offset points",
            va="center",
            fontsize=style.SMALL,
        )
    ax.set_yticks(rows, style.labels(parts.index, 34))
    ax.use_sticky_edges = bool((parts >= 0).all(axis=None))
    ax.margins(x=0.12)
    style.spell_out(ax.xaxis)
    ax.set_ylim(max(len(rows), 3) - 0.4, -0.6)
    ax.set_xlabel(
        style.with_unit("Loss to outside holders", unit)
        + (", negative for a gain" * bool((direct + backing < 0).any()))
    )
    style.legend(ax, bars.values(), list(bars))
    return ax


def capital_over_time(projection: Projection, *, ax: Axes | None = None) -> Axes:
    """The banks' capital ratios, or leverage ratios, by period: each, the total, and the hurdle.

    Returns:
        The axes. The three that go lowest are named.

    Example:
        >>> ax = mf.plot.capital_over_time(mf.project(mf.load("stress-test"), "adverse"))
    """
    kind, ratio = watched_capital(fields.instance_of(Projection)(projection, "projection"))
    start, each = projection.base, 100 * capital_by_period(projection, kind, ratio)
    each.insert(0, "start", 100 * start.sectors.get(ratio, float("nan")), allow_duplicates=True)
    each = each.loc[each.min(axis=1).nsmallest(_MOST_DRAWN).index]
    ax, steps, lines = style.axes(ax), range(each.shape[1]), {}
    ax.plot(steps, each[_MOST_NAMED:].to_numpy().T, color="0.82", linewidth=0.7)
    for at, name in enumerate(style.labels(each.index[:_MOST_NAMED], 27)):
        (lines[name],) = ax.plot(steps, each.iloc[at].to_numpy(), **style.line_style(at))
    first = start.totals().get(ratio, {}).get(kind, float("nan"))
    for label, path, dashes in [
        ("all", projection, "-"),
        ("all, baseline", projection.baseline, ":"),
    ]:
        if path is not None:
            totals = [100 * x for x in (first, *path.totals().xs(kind, level="kind")[ratio])]
            (lines[f"({label})"],) = ax.plot(totals, dashes, color=style.INK, linewidth=2.2)
    last = list(projection.solutions.values())[-1].economy.sectors
    hurdles = {getattr(last[name], ratio.replace("ratio", "hurdle")) for name in each.index}
    if len(hurdles) == 1 and (hurdle := hurdles.pop()) is not None:
        lines["(hurdle)"] = ax.axhline(100 * hurdle, color=style.INK, linestyle="--", linewidth=1)
    ticks = steps[:: -(-len(steps) // _MOST_TICKS)]
    ax.set_xticks(ticks, style.labels(each.columns[list(ticks)], 12))
    ax.set_ylabel(style.scaled(ratio)[1])
    # A few banks with very high ratios would squash all those near the hurdle.
    peaks = each.replace([np.inf, -np.inf], np.nan).max(axis=1)
    marked = max(np.nan_to_num(line.get_ydata(), posinf=0).max() for line in lines.values())
    top, above = 1.2 * max(peaks.quantile(0.75), marked), ""
    if len(each) > _MANY and top > 0 and (count := (peaks > top).sum()):
        ax.set_ylim(top=top)
        above = f"{count} of {len(each)} run above the top"
    style.legend(ax, lines.values(), list(lines), above)
    return ax
