"""The economy as a network."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from macrofin.display.blocks import FIGURE_SIZE
from macrofin.engine.solution import Solution, as_solution
from macrofin.plot import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SECTORS, _MOST_LINKS, _FEW = 70, 120, 10
_LOOKS: dict[str, tuple[str, Any]] = {
    "holding": (style.BLUE, "-"),
    "guarantee_written": (style.RED, (0, (4, 2))),
}


def network_size(solution: Solution) -> tuple[float, float]:
    """The size of figure, in inches, at which the network is legible."""
    return (6.6, 7.0) if len(solution.sectors) > _FEW else FIGURE_SIZE


def network(solution: Solution, *, ax: Axes | None = None) -> Axes:
    """Sectors on a ring, with area by total assets and colour by default probability.

    Arrows run from holder to issuer and from guarantor to debtor, and thicken with value. A large
    economy shows its 70 largest sectors and their 120 largest links of each sort.

    Args:
        solution: From `solve`.
        ax: Default: a new figure.

    Returns:
        The axes.

    Example:
        >>> solution = mf.solve(mf.load("three-sector").economy)
        >>> mf.plot.network(solution).figure.savefig("network.png")
    """
    from matplotlib.lines import Line2D

    everyone = as_solution(solution, "solution").sectors
    sectors = everyone[everyone.index.isin(everyone["total_assets"].nlargest(_MOST_SECTORS).index)]
    is_crowded = len(sectors) > _FEW
    ax = style.axes(ax, network_size(solution), grid=None)
    angle = np.pi / 2 - 2 * np.pi * (np.arange(len(sectors)) + 0.5 * (len(sectors) == 2)) / len(
        sectors
    )
    place = pd.DataFrame({"x": np.cos(angle), "y": np.sin(angle)}, sectors.index)
    largest = 1500 * min(1, 6 / len(sectors)) ** 1.05
    area = np.maximum(largest * sectors["total_assets"] / (sectors["total_assets"].max() or 1), 14)
    risk = 100 * sectors["default_probability"]
    nodes = ax.scatter(
        place["x"],
        place["y"],
        s=area,
        c=risk,
        cmap=style.RISK_COLOURS,
        vmin=0,
        vmax=max(risk.max(), 1),
        edgecolors=style.INK,
        linewidths=0.6,
        zorder=3,
    )
    drawn, links = _draw_links(ax, solution, place.assign(radius=np.sqrt(area) / 2), is_crowded)
    for (name, (x, y)), size in zip(place.iterrows(), area, strict=True):
        _label(ax, name, x, y, np.sqrt(size) / 2 + 3, is_crowded)

    across, up = (1.95, 1.95) if is_crowded else (1.9, 1.5)
    ax.set(
        xlim=(-across, across),
        ylim=(-up if is_crowded else place["y"].min() - 0.5, up),
        aspect="equal",
    )
    ax.set_axis_off()
    style.colour_bar(
        ax,
        nodes,
        "Risk-neutral default probability (%)",
        shrink=0.4,
        location="bottom" if is_crowded else "right",
        pad=0.01,
    )
    keys = [Line2D([], [], color=colour, linestyle=dash) for colour, dash in _LOOKS.values()]
    keys.append(Line2D([], [], marker="o", linestyle="", color=style.INK, fillstyle="none"))
    counts = {"sectors": (len(sectors), len(everyone)), "links": (drawn, links)}
    cut = [
        f"the {shown} largest of {total:,} {what}"
        for what, (shown, total) in counts.items()
        if shown < total
    ]
    labels = ["holds a claim on", "guarantees", "area: total assets"]
    style.legend(ax, keys, labels, f"Showing {' and '.join(cut)}" if cut else "")
    return ax


def _draw_links(
    ax: Axes, solution: Solution, place: pd.DataFrame, is_crowded: bool
) -> tuple[int, int]:
    """Draw the largest links, and say how many of how many that is."""
    from matplotlib.patches import FancyArrowPatch

    lines = solution.balance_sheets.reset_index()
    lines = lines[
        lines["line"].isin(_LOOKS)
        & lines[["sector", "counterparty"]].isin(list(place.index)).all(axis=1)
    ]
    links = lines.groupby(["line", "sector", "counterparty"])["value"].sum().sort_values()
    drawn = links.groupby("line").tail(_MOST_LINKS)
    for (sort, start, end), value in drawn.items():
        weight = np.sqrt(value / (links.max() or 1))
        colour, dash = _LOOKS[sort]
        (x, y, gap), (other_x, other_y, other_gap) = place.loc[start], place.loc[end]
        bend = 0.12 if sort == "holding" else 0.28
        if is_crowded:  # bend towards the centre, clear of the ring and its labels
            bend *= -2 * np.sign(x * other_y - y * other_x) * (1 + x * other_x + y * other_y) / 2
        arrow = FancyArrowPatch(
            (x, y),
            (other_x, other_y),
            connectionstyle=f"arc3,rad={bend}",
            arrowstyle="-|>",
            mutation_scale=6 if is_crowded else 13,
            shrinkA=gap + 1,
            shrinkB=other_gap + 1,
            color=colour,
            linestyle=dash,
            linewidth=(0.7 + 1.1 * weight) * (1 if is_crowded else 1.5),
            alpha=0.15 + 0.55 * weight if is_crowded and sort == "holding" else 1,
            zorder=1 if sort == "holding" else 2,
        )
        ax.add_patch(arrow)
    return len(drawn), len(links)


def _label(ax: Axes, name: str, x: float, y: float, gap: float, is_crowded: bool) -> None:
    if is_crowded:
        turn = np.degrees(np.arctan2(y, x)) + 180 * (x < 0)
        look = {"ha": "right" if x < 0 else "left", "va": "center", "rotation": turn, "fontsize": 7}
        text = style.literal(name, 22)
    else:
        look = {
            "ha": "center" if abs(x) < 0.3 else "right" if x < 0 else "left",
            "va": "center" if abs(y) < 0.3 else "top" if y < 0 else "bottom",
        }
        text = style.wrapped(name, 14)
    ax.annotate(
        text,
        (x, y),
        (gap * x, gap * y),
        textcoords="offset points",
        rotation_mode="anchor",
        color=style.INK,
        **look,
    )
