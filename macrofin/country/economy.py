"""A country's books as an economy, fitted to normal losses and reconciled with its accounts."""

import math
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import pandas as pd
from attrs import evolve, frozen
from scipy.special import ndtri

from macrofin.calibration.fit import nearest_fit, rough_fit
from macrofin.country.accounts import (
    ABROAD,
    BANKS,
    BONDS,
    BORROWERS,
    CENTRAL_BANK,
    CORPORATIONS,
    DEPOSITS,
    DWELLINGS,
    FIRMS,
    FUND_SHARES,
    FUNDS,
    GOLD,
    GOVERNMENT,
    HOUSEHOLDS,
    INSURERS,
    LOANS,
    MORTGAGES,
    OTHER_FINANCIAL,
    POLICIES,
    REAL_ASSETS,
    SHARES,
    Accounts,
)
from macrofin.country.assumptions import Assumptions
from macrofin.country.books import BALANCING, PROVISIONS, Books, totals_of
from macrofin.errors import InputError
from macrofin.model.economy import Economy
from macrofin.model.fields import DURATION
from macrofin.model.links import Guarantee, Holding
from macrofin.model.sectors import (
    EQUITY,
    Asset,
    Bank,
    Corporate,
    Debt,
    Household,
    Pension,
    Public,
    Sector,
)
from macrofin.pricing.options import total_deviation
from macrofin.results.solution import Solution, solve
from macrofin.stress.study import ReconciledTotal

SURPLUSES, DEFICITS = "future surpluses", "future deficits"
_KINDS: Mapping[str, type[Sector]] = {
    FIRMS: Corporate,
    CENTRAL_BANK: Public,
    BANKS: Bank,
    FUNDS: Corporate,
    OTHER_FINANCIAL: Corporate,
    INSURERS: Pension,
    GOVERNMENT: Public,
    HOUSEHOLDS: Household,
    BORROWERS: Household,
}
_DEFAULT_COSTS = {
    FIRMS: "firms_default_cost",
    BORROWERS: "mortgage_default_cost",
    BANKS: "financial_default_cost",
    OTHER_FINANCIAL: "financial_default_cost",
}
LOSS_RATES = {FIRMS: "firms_loss_rate", BORROWERS: "mortgage_loss_rate"}
# Others default once their assets are less than their debts. A government or an insurer can go on
# with a deficit, and a central bank's money never falls due.
_LONG_TERM_WEIGHTS = {GOVERNMENT: 0.5, INSURERS: 0.5, CENTRAL_BANK: 0.0}
_MARKET_DEBTS = (BONDS, LOANS, MORTGAGES)
_ROUNDING = 1e-12  # keeps shares that add up to 1 from passing it by rounding


def foreign(instrument: str) -> str:
    """The name of an own asset that is a claim on the rest of the world."""
    return instrument if instrument == GOLD else f"foreign {instrument}"


def main_debt(economy: Economy, sector: str) -> str:
    """The debt whose spread or loss rate stands for its sector's."""
    debts = economy.sectors[sector].debts
    order = (BONDS, LOANS, MORTGAGES) if sector == GOVERNMENT else (MORTGAGES, LOANS, BONDS)
    for name in order:
        if name in debts:
            return name
    raise InputError(f"the accounts lack the bonds or loans of {sector!r}")


def economy_of(books: Books, assumed: Assumptions, spread: float) -> Economy:
    """The economy before it is fitted, for a government that is to have this spread."""
    return _Draft(books, assumed, spread).economy()


