"""A whole study: its base, and each scenario beside it."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

import pandas as pd
from attrs import frozen

from macrofin.display import words
from macrofin.display.blocks import Block, Heading, Paragraph
from macrofin.display.frames import grid
from macrofin.display.notes import (
    Note,
    led_by,
    notes_of,
)
from macrofin.display.progress import working
from macrofin.display.result import Result, blocks_of, noted, without_notes
from macrofin.errors import located, unknown
from macrofin.feedback.spiral import Spiral, before_feedback, spiral, stacked_sales, tables_of_sales
from macrofin.model import fields
from macrofin.model.economy import Economy
from macrofin.model.fields import FrozenMap
from macrofin.results.indicators import INDICATORS
from macrofin.results.solution import Comparison, Solution, solve
from macrofin.results.tables import headline_totals
from macrofin.shocks.interface import Scenario
from macrofin.stress.study import BASE, Study


@frozen(eq=False, slots=False, repr=False)
class StudyRun(Result):
    """A solved study.

    Attributes:
        study: What was solved.
        solutions: By scenario, with "base" first.
        spirals: For each scenario that has feedback, where that led.
    """

    study: Study
    solutions: Mapping[str, Solution]
    spirals: Mapping[str, Spiral]

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """The base's, and then each other one once, led by the scenarios that it is about."""
        usual, about = self.solutions[BASE].notes, dict[Note, list[str]]()
        for name, comparison in self._comparisons.items():
            for note in notes_of(comparison, self.spirals.get(name)):
                if note not in usual:
                    about.setdefault(note, []).append(name)
        return (*usual, *(led_by(f"In {words.series(x)}", note) for note, x in about.items()))

    def tables(self) -> dict[str, pd.DataFrame]:
        solutions = self.solutions.items()
        tables = {
            table: pd.concat(
                {name: getattr(each, table) for name, each in solutions}, names=["scenario"]
            )
            for table in INDICATORS
        }
        sheets = {
            name: each.compare(self.solutions[BASE]).balance_sheets for name, each in solutions
        }
        summary = pd.DataFrame(
            [self._summary(name) for name in self.solutions], list(self.solutions)
        )
        for by in self._totalled:
            totals = {name: each.totals(by) for name, each in solutions}
            tables[f"totals_by_{by}"] = pd.concat(totals, names=["scenario"])
        tables["balance_sheets"] = pd.concat(sheets, names=["scenario"])
        tables["scenarios"] = summary.rename_axis("scenario")
        return tables | stacked_sales(self.spirals, "scenario")

    @cached_property
    def _comparisons(self) -> dict[str, Comparison]:
        base, comparisons = self.solutions[BASE], {}
        for name, solution in list(self.solutions.items())[1:]:
            first = before_feedback(self.spirals[name]) if name in self.spirals else None
            comparisons[name] = Comparison(solution, base, None, first)
        return comparisons

    @property
    def _totalled(self) -> list[Literal["kind", "group"]]:
        """A supervisor's study, which has groups or capital ratios, is also shown in totals."""
        if any(sector.group for sector in self.study.economy.sectors):
            return ["kind", "group"]
        given = {name for each in self.solutions.values() for name in each.sectors}
        is_supervised = any(INDICATORS["sectors"][name].needs for name in given)
        return ["kind"] if is_supervised else []

    def _summary(self, name: str) -> dict[str, Any]:
        solution, ending = self.solutions[name], {}
        if name in self.spirals:
            ending = {"settled": self.spirals[name].settled, "outcome": self.spirals[name].outcome}
        notes = {"notes": " ".join(solution.notes)} if solution.notes else {}
        return {"iterations": solution.iterations, "residual": solution.residual, **ending, **notes}

    def _data(self) -> dict[str, Any]:
        def of_one(name: str, solution: Solution) -> dict[str, Any]:
            totals = {f"totals_by_{by}": solution.totals(by) for by in self._totalled}
            sales = tables_of_sales(self.spirals[name]) if name in self.spirals else {}
            return self._summary(name) | solution.tables() | totals | sales

        return {"scenarios": {name: of_one(name, each) for name, each in self.solutions.items()}}

    def _blocks(self) -> list[Block]:
        blocks: list[Block] = []
        usual = noted(self.solutions[BASE].notes)
        for name, solution in self.solutions.items():
            title, told = self.study.economy.name, self.study.description
            shown: Result = solution
            if name != BASE:
                title, told = "", self.study.scenarios[name].description
                shown = self._comparisons[name]
            blocks.append(Heading(f"{title}: {name}" if title else name))
            blocks += [Paragraph(told)] if told else []
            accounts = blocks_of(shown)
            if name in self.spirals:  # it has the same notes
                blocks += without_notes(blocks_of(self.spirals[name]))
            blocks += [x for x in accounts if name == BASE or x not in usual]
            for by in self._totalled:
                blocks += grid(f"Totals by {by}", headline_totals(solution.totals(by)))
        return blocks


def comparisons_in(solved: StudyRun) -> dict[str, Comparison]:
    """Each scenario beside the base, with what its feedback rules add told apart."""
    return solved._comparisons


@working("Solving the scenarios")
def run(
    study: Study,
    *,
    scenarios: Sequence[str] | None = None,
    equilibrium: Literal["best", "worst"] = "best",
) -> StudyRun:
    """Solve a study's base and its scenarios, with their feedback.

    Args:
        study: From `load`, or made by hand.
        scenarios: Only these, beside the base. Default: all.
        equilibrium: Default "best".

    Returns:
        A `StudyRun`, whose `solutions` are by scenario.

    Example:
        >>> solutions = mf.run(mf.load("three-sector")).solutions
        >>> solutions["deposit-run"].guarantees["value"].round(2).item()
        32.65
    """
    economy = fields.instance_of(Study)(study, "study").economy
    names = study.scenarios if scenarios is None else fields.labels(scenarios, "scenario")
    for name in names:
        scenario_called(study, name)
    solutions, spirals = {BASE: solve(economy, equilibrium=equilibrium)}, dict[str, Spiral]()
    for name in (name for name in names if name != BASE):
        with located(f"scenario {name!r}"):
            shocked, ending = apply_scenario(economy, study.scenarios[name], equilibrium)
            solutions[name] = solution_after(shocked, ending, equilibrium)
        spirals |= {} if ending is None else {name: ending}
    return StudyRun(study, FrozenMap(solutions), FrozenMap(spirals))


def scenario_called(study: Study, name: str) -> Scenario:
    """One of a study's scenarios. The base is one with no shock."""
    if name != BASE and name not in study.scenarios:
        raise unknown("scenario", name, study.scenarios)
    return study.scenarios.get(name, Scenario([]))


def apply_scenario(
    economy: Economy, scenario: Scenario, equilibrium: Literal["best", "worst"]
) -> tuple[Economy, Spiral | None]:
    """The economy after a scenario's shocks and its feedback, and how any feedback ended."""
    if not scenario.feedback:
        return scenario(economy), None
    ending = spiral(economy, scenario.shocks, scenario.feedback, equilibrium=equilibrium)
    return ending.solution.economy, ending


def solution_after(
    shocked: Economy, ending: Spiral | None, equilibrium: Literal["best", "worst"]
) -> Solution:
    """The solution of what `apply_scenario` gave. Feedback has found it already."""
    return solve(shocked, equilibrium=equilibrium) if ending is None else ending.solution
