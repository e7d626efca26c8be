"""The accounting identities, checked on a solution's own tables."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from attrs import evolve, frozen
from numpy.typing import ArrayLike

from macrofin.arrays import Array, Index, ratio
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.display.notes import (
    Note,
)
from macrofin.display.result import Result
from macrofin.engine.jacobians import jacobian
from macrofin.engine.linear import Resolvent
from macrofin.model import fields
from macrofin.model.columns import Columns
from macrofin.model.declarations import scaled
from macrofin.model.economy import Economy, columns_in, with_columns
from macrofin.model.layout import NO_DEBT, connected_parts
from macrofin.model.risks import CorrelationMatrix, FactorLoadings
from macrofin.model.sectors import Sector
from macrofin.results.solution import Solution, as_solution, solve, valuation_of
from macrofin.simulation.result import Simulation


@frozen(eq=False, repr=False)
class IdentityCheck(Result):
    """Which identities hold. It is true when all do.

    Attributes:
        identities: For each, its largest `error` relative to the balance sheet, the `sector`
            where that is, and whether it `holds`.
        notes: Those of the solution. The identities hold, or fail, whatever they say.
    """

    identities: pd.DataFrame
    notes: tuple[Note, ...]

    def __bool__(self) -> bool:
        return bool(self.identities["holds"].all())

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"identities": self.identities}

    def _blocks(self) -> list[Block]:
        failed = self.identities.index[~self.identities["holds"]]
        verdict = "All identities hold." if self else f"These fail: {', '.join(failed)}."
        return [Paragraph(verdict), *grid("", self.identities)]


def check_identities(solution: Solution | Simulation, *, tolerance: float = 1e-8) -> IdentityCheck:
    """Test the model's eight identities on a solution, and a ninth if a marked debt can run.

    Three of them solve a changed economy.

    Args:
        solution: From `solve`. For one from `simulate`, the four that averages keep are tested.
        tolerance: The largest error allowed, as a fraction of the balance sheet that it is on.
            Default 1e-8.

    Returns:
        An `IdentityCheck`, which is true if all hold. Its table `identities` has each one's
        `error`, `sector` and whether it `holds`.

    Example:
        >>> economy = mf.load("three-sector").economy
        >>> bool(mf.check_identities(mf.solve(economy)))
        True
    """
    tolerance = fields.AMOUNT(tolerance, "tolerance")
    is_average = isinstance(solution, Simulation)
    books = _Books(solution if is_average else as_solution(solution, "solution"))
    rows = []
    identities = list(_IDENTITIES.items())[: 4 if is_average else None]
    if not is_average and books.can_run.any():
        identities.append(("run", _run))
    for name, errors_of in identities:
        errors = np.nan_to_num(np.abs(errors_of(books)), nan=np.inf, posinf=np.inf)
        worst = int(errors.argmax())
        sector = books.layout.names[worst] if errors[worst] else ""
        rows.append((name, errors[worst], sector, errors[worst] <= tolerance))
    table = pd.DataFrame(rows, columns=["identity", "error", "sector", "holds"])
    return IdentityCheck(table.set_index("identity"), solution.notes)


class _Books:
    """A solution's tables as arrays, with sums and errors by sector."""

    def __init__(self, solution: Any) -> None:
        self.solution, self.columns = solution, columns_in(solution.economy)
        self.layout = self.columns.layout
        self.sectors, self.debts, self.guarantees = (
            {name: table[name].to_numpy() for name in table}
            for table in (solution.sectors, solution.debts, solution.guarantees)
        )
        self.debtor, self.guarantor = self.layout.debts.owner, self.layout.guarantees.guarantor
        self.guaranteed = self.layout.guarantees.debt
        self.claims = self.sum(self.debtor, self.debts["default_free"])
        self.claims += self.sum(self.guarantor, self.guarantees["promised"])
        self.size = np.maximum(self.sectors["total_assets"], self.claims)

    def sum(self, sector: Index, values: Array) -> Array:
        return np.bincount(sector, values, len(self.layout.names)).astype(float)

    def relative(self, errors: Array) -> Array:
        return ratio(np.abs(errors), self.size, np.abs(errors))

    @cached_property
    def rounding(self) -> Array:
        """What two solves may differ by. A small sector inherits the rounding of a large one."""
        at = valuation_of(self.solution)
        spread = np.abs(Resolvent(jacobian(at) * (1 - 1e-10))(np.abs(at.state)))[:, 0]
        owner = at.network.state_sector
        return np.asarray(self.relative(self.sum(owner, spread)) * 16 * np.finfo(float).eps)

    @property
    def can_run(self) -> Array:
        """The long-term part of each marked debt."""
        return np.asarray(self.columns.is_marked * self.columns.debt_long_term)

    def excess(self, sector: Index, lower: ArrayLike, upper: ArrayLike) -> Array:
        """By how much `lower <= upper` fails, summed by sector."""
        return self.relative(self.sum(sector, np.maximum(np.subtract(lower, upper), 0)))


