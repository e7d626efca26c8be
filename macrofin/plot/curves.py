"""One sector's options, as its assets vary and the rest of the network stays still."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np

from macrofin.arrays import Array
from macrofin.display import numbers
from macrofin.engine.valuation import Valuation
from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.economy import columns_in
from macrofin.plot import style
from macrofin.pricing import options
from macrofin.results.findings import probability_terms
from macrofin.results.indicators import indicator
from macrofin.results.solution import Solution, valuation_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 240


def _varied(solution: Solution, sector: int, assets: Array) -> Valuation:
    """The solution at each of these total assets, and last at today's."""
    at = valuation_of(solution)
    state = at.state.repeat(len(assets) + 1, axis=1)
    state[sector, :-1] = assets
    return Valuation(at.inputs, state)


def _draw(ax: Axes, x: Array, curves: dict[str, Array]) -> None:
    lines = [
        ax.plot(x[:-1], y[:-1], **style.line_style(at))[0] for at, y in enumerate(curves.values())
    ]
    today = ax.plot([x[-1]] * len(curves), [y[-1] for y in curves.values()], "o", color=style.INK)
    style.legend(ax, [*lines, *today], [*curves, "today"])


def guarantee_curve(
    solution: Solution,
    debtor: str,
    *,
    of: Literal["promised", "delta"] = "promised",
    ax: Axes | None = None,
) -> Axes:
    """The promised value, or the delta, of a debtor's guarantees against its total assets.

    Args:
        solution: From `solve`.
        debtor: The sector whose debts are guaranteed.
        of: "promised", the default, or "delta".
        ax: Default: a new figure.

    Returns:
        The axes, with a line for each guarantee and a dot for today.

    Example:
        >>> solution = mf.solve(mf.load("three-sector").economy)
        >>> ax = mf.plot.guarantee_curve(solution, "banks")
    """
    at, layout = valuation_of(solution), columns_in(solution.economy).layout
    sector, name = layout.find(debtor), fields.one_of("promised", "delta")(of, "figure")
    rows = np.flatnonzero(layout.debts.owner[layout.guarantees.debt] == sector)[
        : len(style.COLOURS)
    ]
    if not rows.size:
        raise InputError(f"no debt of {debtor!r} is guaranteed")
    barrier, today = at.claims[sector, 0], at.assets[sector, 0]
    width = np.clip(3 * at.inputs.deviation[sector, 0], 0.15, 1)
    assets = np.linspace(
        min(barrier * (1 - width), 0.95 * today), max(barrier * (1 + width), 1.05 * today), _POINTS
    )
    varied = _varied(solution, sector, assets)
    values = indicator(varied, "guarantees", name)
    keys, ax = solution.guarantees.index, style.axes(ax)
    _draw(
        ax,
        varied.assets[sector],
        {style.literal(f"{keys[r][2]}, by {keys[r][0]}", 40): values[r] for r in rows},
    )
    unit = solution.economy.unit
    ax.set_xlabel(style.with_unit(f"Total assets of {debtor}", unit))
    ax.set_ylabel(
        style.with_unit("Promised value", unit)
        if name == "promised"
        else "Delta (per unit of assets)"
    )
    return ax


def _uncertain(solution: Solution, sector: str) -> tuple[int, float, float, float]:
    """A sector's position, and the assets, barrier and deviation that decide its default."""
    at, row = valuation_of(solution), columns_in(solution.economy).layout.find(sector)
    assets, barrier, deviation = (float(x[row, 0]) for x in at.default_option)
    if not (assets and barrier and deviation):
        raise InputError(f"{sector!r} needs assets, a barrier and volatility for this plot")
    return row, assets, barrier, deviation


def spread_curve(solution: Solution, sector: str, *, ax: Axes | None = None) -> Axes:
    """The spreads of a sector's debts against its distance to distress.

    Args:
        solution: From `solve`.
        sector: One with assets, debts and volatility.
        ax: Default: a new figure.

    Returns:
        The axes, with a line in basis points for each debt, and a dot for today.

    Example:
        >>> solution = mf.solve(mf.load("three-sector").economy)
        >>> ax = mf.plot.spread_curve(solution, "firms")
    """
    row, assets, barrier, deviation = _uncertain(solution, sector)
    today = solution.sectors["distance_to_distress"].iloc[row]
    distance = np.linspace(min(-1, today - 0.5), max(4, today + 0.5), _POINTS)
    netted = solution.sectors["total_assets"].iloc[row] - assets
    varied = _varied(
        solution, row, netted + barrier * np.exp(deviation * distance + deviation**2 / 2)
    )
    debts, spreads = (
        columns_in(solution.economy).layout.debts,
        1e4 * indicator(varied, "debts", "spread"),
    )
    ax = style.axes(ax)
    _draw(
        ax,
        np.append(distance, today),
        {style.literal(debts.names[r], 30): spreads[r] for r in debts.of(row)[:6]},
    )
    ax.set_xlabel(style.with_unit(f"Distance to distress of {sector}", "standard deviations"))
    ax.set_ylabel(style.scaled("spread")[1])
    return ax


def asset_distribution(solution: Solution, sector: str, *, ax: Axes | None = None) -> Axes:
    """The risk-neutral density of a sector's assets at the horizon, with each rank's barrier.

    Args:
        solution: From `solve`.
        sector: One with assets, debts and volatility.
        ax: Default: a new figure.

    Returns:
        The axes, with default shaded. Amounts are present values.

    Example:
        >>> solution = mf.solve(mf.load("three-sector").economy)
        >>> ax = mf.plot.asset_distribution(solution, "firms")
    """
    row, assets, barrier, deviation = _uncertain(solution, sector)
    at, debts = valuation_of(solution), columns_in(solution.economy).layout.debts
    claims = at.pool_claims[row, 0]
    low, high = assets * np.exp(np.array([-3.5, 2.8]) * deviation - deviation**2 / 2)
    levels = np.union1d(
        np.linspace(min(low, 0.9 * barrier), max(high, 1.1 * claims), 2 * _POINTS), [barrier]
    )
    d2 = options.distance(np.array(assets), levels, np.array(deviation))
    density = options.normal_density(d2) / (levels * deviation)
    ax = style.axes(ax, grid=None)
    ax.plot(levels, density, color=style.BLUE)
    chance = numbers.percent(solution.sectors["default_probability"].iloc[row])
    terms = probability_terms(solution.economy.horizon)
    keys = {
        f"default: {chance} ({terms})": ax.fill_between(
            levels, density, where=levels <= barrier, color=style.SKY, alpha=0.5
        )
    }
    level = "top" if barrier < claims else "barrier"
    if barrier < claims:
        keys["barrier"] = ax.axvline(barrier, color=style.BLUE, linewidth=0.8)  # type: ignore[assignment]
    for order, layer in enumerate(np.flatnonzero(at.network.layer_pool == row)[-5:], start=1):
        owed = [debts.names[r] for r in debts.of(row) if at.network.debt_layer[r] == layer]
        top = (at.layers.floor + at.layers.width)[layer, 0]
        keys[style.literal(f"{level} of {', '.join(owed) or 'guarantees'}", 40)] = ax.axvline(
            top, **style.line_style(order)
        )  # type: ignore[assignment]
    ax.set_ylim(bottom=0)
    ax.ticklabel_format(axis="y", style="plain")  # a power of ten would stand in the legend
    unit = solution.economy.unit
    ax.set_xlabel(style.with_unit(f"Assets of {sector} at the horizon, discounted", unit))
    ax.set_ylabel(style.with_unit("Probability density", unit and f"per {unit}"))
    style.legend(ax, keys.values(), list(keys))
    return ax
