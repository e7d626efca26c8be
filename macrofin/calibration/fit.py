"""Own assets, volatilities and dispersions at which a solved network meets its targets."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from macrofin.arrays import Array, Index, Mask, first_true, first_where, patch, ratio
from macrofin.calibration.snapshot import EQUITY_VOLATILITY
from macrofin.display.notes import (
    Note,
)
from macrofin.display.progress import working
from macrofin.engine.valuation import Valuation
from macrofin.engine.volatility import Derivation
from macrofin.errors import ConvergenceError, InputError, PastLimit, listing, located
from macrofin.model import fields
from macrofin.model.broadcasting import by_sector
from macrofin.model.columns import Columns
from macrofin.model.economy import Economy, columns_in, with_columns, with_notes
from macrofin.model.fields import NUMBER, POSITIVE, VOLATILITY, Range
from macrofin.model.layout import Layout, choose_lines, shares_of_sector
from macrofin.model.sectors import with_fields
from macrofin.pricing import options
from macrofin.pricing.implied import implied_assets, implied_assets_and_deviation
from macrofin.results.indicators import indicator
from macrofin.results.solution import Solution, solve, valuation_of

WORTHS, RISKS = ("equity", "net_worth"), ("spread", "loss_rate", "default_probability")
_OF_A_DEBT = ("spread", "loss_rate")
_YEARLY = Range(1e-12, 1, "above 0 and at most 1", is_fraction=True)
_RANGES = {
    "equity": POSITIVE,
    "net_worth": NUMBER,
    "equity_volatility": evolve(EQUITY_VOLATILITY, low=0, wording="at least 0 and below 10"),
    "spread": _YEARLY,
    "loss_rate": _YEARLY,
    "default_probability": Range(1e-12, math.nextafter(1, 0), "above 0 and below 1", True),
}
_UNKNOWN = fields.one_of("assets", "dispersion")
_MOST_ROUNDS, _TRIAL_ROUNDS, _SCAN, _CELLS_AT_ONCE = 50, 5, 64, 2**12
SectorTargets: TypeAlias = Mapping[str, float] | pd.Series
DebtTargets: TypeAlias = SectorTargets | Mapping[str | tuple[str, str], float]
Unknown: TypeAlias = Literal["assets", "dispersion"]
_MOST_SOLVES, _MOST_STEPS, _MOST_SUSPECTS = 8, 25, 4
_STILL, _MISS = 1e-11, 1e-7


@frozen(eq=False)
class Targets:
    """Columns by sector. A sector has at most one of `WORTHS`, and one of `RISKS`.

    Attributes:
        values: Each kind of target, with NaN where there is none.
        debt: The debt that has the spread or the loss rate.
        by_dispersion: Where the dispersion is to meet the target of risk.
    """

    values: Mapping[str, Array]
    debt: Index
    by_dispersion: Mask

    def has(self, *names: str) -> Mask:
        return np.asarray(np.any([~np.isnan(self.values[name]) for name in names], axis=0))

    @property
    def sectors(self) -> Index:
        return np.flatnonzero(self.has(*self.values))

    @property
    def risk(self) -> Array:
        """Each sector's target of risk, whichever it is."""
        return np.asarray(np.fmax.reduce([self.values[name] for name in RISKS]))

    @property
    def sets_dispersion(self) -> Mask:
        return self.has(*RISKS) & (self.by_dispersion | self.has("equity_volatility"))

    @property
    def sets_assets(self) -> Mask:
        return self.has(*WORTHS) | (self.has(*RISKS) & ~self.sets_dispersion)

    @property
    def sets_volatility(self) -> Mask:
        by_risk = self.has(*WORTHS) & self.has(*RISKS) & ~self.sets_dispersion
        return by_risk | self.has("equity_volatility")

    def without(self, sector: int) -> "Targets":
        others = np.arange(len(self.debt))[:, None] != sector
        return evolve(self, values={n: np.where(others, x, np.nan) for n, x in self.values.items()})

    def measure(self, at: Valuation, name: str) -> Array:
        """What a valuation gives for one kind of target, by sector."""
        if name == "spread":
            return indicator(at, "debts", name)[self.debt]
        if name == "loss_rate":
            layer = at.network.debt_layer[self.debt]
            lost, paid = at.layers.lost[layer], at.layers.paid[layer]
            return options.credit_spread(lost, paid, at.inputs.horizon)
        return indicator(at, "sectors", name)

    def measure_risk(self, at: Valuation) -> Array:
        """What it gives for each sector's target of risk."""
        found = np.full(at.assets.shape, np.nan)
        for name in (name for name in RISKS if self.has(name).any()):
            found = np.where(self.has(name), self.measure(at, name), found)
        return found


