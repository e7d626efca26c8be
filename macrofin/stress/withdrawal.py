"""A run that drains cash."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
from attrs import evolve, frozen

from macrofin.arrays import Array, Mask, ratio
from macrofin.errors import unknown
from macrofin.model.consistency import SUM_ROUNDING
from macrofin.model.declarations import checked
from macrofin.model.economy import Economy, columns_in, with_columns, with_notes
from macrofin.model.fields import Fraction, Name, Names
from macrofin.model.layout import NO_DEBT, Layout
from macrofin.model.shock_types import Addressed, per_line
from macrofin.model.shocks import deposits, fraction_taken
from macrofin.model.sizes import Amounts, Fractions
from macrofin.stress.trades import REPAID, crediting, raising_cash, scaled_holding

_FREE_SALE = (
    "Assets are sold at their full value to meet the withdrawal, so it costs nothing, and a sound "
    "bank only shrinks and looks safer; give a discount."
)


@frozen(kw_only=True, field_transformer=checked)
class Withdrawal(Addressed):
    """Deposits are repaid at par. Give `sector` or `kind`, and `amount` or `fraction`.

    Short-term deposits go before long-term ones. Depositors inside the economy get their part, as
    a safe asset called "repaid". If a sector cannot pay, the error says how much it could.

    Attributes:
        sector: One name or several.
        kind, group: Every sector of this kind, in this group, or both.
        amount: What each sector repays, in the economy's unit.
        fraction: The fraction of the debt's principal that is repaid.
        debt: The debt that is repaid. Default: "deposits", or else the sector's only debt.
        pay_from: Own assets that are used first, in order and at their value. Default: none.
        discount: The rest is met by selling all other assets and holdings in proportion, to
            buyers outside, for this fraction less than their value. Default 0.
    """

    type = "withdrawal"
    _measures = ("amount", "fraction")

    amount: Amounts | None = None
    fraction: Fractions | None = None
    debt: Name | None = None
    pay_from: Names | None = None
    discount: Fraction = 0.0

    def _apply(self, economy: Economy) -> Economy:
        columns = columns_in(economy)
        layout, debts = columns.layout, columns.layout.debts
        chosen = deposits(layout, self._lines(layout, debts, self.debt)[:, 0])[:, None]
        check_pay_from(layout, self._sectors(layout), self.pay_from)
        fraction = per_line(self._size(layout), debts)
        if self.amount is not None:
            worth = columns.principal * columns.debt_price
            fraction = fraction_taken(layout, debts, chosen, worth, fraction, "deposits")
        return _repaying(economy, chosen * fraction, self.pay_from or (), self.discount)


def check_pay_from(layout: Layout, payers: Mask, pay_from: Sequence[str] | None) -> None:
    """Refuse an asset to pay from that none of these sectors has."""
    owned = assets_of(layout, payers)
    if missing := [name for name in pay_from or () if name not in owned]:
        raise unknown("asset in pay_from", missing[0], owned)


def assets_of(layout: Layout, sectors: Mask) -> list[str]:
    """The names of these sectors' own assets."""
    return list(dict.fromkeys(compress(layout.assets.names, sectors[layout.assets.owner])))


def _repaying(
    economy: Economy, fraction: Array, pay_from: Sequence[str], discount: float
) -> Economy:
    """The economy once this fraction of each debt's principal has been repaid."""
    before = columns_in(economy)
    layout, long = before.layout, before.debt_long_term
    repaid = fraction * before.principal
    if not repaid.any():
        return economy
    cash = repaid * before.debt_price
    economy, sold = raising_cash(economy, layout.debts.by_owner @ cash, pay_from, discount)
    left = (1 - fraction) * before.principal
    smaller = {
        "debt_short_term": np.maximum(left - long, 0),
        "debt_long_term": np.minimum(left, long),
    }
    smaller = {name: np.where(repaid > 0, x, before.numbers[name]) for name, x in smaller.items()}
    shrinkage = ratio(before.replace(**smaller).claim, before.claim, 1.0)

    holdings, received = list(economy.holdings), dict[str, float]()
    held = layout.holdings.debt
    for at in np.flatnonzero((held != NO_DEBT) & (repaid[held, 0] > 0)):
        link, debt = holdings[at], held[at]
        share = link.share or 0.0
        if link.amount:
            share = link.amount / before.claim.item(debt)
            holdings[at] = scaled_holding(link, shrinkage.item(debt))
        received[link.holder] = received.get(link.holder, 0) + share * cash.item(debt)
    # Amounts held shrink first, so that they are never more than the debt.
    economy = evolve(economy, holdings=holdings) if received else economy
    economy = with_columns(economy, columns_in(economy).replace(**smaller))
    economy = crediting(economy, REPAID, received) if received else economy
    is_free = not discount and (sold > SUM_ROUNDING).any()
    return with_notes(economy, _FREE_SALE) if is_free else economy
