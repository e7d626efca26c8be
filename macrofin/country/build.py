"""From a country's accounts to a study, with all that was assumed on the way."""

from collections.abc import Mapping

import pandas as pd
from attrs import evolve, frozen

from macrofin.country.accounts import BANKS, accounts_from, rearranged
from macrofin.country.assumptions import DEFAULTS, Assumptions
from macrofin.country.books import books_of
from macrofin.country.cautions import cautions
from macrofin.country.economy import fitted, reconciled
from macrofin.country.scenarios import COLUMNS, READY_SCENARIOS, dependence, outcomes, surprises
from macrofin.display import numbers, words
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.display.notes import (
    Note,
)
from macrofin.display.progress import working
from macrofin.display.result import Result, noted
from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.results.findings import probability_terms
from macrofin.results.solution import Solution, solve
from macrofin.stress.study import (
    BASE,
    Study,
    assumption_blocks,
    assumption_table,
    reconciliation_blocks,
    reconciliation_table,
)

_MOST_SHOWN = 6  # assumptions that the headline depends on
_SECTOR_COLUMNS = ["total_assets", "net_worth", "volatility", "dispersion", "default_probability"]
_FRACTIONS = dict.fromkeys(
    ["bank_leverage_ratio", "bank_net_worth_fall", "household_net_worth_fall"], numbers.percent
)


@frozen(eq=False, repr=False)
class Country(Result):
    """A country's economy, as built from its accounts. Amounts are in their unit.

    Attributes:
        study: The economy and its scenarios, for `run` and `save`. It records the assumptions, the
            reconciliation and the notes.
        base: The solved economy.
        headline: The scenario that costs banks most, in a sentence.
        scenarios: For the base and each scenario: `bank_leverage_ratio`; `bank_net_worth_fall` and
            `household_net_worth_fall`, as fractions of the base's; `bank_default_probability`;
            `government_spread`; `cost_to_government`, the value of the state's guarantee; and
            `government_default_probability`.
        sensitivity: By assumption, largest first: its `value`, another that was `tried`, and the
            `change` in the headline's `bank_net_worth_fall`.
        notes: Where this country's figures should not be taken at their word.
    """

    study: Study
    base: Solution
    headline: str
    scenarios: pd.DataFrame
    sensitivity: pd.DataFrame
    notes: tuple[Note, ...]

    @property
    def assumptions(self) -> pd.DataFrame:
        """Each figure that is not in the accounts: its `value`, `default` and `description`."""
        return assumption_table(self.study.assumptions)

    @property
    def reconciliation(self) -> pd.DataFrame:
        """By sector and side: `published`, `moved`, `netted`, `assumed` and `revalued`, which add
        up to `model`, and the part that is a `balancing_item`.
        """
        return reconciliation_table(self.study.reconciliation)

    def tables(self) -> dict[str, pd.DataFrame]:
        names = ("scenarios", "sensitivity", "assumptions", "reconciliation")
        return {"sectors": self.base.sectors} | {name: getattr(self, name) for name in names}

    def _blocks(self) -> list[Block]:
        unit = self.study.economy.unit
        terms = f"(probabilities are {probability_terms(self.study.economy.horizon)})"
        return [
            Paragraph(self.headline + (f" Amounts are in {unit}." if unit else "")),
            *noted(self.notes),
            *grid(f"Scenarios {terms}", self.scenarios, _FRACTIONS),
            *grid(f"The base case {terms}", self.base.sectors[_SECTOR_COLUMNS].round(9)),
            *grid(
                "What the headline depends on most",
                self.sensitivity.head(_MOST_SHOWN),
                {"change": _points},
            ),
            *reconciliation_blocks(self.study.reconciliation),
            *assumption_blocks(self.study.assumptions),
        ]