def read_targets(layout: Layout, given: Mapping[str, Any], solve_for: Any) -> Targets:
    """Check the arguments of `fit_economy`."""
    debt, values = np.zeros(len(layout.names), dtype=np.intp), {}
    for name, allowed in _RANGES.items():
        entries = dict(fields.table({} if given.get(name) is None else given[name], name))
        if name in _OF_A_DEBT:
            with located(name):
                entries = _by_debtor(layout, entries, debt, any_of_a_rank=name == "loss_rate")
        values[name] = by_sector(layout, entries, allowed, name, np.nan)
    targets = Targets(values, debt, _by_dispersion(layout, solve_for))
    if not targets.sectors.size:
        raise InputError(f"give a target to fit, such as {listing([*WORTHS, *RISKS])}")
    for kinds in (WORTHS, RISKS):
        if fault := first_where(sum(targets.has(name).astype(int) for name in kinds) > 1):
            raise InputError(f"give {layout.names[fault[0]]!r} only one of {listing(kinds)}")
    if fault := first_where(targets.has("equity_volatility") & ~targets.has("equity")):
        raise InputError(f"the equity_volatility of {layout.names[fault[0]]!r} needs its equity")
    idle = targets.by_dispersion & ~targets.has(*RISKS)
    if idle.all() or (idle.any() and not isinstance(solve_for, str)):
        whose = "" if idle.all() else f" for {layout.names[first_where(idle)[0]]!r}"
        raise InputError(f"to solve for a dispersion, give one of {listing(RISKS)}{whose}")
    return targets


def _by_debtor(
    layout: Layout, entries: Mapping[Any, Any], debt: Index, *, any_of_a_rank: bool
) -> dict[str, Any]:
    """The same values by sector, noting in `debt` which of its debts is meant."""
    by_debtor = {}
    for key, value in entries.items():
        sector, name = key if isinstance(key, tuple) and len(key) == 2 else (key, None)
        chosen = np.flatnonzero(choose_lines(layout, layout.debts, [sector], None, name))
        differ = np.ptp(layout.debt_rank[chosen]) > 0 if any_of_a_rank else len(chosen) > 1
        if differ or sector in by_debtor:
            raise InputError(f"give one debt of {sector!r}, as ({sector!r}, DEBT)")
        debt[layout.find(sector)], by_debtor[sector] = chosen[0], value
    return by_debtor


def _by_dispersion(layout: Layout, solve_for: Any) -> Mask:
    chosen = np.zeros((len(layout.names), 1), dtype=bool)
    if not hasattr(solve_for, "items"):
        return chosen | (_UNKNOWN(solve_for, "solve_for") == "dispersion")
    with located("solve_for"):
        for sector, unknown in fields.table(solve_for, "it").items():
            chosen[layout.find(sector)] = _UNKNOWN(unknown, "figure") == "dispersion"
    return chosen


# A network in which the fitted sectors are held at their targets, while the rest respond.
#
# A sector that is held passes no feedback on, so this settles in a few rounds even where the
# economy's own loops are strong. Its own assets are then whatever its holdings leave to be found.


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


