"""Selling, written once: how sectors raise cash, at what prices, and who fails to.

Withdrawals, runs and deleveraging all come here as orders. They clear together, on arrays, at one
price for each market (docs/runs.md, "The equations"). An "item" is anything that can be sold: every
own asset, and then every holding.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import compress
from typing import Literal, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from attrs import evolve, frozen

from macrofin.arrays import Array, Index, Mask, column, first_where, ratio
from macrofin.display import words
from macrofin.display.notes import WARNING, Note
from macrofin.engine.equilibrium import Search, solved
from macrofin.engine.network import inputs_of
from macrofin.engine.valuation import Valuation, holding_values
from macrofin.errors import InputError, Runaway, listing
from macrofin.model.columns import Columns, fields_in
from macrofin.model.consistency import SUM_ROUNDING
from macrofin.model.economy import Economy, columns_in, with_columns, with_notes, with_sales
from macrofin.model.fields import RATE, VOLATILITY
from macrofin.model.layout import NO_DEBT
from macrofin.model.markets import NO_MARKET, Market, Sale, market_name, markets_of_items
from macrofin.model.sectors import Asset

REPAID = "repaid"
_SAFE = Asset(0.0, volatility=0)
_CLEARED = 1e-13  # the gap between what is sold and what set the price, over all that could be
_MOST_TRIALS = 20_000


@frozen(eq=False)
class Demand:
    """Creditors ask to be repaid at par.

    Attributes:
        debts: Those that are repaid, at most one for each sector.
        cash: By sector, what is asked.
        pay_from, discount, may_fail: As in `Withdrawal`.
    """

    debts: Mask
    cash: Array
    pay_from: Sequence[str] = ()
    discount: float = 0.0
    may_fail: bool = False


@frozen(eq=False)
class Limit:
    """Sectors whose net worth over assets is under `limit` repay these debts, up to `target`."""

    debts: Mask
    limit: Array
    target: Array


Order = Demand | Limit


def selling(
    economy: Economy, orders: Sequence[Order], equilibrium: Literal["best", "worst"] = "best"
) -> Economy:
    """The economy once all these orders have been met, with the sale on its record."""
    stock = _Stock(economy, economy.markets, equilibrium)
    cleared = _Sellers(stock, orders).clearing()
    return _settled(cleared) if cleared.is_active else economy


def raising_cash(economy: Economy, needed: Array) -> tuple[Economy, Array]:
    """The economy once each sector has paid out what is `needed`, and the share that it sold.

    This is an orderly sale, of all items pro rata and at their value, so it moves no market.
    """
    nothing = np.zeros(len(columns_in(economy).layout.debts.names), dtype=bool)
    cleared = _Sellers(_Stock(economy, (), "best"), [Demand(nothing, needed)]).clearing()
    return with_columns(economy, _after_selling(cleared)), cleared.share_sold


def crediting(economy: Economy, name: str, amounts: dict[str, float]) -> Economy:
    """The economy with a safe asset of this name added to some sectors."""
    columns = columns_in(economy)
    owners = np.array([columns.layout.find(sector) for sector in amounts], dtype=np.intp)
    return with_columns(economy, _credited(columns, name, owners, np.array([*amounts.values()])))


def _credited(columns: Columns, name: str, owners: Index, amounts: Array) -> Columns:
    layout, gained = columns.layout, np.zeros(len(columns.layout.names))
    gained[owners] = amounts
    earlier = np.flatnonzero(layout.assets.called(name) & np.isin(layout.assets.owner, owners))
    for row in earlier.tolist():
        if evolve(Asset(**fields_in(columns, Asset, row)), value=0) != _SAFE:
            sector = layout.names[layout.assets.owner[row]]
            raise InputError(f"sector {sector!r} already has a different asset called {name!r}")
    if (lacking := np.setdiff1d(owners, layout.assets.owner[earlier])).size:
        columns = columns.with_empty_assets(name, lacking, _SAFE)
    assets = columns.layout.assets
    added = column(assets.called(name) * gained[assets.owner])
    return columns.replace(asset_value=columns.asset_value + added)


# Each round of a spiral sells from the same economy, which need be solved only once.
_valuations: WeakKeyDictionary[Columns, dict[object, Valuation]] = WeakKeyDictionary()


class _Prices(NamedTuple):
    """What some sales multiply each market's price by, and add to the rate."""

    markdown: Array  # by market, with a last 1 that NO_MARKET picks; 1 if it sets the rate
    rate_rise: float


