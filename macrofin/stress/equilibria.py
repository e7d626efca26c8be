"""Whether an economy has more than one equilibrium, and for whom that matters."""

import numpy as np
import pandas as pd
from attrs import frozen

from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.display.notes import (
    Note,
    notes_of,
)
from macrofin.display.result import Result, noted
from macrofin.errors import listing
from macrofin.model.economy import Economy
from macrofin.results.solution import Solution, solve

_MONEY = ["total_assets", "discounted_barrier", "guarantees_received", "debt_value", "equity"]


@frozen(eq=False, repr=False)
class Equilibria(Result):
    """The best and the worst equilibrium.

    Attributes:
        best, worst: The two solutions.
        sectors: The sectors whose balance sheets differ by more than a millionth, in both.
    """

    best: Solution
    worst: Solution
    sectors: pd.DataFrame

    @property
    def differ(self) -> bool:
        """Whether there is more than one equilibrium."""
        return not self.sectors.empty

    @property
    def notes(self) -> tuple[Note, ...]:
        """Those of both solutions."""
        return notes_of(self.best, self.worst)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"sectors": self.sectors}

    def _blocks(self) -> list[Block]:
        how = f"differ for {listing(self.sectors.index)}" if self.differ else "are the same"
        verdict = f"The best and the worst equilibrium {how}."
        return [Paragraph(verdict), *noted(self.notes), *grid("", self.sectors)]


def equilibria(economy: Economy) -> Equilibria:
    """Solve from above and from below, and compare.

    Returns:
        An `Equilibria`, with the `best` and the `worst` solution, and the `sectors` that `differ`.

    Example:
        >>> economy = mf.load("three-sector").economy
        >>> mf.equilibria(economy).differ
        False
    """
    both = {"best": solve(economy), "worst": solve(economy, equilibrium="worst")}
    best, worst = (solution.sectors[_MONEY] for solution in both.values())
    differs = (best - worst).abs().max(axis=1) > 1e-6 * np.maximum(best, worst).max(axis=1)
    columns = {
        f"{which}_{name}": solution.sectors[name][differs]
        for name in ("total_assets", "equity", "default_probability")
        for which, solution in both.items()
    }
    return Equilibria(**both, sectors=pd.DataFrame(columns))
