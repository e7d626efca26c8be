"""What is summed over each block of paths."""

from collections.abc import Mapping

import numpy as np
from attrs import frozen

from macrofin.arrays import Array, Index, Mask, ratio
from macrofin.engine.indicators import INDICATORS
from macrofin.engine.linear import Resolvent
from macrofin.engine.valuation import Valuation
from macrofin.simulation.distribution import bin_edges, binned
from macrofin.simulation.losses import Payouts, Portfolio
from macrofin.simulation.path_generator import PathGenerator
from macrofin.simulation.sampling import Sampler, pilot, stream

_MOST_TO_LIST_IN_FULL = 10
_MOST_CONFIGURATIONS = 200
_MOST_PAIRED = 20

Loss = Payouts | Portfolio


@frozen(eq=False)
class Configurations:
    """The sets of defaulters that are counted one by one. Any other is counted as the rest."""

    sectors: Index
    keys: Array  # a whole number for each sector; their sum identifies a set
    members: Mask  # sectors by sets, in order of that sum

    def positions(self, defaults: Mask) -> Index:
        codes, known = self.keys @ defaults[self.sectors], self.keys @ self.members
        at = np.minimum(np.searchsorted(known, codes), len(known) - 1)
        return np.where(known[at] == codes, at, len(known))


@frozen(eq=False)
class BlockSums:
    """Sums one block. It holds all that a worker needs."""

    sampler: Sampler
    controlled: Mask
    paired: Index
    configurations: Configurations
    losses: Mapping[str | None, tuple[Loss, Array]]  # by guarantor, and None for the portfolio

    @np.errstate()  # restores the buffer's size
    def __call__(self, block: int) -> tuple[dict[str, Array], dict[str | None, Array], float]:
        # NumPy copies a broadcast column into any buffer longer than a row: an eighth of the time.
        np.setbufsize(2048)
        sums: dict[str, Array] = {}
        bins: dict[str | None, Array] = {}
        weight = 0.0
        for at, weights in self.sampler.paths(block):
            weight += at.state.shape[1] if weights is None else float(weights.sum())
            for name, total in self._sums(at, weights).items():
                sums[name] = sums.get(name, 0) + total
            for key, (loss, edges) in self.losses.items():
                bins[key] = bins.get(key, 0) + binned(loss.parts(at), weights, edges)
        self._control(sums, weight)
        return sums, bins, weight

    def _sums(self, at: Valuation, weights: Array | None) -> dict[str, Array]:
        layout, paths = self.sampler.path_generator.columns.layout, at.state.shape[1]
        weight = np.ones(paths) if weights is None else weights

        def total(values: Array | Mask) -> Array:
            if values.shape[1] < paths:
                return np.asarray(values[:, 0] * weight.sum())
            if weights is not None:
                return np.asarray(np.einsum("ij,j->i", values, weights))
            return np.asarray(values.sum(axis=1, dtype=np.int32 if values.dtype == bool else None))

        defaults, puts = at.defaults, INDICATORS["debts"]["put"](at)
        counted = self.configurations.sectors
        sets, position = (
            self.configurations.members.shape[1] + 1,
            self.configurations.positions(defaults),
        )
        lost = np.isin(layout.debts.owner, counted) @ puts
        pairs = defaults[self.paired] * 1.0
        return {
            "own_assets": total(at.inputs.own_assets),
            "total_assets": total(at.assets),
            "equity": total(at.equity),
            "default_loss": total(INDICATORS["sectors"]["default_loss"](at)),
            "sector_defaults": total(defaults),
            "default_free": total(at.inputs.default_free),
            "put": total(puts),
            "debt_value": total(at.debt_value),
            "debt_defaults": total(at.layers.falls_short)[at.network.debt_layer],
            "promised": total(at.promised),
            "guarantee_value": total(at.guarantee_value),
            "joint": (pairs * weight) @ pairs.T,
            "count": np.bincount(
                defaults[counted].sum(axis=0, dtype=np.int32), weight, len(counted) + 1
            ),
            "configuration": np.bincount(position, weight, sets),
            "configuration_loss": np.bincount(position, weight * lost, sets),
        }

    def _control(self, sums: dict[str, Array], weight: float) -> None:
        """Own assets have known means. Correct their error, and the equity that it is in."""
        path_generator = self.sampler.path_generator
        error = self.controlled * (weight * path_generator.expected[:, 0] - sums["own_assets"])
        through = path_generator.certain.network.look_through(error[:, None])[:, 0]
        sums["own_assets"] += error
        sums["total_assets"] += through
        sums["equity"] += through


def block_sums_of(
    sampler: Sampler, watched: Index | None, losses: Mapping[str | None, Loss]
) -> BlockSums:
    """Plan the counts from a pilot run: which sets of defaulters, which pairs, and which bins."""
    path_generator = sampler.path_generator
    layout, today = path_generator.columns.layout, path_generator.today()
    shifts = [np.zeros(path_generator.dimensions)] + (
        [] if sampler.shift is None else [sampler.shift]
    )
    defaults, own_assets, seen = [], [], {key: list[Array]() for key in losses}
    for number, shift in enumerate(shifts):
        for at, _ in pilot(path_generator, stream(sampler.seed, 2, number), shift):
            defaults.append(at.defaults)
            own_assets += [] if number else [at.inputs.own_assets]
            for key, loss in losses.items():
                seen[key].append(loss.parts(at).sum(axis=0))
    failed = np.hstack(defaults)
    counted = np.arange(len(layout.names)) if watched is None else watched
    likeliest = np.argsort(-failed.sum(axis=1), kind="stable")[:_MOST_PAIRED]
    return BlockSums(
        sampler,
        _mostly_equity(
            path_generator, np.hstack(own_assets), np.hstack(defaults[: len(own_assets)])
        ),
        np.sort(likeliest) if watched is None else watched,
        _configurations(counted, failed[counted]),
        {
            key: (loss, bin_edges(np.concatenate(seen[key]), loss.largest(today)))
            for key, loss in losses.items()
        },
    )


def _mostly_equity(path_generator: PathGenerator, own_assets: Array, failed: Mask) -> Mask:
    """Where extra assets mostly end up in equity, so that the control helps.

    Paths count by their assets, as with a long tail a few solvent ones hold most of the mean.
    """
    weights = ratio(own_assets, path_generator.expected, 1.0)
    weak = ((weights * failed).mean(axis=1, keepdims=True) > 0.4) * 1.0
    return np.asarray(
        Resolvent(path_generator.certain.network.equity_shares.T.tocsr())(weak)[:, 0] == 0
    )


def _configurations(sectors: Index, failed: Mask) -> Configurations:
    if len(sectors) <= _MOST_TO_LIST_IN_FULL:
        keys = np.exp2(np.arange(len(sectors), dtype=float))
        members = (np.arange(2 ** len(sectors)) >> np.arange(len(sectors))[:, None]) % 2 == 1
        return Configurations(sectors, keys, members)
    # Small enough that their sums are exact, and so many that two sets do not share one.
    keys = np.floor(np.random.default_rng(0).random(len(sectors)) * (2**53 // len(sectors)))
    _, first, counts = np.unique(keys @ failed, return_index=True, return_counts=True)
    frequent = np.sort(np.argsort(-counts, kind="stable")[:_MOST_CONFIGURATIONS])
    return Configurations(sectors, keys, failed[:, first[frequent]])