@frozen(eq=False, slots=False)
class _Stock:
    """All that sectors own and owe before the sale, and how prices would move it."""

    economy: Economy
    markets: Sequence[Market]
    equilibrium: Literal["best", "worst"]

    @cached_property
    def columns(self) -> Columns:
        return columns_in(self.economy)

    @cached_property
    def at(self) -> Valuation:
        """The solution before the sale, which values holdings and promises throughout it."""
        known = _valuations.setdefault(self.columns, {})
        if (key := (self.equilibrium, self.economy.correlation)) not in known:
            known[key] = solved(self.columns, self.economy, Search(equilibrium=self.equilibrium))
        return known[key]

    @cached_property
    def value(self) -> Array:
        """Of each item."""
        own, held = self.columns.asset_worth, self.columns.layout.holdings
        if not held.holder.size:
            return own[:, 0]
        at, inputs = self.at, self.at.inputs
        values = holding_values(
            held, at.equity, inputs.default_free, inputs.face_price, at.debt_price
        )
        return np.concatenate([own, values])[:, 0]

    @cached_property
    def market(self) -> Index:
        """Of each item."""
        return markets_of_items(self.columns.layout, self.markets)

    @cached_property
    def depth(self) -> Array:
        return np.array([market.depth for market in self.markets])

    @cached_property
    def rate_per_sale(self) -> Array:
        """1 / (depth x duration) for each market that sets the rate, and 0 for the others."""
        return ratio(1, self.depth * np.array([each.duration or 0 for each in self.markets]))

    @cached_property
    def debt_years(self) -> Array:
        return self.columns.years_of_discounting[:, 0]

    @cached_property
    def item_years(self) -> Array:
        of_claims = np.append(self.debt_years, 0)  # which NO_DEBT picks, for equity
        own = self.columns.years_of_rate_risk()[0][:, 0]
        return np.concatenate([own, of_claims[self.columns.layout.holdings.debt]])

    @cached_property
    def default_free(self) -> Array:
        return inputs_of(self.columns).default_free[:, 0]

    def prices(self, sales: Array) -> _Prices:
        """From each market's sales Q at the old price: exp(-Q / depth), or a rise in the rate."""
        markdown = np.where(self.rate_per_sale > 0, 1.0, np.exp(-sales / self.depth))
        return _Prices(np.append(markdown, 1.0), float(sales @ self.rate_per_sale))

    def worth(self, prices: _Prices, items: Index | slice = slice(None)) -> Array:
        """What some items are worth at these prices."""
        worth = self.value[items] * prices.markdown[self.market[items]]
        return (
            worth * np.exp(-self.item_years[items] * prices.rate_rise)
            if prices.rate_rise
            else worth
        )

    def owed(self, prices: _Prices) -> Array:
        """Each debt's default-free value at these prices."""
        if not prices.rate_rise:
            return self.default_free
        return self.default_free * np.exp(-self.debt_years * prices.rate_rise)

    def after_repaying(self, cash: Array) -> Columns:
        """The columns once this cash has been paid on each debt, at par and short-term first."""
        columns = self.columns
        left = (1 - np.minimum(ratio(column(cash), columns.par), 1)) * columns.principal
        long, is_repaid = columns.debt_long_term, column(cash) > 0
        return columns.replace(
            debt_short_term=np.where(
                is_repaid, np.maximum(left - long, 0), columns.debt_short_term
            ),
            debt_long_term=np.where(is_repaid, np.minimum(left, long), long),
        )

    def by_sector(self, values: Array | Mask, owner: Index) -> Array:
        return np.bincount(owner, values, len(self.columns.layout.names)).astype(float, copy=False)

    def first_used(self, name: str) -> Mask:
        """The items that `pay_from` means by a name."""
        layout = self.columns.layout
        return np.append(
            layout.assets.called(name), np.zeros(len(layout.holdings.debt), dtype=bool)
        )