@working("Fitting")
def fit_economy(
    economy: Economy,
    *,
    equity: SectorTargets | None = None,
    equity_volatility: SectorTargets | None = None,
    spread: DebtTargets | None = None,
    asset: str | Mapping[str, str] | None = None,
    net_worth: SectorTargets | None = None,
    loss_rate: DebtTargets | None = None,
    default_probability: SectorTargets | None = None,
    solve_for: Unknown | Mapping[str, Unknown] = "assets",
) -> Economy:
    """The economy with the own assets, volatilities and dispersions that give these figures.

    A sector may have a worth (`equity` or `net_worth`), a risk (`spread`, `loss_rate` or
    `default_probability`), or both. Either alone fits its own assets, and both its volatility too.
    Equity with its volatility fits the same two, and with a risk as well, the dispersion. Sectors
    with no target stay as they are.

    Args:
        economy: What is to be fitted need only be a placeholder.
        equity: Market values by sector, in the economy's unit.
        equity_volatility: By sector, per year, as a fraction.
        spread: By (sector, debt), or by sector where it has one debt. Continuous, per year.
        asset: Fit only the own asset of this name, or of these names by sector. Default: all of a
            sector's own assets, in proportion.
        net_worth: Total assets less all claims, by sector. It may be negative.
        loss_rate: What a debt loses per year before guarantees, as a fraction: by (sector, debt),
            or by sector where its debts have one rank.
        default_probability: By sector, risk-neutral, over the horizon.
        solve_for: "dispersion" meets a risk by the dispersion instead, so that with no worth the
            sector's assets are left alone. One word, or words by sector. Default "assets".

    Returns:
        A new `Economy`, which `solve` takes to the targets. Where two dispersions meet a target it
        has the smaller, and its solutions carry a note that says so.

    Raises:
        InputError: A target cannot be met. The message says which, and why.

    Example:
        >>> economy = mf.load("three-sector").economy
        >>> fitted = mf.fit_economy(economy, loss_rate={"firms": 0.05}, solve_for="dispersion")
        >>> round(fitted.sectors["firms"].dispersion, 3)
        0.195
    """
    given = {
        "equity": equity,
        "net_worth": net_worth,
        "equity_volatility": equity_volatility,
        "spread": spread,
        "loss_rate": loss_rate,
        "default_probability": default_probability,
    }
    fit = _fit_of(economy, given, solve_for, asset)
    solution, pinned, misses = fit.run()
    if misses:
        reasons = [reason for at in _at_fault(fit, list(misses)) for reason in misses[at]]
        more = f"; and {len(reasons) - 3} more" if len(reasons) > 3 else ""
        raise PastLimit("; ".join(reasons[:3]) + more)
    notes = (
        Note(
            f"A larger {_unknown_of(fit.targets, at)} than the one fitted would also meet the "
            f"target of {economy.sectors[at].name!r}.",
            "another_root",
        )
        for at in np.flatnonzero(pinned.has_another).tolist()
    )
    return with_notes(solution.economy, *economy.notes, *notes)


def nearest_fit(
    economy: Economy, given: Mapping[str, object], solve_for: object, asset: object
) -> tuple[Solution, list[str]]:
    """The fit that is nearest to these targets, solved, and the sectors that miss theirs."""
    solution, _, misses = _fit_of(economy, given, solve_for, asset).run()
    return solution, [economy.sectors[at].name for at in misses]


def rough_fit(
    economy: Economy, given: Mapping[str, object], solve_for: object, asset: object
) -> Economy:
    """Two steps towards these targets, for an economy that is near them already."""
    fit = _fit_of(economy, given, solve_for, asset)
    columns, _ = fit.settled(columns_in(fit.start), valuation_of(solve(fit.start)), 2)
    return with_columns(fit.start, columns)


def _fit_of(
    economy: Economy, given: Mapping[str, object], solve_for: object, asset: object
) -> "_Fit":
    targets = read_targets(columns_in(economy).layout, given, solve_for)
    start = _with_room_to_fit(economy, targets)
    return _Fit(start, targets, _assets_to_fit(columns_in(start).layout, targets, asset))


