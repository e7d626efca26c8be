"""A sovereign's debt on a lattice, with its banks (DiBartolomeo and Belev, sections 6 and 8)."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from attrs import field, frozen

from macrofin.arrays import Array, Mask, ratio
from macrofin.display.blocks import Block
from macrofin.display.frames import grid
from macrofin.display.notes import (
    Note,
)
from macrofin.display.progress import working
from macrofin.display.result import Result, noted
from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.fields import AMOUNT, CORRELATION, HORIZON, POSITIVE, RATE, VOLATILITY
from macrofin.pricing import options
from macrofin.simulation.distribution import LossDistribution, binned
from macrofin.sovereign.fiscal.valuation import Hyperinflation, too_slow

_AXES = (-3, -2, -1)
MOST_NODES = 10_000_000
MOST_STEPS = 2000
_PATHS, _BINS, _NODES_AT_ONCE = 2**16, 1000, 2**18
_FIGURES = ("put", "spread", "default_probability", "rogue_probability", "bank_support")


# A binomial lattice for a sovereign and its banks (DiBartolomeo and Belev, section 6).
#
# The three dimensions are independent: the market, the sovereign's own risk, and that of the
# portfolio of its banks. Amounts are present values, so going back a step is a plain mean.


@frozen
class Tree:
    """`moves` holds the sovereign's, then the banks', log move per step along each dimension."""

    steps: int
    starts: tuple[float, float]
    moves: tuple[tuple[float, float, float], tuple[float, float, float]]

    @property
    def axes(self) -> list[int]:
        """The dimensions that anything moves along, counted from the end."""
        return [axis for axis in _AXES if any(each[axis] for each in self.moves)]

    def support_and_rest(
        self, step: int, bank_barrier: float, heights: Sequence[Array] | None = None
    ) -> tuple[Array, Array]:
        """What the sovereign pays for the banks' shortfall, and has left.

        That is at every node, or else at these `heights`: ups less downs along each of `axes`.
        """
        nodes: Any = np.ix_(
            *(np.arange(-step, step + 1, 2) if x in self.axes else [0] for x in _AXES)
        )
        along = [nodes[axis] for axis in self.axes] if heights is None else heights
        own, banks = (
            # Dividing by cosh makes each a martingale on the lattice itself.
            math.prod(
                (
                    np.exp(moves[axis] * height - step * np.log(np.cosh(moves[axis])))
                    for axis, height in zip(self.axes, along, strict=True)
                ),
                start=np.full((1, 1, 1) if heights is None else 1, start),
            )
            for start, moves in zip(self.starts, self.moves, strict=True)
        )
        support = np.minimum(np.maximum(bank_barrier - banks, 0), own)
        return support, own - support

    def share_below(self, rest: Array, barrier: float) -> Array:
        """How much of each node's cell is in default. Whole nodes would converge far slower."""
        cell = 2 * max(map(abs, self.moves[0]))
        if not cell or not barrier:
            return options.falls_short(rest, np.array(barrier)).astype(float)
        return np.clip(0.5 + np.log(barrier / np.maximum(rest, 1e-200)) / cell, 0, 1)

    def back(self, values: Array) -> Array:
        """The mean over each node's successors."""
        for axis in self.axes:
            ahead = np.moveaxis(values, axis, 0)
            values = np.moveaxis((ahead[1:] + ahead[:-1]) / 2, 0, axis)
        return values

    def forward(self, chances: Array) -> Array:
        """The chances of the next step's nodes."""
        return self.back(np.pad(chances, [(int(axis in self.axes),) * 2 for axis in _AXES]))

    @property
    def _ends(self) -> Array:
        """The chance of each number of ups along one dimension."""
        from scipy.stats import binom  # slow to import

        return np.asarray(binom.pmf(np.arange(self.steps + 1), self.steps, 0.5))

    @property
    def chances(self) -> Array:
        """Of the last step's nodes."""
        return np.asarray(
            math.prod(np.ix_(*(self._ends if x in self.axes else [1.0] for x in _AXES)))
        )

    def has_at_most(self, paths: int) -> bool:
        """Whether that many is enough to follow every path."""
        return bool(2 ** (self.steps * len(self.axes)) <= paths)

    def paths(self, most: int) -> tuple[Array, Iterator[Array]]:
        """Paths' weights, and their heights step by step. All of them, or else a fixed sample."""
        size = len(self.axes)
        if self.has_at_most(most):
            count = 2 ** (self.steps * size)
            ups = np.arange(count) >> np.arange(self.steps * size)[:, None] & 1
            heights = (2.0 * ups - 1).reshape(self.steps, size, count).cumsum(axis=0)
            return np.full(count, 1 / count), iter(heights)
        from scipy.stats import qmc

        # Ends are spread evenly, and wider than their chances, so that rare losses are seen.
        generator, drawn = np.random.default_rng(0), np.sqrt(self._ends)
        evenly = qmc.Sobol(size, scramble=False).random(most).T + 0.5 / most
        ends = np.searchsorted(drawn.cumsum() / drawn.sum(), evenly)
        weights = drawn[ends].prod(axis=0)

        def bridges() -> Iterator[Array]:
            to_come = ends.astype(float)
            for step in range(1, self.steps + 1):
                to_come -= generator.random(ends.shape) * (self.steps - step + 1) < to_come
                yield 2 * (ends - to_come) - step

        return weights / weights.sum(), bridges()


