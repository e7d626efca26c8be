"""Fitting a country's economy to normal losses and to its government's spread."""

import math
from typing import Any

from attrs import evolve
from scipy.special import ndtri

from macrofin.calibration.country.accounts import BANKS, GOVERNMENT, OTHER_FINANCIAL
from macrofin.calibration.country.assumptions import Assumptions
from macrofin.calibration.country.books import Books
from macrofin.calibration.country.economy import LOSS_RATES, SURPLUSES, economy_of, main_debt
from macrofin.calibration.fit import nearest_fit, rough_fit
from macrofin.engine.solution import Solution, solve
from macrofin.model.economy import Economy
from macrofin.pricing.options import total_deviation


def fitted(books: Books, assumed: Assumptions) -> tuple[Solution, list[str]]:
    """The solved economy, and the sectors that cannot meet their targets, and are nearest them."""
    solution, missed = _to_targets(books, assumed)
    return solve(_with_governments_barrier(solution, assumed)), missed


def _to_targets(books: Books, assumed: Assumptions) -> tuple[Solution, list[str]]:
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


def _with_governments_barrier(solution: Solution, assumed: Assumptions) -> Economy:
    """The barrier at which it defaults as often as its spread implies. No value depends on it."""
    economy, found = solution.economy, solution.sectors.T[GOVERNMENT]
    debts = economy.sectors[GOVERNMENT].debts
    hazard = government_spread(solution) / assumed["government_loss_given_default"]
    market = found["volatility"] * math.sqrt(economy.horizon)
    deviation = total_deviation(market, found["dispersion"])
    distance = -ndtri(-math.expm1(-hazard * economy.horizon))
    wanted = found["total_assets"] * math.exp(-distance * deviation - deviation**2 / 2)
    long_term = sum(debt.long_term for debt in debts.values())
    due = found["discounted_barrier"] - sum(x.barrier - x.short_term for x in debts.values())
    weight = min(max((wanted - due) / long_term, 0), 1) if long_term else 1
    weighted = {name: evolve(debt, long_term_weight=weight) for name, debt in debts.items()}
    return economy.with_sector(GOVERNMENT, debts=weighted)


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