@frozen(eq=False, slots=False)
class _Draft:
    """The parts of that economy."""

    books: Books
    assumed: Assumptions
    spread: float  # the government's

    def economy(self) -> Economy:
        claims, names = self.books.claims, self.books.real.index
        owed = claims.groupby(["issuer", "claim"], sort=False)["amount"].sum()
        if (BANKS, DEPOSITS) not in owed:
            raise InputError("the accounts lack the deposits that banks owe")
        sectors = [
            self._sector(name, owed[name] if name in owed else pd.Series()) for name in names
        ]
        totals = self.books.totals
        # Net assets beyond the published equity, such as a mutual's reserves, have no holder.
        equity = (totals["assets"] - totals["debts"]).clip(lower=totals["equity"])
        inside = claims[claims["holder"].isin(names) & claims["issuer"].isin(names)]
        holdings = [Holding(HOUSEHOLDS, BORROWERS, EQUITY, share=1)]
        amounts = inside.groupby(["holder", "issuer", "claim"], sort=False)["amount"].sum()
        for (holder, issuer, claim), amount in amounts.to_dict().items():
            whole = equity[issuer] if claim == EQUITY else owed[issuer, claim]
            holdings.append(Holding(holder, issuer, claim, share=amount / whole * (1 - _ROUNDING)))
        backing = Guarantee(GOVERNMENT, BANKS, DEPOSITS, coverage=self.assumed["deposit_coverage"])
        return Economy(
            sectors,
            holdings,
            [backing],
            horizon=self.assumed["horizon"],
            correlation=self.assumed["correlation"],
        )

    def _sector(self, name: str, owed: pd.Series) -> Sector:
        assumed = self.assumed
        debts = {x: self._debt(name, x, y) for x, y in owed.to_dict().items() if x != EQUITY}
        assets = self._own_assets(name)
        if name == BANKS and self.books.provisions > _ROUNDING * owed.sum():
            debts[PROVISIONS] = self._debt(name, PROVISIONS, self.books.provisions)
        if name == GOVERNMENT:
            debts[DEFICITS] = self._debt(name, DEFICITS, 0.0)
            assets[SURPLUSES] = Asset(
                owed.sum(),
                volatility=assumed["surplus_volatility"],
                duration=assumed["surplus_duration"],
            )
        return _KINDS[name](
            name,
            assets=assets,
            debts=debts,
            default_cost=assumed[_DEFAULT_COSTS[name]] if name in _DEFAULT_COSTS else 0,
            dispersion=assumed["government_dispersion"] if name == GOVERNMENT else 0,
            pooled=name != GOVERNMENT,
        )

    @cached_property
    def _held(self) -> dict[tuple[str, str], list[tuple[str, float]]]:
        """Instruments with their amounts, by holder and issuer."""
        held = defaultdict(list)
        for holder, issuer, instrument, amount, _ in self.books.claims.to_numpy():
            held[holder, issuer].append((instrument, amount))
        return held

    def _own_assets(self, sector: str) -> dict[str, Asset]:
        assumed, assets = self.assumed, {}
        for name, value in self.books.real.T[sector].to_dict().items():
            if value > 0:
                risk = "dwellings_volatility" if name == DWELLINGS else "real_asset_volatility"
                duration = assumed[
                    "surplus_duration" if sector == GOVERNMENT else "real_asset_duration"
                ]
                assets[name] = Asset(value, volatility=assumed[risk], duration=duration)
        for instrument, value in self._held[sector, ABROAD]:
            kind = "equity" if instrument in (*SHARES, GOLD) else "debt"
            part = assumed["equity_in_foreign_funds"] if instrument == FUND_SHARES else 1
            assets[foreign(instrument)] = Asset(
                value,
                volatility=part * assumed[f"foreign_{kind}_volatility"],
                duration=self._duration(ABROAD, instrument),
            )
        if unmatched := sum(value for _, value in self._held[sector, BALANCING]):
            assets[BALANCING] = Asset(unmatched, volatility=0)
        return assets

    def _debt(self, sector: str, name: str, value: float) -> Debt:
        """A published value allows for normal losses, so the safe value is a little more."""
        duration, horizon, loss = self._duration(sector, name), self.assumed["horizon"], 0.0
        # A government pays its suppliers and pensioners first, and a home pays its mortgage first.
        is_junior = {GOVERNMENT: name in _MARKET_DEBTS, BORROWERS: name != MORTGAGES}.get(sector)
        if sector == GOVERNMENT and is_junior:
            loss = self.spread * max(duration, horizon)
        elif sector in LOSS_RATES:
            loss = self.assumed[LOSS_RATES[sector]] * horizon
        is_long = name in (*_MARKET_DEBTS, POLICIES) or sector == CENTRAL_BANK
        long = is_long * (1 if sector == CENTRAL_BANK else self._long_term_share(sector, name))
        return Debt(
            short_term=value * math.exp(loss) * (1 - long),
            long_term=value * math.exp(loss) * long,
            long_term_weight=_LONG_TERM_WEIGHTS.get(sector, 1),
            rank=2 if is_junior else 1,
            duration=duration,
        )

    def _long_term_share(self, sector: str, instrument: str) -> float:
        accounts = self.books.accounts
        if instrument not in (BONDS, LOANS) or sector == BALANCING:
            return 1.0
        short, whole = (x[instrument][sector] for x in (accounts.short_term, accounts.liabilities))
        return float(1 - short / whole)

    def _duration(self, issuer: str, instrument: str) -> float:
        if issuer == GOVERNMENT and instrument in _MARKET_DEBTS:
            return self.assumed["government_duration"]
        if (issuer, instrument) == (BANKS, DEPOSITS):
            return self._deposit_duration
        name = {
            BONDS: "bond_duration",
            LOANS: "mortgage_duration" if issuer == BORROWERS else "loan_duration",
            MORTGAGES: "mortgage_duration",
            POLICIES: "pension_duration",
            **dict.fromkeys(SHARES, "real_asset_duration"),
        }.get(instrument)
        return self.assumed[name] * self._long_term_share(issuer, instrument) if name else 0.0

    @cached_property
    def _deposit_duration(self) -> float:
        if "deposit_duration" in self.assumed.given:
            return self.assumed.or_else("deposit_duration", 0.0)
        claims, totals = self.books.claims, self.books.totals
        is_deposit = (claims["issuer"] == BANKS) & (claims["claim"] == DEPOSITS)
        others = claims[~is_deposit & ~claims["instrument"].isin(SHARES)]
        unmatched = sum(
            ((holder == BANKS) - (issuer == BANKS)) * amount * self._duration(issuer, instrument)
            for holder, issuer, instrument, amount, _ in others.to_numpy()
            if BANKS in (holder, issuer)
        )
        unmatched -= self.assumed["bank_duration_gap"] * totals["assets"][BANKS]
        years = unmatched / claims["amount"][is_deposit].sum()
        return self.assumed.or_else("deposit_duration", min(max(years, 0.0), DURATION.high))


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


