"""Own assets, volatilities and dispersions at which a solved network meets its targets."""

from collections.abc import Mapping
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from macrofin.arrays import Array, Mask, ratio
from macrofin.calibration.fit_pinning import Pinned, Pinning
from macrofin.calibration.fit_targets import RISKS, WORTHS, Targets, read_targets
from macrofin.display.progress import working
from macrofin.engine.solution import Solution, solve, valuation_of
from macrofin.engine.valuation import Valuation
from macrofin.engine.volatility import Derivation
from macrofin.errors import ConvergenceError, InputError, listing, located
from macrofin.model import fields
from macrofin.model.columns import Columns
from macrofin.model.economy import Economy, columns_in, with_columns, with_notes, with_notes_of
from macrofin.model.layout import Layout
from macrofin.model.shocks import shares_of_sector
from macrofin.model.targets import choose_lines

SectorTargets: TypeAlias = Mapping[str, float] | pd.Series
DebtTargets: TypeAlias = SectorTargets | Mapping[str | tuple[str, str], float]
Unknown: TypeAlias = Literal["assets", "dispersion"]

_MOST_SOLVES, _MOST_STEPS, _MOST_SUSPECTS = 8, 25, 4
_STILL, _MISS = 1e-11, 1e-7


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
        raise InputError("; ".join(reasons[:3]) + more)
    notes = (
        f"A larger {_unknown_of(fit.targets, at)} than the one fitted would also meet the "
        f"target of {economy.sectors[at].name!r}."
        for at in np.flatnonzero(pinned.has_another).tolist()
    )
    return with_notes(with_notes_of(solution.economy, economy), *notes)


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
        sectors[at] = evolve(sectors[at], assets=sectors[at].assets or 0.0)
    for at in np.flatnonzero(targets.sets_volatility):
        sector = sectors[at]
        guess = 0.2 if sector.volatility is None else sector.volatility
        sectors[at] = evolve(sector, assets=sector.assets or 0.0, volatility=guess)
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
