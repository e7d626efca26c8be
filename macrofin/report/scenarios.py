"""The pages for a solution, a comparison, a study's scenarios, a path and an attribution."""

import textwrap
from collections.abc import Sequence
from functools import partial

from attrs import evolve

from macrofin import plot
from macrofin.display import numbers, words
from macrofin.display.blocks import Block, Folded, Heading, Paragraph
from macrofin.display.frames import grid
from macrofin.display.notes import (
    Note,
    as_notes,
)
from macrofin.display.result import blocks_of, without_notes
from macrofin.errors import MacrofinError
from macrofin.feedback.spiral import Spiral, blocks_on_sales, has_markets_or_runs, story_of
from macrofin.model.economy import Economy, columns_in
from macrofin.model.sectors import EQUITY
from macrofin.plot.graph import network_size
from macrofin.plot.loss_flows import FLOWS_SIZE, loss_flows
from macrofin.plot.shocks import MOST_BALANCE_SHEETS
from macrofin.report.assumptions import assumptions_of, diagnostics_of, in_words, provenance_of
from macrofin.report.briefing import (
    MOST_PICTURED,
    Briefing,
    Case,
    Picture,
    as_printed,
    page_with_notes,
)
from macrofin.report.summary import changes_in
from macrofin.results.findings import (
    BANK,
    PUBLIC,
    introduced,
    kinds_in,
    most_endangered,
    probability_terms,
    verdict,
)
from macrofin.results.indicators import capital_measure, danger_measure, with_one_danger
from macrofin.results.solution import Comparison, Solution, findings
from macrofin.results.statements import MOST_ACCOUNTS
from macrofin.results.tables import headline_totals
from macrofin.sensitivity.attribution import Attribution, attribute, borne_losses, repayment_notes
from macrofin.shocks.interface import Scenario
from macrofin.stress.paths import Projection, comparison_in, scenarios_in, watched_capital
from macrofin.stress.scenarios import StudyRun, comparisons_in
from macrofin.stress.study import BASE, Study

_MOST_ASSUMPTIONS_NAMED, _LONGEST_SHOCKS = 8, 2000
RULES_ARE_DIRECT = Note(
    "The shocks that its rules added count as direct here, beside the first ones.",
    "feedback_counts_as_direct",
)
_MANY_BANKS = 5


def solution_briefing(solution: Solution) -> Briefing:
    """Who is in danger, the network, and the accounts."""
    economy = solution.economy
    return evolve(
        as_printed(solution, economy.name or "Balance sheets", _networks(solution)),
        findings=[Paragraph(verdict(solution))],
        details=_tables(solution),
        assumptions=lambda: assumptions_of(economy),
        diagnostics=lambda: diagnostics_of({BASE: solution}),
        economy=economy,
    )


def comparison_briefing(comparison: Comparison) -> Briefing:
    """What one shock did."""
    after, base = comparison.solution, comparison.base
    return Briefing(
        after.economy.name or "The effect of a shock",
        [Paragraph(findings(comparison))],
        _tables(comparison),
        comparison.tables(),
        lambda: [*_networks(after, " after the shock"), *_shock_pictures(comparison)],
        lambda: assumptions_of(after.economy),
        lambda: diagnostics_of({BASE: base, "shocked": after}),
        economy=after.economy,
        cases=[Case("", comparison)],
        gist="",
    )


def study_briefing(solved: StudyRun) -> Briefing:
    """The base, and then each scenario beside it."""
    study, base = solved.study, solved.solutions[BASE]
    opening, *further = study.description.split("\n\n")
    state = verdict(base)
    start = words.sentences(opening, f"Before any shock, {state[0].lower()}{state[1:]}")
    found: list[Block] = [Paragraph(start)]
    details: list[Block] = [Heading(BASE), *_tables(base)]
    cases = list[Case]()
    for name, comparison in comparisons_in(solved).items():
        scenario, spiral = study.scenarios[name], solved.spirals.get(name)
        told = words.sentences(scenario.description, story_of(spiral) if spiral else "")
        shocks = textwrap.shorten(_steps(scenario), _LONGEST_SHOCKS)
        cases.append(Case(name, comparison, told, shocks))
        found += [Heading(name), Paragraph(words.sentences(told, findings(comparison)))]
        sales = blocks_on_sales(spiral) if spiral and has_markets_or_runs(spiral) else []
        details += [Heading(name), *sales, *_tables(comparison)]
    page = Briefing(
        study.economy.name or "Scenarios",
        found,
        details,
        solved.tables(),
        lambda: _study_pictures(solved, cases),
        lambda: [
            *provenance_of(study),
            *assumptions_of(study.economy),
            *(Paragraph(f"Scenario {case.name}: {case.shocks}.") for case in cases),
        ],
        lambda: diagnostics_of(solved.solutions),
        economy=study.economy,
        cases=cases,
    )
    page = page_with_notes(page, solved.notes)
    return page_with_notes(
        page, [*as_notes(filter(None, further), "description"), *_unestimated(study)]
    )


