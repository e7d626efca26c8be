"""Policies, as shocks. Those that trade at today's prices solve the economy first."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from attrs import evolve, field, frozen

from macrofin.display.notes import (
    WARNING,
    Note,
)
from macrofin.errors import InputError, listing, located, unknown
from macrofin.model.declarations import checked, money_in, scaled
from macrofin.model.economy import Economy, columns_in, with_notes
from macrofin.model.fields import Fraction, Name, Rank, Volatility
from macrofin.model.links import Holding, holding_name
from macrofin.model.sectors import EQUITY, Asset, Debt, Sector, with_fields
from macrofin.results.solution import holdings_at_value, solve
from macrofin.shocks.balance_sheets import AssetFall, VolatilityChange
from macrofin.shocks.sales import REPAID, crediting, raising_cash
from macrofin.shocks.sizes import Addressed, Amounts, BuiltInShock

CAPITAL, RESERVES = "new capital", "contingent reserves"
CREDIT_LINE = "credit line"


@frozen(kw_only=True, field_transformer=checked)
class Recapitalisation(Addressed):
    """Each sector gets a safe asset called "new capital". Give `sector` or `kind`.

    Attributes:
        amount: What each gets, in the economy's unit.
        paid_by: The sector whose own assets pay for it. Default: someone outside.
        share: The part of each one's equity that the payer gets, diluting the rest. Default 0.
    """

    type = "recapitalisation"
    _is_policy = True
    _measures = ("amount",)

    amount: Amounts
    paid_by: Name | None = None
    share: Fraction = 0.0

    def _apply(self, economy: Economy) -> Economy:
        amounts, holdings = self._sizes_by_name(columns_in(economy).layout), economy.holdings
        names = list(amounts)
        if self.paid_by in names:
            raise InputError(f"{self.paid_by!r} cannot pay for its own capital")
        if self.paid_by is not None:
            economy = economy.apply(AssetFall(self.paid_by, amount=math.fsum(amounts.values())))
        if self.share:
            diluted = {(name, EQUITY) for name in names}
            links = {
                (h.holder, h.issuer, h.claim): _scaled_holding(h, 1 - self.share)
                if (h.issuer, h.claim) in diluted
                else h
                for h in holdings
            }
            for name in names if self.paid_by else ():
                key = str(self.paid_by), name, EQUITY
                earlier = links.get(key, Holding(*key, share=0))
                links[key] = evolve(earlier, share=min((earlier.share or 0) + self.share, 1))
            economy = evolve(economy, holdings=tuple(links.values()))
        return crediting(economy, CAPITAL, amounts)


@frozen(kw_only=True, field_transformer=checked)
class ContingentReserves(Addressed):
    """A credit line from outside counts as a safe asset, "contingent reserves", as in the paper.

    Attributes:
        amount: The line of each sector, in the economy's unit. Give `sector` or `kind`.
        fee: The fraction of it that is paid for it. Default 0.
    """

    type = "contingent_reserves"
    _is_policy = True
    _measures = ("amount",)

    amount: Amounts
    fee: Fraction = 0.0

    def _apply(self, economy: Economy) -> Economy:
        lines = self._sizes_by_name(columns_in(economy).layout)
        amounts = {name: line * (1 - self.fee) for name, line in lines.items()}
        return noting_undiluted(crediting(economy, RESERVES, amounts), amounts)


def noting_undiluted(economy: Economy, added: Mapping[str, float]) -> Economy:
    """The economy, with a note on the sectors whose given volatility a safe asset leaves alone."""
    if not (given := [x for x in added if added[x] and economy.sectors[x].volatility]):
        return economy
    return with_notes(
        economy,
        Note(
            f"The volatility of {listing(given)} is given, so in the closed form it applies to the "
            "safe asset too, which helps less than it should; give the assets volatilities "
            "instead.",
            "safe_asset_shares_volatility",
        ),
    )


@frozen(kw_only=True, field_transformer=checked)
class VolatilityLimit(Addressed):
    """A volatility above `to`, given or derived, is fixed at `to`. Give `sector` or `kind`."""

    type = "volatility_limit"
    _is_policy = _is_standing = True

    to: Volatility

    def _apply(self, economy: Economy) -> Economy:
        volatility = solve(economy).sectors["volatility"][self._sectors(columns_in(economy).layout)]
        above = list(volatility.index[volatility > self.to])
        # Derived volatilities wait for the given ones, whose fall can bring them within the limit.
        first = [name for name in above if economy.sectors[name].volatility is not None] or above
        # Fixing one volatility can also lift a derived one past the limit.
        return self._apply(economy.apply(VolatilityChange(first, to=self.to))) if first else economy


@frozen(kw_only=True, field_transformer=checked)
class Shrink(Addressed):
    """A sector's assets, holdings and debts all shrink by `fraction`. Give `sector` or `kind`.

    All that it sells is paid out: to creditors, what the lost part of their claim was worth, and
    the rest to its owners. Sectors get their part as a safe asset, "repaid". Its guarantors settle
    that part of their guarantees, by selling their own assets and holdings, and caps shrink too.
    """

    type = "shrink"
    _is_policy = True

    fraction: Fraction

    def _apply(self, economy: Economy) -> Economy:
        everyone, left = columns_in(economy).layout.index, 1 - self.fraction
        names = set(everyone[self._sectors(columns_in(economy).layout)])

        def smaller(sector: Sector) -> Sector:
            assets = {name: scaled(a, left) for name, a in sector.assets.items()}
            debts = {name: scaled(debt, left) for name, debt in sector.debts.items()}
            amounts = {name: left * amount for name, amount in money_in(sector).items()}
            return with_fields(sector, assets=assets, debts=debts, **amounts)

        solution = solve(economy)
        backing = solution.guarantees["value"]
        is_settled = backing.index.isin(names, level="debtor")
        settled, standing = (
            backing[chosen].groupby("guarantor").sum().reindex(everyone, fill_value=0.0)
            for chosen in (is_settled, ~is_settled)
        )
        # A guarantor that shrinks too pays from what it sells.
        owed = self.fraction * settled.where(~everyone.isin(names), 0.0)
        economy, sold = raising_cash(economy, owed.to_numpy())
        unsold = pd.Series(1 - sold, everyone)
        spare = solution.sectors["default_loss"] + standing
        values, repaid, holdings = holdings_at_value(solution), dict[str, float](), []
        for link in economy.holdings:
            # A share of a smaller claim is smaller already.
            follows = link.issuer in names and link.amount is None
            shrinks = not follows and bool({link.holder, link.issuer} & names)
            holdings.append(_scaled_holding(link, left) if shrinks else link)
            if link.issuer in names:
                worth = values[link.holder, link.issuer, link.claim] * unsold[link.holder]
                beyond = (link.share or 0) * spare[link.issuer] * (link.claim == EQUITY)
                # A holder that shrinks too has paid the worth out in turn.
                paid = self.fraction * (beyond + worth * (link.holder not in names))
                if paid:
                    repaid[link.holder] = repaid.get(link.holder, 0) + paid
        sectors = [smaller(s) if s.name in names else s for s in economy.sectors]
        guarantees = [
            scaled(link, left) if link.debtor in names else link for link in economy.guarantees
        ]
        shrunk = evolve(economy, sectors=sectors, holdings=holdings, guarantees=guarantees)
        return crediting(shrunk, REPAID, repaid)


@frozen(field_transformer=checked)
class SwapHolding(BuiltInShock):
    """A holding is swapped with someone outside for an own asset of the same value.

    Attributes:
        holder, issuer, claim: The holding.
        fraction: The part of it that is swapped. Default 1.
        asset: The new asset's name. Default "swapped".
        volatility: The new asset's, whose risk is its own. Default 0. A holder whose own is
            given keeps that.
    """

    type = "swap_holding"
    _is_policy = True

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
            _scaled_holding(link, 1 - self.fraction)
            if (link.holder, link.issuer, link.claim) == key
            else link
            for link in economy.holdings
        ]
        # It is a new risk, even where the correlation names its holder.
        risk = "own" if self.volatility else None
        bought = Asset(self.fraction * values[key], volatility=self.volatility, risk=risk)
        richer = _gaining(holder, self.asset, bought)
        sectors = [richer if sector is holder else sector for sector in economy.sectors]
        return evolve(economy, sectors=sectors, holdings=holdings)


def _price(economy: Economy, currency: str | None) -> float:
    if currency is not None and currency not in economy.currencies:
        raise unknown("currency", currency, economy.currencies)
    return 1.0 if currency is None else economy.currencies[currency].price


@frozen(kw_only=True, field_transformer=checked)
class Indexation(Addressed):
    """Debt is linked to an index, such as GDP or a commodity's price. Give `sector` or `kind`.

    It keeps its safe value, its holders and its guarantees. A debt that is linked only in part is
    split, and its linked part is called "NAME in CURRENCY".

    Attributes:
        currency: The index, or any other of the economy's currencies.
        debt: Only the debt of this name. Default: all debts.
        fraction: The part that is linked. Default 1.
    """

    type = "indexation"
    _is_policy = True

    currency: Name
    debt: Name | None = None
    fraction: Fraction = 1.0

    def _apply(self, economy: Economy) -> Economy:
        columns, price = columns_in(economy), _price(economy, self.currency)
        layout = columns.layout
        chosen = self._lines(layout, layout.debts, self.debt)[:, 0]
        chosen &= layout.debts.currency != layout.currencies.index(self.currency)
        if not chosen.any():
            raise InputError(f"that debt is all in {self.currency!r} already")
        if not self.fraction:
            return economy
        quotes = {
            (layout.names[layout.debts.owner[at]], layout.debts.names[at]): (
                columns.debt_price.item(at) / price
            )
            for at in np.flatnonzero(chosen)
        }

        def parts(owner: str, debt: str) -> list[tuple[str, float, float | None]]:
            """Each part's name and share, and if it is linked, new units for one of the old."""
            if (quote := quotes.get((owner, debt))) is None or self.fraction == 1:
                return [(debt, 1, quote)]
            linked = f"{debt} in {self.currency}"
            if linked in economy.sectors[owner].debts:
                raise InputError(f"sector {owner!r} already has a debt called {linked!r}")
            return [(debt, 1 - self.fraction, None), (linked, self.fraction, quote)]

        def indexed(sector: Sector) -> Sector:
            debts = {
                new: scaled(debt, share * quote, currency=self.currency)
                if quote
                else scaled(debt, share)
                for name, debt in sector.debts.items()
                for new, share, quote in parts(sector.name, name)
            }
            return with_fields(sector, debts=debts)

        debtors = dict.fromkeys(owner for owner, _ in quotes)
        linked = evolve(
            economy,
            sectors=[indexed(each) if each.name in debtors else each for each in economy.sectors],
            holdings=[
                scaled(link, share * (quote or 1), claim=name)
                for link in economy.holdings
                for name, share, quote in parts(link.issuer, link.claim)
            ],
            guarantees=[
                scaled(link, share, debt=name)  # a cap stays in the economy's unit
                for link in economy.guarantees
                for name, share, _ in parts(link.debtor, link.debt)
            ],
        )
        if given := [name for name in debtors if economy.sectors[name].volatility is not None]:
            return with_notes(
                linked,
                Note(
                    f"The volatility of {listing(given)} is given, so linked debt does not change "
                    "it; leave it to be derived, or simulate.",
                    "indexation_without_effect",
                    WARNING,
                ),
            )
        return linked