def reconciled(published: Accounts, books: Books, base: Solution) -> list[ReconciledTotal]:
    """Each sector's assets and debts, and its equity if it has issued any."""
    sectors, claims = books.real.index, books.claims
    before, after = (_totals(each, sectors) for each in (published, books.accounts))
    assumed = books.totals - totals_of(claims, sectors)
    assumed["assets"] -= books.accounts.assets[list(REAL_ASSETS)].sum(axis=1)
    assumed.loc[GOVERNMENT, "assets"] += base.economy.sectors[GOVERNMENT].assets[SURPLUSES].value
    steps = {
        "published": before,
        "moved": after - before,
        "netted": 0.0 - totals_of(books.netted, sectors),
        "assumed": assumed,
    }
    for step in steps.values():  # households own the borrowers, net of what those owe
        step.loc[HOUSEHOLDS, "assets"] += step["assets"][BORROWERS] - step["debts"][BORROWERS]
    model = base.sectors[["total_assets", "debt_value", "equity"]].set_axis(before.columns, axis=1)
    is_unmatched = (claims["holder"] == BALANCING) | (claims["issuer"] == BALANCING)
    steps |= {
        "revalued": model - sum(steps.values()),
        "model": model,
        "balancing_item": totals_of(claims[is_unmatched], sectors),
    }
    speck = 1e-12 * model["assets"].sum()
    cells = {name: step.mask(step.abs() < speck, 0.0).to_dict() for name, step in steps.items()}
    return [
        ReconciledTotal(sector, side, **{name: x[side][sector] for name, x in cells.items()})
        for sector in sectors
        for side in before.columns
        if side != "equity" or before[side][sector] or after[side][sector]
    ]


def _totals(accounts: Accounts, sectors: pd.Index) -> pd.DataFrame:
    owed = accounts.liabilities.loc[sectors]
    equity = owed[list(SHARES)].sum(axis=1) * sectors.isin(CORPORATIONS)
    assets = accounts.assets.loc[sectors].sum(axis=1)
    return pd.DataFrame({"assets": assets, "debts": owed.sum(axis=1) - equity, "equity": equity})
