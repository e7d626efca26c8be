"""Reverse stress tests: the smallest shock at which a figure crosses a threshold."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, Literal

import numpy as np
import pandas as pd
from attrs import frozen

from macrofin.arrays import Array, Mask
from macrofin.display import numbers
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.display.progress import working
from macrofin.display.result import Result, blocks_of, noted
from macrofin.engine.equilibrium import Search
from macrofin.errors import InputError
from macrofin.feedback.spiral import Runaway
from macrofin.model import fields
from macrofin.model.cautions import NOTHING_DERIVED
from macrofin.model.columns import Columns
from macrofin.model.economy import Economy, Shock, columns_in, notes_on
from macrofin.results.solution import Solution
from macrofin.shocks.cash import Withdrawal
from macrofin.shocks.interface import callables
from macrofin.shocks.prices import SpreadChange
from macrofin.shocks.sizes import SizedShock, line_field, measure_of, scaled_in_batch, scaled_shock
from macrofin.stress.equilibria import Equilibria, equilibria
from macrofin.stress.most_plausible import MOST_DEVIATIONS, most_plausible
from macrofin.stress.thresholds import Threshold, Watch, first_crossing

_SIZES = ("amount", "fraction", "by", "factor")
_SHOCK_KEYS = ("type", "sector", "kind", "asset", "debt", "part", "currency", *_SIZES, "group")


@frozen(eq=False, repr=False)
class ReverseStress(Result):
    """The smallest shock that crosses a threshold, if any does.

    Attributes:
        threshold: What was to be crossed.
        size: The fraction of the given shock that crosses it, or for the most plausible mix its
            distance in standard deviations. It is 0 if already crossed, and NaN if none is
            found.
        shocks: The shocks at that size. Empty if there is none.
        solution: The economy after them, or None.
        equilibria: Its best and worst equilibrium, or those of the economy as given.
    """

    threshold: Threshold
    size: float
    shocks: tuple[Shock, ...]
    solution: Solution | None
    equilibria: Equilibria
    _is_mix: bool
    _furthest: Economy  # after the whole direction

    @property
    def notes(self) -> tuple[str, ...]:
        """Where these shocks mislead, each with its remedy."""
        return tuple(
            x for x in notes_on(self._furthest) if not self._is_mix or x != NOTHING_DERIVED
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        rows = [row for shock in self.shocks for row in _rows_of(shock)]
        shocks = pd.DataFrame(rows, columns=_SHOCK_KEYS).astype(dict.fromkeys(_SIZES, float))
        return {"shocks": shocks, "equilibria": self.equilibria.sectors}

    def _blocks(self) -> list[Block]:
        if self.solution is None and self._is_mix:
            verdict = (
                f"The search found no move within {MOST_DEVIATIONS:g} standard deviations that "
                f"takes the {self.threshold}. It is a local search, so one may still exist."
            )
        elif self.solution is None:
            verdict = f"No shock up to this size takes the {self.threshold}."
        elif self.size == 0:
            verdict = f"With no shock at all, the economy has the {self.threshold}."
        elif self._is_mix:
            verdict = f"A move of {self.size:.2f} standard deviations takes the {self.threshold}."
        else:
            verdict = f"{numbers.percent(self.size)} of the shock takes the {self.threshold}."
        shocks = self.tables()["shocks"].dropna(axis=1, how="all")
        return [
            Paragraph(verdict),
            *noted(self.notes),
            *grid("", shocks),
            *blocks_of(self.equilibria),
        ]


def _rows_of(shock: Any) -> list[dict[str, Any]]:
    """A shock as a row, or as one for each of its sizes."""
    row: dict[str, Any] = {key: getattr(shock, key, None) for key in _SHOCK_KEYS}
    measure = measure_of(shock)
    if not isinstance(row[measure], Mapping):
        return [row | {"sector": ", ".join(row["sector"] or ()) or None}]
    line = line_field(type(shock)) or "debt"
    return [
        row | {"sector": sector, line: name, measure: size}
        for sector, sizes in row[measure].items()
        for name, size in (sizes if isinstance(sizes, Mapping) else {row[line]: sizes}).items()
    ]


@working("Searching")
def reverse_stress(
    economy: Economy,
    threshold: Threshold,
    *,
    direction: Shock | Sequence[Shock] | None = None,
    equilibrium: Literal["best", "worst"] = "best",
) -> ReverseStress:
    """Find the smallest shock at which a figure crosses a threshold.

    Args:
        economy: What to shock.
        threshold: The figure and its level.
        direction: Built-in shocks at the largest size to consider, which are scaled down
            together. Default: the most plausible mix of moves in own assets and in the
            currencies of debts, by their volatilities and correlations over the horizon.
        equilibrium: Default "best".

    Returns:
        A `ReverseStress`, with the `size`, the `shocks` at that size, and their `solution`.

    Example:
        >>> economy = mf.load("three-sector").economy
        >>> line = mf.Threshold("equity", "firms", below=5.8994)
        >>> found = mf.reverse_stress(economy, line, direction=mf.AssetFall("firms", amount=100))
        >>> round(found.shocks[0].amount, 2)
        40.0
    """
    fields.instance_of(Economy)(economy, "economy")
    search = Search(equilibrium=equilibrium)
    if direction is None:
        size, shocks = most_plausible(economy, threshold, search)
    else:
        size, shocks = _along(economy, threshold, search, callables(direction, "direction"))
    both = equilibria(economy.apply(*shocks))
    solution = None if np.isnan(size) else getattr(both, equilibrium)
    try:
        furthest = economy.apply(*callables(() if direction is None else direction, "direction"))
    except Runaway:
        furthest = both.best.economy
    return ReverseStress(threshold, size, shocks, solution, both, direction is None, furthest)


def _along(
    economy: Economy, threshold: Threshold, search: Search, shocks: Sequence[Any]
) -> tuple[float, tuple[Shock, ...]]:
    if not shocks or not all(map(_can_be_scaled, shocks)):
        raise InputError(
            "a direction needs a shock, and cannot hold a policy, a function, a change of links or "
            "a shock with a `to`; apply those to the economy first, or sweep over them"
        )
    with suppress(Runaway):  # a run may cross the threshold before it can no longer be paid
        economy.apply(*shocks)  # any other shock that is too large is refused at the size given

    def scaled(share: Array) -> tuple[Shock, ...]:
        return tuple(scaled_shock(shock, share.item()) for shock in shocks)

    def variants(shares: Array) -> Columns:
        columns = columns_in(economy)
        for shock in shocks:
            columns = scaled_in_batch(columns, shock, shares)
        return columns

    ends = np.zeros((1, 1)), np.ones((1, 1))
    if all(isinstance(shock, SizedShock) for shock in shocks):
        watch = Watch(threshold, economy, variants, search)
        share = first_crossing(watch.is_crossed, *ends, scan=512)
    else:  # these need a solve, so their sizes cannot be one batch
        one = Watch(threshold, economy, lambda x: columns_in(economy.apply(*scaled(x))), search)

        def has_ended(share: Array) -> Mask:
            try:
                return one.is_crossed(share)
            except Runaway:  # if this comes first, applying the answer raises it again
                return np.array([True])

        share = first_crossing(
            lambda shares: np.concatenate([has_ended(x[:, None]) for x in shares.T]),
            *ends,
            scan=16,
            bits=30,
            batch=1,
        )
    return float(share[0]), scaled(share) if share[0] > 0 else ()


def _can_be_scaled(shock: object) -> bool:
    return isinstance(shock, SizedShock | Withdrawal | SpreadChange) and measure_of(shock) in _SIZES
