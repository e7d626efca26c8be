"""Volatility that a sector inherits, through the network, from own assets, currencies and the rate.

It is the volatility of the sector's assets over its claims, with its promises held still. With J
the Jacobian of a round, a sector's row of (I - J)^-1 says how its assets answer an inflow anywhere.
That gives e, its exposure to each risk, and volatility = sqrt(e'Ce) / A (docs/model.md, section
10).
"""

from collections.abc import Iterator
from functools import cached_property

import networkx as nx
import numpy as np
from attrs import evolve, frozen
from scipy import sparse

from macrofin.arrays import SPECK, Array, Index, Sparse, column, ratio
from macrofin.engine.jacobians import (
    Jacobians,
    for_each_member,
    jacobian,
    jacobians_in_state,
    receiving,
)
from macrofin.engine.linear import Resolvent
from macrofin.engine.valuation import Valuation
from macrofin.model.columns import Columns
from macrofin.model.factors import Factors, asset_moves, factors_of, price_moves, risk_exposure
from macrofin.model.risks import Correlation

_STEP = 1e-5  # in deviations, which is the scale on which an option bends
EXACT = 1e-15
_HEDGED = 1e-14  # of the risks that cancel
_MOST_CELLS = 2**18  # in one block of sensitivities


# Second derivatives of a round: how its Jacobians change as the state moves.
#
# A claim depends only on its issuer and its guarantors. So unknowns that share no claim are moved
# together, and a few differences of the Jacobians give every second derivative, as a sparse matrix.


@frozen(eq=False)
class Hessian:
    """The second derivatives, with a row for each claim and each unknown that it depends on."""

    received: Sparse  # how each row's claim enters the next state
    unknown: Index
    step: Array
    difference: Sparse  # in the claim's slopes, over that step in the unknown

    def __call__(self, weights: Array, moves: Array) -> Array:
        """The change in `weights @ jacobians.next_state` as the state moves, column by column."""
        steps = ratio(moves[self.unknown], self.step)
        return np.asarray(self.difference.T @ (self.received.T @ weights * steps))


def hessian_of(jacobians: Jacobians) -> Hessian:
    """The Hessian of a single economy's round, in the state and in these directions."""
    at, slopes = jacobians.at, jacobians_in_state(jacobians.at)
    # A debt of nothing has a value with no slope, so its price says what it depends on.
    depends = sparse.vstack([slopes.debt_price, slopes.prices], format="csr") != 0
    claim, unknown = depends.nonzero()
    group = _groups_apart(depends)
    step = _STEP * np.abs(at.state) * at.inputs.deviation[at.network.state_sector].clip(1e-3, 1)

    def passed_on(move: Array) -> Sparse:
        return evolve(jacobians, at=Valuation(at.inputs, at.state + move)).passed_on

    differences = []
    for number in range(group.max() + 1):
        move, claims = step * (group == number)[:, None], claim[group[unknown] == number]
        ahead, behind = (
            passed_on(move) - jacobians.passed_on,
            jacobians.passed_on - passed_on(-move),
        )
        differences.append(_without_jumps(ahead[claims], behind[claims]))
    order = np.argsort(group[unknown], kind="stable")
    claim, unknown = claim[order], unknown[order]
    return Hessian(
        receiving(at.network)[:, claim], unknown, step[unknown], sparse.vstack(differences)
    )


def price_hessian(jacobians: Jacobians, elasticity: Array) -> Sparse:
    """The change in `jacobians.next_state` with one shared price, through the debts."""
    at = jacobians.at
    step = _STEP * at.inputs.deviation.clip(1e-3, 1).min() / np.abs(elasticity).max()

    def passed_on(move: float) -> Sparse:
        inputs = at.inputs.with_debts_scaled(np.exp(move * column(elasticity)))
        return evolve(jacobians, at=Valuation(inputs, at.state)).passed_on

    ahead, behind = passed_on(step) - jacobians.passed_on, jacobians.passed_on - passed_on(-step)
    return receiving(at.network) @ _without_jumps(ahead, behind) / step


def _groups_apart(depends: Sparse) -> Index:
    """A group for each unknown, such that no claim depends on two of one group."""
    together = sparse.triu(depends.T @ depends, k=1)
    colours = nx.greedy_color(nx.Graph(zip(*np.array(together.nonzero()).tolist(), strict=True)))
    group = np.zeros(depends.shape[1], dtype=np.intp)
    group[list(colours)] = list(colours.values())
    return group


def _without_jumps(ahead: Sparse, behind: Sparse) -> Sparse:
    """The harmonic mean: a central difference where the two agree, and no spike at a kink."""
    mean = ahead.multiply(behind).maximum(0).tocoo()
    if mean.nnz:
        mean.data = ratio(2 * mean.data, (ahead + behind)[mean.coords])
    return mean.tocsr()


