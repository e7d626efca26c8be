"""Network-wide sensitivities, by the implicit function theorem and with no re-solving."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from attrs import evolve, frozen
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from macrofin.arrays import Array, Index, Sparse, column, ratio
from macrofin.display.notes import (
    announcing,
    gathered,
    recorded,
)
from macrofin.display.progress import working
from macrofin.engine.jacobians import Jacobians, jacobian, jacobians_in_state
from macrofin.engine.linear import Resolvent, scale_rows
from macrofin.engine.valuation import Valuation
from macrofin.engine.volatility import Derivation, VolatilitySlopes
from macrofin.errors import InputError, listing
from macrofin.model import fields
from macrofin.model.cautions import NO_DURATION
from macrofin.model.columns import Columns
from macrofin.model.economy import columns_in
from macrofin.model.layout import Lines, shares_of_sector
from macrofin.results.indicators import INDICATORS, find_indicator, rows_of, with_indicator
from macrofin.results.solution import Solution, as_solution, valuation_of
from macrofin.results.tables import row_index

_MOST_CELLS = 4_000_000  # in a dense matrix that nobody asked for
_KRYLOV_STEPS = 30
Change = Callable[[Jacobians], Sparse]
MOST_CELLS = 25_000_000


def total_slopes(solution: Solution, change: Change, to: str, sectors: Index) -> Array:
    """The slopes of some figures in these sectors' input `to`, with derived volatilities free.

    With `to="asset"`, the positions are those of single own assets. With `to="debt_price"` they are
    those of the currencies and the rate, which then move debts and nothing else.
    """
    columns = columns_in(solution.economy)
    derivation = Derivation(columns, solution.economy.correlation)
    linear, derived = _Linearised(valuation_of(solution), columns, derivation), derivation.derived
    slopes = linear.at_fixed_volatility(change, linear.seed(to, sectors))
    if not derived.size or not slopes.size:
        return slopes
    bump = linear.seed("volatility", derived)
    if len(sectors) < min(len(slopes), len(derived)):
        first = np.vstack([block for _, block in linear.on_volatility(to, sectors)])
        deviation = bump.deviation @ sparse.csr_array(linear.fed_back(first))
        bump = evolve(bump, directions=len(sectors), deviation=deviation)
        return slopes + linear.at_fixed_volatility(change, bump)
    weights = linear.fed_back(linear.at_fixed_volatility(change, bump).T, backwards=True)
    return slopes + linear.weighted_volatility(weights, to, sectors).T


@frozen(eq=False, slots=False)
class _Linearised:
    at: Valuation
    columns: Columns
    derivation: Derivation

    @cached_property
    def _jacobian(self) -> Sparse:
        return jacobian(self.at)

    @cached_property
    def _volatility_slopes(self) -> VolatilitySlopes:
        return VolatilitySlopes(self.derivation, self.at)

    def _units(self, sectors: Index) -> Sparse:
        return sparse.eye_array(self.at.network.sectors, format="csc")[:, sectors].tocsr()

    def _pro_rata(self, lines: Lines, worth: Array, sectors: Index) -> Sparse:
        """Each line's part in one unit more for each of these sectors."""
        shares = shares_of_sector(lines, np.ones(worth.shape, dtype=bool), worth)
        return scale_rows(shares[:, 0], self._units(sectors)[lines.owner])

    def seed(self, to: str, sectors: Index) -> Jacobians:
        """The direct effect of one unit more of each sector's input."""
        at, columns, count = self.at, self.columns, len(sectors)
        if to == "own_assets":
            return Jacobians(at, count, own_assets=self._units(sectors))
        if to == "asset":
            return Jacobians(at, count, own_assets=columns.layout.assets.by_owner[:, sectors])
        if to in ("volatility", "dispersion"):
            slope = at.inputs.deviation_per_volatility
            if to == "dispersion":
                slope = ratio(at.inputs.dispersion, at.inputs.deviation, 1.0)
            return Jacobians(at, count, deviation=scale_rows(slope[:, 0], self._units(sectors)))
        if to == "debt_price":
            elasticity = columns.debt_elasticity_to(sectors)[:, 0]
            return Jacobians(at, count, face_price=sparse.csr_array(elasticity))
        if to == "rate":
            discounted = (~columns.is_marked * columns.horizon)[at.network.guarantee_debt]
            return Jacobians(
                at,
                1,
                own_assets=columns.layout.assets.by_owner @ self._worth_per_rate,
                face_price=sparse.csr_array(-columns.years_of_discounting),
                cap=sparse.csr_array(-discounted),
            )
        more = self._pro_rata(columns.layout.debts, columns.barrier * columns.debt_price, sectors)
        due = scale_rows(1 / columns.debt_price[:, 0], more)
        face = scale_rows(ratio(columns.claim, columns.barrier, 1.0)[:, 0], due)
        return Jacobians(at, count, face=face, due=due)

    @property
    def _worth_per_rate(self) -> Sparse:
        columns = self.columns
        return sparse.csr_array(-columns.years_of_rate_risk()[0] * columns.asset_worth)

    def at_fixed_volatility(self, change: Change, seed: Jacobians) -> Array:
        """The change in each direction, once the balance sheets have answered each other."""
        first, read = seed.next_state, change(jacobians_in_state(self.at))
        if read.shape[0] < first.shape[1]:
            through = _summed(self._jacobian.T, read.T, first.T).T
        else:
            through = _summed(self._jacobian, first, read)
        return np.asarray(through + change(seed).toarray())

    def on_volatility(self, to: str, sectors: Index) -> Iterator[tuple[Index, Array]]:
        """Blocks of derived sectors, with their volatilities' slopes before those feed back."""
        columns, lines = self.columns, self.columns.layout.assets
        worth = volatility = sparse.csr_array((len(lines.owner), len(sectors)))
        if to == "own_assets":
            worth = self._pro_rata(lines, columns.asset_worth, sectors)
        elif to == "asset":
            worth = sparse.eye_array(len(lines.owner), format="csc")[:, sectors].tocsr()
        elif to == "rate":
            worth = self._worth_per_rate
        elif to == "volatility":
            is_given = ~np.isnan(columns.volatility[lines.owner])
            follows = is_given & np.isnan(columns.asset_volatility)
            volatility = scale_rows(follows[:, 0].astype(float), self._units(sectors)[lines.owner])
        return self._volatility_slopes(self.seed(to, sectors), worth, volatility)

    def weighted_volatility(self, weights: Array, to: str, sectors: Index) -> Array:
        """Those slopes, summed over the derived sectors with each column of weights."""
        total = np.zeros((len(sectors), weights.shape[1]))
        for block, slopes in self.on_volatility(to, sectors):
            total += slopes.T @ weights[np.searchsorted(self.derivation.derived, block)]
        return total

    def fed_back(self, first: Array, *, backwards: bool = False) -> Array:
        """Changes in the derived volatilities, or weights on them, with all their echoes."""
        derived, (count, width) = self.derivation.derived, first.shape

        def blocks() -> Iterator[Array]:
            return (slopes for _, slopes in self.on_volatility("volatility", derived))

        def less_echo(changes: Array) -> Array:
            if backwards:
                echo = self.weighted_volatility(column(changes), "volatility", derived)[:, 0]
            else:
                echo = np.concatenate([slopes @ changes for slopes in blocks()])
            return np.asarray(changes - echo)

        if count**2 <= _MOST_CELLS or count <= _KRYLOV_STEPS * width:
            system = np.eye(count) - np.vstack(list(blocks()))
            return np.asarray(np.linalg.solve(system.T if backwards else system, first))
        operator = LinearOperator((count, count), less_echo, dtype=float)
        found = [gmres(operator, x, rtol=1e-8, restart=_KRYLOV_STEPS, maxiter=4) for x in first.T]
        if any(unfinished for _, unfinished in found):
            raise InputError(
                "the derived volatilities feed back so strongly that their sensitivities did not "
                "settle; give some of these sectors a volatility"
            )
        return np.column_stack([x for x, _ in found])


