"""A network in which the fitted sectors are held at their targets, while the rest respond.

A sector that is held passes no feedback on, so this settles in a few rounds even where the
economy's own loops are strong. Its own assets are then whatever its holdings leave to be found.
"""

import math
from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from macrofin.arrays import Array, Mask, first_true, patch
from macrofin.calibration.fit_targets import RISKS, WORTHS, Targets
from macrofin.engine.valuation import Valuation
from macrofin.model.fields import VOLATILITY
from macrofin.pricing.implied import implied_assets, implied_assets_and_deviation

_MOST_ROUNDS, _TRIAL_ROUNDS, _SCAN, _CELLS_AT_ONCE = 50, 5, 64, 2**12


@frozen(eq=False)
class Pinned:
    """The network with its fitted sectors held. Arrays are by sector.

    Attributes:
        at: Its valuation.
        own: The own assets that would hold each sector there. Where that is below 0, the sector
            has none and stands above its target, so that the others meet theirs all the same.
        is_reached: False where no value of the unknown meets the target of risk.
        has_another: Where a larger value would meet it too.
    """

    at: Valuation
    own: Array
    is_reached: Mask
    has_another: Mask


@frozen(eq=False, slots=False)
class Pinning:
    """The step from one valuation towards the targets.

    A target of risk is met by one unknown: the dispersion, the volatility, or else the leverage.
    A `position` from 0 to 1 runs over that unknown's range.
    """

    start: Valuation
    targets: Targets
    present: Array  # the own assets that are to be fitted, as they stand in `start`

    def step(self) -> Pinned:
        """Meet each target of risk with the rest held still, and then let the rest respond."""
        targets, has_risk = self.targets, self.targets.has(*RISKS)
        # A guaranteed debt's spread depends on its guarantor, so the network answers each trial.
        is_backed = np.isin(targets.debt, self.start.network.guarantee_debt)[:, None]
        is_backed &= targets.has("spread")
        alone = np.arange(len(is_backed))[:, None] == np.flatnonzero(is_backed)
        found = self._search(has_risk & ~is_backed, 0) + self._search(alone, _TRIAL_ROUNDS)
        position, is_missed, has_another = np.split(found, 3)

        who, fits = targets.has(*WORTHS, *RISKS), targets.sets_assets
        before, state = np.array(np.nan), self.start.next_state
        for _ in range(_MOST_ROUNDS):
            at = self._held(state, position, who)
            own = at.assets - (state[: len(who)] - self.present)
            at.assets[fits] -= np.minimum(own, 0)[fits]  # before anything is valued on them
            if np.allclose(state, before, rtol=1e-13, atol=0):
                break
            before, state = state, at.next_state
        return Pinned(at, own, is_missed == 0, has_another > 0)

    @cached_property
    def _unknowns(self) -> tuple[Mask, Mask, Mask]:
        """Where a target of risk sets the dispersion, the volatility, and the leverage."""
        dispersion = self.targets.sets_dispersion
        rest = self.targets.has(*RISKS) & ~dispersion
        return dispersion, rest & self.targets.has(*WORTHS), rest & ~self.targets.has(*WORTHS)

    def _held(self, state: Array, position: Array, who: Mask) -> Valuation:
        """This state, with these sectors where their targets and `position` put them."""
        inputs, values, sectors = self.start.inputs, self.targets.values, len(who)
        sets_dispersion, sets_volatility, sets_leverage = (who & x for x in self._unknowns)
        root = np.sqrt(inputs.horizon)
        dispersion = np.where(sets_dispersion, VOLATILITY.high * position**2, inputs.dispersion)
        trial = 1e-8 * (0.99e8 * VOLATILITY.high) ** position
        volatility = np.where(sets_volatility, trial, inputs.volatility)
        pools = Valuation(inputs, state).pool_claims
        pools = np.broadcast_to(pools, (len(pools), who.shape[1]))
        claims = pools[:sectors]

        equity, by_pair = values["equity"], who & self.targets.has("equity_volatility")
        solved = np.stack([claims * np.exp(80 - 120 * position), volatility * root])
        prices = equity, values["equity_volatility"] * root, claims, dispersion
        assets, market = patch(solved, by_pair, _assets_and_deviation, *prices)
        inputs = evolve(
            inputs, volatility=np.where(by_pair, market / root, volatility), dispersion=dispersion
        )
        by_equity = who & self.targets.has("equity") & ~by_pair
        patch(assets, by_equity, implied_assets, equity, claims, inputs.deviation)
        assets = np.where(self.targets.has("net_worth"), claims + values["net_worth"], assets)
        assets[self.start.network.netted] += pools[sectors:]
        state = np.array(state)
        is_held = sets_leverage | (who & self.targets.has(*WORTHS))
        state[:sectors] = np.where(is_held, np.maximum(assets, 0), state[:sectors])
        return Valuation(inputs, state)

    def _excess(self, positions: Array, who: Mask, rounds: int) -> Array:
        """Each sector's risk over its target, less 1, at each position along the leading axis."""
        parts, pieces = [], math.ceil(positions.size / _CELLS_AT_ONCE / _SCAN)
        for some in np.array_split(positions, min(pieces, len(positions))):
            position, held = np.concatenate(list(some), axis=1), np.tile(who, len(some))
            at = self._held(self.start.state.repeat(held.shape[1], axis=1), position, held)
            for _ in range(rounds):
                at = self._held(at.next_state, position, held)
            parts += np.split(self.targets.measure_risk(at) / self.targets.risk - 1, len(some), 1)
        return np.stack(parts)

    def _search(self, who: Mask, rounds: int) -> Array:
        """Stacked by sector: the first position that meets its risk, or else the nearest; whether
        none does; and whether another does. Each column of `who` is a search of its own.
        """
        if not who.any():
            return np.zeros((3 * len(who), 1))
        # Risk rises with leverage, but need not with dispersion or volatility.
        steps = 1 if (who <= self._unknowns[2]).all() else _SCAN
        scan = np.linspace(np.zeros(who.shape), 1, steps + 1)
        excess = self._excess(scan, who, rounds)
        starts_below = excess[0] < 0
        is_past = (excess < 0) != starts_below
        first, is_met_at_once = is_past.argmax(axis=0), np.abs(excess[0]) < 1e-9
        position = first_true(
            lambda trials: (self._excess(trials, who, rounds) < 0) != starts_below,
            (first - 1).clip(0) / steps,
            first / steps,
            cuts=int(np.clip(_CELLS_AT_ONCE // who.size, 2, 32)),
            bits=52 - int(math.log2(steps)),
            otherwise=np.abs(excess).argmin(axis=0) / steps,
        )
        is_missed = ~is_past.any(axis=0) & ~is_met_at_once
        has_another = np.diff(is_past, axis=0).sum(axis=0) > 1
        found = np.where(is_met_at_once, 0, position), is_missed, has_another
        return np.concatenate([(x * who).sum(axis=1, keepdims=True) for x in found])


def _assets_and_deviation(*prices: Array) -> Array:
    return np.stack(implied_assets_and_deviation(*prices))