def _study_pictures(solved: StudyRun, cases: Sequence[Case]) -> list[Picture]:
    pictures = _networks(solved.solutions[BASE], " in the base case")
    for case in cases[:MOST_PICTURED]:
        pictures += _shock_pictures(case.comparison, f"{case.name}: ")
        if spiral := solved.spirals.get(case.name):
            draw = partial(plot.rounds, spiral, of=danger_measure(spiral.sectors))
            usual = [Picture(f"{case.name}: the feedback", draw)]
            pictures += run_pictures(spiral, f"{case.name}: ") or usual
    return pictures


def run_pictures(spiral: Spiral, lead: str = "") -> list[Picture]:
    """How a run or a fire sale spread, if there was one, and what it does to capital."""
    if not has_markets_or_runs(spiral):
        return []
    outcomes = spiral.outcomes
    pictures = {
        "the cascade, round by round": plot.cascade if outcomes["repaid"].any() else None,
        "capital with and without a run": plot.capital_in_run
        if (outcomes["run"] | outcomes["runnable"]).any()
        else None,
    }
    return [
        Picture(lead + title, partial(draw, spiral)) for title, draw in pictures.items() if draw
    ]


def _unestimated(study: Study) -> list[Note]:
    """The figures that came neither from the data nor from the user."""
    edited = {"horizon": study.economy.horizon, "correlation": study.economy.correlation}
    left = [
        x.assumption.replace("_", " ")
        for x in study.assumptions
        if x.value == x.default == edited.get(x.assumption, x.value)
    ]
    if not left:
        return []
    named = f" ({words.series(left, len(left))})" * (len(left) <= _MOST_ASSUMPTIONS_NAMED)
    return [
        Note(
            f"The results rest on {numbers.counted(len(left), 'assumption')}{named} left at the "
            "default, and not estimated from the data. The full briefing lists every value and its "
            "reason under Assumptions.",
            "default_assumptions",
        )
    ]


def path_briefing(path: Projection) -> Briefing:
    """Capital period by period. Its worst period stands beside other cases."""
    economy, picture = path.base.economy, partial(plot.capital_over_time, path)
    page = as_printed(
        path, economy.name or "A path", [Picture("Capital, period by period", picture)]
    )
    period, last = list(path.solutions.items())[-1]
    kind, ratio = watched_capital(path)
    worst = path.totals().xs(kind, level="kind")[ratio].idxmin()
    details = list(page.details)
    if len(path.worst) > MOST_ACCOUNTS:
        title = f"Every sector's worst period ({_probabilities(last)})"
        details += grid(title, with_one_danger(path.worst).sort_values(ratio, kind="stable"))
    if "totals_by_group" in page.data:
        details += grid(f"By group in {period}", headline_totals(last.totals("group")))
    method = (
        "Each period's shocks fall on the economy that the last one left. The horizon and all "
        "durations stay constant, and nothing accrues by itself. The inputs are those at the start."
    )
    shocks = ". ".join(f"In {when}: {_steps(x)}" for when, x in scenarios_in(path).items())
    shocks, notes = textwrap.shorten(shocks, _LONGEST_SHOCKS), []
    try:
        comparison = comparison_in(path, worst)
    except MacrofinError:
        comparison = path.solutions[worst].compare(path.base)
        notes = [
            Note(
                "The path cannot run without its feedback rules, so their losses count as direct.",
                "feedback_counts_as_direct",
            )
        ]
    page = evolve(
        page,
        details=details,
        assumptions=lambda: [Paragraph(method), Paragraph(f"{shocks}."), *assumptions_of(economy)],
        diagnostics=lambda: diagnostics_of({"start": path.base, str(period): last}),
        economy=economy,
        cases=[Case(str(worst), comparison, path.description, shocks, is_period=True)],
    )
    return page_with_notes(page, notes)


def _steps(scenario: Scenario) -> str:
    return "; then ".join(map(in_words, [*scenario.shocks, *scenario.feedback])) or "no shock"


def _probabilities(solution: Solution) -> str:
    return f"probabilities are {probability_terms(solution.economy.horizon)}"


def _tables(result: Solution | Comparison) -> list[Block]:
    """What it prints. That leaves sectors out of a large economy, so all of them come first."""
    solution = result if isinstance(result, Solution) else result.solution
    printed, sectors = list(as_printed(result).details), solution.sectors
    if len(sectors) <= MOST_ACCOUNTS:
        return printed
    ratio, danger = capital_measure(sectors.columns), danger_measure(sectors)
    if isinstance(result, Solution):
        table = sectors.assign(kind=kinds_in(solution.economy)).loc[most_endangered(sectors)]
        shown = ["total_assets", "net_worth", ratio, "shortfall", danger]
    else:
        table = changes_in(result)["sectors"]
        shown = ["net_worth_change", f"base_{ratio}", f"shocked_{ratio}", "shocked_shortfall"]
        shown += [f"base_{danger}", f"shocked_{danger}"]
    title = f"Every sector, most endangered first ({_probabilities(solution)})"
    chances = {name: words.chance for name in shown if name.endswith("probability")}
    return [
        *grid(title, table.filter(["kind", *shown]), chances),
        Folded("Balance sheets", printed),
    ]


