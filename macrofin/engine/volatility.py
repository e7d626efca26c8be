"""Volatility that a sector inherits, through the network, from every own asset and currency.

It is the volatility of the sector's assets over its claims, with its promises held still.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from attrs import frozen
from scipy import sparse

from macrofin.arrays import SPECK, Array, Index, Sparse, ratio
from macrofin.engine.foreign_debts import ForeignDebts
from macrofin.engine.hessian import Hessian, currency_hessian, hessian_of
from macrofin.engine.jacobians import Jacobians, for_each_member, jacobians_in_state
from macrofin.engine.linear import Resolvent
from macrofin.engine.round_slopes import jacobian
from macrofin.engine.valuation import Valuation
from macrofin.model.columns import Columns
from macrofin.model.factors import Factors, asset_moves, currency_moves, factors_of, risk_exposure
from macrofin.model.risks import Correlation

EXACT = 1e-15
_HEDGED = 1e-14  # of the risks that cancel
_MOST_CELLS = 2**18  # in one block of sensitivities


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
            owed, rounds = ForeignDebts(self.columns, at), rounds or all_rounds(jacobian(at))
            for sectors, response in self._responses(at, rounds, tolerance):
                found = self._volatility(self._exposure(response, sectors, owed), sectors, owed)
                volatility[sectors] = found.reshape(-1, len(sectors)).T
        return volatility

    def _volatility(self, exposure: Array, sectors: Index, owed: ForeignDebts) -> Array:
        """A perfect hedge leaves only rounding, which would give even odds at a barrier."""
        volatility = np.sqrt(self._factors.variance(exposure))
        if (tiny := np.flatnonzero(volatility < _HEDGED)).size:
            unhedged = np.abs(exposure[:, tiny]).sum(axis=0)
            if owed.currencies.size:
                unhedged += owed.shares[sectors].sum(axis=2).T.ravel()[tiny]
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

    def _exposure(self, response: Array, sectors: Index, owed: ForeignDebts) -> Array:
        """Those sectors' relative exposure to each risk."""
        to_inflows = response[: len(self.columns.layout.names)].reshape(-1, len(sectors))
        exposure = np.asarray(self._risk_exposure @ to_inflows).reshape(self._factors.risks, -1)
        if owed.currencies.size:
            exposure[self._factors.currency_risk[owed.currencies]] += owed.exposure(
                response, sectors
            )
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
    def _owed(self) -> ForeignDebts:
        return ForeignDebts(self.derivation.columns, self.at)

    @cached_property
    def _state_by_currency(self) -> list[Sparse]:
        return self._by_currency(jacobians_in_state(self.at))

    def _by_currency(self, jacobians: Jacobians) -> list[Sparse]:
        return [currency_hessian(jacobians, debts) for debts in self._owed.debts.T]

    def __call__(
        self, seed: Jacobians, asset_worth: Sparse, asset_volatility: Sparse
    ) -> Iterator[tuple[Index, Array]]:
        """Blocks of derived sectors, with their volatilities' slopes before those feed back.

        A variance is r'Cr, where r is how the sector's assets respond to all own assets, and C is
        their covariance. The response moves with the Jacobian, by the Hessian along Cr. Working
        back from each sector gives its slopes in all directions with three sparse solves.
        Debts in a volatile currency add their own inflow, and their share of the sector's claims.

        Args:
            seed: The direct effect of each direction on the round.
            asset_worth, asset_volatility: Each own asset's change in each direction.
        """
        at, derivation, seed_hessian = self.at, self.derivation, hessian_of(seed)
        columns, factors = derivation.columns, derivation._factors
        lines, (look_ahead, state_hessian) = columns.layout.assets, self._fixed_parts
        owed, seed_by_currency = self._owed, self._by_currency(seed)
        for sectors, batched in derivation._responses(at, look_ahead):
            response, exposure = batched[:, 0], derivation._exposure(batched, sectors, owed)
            volatility = derivation._volatility(exposure, sectors, owed)
            # Covariances with the sector's assets over its claims, per deviation of those.
            of_risks = ratio(factors.correlated(factors.on_draws(exposure)), volatility)
            per_year = of_risks / np.sqrt(columns.horizon)
            of_assets = asset_moves(columns, factors, per_year)
            of_currencies = currency_moves(columns, factors, per_year)[owed.currencies]
            moves = owed.inflow[:, 0] @ of_currencies
            moves[: lines.sectors] += lines.by_owner @ (columns.asset_worth * of_assets)
            moves = look_ahead(moves)

            from_assets = volatility + (owed.shares[sectors, 0].T * of_currencies).sum(axis=0)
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
            if owed.currencies.size:
                terms = response, sectors, of_currencies
                via_state += owed.slopes(jacobians_in_state(at), self._state_by_currency, *terms)
                direct += owed.slopes(seed, seed_by_currency, *terms)
            yield sectors, (seed.next_state.T @ look_ahead.transposed(via_state) + direct).T


def _assets(at: Valuation, sectors: Index) -> Array:
    """Something to divide by. Worthless shares can leave a speck, whose inverse would overflow."""
    return np.where(at.assets[sectors] > SPECK, at.assets[sectors], 0)


def all_rounds(slopes: Sparse) -> Resolvent:
    """Sums what a change does over all later rounds."""
    # A loop with a gain of exactly 1 that no risk enters must give 0, and not 0/0.
    return Resolvent((slopes * (1 - 1e-14)).tocsr())
