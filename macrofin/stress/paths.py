"""Stress tests over several periods: every table by period, and how low each sector goes."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from macrofin.display import numbers, words
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import format_of, grid
from macrofin.display.notes import (
    WARNING,
    Note,
    gathered,
    led_by,
    notes_of,
)
from macrofin.display.progress import tracked
from macrofin.display.result import Result, noted
from macrofin.errors import InputError, listing, located, unknown
from macrofin.feedback.spiral import AnyRule, Spiral, aftermath_of, rounds_of, stacked_sales
from macrofin.model import fields
from macrofin.model.cautions import capital_cautions
from macrofin.model.economy import AnyShock, Economy, columns_in, notes_on
from macrofin.model.names import name_of
from macrofin.results.findings import called, kinds_in, probability_terms
from macrofin.results.indicators import (
    CAPITAL_RATIO,
    INDICATORS,
    INSOLVENCY,
    LEVERAGE_RATIO,
    capital_measure,
    in_breach,
    with_one_danger,
)
from macrofin.results.solution import Comparison, Solution, solve
from macrofin.results.tables import headline_totals, named_rows
from macrofin.shocks.interface import Scenario, callables
from macrofin.shocks.prices import RateChange
from macrofin.stress.drivers import Driven, shocks_from
from macrofin.stress.scenarios import apply_scenario, solution_after
from macrofin.stress.study import StressPath, Study, shocks_by_period

_MOST_SECTORS_SHOWN = 12
_VISIBLE_GAIN = 0.001  # of a ratio
AnyPath: TypeAlias = Mapping[Any, AnyShock | Sequence[AnyShock]] | StressPath | str
MOST_PERIODS = 1200
MOST_ROWS = 20_000_000  # sectors times periods


@frozen(eq=False, slots=False, repr=False)
class Projection(Result):
    """An economy, period by period. Each period looks one whole horizon ahead.

    Attributes:
        base: The solution before the first period.
        solutions: By period.
        baseline: The projection of the baseline path, or None.
        description: The path's own.
        notes: What to beware of, such as feedback that ran away and ended the path early.
        spirals: For each period that has feedback, where that led.
    """

    base: Solution
    solutions: Mapping[Hashable, Solution]
    baseline: "Projection | None"
    description: str
    notes: tuple[Note, ...]
    spirals: Mapping[Hashable, Spiral]
    _scenarios: Mapping[Hashable, Scenario]

    @cached_property
    def sectors(self) -> pd.DataFrame:
        """As in `Solution`, with `period` leading the index."""
        return _stacked({period: each.sectors for period, each in self.solutions.items()})

    @cached_property
    def debts(self) -> pd.DataFrame:
        """Likewise."""
        return _stacked({period: each.debts for period, each in self.solutions.items()})

    @cached_property
    def guarantees(self) -> pd.DataFrame:
        """Likewise."""
        return _stacked({period: each.guarantees for period, each in self.solutions.items()})

    @cached_property
    def worst(self) -> pd.DataFrame:
        """By sector, its `worst_period` with some of that period's indicators, and `first_breach`.

        The worst period has the lowest `capital_ratio`, or, unless the sector has that in every
        period, the lowest `leverage_ratio`.
        A breach is a `shortfall`, or a negative net worth. With none, `first_breach` is None.
        """
        rows = self.sectors.reset_index().astype({"period": object})
        capital = rows[capital_measure(rows.columns)]
        is_weighted = capital.notna().groupby(rows["sector"]).transform("all")
        capital = capital.where(is_weighted, rows[LEVERAGE_RATIO])
        lowest = rows.loc[capital.groupby(rows["sector"], sort=False).idxmin()].set_index("sector")
        shown = ["net_worth", LEVERAGE_RATIO, CAPITAL_RATIO, "shortfall", "default_probability"]
        table = lowest.filter(["period", *shown]).rename(columns={"period": "worst_period"})
        breaches = rows[in_breach(rows)][::-1]
        first = dict(zip(breaches["sector"], breaches["period"], strict=True))
        table["first_breach"] = pd.Series(map(first.get, table.index), table.index, object)
        return table.join(lowest[INSOLVENCY])

    @cached_property
    def gaps(self) -> Mapping[str, pd.DataFrame]:
        """The three tables less the baseline's, by their names. Empty if there is no baseline."""
        gaps = {}
        for name in INDICATORS if self.baseline is not None else ():
            ours, theirs = getattr(self, name), getattr(self.baseline, name)
            if name == "guarantees":  # one that only the other path has is worth nothing
                rows = _in_either(self.solutions, getattr(self.baseline, "solutions", {}))
                ours, theirs = (table.reindex(rows, fill_value=0) for table in (ours, theirs))
            theirs = theirs.reindex(index=ours.index, columns=ours.columns)
            gaps[name] = ours.where(ours != theirs, 0) - theirs.where(ours != theirs, 0)
        return gaps

    def totals(self, by: Literal["kind", "group"] = "kind") -> pd.DataFrame:
        """Each period's totals, by kind or by kind within each group. Default: by kind.

        Returns:
            The table of `Solution.totals`, with `period` leading its index.

        Example:
            >>> economy = mf.load("five-banks").economy
            >>> path = mf.project(economy, {2026: mf.AssetFall(kind="bank", amount=1)})
            >>> path.totals()["sector_count"].to_dict()
            {(2026, 'bank'): 5, (2026, 'public'): 1}
        """
        return _stacked({period: each.totals(by) for period, each in self.solutions.items()})

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {name: getattr(self, name) for name in (*INDICATORS, "worst")}
        tables["totals_by_kind"] = self.totals()
        if any(sector.group for sector in self.base.economy.sectors):
            tables["totals_by_group"] = self.totals("group")
        return (
            tables
            | {f"{name}_gap": table for name, table in self.gaps.items()}
            | stacked_sales(self.spirals, "period")
        )

    def _blocks(self) -> list[Block]:
        kind, ratio = watched_capital(self)
        ratios, name = capital_by_period(self, kind, ratio), ratio.replace("_", " ")
        weakest = ratios.min(axis=1).nsmallest(_MOST_SECTORS_SHOWN).index
        blocks: list[Block] = [Paragraph(self._verdict(kind, ratio)), *noted(self.notes)]
        totals = headline_totals(self.totals().xs(kind, level="kind")).drop(columns="sector_count")
        if self.baseline is not None:
            in_baseline = self.baseline.totals().xs(kind, level="kind")[ratio]
            totals[f"baseline_{ratio}"] = in_baseline.reindex(totals.index)
        blocks += grid(f"In total, for {called(self._of_kind(kind), kind)}", totals, most_rows=60)
        title = "Each one's worst period"
        if len(weakest) < len(ratios):
            title = f"The {len(weakest)} with the lowest {name}"
        terms = probability_terms(self.base.economy.horizon)
        return blocks + grid(
            f"{title} (probabilities are {terms})", with_one_danger(self.worst.loc[weakest])
        )

    def _runs(self) -> str:
        """The first period in which any sector is run, and the first in which any fails."""
        told = []
        for name, what in [
            ("withdrawn", "The first run is on"),
            ("failed", "The first failure is of"),
        ]:
            for period, ending in self.spirals.items():
                happened = aftermath_of(ending, len(rounds_of(ending)) - 1).total(name) > 0
                if happened.any():
                    told.append(
                        f"{what} {words.series(ending.solution.sectors.index[happened])}, in "
                        f"{period}."
                    )
                    break
        return words.sentences(*told)

    def _of_kind(self, kind: str) -> list[str]:
        return [sector.name for sector in self.base.economy.sectors if sector.kind == kind]

    def _verdict(self, kind: str, ratio: str) -> str:
        totals, form = self.totals().xs(kind, level="kind"), format_of(ratio)
        lowest, last, start = (
            totals[ratio].idxmin(),
            totals.index[-1],
            self.base.totals().loc[kind],
        )
        began = f"from {form(start[ratio])} " if ratio in start else ""
        low = ", its lowest"
        if lowest != last:
            low = f", and is lowest in {lowest}, at {form(totals[ratio][lowest])}"
        names = self._of_kind(kind)
        sentences = [
            self.description,
            f"The {ratio.replace('_', ' ')} of {called(names, kind)} goes {began}to "
            f"{form(totals[ratio].iloc[-1])} in {last}{low}.",
        ]
        if totals[ratio][lowest] == -np.inf:
            sentences[-1] = f"No assets are left to {called(names, kind)} in {lowest}."
        sentences.append(self._runs())
        breached = self.worst["first_breach"].reindex(names).dropna()
        has_hurdle = "shortfall" in totals
        line = "the hurdle" if has_hurdle else "a net worth of 0"
        if (
            has_hurdle
            and (
                self.sectors["shortfall"][list(zip(breached, breached.index, strict=True))] == 0
            ).any()
        ):
            line += " or a net worth of 0"
        if breached.empty:
            sentences.append(f"{'None goes' if len(names) > 1 else 'It never goes'} below {line}.")
        else:
            first = next(period for period in self.solutions if period in set(breached))
            sentences.append(
                f"{len(breached):,} of {len(names):,} go{'es' * (len(breached) == 1)} below "
                f"{line}, first {words.series(breached.index[breached == first])} in {first}."
            )
        if has_hurdle and totals["shortfall"].any():
            most = totals["shortfall"].idxmax()
            amount = words.amount(totals["shortfall"][most], self.base.economy.unit)
            sentences.append(f"The capital shortfall is largest in {most}, at {amount}.")
        return words.sentences(*sentences)