def _balance(books: _Books) -> Array:
    sectors = books.sectors
    assets = sectors["total_assets"] + books.sum(books.debtor, books.debts["guarantee"])
    claims = books.sum(books.debtor, books.debts["value"])
    claims += books.sum(books.guarantor, books.guarantees["value"])
    return books.relative(assets - claims - sectors["equity"] - sectors["default_loss"])


def _guarantees_match(books: _Books) -> Array:
    value = books.guarantees["value"]
    on_debts = books.debts["value"] - books.debts["default_free"] + books.debts["put"]
    gap = on_debts - np.bincount(books.guaranteed, value, len(on_debts))
    written = books.sectors["guarantees_written"] - books.sum(books.guarantor, value)
    return books.relative(books.sum(books.debtor, np.abs(gap)) + np.abs(written))


def _conservation(books: _Books) -> Array:
    holdings, sectors = books.layout.holdings, books.sectors
    is_debt = holdings.debt != NO_DEBT
    debt = holdings.debt[is_debt]
    share = holdings.share[is_debt] + ratio(holdings.amount[is_debt], books.columns.claim[debt, 0])
    debt_outside = 1 - np.bincount(debt, share, len(books.debtor))
    equity_outside = 1 - books.sum(holdings.issuer[~is_debt], holdings.share[~is_debt])
    outside = books.sum(books.debtor, debt_outside * books.debts["value"])
    outside += equity_outside * sectors["equity"] + sectors["default_loss"]
    # Each unconnected part is checked alone, so that a large one cannot hide a small one's error.
    part = connected_parts(books.layout)
    gap = books.sum(part, sectors["own_assets"] - outside)
    return ratio(gap, books.sum(part, books.size), gap)[part]


def _parity(books: _Books) -> Array:
    puts = books.sum(books.debtor, books.debts["put"])
    puts += books.sum(books.guarantor, books.guarantees["promised"] - books.guarantees["value"])
    gap = books.sectors["equity"] - puts - (books.sectors["total_assets"] - books.claims)
    return books.relative(gap * (books.columns.default_cost[:, 0] == 0))


def _invariance(books: _Books) -> Array:
    scale = 1000 if books.size.max() < 1e50 else 0.001
    economy = equivalent_economy(books.solution.economy, scale)
    other = solve(economy, equilibrium=books.solution.equilibrium).sectors[::-1]
    money = ["total_assets", "debt_value", "guarantees_written", "equity", "default_loss"]
    gaps = np.abs(other[money].to_numpy() / scale - books.solution.sectors[money].to_numpy())
    chance = np.abs(other["default_probability"].to_numpy() - books.sectors["default_probability"])
    # Where a deviation is tiny, the rounding of assets moves the probability by its inverse.
    deviation = valuation_of(books.solution).inputs.deviation[:, 0]
    errors = books.relative(gaps.sum(axis=1))
    errors += chance * np.where(deviation > 0, np.minimum(deviation, 1), 1)
    return np.asarray(np.maximum(errors - books.rounding, 0))


def _monotonicity(books: _Books) -> Array:
    return _gains_from(books, books.columns.replace(asset_value=0.9 * books.columns.asset_value))


def _run(books: _Books) -> Array:
    columns, moved = books.columns, books.can_run
    short, long = columns.debt_short_term + moved, columns.debt_long_term - moved
    return _gains_from(books, columns.replace(debt_short_term=short, debt_long_term=long))


