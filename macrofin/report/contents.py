"""The page for each kind of result."""

from functools import partial, singledispatch

import numpy as np
from attrs import evolve

from macrofin import plot
from macrofin.calibration.spreads import SpreadModel
from macrofin.display.blocks import Paragraph
from macrofin.display.notes import (
    notes_of,
)
from macrofin.display.result import Result
from macrofin.feedback.spiral import Spiral
from macrofin.report.assumptions import stated
from macrofin.report.briefing import Briefing, Picture, as_printed, page_with_notes
from macrofin.report.scenarios import (
    attribution_briefing,
    comparison_briefing,
    path_briefing,
    run_pictures,
    solution_briefing,
    study_briefing,
)
from macrofin.report.simulations import simulation_briefing, simulations_briefing
from macrofin.report.sovereigns import sovereigns_briefing, sustainability_briefing
from macrofin.results.solution import Comparison, Solution
from macrofin.results.trace import Trace
from macrofin.sensitivity.attribution import Attribution
from macrofin.simulation.distribution import LossDistribution
from macrofin.simulation.result import Simulation, Simulations
from macrofin.simulation.vulnerable_guarantee import GuaranteeValue, terms_of
from macrofin.sovereign.fiscal.valuation import SovereignValue
from macrofin.sovereign.sustainability.result import Sustainability
from macrofin.stress.paths import Projection
from macrofin.stress.scenarios import StudyRun


def briefing_of(result: Result) -> Briefing:
    """The parts of a page about this result, with its notes and its tables' among the findings."""
    page = _parts(result)
    return page_with_notes(page, notes_of(result, *page.data.values()))


@singledispatch
def _parts(result: Result) -> Briefing:
    return result if isinstance(result, Briefing) else as_printed(result)


_parts.register(Solution, solution_briefing)
_parts.register(Comparison, comparison_briefing)
_parts.register(StudyRun, study_briefing)
_parts.register(Projection, path_briefing)
_parts.register(Attribution, attribution_briefing)
_parts.register(Simulation, simulation_briefing)
_parts.register(Simulations, simulations_briefing)


@_parts.register
def _(result: SovereignValue) -> Briefing:
    return sovereigns_briefing(result.tables()["sovereigns"])


@_parts.register(Trace)
@_parts.register(Spiral)
def _(result: Trace | Spiral) -> Briefing:
    pictures = run_pictures(result) if isinstance(result, Spiral) else []
    pictures = pictures or [Picture("Equity", partial(plot.rounds, result))]
    page = as_printed(result, "Round by round", pictures)
    return evolve(page, economy=result.solution.economy) if isinstance(result, Spiral) else page


@_parts.register
def _(result: GuaranteeValue) -> Briefing:
    method = (
        "Both parties' assets are lognormal. At the horizon the guarantor pays the borrower's "
        "shortfall, or all that it has. Without guarantor_assets it cannot fail."
    )
    return evolve(
        as_printed(result, "The value of a guarantee"),
        assumptions=lambda: [Paragraph(method), *stated("Terms", terms_of(result))],
    )


@_parts.register
def _(result: LossDistribution) -> Briefing:
    return as_printed(
        result, "A loss", [Picture("Its tail", partial(plot.loss_distribution, result))]
    )


@_parts.register
def _(result: Sustainability) -> Briefing:
    return sustainability_briefing(result, as_printed(result, "Debt sustainability"))


@_parts.register
def _(result: SpreadModel) -> Briefing:
    market = result._quoted["spread"]
    draw = partial(plot.market_spreads, market * np.exp(-result._quoted["gap"]), market)
    caption = "The formula against the market, on the rows that it was fitted to"
    return as_printed(result, "A formula for spreads", [Picture(caption, draw)])