def scenarios_in(projection: Projection) -> Mapping[Hashable, Scenario]:
    """Each period's shocks and feedback rules."""
    return projection._scenarios


def comparison_in(projection: Projection, period: Hashable) -> Comparison:
    """A period beside the base, with all that feedback rules have added by then told apart."""
    base, without_rules = projection.base, None
    so_far = list(projection._scenarios.values())[: list(projection.solutions).index(period) + 1]
    if any(each.feedback for each in so_far):
        shocks = (shock for each in so_far for shock in each.shocks)
        without_rules = solve(base.economy.apply(*shocks), equilibrium=base.equilibrium)
    return Comparison(projection.solutions[period], base, None, without_rules)


def watched_capital(projection: Projection) -> tuple[str, str]:
    """The kind of sector, and the ratio, that a reader asks about first."""
    totals = next(iter(projection.solutions.values())).totals()
    kind = "bank" if "bank" in totals.index else totals[LEVERAGE_RATIO].fillna(1).idxmin()
    paths = filter(None, [projection, projection.baseline])
    is_weighted = all(
        sector.risk_weighted_assets is not None
        for path in paths
        for solution in path.solutions.values()
        for sector in solution.economy.sectors
        if sector.kind == kind
    )
    return kind, CAPITAL_RATIO if is_weighted else LEVERAGE_RATIO