@frozen(eq=False, slots=False)
class _Sellers:
    """The orders, and the items of the sectors that they may force to sell."""

    stock: _Stock
    orders: Sequence[Order]

    @cached_property
    def demands(self) -> list[Demand]:
        return [order for order in self.orders if isinstance(order, Demand)]

    @cached_property
    def limits(self) -> list[Limit]:
        return [order for order in self.orders if isinstance(order, Limit)]

    @cached_property
    def debt_owner(self) -> Index:
        return self.stock.columns.layout.debts.owner

    @cached_property
    def asked(self) -> list[Array]:
        """By demand and sector. Demands that together ask for more than a debt share it."""
        if len(self.demands) < 2:
            return [each.cash for each in self.demands]
        on_debts = sum(each.debts * each.cash[self.debt_owner] for each in self.demands)
        share = np.minimum(ratio(self.stock.columns.par[:, 0], on_debts, 1.0), 1)
        by_sector = self.stock.by_sector
        return [x.cash * by_sector(x.debts * share, self.debt_owner) for x in self.demands]

    @cached_property
    def withdrawn(self) -> Array:
        return sum(self.asked, np.zeros(len(self.stock.columns.layout.names)))

    @cached_property
    def items(self) -> Index:
        may_sell = self.withdrawn > 0
        for each in self.limits:
            may_sell[self.debt_owner[each.debts]] = True
        return np.flatnonzero(may_sell[self.stock.columns.layout.item_owner])

    @cached_property
    def owner(self) -> Index:
        return self.stock.columns.layout.item_owner[self.items]

    @cached_property
    def has_market(self) -> Mask:
        return np.asarray(self.stock.market[self.items] != NO_MARKET)

    @cached_property
    def steps(self) -> list[tuple[int, Index | slice, Array | float]]:
        """In order: a demand, the items that meet it, and the part of their worth they fetch."""
        demands = list(enumerate(self.demands))
        first = [
            (at, np.flatnonzero(self.stock.first_used(name)[self.items]), 1.0)
            for at, demand in demands
            for name in demand.pay_from
        ]
        rest = [
            (at, slice(None), np.where(self.has_market, 1, 1 - x.discount)) for at, x in demands
        ]
        return [*first, *rest]

    def clearing(self) -> "_Cleared":
        """The highest prices at which what is sold is what set them.

        Lower prices force larger sales, so iterating from no sales climbs to the least that clear.
        """
        stock, traded = self.stock, np.flatnonzero(self.has_market)
        market, value = (x[self.items[traded]] for x in (stock.market, stock.value))
        sales = last_gap = np.zeros(len(stock.markets))
        tolerance, pace = _CLEARED * np.bincount(market, value, len(sales)), 1.0
        for _ in range(_MOST_TRIALS):
            trial = self._at(sales)
            gap = np.bincount(market, (1 - trial.kept[traded]) * value, len(sales)) - sales
            if (np.abs(gap) <= tolerance).all():
                trial.refuse_failure()
                return trial
            # A higher rate can relieve a seller whose debts outlast its assets, so sales may swing.
            pace *= 0.5 if gap @ last_gap < 0 else 1.0
            if pace < 1e-6:
                break
            sales, last_gap = sales + pace * gap, gap
        names = listing(map(market_name, compress(stock.markets, np.abs(gap) > tolerance)))
        raise Runaway(
            f"no price clears the market for {names}, as the sales that one price forces give "
            "another; change the market's depth a little"
        )

    def _at(self, sales: Array) -> "_Cleared":
        """What every sector would do at the prices that these sales set."""
        stock, prices = self.stock, self.stock.prices(sales)
        worth = stock.worth(prices, self.items)
        kept, proceeds = np.ones(len(worth)), np.zeros(len(worth))

        def sell(items: Index | slice, fetches: Array | float, needed: Array) -> Array:
            """Each sector sells one fraction of these items. This gives what it still needs."""
            owner, offered = self.owner[items], kept[items] * worth[items] * fetches
            available = stock.by_sector(offered, owner)
            share = np.minimum(ratio(needed, available, needed > 0), 1)[owner]
            proceeds[items] += share * offered
            kept[items] *= 1 - share
            short = needed - available
            return np.where(short > SUM_ROUNDING * (needed + self.withdrawn), short, 0.0)

        unpaid = list(self.asked)
        for at, items, fetches in self.steps:
            if unpaid[at].any():
                unpaid[at] = sell(items, fetches, unpaid[at])
        short = sum(unpaid, 0 * self.withdrawn)
        paid_share = 1 - ratio(short, self.withdrawn)  # those who ask share a failure pro rata
        paid = np.zeros(len(self.debt_owner))
        for demand, asked in zip(self.demands, self.asked, strict=True):
            paid += demand.debts * (asked * paid_share)[self.debt_owner]
        for each in self.limits:
            wanted = self._to_cut_leverage(each, prices, kept * worth, paid)
            raised = wanted - sell(np.flatnonzero(self.has_market), 1.0, wanted)
            paid += each.debts * raised[self.debt_owner]
        return _Cleared(self, sales, prices, kept, proceeds, paid, short)

    def _to_cut_leverage(self, order: Limit, prices: _Prices, worth: Array, paid: Array) -> Array:
        """min(A - N / target, the debt), for each sector whose N / A is under its limit."""
        stock, at = self.stock, self.stock.at
        owed = stock.owed(prices)
        if paid.any():
            owed = owed * ratio(stock.after_repaying(paid).claim, stock.columns.claim, 1.0)[:, 0]
        claims = at.claims[:, 0] + stock.by_sector(owed - stock.default_free, self.debt_owner)
        assets = stock.by_sector(worth, self.owner)
        net_worth = assets - claims
        # A sector that stands just at its limit must not be set selling by rounding.
        is_under = net_worth < (order.limit - SUM_ROUNDING) * assets
        wanted = np.where(
            order.target == 0,
            np.copysign(np.inf, -net_worth),
            assets - ratio(net_worth, order.target),
        )
        debt = stock.by_sector(order.debts * (stock.columns.par[:, 0] - paid), self.debt_owner)
        return np.where(is_under, np.minimum(wanted, debt).clip(0), 0.0)


