"""Markets, in which forced sales move prices, and the record that such a sale leaves."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from attrs import frozen

from macrofin.arrays import Array, Index, Mask
from macrofin.errors import InputError, located, unknown
from macrofin.model import fields
from macrofin.model.declarations import checked
from macrofin.model.fields import Amount, Duration, Name
from macrofin.model.layout import Layout, choose_lines

NO_MARKET = -1


@frozen(kw_only=True, field_transformer=checked)
class Market:
    """A market whose price falls when sectors must sell. Give `asset`, or `issuer` and `debt`.

    If all sales together are worth Q at the old price, the price is multiplied by exp(-Q / depth).
    Sales are made at the new price, and all that is still owned is marked to it.

    Attributes:
        asset: The name of an own asset. The market is for every sector's asset of that name.
        issuer, debt: Or one debt that sectors hold. Its holders bear a fall in price, and its
            issuer does not.
        depth: In the economy's unit. Sales of a hundredth of it lower the price by about 1%.
        duration: Years. With one, the market sets the risk-free rate, as that for long government
            bonds does. Sales then raise the rate by Q / (depth x duration), which reprices every
            asset and debt that has a duration. Default: the rate does not move.
    """

    asset: Name | None = None
    issuer: Name | None = None
    debt: Name | None = None
    depth: Amount
    duration: Duration | None = None

    def __attrs_post_init__(self) -> None:
        if (self.issuer is None) != (self.debt is None) or (self.asset is None) == (
            self.debt is None
        ):
            raise InputError("give a market either an `asset`, or both an `issuer` and a `debt`")
        fields.POSITIVE(self.depth, "depth")
        if self.duration == 0:
            raise InputError(
                "a market's duration must be above 0; leave it out for no effect on rates"
            )


def market_name(market: Market) -> str:
    """How results name a market: by its asset, or as "issuer.debt"."""
    return market.asset or f"{market.issuer}.{market.debt}"


def checked_markets(value: Any, name: str) -> tuple[Market, ...]:
    """Check a list of markets, or of tables of their fields."""
    markets = []
    for number, entry in enumerate(fields.items(value, name), start=1):
        with located(f"{name}, entry {number}"):
            is_table = isinstance(entry, Mapping)
            markets.append(
                fields.build(Market, entry) if is_table else fields.instance_of(Market)(entry, "it")
            )
    fields.refuse_repeats(map(market_name, markets), "the market for")
    return tuple(markets)


def markets_of_items(layout: Layout, markets: Sequence[Market]) -> Index:
    """The market of each item that can be sold: of every own asset, and then of every holding."""
    of_assets = np.full(len(layout.assets.names), NO_MARKET)
    of_holdings = np.full(len(layout.holdings.debt), NO_MARKET)
    for number, market in enumerate(markets):
        with located(f"the market for {market_name(market)!r}"):
            if market.asset is None:
                issuer = [str(market.issuer)]
                debt = choose_lines(layout, layout.debts, issuer, None, market.debt).argmax()
                of_holdings[layout.holdings.debt == debt] = number
            elif (is_traded := layout.assets.called(market.asset)).any():
                of_assets[is_traded] = number
            else:
                error = unknown("own asset", market.asset, dict.fromkeys(layout.assets.names))
                is_debt = market.asset in layout.debts.names
                raise type(error)(f"{error}{' (for a debt, give `issuer` and `debt`)' * is_debt}")
    return np.concatenate([of_assets, of_holdings])


@frozen(eq=False, kw_only=True)
class Sale:
    """What happened when some sectors had to raise cash at the same moment.

    Values are in the economy's unit, and rows are those of `layout`, which is the one before it.

    Attributes:
        prices: By market, the factor by which its price was multiplied.
        rate_rise: What the sales added to the risk-free rate.
        sold, proceeds: By item, the value of what went at the old price, and the cash that it
            raised.
        withdrawn: By sector, the cash that its creditors asked for.
        repaid: By sector, the cash that it paid them, or paid unasked to cut its leverage.
        failed: By sector, whether it could not raise all that was asked.
        losses: By sector, the net worth that it lost by "own_sales", by "others_sales", and by
            "debtors", who repaid it at par what had been worth more or less than that.
        retired: By debt, the fall in its default-free value.
        paid_outside: By debt, the cash that went to holders outside the economy.
        passed_outside: By holding, the value that went to buyers outside, sold or marked down.
    """

    layout: Layout
    prices: Mapping[str, float]
    rate_rise: float
    sold: Array
    proceeds: Array
    withdrawn: Array
    repaid: Array
    failed: Mask
    losses: Mapping[str, Array]
    retired: Array
    paid_outside: Array
    passed_outside: Array