@frozen(repr=False)
class LatticeValue(Result):
    """Present values and risk-neutral probabilities.

    Attributes:
        put: What creditors expect to lose.
        spread: Continuous, per year, from the put's share of the discounted debt.
        default_probability: After supporting its banks. NaN for a sovereign that prints.
        rogue_probability: Of turning to hyperinflation. NaN unless the sovereign prints.
        bank_support: What it expects to pay for its banks at the horizon.
        losses: The distribution of what creditors lose, whose mean is the put.
        standard_error: At most, of the put of a sovereign that prints, where its paths are too
            many to follow and are sampled. Otherwise 0. It leaves out the error of few `steps`.
        notes: What to beware of.
    """

    put: float
    spread: float
    default_probability: float
    rogue_probability: float
    bank_support: float
    losses: LossDistribution = field(eq=False)
    standard_error: float = 0.0
    notes: tuple[Note, ...] = ()

    def tables(self) -> dict[str, pd.DataFrame]:
        figures = {name: getattr(self, name) for name in (*_FIGURES, "standard_error")}
        losses = self.losses.tables()
        return {"lattice": pd.DataFrame([figures])} | {x: losses[x] for x in ("moments", "tails")}

    def _blocks(self) -> list[Block]:
        tables = self.tables()
        shown = tables["lattice"] if self.standard_error else tables["lattice"][list(_FIGURES)]
        return [
            *noted(self.notes),
            *grid("", shown.dropna(axis=1)),
            *grid("What creditors lose", tables["moments"]),
            *grid("", tables["tails"]),
        ]