def _networks(solution: Solution, when: str = "") -> list[Picture]:
    pictures = [
        Picture(f"The network{when}", partial(plot.network, solution), network_size(solution))
    ]
    if len(solution.sectors) > MOST_ACCOUNTS and any(columns_in(solution.economy).layout.groups):
        draw, size = partial(plot.network, solution, by="group"), network_size(solution, "group")
        pictures.append(Picture(f"The network{when}, by group", draw, size))
    return pictures


def _shock_pictures(comparison: Comparison, lead: str = "") -> list[Picture]:
    """Before and after, and who bears the loss."""
    after, base = comparison.solution, comparison.base
    whose = "each sector" if len(after.sectors) <= MOST_BALANCE_SHEETS else "the most endangered"
    pictures = [Picture(f"{lead}the claims on {whose}", partial(plot.balance_sheets, after, base))]
    if set(after.sectors.index) == set(base.sectors.index) and not repayment_notes(
        after, base, is_netted=True
    ):
        flows = loss_pictures(attribute(after, base))[:1]
        pictures += [evolve(each, caption=lead + each.caption) for each in flows]
    return pictures


def _many_banks(economy: Economy) -> list[str]:
    """The banks, if there are enough to draw them alone. States would dwarf them."""
    kinds = kinds_in(economy)
    banks = list(kinds.index[kinds == BANK])
    return banks if len(banks) >= _MANY_BANKS else []


def loss_pictures(bearing: Attribution) -> list[Picture]:
    """The flow of a loss, and its bearers."""
    if loss_flows(bearing).empty:
        return []
    economy = bearing._solution.economy
    kind = BANK if _many_banks(economy) else None
    bearers = partial(plot.bearers, bearing, kind=kind, unit=economy.unit)
    subject = plot.flows, bearing._solution, bearing._base
    return [
        Picture("how the loss flows", partial(plot.flows, bearing), FLOWS_SIZE, subject),
        Picture("who bears the loss" + ", among banks' claims" * bool(kind), bearers),
    ]


def attribution_briefing(bearing: Attribution) -> Briefing:
    """Who bears a shock's loss, and how it travelled."""
    solution, base = bearing._solution, bearing._base
    trace, unit = solution.trace(base), solution.economy.unit
    verdict, *details = blocks_of(bearing)
    banks = _many_banks(solution.economy)
    draw = partial(plot.rounds, trace, sectors=banks or None, unit=unit)
    rounds = Picture(f"Equity{' of banks' * bool(banks)}, round by round", draw)
    page = Briefing(
        "Who bears the loss",
        [Paragraph(_bearers_in_words(bearing)), verdict],
        [*details, *without_notes(blocks_of(trace))],
        bearing.tables() | {f"{table}_by_round": rows for table, rows in trace.tables().items()},
        lambda: [*loss_pictures(bearing), rounds],
        lambda: assumptions_of(solution.economy),
        lambda: diagnostics_of({BASE: base, "shocked": solution}),
        economy=solution.economy,
        gist=_bearers_in_words(bearing),
    )
    # Whoever was repaid would be named as a loser. The note says so, but it makes no headline.
    return (
        evolve(page, findings=[verdict], gist="")
        if repayment_notes(solution, base, is_netted=True)
        else page
    )


def _bearers_in_words(bearing: Attribution) -> str:
    lost = borne_losses(bearing)
    is_owner = lost.index.get_level_values("claim") == EQUITY
    lost = lost.groupby([lost.index.get_level_values("sector"), is_owner]).sum()
    largest = lost[lost > 1e-9 * bearing._base.sectors["total_assets"].max()].nlargest(3)
    if largest.empty:
        return "In the end, no claim loses value."
    economy = bearing._solution.economy
    kinds, each = kinds_in(economy), []
    for sector, owns, loss in largest.reset_index().itertuples(index=False):
        name = introduced(sector, kinds[sector])
        owners = {PUBLIC: f"the taxpayers behind {name}", "household": name}
        whom = f"the outside {'owners' if owns else 'creditors'} of {name}"
        whom = owners.get(kinds[sector], whom) if owns else whom
        each.append(f"{whom} ({words.short_amount(loss, economy.unit)})")
    is_outside = any(told.startswith("the outside") for told in each)
    return words.sentences(
        f"Once all is passed on, the largest losses end with {words.series(each)}.",
        "These are falls in market value, so they count defaults that may not happen.",
        "“Outside” means all whom the study leaves out, such as foreigners." * is_outside,
    )
