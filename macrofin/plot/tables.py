"""Pictures of the tables from `sweep` and `calibrate_panel`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from macrofin.display.notes import (
    record_of,
)
from macrofin.errors import InputError, unknown
from macrofin.model import fields
from macrofin.model.names import name_of
from macrofin.plot import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ROW_LEVELS = ("sector", "guarantor", "debtor", "debt")
_MOST_LINES, _MOST_STEPS_NAMED = 6, 8
_LINE_OF_LABELS = 72  # characters across a plot


def sweep_axes(table: pd.DataFrame) -> list[str]:
    """The names of a sweep's axes."""
    return [name for name in table.index.names if name not in (*ROW_LEVELS, "draw")]


def _figure(table: pd.DataFrame, of: str, unit: str) -> tuple[pd.Series, str]:
    if of not in fields.instance_of(pd.DataFrame)(table, "table").columns:
        raise unknown("column", of, table.columns)
    factor, label = style.scaled(of, unit, record_of(table).get("horizon"))
    return factor * table[of].replace([np.inf, -np.inf], np.nan), label


def _of_sector(values: pd.Series, sector: str | None) -> pd.Series:
    if sector is None:
        return values
    owners = values.index.get_level_values(next(n for n in ROW_LEVELS if n in values.index.names))
    if sector not in owners:
        raise unknown("sector", sector, owners.unique())
    return values[owners == sector]


def _most_moved(values: pd.Series, levels: list[str], count: int) -> list[tuple[Any, pd.Series]]:
    groups = values.groupby(levels, sort=False)
    swing = (groups.max() - groups.min()).fillna(0).to_numpy()
    chosen = set(np.argsort(-swing, kind="stable")[:count])
    return [each for at, each in enumerate(groups) if at in chosen]


