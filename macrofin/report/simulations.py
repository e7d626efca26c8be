"""The pages for one simulation, and for several scenarios' simulations."""

from collections.abc import Mapping
from functools import partial

from attrs import evolve

from macrofin import plot
from macrofin.display import numbers, words
from macrofin.display.blocks import Block, Heading, Paragraph
from macrofin.display.result import blocks_of
from macrofin.report.assumptions import JOINT, assumptions_of, stated
from macrofin.report.briefing import MOST_PICTURED, Briefing, Picture, as_printed, page_with_notes
from macrofin.results.findings import probability_terms
from macrofin.simulation.result import (
    LEVEL,
    Simulation,
    Simulations,
    cautions_on,
    independence_in,
    losses_in,
)
from macrofin.stress.study import BASE


def simulation_briefing(run: Simulation) -> Briefing:
    """The chance of defaults, the values at risk, and the tail of each loss."""
    economy = run.economy
    terms = probability_terms(economy.horizon, run.measure)
    pictures = [
        Picture(f"{name} ({terms})", partial(plot.loss_distribution, each, unit=economy.unit))
        for name, each in list(losses_in(run).items())[:MOST_PICTURED]
        if each.standard_deviation
    ]
    sampling = (
        f"{run.paths:,} paths were settled at their {run.equilibrium} equilibrium, under the "
        f"{run.measure} measure. Standard errors come from the scatter of independent blocks of "
        "paths. A probability after < was seen too rarely, and is a 95% upper bound."
    )
    page = evolve(
        as_printed(run, economy.name or "Joint valuation", pictures),
        assumptions=lambda: [
            *assumptions_of(economy, JOINT),
            *stated("Other settings", run.settings),
        ],
        diagnostics=lambda: [Paragraph(sampling)],
        economy=economy,
    )
    return page_with_notes(page, cautions_on(run))


def simulations_briefing(result: Simulations) -> Briefing:
    """Each scenario's findings and pictures, with the first one's assumptions."""
    pages = {name: simulation_briefing(run) for name, run in result.runs.items()}
    found: list[Block] = []
    for name, page in pages.items():
        promised, value = map(
            numbers.number, result.runs[name].guarantees[["promised", "value"]].sum()
        )
        worth = f" Guarantees promise {promised}, and are worth {value}." if promised != "0" else ""
        told = next(x for x in page.findings if isinstance(x, Paragraph))
        found += [Heading(name), Paragraph(told.text + worth)]
    pictures = [
        evolve(x, caption=f"{name}: {x.caption}")
        for name, page in pages.items()
        for x in page.pictures()
    ]
    first, page = next(iter(pages.items()))
    whole = evolve(
        page,
        findings=found,
        details=blocks_of(result),
        data=result.tables(),
        pictures=lambda: pictures[:MOST_PICTURED],
        assumptions=lambda: [Heading(first), *page.assumptions()],
        gist=_gist(result.runs),
    )
    return page_with_notes(whole, [note for each in pages.values() for note in each.notes])


def _gist(runs: Mapping[str, Simulation]) -> str | None:
    """The first loss's mean and value at risk, to no more digits than sampling bears."""
    first = next(iter(runs.values()))
    loss = next(iter(losses_in(first)), None)
    if loss is None:
        return None
    told = []
    for name, run in runs.items():
        if loss in (losses := losses_in(run)):
            mean, tail = (
                words.short_amount(float(f"{x:.2g}"), run.economy.unit, digits=2)
                for x in (losses[loss].mean, losses[loss].value_at_risk(LEVEL))
            )
            when = "With no shock applied" if name == BASE else f"In “{name}”"
            told.append(
                f"{when}, {loss} averages about {mean} over {words.years(run.economy.horizon)}, "
                f"and its {run.measure} {LEVEL:.0%} value at risk is about {tail}."
            )
    meaning = f"Only the worst {1 - LEVEL:.0%} of outcomes can exceed that."
    return words.sentences(*told, meaning, max(map(independence_in, runs.values())))
