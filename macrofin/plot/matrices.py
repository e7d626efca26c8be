"""A heat map of who is exposed to whom."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from macrofin.display import numbers
from macrofin.display.blocks import FIGURE_SIZE
from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.plot import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CELLS_ACROSS, _MOST_NUMBERED = 40, 8
_DECADES = 4  # of a large map's colours


def matrix_size(table: pd.DataFrame) -> tuple[float, float]:
    """The size of figure, in inches, at which the matrix is legible."""
    return FIGURE_SIZE if max(table.shape) <= _MOST_NUMBERED else (6.6, 6.6)


def _is_own(table: pd.DataFrame) -> np.ndarray:
    """The cells in which a sector is exposed to itself."""
    rows, columns = (x.get_level_values(0).to_numpy(object) for x in table.axes)
    return np.asarray(rows[:, None] == columns)


def weightiest(table: pd.DataFrame, axis: Literal["rows", "columns"], count: int) -> np.ndarray:
    """The positions of those with the largest exposures between different sectors.

    Every sector is exposed to itself, so that says little, and only breaks ties.
    """
    sizes, across = np.nan_to_num(table.abs().to_numpy(float)), int(axis == "rows")
    return np.lexsort([-x.sum(axis=across) for x in (sizes, sizes * ~_is_own(table))])[:count]


def exposures(table: pd.DataFrame, *, label: str = "Exposure", ax: Axes | None = None) -> Axes:
    """A heat map of `exposures`, or of any matrix.

    A large one shows the 40 rows and columns with the largest exposures to other sectors. Own
    exposures would outshine those, so they are grey. Its colours are on a log scale.

    Args:
        table: The matrix.
        label: For the colour bar. Default "Exposure".
        ax: Default: a new figure.

    Returns:
        The axes. A small matrix has its numbers written in.

    Example:
        >>> solution = mf.solve(mf.load("three-sector").economy)
        >>> ax = mf.plot.exposures(mf.exposures(solution))
    """
    from matplotlib.colors import Normalize, SymLogNorm

    if fields.instance_of(pd.DataFrame)(table, "table").empty:
        raise InputError("the table is empty")
    rows, columns = (np.sort(weightiest(table, x, _MOST_CELLS_ACROSS)) for x in ("rows", "columns"))
    shown = table.iloc[rows, columns]
    is_small = max(shown.shape) <= _MOST_NUMBERED
    ax, told = style.axes(ax, matrix_size(table), grid=None), []
    if shown.shape != table.shape:
        told.append(
            f"{len(rows)} of {len(table):,} rows and {len(columns)} of {table.shape[1]:,} columns."
        )
    others = shown.mask(_is_own(shown))
    if not is_small and _is_own(shown).any() and others.abs().max(axis=None) > 0:
        shown = others
        ax.set_facecolor(style.GREY)
        told.append("Own exposures are grey.")
    ax.set_title(" ".join(told), loc="left", fontsize=style.SMALL)
    reach = np.nan_to_num(shown.abs().max(axis=None)) or 1
    least = 10 ** np.ceil(np.log10(reach) - _DECADES)
    image = ax.imshow(
        shown,
        cmap=style.SIGNED_COLOURS,
        norm=Normalize(-reach, reach) if is_small else SymLogNorm(least, vmin=-reach, vmax=reach),
        aspect="auto",
        interpolation="nearest",
    )
    size = style.SMALL if max(shown.shape) < 25 else 6.5
    names = style.wrapped_labels(shown.columns, 10) if is_small else style.labels(shown.columns, 22)
    ax.set_xticks(range(shown.shape[1]), names, rotation=0 if is_small else 90, fontsize=size)
    ax.set_yticks(range(shown.shape[0]), style.labels(shown.index, 26), fontsize=size)
    for (row, column), value in np.ndenumerate(shown.to_numpy()) if is_small else ():
        colour = "white" if abs(value) > 0.6 * reach else style.INK
        ax.text(
            column,
            row,
            numbers.number(value, 2),
            ha="center",
            va="center",
            color=colour,
            fontsize=style.SMALL,
        )
    ax.set_xlabel(style.literal(str(table.columns.name or "").replace("_", " ").capitalize()))
    style.colour_bar(
        ax, image, style.literal(label) + ", log scale" * (not is_small), format="{x:g}"
    )
    return ax
