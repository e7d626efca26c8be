"""The page for each kind of result."""

from collections.abc import Sequence
from functools import partial, singledispatch

from attrs import evolve

from macrofin import plot
from macrofin.display import numbers
from macrofin.display.blocks import Block, Heading, Paragraph
from macrofin.display.frames import grid
from macrofin.display.result import Result, blocks_of
from macrofin.engine.solution import Comparison, Solution, findings, verdict
from macrofin.engine.totals import headline_totals
from macrofin.engine.trace import Trace
from macrofin.model.study import BASE
from macrofin.plot.graph import network_size
from macrofin.report.assumptions import (
    JOINT,
    assumptions_of,
    diagnostics_of,
    in_words,
    provenance_of,
    stated,
)
from macrofin.report.briefing import Briefing, Picture, notes_of, opening_of, with_notes
from macrofin.report.sensitivity import attribution_briefing
from macrofin.report.sovereigns import sovereigns_briefing
from macrofin.report.sustainability import sustainability_briefing
from macrofin.sensitivity.attribution import Attribution, attribute
from macrofin.simulation.distribution import LossDistribution
from macrofin.simulation.result import Simulation
from macrofin.simulation.scenarios import Simulations
from macrofin.simulation.vulnerable_guarantee import GuaranteeValue, terms_of
from macrofin.sovereign.fiscal.valuation import SovereignValue
from macrofin.sovereign.sustainability.result import Sustainability
from macrofin.stress.feedback import Spiral
from macrofin.stress.projection import Projection
from macrofin.stress.scenarios import StudyRun

_MOST_PICTURED = 8  # scenarios, or guarantors


def _plain(result: Result, title: str = "Results", pictures: Sequence[Picture] = ()) -> Briefing:
    """What the result prints: its opening sentences are the findings."""
    blocks = blocks_of(result)
    opening = opening_of(blocks)
    return Briefing(title, opening, blocks[len(opening) :], result.tables(), pictures)


def briefing_of(result: Result) -> Briefing:
    """The parts of a page about this result, with its notes and its tables' among the findings."""
    page = _parts(result)
    return with_notes(page, notes_of(result, *page.data.values()))


@singledispatch
def _parts(result: Result) -> Briefing:
    return result if isinstance(result, Briefing) else _plain(result)


def _network(solution: Solution, caption: str = "The network") -> Picture:
    return Picture(caption, partial(plot.network, solution), network_size(solution))


def _shock_pictures(solution: Solution, base: Solution, name: str = "") -> list[Picture]:
    """Before and after, and who bears the loss."""
    lead, unit = f"{name}: " if name else "", solution.economy.unit
    pictures = [
        Picture(f"{lead}the claims on each sector", partial(plot.balance_sheets, solution, base))
    ]
    if set(solution.sectors.index) == set(base.sectors.index):
        bearing = attribute(solution, base)
        if bearing.bearers["loss"].abs().max() > 1e-9 * base.sectors["total_assets"].max():
            pictures.append(
                Picture(f"{lead}who bears the loss", partial(plot.bearers, bearing, unit=unit))
            )
    return pictures


def _units(solution: Solution) -> list[Block]:
    return (
        [Paragraph(f"Amounts are present values in {solution.economy.unit}.")]
        if solution.economy.unit
        else []
    )


@_parts.register
def _(result: Solution) -> Briefing:
    return evolve(
        _plain(result, result.economy.name or "Balance sheets", [_network(result)]),
        findings=[Paragraph(verdict(result)), *_units(result)],
        assumptions=lambda: assumptions_of(result.economy),
        diagnostics=lambda: diagnostics_of({BASE: result}),
    )


@_parts.register
def _(result: Comparison) -> Briefing:
    after, base = result.solution, result.base
    pictures = [_network(after, "The network after the shock"), *_shock_pictures(after, base)]
    return evolve(
        _plain(result, after.economy.name or "The effect of a shock", pictures),
        findings=[Paragraph(findings(result)), *_units(after)],
        assumptions=lambda: assumptions_of(after.economy),
        diagnostics=lambda: diagnostics_of({BASE: base, "shocked": after}),
    )