@frozen(eq=False, slots=False)
class _Cleared:
    """What the sellers do at one set of prices.

    Attributes:
        sales: By market, those that set the prices.
        kept, proceeds: For each of the sellers' items, the share not sold and the cash raised.
        paid: By debt, the cash paid.
        short: By sector, what was asked and could not be raised.
    """

    sellers: _Sellers
    sales: Array
    prices: _Prices
    kept: Array
    proceeds: Array
    paid: Array
    short: Array

    @property
    def is_active(self) -> bool:
        return bool(self.paid.any() or self.short.any())

    def refuse_failure(self) -> None:
        sellers = self.sellers
        for demand, asked in zip(sellers.demands, sellers.asked, strict=True):
            if not demand.may_fail and (fault := first_where((self.short > 0) & (asked > 0))):
                needed, name = (
                    sellers.withdrawn[fault],
                    sellers.stock.columns.layout.names[fault[0]],
                )
                raise Runaway(
                    f"sector {name!r} cannot pay {needed:.6g}; with all its assets sold it could "
                    f"pay {needed - self.short[fault]:.6g}"
                    + ", so pass `may_fail=True` to let it fail"
                    * bool(demand.debts.any())
                )

    def for_all_items(self, values: Array, otherwise: float) -> Array:
        every = np.full(len(self.sellers.stock.value), otherwise)
        every[self.sellers.items] = values
        return every

    @cached_property
    def share_kept(self) -> Array:
        """Of every item."""
        return self.for_all_items(self.kept, 1.0)

    @cached_property
    def repaid(self) -> Columns:
        return self.sellers.stock.after_repaying(self.paid)

    @cached_property
    def share_left(self) -> Array:
        """Of each debt's claim."""
        return ratio(self.repaid.claim, self.sellers.stock.columns.claim, 1.0)[:, 0]

    @cached_property
    def is_paid_at_value(self) -> Mask:
        """The items that go first and have no market. They are taken to have no risk weight."""
        stock, owner = self.sellers.stock, self.sellers.stock.columns.layout.item_owner
        is_first = np.zeros(len(owner), dtype=bool)
        for demand in self.sellers.demands:
            for name in demand.pay_from:
                is_first |= stock.first_used(name) & (demand.cash > 0)[owner]
        return np.asarray(is_first & (stock.market == NO_MARKET))

    @cached_property
    def share_sold(self) -> Array:
        """By sector, of the value of all its other items."""
        stock = self.sellers.stock
        owner, weighted = stock.columns.layout.item_owner, stock.value * ~self.is_paid_at_value
        sold = stock.by_sector((1 - self.share_kept) * weighted, owner)
        return np.minimum(ratio(sold, stock.by_sector(weighted, owner), self.short > 0), 1)


