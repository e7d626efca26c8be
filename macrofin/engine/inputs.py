"""The numbers that stay still while the fixed point is found, as present values."""

from functools import cached_property
from typing import Any

import numpy as np
from attrs import evolve, fields_dict, frozen

from macrofin.arrays import Array, Index, column, ratio, take_batch
from macrofin.engine.network import Network, network_of
from macrofin.model.columns import Columns


@frozen(eq=False, slots=False)
class Inputs:
    """One economy, or a batch of economies that share a network."""

    network: Network
    own_assets: Array
    volatility: Array
    horizon: Array
    default_cost: Array
    barrier: Array
    face_price: Array  # today's safe value of one unit of each debt
    coverage: Array
    capped_share: Array  # how much of its debt's loss a guarantee meets before the cap stops it

    @cached_property
    def deviation(self) -> Array:
        """Volatility over the whole horizon."""
        return self.volatility * np.sqrt(self.horizon)

    @cached_property
    def cover(self) -> Array:
        """The most that each guarantee can promise, per unit of its debt."""
        return self.coverage * self.capped_share * (self.barrier[self.network.guarantee_debt] > 0)

    @cached_property
    def limit(self) -> Array:
        """The most that each guarantee can promise."""
        return self.cover * self.barrier[self.network.guarantee_debt]

    @cached_property
    def debt_widths(self) -> Array:
        """The debts in each layer."""
        return np.asarray(self.network.layer_debts @ self.barrier)

    @cached_property
    def debt_floors(self) -> Array:
        """The debts that rank ahead of each layer."""
        return np.asarray(self.network.senior @ self.debt_widths)

    @cached_property
    def pool_debts(self) -> Array:
        """The debts on each pool."""
        return np.asarray(self.network.pool_layers @ self.debt_widths)

    @cached_property
    def layer_terms(self) -> tuple[Array, Array]:
        """Each layer's deviation and default cost. A pool that nets has neither."""
        network = self.network
        padded = (
            np.concatenate([x, np.zeros((len(network.netted), x.shape[1]))])[network.layer_pool]
            for x in (self.deviation, self.default_cost)
        )
        return next(padded), next(padded)

    @property
    def batch(self) -> int:
        """How many economies there are."""
        return int(max(values.shape[1] for values in self._arrays.values()))

    def take(self, batch: Index | slice) -> "Inputs":
        """Some members of the batch."""
        return self.replacing(**{n: take_batch(x, batch) for n, x in self._arrays.items()})

    def replacing(self, **arrays: Array) -> "Inputs":
        """A copy with other arrays. If only own assets differ, it keeps what was worked out."""
        changed = {name: x for name, x in arrays.items() if x is not getattr(self, name)}
        if changed.keys() - {"own_assets"}:
            return evolve(self, **changed)  # type: ignore[arg-type]
        same = object.__new__(Inputs)
        vars(same).update(vars(self), **changed)
        return same

    @property
    def _arrays(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in fields_dict(Inputs) if name != "network"}


def inputs_of(columns: Columns) -> Inputs:
    """Convert and discount an economy's numbers."""
    guarantees = columns.layout.guarantees
    face_price = columns.debt_price * np.exp(-columns.rate * columns.horizon)
    coverage = column(guarantees.coverage)
    covered = coverage * (columns.barrier * columns.debt_price)[guarantees.debt]
    return Inputs(
        network=network_of(columns.layout),
        own_assets=columns.own_assets,
        volatility=columns.volatility,
        horizon=columns.horizon,
        default_cost=columns.default_cost,
        barrier=columns.barrier * face_price,
        face_price=face_price,
        coverage=coverage,
        capped_share=np.minimum(ratio(column(guarantees.cap), covered, 1.0), 1),
    )
