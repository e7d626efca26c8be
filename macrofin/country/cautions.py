"""Notes on where a country's base case should not be taken at its word."""

from collections.abc import Iterator, Sequence

from macrofin.country.accounts import (
    BANKS,
    BORROWERS,
    CLAIMS,
    DEPOSITS,
    FIRMS,
    FUNDS,
    GOVERNMENT,
    OTHER_FINANCIAL,
)
from macrofin.country.assumptions import DEFAULTS, Assumptions
from macrofin.country.books import BALANCING, LEAST_CAPITAL, Books
from macrofin.country.economy import SURPLUSES, government_spread
from macrofin.display.notes import (
    REMARK,
    WARNING,
    Note,
    as_notes,
)
from macrofin.display.numbers import basis_points, number, percent
from macrofin.results.solution import Solution

_MOST_USUAL_CAPITAL, _DISTRESSED_SPREAD = 0.13, 0.03
# A percentage that is read as a fraction is about 100 times the default, and seldom small.
_SUSPECT_MULTIPLE, _LEAST_SUSPECT = 10, 0.05
_NORMAL_YEAR = Note(
    "Before any shock, private sectors' default probabilities are set to those of a normal year, "
    "and say nothing of this year's bad loans. Their spreads include no price for risk, and are "
    "below the market's. So rely on how far a scenario moves these figures, and not on their "
    "level.",
    "normal_year",
)


def cautions(
    books: Books, assumed: Assumptions, base: Solution, missed: Sequence[str]
) -> list[Note]:
    """All that apply."""
    return [
        *_percentages(assumed),
        *as_notes(books.accounts.notes, "accounts", REMARK),
        *_balancing_items(books),
        *_government(assumed, base, GOVERNMENT in missed),
        *_banks(books, assumed, base),
        *_real_assets(books, assumed),
        *(_missed(base, sector) for sector in missed if sector != GOVERNMENT),
        _NORMAL_YEAR,
    ]


def _remedy(assumption: str) -> str:
    return f"A better figure can be given as the assumption “{assumption}”."


def _percentages(assumed: Assumptions) -> Iterator[Note]:
    for name, value in assumed.given.items():
        usual, allowed, _ = DEFAULTS[name]
        if (
            allowed.is_fraction
            and usual
            and value >= max(_SUSPECT_MULTIPLE * usual, _LEAST_SUSPECT)
        ):
            yield (
                Note(
                    f"The assumption “{name}” is {percent(value)}, where its default is "
                    f"{percent(usual)}. If {value:g} is a percentage, divide it by 100.",
                    "maybe_percentage",
                    WARNING,
                )
            )


def _balancing_items(books: Books) -> Iterator[Note]:
    claims, gaps = books.claims, books.accounts.gaps
    unmatched = claims["instrument"][(claims[["holder", "issuer"]] == BALANCING).any(axis=1)]
    if not unmatched.empty:
        gaps = gaps[gaps.index.isin(unmatched)]
        share = abs(gaps.sum()) / books.accounts.assets[list(CLAIMS)].sum().sum()
        parts = "; ".join(f"{name} {number(gap, sign='+')}" for name, gap in gaps.items())
        yield (
            Note(
                f"Assets differ from liabilities in some instruments: {parts}. On balance that is "
                f"{percent(share)} of all financial assets. A safe balancing item takes up the "
                "gaps.",
                "balancing_item",
                REMARK,
            )
        )