def _with_room_to_fit(economy: Economy, targets: Targets) -> Economy:
    """Give each fitted sector an asset to scale, and a volatility if that is to be fitted."""
    sectors = list(economy.sectors)
    for at in np.flatnonzero(targets.sets_assets & ~targets.sets_volatility):
        sectors[at] = with_fields(sectors[at], assets=sectors[at].assets or 0.0)
    for at in np.flatnonzero(targets.sets_volatility):
        sector = sectors[at]
        guess = 0.2 if sector.volatility is None else sector.volatility
        sectors[at] = with_fields(sector, assets=sector.assets or 0.0, volatility=guess)
    return evolve(economy, sectors=sectors)


def _assets_to_fit(layout: Layout, targets: Targets, asset: object) -> Mask:
    fitted = [layout.names[at] for at in np.flatnonzero(targets.sets_assets)]
    if hasattr(asset, "items"):
        with located("asset"):
            named = {layout.names[layout.find(x)]: y for x, y in fields.table(asset, "it").items()}
    else:
        named = dict.fromkeys(fitted, asset)
    if (idle := named.keys() - set(fitted)) or (asset is not None and not fitted):
        whose = f"the own assets of {listing(sorted(idle))} are not" if idle else "no assets are"
        raise InputError(f"asset has no effect, since {whose} fitted")
    chosen = np.zeros(len(layout.assets.names), dtype=bool)
    for name in dict.fromkeys(named.get(sector) for sector in fitted):
        owners = [sector for sector in fitted if named.get(sector) == name]
        chosen |= choose_lines(layout, layout.assets, owners, None, name)
    return chosen[:, None]


