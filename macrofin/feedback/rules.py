"""What a rule of behaviour is, and the four that answer a rise in risk over the base.

Those that answer the level of capital, and sell in markets, are in runs.py.
"""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import pandas as pd
from attrs import field, frozen

from macrofin.arrays import Index
from macrofin.display.notes import (
    WARNING,
    Note,
)
from macrofin.errors import InputError, Runaway, listing, located, unknown
from macrofin.model.declarations import checked
from macrofin.model.economy import AnyShock, Economy, columns_in, sales_in, with_notes
from macrofin.model.fields import Amount, Fraction, Name, Names
from macrofin.model.layout import Layout, check_addressed, choose_lines, choose_sectors
from macrofin.model.sectors import Kind
from macrofin.results.solution import Solution, valuation_of
from macrofin.shocks.balance_sheets import (
    AssetFall,
    DebtChange,
    DepositRun,
    VolatilityChange,
    deposits,
)
from macrofin.shocks.interface import Step
from macrofin.shocks.prices import Depreciation
from macrofin.shocks.withdrawals import Withdrawal, assets_of, check_pay_from

_WELL_INSURED = 0.01  # of a debt's put
_TOTAL_LOSS = 14  # the log of a fall to a millionth


class Rule(Step):
    """A rule of behaviour. Subclass it, and define `__call__(base, current)` to return shocks.

    `base` is the solution before any shock, and `current` is that of the last round. Any function
    of the two is a rule too, but only a subclass that sets a `type` can be saved, as a `Shock` is.
    """

    __slots__ = ()
    _sells_together: ClassVar[bool] = False  # with it, all the sales of a round clear at once

    def __call__(self, base: Solution, current: Solution) -> Sequence[AnyShock]:
        raise InputError(f"{type(self).__name__} must define __call__(self, base, current)")

    def _check(self, economy: Economy) -> None:
        """Raise if the rule names what the economy lacks."""

    def _opening(self, current: Solution, step: int) -> Sequence[AnyShock] | None:
        """Its answer in the first rounds of a search for the worst equilibrium, if that differs."""
        return None

    def _notes(self, base: Solution, ending: Solution) -> list[Note]:
        """Where the rule has misled, given how the spiral ended."""
        return []


class BuiltInRule(Rule):
    """A rule that watches some assets or debts, and whose errors name its `type`."""

    __slots__ = ()

    def __call__(self, base: Solution, current: Solution) -> list[AnyShock]:
        return self._answer(base, current, self._targets_in(current.economy))

    def _check(self, economy: Economy) -> None:
        self._targets_in(economy)

    def _targets_in(self, economy: Economy) -> Index:
        with located(self.type):
            return self._targets(columns_in(economy).layout)

    def _targets(self, layout: Layout) -> Index:
        """The assets or debts that the rule watches."""
        raise NotImplementedError

    def _answer(self, base: Solution, current: Solution, targets: Index) -> list[AnyShock]:
        raise NotImplementedError


def _rise(base: Solution, current: Solution, table: str, name: str) -> np.ndarray:
    now: pd.Series = getattr(current, table)[name]
    return np.asarray((now - getattr(base, table)[name].reindex(now.index)).fillna(0).clip(lower=0))


def _debts(
    layout: Layout,
    sector: Sequence[str] | None,
    kind: str | None,
    debt: str | None,
    group: str | None = None,
) -> Index:
    return np.flatnonzero(choose_lines(layout, layout.debts, sector, kind, debt, group))