def _government(assumed: Assumptions, base: Solution, is_missed: bool) -> Iterator[Note]:
    spread, state = government_spread(base), base.economy.sectors[GOVERNMENT]
    if is_missed:
        yield (
            Note(
                f"The government's spread is {basis_points(spread)}, and not the assumed "
                f"{basis_points(assumed['government_spread'])}: its assets in the accounts make it "
                "that safe. It is given no future surpluses, so its power to tax is left out, and "
                "shocks to those assets move its spread too much.",
                "government_spread_not_met",
                WARNING,
            )
        )
    elif not state.assets[SURPLUSES].value:
        yield (
            Note(
                "The government's assets in the accounts would give it a lower spread than "
                "yours, so it has no future surpluses, and a dispersion of "
                f"{percent(state.dispersion)} instead.",
                "government_dispersion",
            )
        )
    elif "government_spread" not in assumed.given:
        yield (
            Note(
                f"The government's spread of {basis_points(spread)} is an assumption, which is too "
                "high for a safe state and far too low for one in distress. "
                + _remedy("government_spread"),
                "government_spread_assumed",
            )
        )
    if spread > _DISTRESSED_SPREAD:
        yield (
            Note(
                "The government is in distress, so this is no normal year, and the assumed loss "
                "rates and “financial_default_probability” should be raised. Its debt is scaled "
                "up to be worth the published figure, which overstates loans that the accounts "
                "count at par.",
                "government_in_distress",
                WARNING,
            )
        )


def _banks(books: Books, assumed: Assumptions, base: Solution) -> Iterator[Note]:
    totals, capital = books.totals, base.sectors["leverage_ratio"][BANKS]
    assets = totals["assets"][BANKS]
    net = (assets - totals["debts"][BANKS] + books.provisions) / assets
    shares = totals["equity"][BANKS] / assets
    doubt = ""
    if capital < LEAST_CAPITAL * 0.99:
        doubt = "That is less than supervisors allow"
    elif capital > _MOST_USUAL_CAPITAL:
        doubt = "That is more than supervisors count in most countries"
    elif max(net, shares) > 1.5 * min(net, shares):
        doubt = "The two are far apart"
    if doubt and "bank_leverage_ratio" not in assumed.given:
        yield (
            Note(
                f"Banks' capital is put at {percent(capital)} of assets, from net assets of "
                f"{percent(net)} and shares worth {percent(shares)}. {doubt}. "
                + _remedy("bank_leverage_ratio"),
                "bank_capital_doubtful",
                WARNING,
            )
        )
    backed = base.debts["default_free"][BANKS, DEPOSITS] * assumed["deposit_coverage"]
    if (multiple := backed / base.sectors["total_assets"][GOVERNMENT]) > 3:
        yield (
            Note(
                f"The government guarantees deposits of {multiple:.0f} times its own assets, so "
                "the banks' troubles weigh heavily on it. Where foreign parents would step in, "
                "the assumption “deposit_coverage” should be lowered.",
                "large_guarantee",
            )
        )


def _real_assets(books: Books, assumed: Assumptions) -> Iterator[Note]:
    real, assets = books.real.sum(axis=1), books.totals["assets"]
    if "dwellings_to_loans" in assumed.used.keys() - assumed.given:
        yield (
            Note(
                "The accounts give no value for homes, so it is put at "
                f"{assumed['dwellings_to_loans']:g} times households' loans. Where most are owned "
                "outright, that understates households' wealth, and what a crash takes of it. "
                + _remedy("dwellings"),
                "dwellings_assumed",
            )
        )
    if (share := real[FIRMS] / assets[FIRMS]) < 0.35:
        yield (
            Note(
                f"Real assets are only {share:.0%} of firms' assets, as where many are holding "
                "companies. So firms feel foreign shares more, and property less, than local "
                "businesses would.",
                "few_real_assets",
            )
        )
    conduits = assets[assets.index.isin([FUNDS, OTHER_FINANCIAL])].sum()
    if (multiple := conduits / (real[FIRMS] + real[BORROWERS])) > 1.5:
        yield (
            Note(
                f"Funds and other financial firms are {multiple:.1f} times the size of firms' real "
                "assets and homes. In such a financial centre most of them link foreigners to "
                "foreigners, and spreading claims evenly overstates their ties to sectors at home.",
                "financial_centre",
            )
        )


def _missed(base: Solution, sector: str) -> Note:
    capital, chance = (base.sectors[x][sector] for x in ("leverage_ratio", "default_probability"))
    return Note(
        f"The model cannot give {sector} normal losses, with a net worth of {percent(capital)} "
        f"of assets. Their default probability is {percent(chance)} instead. Sectors whose claims "
        "pass risk on by design, or whose hedges the accounts miss, look weaker than they are.",
        "normal_losses_not_met",
    )
