"""Volatility that a sector inherits, through the network, from every own asset."""

from functools import cached_property

import numpy as np
from attrs import frozen

from macrofin.arrays import Array, Index, ratio
from macrofin.engine.linear import Resolvent
from macrofin.engine.tangent import jacobian
from macrofin.engine.valuation import Valuation
from macrofin.model.columns import Columns
from macrofin.model.factors import Factors, factors_of, risk_exposure
from macrofin.model.risks import Correlation

_MOST_CELLS = 4_000_000  # in one block of sensitivities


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

    def volatility(self, valuation: Valuation) -> Array:
        """Every sector's volatility: as given, or as this valuation implies it."""
        unknowns, batch = valuation.state.shape
        volatility = np.array(np.broadcast_to(self.columns.volatility, valuation.assets.shape))
        if not self.derived.size:
            return volatility
        # A loop with a gain of exactly 1 that no risk enters must give 0, and not 0/0.
        look_back = Resolvent((jacobian(valuation).T * (1 - 1e-14)).tocsr())
        rows = max(unknowns, len(self.columns.asset_value)) * batch
        blocks = min(-(-len(self.derived) * rows // _MOST_CELLS), len(self.derived))
        for sectors in np.array_split(self.derived, blocks):
            picks = np.zeros((unknowns, batch, len(sectors)))
            picks[sectors, :, np.arange(len(sectors))] = 1
            response = look_back(picks.reshape(-1, len(sectors))).reshape(picks.shape)
            volatility[sectors] = self._inherited(response, valuation.assets[sectors].T).T
        return volatility

    def _inherited(self, response: Array, assets: Array) -> Array:
        """Volatilities, from how some sectors' assets respond to each sector's own."""
        columns, factors = self.columns, self._factors
        lines = columns.layout.assets
        elasticity = ratio(response[lines.owner] * columns.asset_worth[..., None], assets)
        variance = factors.variance(risk_exposure(columns, factors, elasticity))
        return np.sqrt(variance).reshape(assets.shape)