def notes_on_capital(projection: Projection) -> tuple[Note, ...]:
    """Where the watched capital is not what it seems."""
    kind, ratio = watched_capital(projection)
    columns = columns_in(projection.base.economy)
    is_watched = (kinds_in(projection.base.economy) == kind).to_numpy()
    misstated = () if capital_cautions(columns) else capital_cautions(columns, is_watched)
    return (*misstated, *_gains_from_the_rate(projection, kind, ratio))


def _gains_from_the_rate(projection: Projection, kind: str, ratio: str) -> Iterator[Note]:
    """Such a gain can hide a scenario's losses. The note is on the period that is worst without."""
    start, flattered = projection.base.economy.rate, {}
    solutions = projection.solutions
    for period, each in tracked(solutions.items(), len(solutions), "Repricing"):
        if each.economy.rate != start and columns_in(each.economy).has_durations:
            unmoved = solve(RateChange(to=start)(each.economy), equilibrium=each.equilibrium)
            without, moved = (x.totals()[ratio][kind] for x in (unmoved, each))
            if moved > without + _VISIBLE_GAIN:
                flattered[period] = without, moved, each.economy.rate
    if flattered:
        period = min(flattered, key=flattered.__getitem__)
        without, moved, rate = map(numbers.percent, flattered[period])
        yield (
            Note(
                f"The risk-free rate goes from {numbers.percent(start)} to {rate} in {period}, "
                "which adds to capital by repricing assets and debts. At the first rate, that "
                f"period's {ratio.replace('_', ' ')} would be {without}, and not {moved}. What "
                "the rate does to income counts only if you give it.",
                "gain_from_rate",
                WARNING,
            )
        )