@frozen(field_transformer=checked)
class DepositFlight(BuiltInRule):
    """Deposits run: the fraction is `sensitivity` times the rise in default probability.

    That fraction of the long-term deposits becomes short-term. With `pay_from` or `discount`, that
    fraction of all the deposits is withdrawn instead, and a sector that cannot pay fails.
    Guarantees do not slow it, and a sector that starts insolvent suffers none: see `BankRun`.

    Attributes:
        sector, kind, group, debt: As in `DepositRun`.
        sensitivity: With 2, a rise of 10 points sets 20% running. It stops at all of them.
        pay_from, discount: As in `Withdrawal`. Default: nothing is paid out.
    """

    type = "deposit_flight"

    sector: Names | None = None
    kind: Kind | None = field(default=None, kw_only=True)
    group: Name | None = field(default=None, kw_only=True)
    debt: Name | None = field(default=None, kw_only=True)
    sensitivity: Amount = field(kw_only=True)
    pay_from: Names | None = field(default=None, kw_only=True)
    discount: Fraction | None = field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        check_addressed(self.sector, self.kind, self.group)

    def _targets(self, layout: Layout) -> Index:
        check_pay_from(
            layout, choose_sectors(layout, self.sector, self.kind, self.group), self.pay_from
        )
        named = choose_lines(layout, layout.debts, self.sector, self.kind, self.debt, self.group)
        return np.flatnonzero(deposits(layout, named))

    def _answer(self, base: Solution, current: Solution, targets: Index) -> list[AnyShock]:
        layout = columns_in(current.economy).layout
        fear = _rise(base, current, "sectors", "default_probability")[layout.debts.owner]
        running = {
            (layout.names[layout.debts.owner[at]], layout.debts.names[at]): min(share, 1.0)
            for at, share in zip(targets, self.sensitivity * fear[targets], strict=True)
            if fear[at]
        }
        if self.pay_from is None and self.discount is None:
            return [DepositRun(name, debt=debt, fraction=x) for (name, debt), x in running.items()]
        # Sectors pay in one shock, and so at the same prices.
        shocks: list[AnyShock] = []
        for debt in sorted({debt for _, debt in running}):
            shares = {name: x for (name, each), x in running.items() if each == debt}
            owned = assets_of(layout, choose_sectors(layout, list(shares), None))
            first = [name for name in self.pay_from or () if name in owned]
            shocks.append(
                Withdrawal(
                    fraction=shares,
                    debt=debt,
                    pay_from=first,
                    discount=self.discount or 0,
                    may_fail=True,
                )
            )
        return shocks

    def _notes(self, base: Solution, ending: Solution) -> list[Note]:
        layout, debts = columns_in(ending.economy).layout, self._targets_in(ending.economy)
        owners = layout.debts.owner[debts]
        runs = self.sensitivity * _rise(base, ending, "sectors", "default_probability")[owners] > 0
        is_insured = runs & (valuation_of(ending).covered[debts, 0] > _WELL_INSURED)
        before = base.sectors.reindex(layout.index)
        starts_insolvent = ((before["net_worth"] < 0) & (before["total_assets"] > 0)).to_numpy()[
            owners
        ]
        notes = []
        if is_insured.any():
            notes.append(
                Note(
                    "Under DepositFlight the guaranteed deposits of "
                    f"{listing(layout.index[owners[is_insured]])} run as fast as unguaranteed "
                    "ones would; use BankRun, in which a sound guarantee keeps them in place.",
                    "flight_ignores_guarantees",
                    WARNING,
                )
            )
        if starts_insolvent.any():
            notes.append(
                Note(
                    "DepositFlight answers only a rise in risk, so it spares "
                    f"{listing(layout.index[owners[starts_insolvent]])}, with a negative net "
                    "worth from the start; use BankRun, which answers the level of capital.",
                    "flight_spares_insolvent",
                    WARNING,
                )
            )
        return notes


@frozen(field_transformer=checked)
class FireSale(BuiltInRule):
    """Sectors at risk sell an asset that they have in common, and its price falls for all.

    Each sells `sensitivity` times its rise in default probability, up to all that it has. The
    price is multiplied by exp(-impact x sold), where sold is a fraction of all sectors' stock.
    Nothing leaves a seller's books, and no cash is raised: for that, see `Deleveraging`.

    Attributes:
        asset: The name that the asset has on each balance sheet.
        impact: The fall in the log price if all were sold.
        sensitivity: Default 1.
    """

    type = "fire_sale"

    asset: Name
    impact: Amount = field(kw_only=True)
    sensitivity: Amount = field(default=1.0, kw_only=True)

    def _targets(self, layout: Layout) -> Index:
        if self.asset not in layout.assets.names:
            raise unknown("asset", self.asset, dict.fromkeys(layout.assets.names))
        return np.flatnonzero(layout.assets.called(self.asset))

    def _answer(self, base: Solution, current: Solution, targets: Index) -> list[AnyShock]:
        columns = columns_in(current.economy)
        owners, stock = columns.layout.assets.owner[targets], columns.asset_worth[targets, 0]
        fear = _rise(base, current, "sectors", "default_probability")[owners]
        sold = np.minimum(self.sensitivity * fear, 1) @ stock
        if not sold:
            return []
        fall = -math.expm1(-self.impact * sold / stock.sum())
        return [
            AssetFall([columns.layout.names[at] for at in owners], asset=self.asset, fraction=fall)
        ]

    def _notes(self, base: Solution, ending: Solution) -> list[Note]:
        layout = columns_in(ending.economy).layout
        has_sales = len(sales_in(ending.economy)) > len(sales_in(base.economy))
        if not has_sales and not self._answer(base, ending, self._targets(layout)):
            return []
        told = (
            f"FireSale only marks down every own asset called {self.asset!r}, by its owners' "
            "default probabilities. Nothing leaves their books, sales to meet withdrawals do not "
            "count, and the rate does not move; for those, give the economy a Market, and use "
            "Deleveraging or BankRun."
        )
        return [Note(told, "fire_sale_sells_nothing", WARNING)]


