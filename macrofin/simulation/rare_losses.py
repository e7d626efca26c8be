"""What a few paths cannot show of a debt's loss: how deep it goes, and whom it reaches."""

from functools import cached_property

import numpy as np
from attrs import frozen

from macrofin.arrays import Array, Sparse, column, ratio
from macrofin.engine.inputs import Inputs
from macrofin.engine.linear import scale_columns
from macrofin.engine.valuation import Valuation

_TAIL = 0.01
_SQUARE_OF_DEPTH = 2  # the mean square of exponential depths, over the square of their mean


def typical_losses(today: Valuation, net_worth: Array) -> Array:
    """About what each debt loses when it loses anything, from net worth on a pilot's paths.

    The worst paths fall below the next worst by about as much as a default falls below its barrier.
    A loss on what a sector holds or guarantees can take it as deep, though no path shows one.
    """
    inputs, network = today.inputs, today.network
    count = max(int(_TAIL * net_worth.shape[1]), 1)
    worst = np.partition(net_worth, count, axis=1)[:, : count + 1]
    depth = (worst[:, -1:] - worst[:, :-1]).mean(axis=1, keepdims=True)

    def lost_at(depth: Array) -> Array:
        depth = depth + inputs.default_cost * today.barriers * (depth > 0)
        by_layer = np.minimum(ratio(depth[network.layer_sector], today.widths), 1)
        return inputs.default_free * by_layer[network.debt_layer]

    written = scale_columns(network.sector_guarantees, inputs.cover[:, 0])
    stakes = _held_shares(inputs) + written @ network.debt_guarantees.T
    passed_on = np.sqrt(stakes.power(2) @ lost_at(depth) ** 2)
    return lost_at(np.maximum(depth, passed_on))[:, 0]


@frozen(eq=False, slots=False)
class Unseen:
    """The variance that each value has beyond the scatter of its paths.

    Attributes:
        typical_loss: What each debt loses, when it loses anything.
        put_scatter, put_widened: Each put's error as the paths show it, and allowing for its skew.
        missed_losses, missed_defaults: The error of each debt's and each sector's probability of
            default, where that rests on few paths.
        finest: The least probability that could hide among the paths on which each debt loses.
        left_to_creditors: The share of each put's error that guarantees do not take.
    """

    inputs: Inputs
    typical_loss: Array
    put_scatter: Array
    put_widened: Array
    missed_losses: Array
    missed_defaults: Array
    finest: Array
    left_to_creditors: Array

    @cached_property
    def debts(self) -> Array:
        dishonoured = self.inputs.network.debt_guarantees @ self._dishonoured
        return np.asarray(np.maximum(self.left_to_creditors**2 * self._puts, dishonoured))

    @cached_property
    def guarantees(self) -> Array:
        called = self._cover**2 * self._puts[self.inputs.network.guarantee_debt]
        return np.maximum(called, self._dishonoured)

    @property
    def equity(self) -> Array:
        """That of debtors, creditors and guarantors, and of their owners."""
        network = self.inputs.network
        direct = network.sector_layers @ (network.layer_debts @ self._puts)
        direct += _held_shares(self.inputs).power(2) @ self.debts
        direct += network.sector_guarantees @ self.guarantees
        return network.look_through(column(np.sqrt(direct)))[:, 0] ** 2

    @cached_property
    def _puts(self) -> Array:
        """The few losses that were seen may all be shallow."""
        least = _SQUARE_OF_DEPTH * (self.missed_losses * self.typical_loss) ** 2
        return np.asarray(np.maximum(self.put_widened**2, least) - self.put_scatter**2)

    @cached_property
    def _cover(self) -> Array:
        """The share of a typical loss that each guarantee meets."""
        typical = self.typical_loss[self.inputs.network.guarantee_debt]
        return np.minimum(self.inputs.coverage[:, 0], ratio(self.inputs.limit[:, 0], typical, 1.0))

    @cached_property
    def _dishonoured(self) -> Array:
        """A guarantor may fail on paths that were missed, just when it is called."""
        network = self.inputs.network
        missed = network.sector_guarantees.T @ self.missed_defaults
        missed = np.minimum(missed, self.finest[network.guarantee_debt])
        promise = self._cover * self.typical_loss[network.guarantee_debt]
        return np.asarray(_SQUARE_OF_DEPTH * (missed * promise) ** 2)


def _held_shares(inputs: Inputs) -> Sparse:
    """The share of each debt that each sector holds."""
    network, per_unit = inputs.network, ratio(inputs.face_price, inputs.default_free)
    return network.debt_shares + scale_columns(network.debt_amounts, per_unit[:, 0])
