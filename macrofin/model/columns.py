"""An economy's numbers as columns, so that a shock changes them all at once, and in batches."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from operator import attrgetter
from typing import Any, overload

import numpy as np
from attrs import evolve, fields_dict, frozen

from macrofin.arrays import Array, Index, Mask, column, take_batch
from macrofin.model import sectors as sector_model
from macrofin.model.layout import Layout
from macrofin.model.risks import Currency
from macrofin.model.sectors import KINDS, RISKS, Asset, Debt, Sector


@frozen(eq=False, slots=False)
class Columns:
    """Every number that a shock can move, shaped (rows, batch). NaN is what was not given."""

    layout: Layout
    volatility: Array
    default_cost: Array
    asset_value: Array
    asset_volatility: Array
    own_risk: Array  # 1 for an asset's own, and 0 for its sector's
    short_term: Array
    long_term: Array
    interest: Array
    long_term_weight: Array
    currency_price: Array
    currency_volatility: Array
    rate: Array
    horizon: Array

    @property
    def numbers(self) -> dict[str, Array]:
        """The columns by name."""
        return {name: getattr(self, name) for name in fields_dict(Columns) if name != "layout"}

    @property
    def batch(self) -> int:
        """How many economies the columns hold."""
        return int(max(values.shape[1] for values in self.numbers.values()))

    def take(self, batch: Index | slice) -> "Columns":
        """Some members of the batch."""
        return Columns(self.layout, **{n: take_batch(x, batch) for n, x in self.numbers.items()})

    @cached_property
    def barrier(self) -> Array:
        """Each debt's barrier, in its own currency and not discounted."""
        return np.asarray(sector_model.barrier(self))

    @property
    def asset_price(self) -> Array:
        """The price of each asset's currency."""
        return self.currency_price[self.layout.assets.currency]

    @property
    def debt_price(self) -> Array:
        """The price of each debt's currency."""
        return self.currency_price[self.layout.debts.currency]

    @property
    def volatility_of_assets(self) -> Array:
        """Each asset's own volatility, else its sector's. Only a worthless asset has neither."""
        inherited = np.nan_to_num(self.volatility[self.layout.assets.owner])
        return np.where(np.isnan(self.asset_volatility), inherited, self.asset_volatility)

    def with_asset_volatility(self, chosen: Mask, volatility: Array) -> "Columns":
        """Give some assets their own volatility. Those that ran their sector's risk still do."""
        follows = chosen & np.isnan(self.asset_volatility[:, :1]) & np.isnan(self.own_risk)
        return evolve(
            self,
            asset_volatility=np.where(chosen, volatility, self.asset_volatility),
            own_risk=np.where(follows, 0.0, self.own_risk),
        )

    @cached_property
    def asset_worth(self) -> Array:
        """Each own asset in the economy's unit."""
        return self.asset_value * self.asset_price

    @cached_property
    def own_assets(self) -> Array:
        """Each sector's own assets in the economy's unit."""
        return self.layout.assets.summed(self.asset_worth)


def columns_of(
    layout: Layout,
    sectors: Sequence[Sector],
    currencies: Mapping[str, Currency],
    rate: float,
    horizon: float,
) -> Columns:
    """Read the numbers out of the objects."""
    assets = [asset for sector in sectors for asset in sector.assets.values()]
    debts = [debt for sector in sectors for debt in sector.debts.values()]
    with_own_unit = [Currency(1.0), *currencies.values()]

    def read(objects: Sequence[object], name: str) -> Array:
        return column(list(map(attrgetter(name), objects)))

    return Columns(
        layout=layout,
        volatility=read(sectors, "volatility"),
        default_cost=read(sectors, "default_cost"),
        asset_value=read(assets, "value"),
        asset_volatility=read(assets, "volatility"),
        own_risk=column([RISKS.index(x.risk) if x.risk else np.nan for x in assets]),
        short_term=read(debts, "short_term"),
        long_term=read(debts, "long_term"),
        interest=read(debts, "interest"),
        long_term_weight=read(debts, "long_term_weight"),
        currency_price=read(with_own_unit, "price"),
        currency_volatility=read(with_own_unit, "volatility"),
        rate=column(rate),
        horizon=column(horizon),
    )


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
    layout = columns.layout

    def given(volatility: Array) -> Any:
        return None if np.isnan(volatility[0]) else volatility[0]

    def risk(own: float) -> str | None:
        return None if np.isnan(own) else RISKS[int(own)]

    assets = {
        layout.assets.names[row]: Asset(
            columns.asset_value[row, 0],
            currency=layout.currencies[layout.assets.currency[row]],
            volatility=given(columns.asset_volatility[row]),
            risk=risk(columns.own_risk[row, 0]),
        )
        for row in layout.assets.of(at)
    }
    debts = {
        layout.debts.names[row]: Debt(
            short_term=columns.short_term[row, 0],
            long_term=columns.long_term[row, 0],
            interest=columns.interest[row, 0],
            long_term_weight=columns.long_term_weight[row, 0],
            rank=layout.debt_rank[row],
            currency=layout.currencies[layout.debts.currency[row]],
        )
        for row in layout.debts.of(at)
    }
    return KINDS[layout.kinds[at]](
        layout.names[at],
        assets=assets,
        debts=debts,
        volatility=given(columns.volatility[at]),
        default_cost=columns.default_cost[at, 0],
        guarantee_treatment="netted" if layout.netted[at] else "claim",
    )
