"""Stress tests over several periods."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import pandas as pd
from attrs import evolve

from macrofin.display.progress import tracked
from macrofin.engine.solution import solve
from macrofin.errors import InputError, listing, located, unknown
from macrofin.model import fields
from macrofin.model.economy import Economy, Shock, notes_on
from macrofin.model.names import name_of
from macrofin.model.paths import StressPath, shocks_by_period
from macrofin.model.scenario import Scenario, callables
from macrofin.model.study import Study
from macrofin.stress.drivers import Driven, shocks_from
from macrofin.stress.feedback import Rule
from macrofin.stress.projection import Projection, notes_on_capital
from macrofin.stress.scenarios import apply_scenario, solution_after

AnyPath: TypeAlias = Mapping[Any, Shock | Sequence[Shock]] | StressPath | str

MOST_PERIODS = 1200
MOST_ROWS = 20_000_000  # sectors times periods


def project(
    economy: Economy | Study,
    path: AnyPath,
    *,
    feedback: Rule | Sequence[Rule] = (),
    baseline: AnyPath | pd.DataFrame | None = None,
    macro_table: pd.DataFrame | None = None,
    history: pd.DataFrame | str | int | None = None,
    equilibrium: Literal["best", "worst"] = "best",
) -> Projection:
    """Apply shocks period by period, each to the economy that the last period left.

    The horizon and all durations stay as they are, and nothing accrues by itself: give income as
    a shock, such as an `AssetChange`.

    Args:
        economy: Where the path starts, or a study that holds paths.
        path: By period, in order, a shock or a list of them; a `StressPath`; or the name of one of
            the study's.
        feedback: Rules that answer each period's shocks, beside the path's own. A rule's baseline
            is the last period's solution. Default: none.
        baseline: A path over the same periods, or another table for the same drivers, to show the
            gap from. Default: the one that the study's path names, if any.
        macro_table: For a path with drivers, a table as from `read_table`, with a row for each
            period. The periods are its index, or a column called "date", "period", "quarter",
            "month" or "year". A year may have its quarter or month in a column beside it.
        history: A table like it that ends just before it starts, or the last of its own periods
            that is history. Indices and yields move from that row.
        equilibrium: Default "best".

    Returns:
        A `Projection`, with `sectors`, `debts` and `guarantees` by period, each sector's `worst`
        period and first breach, `totals`, and the `gaps` from a baseline.

    Example:
        >>> economy = mf.load("bank-run").economy
        >>> years = {2026: mf.AssetChange("bank", by=-12), 2027: mf.AssetChange("bank", by=3)}
        >>> mf.project(economy, years).sectors["net_worth"].xs("bank", level=1).round().tolist()
        [8.0, 11.0]
    """
    paths = economy.paths if isinstance(economy, Study) else {}
    start = economy.economy if isinstance(economy, Study) else economy
    fields.instance_of(Economy)(start, "economy")

    def named(given: Any) -> Any:
        if isinstance(given, str) and given not in paths:
            raise unknown("path", given, paths)
        return paths[given] if isinstance(given, str) else given

    path, rules = named(path), callables(feedback, "feedback")
    is_driven = isinstance(path, StressPath) and bool(path.drivers)
    if not is_driven and any(isinstance(x, pd.DataFrame) for x in (macro_table, baseline)):
        raise InputError("a table needs a path with drivers, which say what its columns move")
    if history is not None and macro_table is None:
        raise InputError("a history goes with a table")
    if baseline is None and isinstance(path, StressPath):
        baseline = path.baseline
    periods, projected_baseline = _periods(start, path, macro_table, history), None
    if baseline is not None:
        with located("baseline"):
            is_table = isinstance(baseline, pd.DataFrame)
            other = path if is_table else named(baseline)
            others = _periods(start, other, baseline if is_table else macro_table, history)
            if list(map(name_of, others)) != list(map(name_of, periods)):
                raise InputError(f"its periods are {listing(others)}, and not {listing(periods)}")
            others = dict(zip(periods, others.values(), strict=True))
            projected_baseline = _projected(start, other, others, rules, equilibrium, None)
    found = _projected(start, path, periods, rules, equilibrium, projected_baseline)
    return evolve(found, notes=tuple(dict.fromkeys([*found.notes, *notes_on_capital(found)])))


def _periods(
    economy: Economy, path: Any, table: Any, history: Any
) -> Mapping[Hashable, Sequence[Shock]]:
    """All the shocks of each period."""
    if not isinstance(path, StressPath):
        return shocks_by_period(path, "path")
    driven: Mapping[Any, Driven] = dict.fromkeys(path.periods, Driven())
    if path.drivers:
        if table is None:
            raise InputError("a path with drivers needs the table whose columns they read")
        driven = shocks_from(economy, path.drivers, table, history)
        if strays := [period for period in path.periods if period not in driven]:
            raise unknown("period", strays[0], map(str, driven))
    return {
        period: [*each.first, *path.periods.get(period, ()), *path.shocks, *each.last]
        for period, each in driven.items()
    }


def _projected(
    economy: Economy,
    path: Any,
    periods: Mapping[Hashable, Sequence[Shock]],
    feedback: Sequence[Rule],
    equilibrium: Literal["best", "worst"],
    baseline: Projection | None,
) -> Projection:
    fields.whole(1, MOST_PERIODS)(len(periods), "the number of periods")
    rows = len(periods) * len(economy.sectors)
    fields.whole(0, MOST_ROWS)(rows, "the number of sectors times the number of periods")
    is_stress_path = isinstance(path, StressPath)
    feedback = (*(path.feedback if is_stress_path else ()), *feedback)
    start, solutions, applied = solve(economy, equilibrium=equilibrium), {}, {}
    notes = [f"In the baseline: {note}" for note in (baseline.notes if baseline else ())]
    for period, steps in tracked(periods.items(), len(periods), "Projecting"):
        scenarios = [step for step in steps if isinstance(step, Scenario)]
        rules = [*(rule for scenario in scenarios for rule in scenario.feedback), *feedback]
        shocks = [Scenario(x.shocks) if isinstance(x, Scenario) else x for x in steps]
        with located(f"period {period}"):
            applied[period] = Scenario(shocks, feedback=rules)
            economy, ending = apply_scenario(economy, applied[period], equilibrium)
            solutions[period] = solution_after(economy, ending, equilibrium)
            if economy.horizon != start.economy.horizon:
                raise InputError("the horizon stays constant along a path, so set it beforehand")
            if set(solutions[period].sectors.index) != set(start.sectors.index):
                raise InputError("the sectors stay the same along a path, so merge them beforehand")
        if ending is not None and not ending.settled:
            notes.append(f"The path ends in {period}. {ending.outcome}")
            break
    notes = [x for x in notes if x.removeprefix("In the baseline: ") not in notes_on(economy)]
    description = path.description if is_stress_path else ""
    return Projection(
        start, solutions, baseline, description, (*notes, *notes_on(economy)), applied
    )