@frozen(field_transformer=checked)
class Rollover(BuiltInRule):
    """Short-term debt is renewed at its higher spread, which adds to the interest due.

    The addition is `fraction` x short-term debt x the rise in spread x the horizon.

    Attributes:
        sector, kind, group, debt: As in `DebtChange`.
        fraction: The part of the short-term debt that is renewed. Default 1.
    """

    type = "rollover"

    sector: Names | None = None
    kind: Kind | None = field(default=None, kw_only=True)
    group: Name | None = field(default=None, kw_only=True)
    debt: Name | None = field(default=None, kw_only=True)
    fraction: Fraction = field(default=1.0, kw_only=True)

    def __attrs_post_init__(self) -> None:
        check_addressed(self.sector, self.kind, self.group)

    def _targets(self, layout: Layout) -> Index:
        return _debts(layout, self.sector, self.kind, self.debt, self.group)

    def _answer(self, base: Solution, current: Solution, targets: Index) -> list[AnyShock]:
        columns = columns_in(current.economy)
        layout, cost = (
            columns.layout,
            _rise(base, current, "debts", "spread") * current.economy.horizon,
        )
        renewed = self.fraction * (columns.debt_short_term * columns.debt_price)[:, 0]
        renewed *= columns.has_failed[layout.debts.owner, 0] == 0  # or it would stop all others
        if worthless := [at for at in targets if cost[at] > _TOTAL_LOSS and renewed[at]]:
            raise Runaway(f"{layout.debt_name(worthless[0])} is worthless, and cannot be renewed")
        return [
            DebtChange(
                layout.names[layout.debts.owner[at]],
                debt=layout.debts.names[at],
                part="interest",
                by=renewed[at] * cost[at],
            )
            for at in targets
            if renewed[at] and cost[at]
        ]


@frozen(field_transformer=checked)
class CurrencySpiral(BuiltInRule):
    """A sovereign's rising risk premium weakens its currency and makes its assets more volatile.

    The currency's log value falls by `sensitivity` x the rise in spread x the horizon. The
    sector's volatility rises by `volatility_sensitivity` times that fall.

    Attributes:
        sector: The sovereign.
        debt: The debt whose spread is watched. Default: its most junior one.
        currency: The one that falls. Default: the sector's `volatility_currency`, if it has one,
            or else the economy's own unit.
        sensitivity: Default 1, which is interest parity.
        volatility_sensitivity: Default 0. It needs a sector whose volatility is given.
    """

    type = "currency_spiral"

    sector: Name
    debt: Name | None = field(default=None, kw_only=True)
    currency: Name | None = field(default=None, kw_only=True)
    sensitivity: Amount = field(default=1.0, kw_only=True)
    volatility_sensitivity: Amount = field(default=0.0, kw_only=True)

    def _targets_in(self, economy: Economy) -> Index:
        targets = BuiltInRule._targets_in(self, economy)
        if self.volatility_sensitivity and economy.sectors[self.sector].volatility is None:
            raise InputError(
                f"{self.type}: volatility_sensitivity needs a sector whose volatility is given, "
                f"and that of {self.sector!r} is derived"
            )
        return targets

    def _targets(self, layout: Layout) -> Index:
        if self.currency not in layout.currencies or len(layout.currencies) == 1:
            raise unknown("currency", self.currency, filter(None, layout.currencies))
        debts = _debts(layout, [self.sector], None, self.debt)
        return np.asarray(debts[layout.debt_rank[debts] == layout.debt_rank[debts].max()])

    def _answer(self, base: Solution, current: Solution, targets: Index) -> list[AnyShock]:
        premium = _rise(base, current, "debts", "spread")[targets].max()
        if not premium or not self.sensitivity:
            return []
        fall = self.sensitivity * premium * current.economy.horizon
        if fall > _TOTAL_LOSS or self.volatility_sensitivity * fall > 4:
            raise Runaway("the currency collapses")
        currency = self.currency or base.economy.sectors[self.sector].volatility_currency
        shocks: list[AnyShock] = [Depreciation(currency, fraction=-math.expm1(-fall))]
        if currency is None and _is_mostly_abroad(base.economy, self.sector):
            shocks.append(_doubting_the_currency)
        if self.volatility_sensitivity:
            shocks.append(VolatilityChange(self.sector, by=self.volatility_sensitivity * fall))
        return shocks


def _is_mostly_abroad(economy: Economy, sector: str) -> bool:
    columns = columns_in(economy)
    assets, at = columns.layout.assets, columns.layout.find(sector)
    abroad = columns.asset_worth[(assets.owner == at) & (assets.currency > 0)].sum()
    return bool(abroad > columns.own_assets[at, 0] / 2)


def _doubting_the_currency(economy: Economy) -> Economy:
    return with_notes(
        economy,
        Note(
            "The spiral weakens the economy's own unit, though most of the sovereign's assets "
            "are in another currency; if that is its own, give it as the rule's currency.",
            "spiral_currency",
            WARNING,
        ),
    )