@frozen(eq=False)
class _Fit:
    start: Economy
    targets: Targets
    is_fitted: Mask  # by own asset

    def run(self) -> tuple[Solution, Pinned, dict[int, list[str]]]:
        """The nearest economy, and why each sector that misses a target does."""
        economy, solved = self.start, valuation_of(solve(self.start))
        for _ in range(_MOST_SOLVES):
            before = columns_in(economy)
            columns, pinned = self.settled(before, solved, _MOST_STEPS)
            with located("the fit"):
                economy = with_columns(economy, columns)
            solution = solve(economy)
            solved = valuation_of(solution)
            misses, moves = self._misses(solved, pinned), _moves(before, columns, pinned.at)
            if not misses or moves.max() < _MISS / 10:
                return solution, pinned, misses
        moving = [columns.layout.names[at] for at in np.flatnonzero(moves >= _MISS / 10)]
        raise ConvergenceError(f"the fit did not settle for {listing(moving)}", moves.max(), moving)

    def settled(self, columns: Columns, at: Valuation, steps: int) -> tuple[Columns, Pinned]:
        """Step towards the targets, with derived volatilities following, until nothing moves."""
        relaxation, last_gap = np.ones_like(at.assets), np.zeros_like(at.assets)
        for _ in range(steps):
            present = columns.layout.assets.by_owner @ (self.is_fitted * columns.asset_worth)
            pinned = Pinning(at, self.targets, present).step()
            before, columns = columns, self._columns_at(pinned)
            volatility = pinned.at.inputs.volatility
            gap = Derivation(columns, self.start.correlation).volatility(pinned.at) - volatility
            if max(_moves(before, columns, pinned.at).max(), np.abs(gap).max()) < _STILL:
                break
            # A secant for each sector, since fitting its assets moves the volatility it derives.
            secant = ratio(relaxation * last_gap, last_gap - gap, 1.0)
            relaxation, last_gap = np.where(secant > 0, secant.clip(0.1, 3), 1.0), gap
            volatility = np.maximum(volatility + relaxation * gap, volatility / 4)
            inputs = evolve(pinned.at.inputs, own_assets=columns.own_assets, volatility=volatility)
            at = Valuation(inputs, pinned.at.state)
        return columns, pinned

    def _columns_at(self, pinned: Pinned) -> Columns:
        columns, found = columns_in(self.start), pinned.at.inputs
        lines = columns.layout.assets
        mix = shares_of_sector(lines, self.is_fitted, columns.asset_worth)
        value = mix * np.maximum(pinned.own, 0)[lines.owner] / columns.asset_price
        return columns.replace(
            asset_value=np.where(self.is_fitted, value, columns.asset_value),
            volatility=np.where(self.targets.sets_volatility, found.volatility, columns.volatility),
            dispersion=found.dispersion,
        )

    def _misses(self, solved: Valuation, pinned: Pinned) -> dict[int, list[str]]:
        misses: dict[int, list[str]] = {}
        for name in (name for name in (*WORTHS, *RISKS) if self.targets.has(name).any()):
            target, found = self.targets.values[name], self.targets.measure(solved, name)
            # Net worth is a difference, and may be 0.
            scale = np.abs(target) + (solved.assets / 100 if name == "net_worth" else 0)
            for at in np.flatnonzero(np.abs(found - target) > _MISS * scale).tolist():
                misses.setdefault(at, []).append(
                    f"the {name} of {columns_in(self.start).layout.names[at]!r} cannot be "
                    f"{target[at, 0]:.6g} (the nearest is {found[at, 0]:.6g}): "
                    f"{self._why(at, name, solved, pinned)}"
                )
        return misses

    def _why(self, at: int, name: str, solved: Valuation, pinned: Pinned) -> str:
        assets, own = pinned.at.assets[at, 0], pinned.own[at, 0]
        if self.targets.values["net_worth"][at, 0] < -pinned.at.claims[at, 0]:
            return f"the sector owes only {pinned.at.claims[at, 0]:.6g}"
        if self.targets.sets_assets[at, 0] and own < 0 and pinned.is_reached[at, 0]:
            return (
                f"it needs total assets of {assets + own:.6g}, and the sector's holdings and "
                f"other assets are worth {assets:.6g}"
            )
        is_another = np.abs(ratio(solved.assets, pinned.at.assets, 1.0) - 1).max() > _MISS
        target = self.targets.values[name][at, 0]
        if is_another and np.isclose(self.targets.measure(pinned.at, name)[at, 0], target, 1e-5, 0):
            return "it holds only in an equilibrium that is not the best one"
        if self.targets.sets_dispersion[at, 0] and pinned.at.inputs.dispersion[at, 0] == 0:
            return "the nearest has a dispersion of 0, so change its assets or their volatility"
        return (
            f"no {_unknown_of(self.targets, at)} gives it, for this sector's debts and guarantees"
        )


def _unknown_of(targets: Targets, at: int) -> str:
    if targets.sets_dispersion[at, 0]:
        return "dispersion"
    return "volatility" if targets.sets_volatility[at, 0] else "amount of assets"


def _moves(before: Columns, after: Columns, at: Valuation) -> Array:
    """How far each sector's unknowns moved. Deviations add as squares."""
    own = ratio(np.abs(after.own_assets - before.own_assets), at.assets)
    volatility = np.abs(after.volatility**2 - before.volatility**2)
    return np.asarray(np.fmax(own, volatility) + np.abs(after.dispersion**2 - before.dispersion**2))


def _at_fault(fit: _Fit, missed: list[int]) -> list[int]:
    """Those without whose targets all the others can be met, or else all that missed."""

    def frees_the_rest(sector: int) -> bool:
        owners = columns_in(fit.start).layout.assets.owner[:, None]
        rest = _Fit(fit.start, fit.targets.without(sector), fit.is_fitted & (owners != sector))
        try:
            return not rest.run()[2]
        except (ConvergenceError, InputError):
            return False

    suspects = missed if 1 < len(missed) <= _MOST_SUSPECTS else []
    return [sector for sector in suspects if frees_the_rest(sector)] or missed
