"""Policies, as shocks. Those that trade at today's prices solve the economy first."""

from typing import Any

import pandas as pd
from attrs import evolve, field, frozen

from macrofin.engine.solution import Solution, solve
from macrofin.errors import InputError, located
from macrofin.model import fields
from macrofin.model.declarations import checked, scaled
from macrofin.model.economy import Economy, columns_in
from macrofin.model.fields import Amount, Fraction, Name, Names, Volatility
from macrofin.model.links import Holding, holding_name
from macrofin.model.sectors import EQUITY, Asset, Kind, Sector
from macrofin.model.shocks import AssetFall, BuiltInShock, VolatilityChange
from macrofin.model.targets import choose_sectors

CAPITAL, REPAID = "new capital", "repaid"


@frozen(field_transformer=checked)
class _Policy(BuiltInShock):
    sector: Names | None = None
    kind: Kind | None = field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        fields.exactly_one(self, "sector", "kind")

    def _names(self, economy: Economy) -> list[str]:
        layout = columns_in(economy).layout
        chosen = choose_sectors(layout, self.sector, self.kind)
        return [name for name, is_chosen in zip(layout.names, chosen, strict=True) if is_chosen]


def _gaining(sector: Sector, name: str, amount: float, volatility: float = 0.0) -> Sector:
    """The sector with more of an own asset in the economy's unit."""
    earlier = sector.assets[name] if name in sector.assets else Asset(0, volatility=volatility)
    if earlier != Asset(earlier.value, volatility=volatility):
        raise InputError(f"sector {sector.name!r} already has a different asset called {name!r}")
    return evolve(
        sector, assets={**sector.assets, name: evolve(earlier, value=earlier.value + amount)}
    )


def crediting(economy: Economy, name: str, amounts: Any, **changes: Any) -> Economy:
    """The economy with a safe asset added to some sectors."""
    sectors = changes.pop("sectors", economy.sectors)
    credited = [_gaining(s, name, amounts[s.name]) if s.name in amounts else s for s in sectors]
    return evolve(economy, sectors=credited, **changes)


def holdings_at_value(solution: Solution) -> pd.Series:
    """By holder, issuer and claim."""
    lines = solution.balance_sheets["value"]
    return lines[lines.index.get_level_values("line") == "holding"].droplevel(["side", "line"])


def _scaled(holding: Holding, factor: float) -> Holding:
    size = "share" if holding.amount is None else "amount"
    return evolve(holding, **{size: getattr(holding, size) * factor})


@frozen(kw_only=True, field_transformer=checked)
class Recapitalisation(_Policy):
    """Each sector gets a safe asset called "new capital". Give `sector` or `kind`.

    Attributes:
        amount: What each gets, in the economy's unit.
        paid_by: The sector whose own assets pay for it. Default: someone outside.
        share: The part of each one's equity that the payer gets, diluting the rest. Default 0.
    """

    type = "recapitalisation"

    amount: Amount
    paid_by: Name | None = None
    share: Fraction = 0.0

    def _apply(self, economy: Economy) -> Economy:
        names, holdings = self._names(economy), economy.holdings
        if self.paid_by in names:
            raise InputError(f"{self.paid_by!r} cannot pay for its own capital")
        if self.paid_by is not None:
            economy = economy.apply(AssetFall(self.paid_by, amount=self.amount * len(names)))
        if self.share:
            diluted = {(name, EQUITY) for name in names}
            links = {
                (h.holder, h.issuer, h.claim): _scaled(h, 1 - self.share)
                if (h.issuer, h.claim) in diluted
                else h
                for h in holdings
            }
            for name in names if self.paid_by else ():
                key = str(self.paid_by), name, EQUITY
                earlier = links.get(key, Holding(*key, share=0))
                links[key] = evolve(earlier, share=min((earlier.share or 0) + self.share, 1))
            holdings = tuple(links.values())
        return crediting(economy, CAPITAL, dict.fromkeys(names, self.amount), holdings=holdings)


