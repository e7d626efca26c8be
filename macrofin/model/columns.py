"""An economy's numbers as columns, so that a shock changes them all at once, and in batches."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from operator import attrgetter
from typing import Any, NamedTuple, overload

import numpy as np
from attrs import evolve

from macrofin.arrays import Array, Index, Mask, column, take_batch
from macrofin.model.declarations import declarations
from macrofin.model.layout import Layout, Lines
from macrofin.model.risks import Currency
from macrofin.model.sectors import DEBT_PARTS, KINDS, Asset, Debt, Sector, barrier, with_fields

# A field's column is named by its class's prefix, so `Asset.value` is in `asset_value`.
PREFIXES: Mapping[type, str] = {Sector: "", Asset: "asset_", Debt: "debt_", Currency: "currency_"}


class Elasticity(NamedTuple):
    """For each asset or debt, a shared price and the slope of its log worth in that price.

    The slope is 1 in the log of its currency's price, and minus its duration in the rate.
    """

    price: Index
    slope: Array


class Columns:
    """Every declared field of the sectors, assets, debts and currencies, a row for each.

    Attributes:
        layout: Which row is whose.
        numbers: The real numbers, with the rate and the horizon, shaped (rows, batch). NaN is what
            was not given. Each is an attribute too.
        labels: The other fields, which a whole batch shares.
    """

    # The columns that code reads by name, for the type checker. A new field needs no line here.
    volatility: Array
    default_cost: Array
    dispersion: Array
    risk_weighted_assets: Array
    capital_hurdle: Array
    leverage_hurdle: Array
    asset_value: Array
    asset_volatility: Array
    asset_duration: Array
    debt_short_term: Array
    debt_long_term: Array
    debt_interest: Array
    debt_long_term_weight: Array
    debt_duration: Array
    debt_safe_price: Array
    currency_price: Array
    currency_volatility: Array
    rate: Array
    horizon: Array
    rate_volatility: Array
    repricing: Array  # by debt: what a shock has multiplied each `amount` held of it by
    has_sold: Array  # by sector: 1 once it has had to raise cash
    has_failed: Array  # by sector: 1 once it has been unable to

    def __init__(
        self, layout: Layout, numbers: Mapping[str, Array], labels: Mapping[str, tuple[Any, ...]]
    ) -> None:
        self.layout, self.numbers, self.labels = layout, numbers, labels
        vars(self).update(numbers)

    def replace(self, **numbers: Array) -> "Columns":
        """A copy with some other numbers."""
        if not numbers.keys() <= self.numbers.keys():
            raise TypeError(f"not all of {list(numbers)} are columns")
        return Columns(self.layout, {**self.numbers, **numbers}, self.labels)

    def relabel(self, **labels: tuple[Any, ...]) -> "Columns":
        """A copy with some other labels, of those that the layout does not depend on."""
        return Columns(self.layout, self.numbers, {**self.labels, **labels})

    def with_holdings(self, share: Array, amount: Array) -> "Columns":
        """A copy in which the same holdings have other sizes."""
        holdings = evolve(self.layout.holdings, share=share, amount=amount)
        return Columns(evolve(self.layout, holdings=holdings), self.numbers, self.labels)

    def with_empty_assets(self, name: str, owners: Index, like: Asset) -> "Columns":
        """A copy in which these sectors have a further asset, in the economy's unit, worth 0."""
        ends = self.layout.assets.by_owner.indptr[owners + 1]
        numbers, labels = dict(self.numbers), dict(self.labels)
        for field in declarations(Asset):
            key, value = PREFIXES[Asset] + field, 0.0 if field == "value" else getattr(like, field)
            if key in numbers:
                numbers[key] = np.insert(numbers[key], ends, np.nan if value is None else value, 0)
            else:
                labels[key] = tuple(np.insert(np.array(labels[key], dtype=object), ends, value))
        layout = evolve(self.layout, assets=self.layout.assets.with_lines(name, owners))
        return Columns(layout, numbers, labels)

    def years_of_rate_risk(self, currency: str | None = None) -> tuple[Array, Array]:
        """The durations at which one currency's rate reprices each asset and each debt, or else 0.

        The economy's own rate, which is the default, reprices what is in its unit or in an index.
        """
        moves = np.array([name == currency for name in self.layout.currencies])
        moves |= np.array(self.labels["currency_index"]) & (currency is None)
        return (
            np.nan_to_num(self.asset_duration) * moves[self.layout.assets.currency, None],
            np.nan_to_num(self.debt_duration) * moves[self.layout.debts.currency, None],
        )

    @property
    def years_of_discounting(self) -> Array:
        """A marked debt answers the rate by its duration, and any other by the horizon."""
        return np.where(self.is_marked, self.years_of_rate_risk()[1], self.horizon)

    def repriced(self, rise: Array, currency: str | None = None) -> "Columns":
        """A copy with all that has a duration multiplied by exp(-duration x rise in the rate)."""
        changed: dict[str, Array] = {}
        for years, names in zip(
            self.years_of_rate_risk(currency),
            [["asset_value"], [*self.debt_parts, "debt_safe_price", "repricing"]],
            strict=True,
        ):
            if years.any():
                price = np.exp(-years * rise)
                changed |= {name: self.numbers[name] * price for name in names}
        return self.replace(**changed)

    @property
    def batch(self) -> int:
        """How many economies the columns hold."""
        return int(max(values.shape[1] for values in self.numbers.values()))

    def take(self, batch: Index | slice) -> "Columns":
        """Some members of the batch."""
        return self.replace(**{name: take_batch(x, batch) for name, x in self.numbers.items()})

    @property
    def debt_parts(self) -> dict[str, Array]:
        """The columns that hold the debts' amounts, by name."""
        return {f"debt_{part}": self.numbers[f"debt_{part}"] for part in DEBT_PARTS}

    @cached_property
    def barrier(self) -> Array:
        """Each debt's barrier, in its own currency and not discounted."""
        parts = self.debt_short_term, self.debt_long_term, self.debt_interest
        return np.asarray(barrier(*parts, self.debt_long_term_weight))

    @cached_property
    def is_marked(self) -> Mask:
        """Which debts have a duration."""
        return ~np.isnan(self.debt_duration[:, :1])

    @property
    def principal(self) -> Array:
        """Each debt's short-term and long-term amounts, in its own currency."""
        return self.debt_short_term + self.debt_long_term

    @cached_property
    def par(self) -> Array:
        """The cash that would repay each debt's principal, in the economy's unit."""
        return self.principal * self.debt_price / self.debt_safe_price

    @property
    def has_durations(self) -> bool:
        """Whether any asset or debt has one."""
        return not (np.isnan(self.asset_duration).all() and np.isnan(self.debt_duration).all())

    @cached_property
    def claim(self) -> Array:
        """What each debt's creditors own, likewise. With no marked debt, it is `barrier` itself."""
        if not self.is_marked.any():
            return self.barrier
        parts = self.debt_short_term, self.debt_long_term, self.debt_interest
        return np.where(self.is_marked, barrier(*parts, 1), self.barrier)

    @cached_property
    def price_volatility(self) -> Array:
        """Of the prices that many items share: each currency, and last the rate."""
        batch = max(self.currency_volatility.shape[1], self.rate_volatility.shape[1])
        both = self.currency_volatility, self.rate_volatility
        return np.vstack([np.broadcast_to(x, (len(x), batch)) for x in both])

    @cached_property
    def asset_elasticities(self) -> list[Elasticity]:
        """How own assets answer those prices that are volatile."""
        return self._elasticities(self.layout.assets, 0)

    @cached_property
    def debt_elasticities(self) -> list[Elasticity]:
        """The same for debts."""
        return self._elasticities(self.layout.debts, 1)

    def _elasticities(self, lines: Lines, side: int) -> list[Elasticity]:
        found = []
        if (is_volatile := self.currency_volatility[lines.currency] > 0).any():
            found.append(Elasticity(lines.currency, is_volatile.astype(float)))
        if self.rate_volatility.any() and (years := self.years_of_rate_risk()[side]).any():
            found.append(Elasticity(np.full(len(years), len(self.currency_price)), -years))
        return found

    @cached_property
    def prices_of_debts(self) -> Index:
        """The volatile prices that move some debt."""
        moving = (price[slope.nonzero()[0]] for price, slope in self.debt_elasticities)
        return np.unique(np.concatenate([np.zeros(0, np.intp), *moving]))

    def debt_elasticity_to(self, prices: Index) -> Array:
        """Each debt's elasticity to each of these prices, shaped (debts, batch, prices)."""
        each = (x[..., None] * (at[:, None, None] == prices) for at, x in self.debt_elasticities)
        return sum(each, np.zeros((len(self.layout.debts.names), 1, len(prices))))

    @property
    def volatile_debtors(self) -> Index:
        """The owner of each debt that a volatile price moves."""
        debts = self.debt_elasticity_to(self.prices_of_debts).nonzero()[0]
        return self.layout.debts.owner[np.unique(debts)]

    @property
    def asset_price(self) -> Array:
        """The price of each asset's currency."""
        return self.currency_price[self.layout.assets.currency]

    @property
    def debt_price(self) -> Array:
        """The price of each debt's currency."""
        return self.currency_price[self.layout.debts.currency]

    @cached_property
    def volatility_of_assets(self) -> Array:
        """Each asset's own volatility, else its sector's. Only a worthless asset has neither."""
        inherited = np.nan_to_num(self.volatility[self.layout.assets.owner])
        return np.where(np.isnan(self.asset_volatility), inherited, self.asset_volatility)

    def with_asset_volatility(self, chosen: Mask, volatility: Array) -> "Columns":
        """Give some assets their own volatility. Those that ran their sector's risk still do."""
        follows = np.ravel(chosen & np.isnan(self.asset_volatility[:, :1]))
        risks = zip(self.labels["asset_risk"], follows, strict=True)
        risk = tuple(given or ("sector" if follow else None) for given, follow in risks)
        changed = self.replace(asset_volatility=np.where(chosen, volatility, self.asset_volatility))
        return changed.relabel(asset_risk=risk)

    @cached_property
    def asset_worth(self) -> Array:
        """Each own asset in the economy's unit."""
        return self.asset_value * self.asset_price

    @cached_property
    def own_assets(self) -> Array:
        """Each sector's own assets in the economy's unit."""
        return self.layout.assets.summed(self.asset_worth)


