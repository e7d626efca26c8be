"""How a loss flows from the shock, through the sectors, to those who bear it."""

from __future__ import annotations

from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from macrofin.display import numbers
from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.sectors import EQUITY
from macrofin.plot import style
from macrofin.results.findings import called, kinds_in
from macrofin.sensitivity.attribution import Attribution, borne_losses, fall_in_assets

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FLOWS_SIZE = (6.6, 4.6)
_MOST_APART, _MOST_OF_A_KIND = 10, 4  # sectors
_LEAST_DRAWN, _LEAST_SLOT, _GAP = 0.004, 0.085, 0.02  # of the whole flow
_SOURCE, _SECTOR, _LINKS, _BEARER = range(4)
_ACROSS, _THICKNESS = (0.0, 0.16, 0.76, 1.0), 0.018
_PASSED_ON = _LINKS, "passed on"

Node = tuple[int, str]  # its column and its label


def loss_flows(attribution: Attribution) -> pd.Series:
    """The amount between each pair of nodes. What enters a sector or the links also leaves.

    A sector keeps as much of its own loss as its outside holders bear, and passes on the rest.
    Gains run the other way: a claim that gains is a source, and an asset that gains a bearer.
    """
    base, shocked = attribution._base, attribution._solution
    kinds = kinds_in(shocked.economy)
    party = pd.Series(kinds.index, kinds.index, object)
    for kind, names in kinds.groupby(kinds).groups.items():
        if len(kinds) > _MOST_APART and len(names) > _MOST_OF_A_KIND:
            party[names] = called(names, str(kind))
    fall = (base.sectors - shocked.sectors).assign(own_assets=fall_in_assets(shocked, base))
    fall = fall.groupby(party).sum()
    lost = borne_losses(attribution)
    whose, claim = (lost.index.get_level_values(x) for x in ("sector", "claim"))
    borne = lost.groupby(
        [party[whose].to_numpy(), np.where(claim == EQUITY, EQUITY, "debts")]
    ).sum()

    flows: dict[tuple[Node, Node], float] = {}
    for name, (assets, defaults) in fall[["own_assets", "default_loss"]].iterrows():
        sector = _SECTOR, str(name)
        entries = [
            (assets, "fall in own assets", "rise in own assets"),
            (-defaults, "higher default costs", "lower default costs"),
            *((-x, f"gain on {claim}", f"{name}: {claim}") for claim, x in borne[name].items()),
        ]
        coming = {(_SOURCE, source): x for x, source, _ in entries if x > 0}
        going = {(_BEARER, bearer): -x for x, _, bearer in entries if x < 0}
        hit, ends = sum(coming.values()), sum(going.values())
        kept = min(hit, ends)
        flows |= {(source, sector): x for source, x in coming.items()}
        flows[sector, _PASSED_ON] = hit - kept
        for bearer, x in going.items():
            flows[sector, bearer] = x * kept / ends
            from_links = flows.get((_PASSED_ON, bearer), 0)
            flows[_PASSED_ON, bearer] = from_links + x * (1 - kept / ends)
    amounts = pd.Series(flows.values(), pd.Index(flows, tupleize_cols=False), float)
    return amounts[amounts > 1e-9 * base.sectors["total_assets"].max()]