@frozen(kw_only=True, field_transformer=checked)
class CreditLine(Addressed):
    """A lender outside stands ready to lend, and is repaid later. Give `sector` or `kind`.

    The line is a safe asset and a debt, both called "credit line". The debt is due after the
    horizon, so it is outside the barrier, and its `put` is what the lender expects to lose.

    Attributes:
        amount: The line of each sector, in the economy's unit.
        fee: The fraction of it that is paid for it. Default 0.
        rank: The debt's. Default: behind all the sector's other claims.
        currency: The debt's. The local one makes it a contingent purchase of local-currency debt.
            Default: the economy's unit.
    """

    type = "credit_line"
    _is_policy = True
    _measures = ("amount",)

    amount: Amounts
    fee: Fraction = 0.0
    rank: Rank | None = None
    currency: Name | None = None

    def _apply(self, economy: Economy) -> Economy:
        sizes, price = (
            self._sizes_by_name(columns_in(economy).layout),
            _price(economy, self.currency),
        )
        lines = {name: amount for name, amount in sizes.items() if amount}

        def borrowing(sector: Sector) -> Sector:
            ranks = [debt.rank for name, debt in sector.debts.items() if name != CREDIT_LINE]
            ranks += [link.rank for link in economy.guarantees if link.guarantor == sector.name]
            rank = max(ranks, default=0) + 1 if self.rank is None else self.rank
            line = Debt(long_term_weight=0, rank=rank, currency=self.currency, duration=0)
            earlier = sector.debts.get(CREDIT_LINE, line)
            if evolve(earlier, long_term=0) != line:
                raise InputError(
                    f"sector {sector.name!r} already has a {CREDIT_LINE} on other terms"
                )
            more = evolve(line, long_term=earlier.long_term + lines[sector.name] / price)
            return with_fields(sector, debts={**sector.debts, CREDIT_LINE: more})

        sectors = [borrowing(each) if each.name in lines else each for each in economy.sectors]
        cash = {name: amount * (1 - self.fee) for name, amount in lines.items()}
        return noting_undiluted(
            crediting(evolve(economy, sectors=sectors), CREDIT_LINE, cash), cash
        )


def _gaining(sector: Sector, name: str, asset: Asset) -> Sector:
    """The sector with this asset added to any like it."""
    earlier = sector.assets.get(name, evolve(asset, value=0))
    if evolve(earlier, value=asset.value) != asset:
        raise InputError(f"sector {sector.name!r} already has a different asset called {name!r}")
    more = evolve(asset, value=earlier.value + asset.value)
    return with_fields(sector, assets={**sector.assets, name: more})


def _scaled_holding(holding: Holding, factor: float) -> Holding:
    """The holding, multiplied by a factor."""
    size = "share" if holding.amount is None else "amount"
    return evolve(holding, **{size: getattr(holding, size) * factor})