@working("Valuing on the lattice")
def value_on_lattice(
    *,
    assets: float,
    volatility: float,
    barrier: float,
    rate: float = 0.0,
    horizon: float = 1.0,
    market_correlation: float = 0.0,
    bank_assets: float = 0.0,
    bank_volatility: float = 0.0,
    bank_barrier: float = 0.0,
    bank_market_correlation: float = 0.0,
    default: Literal["maturity", "any_step"] = "maturity",
    money_supply: float | None = None,
    rogue_threshold: float | None = None,
    hyperinflation: Hyperinflation | None = None,
    steps: int = 40,
) -> LatticeValue:
    """Value a sovereign's debt when its banks' shortfall comes out of its assets first.

    Args:
        assets, volatility, barrier, rate, horizon: As in `value_sovereign`.
        market_correlation: Of its assets with the market. Default 0.
        bank_assets, bank_volatility, bank_barrier, bank_market_correlation: The same for its
            banks, as one portfolio. Default: no banks.
        default: "maturity", the default, or "any_step": whenever that is best for the sovereign,
            on debts whose face is owed throughout and whose interest is kept paid.
        money_supply, rogue_threshold: Give both for a sovereign that prints instead. At each step
            an even tranche falls due, and its shortfall is printed and added to the debt. Once
            the additions pass this fraction of the debt, it hyperinflates.
        hyperinflation: Default: the paper's curve.
        steps: Default 40. The error falls about as their inverse.

    Returns:
        A `LatticeValue`, with the `put`, `spread`, `default_probability`, `rogue_probability`,
        `bank_support`, and the distribution of `losses`.

    Example:
        >>> debt = mf.sovereign.value_on_lattice(assets=100, volatility=0.4, barrier=75, rate=0.05)
        >>> round(debt.put, 1)
        3.7
    """
    fields.one_of("maturity", "any_step")(default, "default")
    steps, horizon = fields.whole(1, MOST_STEPS)(steps, "steps"), HORIZON(horizon, "horizon")
    barrier, bank_barrier = AMOUNT(barrier, "barrier"), AMOUNT(bank_barrier, "bank_barrier")
    discounts = np.exp(-RATE(rate, "rate") * horizon * np.arange(steps + 1) / steps)
    own, banks = (
        VOLATILITY(x, name) * math.sqrt(horizon / steps)
        for name, x in {"volatility": volatility, "bank_volatility": bank_volatility}.items()
    )
    shared = CORRELATION(market_correlation, "market_correlation")
    bank_shared = CORRELATION(bank_market_correlation, "bank_market_correlation")
    bank_assets = AMOUNT(bank_assets, "bank_assets")
    notes = list(_unused(bank_assets, banks, bank_barrier, own, shared, bank_shared))
    if not (shared * bank_shared * own * banks):
        shared = bank_shared = 0.0  # the market joins nothing, so it needs no dimension
    tree = Tree(
        steps,
        (AMOUNT(assets, "assets"), bank_assets),
        (
            (own * shared, own * math.sqrt(1 - shared**2), 0.0),
            (banks * bank_shared, 0.0, banks * math.sqrt(1 - bank_shared**2)),
        ),
    )
    prints = rogue_threshold is not None
    if prints != (money_supply is not None) or (prints and default != "maturity"):
        raise InputError(
            "a sovereign that prints needs money_supply and rogue_threshold, and no default"
        )
    if hyperinflation is not None and not prints:
        raise InputError("hyperinflation needs money_supply and rogue_threshold")
    nodes = (steps + 1) ** len(tree.axes)
    if nodes > MOST_NODES:
        raise InputError(f"{nodes:,} nodes are past the limit of {MOST_NODES:,}; take fewer steps")
    if max(own, banks) * steps > 250:
        raise InputError("at this volatility the lattice's edges overflow; take fewer steps")

    safe = barrier * discounts[-1]
    support, rest = tree.support_and_rest(steps, bank_barrier * discounts[-1])
    shortfall, in_default = np.maximum(safe - rest, 0), tree.share_below(rest, safe)
    chances, error = (float(np.vdot(tree.chances, in_default)), np.nan), 0.0
    outcomes: Iterable[tuple[Array, Array]] = [(shortfall, tree.chances)]
    if prints:
        curve = fields.instance_of(Hyperinflation)(
            hyperinflation or Hyperinflation(), "hyperinflation"
        )
        erosion = safe * curve.loss(horizon * (1 - np.arange(steps + 1) / steps))
        limit = safe * POSITIVE(rogue_threshold, "rogue_threshold")
        borne = barrier / POSITIVE(money_supply, "money_supply")
        loss, is_rogue, weights = _printing(
            tree, safe, bank_barrier * discounts[-1], limit, borne, erosion
        )
        outcomes, chances = [(loss, weights)], (np.nan, float(weights @ is_rogue))
        if not tree.has_at_most(_PATHS):
            error = float(np.linalg.norm(weights * (loss - weights @ loss)))
        notes += too_slow(curve, horizon)
    elif default == "any_step":
        outcome = np.stack([shortfall, in_default])
        chance, outcomes = _any_step(tree, outcome, barrier * discounts, bank_barrier * discounts)
        chances = chance, np.nan
    losses = _distribution(outcomes, max(barrier, safe))
    if default == "any_step" and losses.mean >= safe > 0:
        notes.append(
            Note(
                "Early default on the whole face costs more than the discounted debt, so the "
                "spread is infinite; read the put.",
                "infinite_spread",
            )
        )
    lost = np.minimum(ratio(losses.mean, safe), 1)
    spread = options.credit_spread(lost, 1 - lost, np.array(horizon)) + 0.0
    figures = losses.mean, float(spread), *chances, float(np.vdot(tree.chances, support))
    return LatticeValue(
        **dict(zip(_FIGURES, figures, strict=True)),
        losses=losses,
        standard_error=error,
        notes=tuple(notes),
    )