@frozen(eq=False, slots=False)
class VolatileDebts:
    """The debts that currencies or the rate move, at one valuation. Most economies have none."""

    columns: Columns
    at: Valuation

    @cached_property
    def prices(self) -> Index:
        return self.columns.prices_of_debts

    @cached_property
    def elasticity(self) -> Array:
        """Shaped (debts, batch, prices)."""
        slopes = self.columns.debt_elasticity_to(self.prices)
        return np.broadcast_to(slopes, (len(slopes), self.at.state.shape[1], len(self.prices)))

    @cached_property
    def direct_effect(self) -> Jacobians:
        """On a round, of a rise in each price, through those debts alone."""
        debts, batch, prices = self.elasticity.shape
        each_member = sparse.csr_array(self.elasticity.reshape(debts * batch, prices))
        return Jacobians(self.at, len(self.prices), face_price=each_member)

    @cached_property
    def inflow(self) -> Array:
        """That effect on the next state, shaped (unknowns, batch, prices)."""
        return self._dense(self.direct_effect.next_state, len(self.at.state))

    @cached_property
    def shares(self) -> Array:
        """The elasticity of each sector's claims, shaped (sectors, batch, prices)."""
        owed = self._dense(self.direct_effect.claims, self.at.network.sectors)
        return ratio(owed, self.at.claims[..., None])

    def exposure(self, response: Array, sectors: Index) -> Array:
        """To each price per yearly deviation, for sectors whose assets respond so to inflows."""
        elasticity = np.einsum("ubc,ubs->cbs", self.inflow, response) - self.shares[sectors].T
        volatility = self.columns.price_volatility[self.prices, :, None]
        return np.asarray(elasticity * volatility).reshape(len(self.prices), -1)

    def slopes(
        self, seed: Jacobians, hessians: list[Sparse], response: Array, sectors: Index, moves: Array
    ) -> Array:
        """How that elasticity, summed over each sector's `moves` in the prices, changes.

        It is shaped (the seed's directions, sectors), for a single economy and a fixed response.
        """
        lines, claims = self.columns.layout.debts, self.at.claims[sectors, 0]
        total = np.zeros((seed.directions, len(sectors)))
        for at, (hessian, move) in enumerate(zip(hessians, moves, strict=True)):
            owed = lines.by_owner @ seed.times(self.elasticity[:, :, at], seed.default_free)
            share = owed - seed.times(self.shares[:, :, at], seed.claims)
            total += (hessian.T @ response - ratio(share[sectors].T.toarray(), claims)) * move
        return total

    def _dense(self, change: Sparse, rows: int) -> Array:
        shape = rows, self.at.state.shape[1], len(self.prices)
        return np.asarray(change.toarray()).reshape(shape)


