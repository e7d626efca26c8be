"""The scenarios that come with a country, what they do, and the assumptions behind that."""

import math
from collections.abc import Callable, Iterator, Mapping

import pandas as pd

from macrofin.country.accounts import (
    BANKS,
    DEPOSITS,
    DWELLINGS,
    EQUITY,
    FIRMS,
    FUND_SHARES,
    GOVERNMENT,
    HOUSEHOLDS,
    PROPERTY,
    SHARES,
)
from macrofin.country.assumptions import DEFAULTS, Assumptions
from macrofin.country.books import ASSUMED_IN_BOOKS, Books, books_of
from macrofin.country.economy import (
    DEFICITS,
    SURPLUSES,
    foreign,
    government_spread,
    main_debt,
    refitted,
)
from macrofin.display.notes import (
    REMARK,
    Note,
)
from macrofin.display.progress import tracked
from macrofin.errors import MacrofinError
from macrofin.model.economy import AnyShock, Economy
from macrofin.results.solution import Solution, solve
from macrofin.shocks.balance_sheets import AssetFall, DebtChange
from macrofin.shocks.interface import Scenario
from macrofin.shocks.prices import RateChange, SpreadChange
from macrofin.shocks.withdrawals import Withdrawal
from macrofin.stress.study import BASE

_EQUITY_CRASH, RATE_RISE, _SOVEREIGN, _RUN = "equity-crash", "rate-rise", "sovereign-spread", "run"
_STEP = 0.25
COLUMNS = ["value", "tried", "change"]


def _property_crash(economy: Economy, books: Books, assumed: Assumptions) -> Scenario:
    fall = assumed["property_fall"]
    return Scenario(
        _falls(economy, [DWELLINGS, PROPERTY], fall),
        description=f"Homes and firms' property lose {fall:.0%} of their value.",
    )


def _equity_crash(economy: Economy, books: Books, assumed: Assumptions) -> Scenario:
    """Firms' real assets lose that part of their net worth which shares they hold do not match."""
    fall, claims, totals = assumed["equity_fall"], books.claims, books.totals.T[FIRMS]
    held = claims["amount"][(claims["holder"] == FIRMS) & (claims["instrument"] == EQUITY)].sum()
    real = books.real.T[FIRMS]
    resting = min(totals["assets"] - totals["debts"] - held, real.sum())
    kinds = real.index[real > 0] if resting > 0 else []
    cut = fall * resting / real.sum() if resting > 0 else 0.0
    return Scenario(
        [
            *_falls(economy, [foreign(EQUITY)], fall),
            *_falls(economy, [foreign(FUND_SHARES)], fall * assumed["equity_in_foreign_funds"]),
            *(AssetFall(FIRMS, asset=x, fraction=cut) for x in kinds),
        ],
        description=f"Foreign shares lose {fall:.0%}. Firms' real assets lose {cut:.0%}, so "
        f"that their shares lose about {fall:.0%} too.",
    )


def _falls(economy: Economy, assets: list[str], fraction: float) -> list[AnyShock]:
    owners = {name: [x.name for x in economy.sectors if name in x.assets] for name in assets}
    return [AssetFall(x, asset=name, fraction=fraction) for name, x in owners.items() if x]


def _rate_rise(economy: Economy, books: Books, assumed: Assumptions) -> Scenario:
    rise = assumed["rate_rise"]
    return Scenario([RateChange(by=rise)], description=f"Safe rates rise by {rise * 1e4:g} bp.")


def _sovereign_spread(economy: Economy, books: Books, assumed: Assumptions) -> Scenario:
    """Its surpluses fall. A state whose other assets might still cover its debts runs deficits."""
    rise, totals = assumed["spread_rise"], books.totals.T[GOVERNMENT]
    told = f"The government's spread widens by {rise * 1e4:g} bp, as"
    years = max(assumed["government_duration"], economy.horizon)
    if totals["assets"] < totals["debts"] * math.exp(-rise * years):
        shock = SpreadChange(
            GOVERNMENT, debt=main_debt(economy, GOVERNMENT), by=rise, asset=SURPLUSES
        )
        return Scenario([shock], description=f"{told} its future surpluses shrink.")

    def deficits(amount: float) -> AnyShock:
        return DebtChange(GOVERNMENT, debt=DEFICITS, by=amount)

    base = solve(economy)
    # What its debt is worth is nearly straight in the deficits, and its spread is not.
    wanted = math.exp(-(government_spread(base) + rise) * years)

    def excess(amount: float) -> float:
        return math.exp(-government_spread(solve(deficits(amount)(economy))) * years) - wanted

    most = base.sectors["total_assets"][GOVERNMENT]
    while excess(most) > 0:
        most *= 4
    from scipy.optimize import brentq  # slow to import

    amount = brentq(excess, 0, most, rtol=1e-6)
    return Scenario([deficits(amount)], description=f"{told} deficits come to be expected.")


def _run(economy: Economy, books: Books, assumed: Assumptions) -> Scenario:
    withdrawn, discount = assumed["deposits_withdrawn"], assumed["fire_sale_discount"]
    return Scenario(
        [Withdrawal(BANKS, debt=DEPOSITS, fraction=withdrawn, discount=discount)],
        description=f"Banks repay {withdrawn:.0%} of their deposits, by selling assets at a "
        f"discount of {discount:.0%}.",
    )


READY_SCENARIOS: Mapping[str, Callable[[Economy, Books, Assumptions], Scenario]] = {
    "property-crash": _property_crash,
    _EQUITY_CRASH: _equity_crash,
    RATE_RISE: _rate_rise,
    _SOVEREIGN: _sovereign_spread,
    _RUN: _run,
}


