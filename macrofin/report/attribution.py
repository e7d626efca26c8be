"""The page for an attribution."""

from functools import partial

from attrs import evolve

from macrofin import plot
from macrofin.display import words
from macrofin.display.blocks import Paragraph
from macrofin.display.result import blocks_of
from macrofin.engine.findings import BANK, PUBLIC, introduced, kinds_in
from macrofin.model.economy import Economy
from macrofin.model.sectors import EQUITY
from macrofin.model.study import BASE
from macrofin.plot.loss_flows import FLOWS_SIZE, loss_flows
from macrofin.report.assumptions import assumptions_of, diagnostics_of
from macrofin.report.briefing import Briefing, Picture
from macrofin.sensitivity.attribution import Attribution, borne_losses
from macrofin.sensitivity.repayments import repayment_notes

RULES_ARE_DIRECT = "The shocks that its rules added count as direct here, beside the first ones."
_MANY_BANKS = 5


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
        [*details, *blocks_of(trace)],
        bearing.tables() | {f"{table}_by_round": rows for table, rows in trace.tables().items()},
        lambda: [*loss_pictures(bearing), rounds],
        lambda: assumptions_of(solution.economy),
        lambda: diagnostics_of({BASE: base, "shocked": solution}),
        economy=solution.economy,
        gist=_bearers_in_words(bearing),
    )
    # Whoever was repaid would be named as a loser. The note says so, but it makes no headline.
    return evolve(page, findings=[verdict], gist="") if repayment_notes(solution, base) else page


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