def _gains_from(books: _Books, harmed: Columns) -> Array:
    """How far a harmful change raises any claim's value, or lowers any promise."""
    everyone = np.arange(len(books.size))
    if np.isnan(books.columns.volatility).any():
        return np.zeros(len(everyone))  # the model promises it for given volatilities only
    economy = with_columns(books.solution.economy, harmed)
    after = solve(economy, equilibrium=books.solution.equilibrium)
    debtor = books.debtor[books.guaranteed]
    errors = (
        books.excess(everyone, after.sectors["equity"], books.sectors["equity"])
        + books.excess(books.debtor, after.debts["value"], books.debts["value"])
        + books.excess(debtor, books.guarantees["promised"], after.guarantees["promised"])
    )
    return np.maximum(errors - books.rounding, 0)


def _bounds(books: _Books) -> Array:
    value, promised = books.guarantees["value"], books.guarantees["promised"]
    debtor = books.debtor[books.guaranteed]
    links = books.layout.guarantees
    covered = links.coverage * (books.debts["put"][books.guaranteed] - links.earlier @ value)
    errors = books.excess(debtor, 0, value) + books.excess(debtor, value, promised)
    errors += books.excess(debtor, promised, covered)

    owed = np.concatenate([books.debts["default_free"], promised])
    claims = pd.DataFrame(
        {
            "sector": np.concatenate([books.debtor, books.guarantor]),
            "rank": np.concatenate([books.layout.debt_rank, books.layout.guarantees.rank]),
            "lost": ratio(np.concatenate([books.debts["put"], promised - value]), owed),
        }
    )[owed > 1e-290].sort_values(["sector", "rank"])
    sector, lost = claims["sector"].to_numpy(), claims["lost"].to_numpy()
    return errors + books.sum(sector, claims.groupby("sector")["lost"].cummax().to_numpy() - lost)


def _certainty(books: _Books) -> Array:
    is_certain = (books.sectors["volatility"] == 0) & (books.sectors["dispersion"] == 0)
    safe = is_certain & (books.sectors["total_assets"] >= books.claims)
    gap = np.abs(books.debts["put"]) + np.abs(books.debts["value"] - books.debts["default_free"])
    return books.relative(safe * books.sum(books.debtor, gap))


_IDENTITIES: dict[str, Callable[[_Books], Array]] = {
    "balance": _balance,
    "guarantees_match": _guarantees_match,
    "conservation": _conservation,
    "put_call_parity": _parity,
    "invariance": _invariance,
    "monotonicity": _monotonicity,
    "bounds": _bounds,
    "certainty": _certainty,
}


def equivalent_economy(economy: Economy, scale: float) -> Economy:
    """The economy with all money times `scale`, new names for its sectors, and lists reversed."""
    name = {sector.name: f"{sector.name}'" for sector in economy.sectors}

    def lines(old: Mapping[str, Any]) -> dict[str, Any]:
        return {key: scaled(old[key], scale) for key in reversed(list(old))}

    def sector(old: Sector) -> Sector:
        sides = {"assets": lines(old.assets), "debts": lines(old.debts)}
        return scaled(old, scale, name=name[old.name], **sides)

    risk = name | {
        f"{s.name}.{a}": f"{name[s.name]}.{a}" for s in economy.sectors for a in s.assets
    }
    correlation = economy.correlation
    if isinstance(correlation, CorrelationMatrix):
        correlation = evolve(correlation, names=[risk.get(old, old) for old in correlation.names])
    elif isinstance(correlation, FactorLoadings):
        rows = correlation.loadings.items()
        correlation = FactorLoadings({risk.get(old, old): row for old, row in rows})
    return evolve(
        economy,
        sectors=[sector(old) for old in reversed(economy.sectors)],
        holdings=[
            scaled(link, scale, holder=name[link.holder], issuer=name[link.issuer])
            for link in reversed(economy.holdings)
        ],
        guarantees=[
            scaled(link, scale, guarantor=name[link.guarantor], debtor=name[link.debtor])
            for link in reversed(economy.guarantees)
        ],
        correlation=correlation,
        markets=(),  # they play no part in values
    )
