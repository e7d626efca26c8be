"""The economy as a network."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from macrofin.display.blocks import FIGURE_SIZE, row_label
from macrofin.model import fields
from macrofin.model.economy import columns_in
from macrofin.plot import style
from macrofin.results.findings import PUBLIC, event_of, kinds_in, most_endangered, probability_terms
from macrofin.results.indicators import danger_measure
from macrofin.results.solution import Solution, as_solution
from macrofin.results.tables import NO_GROUP

if TYPE_CHECKING:
    from matplotlib.axes import Axes

By: TypeAlias = Literal["sector", "group", "kind"]

_MOST_SECTORS, _MOST_ENDANGERED, _MOST_LINKS, _FEW = 70, 5, 120, 10
_LOOKS: dict[str, tuple[str, Any]] = {
    "holding": (style.BLUE, "-"),
    "guarantee_written": (style.RED, (0, (4, 2))),
}


def network_size(solution: Solution, by: By = "sector") -> tuple[float, float]:
    """The size of figure, in inches, at which the network is legible."""
    nodes = len(_nodes(solution, by)[0])
    return (6.6, 7.0) if nodes > _FEW else (6.6, 5.0) if nodes > _FEW / 2 + 1 else FIGURE_SIZE


def _nodes(solution: Solution, by: By) -> tuple[pd.DataFrame, pd.Series]:
    """Each node's figures, and each sector's node. A node never holds unlike kinds."""
    kinds = kinds_in(solution.economy)
    if by == "sector":
        return solution.sectors.assign(kind=kinds), kinds.index.to_series()
    totals, node = solution.totals(by), kinds
    if by == "group":
        groups = pd.Series(columns_in(solution.economy).layout.groups, kinds.index, object)
        node = groups.replace("", NO_GROUP) + ": " + kinds
    table = totals.assign(kind=totals.index.get_level_values("kind"))
    names = [row_label(key).removeprefix(f"{NO_GROUP}: ") for key in totals.index]
    return table.set_axis(names), node.str.removeprefix(f"{NO_GROUP}: ")


def network(solution: Solution, *, by: By = "sector", ax: Axes | None = None) -> Axes:
    """Sectors on a ring, with area by total assets and colour by default probability.

    Arrows run from holder to issuer and from guarantor to debtor, and thicken with value. A link
    is all the holdings, or all the guarantees, from one node to another. A large economy shows
    its 70 largest sectors, its 5 most endangered, and their 120 largest links of each sort. No
    state is then drawn larger than the largest of the others.

    Args:
        solution: From `solve`.
        by: "sector", the default; "kind"; or "group", for a node for each kind within each group.
            Such a node has the figures of `Solution.totals`, and links inside it are not drawn.
        ax: Default: a new figure.

    Returns:
        The axes.

    Example:
        >>> solution = mf.solve(mf.load("three-sector").economy)
        >>> mf.plot.network(solution).figure.savefig("network.png")
    """
    from matplotlib.lines import Line2D

    fields.one_of("sector", "group", "kind")(by, "`by`")
    everyone, node = _nodes(as_solution(solution, "solution"), by)
    large = everyone["total_assets"].nlargest(_MOST_SECTORS).index
    weak = node[most_endangered(solution.sectors)[:_MOST_ENDANGERED]]
    sectors = everyone[everyone.index.isin([*large, *weak])]
    is_crowded = len(sectors) > _FEW
    ax = style.axes(ax, network_size(solution, by), grid=None)
    angle = np.pi / 2 - 2 * np.pi * (np.arange(len(sectors)) + 0.5 * (len(sectors) == 2)) / len(
        sectors
    )
    place = pd.DataFrame({"x": np.cos(angle), "y": np.sin(angle)}, sectors.index)
    largest = 1500 * min(1, 6 / len(sectors)) ** 1.05
    sizes = sectors["total_assets"]
    is_private = (sectors["kind"] != PUBLIC).to_numpy()
    full = (sizes.to_numpy()[is_private].max(initial=0) * is_crowded) or sizes.max() or 1
    area = np.clip(largest * sizes / full, 14, max(largest, 14))
    measure = danger_measure(solution.sectors)
    risk = 100 * sectors[measure].fillna(0)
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
    links = _links(solution, node, with_own=by == "sector")
    drawn = _draw_links(ax, links, place.assign(radius=np.sqrt(area) / 2), is_crowded)
    names = style.labels(place.index, 22) if is_crowded else style.wrapped_labels(place.index, 14)
    for name, (x, y), size in zip(names, place.to_numpy(), area, strict=True):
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
        f"{event_of(measure)} probability (%)\n{probability_terms(solution.economy.horizon)}",
        shrink=0.4,
        location="bottom" if is_crowded else "right",
        pad=0.01,
    )
    keys = [Line2D([], [], color=colour, linestyle=dash) for colour, dash in _LOOKS.values()]
    keys.append(Line2D([], [], marker="o", linestyle="", color=style.INK, fillstyle="none"))
    cut = []
    if len(sectors) < len(everyone):
        also = f", {len(sectors) - len(large)} endangered ones" * (len(sectors) > len(large))
        cut.append(f"the {len(large)} largest of {len(everyone):,} {by}s{also}")
    if drawn < len(links):
        cut.append(f"{drawn} of {len(links):,} links")
    labels = ["holds a claim on", "guarantees", "area: total assets"]
    labels[-1] += ", with states capped" * bool(sizes.max() > full)
    style.legend(ax, keys, labels, f"Showing {' and '.join(cut)}" if cut else "")
    return ax


def _links(solution: Solution, node: pd.Series, with_own: bool) -> pd.Series:
    """The value of each sort of link from one node to another, smallest first."""
    lines = solution.balance_sheets.reset_index()
    lines = lines[lines["line"].isin(_LOOKS)]
    start, end = (node[lines[x]].to_numpy() for x in ("sector", "counterparty"))
    lines = lines.assign(start=start, end=end)[with_own | (start != end)]
    return lines.groupby(["line", "start", "end"])["value"].sum().sort_values()


def _draw_links(ax: Axes, links: pd.Series, place: pd.DataFrame, is_crowded: bool) -> int:
    """Draw the largest links between these nodes, and say how many that is."""
    from matplotlib.patches import FancyArrowPatch

    is_placed = links.index.isin(place.index, level="start")
    links = links[is_placed & links.index.isin(place.index, level="end")]
    drawn = links.groupby("line").tail(_MOST_LINKS)
    is_dense = is_crowded or len(drawn) > 2 * _FEW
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
            mutation_scale=6 if is_crowded else 9 if is_dense else 13,
            shrinkA=gap + 1,
            shrinkB=other_gap + 1,
            color=colour,
            linestyle=dash,
            linewidth=(0.7 + 1.1 * weight) * (1 if is_dense else 1.5),
            alpha=0.15 + 0.55 * weight if is_dense and sort == "holding" else 1,
            zorder=1 if sort == "holding" else 2,
        )
        ax.add_patch(arrow)
    return len(drawn)


def _label(ax: Axes, text: str, x: float, y: float, gap: float, is_crowded: bool) -> None:
    if is_crowded:
        turn = np.degrees(np.arctan2(y, x)) + 180 * (x < 0)
        look = {"ha": "right" if x < 0 else "left", "va": "center", "rotation": turn, "fontsize": 7}
    else:
        look = {
            "ha": "center" if abs(x) < 0.3 else "right" if x < 0 else "left",
            "va": "center" if abs(y) < 0.3 else "top" if y < 0 else "bottom",
        }
    ax.annotate(
        text,
        (x, y),
        (gap * x, gap * y),
        textcoords="offset points",
        rotation_mode="anchor",
        color=style.INK,
        **look,
    )