@frozen(kw_only=True, field_transformer=checked)
class ContingentReserves(_Policy):
    """A credit line from outside counts as a safe asset, "contingent reserves", as in the paper.

    Attributes:
        amount: The line of each sector, in the economy's unit. Give `sector` or `kind`.
        fee: The fraction of it that is paid for it. Default 0.
    """

    type = "contingent_reserves"

    amount: Amount
    fee: Fraction = 0.0

    def _apply(self, economy: Economy) -> Economy:
        amounts = dict.fromkeys(self._names(economy), self.amount * (1 - self.fee))
        return crediting(economy, "contingent reserves", amounts)


@frozen(kw_only=True, field_transformer=checked)
class VolatilityLimit(_Policy):
    """A volatility above `to`, given or derived, is fixed at `to`. Give `sector` or `kind`."""

    type = "volatility_limit"

    to: Volatility

    def _apply(self, economy: Economy) -> Economy:
        volatility = solve(economy).sectors["volatility"][self._names(economy)]
        above = list(volatility.index[volatility > self.to])
        # Derived volatilities wait for the given ones, whose fall can bring them within the limit.
        first = [name for name in above if economy.sectors[name].volatility is not None] or above
        # Fixing one volatility can also lift a derived one past the limit.
        return self._apply(economy.apply(VolatilityChange(first, to=self.to))) if first else economy


@frozen(kw_only=True, field_transformer=checked)
class Shrink(_Policy):
    """A sector's assets, holdings and debts all shrink by `fraction`. Give `sector` or `kind`.

    Sectors that hold its claims are paid what the lost part was worth, in a safe asset, "repaid".
    Caps on the guarantees of its debts shrink too.
    """

    type = "shrink"

    fraction: Fraction

    def _apply(self, economy: Economy) -> Economy:
        names, left = set(self._names(economy)), 1 - self.fraction

        def smaller(sector: Sector) -> Sector:
            assets = {name: scaled(a, left) for name, a in sector.assets.items()}
            debts = {name: scaled(debt, left) for name, debt in sector.debts.items()}
            return scaled(sector, left, assets=assets, debts=debts)

        values, repaid, holdings = holdings_at_value(solve(economy)), dict[str, float](), []
        for link in economy.holdings:
            # A share of a smaller claim is smaller already.
            follows = link.issuer in names and link.amount is None
            shrinks = not follows and bool({link.holder, link.issuer} & names)
            holdings.append(_scaled(link, left) if shrinks else link)
            if link.issuer in names and link.holder not in names:
                paid = self.fraction * values[link.holder, link.issuer, link.claim]
                repaid[link.holder] = repaid.get(link.holder, 0) + paid
        sectors = [smaller(s) if s.name in names else s for s in economy.sectors]
        guarantees = [
            scaled(link, left) if link.debtor in names else link for link in economy.guarantees
        ]
        changes = {"sectors": sectors, "holdings": holdings, "guarantees": guarantees}
        return crediting(economy, REPAID, repaid, **changes)


@frozen(field_transformer=checked)
class SwapHolding(BuiltInShock):
    """A holding is swapped with someone outside for an own asset of the same value.

    Attributes:
        holder, issuer, claim: The holding.
        fraction: The part of it that is swapped. Default 1.
        asset: The new asset's name. Default "swapped".
        volatility: The new asset's. Default 0. A holder whose own is given keeps that.
    """

    type = "swap_holding"

    holder: Name
    issuer: Name
    claim: Name
    fraction: Fraction = field(default=1.0, kw_only=True)
    asset: Name = field(default="swapped", kw_only=True)
    volatility: Volatility = field(default=0.0, kw_only=True)

    def _apply(self, economy: Economy) -> Economy:
        key, values = (self.holder, self.issuer, self.claim), holdings_at_value(solve(economy))
        with located(holding_name(*key)):
            holder, _ = economy.sectors[self.holder], economy.sectors[self.issuer]
            if key not in values.index:
                raise InputError("there is no such holding")
        holdings = [
            _scaled(link, 1 - self.fraction)
            if (link.holder, link.issuer, link.claim) == key
            else link
            for link in economy.holdings
        ]
        richer = _gaining(holder, self.asset, self.fraction * values[key], self.volatility)
        sectors = [richer if sector is holder else sector for sector in economy.sectors]
        return evolve(economy, sectors=sectors, holdings=holdings)