def _after_selling(cleared: _Cleared) -> Columns:
    """The columns with debts repaid, what was sold gone, and the rest marked to the new prices."""
    stock, prices = cleared.sellers.stock, cleared.prices
    before, held = stock.columns, stock.columns.layout.holdings
    own, of_holdings = np.split(
        cleared.share_kept * prices.markdown[stock.market], [len(before.asset_value)]
    )
    after = cleared.repaid.replace(
        asset_value=before.asset_value * column(own),
        risk_weighted_assets=before.risk_weighted_assets * column(1 - cleared.share_sold),
        repricing=column(cleared.share_left),
        **_risk_after_paying_cash(cleared),
    )
    if (of_holdings != 1).any():  # what a holder no longer has is held outside
        after = after.with_holdings(held.share * of_holdings, held.amount * of_holdings)
    if not prices.rate_rise:
        return after
    if before.rate.item() + prices.rate_rise > RATE.high:
        raise Runaway("the sales take the risk-free rate past 100%; give the market more depth")
    return after.repriced(column(prices.rate_rise)).replace(rate=before.rate + prices.rate_rise)


def _risk_after_paying_cash(cleared: _Cleared) -> dict[str, Array]:
    """Cash has no risk, so paying x of it leaves all the risk on A - x, and not on A."""
    stock = cleared.sellers.stock
    columns, owner = stock.columns, stock.columns.layout.item_owner
    exchange = columns.currency_volatility[columns.layout.assets.currency]
    is_risky = (columns.asset_volatility > 0) | (columns.asset_duration > 0) | (exchange > 0)
    is_cash = cleared.is_paid_at_value.copy()
    is_cash[: len(is_risky)] &= ~is_risky[:, 0]
    assets = stock.by_sector(stock.value, owner)
    rest = stock.by_sector(stock.value * np.where(is_cash, cleared.share_kept, 1), owner)
    growth = column(ratio(assets, rest, 1.0))
    return {
        name: np.minimum(columns.numbers[name] * growth, VOLATILITY.high)
        for name in ("volatility", "dispersion")
    }


def _settled(cleared: _Cleared) -> Economy:
    """The economy after the sale, in which creditors inside it have been paid their part."""
    stock = cleared.sellers.stock
    before, after = stock.columns, _after_selling(cleared)
    # Those who are paid are the holders once all sales are made.
    held, debt = after.layout.holdings, before.layout.holdings.debt
    share = held.share + ratio(held.amount, np.append(before.claim, 0)[debt])
    received = share * np.append(cleared.paid, 0)[debt]  # NO_DEBT picks the 0
    if received.any():
        creditors = np.unique(held.holder[received > 0])
        after = _credited(
            after, REPAID, creditors, stock.by_sector(received, held.holder)[creditors]
        )
    economy = with_sales(with_columns(stock.economy, after), [_record(cleared, received)])
    return with_notes(economy, *_notes_on(cleared))


