"""Solving an economy, and what comes of it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import pandas as pd
from attrs import frozen

from macrofin.arrays import ratio
from macrofin.display import numbers, words
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.notes import (
    Note,
    gathered,
)
from macrofin.display.progress import working
from macrofin.display.result import Result, noted
from macrofin.engine.equilibrium import Search, find_equilibrium
from macrofin.engine.valuation import Valuation
from macrofin.errors import InputError, unknown
from macrofin.model import fields
from macrofin.model.cautions import standing_cautions
from macrofin.model.economy import Economy, columns_in, notes_between, notes_on
from macrofin.results.findings import Impact, hidden_insolvency, most_endangered, verdict
from macrofin.results.indicators import INDICATORS
from macrofin.results.statements import statements
from macrofin.results.tables import Valued, named_rows, totals_of
from macrofin.results.trace import (
    Trace,
    losses_by_stage,
    trace,
)

_VISIBLE_CHANGE = 1e-9  # relative to the balance sheet


@working("Solving")
def solve(
    economy: Economy,
    *,
    equilibrium: Literal["best", "worst"] = "best",
    max_iterations: int | None = None,
) -> Solution:
    """Value every claim, so that all the implied puts and calls agree.

    Args:
        economy: What to solve.
        equilibrium: "best", the default, or "worst". They can differ when default has a cost,
            or when a group of claims is held entirely inside itself.
        max_iterations: The most evaluations of the balance sheets, at one set of volatilities.
            Default: 5,000, and two more for each unknown.

    Returns:
        A `Solution`, whose tables are `sectors`, `debts` and `guarantees`.

    Raises:
        ConvergenceError: The balance sheets did not settle.

    Example:
        >>> economy = mf.load("three-sector").economy
        >>> print(mf.solve(economy).sectors["equity"].round(2).to_dict())
        {'firms': 32.79, 'banks': 13.27, 'state': 50.42}
    """
    search = Search(equilibrium=equilibrium, max_iterations=max_iterations)
    found = find_equilibrium(columns_in(economy), economy.correlation, search)
    return Solution(economy, found.valuation, equilibrium, found.iterations, float(found.residual))


@frozen(eq=False, slots=False, repr=False)
class Solution(Valued, Result):
    """A solved economy. Amounts are present values in its unit; probabilities are risk-neutral.

    Attributes:
        economy: What was solved.
        equilibrium: "best" or "worst".
        iterations: How often the balance sheets were evaluated.
        residual: The largest relative change in the last round.
    """

    equilibrium: Literal["best", "worst"]
    iterations: int
    residual: float

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """Where the economy or the shocks that led to it mislead, each with its remedy."""
        layout = columns_in(self.economy).layout
        return gathered(notes_on(self.economy), hidden_insolvency(self._valuation, layout))

    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in INDICATORS}

    def totals(self, by: Literal["kind", "group"] = "kind") -> pd.DataFrame:
        """The sectors summed by kind, or by kind within each group. Default: by kind.

        Returns:
            The `sector_count`, and the sums of `total_assets`, `guarantees_received`,
            `debt_value`, `guarantees_written`, `equity`, `default_loss` and `net_worth`. What
            they hold of each other is in those sums, and is shown apart as `debts_within`,
            `equity_within` and `guarantees_within`. `leverage_ratio` is a ratio of sums, and
            `default_probability` and `insolvency_probability` are weighted by assets. Where sectors
            give their inputs, there are also `risk_weighted_assets`, `capital_ratio`, `shortfall`
            and the count of `breaches`: sectors with a shortfall or a negative net worth.

        Example:
            >>> mf.solve(mf.load("five-banks").economy).totals()["sector_count"].to_dict()
            {'bank': 5, 'public': 1}
        """
        return totals_of(self.sectors, self._valuation, columns_in(self.economy).layout, by)

    def compare(self, base: Solution, *, sectors: Sequence[str] | None = None) -> Comparison:
        """These balance sheets, with the change from `base` beside each line.

        Args:
            base: The solution before the shock.
            sectors: Whose findings and accounts to print. Default: all, with the accounts of the
                eight most endangered.

        Returns:
            A `Comparison`, whose `balance_sheets` have each line's `base`, `value` and `change`.

        Example:
            >>> economy = mf.load("three-sector").economy
            >>> shocked = mf.solve(economy.apply(mf.AssetFall("firms", amount=40)))
            >>> shocked.compare(mf.solve(economy)).affected.index[0]
            'firms'
        """
        chosen = fields.optional(fields.labels)(sectors, "sectors")
        return Comparison(self, as_solution(base, "base"), chosen)

    def trace(self, base: Solution, *, max_rounds: int = 100) -> Trace:
        """How the shock travels, a link a round, from `base` towards this solution.

        Args:
            base: The solution before the shock.
            max_rounds: Where to stop if it has not arrived by then. Default 100.

        Returns:
            A `Trace`, with this solution's three tables for each round.

        Example:
            >>> economy = mf.load("three-sector").economy
            >>> shocked = mf.solve(economy.apply(mf.AssetFall("firms", amount=40)))
            >>> shocked.trace(mf.solve(economy)).arrived
            True
        """
        return trace(self, as_solution(base, "base"), max_rounds)

    def _blocks(self) -> list[Block]:
        riskiest = most_endangered(self.sectors)
        return [
            Paragraph(f"{verdict(self)} {diagnostics(self)}"),
            *noted(self.notes),
            *statements(
                self.economy, self.balance_sheets, self.tables(), riskiest, "most endangered"
            ),
        ]


@frozen(eq=False, slots=False, repr=False)
class Comparison(Result):
    """Balance sheets with their changes from a base.

    Attributes:
        solution: After the shock.
        base: Before it.
    """

    solution: Solution
    base: Solution
    _sectors: tuple[str, ...] | None
    _before_feedback: Solution | None = None

    def __attrs_post_init__(self) -> None:
        units = [each.economy.unit for each in (self.solution, self.base)]
        if all(units) and units[0] != units[1]:
            raise InputError(f"amounts in {units[0]!r} cannot be compared with {units[1]!r}")
        for name in self._sectors or ():
            if name not in self.affected.index:
                raise unknown("sector", name, self.affected.index)

    @cached_property
    def balance_sheets(self) -> pd.DataFrame:
        """Every line's `base`, `value` and `change`. A line that one side lacks is 0 there."""
        return changed_lines(*(x.balance_sheets["value"] for x in (self.base, self.solution)))

    @cached_property
    def affected(self) -> pd.Series:
        """How far each sector's lines moved, as a fraction of its balance sheet, largest first."""
        return ranked_by_change(self.balance_sheets)

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """Where this change misleads, each with its remedy."""
        found = notes_between(self.base.economy, self.solution.economy)
        carried = (note for note in self.solution.notes if note not in self.base.notes)
        standing = standing_cautions(columns_in(self.solution.economy))
        return gathered(carried, found, standing)

    def tables(self) -> dict[str, pd.DataFrame]:
        return self.solution.tables() | {"balance_sheets": self.balance_sheets}

    @cached_property
    def _impact(self) -> Impact:
        first, stages = self._before_feedback or self.solution, None
        if len({frozenset(x.sectors.index) for x in (self.base, first, self.solution)}) == 1:
            stages = losses_by_stage(self.base, first)
            stages["feedback"] = first.sectors["net_worth"] - self.solution.sectors["net_worth"]
        names = pd.Index(self._sectors or self.affected.index)
        return Impact(self.base, self.solution, names, stages)

    def _blocks(self) -> list[Block]:
        return [
            Paragraph(f"{findings(self)} {diagnostics(self.solution)}"),
            *noted(self.notes),
            *statements(
                self.solution.economy,
                self.balance_sheets,
                self.solution.tables(),
                self._sectors or most_endangered(self.solution.sectors),
                "" if self._sectors else "most endangered",
                self.base.economy,
            ),
        ]


