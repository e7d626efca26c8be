"""Fitting a country's economy to normal losses and to its government's spread."""

from typing import Any

from attrs import evolve

from macrofin.calibration.country.accounts import BANKS, GOVERNMENT, OTHER_FINANCIAL
from macrofin.calibration.country.assumptions import Assumptions
from macrofin.calibration.country.books import Books
from macrofin.calibration.country.economy import LOSS_RATES, SURPLUSES, economy_of, main_debt
from macrofin.calibration.fit import nearest_fit, rough_fit
from macrofin.engine.solution import Solution
from macrofin.model.economy import Economy


def fitted(books: Books, assumed: Assumptions) -> tuple[Solution, list[str]]:
    """The solved economy, and the sectors that cannot meet their targets, and are nearest them."""
    economy = economy_of(books, assumed, assumed["government_spread"])
    solution, missed = nearest_fit(economy, *_targets(economy, assumed, "assets"))
    if GOVERNMENT not in missed:
        return solution, missed
    # Its other assets alone make it safer than that. A spread that the user knows still holds.
    if "government_spread" in assumed.given:
        return nearest_fit(solution.economy, *_targets(economy, assumed, "dispersion"))
    economy = _as_in(solution, economy_of(books, assumed, government_spread(solution)))
    solution, missed = nearest_fit(economy, *_targets(economy, assumed, None))
    return solution, [*missed, GOVERNMENT]


def refitted(base: Solution, books: Books, assumed: Assumptions) -> Economy:
    """The economy on slightly other assumptions, found quickly by holding volatilities still."""
    spread, state_by = assumed["government_spread"], None
    if base.economy.sectors[GOVERNMENT].assets[SURPLUSES].value:
        state_by = "assets"
    elif "government_spread" in assumed.given:
        state_by = "dispersion"
    else:
        spread = government_spread(base)
    economy = _as_in(base, economy_of(books, assumed, spread))
    volatility = base.sectors["volatility"]
    economy = evolve(
        economy, sectors=[evolve(x, volatility=volatility[x.name]) for x in economy.sectors]
    )
    return rough_fit(economy, *_targets(economy, assumed, state_by))


def government_spread(solution: Solution) -> float:
    """That of its bonds, which is also that of its loans."""
    return float(solution.debts["spread"][GOVERNMENT, main_debt(solution.economy, GOVERNMENT)])


def _as_in(solution: Solution, economy: Economy) -> Economy:
    """The economy with the dispersions and the surpluses that an earlier fit found."""
    earlier, state = solution.economy.sectors, economy.sectors[GOVERNMENT]
    surpluses = evolve(state.assets[SURPLUSES], value=earlier[GOVERNMENT].assets[SURPLUSES].value)
    sectors = [
        evolve(x, assets={**x.assets, SURPLUSES: surpluses})
        if x is state
        else evolve(x, dispersion=earlier[x.name].dispersion)
        for x in economy.sectors
    ]
    return evolve(economy, sectors=sectors)


def _targets(economy: Economy, assumed: Assumptions, state_by: str | None) -> tuple[Any, Any, Any]:
    """The targets, what each is solved for, and the asset to fit."""
    lenders = [x.name for x in economy.sectors if x.name in (BANKS, OTHER_FINANCIAL) and x.debts]
    chance = 1 - (1 - assumed["financial_default_probability"]) ** economy.horizon
    targets: dict[str, object] = {
        "loss_rate": {(x, main_debt(economy, x)): assumed[y] for x, y in LOSS_RATES.items()},
        "default_probability": dict.fromkeys(lenders, chance),
    }
    solve_for = dict.fromkeys([*LOSS_RATES, *lenders], "dispersion")
    if state_by:
        debt = GOVERNMENT, main_debt(economy, GOVERNMENT)
        targets["spread"], solve_for[GOVERNMENT] = {debt: assumed["government_spread"]}, state_by
    return targets, solve_for, {GOVERNMENT: SURPLUSES} if state_by == "assets" else None
