"""A shock to the correlation, which keeps who runs which risk, and how currencies move."""

from typing import Annotated

import numpy as np
from attrs import evolve, frozen

from macrofin.errors import InputError
from macrofin.model.columns import Columns
from macrofin.model.declarations import checked
from macrofin.model.economy import Economy, columns_in, with_columns
from macrofin.model.factors import Factors, factors_of
from macrofin.model.fields import CORRELATION
from macrofin.model.risks import ROUNDING, CorrelationMatrix
from macrofin.model.shock_types import BuiltInShock

_MOST_NAMED = 2000


@frozen(kw_only=True, field_transformer=checked)
class CorrelationChange(BuiltInShock):
    """The correlation between any two risks of own assets becomes the one number `to`.

    Assets that moved in step still do, and currencies keep their correlations.
    """

    type = "correlation_change"

    to: Annotated[float, CORRELATION]

    def _apply(self, economy: Economy) -> Economy:
        if isinstance(economy.correlation, float):
            return evolve(economy, correlation=self.to)
        columns = columns_in(economy)
        factors = factors_of(columns, economy.correlation)
        pinned = with_columns(economy, _with_risks_stated(columns, factors))
        currencies = factors.currency_risk[1:]
        with_currencies = factors.loadings @ factors.loadings[currencies].T
        with_currencies[currencies, np.arange(len(currencies))] = 0
        if (np.abs(with_currencies) <= ROUNDING).all():
            return evolve(pinned, correlation=self.to)
        return evolve(pinned, correlation=self._matrix(columns, factors))

    def _matrix(self, columns: Columns, factors: Factors) -> CorrelationMatrix:
        layout, lines = columns.layout, columns.layout.assets
        risks, first = np.unique(factors.asset_risk, return_index=True)
        if len(risks) > _MOST_NAMED:
            raise InputError(
                f"keeping the currencies' correlations with over {_MOST_NAMED:,} risks takes too "
                "large a matrix; change the factor loadings instead"
            )
        names = [
            layout.names[lines.owner[at]] + f".{lines.names[at]}" * bool(factors.is_own_risk[at])
            for at in first
        ]
        loadings = factors.loadings[np.concatenate([risks, factors.currency_risk[1:]])]
        matrix = (loadings @ loadings.T).round(14).clip(-1, 1)
        matrix[: len(risks), : len(risks)] = self.to
        np.fill_diagonal(matrix, 1)
        try:
            return CorrelationMatrix([*names, *map(str, layout.currencies[1:])], matrix.tolist())
        except InputError as error:
            raise InputError(f"with the currencies' correlations kept, {error}") from None


def _with_risks_stated(columns: Columns, factors: Factors) -> Columns:
    """The columns, with a `risk` for each asset that only the correlation's names gave its own."""
    is_unchanged = factors.is_own_risk == factors_of(columns, 0.0).is_own_risk
    assets = zip(columns.labels["asset_risk"], is_unchanged, factors.is_own_risk, strict=True)
    risks = tuple(old if same else "own" if own else "sector" for old, same, own in assets)
    return columns.relabel(asset_risk=risks)