def loss_of(sector: str, shocked: Solution, base: Solution) -> float:
    """The fraction of its net worth that a sector loses."""
    return float(1 - shocked.sectors["net_worth"][sector] / base.sectors["net_worth"][sector])


def outcomes(solutions: Mapping[str, Solution]) -> pd.DataFrame:
    """The main figures, with a row for each scenario."""
    rows = {
        name: {
            "bank_leverage_ratio": each.sectors["leverage_ratio"][BANKS],
            "bank_net_worth_fall": loss_of(BANKS, each, solutions[BASE]),
            "bank_default_probability": each.sectors["default_probability"][BANKS],
            "government_spread": government_spread(each),
            "cost_to_government": each.guarantees["value"].sum(),
            "household_net_worth_fall": loss_of(HOUSEHOLDS, each, solutions[BASE]),
            "government_default_probability": each.sectors["default_probability"][GOVERNMENT],
        }
        for name, each in solutions.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("scenario")


def surprises(table: pd.DataFrame, books: Books) -> Iterator[Note]:
    """A note on each outcome whose sign or size a reader would not expect."""
    table = table.reindex([BASE, *READY_SCENARIOS])  # some may be absent
    claims, totals = books.claims, books.totals
    held = claims[claims["holder"] == BANKS]
    capital = totals["assets"][BANKS] - totals["debts"][BANKS]
    if table["bank_net_worth_fall"][_EQUITY_CRASH] > 0.4:
        shares = held["amount"][held["instrument"].isin(SHARES)].sum() / capital
        yield (
            Note(
                "The equity crash hits banks hard. The shares that they own are worth "
                f"{shares:.0%} of their net worth, and all are valued at market prices, though "
                "many are subsidiaries or hedged.",
                "equity_crash_hits_banks",
            )
        )
    if table["bank_net_worth_fall"][_SOVEREIGN] > 0.4:
        lent = held["amount"][held["issuer"] == GOVERNMENT].sum() / capital
        yield (
            Note(
                "The sovereign spread hits banks hard. Their claims on the government are "
                f"{lent:.1f} times their net worth, and all are marked to market, though their "
                "own books hold much at cost.",
                "sovereign_spread_hits_banks",
            )
        )
    changes, factors = table - table.T[BASE], (table / table.T[BASE]).T[_SOVEREIGN]
    if factors["government_default_probability"] > 1.5 * factors["government_spread"]:
        yield (
            Note(
                "Under stress, the government's default probability is higher than markets would "
                "infer from its spread. Rely on its spreads, which are in each scenario's tables.",
                "government_probability_high",
            )
        )
    if changes["government_spread"][_EQUITY_CRASH] > 0.015:
        yield (
            Note(
                "The equity crash widens the government's spread by more than markets would, "
                "unless it is weak: nothing here lets it raise taxes to make good its losses.",
                "equity_crash_widens_spread",
            )
        )
    if changes["bank_net_worth_fall"][RATE_RISE] < 0:
        yield Note(
            "Banks gain from the rate rise, since their debts outlast their assets.",
            "banks_gain_from_rates",
            REMARK,
        )
    if changes["government_spread"][RATE_RISE] < 0:
        yield (
            Note(
                "The rate rise narrows the government's spread, since its debt loses more value "
                "than its assets do.",
                "rates_narrow_spread",
                REMARK,
            )
        )
    if changes["bank_default_probability"][_RUN] < 0:
        yield (
            Note(
                "The run leaves banks safer: their net worth is a larger part of assets than the "
                "discount, so it shrinks less than they do. Nothing here runs out of cash.",
                "run_leaves_banks_safer",
            )
        )


def dependence(base: Solution, books: Books, assumed: Assumptions, scenario: str) -> pd.DataFrame:
    """How the banks' loss in a scenario moves with each assumption in turn, largest first.

    Each trial is fitted again, at the base's volatilities. So their assumptions are not tried.
    """

    def loss(trial: Assumptions, *, has_other_books: bool) -> float:
        its_books = books_of(books.accounts, trial) if has_other_books else books
        economy = refitted(base, its_books, trial)
        shock = READY_SCENARIOS[scenario](economy, its_books, trial)
        return loss_of(BANKS, solve(shock(economy)), solve(economy))

    needed = Assumptions(assumed.given)
    usual, rows = loss(needed, has_other_books=True), {}
    for name, value in tracked(needed.used.items(), len(needed.used), "Trying assumptions"):
        if value and _can_matter(name, scenario):
            is_too_high = value * (1 + _STEP) > DEFAULTS[name].allowed.high
            tried = value * (1 - _STEP if is_too_high else 1 + _STEP)
            try:
                trial = Assumptions(assumed.given | {name: tried})
                change = loss(trial, has_other_books=name in ASSUMED_IN_BOOKS) - usual
            except MacrofinError:  # such as a run that the banks can then no longer meet
                change = float("nan")
            rows[name] = value, tried, change
    table = pd.DataFrame(list(rows.values()), pd.Index(rows, name="assumption"), COLUMNS)
    return table.sort_values("change", key=abs, ascending=False, kind="stable")


def _can_matter(name: str, scenario: str) -> bool:
    """Durations wait for rates to move, but the government's also turns its spread into a price."""
    if "duration" in name:
        return scenario == RATE_RISE or name == "government_duration"
    return "volatility" not in name and name != "correlation"