def flows(attribution: Attribution, *, ax: Axes | None = None) -> Axes:
    """Where a loss starts, whom it hits, what they pass on, and whose outside holders bear it.

    What is passed on, through holdings and guarantees, is net. In a large economy, a kind with
    many sectors is drawn as one. Nodes under 0.4% of the whole are not named.

    Args:
        attribution: From `attribute`.
        ax: Default: a new figure.

    Returns:
        The axes, with bands as wide as their present values.

    Example:
        >>> base, shocked = mf.run(mf.load("sovereign-bank-loop")).solutions.values()
        >>> ax = mf.plot.flows(mf.attribute(shocked, base))
    """
    amounts = loss_flows(fields.instance_of(Attribution)(attribution, "attribution"))
    if amounts.empty:
        raise InputError("nobody gains or loses, so there is no flow to draw")
    whole = sum(x for (start, _), x in amounts.items() if start[0] == _SOURCE) or amounts.sum()
    shares = dict((amounts / whole).items())
    sizes, tops = _placed(shares)
    ax = style.axes(ax, FLOWS_SIZE, grid=None)
    _draw_bands(ax, shares, tops)
    nodes = [node for node in tops if sizes[node] >= _LEAST_DRAWN]
    for node, name in zip(nodes, style.labels([x for _, x in nodes], 30), strict=True):
        x, middle = _ACROSS[node[0]], tops[node] + sizes[node] / 2
        ax.bar(x, sizes[node], _THICKNESS, tops[node], color=style.INK, zorder=3)
        is_left, amount = node[0] == _SOURCE, numbers.number(sizes[node] * whole, 3)
        is_stacked = node[0] in (_SOURCE, _LINKS)
        ax.annotate(
            f"{style.wrapped(name, 14)}\n{amount}" if is_stacked else f"{name}  {amount}",
            (x, middle),
            (-6 if is_left else 6, 0),
            textcoords="offset points",
            ha="right" if is_left else "left",
            va="center",
            fontsize=style.SMALL - 0.5,
        )
    for column, heading in {_SECTOR: "Falls first on", _BEARER: "Ends with the holders of"}.items():
        ax.text(_ACROSS[column], -0.04, heading, fontsize=style.SMALL, fontweight="bold")
    bottom = max(tops[node] + sizes[node] for node in tops)
    ax.set(xlim=(-0.02, 1.02), ylim=(bottom + _LEAST_SLOT / 2, -0.09))
    ax.set_axis_off()
    unit = attribution._solution.economy.unit
    ax.set_title(style.with_unit("Present values", unit), loc="left", fontsize=style.SMALL)
    return ax


def _placed(shares: dict[tuple[Node, Node], float]) -> tuple[dict[Node, float], dict[Node, float]]:
    """Each node's height and its top. The largest come first, and the links last."""
    sides: list[dict[Node, float]] = [{}, {}]
    for pair, share in shares.items():
        for side, node in zip(sides, pair, strict=True):
            side[node] = side.get(node, 0) + share
    sizes, tops, reached = sides[0] | sides[1], dict[Node, float](), [0.0] * len(_ACROSS)
    # The links lie below all that runs straight across.
    reached[_LINKS] = sum(x + _GAP for (a, b), x in shares.items() if b[0] - a[0] == 2)
    from_links = {end: x for (start, end), x in shares.items() if start == _PASSED_ON}

    def place(node: Node) -> tuple[float, float]:
        """A bearer stands in the order of its sector, so that few bands cross."""
        own = [tops[a] for a, b in shares if b == node and a[0] == _SECTOR]
        is_fed = from_links.get(node, 0) > sizes[node] / 2
        return (np.inf if is_fed else min(own, default=0), -sizes[node])

    columns = (sorted((x for x in sizes if x[0] == at), key=place) for at in range(len(_ACROSS)))
    for node in chain.from_iterable(columns):
        least = _LEAST_SLOT * (2.2 if node[0] == _SOURCE else 0.7)
        slot = max(sizes[node], least) + _GAP if sizes[node] >= _LEAST_DRAWN else sizes[node]
        tops[node] = reached[node[0]] + (slot - sizes[node]) / 2
        reached[node[0]] += slot
    return sizes, tops


def _draw_bands(ax: Axes, shares: dict[tuple[Node, Node], float], tops: dict[Node, float]) -> None:
    leaves, arrives, along = dict(tops), dict(tops), np.linspace(0, 1, 30)
    order = sorted(shares, key=lambda pair: (_PASSED_ON in pair, tops[pair[0]], tops[pair[1]]))
    for start, end in order:
        share = shares[start, end]
        top = leaves[start] + (arrives[end] - leaves[start]) * along**2 * (3 - 2 * along)
        colour = style.ORANGE if _PASSED_ON in (start, end) else style.SKY
        x = np.linspace(_ACROSS[start[0]], _ACROSS[end[0]], len(along))
        ax.fill_between(x, top, top + share, color=colour, alpha=0.5, linewidth=0)
        leaves[start] += share
        arrives[end] += share
