"""One look for all plots. Matplotlib is slow to import, so that waits for the first one."""

from __future__ import annotations

import textwrap
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import takewhile
from typing import TYPE_CHECKING, Any

from macrofin.display import numbers
from macrofin.display.blocks import FIGURE_SIZE, row_label, visible
from macrofin.display.frames import format_of, heading_of
from macrofin.results.findings import probability_terms

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart under colour blindness. Lines differ in dash too.
BLUE, ORANGE, GREEN, RED, SKY, PURPLE = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#56B4E9",
    "#CC79A7",
)
GREY, INK = "#B0B0B0", "#333333"
COLOURS = (BLUE, ORANGE, GREEN, RED, SKY, PURPLE)
_DASHES = ("-", "--", "-.", ":", (0, (5, 1)), (0, (3, 1, 1, 1, 1, 1)))
RISK_COLOURS, SIGNED_COLOURS = "YlOrBr", "RdBu"
SMALL = 8.5


def axes(ax: Axes | None, size: tuple[float, float] = FIGURE_SIZE, grid: str | None = "y") -> Axes:
    """The axes given, or new ones, in the house style."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(color=GREY, labelcolor=INK, labelsize=SMALL)
    ax.set_axisbelow(True)
    if grid:
        ax.grid(axis=grid, color="#E8E8E8")  # type: ignore[arg-type]
    return ax


def literal(text: object, longest: int = 60) -> str:
    """Users' text as a label: never mathematics, and cut short in the middle if it is long."""
    return _cut(text, longest).replace("$", r"\$")


def _cut(text: object, longest: int) -> str:
    words = " ".join(visible(str(text)).split())
    if len(words) > longest:
        return f"{words[: longest - longest // 3 - 1]}\u2026{words[-(longest // 3) :]}"
    return words


def row_name(key: object, longest: int = 40) -> str:
    """A row of a table as a label."""
    return literal(row_label(key), longest)


def labels(keys: Iterable[object], longest: int = 40) -> list[str]:
    """Rows as labels. Different ones stay different, however long and alike their names are."""
    return [literal(name, longest + 5) for name in _shortened(keys, longest)]


def wrapped_labels(keys: Iterable[object], width: int) -> list[str]:
    """Likewise, in a few short lines each."""
    lines = (textwrap.wrap(name, width) for name in _shortened(keys, 3 * width))
    return ["\n".join(map(literal, each)) for each in lines]


def _shortened(keys: Iterable[object], longest: int) -> list[str]:
    """Names that would be cut to the same label lose their common start, or else are numbered."""
    names = [row_label(key) for key in keys]
    alike = defaultdict(list)
    for name in dict.fromkeys(names):
        alike[_cut(name, longest)].append(name)
    short: dict[str, str] = {}
    for label, group in alike.items():
        columns = zip(*group, strict=False)
        same = len(list(takewhile(lambda letters: len(set(letters)) == 1, columns)))
        shared = group[0][:same].rfind(" ") + 1
        ends = [_cut(f"\u2026{name[shared:]}", longest) for name in group]
        short |= dict(zip(group, ends if len(group) > 1 else [label], strict=True))
    labels = [short[name] for name in names]
    if len(set(short.values())) < len(short):
        return [
            f"{label} ({names.index(name) + 1})" for name, label in zip(names, labels, strict=True)
        ]
    return labels


def scaled(figure: str, unit: str = "", horizon: float | None = None) -> tuple[float, str]:
    """The factor that puts a figure in its usual unit, and its label with that unit.

    A probability also gets its measure, and its horizon in years if there is just one.
    """
    units: dict[numbers.Format, tuple[float, str]] = {
        numbers.percent: (100.0, "%"),
        numbers.basis_points: (1e4, "basis points"),
        numbers.distance: (1.0, "standard deviations"),
    }
    factor, shown_in = units.get(format_of(figure), (1.0, "" if figure == "delta" else unit))
    label = with_unit(heading_of(figure), shown_in)
    if "probability" in str(figure):
        measure = "real-world" if "real_world" in figure else "risk-neutral"
        label += f"\n{probability_terms(horizon, measure)}"
    return factor, label


def with_unit(label: str, unit: str) -> str:
    """An axis label."""
    return literal(f"{label} ({unit})" if unit else label, 90)


def spell_out(axis: Any) -> None:
    """Whole amounts with separators, since a small "1e6" in a corner is easily missed."""
    axis.set_major_formatter(lambda value, _: f"{value:z,.10g}")
    axis.get_major_locator().set_params(nbins=5)


def plain_log_ticks(axis: Any) -> None:
    """Ticks such as 20, 50 and 100 on a log scale, or only its powers of ten if it is long."""
    from matplotlib.ticker import LogLocator, NullLocator

    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter("{x:,g}")


def line_style(at: int) -> dict[str, Any]:
    """The look of one of several lines."""
    return {
        "color": COLOURS[at % len(COLOURS)],
        "linestyle": _DASHES[at % len(_DASHES)],
        "linewidth": 1.8,
    }


def legend(ax: Axes, handles: Iterable[Any], labels: Sequence[str], title: str = "") -> None:
    """A legend above the plot, where it hides nothing."""
    widths = [len(label) + 7 for label in labels]
    columns = len(labels) if sum(widths) <= 68 else 68 // max(widths)
    ax.legend(
        list(handles),
        labels,
        title=title or None,
        title_fontsize=SMALL,
        alignment="left",
        frameon=False,
        fontsize=SMALL,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        borderaxespad=0.2,
        ncols=max(columns, 1),
    )


def colour_bar(ax: Axes, colours: Any, label: str, **placing: Any) -> None:
    """The key to a heat map or to coloured nodes."""
    bar = ax.figure.colorbar(colours, ax=ax, **placing)
    bar.set_label(label, fontsize=SMALL + 0.5)
    bar.ax.tick_params(labelsize=SMALL, color=GREY)
    bar.ax.spines[:].set_visible(False)


def wrapped(text: object, width: int) -> str:
    """Users' text as a label of a few short lines."""
    return "\n".join(literal(line) for line in textwrap.wrap(str(text), width, max_lines=3))
