"""Shocks that make sectors pay out cash, alone or all at the same moment."""

from collections.abc import Sequence
from itertools import compress
from typing import Literal

from attrs import frozen

from macrofin.arrays import Mask
from macrofin.errors import located, unknown
from macrofin.model.columns import Columns
from macrofin.model.declarations import checked
from macrofin.model.economy import Economy, columns_in
from macrofin.model.fields import Flag, Fraction, Name, Names
from macrofin.model.layout import Layout
from macrofin.shocks.balance_sheets import deposits, fraction_taken
from macrofin.shocks.interface import Shock
from macrofin.shocks.sales import Demand, Order, selling
from macrofin.shocks.sizes import Addressed, Amounts, Fractions, per_line


class Selling(Shock):
    """A shock that forces sales. Several can clear at one set of prices, as `Together`."""

    __slots__ = ()

    def _order(self, columns: Columns) -> Order:
        raise NotImplementedError

    @property
    def _can_join(self) -> bool:
        """Whether its order is all that it does."""
        return True

    def _repeats(self, other: object) -> bool:
        """Whether it is sure to do just what another shock does."""
        return False

    def __call__(self, economy: Economy) -> Economy:
        return selling(economy, [self._order(columns_in(economy))])


@frozen(eq=False)
class Together(Shock):
    """Sales that are made at the same moment. Holdings are valued at this `equilibrium`."""

    shocks: Sequence[Selling]
    equilibrium: Literal["best", "worst"] = "best"

    def __call__(self, economy: Economy) -> Economy:
        orders = []
        for shock in self.shocks:
            with located(getattr(shock, "type", "selling")):
                orders.append(shock._order(columns_in(economy)))
        return selling(economy, orders, self.equilibrium)


@frozen(kw_only=True, field_transformer=checked)
class Withdrawal(Addressed, Selling):
    """Deposits are repaid at par. Give `sector` or `kind`, and `amount` or `fraction`.

    Short-term deposits go before long-term ones. Depositors inside the economy get their part, as
    a safe asset called "repaid". Whatever has a `Market` is sold at the price that clears it.

    Attributes:
        sector: One name or several.
        kind, group: Every sector of this kind, in this group, or both.
        amount: The cash that each sector pays, in the economy's unit.
        fraction: The fraction of the debt's principal that is repaid.
        debt: The debt that is repaid. Default: "deposits", or else the sector's only debt.
        pay_from: Own assets that are used first, in order, and with no discount. One with no
            market, and no volatility or duration of its own, is cash. Paying it out raises the
            sector's given volatility, and its dispersion, as the same risk is left on less.
            Default: none.
        discount: The rest is met by selling all other assets and holdings in proportion, to
            buyers outside. Those with no market fetch this fraction less than their value.
            Default 0.
        may_fail: Whether a sector that cannot raise enough pays all that it raises, and owes the
            rest. Default: no, and the error says how much it could pay.
    """

    type = "withdrawal"
    _measures = ("amount", "fraction")
    amount: Amounts | None = None
    fraction: Fractions | None = None
    debt: Name | None = None
    pay_from: Names | None = None
    discount: Fraction = 0.0
    may_fail: Flag = False

    def _apply(self, economy: Economy) -> Economy:
        return selling(economy, [self._order(columns_in(economy))])

    @property
    def _can_join(self) -> bool:
        return self._is_as_built

    def _order(self, columns: Columns) -> Demand:
        layout, debts = columns.layout, columns.layout.debts
        chosen = deposits(layout, self._lines(layout, debts, self.debt)[:, 0])[:, None]
        check_pay_from(layout, self._sectors(layout), self.pay_from)
        fraction = per_line(self._size(layout), debts)
        if self.amount is not None:
            fraction = fraction_taken(layout, debts, chosen, columns.par, fraction, "deposits")
        cash = debts.by_owner @ (chosen * fraction * columns.par)
        return Demand(chosen[:, 0], cash[:, 0], self.pay_from or (), self.discount, self.may_fail)


def check_pay_from(layout: Layout, payers: Mask, pay_from: Sequence[str] | None) -> None:
    """Refuse an asset to pay from that none of these sectors has."""
    for name in pay_from or ():
        if not payers[layout.assets.owner[layout.assets.called(name)]].any():
            raise unknown("asset in pay_from", name, assets_of(layout, payers))


def assets_of(layout: Layout, sectors: Mask) -> list[str]:
    """The names of these sectors' own assets."""
    return list(dict.fromkeys(compress(layout.assets.names, sectors[layout.assets.owner])))
