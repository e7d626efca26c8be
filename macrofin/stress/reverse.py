"""Reverse stress tests: the smallest shock at which a figure crosses a threshold."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Literal

import numpy as np
import pandas as pd
from attrs import frozen

from macrofin.arrays import Array
from macrofin.display import numbers
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.display.notes import (
    Note,
    gathered,
)
from macrofin.display.progress import working
from macrofin.display.result import Result, blocks_of, noted, without_notes
from macrofin.engine.equilibrium import Search
from macrofin.errors import InputError, Runaway
from macrofin.feedback.spiral import AnyRule, checked_rules, spiral
from macrofin.model import fields
from macrofin.model.cautions import NOTHING_DERIVED
from macrofin.model.columns import Columns
from macrofin.model.economy import AnyShock, Economy, columns_in, notes_on
from macrofin.results.solution import Solution
from macrofin.shocks.interface import batched_by, callables, can_be_scaled, flattened, is_built_in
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
        solution: The economy after them and any feedback, or None.
        equilibria: Its best and worst equilibrium, or those of the economy as given.
    """

    threshold: Threshold
    size: float
    shocks: tuple[AnyShock, ...]
    solution: Solution | None
    equilibria: Equilibria
    _is_mix: bool
    _furthest: Economy  # after the whole direction
    _has_feedback: bool

    @property
    def notes(self) -> tuple[Note, ...]:
        """Where these shocks mislead, each with its remedy."""
        unused = NOTHING_DERIVED.code if self._is_mix else None  # a mix does use the correlations
        of_rules = self.equilibria.notes if self._has_feedback else ()
        return tuple(x for x in gathered(notes_on(self._furthest), of_rules) if x.code != unused)

    def tables(self) -> dict[str, pd.DataFrame]:
        steps = list(flattened(self.shocks))
        rows = [row for shock in steps for row in shock._rows()]
        own = [key for x in steps if not is_built_in(type(x)) for key in x._rows()[0]]
        keys = list(dict.fromkeys([*_SHOCK_KEYS, *own]))  # a user's shock may have further ones
        shocks = pd.DataFrame([[row.get(key) for key in keys] for row in rows], columns=keys)
        shocks = shocks.astype(dict.fromkeys(_SIZES, float), errors="ignore")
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
            *without_notes(blocks_of(self.equilibria)),
        ]


@working("Searching")
def reverse_stress(
    economy: Economy,
    threshold: Threshold,
    *,
    direction: AnyShock | Sequence[AnyShock] | None = None,
    equilibrium: Literal["best", "worst"] = "best",
    feedback: AnyRule | Sequence[AnyRule] = (),
) -> ReverseStress:
    """Find the smallest shock at which a figure crosses a threshold.

    Args:
        economy: What to shock.
        threshold: The figure and its level.
        direction: Shocks at the largest size to consider, which are scaled down together. Your own
            must define `scaled`. Default: the most plausible mix of moves in own assets and in the
            currencies of debts, by their volatilities and correlations over the horizon.
        equilibrium: Default "best".
        feedback: Rules that answer the shocks, as in `spiral`. The threshold is on the figures
            after them, and feedback that does not settle counts as crossing it. Default: none.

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
    search, rules = Search(equilibrium=equilibrium), checked_rules(feedback)
    if direction is None:
        size, shocks = most_plausible(economy, threshold, search, rules)
    else:
        size, shocks = _along(economy, threshold, search, rules, callables(direction, "direction"))
    both = equilibria(economy, feedback=rules, shocks=shocks)
    solution = None if np.isnan(size) else getattr(both, equilibrium)
    try:
        furthest = economy.apply(*callables(() if direction is None else direction, "direction"))
    except Runaway:
        furthest = both.best.economy
    return ReverseStress(
        threshold, size, shocks, solution, both, direction is None, furthest, bool(rules)
    )


def _along(
    economy: Economy,
    threshold: Threshold,
    search: Search,
    rules: Sequence[AnyRule],
    direction: Sequence[Any],
) -> tuple[float, tuple[AnyShock, ...]]:
    """The least share of the shocks that crosses the threshold, and the shocks at that share."""
    shocks = list(flattened(direction))
    if not shocks or not all(can_be_scaled(each) and not each._is_policy for each in shocks):
        raise InputError(
            "a direction needs a shock, and cannot hold a policy, a function, a change of links or "
            "a shock with a `to`; apply those to the economy first, or sweep over them. A shock of "
            "your own must subclass Shock, and define scaled(self, share)"
        )
    with suppress(Runaway):  # a run may cross the threshold before it can no longer be paid
        economy.apply(*shocks)  # any other shock that is too large is refused at the size given

    def scaled(share: float) -> tuple[AnyShock, ...]:
        return tuple(shock.scaled(share) for shock in shocks)

    def variants(shares: Array) -> Columns:
        columns = columns_in(economy)
        for shock in shocks:
            columns = shock._at_shares(columns, shares)
        return columns

    def is_crossed(share: float) -> bool:
        try:
            shocked = economy.apply(*scaled(share))
        except Runaway:  # if this comes first, applying the answer raises it again
            return True
        if rules:
            ending = spiral(economy, scaled(share), rules, equilibrium=search.equilibrium)
            if not ending.settled:
                return True
            shocked = ending.solution.economy
        alone = Watch(threshold, shocked, lambda _: columns_in(shocked), search)
        return bool(alone.is_crossed(np.zeros((1, 1)))[0])

    ends = np.zeros((1, 1)), np.ones((1, 1))
    if not rules and all(map(batched_by, shocks)):
        watch = Watch(threshold, economy, variants, search)
        share = first_crossing(watch.is_crossed, *ends, scan=512).item()
    else:  # each size is then a solve of its own, so far fewer are tried
        share = first_crossing(
            lambda shares: np.array([is_crossed(each) for each in shares[0].tolist()]),
            *ends,
            scan=16,
            bits=30,
            batch=1,
        ).item()
    return share, scaled(share) if share > 0 else ()