def capital_by_period(projection: Projection, kind: str, ratio: str) -> pd.DataFrame:
    """That ratio, with a row for each such sector that has it and a column for each period."""
    table = pd.DataFrame({period: x.sectors[ratio] for period, x in projection.solutions.items()})
    return table.reindex(projection._of_kind(kind)).dropna(how="all")


def _in_either(ours: Mapping[Hashable, Solution], theirs: Mapping[Hashable, Solution]) -> pd.Index:
    """The guarantees that either path has, in the periods that both reach."""
    both = {
        period: ours[period].guarantees.combine_first(theirs[period].guarantees)
        for period in ours
        if period in theirs
    }
    return _stacked(both).index


def _stacked(tables: Mapping[Hashable, pd.DataFrame]) -> pd.DataFrame:
    """The tables in the order given, which is that of time however the labels would sort."""
    table = pd.concat(list(tables.values()))
    periods = pd.Series(list(tables)).repeat([len(each) for each in tables.values()])
    levels = {name: table.index.get_level_values(name).to_numpy() for name in table.index.names}
    return table.set_axis(named_rows({"period": periods.to_numpy(), **levels}))


def project(
    economy: Economy | Study,
    path: AnyPath,
    *,
    feedback: AnyRule | Sequence[AnyRule] = (),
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
    return evolve(found, notes=gathered(found.notes, notes_on_capital(found)))


def _periods(
    economy: Economy, path: Any, table: Any, history: Any
) -> Mapping[Hashable, Sequence[AnyShock]]:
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
    periods: Mapping[Hashable, Sequence[AnyShock]],
    feedback: Sequence[AnyRule],
    equilibrium: Literal["best", "worst"],
    baseline: Projection | None,
) -> Projection:
    fields.whole(1, MOST_PERIODS)(len(periods), "the number of periods")
    rows = len(periods) * len(economy.sectors)
    fields.whole(0, MOST_ROWS)(rows, "the number of sectors times the number of periods")
    is_stress_path = isinstance(path, StressPath)
    feedback = (*(path.feedback if is_stress_path else ()), *feedback)
    start, solutions, applied = solve(economy, equilibrium=equilibrium), {}, {}
    notes, spirals = list[Note](), dict[Hashable, Spiral]()
    for period, steps in tracked(periods.items(), len(periods), "Projecting"):
        scenarios = [step for step in steps if isinstance(step, Scenario)]
        rules = [*(rule for scenario in scenarios for rule in scenario.feedback), *feedback]
        shocks = [evolve(x, feedback=()) if isinstance(x, Scenario) else x for x in steps]
        with located(f"period {period}"):
            applied[period] = Scenario(shocks, feedback=rules)
            economy, ending = apply_scenario(economy, applied[period], equilibrium)
            solutions[period] = solution_after(economy, ending, equilibrium)
            if economy.horizon != start.economy.horizon:
                raise InputError("the horizon stays constant along a path, so set it beforehand")
            if set(solutions[period].sectors.index) != set(start.sectors.index):
                raise InputError("the sectors stay the same along a path, so merge them beforehand")
        spirals |= {} if ending is None else {period: ending}
        if ending is not None and not ending.settled:
            notes.append(Note(f"The path ends in {period}. {ending.outcome}", "unsettled", WARNING))
            break
    theirs = (x for x in notes_of(baseline) if x not in notes_on(economy))
    notes = [*(led_by("In the baseline", note) for note in theirs), *notes]
    description = path.description if is_stress_path else ""
    return Projection(
        start, solutions, baseline, description, (*notes, *notes_on(economy)), spirals, applied
    )