def read_columns(
    layout: Layout,
    sectors: Sequence[Sector],
    assets: Sequence[Asset],
    debts: Sequence[Debt],
    currencies: Mapping[str, Currency],
    terms: Mapping[str, float],
) -> Columns:
    """Read the numbers out of the objects. The terms are the economy's own, such as its rate."""
    objects: dict[type, Sequence[object]] = {
        Sector: sectors,
        Asset: assets,
        Debt: debts,
        Currency: [Currency(1.0), *currencies.values()],  # the economy's own unit comes first
    }
    numbers, labels = {name: column(value) for name, value in terms.items()}, {}
    for cls, prefix in PREFIXES.items():
        for name, declared in declarations(cls).items():
            values = tuple(map(attrgetter(name), objects[cls]))
            if declared.type is float:
                # Most optional fields are given by nobody, and None is slow to convert.
                is_unused = values.count(None) == len(values) if declared.is_optional else False
                numbers[prefix + name] = (
                    np.full((len(values), 1), np.nan) if is_unused else column(values)
                )
            else:
                labels[prefix + name] = values
    numbers |= dict.fromkeys(["has_sold", "has_failed"], np.zeros((len(sectors), 1)))
    return Columns(layout, numbers | {"repricing": np.ones((len(debts), 1))}, labels)


