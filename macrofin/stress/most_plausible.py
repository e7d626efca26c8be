"""The move in assets and currencies that crosses a threshold in the fewest standard deviations."""

from collections.abc import Callable

import numpy as np
from attrs import evolve, frozen

from macrofin.arrays import Array, column
from macrofin.engine.equilibrium import Search
from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.columns import Columns
from macrofin.model.economy import Economy, Shock, columns_in
from macrofin.model.factors import Factors, asset_moves, currency_moves, factors_of
from macrofin.model.market_shocks import Depreciation
from macrofin.model.shocks import AssetFall, AssetRise
from macrofin.stress.nearest_crossing import nearest_crossing
from macrofin.stress.thresholds import Threshold, Watch

MOST_DEVIATIONS = 10.0
_MOST_RISKS = 500
_SMOOTHING = 0.3  # a dispersion at which even a safe loan moves with its borrower


@frozen(eq=False)
class _Moves:
    """What columns of independent normals do to an economy."""

    columns: Columns
    factors: Factors

    def of_currencies(self, normals: Array) -> Array:
        """Log changes. A currency that no debt is in stays, and the assets in it move instead."""
        moves = currency_moves(self.columns, self.factors, self.factors.correlated(normals))
        return np.clip(moves, -100, 100) * column(self.columns.has_volatile_debt)

    def of_assets(self, normals: Array) -> Array:
        """Log changes, each in its own currency."""
        in_unit = asset_moves(self.columns, self.factors, self.factors.correlated(normals))
        exchange = self.of_currencies(normals)[self.columns.layout.assets.currency]
        return np.clip(in_unit - exchange, -100, 100)

    def variants(self, normals: Array) -> Columns:
        columns = self.columns
        moved = {"asset_value": columns.asset_value * np.exp(self.of_assets(normals))}
        if columns.has_volatile_debt.any():
            moved["currency_price"] = columns.currency_price * np.exp(self.of_currencies(normals))
        return columns.replace(**moved)

    def smoothed(self, normals: Array) -> Columns:
        """The same variants, with no kink or jump, and no volatility to derive."""
        return self.variants(normals).replace(
            volatility=np.nan_to_num(self.columns.volatility),
            dispersion=np.maximum(self.columns.dispersion, _SMOOTHING),
        )

    def as_shocks(self, point: Array) -> tuple[Shock, ...]:
        layout, falls = self.columns.layout, -np.expm1(self.of_currencies(point))[:, 0]
        worth = self.columns.asset_value * self.variants(point).asset_price
        change = (worth * np.expm1(self.of_assets(point)))[:, 0]
        return (
            *(Depreciation(layout.currencies[at], fraction=falls[at]) for at in falls.nonzero()[0]),
            *(
                (AssetRise if change[at] > 0 else AssetFall)(
                    layout.names[layout.assets.owner[at]],
                    asset=layout.assets.names[at],
                    amount=abs(change[at]),
                )
                for at in np.argsort(change)
                if abs(change[at]) > 1e-14 * worth[at, 0]
            ),
        )


def most_plausible(
    economy: Economy, threshold: Threshold, search: Search
) -> tuple[float, tuple[Shock, ...]]:
    """Its distance in standard deviations, and its shocks. NaN and none, if none is found."""
    columns = columns_in(economy)
    moves = _Moves(columns, factors_of(columns, economy.correlation))
    risks = moves.factors.draws
    fields.whole(0, _MOST_RISKS)(risks, "the number of independent risks in a plausible mix")
    if not columns.layout.assets.names and not columns.has_volatile_debt.any():
        raise InputError("the economy has no own assets to move; give a direction")
    watch = Watch(threshold, economy, moves.variants, search)
    point = nearest_crossing(watch, _starts(watch, moves), MOST_DEVIATIONS)
    if point is None or np.linalg.norm(point) > MOST_DEVIATIONS:
        return np.nan, ()
    return float(np.linalg.norm(point)), moves.as_shocks(point)


def _starts(watch: Watch, moves: _Moves) -> Array:
    """Directions to search, each of length 1 and each once."""
    columns, unit = moves.columns, np.eye(moves.factors.draws)

    def slopes(values: Callable[[Array], Array]) -> Array:
        found = values(1e-3 * np.eye(len(unit), len(unit) + 1))
        rises = found[:, :-1] - found[:, -1:]
        # The solver's rounding is no slope.
        return np.asarray((rises * (np.abs(rises) > 1e-11 * np.abs(found[:, -1:]))).T)

    # Each watched row's slope through the network, and its owner's, where the row's is flat.
    smooth = evolve(watch, variants=moves.smoothed)
    through_network = slopes(watch.strain), slopes(smooth.strain), -slopes(smooth.net_worth)
    # Then the likeliest way for each sector to fall alone, and for all to fall or to rise.
    risks = moves.factors.correlated(unit)
    worth = columns.asset_worth * asset_moves(columns, moves.factors, risks)
    alone = -(columns.layout.assets.by_owner @ worth).T
    together = alone.sum(axis=1, keepdims=True)
    starts = np.hstack([*through_network, together, -together, alone, -np.ones_like(together)])
    starts = starts[:, starts.any(axis=0)]
    starts = starts / np.abs(starts).max(axis=0)  # first, as the square of a tiny slope is 0
    starts /= np.linalg.norm(starts, axis=0)
    return np.asarray(starts[:, np.sort(np.unique(starts.round(2), axis=1, return_index=True)[1])])
