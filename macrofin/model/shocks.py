"""Shocks to an economy's numbers. Each is a function from an economy to a new one."""

from typing import Annotated, ClassVar

import numpy as np
from attrs import evolve, field, frozen

from macrofin.arrays import Array, Mask, column, first_where, ratio
from macrofin.errors import InputError, located, unknown
from macrofin.model import fields
from macrofin.model.cautions import NOTHING_DERIVED
from macrofin.model.columns import Columns
from macrofin.model.consistency import SUM_ROUNDING, check_numbers
from macrofin.model.declarations import checked
from macrofin.model.economy import Economy, columns_in, with_columns, with_notes
from macrofin.model.fields import (
    PROPER_FRACTION,
    Amount,
    Fraction,
    Horizon,
    Name,
    Names,
    Number,
    Rate,
    Volatility,
)
from macrofin.model.layout import Layout, Lines
from macrofin.model.sectors import DEBT_PARTS, Kind
from macrofin.model.targets import choose_lines, choose_sectors

_LOSS_OR_GAIN = evolve(PROPER_FRACTION, low=-1e100, wording="below 1")


class BuiltInShock:
    """A shock that a scenario file can hold, under its `type`."""

    __slots__ = ()
    type: ClassVar[str]
    _measures: ClassVar[tuple[str, ...]] = ()  # the fields that can give its size

    def __call__(self, economy: Economy) -> Economy:
        with located(self.type):
            return self._apply(economy)

    def _apply(self, economy: Economy) -> Economy:
        raise NotImplementedError


@frozen
class SizedShock(BuiltInShock):
    """A shock that moves numbers by one size, so that many sizes can be applied as a batch."""

    def __attrs_post_init__(self) -> None:
        if len(self._measures) > 1:
            fields.exactly_one(self, *self._measures)

    def _apply(self, economy: Economy) -> Economy:
        size = column(getattr(self, measure_of(self)))
        columns = columns_in(economy)
        changed = with_columns(economy, self._change(columns, size))
        return with_notes(changed, *self._notes(columns)) if size.any() else changed

    def _notes(self, columns: Columns) -> list[str]:
        """Why the shock can have no effect on these columns, if so."""
        return []

    def _change(self, columns: Columns, size: Array) -> Columns:
        """The columns after the shock, for sizes shaped (1, batch)."""
        raise NotImplementedError


def measure_of(shock: BuiltInShock) -> str:
    """The field that holds a shock's size."""
    return next(name for name in shock._measures if getattr(shock, name) is not None)


def notes_of(shock: SizedShock, columns: Columns) -> list[str]:
    """Why the shock can have no effect, at any size."""
    return shock._notes(columns)


def applied_in_batch(columns: Columns, shock: SizedShock, sizes: Array) -> Columns:
    """The columns after the shock, with one member of the batch for each size."""
    with located(shock.type):
        changed = shock._change(columns, sizes.reshape(1, -1))
        check_numbers(changed)
    return changed


def _moved(old: Array, measure: str, size: Array) -> Array:
    """`old` set `to` the size, moved `by` it, or scaled by it as a `factor`."""
    if measure == "to":
        return np.zeros(old.shape) + size
    if measure == "factor":
        return old * size
    # Taking away all there is must give zero, and not a negative speck of rounding.
    return np.where(np.abs(old + size) < SUM_ROUNDING * np.abs(old), 0.0, old + size)


@frozen(field_transformer=checked)
class Addressed(BuiltInShock):
    """A shock to one sector, to each of several, or to each of a kind."""

    sector: Names | None = None
    kind: Kind | None = field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        fields.exactly_one(self, "sector", "kind")

    def _sectors(self, layout: Layout) -> Mask:
        return choose_sectors(layout, self.sector, self.kind)

    def _lines(self, layout: Layout, lines: Lines, name: str | None) -> Mask:
        return choose_lines(layout, lines, self.sector, self.kind, name)[:, None]


@frozen
class SectorShock(Addressed, SizedShock):
    """A shock that moves some sectors' numbers by one size."""

    def __attrs_post_init__(self) -> None:
        Addressed.__attrs_post_init__(self)
        SizedShock.__attrs_post_init__(self)


