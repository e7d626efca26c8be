"""A model's spreads against the market's."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.plot import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED, _MANY = 3, 2000
_FLOOR = 0.01  # of the lowest market spread


def market_spreads(model: pd.Series, market: pd.Series, *, ax: Axes | None = None) -> Axes:
    """Each row's two spreads on log scales, with the band in which they agree to a factor of 2.

    Args:
        model: Fractions per year, as from `calibrate` or a `SpreadModel`. One that is far below
            every market spread is drawn on the bottom edge.
        market: Likewise, matched by label. A row with a gap, or no market spread, is left out.
        ax: Default: a new figure.

    Returns:
        The axes, in basis points. The three worst misses are named, if rows have names.

    Example:
        >>> model, market = pd.Series({"a": 0.01, "b": 0.002}), pd.Series({"a": 0.012, "b": 0.009})
        >>> ax = mf.plot.market_spreads(model, market)
    """
    given = {"model": model, "market": market}
    for name, spreads in given.items():
        if fields.instance_of(pd.Series)(spreads, name).dtype.kind not in "fiu":
            raise InputError(f"{name} must hold numbers")
        if not model.index.equals(market.index):
            fields.refuse_repeats(spreads.index, f"in {name}, the label")
    every = 1e4 * pd.DataFrame(given).astype(float)
    rows = every[np.isfinite(every).all(axis=1) & (every["market"] > 0)]
    if rows.empty:
        raise InputError("no row has both a model spread and a market spread above 0")
    x, floor = rows["market"].to_numpy(), _FLOOR * rows["market"].min()
    y, ax = np.maximum(rows["model"].to_numpy(), floor), style.axes(ax, grid="both")
    miss, ends = np.abs(np.log2(y / x)), np.array([x.min() / 1.5, x.max() * 1.5])
    band = ax.fill_between(ends, ends / 2, ends * 2, color=style.SKY, alpha=0.25, linewidth=0)
    keys: dict[str, object] = {
        "equal": ax.plot(ends, ends, color=style.INK, linewidth=1)[0],
        f"within a factor of 2: {(miss <= 1).sum():,} of {len(rows):,}": band,
    }
    size, is_low = 4 if len(x) > _MANY / 10 else 18, y == floor
    look: dict[str, Any] = {
        "s": size,
        "linewidths": 0,
        "alpha": 0.7,
        "rasterized": len(x) > _MANY,
        "zorder": 3,
    }
    ax.scatter(x[~is_low], y[~is_low], color=style.BLUE, **look)
    if is_low.any():
        keys["lower still"] = ax.scatter(x[is_low], y[is_low], color=style.RED, marker="v", **look)
    for at in np.argsort(-miss)[:_MOST_NAMED] if rows.index.dtype.kind not in "iu" else ():
        if miss[at] > 1 and not is_low[at]:
            name, place = style.row_name(rows.index[at], 24), (x[at], y[at])
            ax.annotate(name, place, (4, 2), textcoords="offset points", fontsize=style.SMALL - 1)
    ax.set(xscale="log", yscale="log", xlim=ends)
    for axis, whose in ((ax.xaxis, "Market"), (ax.yaxis, "Model")):
        axis.set_label_text(f"{whose} spread (basis points)")
        style.plain_log_ticks(axis)
    left_out = len(every) - len(rows)
    style.legend(ax, keys.values(), list(keys), f"Rows left out: {left_out:,}" * bool(left_out))
    return ax