def fields_in(columns: Columns, cls: type, row: int) -> dict[str, Any]:
    """The fields of one sector, asset, debt or currency, read back from a single economy."""

    def value(name: str) -> Any:
        if name in columns.labels:
            return columns.labels[name][row]
        number = columns.numbers[name].item(row, 0)
        return None if math.isnan(number) else number

    return {name: value(PREFIXES[cls] + name) for name in declarations(cls)}


class Sectors(Sequence[Sector]):
    """An economy's sectors, by position or by name. Each is made when it is first asked for."""

    def __init__(self, columns: Columns, made: Sequence[Sector] = ()) -> None:
        self._columns = columns
        self._made = dict(enumerate(made))

    @overload
    def __getitem__(self, key: int | str) -> Sector: ...
    @overload
    def __getitem__(self, key: slice) -> tuple[Sector, ...]: ...
    def __getitem__(self, key: int | str | slice) -> Sector | tuple[Sector, ...]:
        if isinstance(key, slice):
            return tuple(self[at] for at in range(len(self))[key])
        at = self._columns.layout.find(key) if isinstance(key, str) else range(len(self))[key]
        if at not in self._made:
            self._made[at] = _sector(self._columns, at)
        return self._made[at]

    def __len__(self) -> int:
        return len(self._columns.layout.names)

    def __iter__(self) -> Iterator[Sector]:
        return (self[at] for at in range(len(self)))

    def __contains__(self, item: object) -> bool:
        if isinstance(item, str):
            return item in self._columns.layout.position
        return super().__contains__(item)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sectors | tuple | list) and tuple(self) == tuple(other)

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __repr__(self) -> str:
        return repr(tuple(self))


def _sector(columns: Columns, at: int) -> Sector:
    def made(lines: Lines, cls: type) -> dict[str, Any]:
        return {lines.names[row]: cls(**fields_in(columns, cls, row)) for row in lines.of(at)}

    layout = columns.layout
    given = fields_in(columns, Sector, at)
    given |= {"assets": made(layout.assets, Asset), "debts": made(layout.debts, Debt)}
    if at in layout.subclassed:
        return with_fields(layout.subclassed[at], **given)
    return KINDS[layout.kinds[at]](layout.names[at], **given)
