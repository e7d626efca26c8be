"""Total derivatives at an equilibrium, solved from whichever side is narrower."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from attrs import evolve, frozen
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from macrofin.arrays import Array, Index, Sparse, column, ratio
from macrofin.engine.jacobians import Jacobians, jacobians_in_state
from macrofin.engine.linear import Resolvent, scale_rows
from macrofin.engine.round_slopes import jacobian
from macrofin.engine.solution import Solution, valuation_of
from macrofin.engine.valuation import Valuation
from macrofin.engine.volatility import Derivation, VolatilitySlopes
from macrofin.errors import InputError
from macrofin.model.columns import Columns
from macrofin.model.economy import columns_in
from macrofin.model.layout import Lines
from macrofin.model.shocks import shares_of_sector

_MOST_CELLS = 4_000_000  # in a dense matrix that nobody asked for
_KRYLOV_STEPS = 30

Change = Callable[[Jacobians], Sparse]


def total_slopes(solution: Solution, change: Change, to: str, sectors: Index) -> Array:
    """The slopes of some figures in these sectors' input `to`, with derived volatilities free.

    With `to="asset"`, the positions are those of single own assets. With `to="debt_currency"` they
    are those of currencies, whose log prices move the debts in them and nothing else.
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
        if to == "debt_currency":
            owed_in = columns.layout.debts.currency[:, None] == sectors
            return Jacobians(at, count, face_price=sparse.csr_array(owed_in * 1.0))
        if to == "rate":
            years = np.where(columns.is_marked, columns.debt_duration, columns.horizon)
            discounted = (~columns.is_marked * columns.horizon)[at.network.guarantee_debt]
            return Jacobians(
                at,
                1,
                own_assets=columns.layout.assets.by_owner @ self._worth_per_rate,
                face_price=sparse.csr_array(-years),
                cap=sparse.csr_array(-discounted),
            )
        more = self._pro_rata(columns.layout.debts, columns.barrier * columns.debt_price, sectors)
        due = scale_rows(1 / columns.debt_price[:, 0], more)
        face = scale_rows(ratio(columns.claim, columns.barrier, 1.0)[:, 0], due)
        return Jacobians(at, count, face=face, due=due)

    @property
    def _worth_per_rate(self) -> Sparse:
        columns = self.columns
        return sparse.csr_array(-np.nan_to_num(columns.asset_duration) * columns.asset_worth)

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