@working("Building the country")
def build_country(
    accounts: pd.DataFrame,
    assumptions: Mapping[str, float] | pd.Series | None = None,
    *,
    sensitivity: bool = True,
) -> Country:
    """Build a country's linked balance sheets from its accounts, and put them through five shocks.

    Args:
        accounts: From `read_accounts`, or any table with its columns.
        assumptions: Figures by name, such as `government_spread` or `dwellings`, in place of the
            defaults. Rates are fractions per year, and amounts are in the accounts' unit. The
            result's `assumptions` lists them.
        sensitivity: Whether to find what the headline depends on, which takes most of the time.
            Default: yes.

    Returns:
        A `Country`, whose `study` has the scenarios "property-crash", "equity-crash", "rate-rise",
        "sovereign-spread" and "run".

    Raises:
        InputError: The accounts lack a sector, or miss closing by 5% or more.

    Example:
        >>> accounts = mf.read_accounts("invented-accounts")
        >>> country = mf.build_country(accounts, {"government_spread": 0.02}, sensitivity=False)
        >>> country.scenarios["government_spread"][["base", "sovereign-spread"]].round(4).tolist()
        [0.02, 0.04]
    """
    published, assumed = (
        accounts_from(accounts),
        Assumptions({} if assumptions is None else assumptions),
    )
    books = books_of(rearranged(published), assumed)
    base, missed = fitted(books, assumed)
    if base.sectors["net_worth"][BANKS] <= 0:
        raise InputError(
            "these accounts leave the banks no capital to lose; give bank_leverage_ratio"
        )
    name, unit = (accounts.attrs.get(key, "") for key in ("name", "unit"))
    economy = evolve(base.economy, name=name, unit=unit)
    base = evolve(base, economy=economy)
    notes = cautions(books, assumed, base, missed)
    scenarios = {x: ready(economy, books, assumed) for x, ready in READY_SCENARIOS.items()}
    records = assumed.records()

    solutions = {BASE: base}
    for title, scenario in list(scenarios.items()):
        try:
            solutions[title] = solve(scenario(economy))
        except InputError as error:
            del scenarios[title]
            notes.append(
                Note(
                    f"The scenario {title} is left out, as it cannot happen here: {error}.",
                    "scenario_left_out",
                )
            )
    table = outcomes(solutions)
    notes += surprises(table, books)
    worst = str(table["bank_net_worth_fall"].drop(BASE).idxmax())
    moves = pd.DataFrame(columns=COLUMNS, dtype=float).rename_axis("assumption")
    if fields.flag(sensitivity, "sensitivity"):
        moves = dependence(base, books, assumed, worst)
    depends = _dependence_in_words(worst, table["bank_net_worth_fall"][worst], moves)
    headline = words.sentences(_headline(name, table, worst), depends)
    origin = (
        "The balance sheets are built from the country's accounts. The government is taken to "
        f"guarantee {assumed['deposit_coverage']:.0%} of banks' deposits."
    )
    study = Study(
        economy,
        scenarios,
        description="\n\n".join(filter(None, [origin, depends, *notes])),
        assumptions=records,
        reconciliation=reconciled(published, books, base),
    )
    return Country(study, base, headline, table, moves, tuple(notes))


def _points(change: float) -> str:
    return f"{100 * change:+.1f} points"


def _headline(name: str, table: pd.DataFrame, worst: str) -> str:
    before, after = (numbers.percent(table["bank_leverage_ratio"][x]) for x in (BASE, worst))
    return (
        f"The worst scenario for banks{f' in {name}' if name else ''} is {worst}. They lose "
        f"{table['bank_net_worth_fall'][worst]:.0%} of their net worth, which goes from {before} "
        f"of assets to {after}."
    )


def _dependence_in_words(worst: str, lost: float, moves: pd.DataFrame) -> str:
    """What banks would lose with another value for each of the assumptions that matter most."""
    each = []
    for name, value, tried, change in moves.dropna().head(3).itertuples():
        is_share = DEFAULTS[name].allowed.is_fraction
        old, new = (f"{100 * x:.3g}%" if is_share else numbers.number(x, 3) for x in (value, tried))
        each.append(
            f"{lost + change:.0%} with the {name.replace('_', ' ')} at {new} instead of {old}"
        )
    if not each:
        return ""
    return (
        f"In the study as built from the accounts, banks lose {lost:.0%} of their net worth in "
        f"“{worst}”. The assumptions that matter most, volatilities aside, would make that "
        f"{'; '.join(each)}."
    )
