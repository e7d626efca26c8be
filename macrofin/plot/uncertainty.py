"""Distributions, the debt fan, and what policies add up to."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from macrofin.display import numbers
from macrofin.errors import InputError, unknown
from macrofin.model import fields
from macrofin.plot import style
from macrofin.simulation.distribution import LossDistribution
from macrofin.sovereign.sustainability.result import ALL_POLICIES, SHOCK, Sustainability
from macrofin.stress.study import BASE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_checked = fields.instance_of(Sustainability)


def loss_distribution(
    distribution: LossDistribution, *, level: float = 0.99, unit: str = "", ax: Axes | None = None
) -> Axes:
    """The probability of losing more than each amount, on a log scale, so that the tail shows.

    Args:
        distribution: A simulation's `payouts` of one guarantor, or its `portfolio`.
        level: Of the value at risk and the expected shortfall that are marked. Default 0.99.
        unit: The money unit, for the axis.
        ax: Default: a new figure.

    Returns:
        The axes. Losses are present values, and probabilities are in percent.

    Example:
        >>> run = mf.simulate(mf.load("three-sector").economy, paths=1024, rng=0)
        >>> ax = mf.plot.loss_distribution(run.payouts["state"])
    """
    table = fields.instance_of(LossDistribution)(distribution, "distribution").histogram
    level = fields.PROPER_FRACTION(level, "level")
    floor = min(1e-4, (1 - level) / 20)
    table = table[table["exceedance"] + table["probability"] > floor]
    ax = style.axes(ax)
    ax.step(
        table["loss"],
        100 * np.maximum(table["exceedance"], floor),
        where="post",
        **style.line_style(0),
    )
    marks = {
        "value at risk": distribution.value_at_risk(level),
        "expected shortfall": distribution.expected_shortfall(level),
    }
    lines = [
        ax.axvline(loss, **style.line_style(at))
        for at, loss in zip((1, 3), marks.values(), strict=True)
    ]
    ax.set(yscale="log", ylim=(100 * floor, 100), xlabel=style.with_unit("Loss, discounted", unit))
    ax.yaxis.set_major_formatter("{x:g}")
    style.spell_out(ax.xaxis)
    ax.set_ylabel("Probability of a larger loss (%)")
    style.legend(
        ax,
        lines,
        [f"{name} {numbers.number(loss, 3)}" for name, loss in marks.items()],
        f"At {100 * level:g}%",
    )
    return ax


def spread_distribution(sustainability: Sustainability, *, ax: Axes | None = None) -> Axes:
    """The five-year spread over the macro draws, with and without the shock and the policies.

    Args:
        sustainability: From `sovereign.sustainability`, with a `macro_risk`.
        ax: Default: a new figure.

    Returns:
        The axes, with a histogram in basis points for each scenario.

    Example:
        >>> inputs = mf.load_sustainability("emerging-market")
        >>> found = mf.sovereign.sustainability(**inputs, paths=100, rng=0)
        >>> ax = mf.plot.spread_distribution(found)
    """
    draws = 1e4 * _checked(sustainability, "sustainability").spread_draws
    if draws.empty:
        raise InputError("there are no draws; give the analysis a macro_risk")
    finite = draws.to_numpy()[np.isfinite(draws)]
    edges = np.histogram_bin_edges(
        finite, 60, tuple(np.quantile(finite, [0, 0.999])) if finite.size else None
    )
    ax, lines = style.axes(ax), []
    for at, scenario in enumerate(draws):
        share = 100 * np.histogram(draws[scenario], edges)[0] / len(draws)
        lines.append(ax.stairs(share, edges, **style.line_style(at)))
        ax.stairs(share, edges, fill=True, alpha=0.12, color=style.COLOURS[at])
    ax.set(xlabel="Five-year spread on foreign debt (basis points)", ylabel="Share of draws (%)")
    style.legend(
        ax,
        lines,
        [
            f"shock and {scenario}" if scenario == ALL_POLICIES and SHOCK in draws else scenario
            for scenario in draws
        ],
    )
    return ax


def debt_fan(
    sustainability: Sustainability, *, scenario: str = BASE, ax: Axes | None = None
) -> Axes:
    """Debt over GDP year by year, with bands if there were draws.

    Args:
        sustainability: From `sovereign.sustainability`, for a sovereign with a `gdp`.
        scenario: One of those in its `debt_ratio`. Default "base".
        ax: Default: a new figure.

    Returns:
        The axes, in percent of GDP.

    Example:
        >>> inputs = mf.load_sustainability("emerging-market")
        >>> found = mf.sovereign.sustainability(**inputs, paths=100, rng=0)
        >>> ax = mf.plot.debt_fan(found, scenario="shock")
    """
    table = _checked(sustainability, "sustainability").debt_ratio
    if table.empty:
        raise InputError("there is no debt ratio; give the sovereign its gdp")
    if scenario not in table.index:
        raise unknown("scenario", scenario, table.index.unique("scenario"))
    path, ax = 100 * table.loc[scenario], style.axes(ax)
    keys: dict[str, object] = {
        "with no surprises": ax.plot(path["debt_ratio"], **style.line_style(0))[0]
    }
    for label, (low, high, alpha) in {
        "half of draws": ("debt_ratio_p25", "debt_ratio_p75", 0.4),
        "90% of draws": ("debt_ratio_p5", "debt_ratio_p95", 0.15),
    }.items():
        if low in path:
            keys[label] = ax.fill_between(
                path.index, path[low], path[high], color=style.BLUE, alpha=alpha, linewidth=0
            )
    ax.set(xlabel="Years from now", ylabel="Public debt (% of GDP)", xticks=path.index)
    style.legend(ax, keys.values(), list(keys))
    return ax


def policy_waterfall(sustainability: Sustainability, *, ax: Axes | None = None) -> Axes:
    """From the base's five-year spread, through the shock and each policy, to all together.

    Args:
        sustainability: From `sovereign.sustainability`.
        ax: Default: a new figure.

    Returns:
        The axes, with a bar in basis points for each step. "overlap" is what the steps miss of
        their joint effect.

    Example:
        >>> inputs = mf.load_sustainability("emerging-market")
        >>> found = mf.sovereign.sustainability(**inputs, paths=100, rng=0)
        >>> ax = mf.plot.policy_waterfall(found)
    """
    table = 1e4 * _checked(sustainability, "sustainability").policies
    if not np.isfinite(table["spread"]).all():
        raise InputError("a spread is infinite, so there are no steps to draw")
    steps = table["spread_change"].drop([BASE, ALL_POLICIES], errors="ignore")
    start, end = table["spread"].iloc[[0, -1]]
    overlap = end - start - steps.sum()
    names, sizes = list(steps.index), list(steps)
    if abs(overlap) > 1e-3 * table["spread"].max():
        names, sizes = [*names, "overlap"], [*sizes, overlap]
    bottoms = [0, *(start + np.cumsum([0, *sizes])[:-1]), 0]
    colours = [style.GREY, *(style.RED if size > 0 else style.BLUE for size in sizes), style.GREY]
    ax, heights = style.axes(ax), [start, *sizes, end]
    ax.bar(range(len(heights)), heights, 0.65, bottoms, color=colours)
    decimals = numbers.decimals_for(max(map(abs, heights)), 3)
    for at, (bottom, height) in enumerate(zip(bottoms, heights, strict=True)):
        text = numbers.fixed(height, decimals, "+" if height and 0 < at <= len(sizes) else "")
        ax.annotate(
            text,
            (at, bottom + max(height, 0)),
            (0, 2),
            textcoords="offset points",
            ha="center",
            fontsize=style.SMALL,
        )
    ax.set_xticks(
        range(len(heights)), [style.wrapped(name, 9) for name in (BASE, *names, "outcome")]
    )
    ax.set(
        ylabel="Five-year spread (basis points)",
        ylim=(0, 1.1 * max(np.add(bottoms, heights).max(), 1e-9)),
    )
    return ax
