"""A whole study: its base, and each scenario beside it."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import pandas as pd
from attrs import frozen

from macrofin.display.blocks import Block, Heading, Paragraph
from macrofin.display.result import Result, blocks_of
from macrofin.engine.indicators import INDICATORS
from macrofin.engine.solution import Solution, solve
from macrofin.errors import ConvergenceError, unknown
from macrofin.model import fields
from macrofin.model.economy import Economy
from macrofin.model.fields import FrozenMap
from macrofin.model.study import BASE, Scenario, Study
from macrofin.stress.feedback import Spiral, spiral


@frozen(eq=False, repr=False)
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
        return tables | {
            "balance_sheets": pd.concat(sheets, names=["scenario"]),
            "scenarios": summary.rename_axis("scenario"),
        }

    def _summary(self, name: str) -> dict[str, Any]:
        solution, ending = self.solutions[name], {}
        if name in self.spirals:
            ending = {"settled": self.spirals[name].settled, "outcome": self.spirals[name].outcome}
        notes = {"notes": " ".join(solution.notes)} if solution.notes else {}
        return {"iterations": solution.iterations, "residual": solution.residual, **ending, **notes}

    def _data(self) -> dict[str, Any]:
        return {"scenarios": {n: self._summary(n) | s.tables() for n, s in self.solutions.items()}}

    def _blocks(self) -> list[Block]:
        blocks: list[Block] = []
        for name, solution in self.solutions.items():
            title, told = self.study.economy.name, self.study.description
            shown: Result = solution
            if name != BASE:
                title, told = "", self.study.scenarios[name].description
                shown = solution.compare(self.solutions[BASE])
            blocks.append(Heading(f"{title}: {name}" if title else name))
            blocks += [Paragraph(told)] if told else []
            accounts = blocks_of(shown)
            if name in self.spirals:  # it has the same notes
                blocks += [x for x in blocks_of(self.spirals[name]) if x not in accounts]
            blocks += accounts
        return blocks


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
    solutions, spirals = {BASE: solve(economy, equilibrium=equilibrium)}, {}
    for name in (name for name in names if name != BASE):
        try:
            shocked, ending = apply_scenario(study, name, equilibrium)
            if ending is None:
                solutions[name] = solve(shocked, equilibrium=equilibrium)
            else:
                solutions[name], spirals[name] = ending.solution, ending
        except ConvergenceError as error:
            raise ConvergenceError(
                f"scenario {name!r}: {error}", error.residual, error.sectors
            ) from None
    return StudyRun(study, FrozenMap(solutions), FrozenMap(spirals))


def scenario_called(study: Study, name: str) -> Scenario:
    """One of a study's scenarios. The base is one with no shock."""
    if name != BASE and name not in study.scenarios:
        raise unknown("scenario", name, study.scenarios)
    return study.scenarios.get(name, Scenario([]))


def apply_scenario(
    study: Study, name: str, equilibrium: Literal["best", "worst"]
) -> tuple[Economy, Spiral | None]:
    """The economy after a scenario's shocks and its feedback, and how any feedback ended."""
    scenario = scenario_called(study, name)
    if not scenario.feedback:
        return scenario(study.economy), None
    ending = spiral(study.economy, scenario.shocks, scenario.feedback, equilibrium=equilibrium)
    return ending.solution.economy, ending