@frozen(eq=False, slots=False)
class Derivation:
    """Derives the volatilities that an economy's columns leave out."""

    columns: Columns
    correlation: Correlation

    @cached_property
    def derived(self) -> Index:
        """The sectors that give no volatility."""
        return np.flatnonzero(np.isnan(self.columns.volatility[:, 0]))

    @cached_property
    def _factors(self) -> Factors:
        return factors_of(self.columns, self.correlation)

    @cached_property
    def _risk_exposure(self) -> Sparse:
        """From responses to an inflow in each sector, to exposure to each risk."""
        columns = self.columns
        owners = for_each_member(columns.layout.assets.by_owner.T.tocsr(), columns.batch)
        return risk_exposure(columns, self._factors) @ owners

    def volatility(
        self, at: Valuation, rounds: Resolvent | None = None, tolerance: float = EXACT
    ) -> Array:
        """Every sector's volatility: as given, or as this valuation implies it.

        Args:
            at: The valuation.
            rounds: `all_rounds` of its Jacobian, if that is at hand.
            tolerance: The share of a sector's assets whose risk may be left out, to save time.
        """
        volatility = np.array(np.broadcast_to(self.columns.volatility, at.assets.shape))
        if self.derived.size:
            owed, rounds = VolatileDebts(self.columns, at), rounds or all_rounds(jacobian(at))
            for sectors, response in self._responses(at, rounds, tolerance):
                found = self._volatility(self._exposure(response, sectors, owed), sectors, owed)
                volatility[sectors] = found.reshape(-1, len(sectors)).T
        return volatility

    def _volatility(self, exposure: Array, sectors: Index, owed: VolatileDebts) -> Array:
        """A perfect hedge leaves only rounding, which would give even odds at a barrier."""
        volatility = np.sqrt(self._factors.variance(exposure))
        if (tiny := np.flatnonzero(volatility < _HEDGED)).size:
            unhedged = np.abs(exposure[:, tiny]).sum(axis=0)
            if owed.prices.size:
                unhedged += np.abs(owed.shares[sectors]).sum(axis=2).T.ravel()[tiny]
            volatility[tiny] *= volatility[tiny] > _HEDGED * unhedged
        return np.asarray(volatility)

    def _responses(
        self, at: Valuation, rounds: Resolvent, tolerance: float = EXACT
    ) -> Iterator[tuple[Index, Array]]:
        """Blocks of derived sectors, with their assets' relative change for a unit more inflow.

        The changes are shaped (unknowns that the inflow enters, batch, sectors).
        """
        (unknowns, batch), size = at.state.shape, np.abs(at.state).ravel()
        width = max(_MOST_CELLS // (max(unknowns, len(self.columns.asset_value)) * batch), 1)
        for start in range(0, len(self.derived), width):
            sectors = self.derived[start : start + width]
            rows = (sectors[:, None] * batch + np.arange(batch)).ravel()
            per_asset = ratio(1, _assets(at, sectors)).ravel()
            entries = per_asset, (rows, np.arange(len(sectors)).repeat(batch))
            picks = sparse.csr_array(entries, shape=(len(size), len(sectors)))
            yield sectors, rounds.rows(picks, size, tolerance).reshape(unknowns, batch, -1)

    def _exposure(self, response: Array, sectors: Index, owed: VolatileDebts) -> Array:
        """Those sectors' relative exposure to each risk."""
        to_inflows = response[: len(self.columns.layout.names)].reshape(-1, len(sectors))
        exposure = np.asarray(self._risk_exposure @ to_inflows).reshape(self._factors.risks, -1)
        if owed.prices.size:
            exposure[self._factors.price_risk[owed.prices]] += owed.exposure(response, sectors)
        return exposure


@frozen(eq=False, slots=False)
class VolatilitySlopes:
    """How the derived volatilities move at one valuation of a single economy."""

    derivation: Derivation
    at: Valuation

    @cached_property
    def _fixed_parts(self) -> tuple[Resolvent, Hessian]:
        """What is the same in every direction."""
        return all_rounds(jacobian(self.at)), hessian_of(jacobians_in_state(self.at))

    @cached_property
    def _owed(self) -> VolatileDebts:
        return VolatileDebts(self.derivation.columns, self.at)

    @cached_property
    def _state_by_price(self) -> list[Sparse]:
        return self._by_price(jacobians_in_state(self.at))

    def _by_price(self, jacobians: Jacobians) -> list[Sparse]:
        return [price_hessian(jacobians, each) for each in self._owed.elasticity[:, 0].T]

    def __call__(
        self, seed: Jacobians, asset_worth: Sparse, asset_volatility: Sparse
    ) -> Iterator[tuple[Index, Array]]:
        """Blocks of derived sectors, with their volatilities' slopes before those feed back.

        A variance is r'Cr, where r is how the sector's assets respond to all own assets, and C is
        their covariance. The response moves with the Jacobian, by the Hessian along Cr. Working
        back from each sector gives its slopes in all directions with three sparse solves.
        Volatile debts add their own inflow, and their share of the sector's claims.

        Args:
            seed: The direct effect of each direction on the round.
            asset_worth, asset_volatility: Each own asset's change in each direction.
        """
        at, derivation, seed_hessian = self.at, self.derivation, hessian_of(seed)
        columns, factors = derivation.columns, derivation._factors
        lines, (look_ahead, state_hessian) = columns.layout.assets, self._fixed_parts
        owed, seed_by_price = self._owed, self._by_price(seed)
        for sectors, batched in derivation._responses(at, look_ahead):
            response, exposure = batched[:, 0], derivation._exposure(batched, sectors, owed)
            volatility = derivation._volatility(exposure, sectors, owed)
            # Covariances with the sector's assets over its claims, per deviation of those.
            of_risks = ratio(factors.correlated(factors.on_draws(exposure)), volatility)
            per_year = of_risks / np.sqrt(columns.horizon)
            of_assets = asset_moves(columns, factors, per_year)
            of_prices = price_moves(columns, factors, per_year)[owed.prices]
            moves = owed.inflow[:, 0] @ of_prices
            moves[: lines.sectors] += lines.by_owner @ (columns.asset_worth * of_assets)
            moves = look_ahead(moves)

            from_assets = volatility + (owed.shares[sectors, 0].T * of_prices).sum(axis=0)
            via_state = state_hessian(response, moves)
            via_state[sectors, np.arange(len(sectors))] -= ratio(
                from_assets, _assets(at, sectors)[:, 0]
            )
            held = response[lines.owner]
            direct = (
                seed_hessian(response, moves)
                + asset_worth.T @ (held * of_assets)
                + asset_volatility.T @ (held * columns.asset_worth * of_risks[factors.asset_risk])
            )
            if owed.prices.size:
                terms = response, sectors, of_prices
                via_state += owed.slopes(jacobians_in_state(at), self._state_by_price, *terms)
                direct += owed.slopes(seed, seed_by_price, *terms)
            yield sectors, (seed.next_state.T @ look_ahead.transposed(via_state) + direct).T


def _assets(at: Valuation, sectors: Index) -> Array:
    """Something to divide by. Worthless shares can leave a speck, whose inverse would overflow."""
    return np.where(at.assets[sectors] > SPECK, at.assets[sectors], 0)


def all_rounds(slopes: Sparse) -> Resolvent:
    """Sums what a change does over all later rounds."""
    # A loop with a gain of exactly 1 that no risk enters must give 0, and not 0/0.
    return Resolvent((slopes * (1 - 1e-14)).tocsr())