def fraction_taken(
    layout: Layout, lines: Lines, chosen: Mask, worth: Array, amount: Array, what: str
) -> Array:
    """The fraction of each chosen line that takes `amount` from its sector, pro rata."""
    available, wanted = np.broadcast_arrays(
        (lines.by_owner @ (chosen * worth))[lines.owner], amount
    )
    if fault := first_where(chosen & (wanted > available * (1 + SUM_ROUNDING))):
        at, member = fault
        raise InputError(
            f"amount {wanted[at, member]:.15g} is more than the {available[at, member]:.15g} "
            f"of {what} in sector {layout.names[lines.owner[at]]!r}"
        )
    return np.minimum(ratio(wanted, available), 1)


@frozen(kw_only=True, field_transformer=checked)
class AssetFall(SectorShock):
    """Own assets lose value. Give `sector` or `kind`, and `amount` or `fraction`.

    Attributes:
        sector: One name or several.
        kind: Every sector of this kind.
        amount: What each sector loses, in the economy's unit, pro rata over its assets.
        fraction: The fraction of their value that the assets lose.
        asset: Only the asset of this name. Default: all own assets.
    """

    type = "asset_fall"
    _measures = ("amount", "fraction")

    amount: Amount | None = None
    fraction: Fraction | None = None
    asset: Name | None = None

    def _change(self, columns: Columns, size: Array) -> Columns:
        layout, assets = columns.layout, columns.layout.assets
        chosen = self._lines(layout, assets, self.asset)
        if self.amount is None:
            fall = size * columns.asset_value
        else:
            what = "own assets" if self.asset is None else f"asset {self.asset!r}"
            taken = fraction_taken(layout, assets, chosen, columns.asset_worth, size, what)
            # Subtracting the amount itself keeps round numbers round.
            spread = (
                shares_of_sector(assets, chosen, columns.asset_worth) * size / columns.asset_price
            )
            fall = np.where(
                taken == 1, columns.asset_value, np.minimum(spread, columns.asset_value)
            )
        return columns.replace(asset_value=columns.asset_value - chosen * fall)


def shares_of_sector(lines: Lines, chosen: Mask, worth: Array) -> Array:
    """Each chosen line's share of its sector's. Lines that are all worth nothing share equally."""
    total = (lines.by_owner @ (chosen * worth))[lines.owner]
    equal = ratio(chosen, (lines.by_owner @ chosen.astype(float))[lines.owner])
    return ratio(chosen * worth, total, equal)


@frozen(kw_only=True, field_transformer=checked)
class AssetRise(SectorShock):
    """Own assets gain value. The fields are those of `AssetFall`."""

    type = "asset_rise"
    _measures = ("amount", "fraction")

    amount: Amount | None = None
    fraction: Fraction | None = None
    asset: Name | None = None

    def _change(self, columns: Columns, size: Array) -> Columns:
        assets = columns.layout.assets
        chosen = self._lines(columns.layout, assets, self.asset)
        per_unit = columns.asset_value
        if self.amount is not None:
            per_unit = shares_of_sector(assets, chosen, columns.asset_worth) / columns.asset_price
        return columns.replace(asset_value=columns.asset_value + chosen * per_unit * size)


@frozen(kw_only=True, field_transformer=checked)
class DepositRun(SectorShock):
    """Long-term deposits become short-term. Give `sector` or `kind`, and `amount` or `fraction`.

    No cash leaves. For a run that is paid out, see `Withdrawal`.

    Attributes:
        sector: One name or several.
        kind: Every sector of this kind.
        amount: What moves in each sector, in the economy's unit.
        fraction: The fraction of the long-term deposits that moves.
        debt: The debt that runs. Default: "deposits", or else the sector's only debt.
    """

    type = "deposit_run"
    _measures = ("amount", "fraction")

    amount: Amount | None = None
    fraction: Fraction | None = None
    debt: Name | None = None

    def _change(self, columns: Columns, size: Array) -> Columns:
        layout = columns.layout
        chosen = deposits(layout, self._lines(layout, layout.debts, self.debt)[:, 0])[:, None]
        if self.amount is not None:
            worth = columns.debt_long_term * columns.debt_price
            size = fraction_taken(layout, layout.debts, chosen, worth, size, "long_term deposits")
        moved = chosen * size * columns.debt_long_term
        return columns.replace(
            debt_short_term=columns.debt_short_term + moved,
            debt_long_term=columns.debt_long_term - moved,
        )

    def _notes(self, columns: Columns) -> list[str]:
        layout = columns.layout
        chosen = deposits(layout, self._lines(layout, layout.debts, self.debt)[:, 0])
        if (columns.debt_long_term * (1 - columns.debt_long_term_weight))[chosen].any():
            return []
        return [
            "A run changes nothing where deposits already count whole in the barrier; to pay them "
            "out, use a withdrawal, or give the flight a pay_from or a discount."
        ]


