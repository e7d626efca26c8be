"""Shocks to what all sectors share: the rate, the horizon and the currencies."""

from typing import Annotated

import numpy as np
from attrs import evolve, field, frozen

from macrofin.arrays import Array, column, ratio
from macrofin.errors import InputError, unknown
from macrofin.model.columns import Columns
from macrofin.model.declarations import checked
from macrofin.model.fields import (
    PROPER_FRACTION,
    Horizon,
    Name,
    Rate,
)
from macrofin.model.shock_types import SizedShock, measure_of, moved

_LOSS_OR_GAIN = evolve(PROPER_FRACTION, low=-1e100, wording="below 1")


@frozen(kw_only=True, field_transformer=checked)
class RateChange(SizedShock):
    """The risk-free rate changes. Give `to` or `by`, per year, as a fraction.

    Assets and debts with a `duration` are multiplied by exp(-duration x change), and holders keep
    their shares. Other debts are discounted more, so where nothing has a duration a higher rate
    only lowers spreads. For a borrower's dearer funding, raise its interest with `DebtChange`.
    """

    type = "rate_change"
    _measures = ("to", "by")

    to: Rate | None = None
    by: Rate | None = None

    def _change(self, columns: Columns, size: Array) -> Columns:
        rate = moved(columns.rate, measure_of(self), size)
        changed = {"rate": rate}
        for duration, amounts in [
            (columns.asset_duration, {"asset_value": columns.asset_value}),
            (columns.debt_duration, {**columns.debt_parts, "repricing": columns.repricing}),
        ]:
            if (duration > 0).any():
                price = np.exp(np.nan_to_num(duration) * (columns.rate - rate))
                changed |= {name: amount * price for name, amount in amounts.items()}
        return columns.replace(**changed)


@frozen(kw_only=True, field_transformer=checked)
class HorizonChange(SizedShock):
    """The horizon becomes `to` years. The barriers keep their face amounts."""

    type = "horizon_change"
    _measures = ("to",)

    to: Horizon

    def _change(self, columns: Columns, size: Array) -> Columns:
        return columns.replace(horizon=size)


@frozen(field_transformer=checked)
class Depreciation(SizedShock):
    """A currency loses value.

    Attributes:
        currency: The one that falls. Default: the economy's own unit, against all but indices.
        fraction: The fraction of its value that it loses. A negative one is a gain.
    """

    type = "depreciation"
    _measures = ("fraction",)

    currency: Name | None = None
    fraction: Annotated[float, _LOSS_OR_GAIN] = field(kw_only=True)

    def _change(self, columns: Columns, size: Array) -> Columns:
        currencies = columns.layout.currencies
        if self.currency not in currencies:
            raise unknown("currency", self.currency, filter(None, currencies))
        is_index = column(columns.labels["currency_index"])
        if self.currency is None and is_index[1:].all():
            raise InputError("the economy has no other currency for its unit to fall against")
        falls = column([name == self.currency for name in currencies])
        if self.currency is None:
            falls = falls + is_index  # an index is measured in the unit, and so falls with it
        price = columns.currency_price * (1 - falls * size)
        after = columns.replace(currency_price=price / price[0])
        if not any(columns.labels["volatility_currency"]):
            return after
        change = ratio(_volatile_share(after), _volatile_share(columns), 1.0)
        return after.replace(volatility=columns.volatility * change)

    def _notes(self, columns: Columns) -> list[str]:
        layout = columns.layout
        used = {layout.currencies[at] for at in {*layout.assets.currency, *layout.debts.currency}}
        is_used = bool(used - {None}) if self.currency is None else self.currency in used
        return (
            []
            if is_used
            else ["The depreciation changes nothing; give assets or debts a currency."]
        )


def _volatile_share(columns: Columns) -> Array:
    """The share of each sector's own assets in its `volatility_currency`, or 0 if it has none."""
    assets, names = columns.layout.assets, columns.labels["volatility_currency"]
    currency = np.array([columns.layout.currencies.index(name) if name else -1 for name in names])
    is_volatile = column(assets.currency == currency[assets.owner])
    return ratio(assets.by_owner @ (is_volatile * columns.asset_worth), columns.own_assets)
