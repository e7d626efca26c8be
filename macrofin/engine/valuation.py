"""One round: value every claim from the current unknowns, and give the next unknowns."""

from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from macrofin.arrays import Array, Index, Mask, take_batch
from macrofin.engine.inputs import Inputs
from macrofin.engine.network import Network
from macrofin.pricing import options
from macrofin.pricing.layers import Layers


@frozen(eq=False, slots=False)
class Valuation:
    """All claims at one state. Each figure is computed when it is first needed.

    The state is every sector's total assets, then minus each summed promise. With that sign, a
    round is monotone: a higher state gives a higher next one.
    """

    inputs: Inputs
    state: Array

    @property
    def network(self) -> Network:
        return self.inputs.network

    @property
    def assets(self) -> Array:
        """Each sector's own assets plus holdings."""
        return self.state[: self.network.sectors]

    def take(self, batch: Index | Mask | slice) -> "Valuation":
        """Some members of the batch."""
        return Valuation(self.inputs.take(batch), take_batch(self.state, batch))

    @cached_property
    def widths(self) -> Array:
        """The claims in each layer."""
        network = self.network
        debts: Array = network.layer_debts @ self.inputs.barrier
        if not network.promise_sector.size:
            return debts
        return np.asarray(debts - network.layer_promises @ self.state[network.sectors :])

    @cached_property
    def pool_claims(self) -> Array:
        """The claims on each pool."""
        return np.asarray(self.network.pool_layers @ self.widths)

    @cached_property
    def pool_assets(self) -> Array:
        """The assets of each pool."""
        netted = self.network.netted
        if not netted.size:
            return self.assets
        pools = np.concatenate([self.assets, self.assets[netted]])
        pools[netted] = np.maximum(pools[netted] - self.pool_claims[self.network.sectors :], 0)
        return pools

    @cached_property
    def layers(self) -> Layers:
        """Every layer of claims."""
        network, pool = self.network, self.network.layer_pool

        def of_layers(by_sector: Array) -> Array:
            certain = np.zeros((len(network.netted), by_sector.shape[1]))
            return np.concatenate([by_sector, certain])[pool]

        return Layers(
            assets=self.pool_assets[pool],
            floor=network.senior @ self.widths,
            width=self.widths,
            claims=self.pool_claims[pool],
            deviation=of_layers(self.inputs.deviation),
            default_cost=of_layers(self.inputs.default_cost),
        )

    @cached_property
    def guaranteed_layer(self) -> Index:
        """The layer of each guarantee's debt."""
        return self.network.debt_layer[self.network.guarantee_debt]

    @cached_property
    def guaranteed(self) -> Layers:
        """What each guarantee covers: the top of its debt's layer, as deep as its cap reaches."""
        whole, share = self.layers.pick(self.guaranteed_layer), self.inputs.capped_share
        return evolve(
            whole, floor=whole.floor + (1 - share) * whole.width, width=share * whole.width
        )

    @cached_property
    def called(self) -> Array:
        """The fraction of its limit that each guarantee promises."""
        if (self.inputs.capped_share == 1).all():
            return self.layers.lost[self.guaranteed_layer]
        return self.guaranteed.lost

    @cached_property
    def promised(self) -> Array:
        """What each guarantee is worth if its guarantor cannot fail."""
        return self.inputs.limit * self.called

    @cached_property
    def honoured(self) -> Array:
        """The fraction of each promise that its guarantor pays."""
        return self.layers.paid[self.network.guarantee_layer]

    @cached_property
    def guarantee_value(self) -> Array:
        """What each guarantee is worth."""
        return self.promised * self.honoured

    @cached_property
    def debt_price(self) -> Array:
        """Each debt's value, with its guarantees, as a fraction of its default-free value."""
        paid = self.layers.paid[self.network.debt_layer]
        if not self.network.promise_sector.size:
            return paid
        # This round's promise, not the state's: a stale one can make the iteration cycle.
        support = self.inputs.cover * self.called * self.honoured
        return np.asarray(paid + self.network.debt_guarantees @ support)

    @cached_property
    def debt_value(self) -> Array:
        """What each debt is worth, with its guarantees."""
        return self.inputs.barrier * self.debt_price

    @property
    def junior_option(self) -> tuple[Array, Array, Array]:
        """The assets, strike and deviation of each sector's equity."""
        sectors = self.network.sectors
        return self.pool_assets[:sectors], self.pool_claims[:sectors], self.inputs.deviation

    @cached_property
    def equity(self) -> Array:
        """Each sector's junior claim."""
        return options.call(*self.junior_option)

    @cached_property
    def defaults(self) -> Mask:
        """Which sectors default, if the assets are certain."""
        short = options.falls_short(self.pool_assets, self.pool_claims)
        short[self.network.netted] |= short[self.network.sectors :]
        return short[: self.network.sectors]

    @cached_property
    def next_state(self) -> Array:
        """The state after this round."""
        network = self.network
        equity = self.equity if network.equity_shares.nnz else None
        assets = total_assets(self.inputs, self.debt_price, equity)
        if not network.promise_sector.size:
            return np.broadcast_to(assets, self.state.shape)
        return state_of(assets, network.promise_guarantees @ self.promised)


def total_assets(inputs: Inputs, debt_price: Array, equity: Array | None) -> Array:
    """Own assets plus holdings at these prices. With no `equity`, holdings of it are left out."""
    network, assets = inputs.network, inputs.own_assets
    if network.debt_shares.nnz:
        assets = assets + network.debt_shares @ (inputs.barrier * debt_price)
    if network.debt_amounts.nnz:
        assets = assets + network.debt_amounts @ (inputs.face_price * debt_price)
    if equity is not None:
        assets = assets + network.equity_shares @ equity
    return assets


def state_of(assets: Array, promises: Array) -> Array:
    """Stack total assets and summed promises into a state."""
    batch = max(assets.shape[1], promises.shape[1])
    return np.concatenate([np.broadcast_to(x, (len(x), batch)) for x in (assets, -promises)])