def deposits(layout: Layout, candidates: Mask) -> Mask:
    """Of each sector's candidate debts, the only one, or else the one called "deposits"."""
    owner = layout.debts.owner
    counts = np.bincount(owner[candidates], minlength=len(layout.names))
    chosen = candidates & ((counts[owner] == 1) | layout.debts.called("deposits"))
    if unclear := np.setdiff1d(owner[candidates], owner[chosen]).tolist():
        raise InputError(
            f"sector {layout.names[unclear[0]]!r} has several debts and none is called "
            "'deposits'; name the one that runs with debt"
        )
    return np.asarray(chosen)


@frozen(kw_only=True, field_transformer=checked)
class VolatilityChange(SectorShock):
    """Volatility changes. Give `sector` or `kind`, and one of `to`, `by` and `factor`.

    Attributes:
        sector: One name or several.
        kind: Every sector of this kind.
        to: The new volatility, per year, as a fraction.
        by: What is added to it. It may be negative.
        factor: What it is multiplied by.
        asset: Change this asset's own volatility, but not its correlations. Default: the sector's.
    """

    type = "volatility_change"
    _measures = ("to", "by", "factor")

    to: Volatility | None = None
    by: Number | None = None
    factor: Amount | None = None
    asset: Name | None = None

    def _change(self, columns: Columns, size: Array) -> Columns:
        layout, measure = columns.layout, measure_of(self)
        if self.asset is not None:
            chosen = self._lines(layout, layout.assets, self.asset)
            new = _moved(columns.volatility_of_assets, measure, size)
            return columns.with_asset_volatility(chosen, new)
        chosen = self._sectors(layout)[:, None]
        new = _moved(columns.volatility, measure, size)
        if fault := first_where(chosen & np.isnan(new)):
            at, _ = fault
            raise InputError(
                f"the volatility of sector {layout.names[at]!r} is derived; change that of one of "
                "its assets, or fix it with to"
            )
        return columns.replace(volatility=np.where(chosen, new, columns.volatility))

    def _notes(self, columns: Columns) -> list[str]:
        return [NOTHING_DERIVED] * (
            self.asset is not None and not np.isnan(columns.volatility).any()
        )


@frozen(kw_only=True, field_transformer=checked)
class DebtChange(SectorShock):
    """Debt changes, and assets do not. Give `sector` or `kind`, and one of `to`, `by`, `factor`.

    Attributes:
        sector: One name or several.
        kind: Every sector of this kind.
        to: Each sector's new total of the debts and parts addressed, in the economy's unit.
        by: What is added to that total. It may be negative.
        factor: What that total is multiplied by.
        debt: Only the debt of this name. Default: all debts, pro rata.
        part: Only "short_term", "long_term" or "interest". Default: all three, pro rata.
    """

    type = "debt_change"
    _measures = ("to", "by", "factor")

    to: Amount | None = None
    by: Number | None = None
    factor: Amount | None = None
    debt: Name | None = None
    part: Annotated[str, fields.one_of(*DEBT_PARTS)] | None = None

    def _change(self, columns: Columns, size: Array) -> Columns:
        layout, debts = columns.layout, columns.layout.debts
        chosen = self._lines(layout, debts, self.debt)
        parts = columns.debt_parts
        if self.part:
            parts = {f"debt_{self.part}": parts[f"debt_{self.part}"]}
        worth = sum(parts.values()) * columns.debt_price
        old = (debts.by_owner @ (chosen * worth))[debts.owner]
        new = _moved(old, measure_of(self), size)
        if fault := first_where(chosen & (new < 0)):
            at, member = fault
            raise InputError(
                f"it would leave sector {layout.names[debts.owner[at]]!r} owing "
                f"{new[at, member]:.15g}"
            )
        changed = {name: ratio(part, old) * new for name, part in parts.items()}
        # Where nothing was owed there are no proportions, so follow the debts' barriers.
        fresh = (
            shares_of_sector(debts, chosen, columns.barrier * columns.debt_price)
            / columns.debt_price
        )
        changed[f"debt_{self.part or 'short_term'}"] += (old == 0) * fresh * new
        return columns.replace(**{n: np.where(chosen, changed[n], parts[n]) for n in parts})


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
        rate = _moved(columns.rate, measure_of(self), size)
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