def _unused(
    bank_assets: float, bank_move: float, bank_barrier: float, own_move: float, *shared: float
) -> Iterator[Note]:
    """Notes on arguments that have no effect."""
    if (bank_assets or bank_move) and not bank_barrier:
        yield Note(
            "With no bank_barrier, bank_assets and bank_volatility have no effect.",
            "argument_without_effect",
        )
    elif bank_move and not bank_assets:
        yield Note("With no bank_assets, bank_volatility has no effect.", "argument_without_effect")
    if any(shared) and not all([*shared, own_move, bank_move, bank_assets, bank_barrier]):
        yield (
            Note(
                "The market only joins a volatile sovereign to volatile banks, through both "
                "market_correlation and bank_market_correlation. Here they have no effect.",
                "argument_without_effect",
            )
        )


def _distribution(outcomes: Iterable[tuple[Array, Array]], largest: float) -> LossDistribution:
    """From losses with their chances."""
    edges = np.union1d(np.linspace(0, largest, _BINS + 1), np.nextafter(0, 1))
    bins = sum(
        binned(loss.ravel()[None, part], chance.ravel()[part], edges)
        for loss, chance in outcomes
        for start in range(0, loss.size, _NODES_AT_ONCE)
        for part in [slice(start, start + _NODES_AT_ONCE)]
    )
    return LossDistribution(edges, np.asarray(bins), pd.Index(["sovereign"], name="sector"))


def _any_step(
    tree: Tree, outcome: Array, barriers: Array, bank_barriers: Array
) -> tuple[float, Iterator[tuple[Array, Array]]]:
    """The chance of default, where it is an American option, and each step's losses."""

    def gain(step: int) -> Array:
        return np.asarray(barriers[step] - tree.support_and_rest(step, bank_barriers[step])[1])

    at_maturity, stops = outcome[0], {}
    for step in reversed(range(tree.steps)):
        outcome, now = tree.back(outcome), gain(step)
        is_best = now > outcome[0] * (1 + 1e-12)
        outcome = np.where(is_best, np.stack([now, np.ones_like(now)]), outcome)
        stops[step] = np.packbits(is_best)

    def losses() -> Iterator[tuple[Array, Array]]:
        alive = np.ones((1, 1, 1))
        for step in range(tree.steps):
            stop = np.unpackbits(stops[step], count=alive.size).reshape(alive.shape) > 0
            yield gain(step)[stop], alive[stop]
            alive = tree.forward(alive * ~stop)
        yield at_maturity, alive

    return outcome[1].item(), losses()


def _printing(
    tree: Tree, debt: float, bank_barrier: float, limit: float, borne: float, erosion: Array
) -> tuple[Array, Mask, Array]:
    """Each path's loss, whether it turns rogue, and its weight.

    What has been printed depends on the whole path, so paths are followed one by one.
    """
    weights, walk = tree.paths(_PATHS)
    printed, eroded = np.zeros((2, len(weights)))
    for step, heights in enumerate(walk, start=1):
        rest, was_calm = (
            tree.support_and_rest(step, bank_barrier, list(heights))[1],
            printed <= limit,
        )
        printed += np.maximum(debt + np.minimum(printed, limit) - rest, 0) / tree.steps
        eroded[was_calm & (printed > limit)] = erosion[step]
    return np.minimum(borne * printed + eroded, debt), printed > limit, weights
