"""What a few paths cannot show of a debt's loss: how deep it goes, and whom it reaches."""

import numpy as np

from macrofin.arrays import Array, Sparse, ratio, summing
from macrofin.engine.inputs import Inputs
from macrofin.engine.linear import scale_columns
from macrofin.engine.valuation import Valuation

_TAIL = 0.01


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
        by_layer = (depth + inputs.default_cost * today.barriers * (depth > 0))[
            network.layer_sector
        ]
        return (
            inputs.default_free * np.minimum(ratio(by_layer, today.widths), 1)[network.debt_layer]
        )

    stakes = held_shares(inputs) + guaranteed_shares(inputs)
    passed_on = np.sqrt(stakes.power(2) @ lost_at(depth) ** 2)
    return lost_at(np.maximum(depth, passed_on))[:, 0]


def held_shares(inputs: Inputs) -> Sparse:
    """The share of each debt that each sector holds."""
    network, per_unit = inputs.network, ratio(inputs.face_price, inputs.default_free)
    return network.debt_shares + scale_columns(network.debt_amounts, per_unit[:, 0])


def guaranteed_shares(inputs: Inputs) -> Sparse:
    """The share of each debt that each sector guarantees."""
    network = inputs.network
    written = summing(network.layer_sector[network.guarantee_layer], network.sectors)
    return scale_columns(written, inputs.coverage[:, 0]) @ network.debt_guarantees.T