def sweep_lines(
    table: pd.DataFrame,
    of: str,
    *,
    sector: str | None = None,
    unit: str = "",
    ax: Axes | None = None,
) -> Axes:
    """A figure against a sweep's first axis, for the six rows that move most. A sample is dots.

    Args:
        table: From `sweep`.
        of: One of its columns.
        sector: Only this sector's rows. Default: all.
        unit: The money unit, for the axis.
        ax: Default: a new figure.

    Returns:
        The axes. Probabilities are in percent, and spreads in basis points.

    Example:
        >>> economy = mf.load("three-sector").economy
        >>> falls = [mf.AssetFall("firms", amount=x) for x in (0, 20, 40)]
        >>> ax = mf.plot.sweep_lines(mf.sweep(economy, {"fall": falls}), "equity")
    """
    from matplotlib.ticker import MaxNLocator

    values, label = _figure(table, of, unit)
    if not sweep_axes(table):
        raise InputError("the table does not come from a sweep")
    along, is_sample = sweep_axes(table)[0], "draw" in table.index.names
    others = [n for n in table.index.names if n != along and (n in ROW_LEVELS or not is_sample)]
    ax, lines, steps = style.axes(ax), {}, values.index.unique(along)
    is_numeric = steps.dtype.kind in "fiu"
    for at, (key, line) in enumerate(_most_moved(_of_sector(values, sector), others, _MOST_LINES)):
        x, look = line.index.get_level_values(along), style.line_style(at)
        if is_sample:
            look |= {
                "linestyle": "",
                "marker": "os^vDx"[at],
                "markersize": 2.5,
                "rasterized": len(x) > 2000,
            }
        elif is_numeric:
            line = line.iloc[x.argsort()]
            x, look["marker"] = x.sort_values(), "." * (len(x) < 15)
        lines[key] = ax.plot(x if is_numeric else steps.get_indexer(x), line.to_numpy(), **look)[0]
    if not is_numeric:
        ticks = range(0, len(steps), -(-len(steps) // _MOST_STEPS_NAMED))
        width = max(_LINE_OF_LABELS // len(ticks), 8)
        ax.set_xticks(ticks, style.wrapped_labels(steps[list(ticks)], width))
    elif (steps % 1 == 0).all():  # such as years
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
        ax.xaxis.set_major_formatter("{x:.0f}")
    ax.set(xlabel=style.literal(along), ylabel=label)
    style.legend(ax, lines.values(), style.labels(lines))
    return ax


def sweep_map(
    table: pd.DataFrame,
    of: str,
    *,
    sector: str | None = None,
    unit: str = "",
    ax: Axes | None = None,
) -> Axes:
    """A heat map over a grid of two axes, for the row that moves most.

    Args:
        table: From `sweep`.
        of: One of its columns.
        sector: Only this sector's rows. Default: all.
        unit: The money unit, for the axis.
        ax: Default: a new figure.

    Returns:
        The axes, with the sweep's first axis across and its second up.

    Example:
        >>> economy = mf.load("three-sector").economy
        >>> falls = [mf.AssetFall("firms", amount=x) for x in (0, 20, 40)]
        >>> rates = [mf.RateChange(to=x) for x in (0, 0.02)]
        >>> ax = mf.plot.sweep_map(mf.sweep(economy, {"fall": falls, "rate": rates}), "equity")
    """
    values, label = _figure(table, of, unit)
    if len(sweep_axes(table)) != 2 or "draw" in table.index.names or table.empty:
        raise InputError("a heat map needs a sweep over a grid of two axes")
    across, up = sweep_axes(table)
    levels = [name for name in table.index.names if name in ROW_LEVELS]
    ((key, cells),) = _most_moved(_of_sector(values, sector), levels, 1)
    grid = cells.groupby([up, across]).first().unstack().sort_index().sort_index(axis=1)
    ax = style.axes(ax, grid=None)
    image = ax.imshow(
        grid, cmap=style.RISK_COLOURS, origin="lower", aspect="auto", interpolation="nearest"
    )
    for axis, steps in ((ax.xaxis, grid.columns), (ax.yaxis, grid.index)):
        ticks = range(0, len(steps), max((len(steps) - 1) // 5, 1))
        axis.set_ticks(ticks, style.labels(steps[list(ticks)], 14))
    ax.set(xlabel=style.literal(across), ylabel=style.literal(up))
    ax.set_title(style.row_name(key), loc="left", fontsize=10)
    style.colour_bar(ax, image, label)
    return ax


def risk_over_time(
    panel: pd.DataFrame,
    of: str = "distance_to_distress",
    *,
    firms: Sequence[str | int] | None = None,
    unit: str = "",
    ax: Axes | None = None,
) -> Axes:
    """A column of `calibrate_panel` by date, with the other firms in grey.

    Args:
        panel: From `calibrate_panel`.
        of: One of its columns. Default "distance_to_distress".
        firms: The firms to name. Default: the four that come nearest to distress.
        unit: The money unit, for the axis.
        ax: Default: a new figure.

    Returns:
        The axes, with a line for each firm.

    Example:
        >>> equity = pd.DataFrame({"firm": [3, 3.1] * 15}, pd.bdate_range("2020", periods=30))
        >>> ax = mf.plot.risk_over_time(mf.calibrate_panel(equity=equity, barrier=10, window=25))
    """
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    values, label = _figure(fields.instance_of(pd.DataFrame)(panel, "panel"), of, unit)
    if list(panel.index.names) != ["date", "firm"]:
        raise InputError("the table does not come from calibrate_panel")
    # A line runs on over a firm's holidays, and breaks only where a date could not be solved.
    is_blank = panel["equity"].isna() if "equity" in panel else np.zeros(len(panel), bool)
    by_firm = values[~is_blank].groupby("firm", sort=False)
    paths = {name_of(firm): path.droplevel("firm") for firm, path in by_firm}
    nearest = panel["distance_to_distress"].groupby("firm").min().dropna().nsmallest(4).index
    asked = [firms] if isinstance(firms, str | int) else firms
    named = list(map(name_of, nearest if asked is None else fields.items(asked, "firms")))
    fields.refuse_repeats(named, "firm")
    if missing := [firm for firm in named if firm not in paths]:
        raise unknown("firm", missing[0], paths)
    ax = style.axes(ax)

    def draw(firm: str, **look: Any) -> Any:
        marker = "o" if paths[firm].count() == 1 else None
        return ax.plot(paths[firm].index, paths[firm].to_numpy(), marker=marker, **look)[0]

    rest = [firm for firm in paths if firm not in named][:200]
    others = [draw(firm, color="#D5D5D5", linewidth=0.6) for firm in rest][:1]
    lines = [draw(firm, **style.line_style(at)) for at, firm in enumerate(named)]
    ax.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))  # type: ignore[no-untyped-call]
    ax.set_ylabel(label)
    style.legend(
        ax,
        [*lines, *others],
        [*style.labels(named, 30), *["others"] * len(others)],
    )
    return ax
