"""A sovereign and its banks on a binomial lattice (DiBartolomeo and Belev, sections 6 and 8).

The three dimensions are independent: the market, the sovereign's own risk, and that of the
portfolio of its banks. Amounts are present values, so going back a step is a plain mean.
"""

import math
from typing import Any, Literal

import numpy as np
import pandas as pd
from attrs import asdict, frozen

from macrofin.arrays import Array, ratio
from macrofin.display.blocks import Block
from macrofin.display.frames import grid
from macrofin.display.result import Result
from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.fields import AMOUNT, CORRELATION, HORIZON, POSITIVE, RATE, VOLATILITY
from macrofin.pricing import options
from macrofin.sovereign.fiscal.hyperinflation import Hyperinflation

MOST_NODES = 10_000_000
MOST_STEPS = 2000
_DEBT_LEVELS = 48


@frozen(repr=False)
class LatticeValue(Result):
    """Present values and risk-neutral probabilities.

    Attributes:
        put: What creditors expect to lose.
        spread: Continuous, per year.
        default_probability: After supporting its banks. NaN for a sovereign that prints.
        rogue_probability: Of turning to hyperinflation. NaN unless the sovereign prints.
        bank_support: What it expects to pay for its banks at the horizon.
    """

    put: float
    spread: float
    default_probability: float
    rogue_probability: float
    bank_support: float

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"lattice": pd.DataFrame([asdict(self)])}

    def _blocks(self) -> list[Block]:
        return grid("", self.tables()["lattice"].dropna(axis=1))


@frozen
class _Lattice:
    """`moves` holds the sovereign's, then the banks', log move per step along each dimension."""

    steps: int
    starts: tuple[float, float]
    moves: tuple[tuple[float, float, float], tuple[float, float, float]]

    @property
    def axes(self) -> list[int]:
        """The dimensions that anything moves along, counted from the end."""
        return [axis - 3 for axis in range(3) if any(each[axis] for each in self.moves)]

    def support_and_rest(self, step: int, bank_barrier: float) -> tuple[Array, Array]:
        """At each node: what the sovereign pays for the banks' shortfall, and has left."""
        ups: tuple[Any, ...] = np.ix_(
            *(np.arange(-step, step + 1, 2) if axis in self.axes else [0] for axis in (-3, -2, -1))
        )
        own, banks = (
            # Dividing by cosh makes each a martingale on the lattice itself.
            start
            * math.prod(
                np.exp(m * up - step * np.log(np.cosh(m))) for m, up in zip(moves, ups, strict=True)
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

    def mean(self, values: Array) -> Array:
        """Today's value of what is paid at the last step."""
        from scipy.stats import binom  # slow to import

        chances = binom.pmf(np.arange(self.steps + 1), self.steps, 0.5)
        for axis in (-1, -2, -3):
            values = values @ chances if axis in self.axes else values[..., 0]
        return values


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
        A `LatticeValue`, with the `put`, `spread`, `default_probability`, `rogue_probability` and
        `bank_support`.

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
    if not (shared * bank_shared * own * banks):
        shared = bank_shared = 0.0  # the market joins nothing, so it needs no dimension
    lattice = _Lattice(
        steps,
        (AMOUNT(assets, "assets"), AMOUNT(bank_assets, "bank_assets")),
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
    nodes = (steps + 1) ** len(lattice.axes) * (_DEBT_LEVELS if prints else 1)
    if nodes > MOST_NODES:
        raise InputError(f"{nodes:,} nodes are past the limit of {MOST_NODES:,}; take fewer steps")
    if max(own, banks) * steps > 250:
        raise InputError("at this volatility the lattice's edges overflow; take fewer steps")

    safe = barrier * discounts[-1]
    support, rest = lattice.support_and_rest(steps, bank_barrier * discounts[-1])
    outcome = np.stack([np.maximum(safe - rest, 0), lattice.share_below(rest, safe)])
    if prints:
        curve = fields.instance_of(Hyperinflation)(
            hyperinflation or Hyperinflation(), "hyperinflation"
        )
        erosion = safe * curve.loss(horizon * (1 - np.arange(steps + 1) / steps))
        terms = (
            safe * POSITIVE(rogue_threshold, "rogue_threshold"),
            barrier / POSITIVE(money_supply, "money_supply"),
        )
        put, chance = _printing(lattice, safe, bank_barrier * discounts[-1], *terms, erosion)
        put = min(put, safe)
    elif default == "any_step":
        put, chance = _any_step(lattice, outcome, barrier * discounts, bank_barrier * discounts)
        safe = barrier
    else:
        put, chance = lattice.mean(outcome)
    lost = np.minimum(ratio(put, safe), 1)
    spread = options.credit_spread(lost, 1 - lost, np.array(horizon)) + 0.0
    chances = (np.nan, chance) if prints else (chance, np.nan)
    return LatticeValue(*map(float, (put, spread, *chances, lattice.mean(support))))


def _any_step(lattice: _Lattice, outcome: Array, barriers: Array, bank_barriers: Array) -> Array:
    """The put and the chance of default, where default is an American option."""
    for step in reversed(range(lattice.steps)):
        outcome = lattice.back(outcome)
        gain = barriers[step] - lattice.support_and_rest(step, bank_barriers[step])[1]
        now = gain > outcome[0] * (1 + 1e-12)
        outcome = np.where(now, np.stack([gain, np.ones_like(gain)]), outcome)
    return outcome.ravel()


def _printing(
    lattice: _Lattice, debt: float, bank_barrier: float, limit: float, borne: float, erosion: Array
) -> Array:
    """The put and the chance of turning rogue, on a grid of how much has been printed so far."""
    printed = np.linspace(0, limit, _DEBT_LEVELS).reshape(-1, 1, 1, 1)
    shape = lattice.support_and_rest(lattice.steps, bank_barrier)[1].shape
    outcome, once_rogue = np.zeros((2, _DEBT_LEVELS, *shape)), np.zeros(shape)
    for step in range(lattice.steps, 0, -1):
        rest = lattice.support_and_rest(step, bank_barrier)[1]
        tranche = np.maximum(debt + printed - rest, 0) / lattice.steps
        level = ratio((printed + tranche) * (_DEBT_LEVELS - 1), np.array(limit))
        outcome = _between_levels(outcome, level)
        turned = np.stack([once_rogue + erosion[step], np.ones_like(rest)])[:, None]
        outcome = np.where((tranche > 0) & (printed + tranche > limit), turned, outcome)
        outcome[0] += borne * tranche
        outcome, once_rogue = lattice.back(outcome), lattice.back(once_rogue + borne * tranche[-1])
    return outcome[:, 0].ravel()


def _between_levels(outcome: Array, level: Array) -> Array:
    below = np.minimum(level, _DEBT_LEVELS - 2).astype(np.intp)[None]
    low, high = (np.take_along_axis(outcome, at, axis=1) for at in (below, below + 1))
    return np.asarray(low + (high - low) * np.minimum(level - below, 1))
