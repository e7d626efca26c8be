"""Policies that pass risk to creditors (Gray, Merton and Bodie, 2003, Box 2)."""

import numpy as np
from attrs import evolve, frozen

from macrofin.errors import InputError, listing, unknown
from macrofin.model.declarations import checked, scaled
from macrofin.model.economy import Economy, columns_in, with_notes
from macrofin.model.fields import Fraction, Name, Rank
from macrofin.model.sectors import Debt, Sector
from macrofin.model.shock_types import Addressed
from macrofin.model.sizes import Amounts
from macrofin.policy.policies import noting_undiluted
from macrofin.stress.trades import crediting

CREDIT_LINE = "credit line"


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
            return evolve(sector, debts=debts)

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
                f"The volatility of {listing(given)} is given, so linked debt does not change it; "
                "leave it to be derived, or simulate.",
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
            return evolve(sector, debts={**sector.debts, CREDIT_LINE: more})

        sectors = [borrowing(each) if each.name in lines else each for each in economy.sectors]
        cash = {name: amount * (1 - self.fee) for name, amount in lines.items()}
        return noting_undiluted(crediting(economy, CREDIT_LINE, cash, sectors=sectors), cash)