def _record(cleared: _Cleared, received: Array) -> Sale:
    """What happened. Each loss on prices is shared out among the sellers by what they sold."""
    stock, prices, kept = cleared.sellers.stock, cleared.prices, cleared.share_kept
    layout, by_sector, market = stock.columns.layout, stock.by_sector, stock.market
    owner, debtor, held = layout.item_owner, layout.debts.owner, layout.holdings
    holdings = slice(len(layout.assets.names), None)
    sold, worth = (1 - kept) * stock.value, stock.worth(prices)
    repriced = stock.worth(_Prices(np.ones_like(prices.markdown), prices.rate_rise))
    on_markets = by_sector(repriced - worth, owner)
    on_rate = by_sector(stock.value - repriced, owner)
    on_rate -= by_sector(stock.default_free - stock.owed(prices), debtor)
    # A sector has at most one item in each market, so an item's part of the sales is its owner's.
    own_part = ratio(sold, np.append(cleared.sales, 0)[market]).clip(0, 1)
    own_rise = by_sector(sold * np.append(stock.rate_per_sale, 0)[market], owner)
    by_own = by_sector((repriced - worth) * own_part, owner)
    by_own += on_rate * ratio(own_rise, prices.rate_rise).clip(0, 1)
    share_repaid = 1 - cleared.share_left
    retired = share_repaid * stock.owed(prices)
    # Paying costs the discount, and whatever par is above the claim that it removes.
    of_paying = by_sector((1 - kept) * worth, owner) - by_sector(retired, debtor)
    given_up = (kept * worth)[holdings] * np.append(share_repaid, 0)[held.debt]
    is_debt = held.debt != NO_DEBT
    return Sale(
        layout=layout,
        prices={
            market_name(each): float(markdown * np.exp(-(each.duration or 0) * prices.rate_rise))
            for each, markdown in zip(stock.markets, prices.markdown, strict=False)
        },
        rate_rise=prices.rate_rise,
        sold=sold,
        proceeds=cleared.for_all_items(cleared.proceeds, 0.0),
        withdrawn=cleared.sellers.withdrawn,
        repaid=by_sector(cleared.paid, debtor),
        failed=cleared.short > 0,
        losses={
            "own_sales": by_own + of_paying,
            "others_sales": on_markets + on_rate - by_own,
            "debtors": by_sector(given_up - received, held.holder),
        },
        retired=retired,
        paid_outside=cleared.paid - np.bincount(held.debt[is_debt], received[is_debt], len(debtor)),
        passed_outside=(repriced - kept * worth)[holdings],
    )


def _notes_on(cleared: _Cleared) -> list[Note]:
    stock, notes = cleared.sellers.stock, []
    columns, layout = stock.columns, stock.columns.layout
    is_sold = (1 - cleared.share_kept) * stock.value > SUM_ROUNDING * stock.value

    def own_assets(chosen: Mask) -> str:
        rows = np.flatnonzero(chosen[: len(layout.assets.names)]).tolist()
        return listing(dict.fromkeys(layout.assets.names[row] for row in rows))

    is_weighted = (columns.risk_weighted_assets[:, 0] > 0)[layout.item_owner]
    is_weighted[: len(layout.assets.names)] &= columns.volatility_of_assets[:, 0] != 0
    if names := own_assets(is_sold & cleared.is_paid_at_value & is_weighted):
        notes.append(
            Note(
                f"What is paid from {names} counts as having no risk weight. If that is so, give "
                "it a volatility of 0; if not, lower the risk-weighted assets too.",
                "unweighted_sale",
            )
        )
    is_discounted = is_sold & ~cleared.is_paid_at_value & (stock.market == NO_MARKET)
    free = (each.cash > 0 for each in cleared.sellers.demands if not each.discount)
    if any((is_discounted & sells[layout.item_owner]).any() for sells in free):
        notes.append(
            Note(
                "Assets are sold at their full value to meet the withdrawal, so the sale costs "
                "nothing, and a sound bank only shrinks and looks safer; give a discount.",
                "free_sale",
                WARNING,
            )
        )
    if cleared.prices.rate_rise:
        sets_rate = np.append(stock.rate_per_sale, 0)[stock.market] > 0
        if (is_sold & sets_rate & (stock.item_years == 0)).any():
            notes.append(
                Note(
                    "A market with a duration moves prices only through the economy's rate, which "
                    "does not reprice some of what was sold in it; give that a duration too.",
                    "market_without_duration",
                    WARNING,
                )
            )
    if (failed := np.flatnonzero(cleared.short)).size:
        notes.append(
            Note(
                f"With all assets sold, {words.series(layout.index[failed], 5)} could not meet the "
                "withdrawals, and failed. Creditors and guarantors bear what is still owed.",
                "failed",
            )
        )
    return notes