def _summed(matrix: Sparse, first: Sparse, read: Sparse) -> Array:
    """`read @ (I - matrix)^-1 @ first`, a block of columns at a time."""
    resolvent, first = Resolvent(matrix.tocsr()), first.tocsc()
    width = max(_MOST_CELLS // first.shape[0], 1)
    blocks = [np.zeros((read.shape[0], 0))]
    for at in range(0, first.shape[1], width):
        direct = first[:, at : at + width].toarray()
        summed = resolvent(direct)
        if not np.abs(summed).max() <= 1e12 * np.abs(direct).max():
            raise InputError(
                "a loop here feeds back all of a loss, so the sensitivities are not defined; "
                "loop_gain names it"
            )
        blocks.append(read @ summed)
    return np.hstack(blocks)


@announcing
@working("Finding exposures")
def exposures(
    solution: Solution,
    *,
    of: str = "equity",
    to: Literal["own_assets", "volatility", "barrier", "rate", "dispersion"] = "own_assets",
    rows: Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
) -> pd.DataFrame:
    """How much each row's figure moves per unit of each column sector's input, through all loops.

    Args:
        solution: From `solve`.
        of: "equity", the default, "total_assets", "debt_value", "guarantees_received",
            "guarantees_written", "net_worth", "leverage_ratio", "capital_ratio",
            "default_probability", "insolvency_probability" or "distance_to_distress"; by debt,
            "debts.value", "spread",
            "put" or "guarantee"; by guarantee, "guarantees.value" or "promised".
        to: "own_assets", the default; "volatility" or "dispersion", per 1.00; "barrier", per unit
            due at the horizon, as all the sector's debts grow pro rata; or "rate", per 1.00, in
            one column.
        rows: Only these sectors' rows. A guarantee is its guarantor's. Default: all.
        columns: Only these sectors' columns. Default: all. One row or column costs a few solves.

    Returns:
        A table of slopes, with the rows of the table that `of` is in, and a column for each sector,
        or one called `rate`.

    Example:
        >>> economy = mf.load("three-sector").economy
        >>> print(mf.exposures(mf.solve(economy), of="equity").loc["firms", "firms"].round(3))
        0.866
    """
    layout = columns_in(as_solution(solution, "solution").economy).layout
    table, name = find_indicator(of)
    if (slope := INDICATORS[table][name].slope) is None:
        choices = ", ".join(repr(other) for other, each in INDICATORS[table].items() if each.slope)
        raise InputError(
            f"there are no exposures of {of!r}; of the {table} table, choose from {choices}"
        )
    fields.one_of("own_assets", "volatility", "barrier", "rate", "dispersion")(to, "`to`")
    rows, columns = (fields.optional(fields.labels)(x, "sector") for x in (rows, columns))
    if to == "rate" and columns is not None:
        raise InputError("the rate is one column for all sectors, so leave out columns")
    picked = with_indicator(columns_in(solution.economy), table, name, rows_of(layout, table, rows))
    if rows and not picked.size:
        whose = "; a guarantee is listed under its guarantor" * (table == "guarantees")
        raise InputError(f"the {table} table has no rows for {listing(rows)}{whose}")
    moved = np.zeros(1, dtype=np.intp) if to == "rate" else rows_of(layout, "sectors", columns)
    if len(picked) * len(moved) > MOST_CELLS:
        raise InputError(
            f"the table would pass the limit of {MOST_CELLS:,} cells; pick rows or columns"
        )

    values = total_slopes(solution, lambda d: slope(d)[picked], to, moved)
    header = pd.Index(["rate"]) if to == "rate" else row_index(layout, "sectors")[moved]
    matrix = pd.DataFrame(values + 0.0, row_index(layout, table)[picked], header.rename(to))
    is_stylised = to == "rate" and not columns_in(solution.economy).has_durations
    return recorded(
        matrix,
        made_by="exposures",
        of=of,
        notes=gathered(solution.notes, [NO_DURATION] * is_stylised),
    )
