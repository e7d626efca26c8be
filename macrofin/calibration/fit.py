"""Own assets and volatilities at which a solved network reproduces market prices."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from attrs import evolve, frozen

from macrofin.arrays import Array, Index, first_true, first_where, patch, ratio
from macrofin.calibration.snapshot import EQUITY_VOLATILITY
from macrofin.engine.indicators import indicator
from macrofin.engine.solution import solve, valuation_of
from macrofin.engine.valuation import Valuation
from macrofin.errors import ConvergenceError, InputError, listing, located
from macrofin.model import fields
from macrofin.model.broadcasting import by_sector
from macrofin.model.economy import Economy, columns_in, with_columns
from macrofin.model.fields import POSITIVE, VOLATILITY, Range
from macrofin.model.layout import Layout
from macrofin.model.shocks import shares_of_sector
from macrofin.model.targets import choose_lines
from macrofin.pricing.implied import implied_assets, implied_assets_and_deviation

_SPREAD = Range(1e-12, 1, "above 0 and at most 1", is_fraction=True)
_EQUITY_VOLATILITY = evolve(EQUITY_VOLATILITY, low=0, wording="at least 0 and below 10")
_MOST_FITS, _PINNED_ROUNDS, _TRIAL_ROUNDS, _MISS = 100, 20, 5, 1e-7


@frozen(eq=False)
class _Targets:
    """By sector, with NaN where there is none. `debt` is the one that has the spread."""

    equity: Array
    equity_volatility: Array
    spread: Array
    debt: Index

    @property
    def sectors(self) -> Index:
        return np.flatnonzero(~np.isnan(self.equity) | ~np.isnan(self.spread))

    @property
    def sets_volatility(self) -> np.ndarray:
        return np.asarray(~np.isnan(self.equity + np.fmax(self.equity_volatility, self.spread)))


def fit_economy(
    economy: Economy,
    *,
    equity: Mapping[str, float] | None = None,
    equity_volatility: Mapping[str, float] | None = None,
    spread: Mapping[str | tuple[str, str], float] | None = None,
    asset: str | None = None,
) -> Economy:
    """The economy with own assets, and volatilities, at which it solves to these prices.

    One target for a sector fits its own assets, scaling its named assets together. Equity with
    one of the other two also fits its volatility. Sectors with no target stay as they are.

    Args:
        economy: Its own assets need only be placeholders in the sectors that are fitted.
        equity: Market values by sector, in the economy's unit.
        equity_volatility: By sector, per year, as a fraction.
        spread: By (sector, debt), or by sector where it has one debt. Continuous, per year.
        asset: Fit only the own asset of this name, and leave the others. Default: all.

    Returns:
        A new `Economy`, which `solve` takes to the targets.

    Raises:
        InputError: A target cannot be met. The message says which, and why.

    Example:
        >>> fitted = mf.fit_economy(mf.load("three-sector").economy, equity={"firms": 20})
        >>> round(fitted.sectors["firms"].assets["assets"].value, 1)
        104.2
    """
    targets = _targets(columns_in(economy).layout, equity, equity_volatility, spread)
    economy = _with_room_to_fit(economy, targets)
    layout, fitted = columns_in(economy).layout, targets.sectors
    names = [layout.names[at] for at in fitted]
    is_fitted = choose_lines(layout, layout.assets, names, None, asset)[:, None]
    mix = shares_of_sector(layout.assets, is_fitted, columns_in(economy).asset_worth)
    for _ in range(_MOST_FITS):
        columns, solved = columns_in(economy), valuation_of(solve(economy))
        wanted = _meeting(solved, targets)
        present = layout.assets.by_owner @ (is_fitted * columns.asset_worth)
        own = wanted.assets - (wanted.next_state[: len(layout.names)] - present)
        volatility = np.where(targets.sets_volatility, wanted.inputs.volatility, columns.volatility)
        moves = np.abs(np.maximum(own, 0) - present) / np.maximum(wanted.assets, 1e-300)
        moves = np.fmax(moves, np.abs(volatility - columns.volatility))[fitted]
        if moves.max() < 1e-11:
            _refuse_misses(layout, targets, solved, wanted, own)
            return economy
        value = mix * np.maximum(own, 0)[layout.assets.owner] / columns.asset_price
        value = np.where(is_fitted, value, columns.asset_value)
        with located("the fit"):
            economy = with_columns(
                economy, columns.replace(asset_value=value, volatility=volatility)
            )
    moving = [layout.names[at] for at in fitted[moves[:, 0] >= 1e-11]]
    raise ConvergenceError(f"the fit did not settle for {listing(moving)}", moves.max(), moving)


def _targets(layout: Layout, equity: Any, equity_volatility: Any, spread: Any) -> _Targets:
    def column(given: Any, allowed: Range, name: str) -> Array:
        entries = fields.table({} if given is None else given, name)
        return by_sector(layout, entries, allowed, name, np.nan)

    debt, spreads = np.zeros(len(layout.names), dtype=np.intp), {}
    for key, value in fields.table({} if spread is None else spread, "spread").items():
        sector, name = key if isinstance(key, tuple) and len(key) == 2 else (key, None)
        with located("spread"):
            chosen = np.flatnonzero(choose_lines(layout, layout.debts, [sector], None, name))
            if len(chosen) > 1 or sector in spreads:
                raise InputError(f"give one debt of {sector!r}, as ({sector!r}, DEBT)")
        debt[layout.find(sector)], spreads[sector] = chosen[0], value
    targets = _Targets(
        column(equity, POSITIVE, "equity"),
        column(equity_volatility, _EQUITY_VOLATILITY, "equity_volatility"),
        column(spreads, _SPREAD, "spread"),
        debt,
    )
    unpaired = np.isnan(targets.equity) | ~np.isnan(targets.spread)
    if fault := first_where(~np.isnan(targets.equity_volatility) & unpaired):
        at = fault[0]
        raise InputError(
            f"the equity_volatility of {layout.names[at]!r} needs its equity, and no spread too"
        )
    if not targets.sectors.size:
        raise InputError("give an equity or a spread to fit")
    return targets


def _with_room_to_fit(economy: Economy, targets: _Targets) -> Economy:
    """Give each fitted sector an asset to scale, and a volatility if that is to be fitted."""
    sectors = list(economy.sectors)
    for at in targets.sectors:
        sector = sectors[at]
        guess = (
            0.2 if targets.sets_volatility[at] and sector.volatility is None else sector.volatility
        )
        sectors[at] = evolve(sector, assets=sector.assets or 0.0, volatility=guess)
    return evolve(economy, sectors=sectors)


def _meeting(solved: Valuation, targets: _Targets) -> Valuation:
    """The network with the fitted sectors pinned where their targets put them."""
    has_equity, has_spread = ~np.isnan(targets.equity), ~np.isnan(targets.spread)
    _, strike, deviation = (np.array(x) for x in solved.junior_option)
    root = np.sqrt(solved.inputs.horizon)
    pair = ~np.isnan(targets.equity_volatility)
    _, deviation[pair] = implied_assets_and_deviation(
        targets.equity[pair], (targets.equity_volatility * root)[pair], strike[pair]
    )

    def pinned(state: Array, risk: Array, who: np.ndarray, rounds: int) -> Valuation:
        """From 0 to 1, `risk` raises a spread: by volatility if that is free, else by leverage."""
        trial = 1e-8 * (0.99e8 * VOLATILITY.high) ** risk * root
        free = np.where(who & has_spread & has_equity, trial, deviation)
        at = Valuation(evolve(solved.inputs, volatility=free / root), state)
        for done in range(rounds + 1):
            state = np.array(at.next_state if done else state)
            claims = np.broadcast_to(Valuation(at.inputs, state).pool_claims, at.pool_assets.shape)
            assets = claims[: len(free)] * np.exp(80 - 120 * risk)
            patch(
                assets, who & has_equity, implied_assets, targets.equity, claims[: len(free)], free
            )
            assets[solved.network.netted] += claims[len(free) :]
            state[: len(free)] = np.where(who, assets, state[: len(free)])
            at = Valuation(at.inputs, state)
        return at

    def risks_of(who: np.ndarray, rounds: int) -> Array:
        """The risk that meets each spread. Each column of `who` is a search of its own."""
        state, nothing = solved.state.repeat(who.shape[1], axis=1), np.zeros(who.shape)

        def is_past(risks: Array) -> np.ndarray:
            spreads = [indicator(pinned(state, x, who, rounds), "debts", "spread") for x in risks]
            return np.asarray(np.stack(spreads)[:, targets.debt] >= targets.spread)

        found = first_true(is_past, nothing, 1.0, bits=50, otherwise=1) if who.any() else nothing
        return np.asarray((found * who).sum(axis=1, keepdims=True))

    # A guaranteed debt's spread depends on its guarantor, so the network must answer each trial.
    backed = has_spread & np.isin(targets.debt, solved.network.guarantee_debt)[:, None]
    alone = np.arange(len(backed))[:, None] == np.flatnonzero(backed)
    risk = risks_of(has_spread & ~backed, 0) + risks_of(alone, _TRIAL_ROUNDS)
    return pinned(solved.state, risk, has_spread | has_equity, _PINNED_ROUNDS)


def _refuse_misses(
    layout: Layout, targets: _Targets, solved: Valuation, wanted: Valuation, own: Array
) -> None:
    found = {"equity": solved.equity}
    if not np.isnan(targets.spread).all():
        found["spread"] = indicator(solved, "debts", "spread")[targets.debt]
    reasons = []
    for name, values in found.items():
        target = getattr(targets, name)
        for at in np.flatnonzero(np.abs(ratio(values, target) - 1) > _MISS):
            why = "no assets and volatility give it, for this debt's rank and guarantees"
            if own[at, 0] < 0:
                why = f"it needs total assets of {wanted.assets[at, 0]:.6g}, and the sector's "
                why += (
                    f"holdings and other assets are worth {wanted.assets[at, 0] - own[at, 0]:.6g}"
                )
            elif abs(solved.assets[at, 0] - wanted.assets[at, 0]) > _MISS * wanted.assets[at, 0]:
                why = "it holds only in an equilibrium that is not the best one"
            reasons.append(
                f"the {name} of {layout.names[at]!r} cannot be {target[at, 0]:.6g} (the nearest "
                f"is {values[at, 0]:.6g}): {why}"
            )
    if reasons:
        more = f"; and {len(reasons) - 3} more" if len(reasons) > 3 else ""
        raise InputError("; ".join(reasons[:3]) + more)
