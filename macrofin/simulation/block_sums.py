"""What is summed over each block of paths, and the means and errors that the blocks give."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
from attrs import frozen

from macrofin.arrays import Array, Index, Mask, Sparse, as_rows, column, ratio
from macrofin.engine.linear import Resolvent, scale_columns
from macrofin.engine.network import Inputs
from macrofin.engine.valuation import Valuation
from macrofin.model.factors import asset_variances
from macrofin.pricing.options import distance
from macrofin.results.indicators import INDICATORS, INSOLVENCY, Ratio, indicator, shown_indicators
from macrofin.results.tables import FIRST_TOTALS
from macrofin.simulation.distribution import Payouts, Portfolio, bin_edges, binned
from macrofin.simulation.path_generator import PathGenerator
from macrofin.simulation.sampling import PathDefaults, Sampler, pilot, stream

_TAIL = 0.01
_SQUARE_OF_DEPTH = 2  # the mean square of exponential depths, over the square of their mean
_MOST_TO_LIST_IN_FULL = 10
_MOST_CONFIGURATIONS = 200
_MOST_PAIRED = 20
_LINKS_OF_EQUITY = 8
Loss = Payouts | Portfolio
Summed = tuple[dict[str, Array], dict[str, Array], float]  # a block's sums, bins and weight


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

    written = scale_columns(network.sector_guarantees, inputs.reach.cover[:, 0])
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
        return np.minimum(
            self.inputs.coverage[:, 0], ratio(self.inputs.reach.limit[:, 0], typical, 1.0)
        )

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
        # What a single borrower's draw adds to its holdings comes from no other sector.
        sums["own_assets"] += sums.pop("drawn_on_holdings", 0)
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
            "default_loss": total(INDICATORS["sectors"]["default_loss"].formula(at)),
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
        if at.inputs.scales_holdings:
            added = (at.assets - at.inputs.own_assets) * (1 - 1 / at.inputs.holdings_factor)
            sums["drawn_on_holdings"] = total(added)
        if at.inputs.defers:
            sums["sector_insolvencies"] = total(indicator(at, "sectors", INSOLVENCY))
        for table, declared in INDICATORS.items():
            for name in further_indicators(at.inputs, table):
                if not isinstance(declared[name].total, Ratio):
                    sums[f"{table}.{name}"] = total(declared[name].formula(at))
        return sums

    def _control(self, sums: dict[str, Array], weight: float) -> None:
        """Own assets have known means. Correct their error, and the equity that it is in."""
        path_generator = self.sampler.path_generator
        error = self.controlled * (weight * path_generator.expected[:, 0] - sums["own_assets"])
        through = path_generator.certain.network.look_through(error[:, None])[:, 0]
        sums["own_assets"] += error
        sums["total_assets"] += through
        sums["equity"] += through


def further_indicators(inputs: Inputs, table: str) -> list[str]:
    """The indicators that are plainly averaged, as `BlockSums` has no estimate of its own."""
    declared, names = INDICATORS[table], shown_indicators(inputs, table)
    return [x for x in names if declared[x].total and x not in (*FIRST_TOTALS, INSOLVENCY)]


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
    variance[paths.single_borrowers] += columns.dispersion[paths.single_borrowers, 0] ** 2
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


class Averages:
    """Weighted means of named arrays. Each block gives its weighted sums and its total weight."""

    def __init__(self) -> None:
        self._blocks, self._weight, self._weight_squared = 0, 0.0, 0.0
        self._origin: dict[str, Array] = {}
        self._moments: dict[str, Array] = {}

    def add(self, sums: Mapping[str, Array], weight: float) -> None:
        """Take in one block."""
        self._blocks += 1
        self._weight += weight
        self._weight_squared += weight**2
        for name, total in sums.items():
            # Measuring from the first block keeps the squares from cancelling.
            gap = total - weight * self._origin.setdefault(name, total / weight)
            self._moments[name] = self._moments.get(name, 0) + np.stack(
                [gap, gap**2, gap * weight, total]
            )

    def mean(self, name: str) -> Array:
        """The estimate."""
        return np.asarray(self._moments[name][3] / self._weight)

    def error(self, name: str) -> Array:
        """Its standard error, from the scatter of the blocks."""
        gap, squared, weighted, _ = self._moments[name]
        shift = gap / self._weight
        scatter = squared - 2 * shift * weighted + shift**2 * self._weight_squared
        return np.asarray(
            np.sqrt(np.maximum(scatter, 0) * self._blocks / (self._blocks - 1)) / self._weight
        )
