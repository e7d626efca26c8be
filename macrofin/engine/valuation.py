"""One round: value every claim from the current unknowns, and give the next unknowns.

Read `Valuation` from top to bottom. Claims are stacked in layers, each layer loses a fraction u
(docs/model.md, "The whole rule"), and that prices each guarantee, debt and equity. The next round
has A = own assets + the sum of share x value over what the sector holds.
"""

from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from macrofin.arrays import SPECK, Array, Index, Mask, ratio
from macrofin.engine.network import Inputs, Network, Reach
from macrofin.model.layout import NO_DEBT, HoldingLinks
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

    @property
    def _has_promises(self) -> bool:
        return bool(self.network.promise_sector.size)

    @cached_property
    def widths(self) -> Array:
        """The claims in each layer."""
        return self._with_promises(self.inputs.debt_widths)

    def _with_promises(self, by_layer: Array) -> Array:
        network = self.network
        if not self._has_promises:
            return by_layer
        # The state holds minus the promises, so this adds them.
        return np.asarray(by_layer - network.layer_promises @ self.state[network.sectors :])

    @cached_property
    def pool_claims(self) -> Array:
        """The claims on each pool."""
        return (
            self.network.pool_layers @ self.widths if self._has_promises else self.inputs.pool_debts
        )

    @cached_property
    def pool_barriers(self) -> Array:
        """The assets below which each pool defaults. Promises count whole."""
        if not self.inputs.defers:
            return self.pool_claims
        return np.asarray(
            self.network.pool_layers @ self._with_promises(self.inputs.barrier_widths)
        )

    @cached_property
    def claims(self) -> Array:
        """Each sector's debts, if they are safe, and its promises."""
        return np.asarray(self.network.sector_layers @ self.widths)

    @cached_property
    def barriers(self) -> Array:
        """Each sector's barriers and promises."""
        widths = self._with_promises(self.inputs.barrier_widths)
        return np.asarray(self.network.sector_layers @ widths)

    @cached_property
    def pool_assets(self) -> Array:
        """The assets of each pool."""
        netted = self.network.netted
        if not netted.size:
            return self.assets
        # A guarantor that nets pays min(A, promises) first, and its other claims are on the rest
        # (Gray, Lim, Loukoianova and Malone, 2008, equation 5).
        pools = np.concatenate([self.assets, self.assets[netted]])
        pools[netted] = np.maximum(pools[netted] - self.pool_claims[self.network.sectors :], 0)
        return pools

    @cached_property
    def layers(self) -> Layers:
        """Every layer of claims."""
        network, pool = self.network, self.network.pool_of_layers
        floors = network.senior @ self.widths if self._has_promises else self.inputs.debt_floors
        barriers = self.pool_barriers[pool]
        claims = self.pool_claims[pool] if self.inputs.defers else barriers
        stack = self.pool_assets[pool], floors, self.widths, barriers
        return Layers(*stack, *self.inputs.layer_terms, claims)

    @cached_property
    def guaranteed_layer(self) -> Index:
        """The layer of each guarantee's debt."""
        return self.network.debt_layer[self.network.guarantee_debt]

    @cached_property
    def promises(self) -> "Promises":
        """What the guarantees promise. Each pass settles one more line."""
        terms = self.layers, self.guaranteed_layer
        promises = Promises(*terms, self.inputs.reach)
        for _ in range(self.network.later_lines):
            # A later line's coverage is multiplied by 1 - (value of earlier lines) / put.
            unpaid = 1 - self.network.earlier_lines @ (promises.of_put * self.honoured)
            coverage = self.inputs.reach.at_first_loss * np.maximum(unpaid, 0)
            promises = Promises(*terms, evolve(promises.reach, coverage=coverage), promises)
        return promises

    @cached_property
    def promised(self) -> Array:
        """What each guarantee is worth if its guarantor cannot fail."""
        if not self._has_promises:
            return self.state[:0]
        return self.promises.reach.limit * self.promises.called

    @cached_property
    def honoured(self) -> Array:
        """The fraction of each promise that its guarantor pays."""
        return self.layers.paid[self.network.guarantee_layer]

    @cached_property
    def guarantee_value(self) -> Array:
        """What each guarantee is worth: its promise, times 1 - u of its guarantor's layer."""
        return self.promised * self.honoured

    @property
    def covered(self) -> Array:
        """The part of each debt's put that guarantees make good, or its limit for a put of 0."""
        if not self._has_promises:
            return np.zeros(self.inputs.default_free.shape)
        return np.asarray(self.network.debt_guarantees @ (self.promises.of_put * self.honoured))

    @cached_property
    def debt_price(self) -> Array:
        """Each debt's value, with its guarantees, as a fraction of its default-free value."""
        paid = self.layers.paid[self.network.layer_of_debts]
        if not self._has_promises:
            return paid
        # This round's promise, not the state's: a stale one can make the iteration cycle.
        support = self.promises.per_unit * self.honoured
        return np.asarray(paid + self.network.debt_guarantees @ support)

    @cached_property
    def debt_value(self) -> Array:
        """What each debt is worth, with its guarantees."""
        return self.inputs.default_free * self.debt_price

    @property
    def junior_option(self) -> tuple[Array, Array, Array]:
        """The assets, strike and deviation of each sector's equity."""
        sectors = self.network.sectors
        return self.pool_assets[:sectors], self.pool_claims[:sectors], self.inputs.deviation

    @property
    def default_option(self) -> tuple[Array, Array, Array]:
        """The same, struck at the barrier below which each sector defaults."""
        sectors = self.network.sectors
        return self.pool_assets[:sectors], self.pool_barriers[:sectors], self.inputs.deviation

    @cached_property
    def equity(self) -> Array:
        """Each sector's junior claim: the call on its assets, struck at all its claims."""
        return options.call(*self.junior_option)

    @cached_property
    def defaults(self) -> Mask:
        """Which sectors default, if the assets are certain."""
        short = options.falls_short(self.pool_assets, self.pool_barriers)
        short[self.network.netted] |= short[self.network.sectors :]
        return short[: self.network.sectors]

    @cached_property
    def next_state(self) -> Array:
        """The state after this round."""
        network = self.network
        equity = self.equity if network.equity_shares.nnz else None
        assets = total_assets(self.inputs, self.debt_price, equity)
        if not self._has_promises:
            return (
                assets
                if assets.shape == self.state.shape
                else np.broadcast_to(assets, self.state.shape)
            )
        return state_of(assets, network.promise_guarantees @ self.promised)


