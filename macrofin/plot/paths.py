"""Capital along a path."""

from __future__ import annotations

from typing import TYPE_CHECKING

from macrofin.model import fields
from macrofin.plot import style
from macrofin.stress.projection import Projection, capital_by_period, watched_capital

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED, _MOST_DRAWN, _MOST_TICKS = 3, 200, 8


def capital_over_time(projection: Projection, *, ax: Axes | None = None) -> Axes:
    """The banks' capital ratios, or leverage ratios, by period: each, the total, and the hurdle.

    Returns:
        The axes. The three that go lowest are named.

    Example:
        >>> ax = mf.plot.capital_over_time(mf.project(mf.load("stress-test"), "adverse"))
    """
    kind, ratio = watched_capital(fields.instance_of(Projection)(projection, "projection"))
    start, each = projection.start, 100 * capital_by_period(projection, kind, ratio)
    each.insert(0, "start", 100 * start.sectors.get(ratio, float("nan")), allow_duplicates=True)
    each = each.loc[each.min(axis=1).nsmallest(_MOST_DRAWN).index]
    ax, steps, lines = style.axes(ax), range(each.shape[1]), {}
    ax.plot(steps, each[_MOST_NAMED:].to_numpy().T, color="0.82", linewidth=0.7)
    for at, (name, values) in enumerate(each[:_MOST_NAMED].iterrows()):
        (lines[style.literal(name, 28)],) = ax.plot(
            steps, values.to_numpy(), **style.line_style(at)
        )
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
    ax.set_xticks(ticks, [style.literal(each.columns[at], 12) for at in ticks])
    ax.set_ylabel(style.scaled(ratio)[1])
    style.legend(ax, lines.values(), list(lines))
    return ax
