"""What is summed over each block of paths."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
from attrs import frozen

from macrofin.arrays import Array, Index, Mask, as_rows, column, ratio
from macrofin.engine.indicators import INDICATORS
from macrofin.engine.linear import Resolvent
from macrofin.engine.valuation import Valuation
from macrofin.model.factors import asset_variances
from macrofin.pricing.options import distance
from macrofin.simulation.defaults import PathDefaults
from macrofin.simulation.distribution import bin_edges, binned
from macrofin.simulation.losses import Payouts, Portfolio
from macrofin.simulation.path_generator import PathGenerator
from macrofin.simulation.rare_losses import typical_losses
from macrofin.simulation.sampling import Sampler, pilot, stream

_MOST_TO_LIST_IN_FULL = 10
_MOST_CONFIGURATIONS = 200
_MOST_PAIRED = 20
_LINKS_OF_EQUITY = 8

Loss = Payouts | Portfolio
Summed = tuple[dict[str, Array], dict[str, Array], float]  # a block's sums, bins and weight


@frozen(eq=False, slots=False)
class Configurations:
    """The sets of defaulters that are counted one by one. Any other is counted as the rest."""

    sectors: Index
    keys: Array  # a whole number for each sector; their sum identifies a set
    members: Mask  # sectors by sets, in order of that sum

    @cached_property
    def _known(self) -> Array:
        return np.asarray(self.keys @ self.members)

    def found_in(self, defaults: Mask) -> tuple[Index, Index]:
        """On each path, how many of these sectors default, and the position of their set."""
        both = np.stack([np.ones(len(self.keys)), self.keys])
        counts, codes = both @ defaults[as_rows(self.sectors)].astype(float)
        at = np.minimum(np.searchsorted(self._known, codes), len(self._known) - 1)
        return counts.astype(np.intp), np.where(self._known[at] == codes, at, len(self._known))


@frozen(eq=False)
class BlockSums:
    """Sums each block of a group. It holds all that a worker needs."""

    sampler: Sampler
    controlled: Mask
    paired: Index
    configurations: Configurations
    counted_debts: Array  # 1 for the debts of its sectors
    losses: Mapping[str, tuple[Loss, Array]]  # each with the edges of its bins
    typical_loss: Array  # of each debt, when it loses anything

    @np.errstate()  # restores the buffer's size
    def __call__(self, group: range) -> list[Summed]:
        # NumPy copies a broadcast column into any buffer longer than a row: an eighth of the time.
        np.setbufsize(256)
        by_block = groupby(self.sampler.paths(group), itemgetter(0))
        return [self._summed(pieces) for _, pieces in by_block]

    def _summed(self, pieces: Iterable[tuple[int, PathDefaults, Array | None]]) -> Summed:
        sums: dict[str, Array] = {}
        bins: dict[str, Array] = {}
        weight = 0.0
        for _, defaults, weights in pieces:
            at = defaults.at
            weight += at.state.shape[1] if weights is None else float(weights.sum())
            for name, total in self._sums(defaults, weights).items():
                sums[name] = sums.get(name, 0) + total
            for key, (loss, edges) in self.losses.items():
                bins[key] = bins.get(key, 0) + binned(loss.parts(at), weights, edges)
            del defaults, at  # so that the next piece can use their memory
        self._control(sums, weight)
        return sums, bins, weight

    def _sums(self, defaults: PathDefaults, weights: Array | None) -> dict[str, Array]:
        at = defaults.at
        paths = at.state.shape[1]
        weight = np.ones(paths) if weights is None else weights

        def total(values: Array | Mask) -> Array:
            if values.shape[1] < paths:
                return np.asarray(values[:, 0] * weight.sum())
            if weights is not None:
                return np.asarray(np.einsum("ij,j->i", values, weights))
            if values.dtype == bool:
                packed = np.packbits(np.asarray(values, dtype=bool), axis=1)
                return np.asarray(np.bitwise_count(packed).sum(axis=1))
            return np.asarray(np.einsum("ij->i", values))

        def total_of_debts(fraction: Array) -> Array:
            if weights is None:
                return np.asarray(np.einsum("ij,ij->i", safe, fraction))
            return total(safe * fraction)

        safe, counted = at.inputs.default_free, self.configurations.sectors
        sets = self.configurations.members.shape[1] + 1
        count, position = self.configurations.found_in(defaults.drawn)
        lost = np.einsum("ij,ij->j", safe * self.counted_debts, defaults.lost)
        sums: dict[str, Any] = {
            "own_assets": total(at.inputs.own_assets),
            "total_assets": total(at.assets),
            "equity": total(at.equity),
            "default_loss": total(INDICATORS["sectors"]["default_loss"](at)),
            "sector_defaults": total(defaults.of_sectors),
            "default_free": total(safe),
            "put": total_of_debts(at.layers.lost[at.network.layer_of_debts]),
            "debt_value": total_of_debts(at.debt_price),
            "debt_defaults": total(defaults.of_layers)[at.network.debt_layer],
            "promised": total(at.promised),
            "guarantee_value": total(at.guarantee_value),
            "joint": _joint(defaults.of_sectors[self.paired], weights),
            "count": np.bincount(count, weight, len(counted) + 1),
            "configuration": np.bincount(position, weight, sets),
            "configuration_loss": np.bincount(position, weight * lost, sets),
        }
        return sums

    def _control(self, sums: dict[str, Array], weight: float) -> None:
        """Own assets have known means. Correct their error, and the equity that it is in."""
        path_generator = self.sampler.path_generator
        error = self.controlled * (weight * path_generator.expected[:, 0] - sums["own_assets"])
        through = path_generator.certain.network.look_through(error[:, None])[:, 0]
        sums["own_assets"] += error
        sums["total_assets"] += through
        sums["equity"] += through


def _joint(defaults: Array | Mask, weights: Array | None) -> Array:
    """For each pair of sectors, the weight of the paths on which both default."""
    if weights is None and defaults.dtype == bool:
        counted = defaults.astype(np.float32)  # exact, as no piece has 2**24 paths
        return np.asarray(counted @ counted.T, dtype=float)
    weighted = defaults if weights is None else defaults * weights
    joint = weighted @ defaults.T
    np.fill_diagonal(joint, weighted.sum(axis=1))
    return np.asarray(joint, dtype=float)


def block_sums_of(sampler: Sampler, watched: Index | None, losses: Mapping[str, Loss]) -> BlockSums:
    """Plan the counts from a pilot run: which sets of defaulters, which pairs, and which bins."""
    paths = sampler.path_generator
    layout, today = paths.columns.layout, paths.today()
    drawn, own_assets, net_worth, seen = [], [], [], {key: list[Array]() for key in losses}
    for number, steering in enumerate(dict.fromkeys([None, sampler.steering])):
        for defaults, _ in pilot(paths, stream(sampler.seed, 2, number), steering):
            drawn.append(defaults.drawn)
            if steering is None:
                own_assets.append(defaults.at.inputs.own_assets)
                net_worth.append(defaults.at.assets - defaults.at.claims)
            for key, loss in losses.items():
                seen[key].append(loss.parts(defaults.at).sum(axis=0))
    failed = np.hstack(drawn)
    counted = np.arange(len(layout.names)) if watched is None else watched
    likeliest = np.argsort(-failed.sum(axis=1), kind="stable")[:_MOST_PAIRED]
    return BlockSums(
        sampler,
        _mostly_equity(paths, today, np.hstack(own_assets), np.hstack(drawn[: len(own_assets)])),
        np.sort(likeliest) if watched is None else watched,
        _configurations(counted, failed[counted]),
        column(np.isin(layout.debts.owner, counted)),
        {
            key: (loss, bin_edges(np.concatenate(seen[key]), loss.largest(today)))
            for key, loss in losses.items()
        },
        typical_losses(today, np.hstack(net_worth)),
    )


def _mostly_equity(paths: PathGenerator, today: Valuation, own_assets: Array, failed: Mask) -> Mask:
    """Where the variance of own assets mostly ends up in equity, so that the control helps.

    Equity is then assets less what creditors get, which is put-call parity. Paths count by their
    assets, since a few solvent ones can hold most of the mean. With a longer tail than a pilot can
    see, they hold most of the variance too, if a lognormal has d2 + 2s above 0.
    """
    weights = ratio(own_assets, paths.expected, 1.0)
    is_weak = (weights * failed).mean(axis=1, keepdims=True) > 0.4
    deviation = _longest_tails(paths)
    is_weak &= (deviation < 1) | (distance(today.assets, today.claims, deviation) < -2 * deviation)
    holders = Resolvent(today.network.equity_shares.T.tocsr())
    return np.asarray(holders(is_weak * 1.0)[:, 0] == 0)


def _longest_tails(paths: PathGenerator) -> Array:
    """The largest deviation among each sector's own assets, and those behind its shares."""
    columns, shares = paths.columns, paths.certain.network.equity_shares.tocoo()
    variance = np.zeros(len(columns.layout.names))
    own = asset_variances(columns, paths.factors) * (columns.asset_value > 0)
    np.maximum.at(variance, columns.layout.assets.owner, own[:, 0])
    for _ in range(_LINKS_OF_EQUITY):
        np.maximum.at(variance, shares.row, variance[shares.col])
    return column(np.sqrt(variance))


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