@frozen(eq=False, slots=False)
class Promises:
    """What each guarantee promises, if it has this reach.

    Attributes:
        layers, layer: Every layer of claims, and that of each guarantee's debt.
        reach: With the coverage that earlier lines leave.
        before: The promises from which that coverage was worked out, if any were.
    """

    layers: Layers
    layer: Index
    reach: Reach
    before: "Promises | None" = None

    @cached_property
    def top(self) -> Layers:
        """The top of its debt's layer, as deep as its cap reaches."""
        # Losses eat into a layer from its top, so a capped promise is S(hi) - S(hi - depth).
        whole, share = self.layers.pick(self.layer), self.reach.capped_share
        return evolve(
            whole, floor=whole.floor + (1 - share) * whole.width, width=share * whole.width
        )

    @cached_property
    def called(self) -> Array:
        """As a fraction of its limit."""
        is_whole = (self.reach.capped_share == 1).all()
        return self.layers.lost[self.layer] if is_whole else self.top.lost

    @cached_property
    def per_unit(self) -> Array:
        """As a fraction of its debt's default-free value."""
        return self.reach.cover * self.called

    @cached_property
    def meets_cap(self) -> Mask:
        """Whether its debt can lose enough to reach its cap."""
        return np.asarray((self.layers.lost[self.layer] > SPECK) & (self.reach.capped_share < 1))

    @cached_property
    def of_put(self) -> Array:
        """As a fraction of its debt's put, or the limit of that for a put of 0."""
        capped = ratio(self.per_unit, self.layers.lost[self.layer] * self.meets_cap)
        return np.where(self.meets_cap, capped, self.reach.at_first_loss)


def total_assets(inputs: Inputs, debt_price: Array, equity: Array | None) -> Array:
    """Own assets plus holdings at these prices. With no `equity`, holdings of it are left out."""
    if not inputs.scales_holdings:
        return _plus_holdings(inputs.own_assets, inputs, debt_price, equity)
    held = _plus_holdings(np.zeros((1, 1)), inputs, debt_price, equity)
    return inputs.own_assets + inputs.holdings_factor * held


def _plus_holdings(assets: Array, inputs: Inputs, debt_price: Array, equity: Array | None) -> Array:
    network = inputs.network
    if debt_price.shape[1] > 1 and inputs.debts_held is not None:
        assets = _plus(inputs.debts_held @ debt_price, assets)
    else:
        for held, size in inputs.debt_holdings:
            assets = _plus(held @ (size * debt_price), assets)
    return assets if equity is None else _plus(network.equity_shares @ equity, assets)


def _plus(fresh: Array, other: Array) -> Array:
    """The sum, in the first array's memory if that is large enough."""
    return np.add(fresh, other, out=fresh if fresh.shape[1] >= other.shape[1] else None)


def state_of(assets: Array, promises: Array) -> Array:
    """Stack total assets and summed promises into a state."""
    state = np.empty((len(assets) + len(promises), max(assets.shape[1], promises.shape[1])))
    state[: len(assets)] = assets
    np.negative(promises, out=state[len(assets) :])
    return state


def holding_values(
    links: HoldingLinks, equity: Array, default_free: Array, face_price: Array, debt_price: Array
) -> Array:
    """What each holding is worth at these prices."""
    values = links.share[:, None] * equity[links.issuer]
    is_debt = links.debt != NO_DEBT
    debt = links.debt[is_debt]
    safe = (
        links.share[is_debt, None] * default_free[debt]
        + links.amount[is_debt, None] * face_price[debt]
    )
    values[is_debt] = safe * debt_price[debt]
    return values