@_parts.register
def _(result: StudyRun) -> Briefing:
    study, base = result.study, result.solutions[BASE]
    opening, *further = study.description.split("\n\n")
    found: list[Block] = [Paragraph(f"{opening} {verdict(base)}".strip()), *_units(base)]
    found += map(Paragraph, [*further, *notes_of(base)])
    details: list[Block] = [Heading(BASE), *_plain(base).details]
    pictures, assumed = (
        [_network(base, "The network in the base case")],
        [*provenance_of(study), *assumptions_of(study.economy)],
    )
    for number, (name, solution) in enumerate(list(result.solutions.items())[1:]):
        scenario, comparison, spiral = (
            study.scenarios[name],
            solution.compare(base),
            result.spirals.get(name),
        )
        told = (scenario.description, spiral and spiral.outcome, findings(comparison))
        found += [Heading(name), Paragraph(" ".join(str(each) for each in told if each))]
        found += [Paragraph(x) for x in notes_of(solution, spiral) if x not in notes_of(base)]
        details += [Heading(name), *_plain(comparison).details]
        steps = "; then ".join(map(in_words, [*scenario.shocks, *scenario.feedback]))
        assumed.append(Paragraph(f"Scenario {name}: {steps or 'no shock'}."))
        if number < _MOST_PICTURED:
            pictures += _shock_pictures(solution, base, name)
            if spiral:
                pictures.append(
                    Picture(
                        f"{name}: the feedback",
                        partial(plot.rounds, spiral, of="default_probability"),
                    )
                )
    title = study.economy.name or "Scenarios"
    return Briefing(
        title,
        found,
        details,
        result.tables(),
        pictures,
        lambda: assumed,
        lambda: diagnostics_of(result.solutions),
    )


@_parts.register
def _(result: Attribution) -> Briefing:
    return attribution_briefing(result)


@_parts.register
def _(result: SovereignValue) -> Briefing:
    return sovereigns_briefing(result.tables()["sovereigns"])


@_parts.register(Trace)
@_parts.register(Spiral)
def _(result: Trace | Spiral) -> Briefing:
    return _plain(result, "Round by round", [Picture("Equity", partial(plot.rounds, result))])


@_parts.register
def _(result: GuaranteeValue) -> Briefing:
    method = (
        "Both parties' assets are lognormal. At the horizon the guarantor pays the borrower's "
        "shortfall, or all that it has. Without guarantor_assets it cannot fail."
    )
    return evolve(
        _plain(result, "The value of a guarantee"),
        assumptions=lambda: [Paragraph(method), *stated("Terms", terms_of(result))],
    )


@_parts.register
def _(result: LossDistribution) -> Briefing:
    return _plain(result, "A loss", [Picture("Its tail", partial(plot.loss_distribution, result))])


@_parts.register
def _(result: Simulation) -> Briefing:
    losses = {f"What {name} pays on its guarantees": each for name, each in result.payouts.items()}
    losses |= {} if result.portfolio is None else {"What the portfolio loses": result.portfolio}
    losses |= {} if result.system is None else {"What the system's debts lose": result.system}
    pictures = [
        Picture(caption, partial(plot.loss_distribution, each, unit=result.economy.unit))
        for caption, each in list(losses.items())[-_MOST_PICTURED:]
        if each.standard_deviation
    ]
    sampling = (
        f"{result.paths:,} paths were settled at their {result.equilibrium} equilibrium, under the "
        f"{result.measure} measure. Standard errors come from the scatter of independent blocks of "
        "paths. A probability after < was seen too rarely, and is a 95% upper bound."
    )
    return evolve(
        _plain(result, result.economy.name or "Joint valuation", pictures),
        assumptions=lambda: [
            *assumptions_of(result.economy, JOINT),
            *stated("Other settings", result.settings),
        ],
        diagnostics=lambda: [Paragraph(sampling)],
    )


@_parts.register
def _(result: Simulations) -> Briefing:
    pages = {name: briefing_of(run) for name, run in result.runs.items()}
    found: list[Block] = []
    for name, page in pages.items():
        promised, value = map(
            numbers.number, result.runs[name].guarantees[["promised", "value"]].sum()
        )
        worth = f" Guarantees promise {promised}, and are worth {value}." if promised != "0" else ""
        told, *notes = (x for x in page.findings if isinstance(x, Paragraph))
        found += [Heading(name), Paragraph(told.text + worth), *notes]
    pictures = [
        evolve(x, caption=f"{name}: {x.caption[0].lower()}{x.caption[1:]}")
        for name, page in pages.items()
        for x in page.pictures
    ]
    first, page = next(iter(pages.items()))
    return evolve(
        page,
        findings=found,
        details=blocks_of(result),
        data=result.tables(),
        pictures=pictures[:_MOST_PICTURED],
        assumptions=lambda: [Heading(first), *page.assumptions()],
    )


@_parts.register
def _(result: Sustainability) -> Briefing:
    return sustainability_briefing(result, _plain(result, "Debt sustainability"))


@_parts.register
def _(result: Projection) -> Briefing:
    economy, picture = result.start.economy, partial(plot.capital_over_time, result)
    page = _plain(result, economy.name or "A path", [Picture("Capital, period by period", picture)])
    period, last = list(result.solutions.items())[-1]
    if "totals_by_group" in page.data:
        by_group = grid(
            f"By group in {period}", headline_totals(last.totals("group")), most_rows=60
        )
        page = evolve(page, details=[*page.details, *by_group])
    method = (
        "Each period's shocks fall on the economy that the last one left. The horizon and all "
        "durations stay constant, and nothing accrues by itself. These are the inputs at the start."
    )
    return evolve(
        page,
        assumptions=lambda: [Paragraph(method), *assumptions_of(economy)],
        diagnostics=lambda: diagnostics_of({"start": result.start, str(period): last}),
    )
