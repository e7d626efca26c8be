"""Capital along a path."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from macrofin.model import fields
from macrofin.plot import style
from macrofin.stress.projection import Projection, capital_by_period, watched_capital

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED, _MOST_DRAWN, _MOST_TICKS, _MANY = 3, 200, 8, 10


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