def impact_of(comparison: Comparison) -> Impact:
    """The figures behind a comparison's findings."""
    return comparison._impact


def has_feedback(comparison: Comparison) -> bool:
    """Whether feedback rules took part, and are told apart from the shocks."""
    return comparison._before_feedback is not None


def findings(comparison: Comparison) -> str:
    """What the shock did, in a few sentences."""
    is_still = comparison.affected.iloc[0] < _VISIBLE_CHANGE
    told = impact_of(comparison).by_topic().values()
    return words.sentences("No balance sheet changes." if is_still else "", *told)


def diagnostics(solution: Solution) -> str:
    """How the solver fared, and the unit, in words."""
    unit = solution.economy.unit
    return (
        f"The {solution.equilibrium} equilibrium took "
        f"{numbers.counted(solution.iterations, 'iteration')} (residual {solution.residual:.0e})."
        + (f" Amounts are in {unit}." if unit else "")
    ).replace("residual 0e+00", "residual 0")


def as_solution(value: object, name: str) -> Solution:
    """Check an argument that should come from `solve`."""
    return fields.instance_of(Solution)(value, name)


def valuation_of(solution: Solution) -> Valuation:
    """The arrays behind a solution."""
    return as_solution(solution, "solution")._valuation


def changed_lines(before: pd.Series, after: pd.Series) -> pd.DataFrame:
    """Two sets of balance sheets, line by line. A line that one side lacks is 0 there."""
    lines = after.index
    if not lines.equals(before.index):
        keys = lines.append(before.index).unique().to_frame(index=False)
        keys = keys.iloc[pd.factorize(keys["sector"])[0].argsort(kind="stable")]
        lines = named_rows({level: keys[level].to_numpy() for level in keys.columns})
        before, after = (side.reindex(lines, fill_value=0.0) for side in (before, after))
    values = {"base": before.to_numpy(), "value": after.to_numpy()}
    return pd.DataFrame(values | {"change": values["value"] - values["base"]}, index=lines)


def ranked_by_change(lines: pd.DataFrame) -> pd.Series:
    """How far each sector's lines moved, as a fraction of its balance sheet, largest first."""
    totals = lines.abs().groupby("sector", sort=False).sum()
    moved = ratio(totals["change"], totals[["base", "value"]].max(axis=1))
    ranking = pd.Series(moved, index=totals.index, name="affected")
    return ranking.sort_values(ascending=False, kind="stable")


def holdings_at_value(solution: Solution) -> pd.Series:
    """By holder, issuer and claim."""
    lines = solution.balance_sheets["value"]
    return lines[lines.index.get_level_values("line") == "holding"].droplevel(["side", "line"])
