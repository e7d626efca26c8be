"""Whether an economy has more than one equilibrium, and for whom that matters."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from attrs import frozen

from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.display.notes import (
    Note,
    gathered,
    led_by,
)
from macrofin.display.result import Result, noted
from macrofin.errors import listing
from macrofin.feedback.spiral import AnyRule, checked_rules, rounds_of, spiral
from macrofin.model.economy import AnyShock, Economy, columns_in
from macrofin.results.indicators import DEFAULT, INSOLVENCY, unprinted_danger
from macrofin.results.solution import Solution, solve
from macrofin.shocks.interface import callables

_MONEY = ["total_assets", "discounted_barrier", "guarantees_received", "debt_value", "equity"]


@frozen(eq=False, slots=False, repr=False)
class Equilibria(Result):
    """The best and the worst equilibrium.

    Attributes:
        best, worst: The two solutions.
        runnable: The sectors that a `BankRun` runs in the worst, and not in the best.
    """

    best: Solution
    worst: Solution
    runnable: tuple[str, ...]
    _unsettled: tuple[Note, ...]

    @cached_property
    def sectors(self) -> pd.DataFrame:
        """The sectors whose balance sheets differ by more than a millionth, in both."""
        both = {"best": self.best.sectors, "worst": self.worst.sectors}
        best, worst = (table[_MONEY] for table in both.values())
        differs = (best - worst).abs().max(axis=1) > 1e-6 * np.maximum(best, worst).max(axis=1)
        columns = {
            f"{which}_{name}": table[name][differs]
            for name in ("total_assets", "equity", DEFAULT, "net_worth", INSOLVENCY)
            for which, table in both.items()
        }
        return pd.DataFrame(columns)

    @property
    def differ(self) -> bool:
        """Whether there is more than one equilibrium."""
        return not self.sectors.empty

    @property
    def notes(self) -> tuple[Note, ...]:
        """Those of both solutions, and any on feedback that did not settle."""
        theirs = (x for x in self.worst.notes if x not in self.best.notes)
        in_worst = (led_by("In the worst equilibrium", note) for note in theirs)
        return gathered(self.best.notes, in_worst, self._unsettled)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"sectors": self.sectors}

    def _blocks(self) -> list[Block]:
        how = f"differ for {listing(self.sectors.index)}" if self.differ else "are the same"
        verdict = f"The best and the worst equilibrium {how}."
        if self.runnable:
            verdict += f" A run on {listing(self.runnable)} would be self-fulfilling."
        other = unprinted_danger(self.best.sectors, self.worst.sectors)
        shown = self.sectors.drop(columns=[f"best_{other}", f"worst_{other}"])
        return [Paragraph(verdict), *noted(self.notes), *grid("", shown)]


def equilibria(
    economy: Economy,
    *,
    feedback: AnyRule | Sequence[AnyRule] = (),
    shocks: AnyShock | Sequence[AnyShock] = (),
) -> Equilibria:
    """Solve from above and from below, and compare.

    Args:
        economy: The base.
        feedback: Rules to follow, as in `spiral`. With a `BankRun`, the two are the best and the
            worst run. Default: none.
        shocks: Applied first. The rules measure from the base before them. Default: none.

    Returns:
        An `Equilibria`, with the `best` and the `worst` solution, and the `sectors` that `differ`.

    Example:
        >>> economy = mf.load("three-sector").economy
        >>> mf.equilibria(economy).differ
        False
    """
    columns_in(economy)
    rules, shocks = checked_rules(feedback), callables(shocks, "shocks")
    ends: tuple[Literal["best"], Literal["worst"]] = "best", "worst"
    if not rules:
        shocked = economy.apply(*shocks)
        return Equilibria(solve(shocked), solve(shocked, equilibrium="worst"), (), ())
    best, worst = (spiral(economy, shocks, rules, equilibrium=end) for end in ends)
    is_runnable = rounds_of(worst)[-1].run & ~rounds_of(best)[-1].run
    runnable = tuple(columns_in(worst.solution.economy).layout.index[is_runnable])
    unsettled = [
        led_by(f"In the {end} equilibrium", note)
        for end, ending in zip(ends, (best, worst), strict=True)
        for note in ending.notes
        if note.code == "unsettled"
    ]
    return Equilibria(best.solution, worst.solution, runnable, tuple(unsettled))
