"""Shocks to some sectors' assets, debts, volatility and capital requirements."""

from typing import Annotated

import numpy as np
from attrs import evolve, frozen

from macrofin.arrays import Array, Mask, first_where, ratio
from macrofin.display.notes import (
    REMARK,
    WARNING,
    Note,
)
from macrofin.errors import InputError, PastLimit
from macrofin.model import fields
from macrofin.model.cautions import NOTHING_DERIVED
from macrofin.model.columns import Columns
from macrofin.model.consistency import SUM_ROUNDING
from macrofin.model.declarations import checked
from macrofin.model.fields import (
    PROPER_FRACTION,
    Name,
)
from macrofin.model.layout import Layout, Lines, shares_of_sector
from macrofin.model.sectors import DEBT_PARTS
from macrofin.shocks.sizes import (
    Amounts,
    Fractions,
    SectorShock,
    SignedAmounts,
    Size,
    measure_of,
    moved,
    per_line,
    sizes,
)

_ONE_WAY_AMOUNT, _ONE_WAY_FRACTION = (
    sizes(
        evolve(allowed, if_negative="; AssetFall and AssetRise go one way, and AssetChange either")
    )
    for allowed in (fields.AMOUNT, fields.FRACTION)
)


def fraction_taken(
    layout: Layout,
    lines: Lines,
    chosen: Mask,
    worth: Array,
    amount: Array,
    what: str,
    remedy: str = "give less, or a fraction",
) -> Array:
    """The fraction of each chosen line that takes `amount` from its sector, pro rata."""
    available, wanted = np.broadcast_arrays(
        (lines.by_owner @ (chosen * worth))[lines.owner], amount
    )
    if fault := first_where(chosen & (wanted > available * (1 + SUM_ROUNDING))):
        at, member = fault
        raise PastLimit(
            f"amount {wanted[at, member]:.15g} is more than the {available[at, member]:.15g} "
            f"of {what} in sector {layout.names[lines.owner[at]]!r}; {remedy}"
        )
    return np.minimum(ratio(wanted, available), 1)


@frozen
class _OwnAssetShock(SectorShock):
    """A gain or a loss on own assets, whose size may have been set before a sector had to sell."""

    _line = "asset"

    def _reach(self, columns: Columns, size: Array) -> tuple[Mask, Array]:
        """The assets addressed, and the size for each. A sector that has failed gains nothing."""
        assets = columns.layout.assets
        chosen = self._lines(columns.layout, assets, getattr(self, "asset", None))
        size = per_line(size, assets)
        if columns.has_failed.any() and measure_of(self) != "factor":
            size = size * ~_is_closed(columns)[assets.owner]
        return chosen, size

    def _notes(self, columns: Columns) -> list[Note]:
        layout = columns.layout
        if not columns.has_sold.any() or measure_of(self) not in ("amount", "by"):
            return []
        sellers = self._sectors(layout) & columns.has_sold.any(axis=1)
        told = (
            "Gains and losses that are given as amounts still fall in full on a sector that has "
            "sold assets, up to what it has left. One that has failed takes no more."
        )
        return [Note(told, "amounts_after_sales", REMARK)] * bool(sellers.any())


def _is_closed(columns: Columns) -> Mask:
    return np.asarray((columns.has_failed > 0) & (columns.own_assets == 0))


def _within_what_is_left(columns: Columns, chosen: Mask, loss: Array) -> Array:
    """A sector that has had to sell loses at most what it kept. For others, more is an error."""
    if not columns.has_sold.any():
        return loss
    assets = columns.layout.assets
    left = np.where(columns.has_sold > 0, assets.by_owner @ (chosen * columns.asset_worth), np.inf)
    return np.asarray(np.minimum(loss, left[assets.owner]))


@frozen(kw_only=True, field_transformer=checked)
class AssetFall(_OwnAssetShock):
    """Own assets lose value. Give `sector` or `kind`, and `amount` or `fraction`.

    Like any shock to sectors, it may instead have a size for each: a mapping or a Series by
    sector, or a table with a row for each sector and a column for each asset or debt.

    Attributes:
        sector: One name or several.
        kind, group: Every sector of this kind, in this group, or both.
        amount: What each sector loses, in the economy's unit, pro rata over its assets.
        fraction: The fraction of their value that the assets lose.
        asset: Only the asset of this name. Default: all own assets.
    """

    type = "asset_fall"
    _measures = ("amount", "fraction")

    amount: Annotated[Size, _ONE_WAY_AMOUNT] | None = None
    fraction: Annotated[Size, _ONE_WAY_FRACTION] | None = None
    asset: Name | None = None

    def _change(self, columns: Columns, size: Array) -> Columns:
        layout, assets = columns.layout, columns.layout.assets
        chosen, size = self._reach(columns, size)
        if self.amount is None:
            fall = size * columns.asset_value
        else:
            size = _within_what_is_left(columns, chosen, size)
            what = "own assets" if self.asset is None else f"asset {self.asset!r}"
            taken = fraction_taken(layout, assets, chosen, columns.asset_worth, size, what)
            # Subtracting the amount itself keeps round numbers round.
            pro_rata = (
                shares_of_sector(assets, chosen, columns.asset_worth) * size / columns.asset_price
            )
            fall = np.where(
                taken == 1, columns.asset_value, np.minimum(pro_rata, columns.asset_value)
            )
        return columns.replace(asset_value=columns.asset_value - chosen * fall)


@frozen(kw_only=True, field_transformer=checked)
class AssetRise(_OwnAssetShock):
    """Own assets gain value. The fields are those of `AssetFall`."""

    type = "asset_rise"
    _measures = ("amount", "fraction")

    amount: Annotated[Size, _ONE_WAY_AMOUNT] | None = None
    fraction: Annotated[Size, _ONE_WAY_FRACTION] | None = None
    asset: Name | None = None

    def _change(self, columns: Columns, size: Array) -> Columns:
        assets = columns.layout.assets
        chosen, size = self._reach(columns, size)
        per_unit = columns.asset_value
        if self.amount is not None:
            per_unit = shares_of_sector(assets, chosen, columns.asset_worth) / columns.asset_price
        return columns.replace(asset_value=columns.asset_value + chosen * per_unit * size)


@frozen(kw_only=True, field_transformer=checked)
class AssetChange(_OwnAssetShock):
    """Own assets change either way, as by a year's net income. Give `by` or `factor`.

    Attributes:
        sector, kind, group, asset: As in `AssetFall`.
        by: What each sector gains, in the economy's unit. It may be negative.
        factor: What the assets' value is multiplied by.
    """

    type = "asset_change"
    _measures = ("by", "factor")

    by: SignedAmounts | None = None
    factor: Amounts | None = None
    asset: Name | None = None

    def _change(self, columns: Columns, size: Array) -> Columns:
        layout, assets = columns.layout, columns.layout.assets
        chosen, size = self._reach(columns, size)
        if self.by is not None:
            size = -_within_what_is_left(columns, chosen, -size)
            fraction_taken(
                layout,
                assets,
                chosen,
                columns.asset_worth,
                -size,
                "own assets",
                "give less, or a factor",
            )
            size = (
                size * shares_of_sector(assets, chosen, columns.asset_worth) / columns.asset_price
            )
        changed = np.maximum(moved(columns.asset_value, measure_of(self), size), 0)
        return columns.replace(asset_value=np.where(chosen, changed, columns.asset_value))


@frozen(kw_only=True, field_transformer=checked)
class DepositRun(SectorShock):
    """Long-term deposits become short-term. Give `sector` or `kind`, and `amount` or `fraction`.

    No cash leaves. For a run that is paid out, see `Withdrawal`.

    Attributes:
        sector: One name or several.
        kind, group: Every sector of this kind, in this group, or both.
        amount: What moves in each sector, in the economy's unit.
        fraction: The fraction of the long-term deposits that moves.
        debt: The debt that runs. Default: "deposits", or else the sector's only debt.
    """

    type = "deposit_run"
    _line = "debt"
    _measures = ("amount", "fraction")

    amount: Amounts | None = None
    fraction: Fractions | None = None
    debt: Name | None = None

    def _change(self, columns: Columns, size: Array) -> Columns:
        layout = columns.layout
        chosen = deposits(layout, self._lines(layout, layout.debts, self.debt)[:, 0])[:, None]
        size = per_line(size, layout.debts)
        if self.amount is not None:
            worth = columns.debt_long_term * columns.debt_price
            size = fraction_taken(
                layout,
                layout.debts,
                chosen,
                worth,
                size,
                "long_term deposits",
                "a Withdrawal takes short-term ones too",
            )
        running = chosen * size * columns.debt_long_term
        return columns.replace(
            debt_short_term=columns.debt_short_term + running,
            debt_long_term=columns.debt_long_term - running,
        )

    def _notes(self, columns: Columns) -> list[Note]:
        layout = columns.layout
        chosen = deposits(layout, self._lines(layout, layout.debts, self.debt)[:, 0])
        if (columns.debt_long_term * (1 - columns.debt_long_term_weight))[chosen].any():
            return []
        return [
            Note(
                "A run changes nothing where deposits already count whole in the barrier; to pay "
                "them out, use a withdrawal, or give the flight a pay_from or a discount.",
                "run_without_effect",
                WARNING,
            )
        ]


def deposits(layout: Layout, candidates: Mask) -> Mask:
    """Of each sector's candidate debts, the only one, or else the one called "deposits"."""
    owner = layout.debts.owner
    counts = np.bincount(owner[candidates], minlength=len(layout.names))
    chosen = candidates & ((counts[owner] == 1) | layout.debts.called("deposits"))
    counts[owner[chosen]] = 0
    if unclear := first_where(counts > 0):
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
        kind, group: Every sector of this kind, in this group, or both.
        to: The new volatility, per year, as a fraction.
        by: What is added to it. It may be negative.
        factor: What it is multiplied by.
        asset: Change this asset's own volatility, but not its correlations. Default: the sector's.
    """

    type = "volatility_change"
    _line = "asset"
    _measures = ("to", "by", "factor")

    to: Annotated[Size, sizes(fields.VOLATILITY)] | None = None
    by: SignedAmounts | None = None
    factor: Amounts | None = None
    asset: Name | None = None

    def _change(self, columns: Columns, size: Array) -> Columns:
        layout, measure = columns.layout, measure_of(self)
        if self.asset is not None:
            chosen = self._lines(layout, layout.assets, self.asset)
            new = moved(columns.volatility_of_assets, measure, per_line(size, layout.assets))
            return columns.with_asset_volatility(chosen, new)
        chosen = self._sectors(layout)[:, None]
        new = moved(columns.volatility, measure, size)
        if fault := first_where(chosen & np.isnan(new)):
            at, _ = fault
            raise InputError(
                f"the volatility of sector {layout.names[at]!r} is derived; change that of one of "
                "its assets, or fix it with to"
            )
        return columns.replace(volatility=np.where(chosen, new, columns.volatility))

    def _notes(self, columns: Columns) -> list[Note]:
        return [NOTHING_DERIVED] * (
            self.asset is not None and not np.isnan(columns.volatility).any()
        )


@frozen(kw_only=True, field_transformer=checked)
class DebtChange(SectorShock):
    """Debt changes, and assets do not. Give `sector` or `kind`, and one of `to`, `by`, `factor`.

    A fall is a write-down, which all holders bear pro rata. To repay a debt, use `Withdrawal`.

    Attributes:
        sector: One name or several.
        kind, group: Every sector of this kind, in this group, or both.
        to: Each sector's new total of the debts and parts addressed, in the economy's unit.
        by: What is added to that total. It may be negative.
        factor: What that total is multiplied by.
        debt: Only the debt of this name. Default: all debts, pro rata.
        part: Only "short_term", "long_term" or "interest". Default: all three, pro rata.
    """

    type = "debt_change"
    _line = "debt"
    _measures = ("to", "by", "factor")

    to: Amounts | None = None
    by: SignedAmounts | None = None
    factor: Amounts | None = None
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
        new = moved(old, measure_of(self), per_line(size, debts))
        if fault := first_where(chosen & (new < 0)):
            at, member = fault
            raise PastLimit(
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
        after = columns.replace(**{n: np.where(chosen, changed[n], parts[n]) for n in parts})
        # A write-down falls on all holders alike, but new debt is lent from outside.
        written_down = np.minimum(ratio(after.claim, columns.claim, 1.0), 1)
        return after.replace(repricing=columns.repricing * written_down)


def _refuse_unweighted(columns: Columns, chosen: Mask) -> None:
    if fault := first_where(chosen & np.isnan(columns.risk_weighted_assets)):
        raise InputError(f"sector {columns.layout.names[fault[0]]!r} has no risk_weighted_assets")


@frozen(kw_only=True, field_transformer=checked)
class RiskWeightedAssetsChange(SectorShock):
    """Risk-weighted assets change, and nothing else. Give one of `to`, `by` and `factor`.

    Attributes:
        sector, kind, group: As in `AssetFall`.
        to: Each sector's new amount, in the economy's unit.
        by: What is added to it. It may be negative.
        factor: What it is multiplied by.
    """

    type = "risk_weighted_assets_change"
    _measures = ("to", "by", "factor")

    to: Amounts | None = None
    by: SignedAmounts | None = None
    factor: Amounts | None = None

    def _change(self, columns: Columns, size: Array) -> Columns:
        chosen, old = self._sectors(columns.layout)[:, None], columns.risk_weighted_assets
        if self.to is None:
            _refuse_unweighted(columns, chosen)
        new = moved(old, measure_of(self), size)
        return columns.replace(risk_weighted_assets=np.where(chosen, new, old))


@frozen(kw_only=True, field_transformer=checked)
class Hurdle(SectorShock):
    """Sets the least ratio that sectors should have, so that results show their `shortfall`.

    Give one of the two ratios, as a fraction. For both, apply two hurdles.

    Attributes:
        sector, kind, group: As in `AssetFall`. Default: the banks.
        capital_ratio: Net worth over risk-weighted assets. It sets their `capital_hurdle`.
        leverage_ratio: Net worth over total assets. It sets their `leverage_hurdle`.
    """

    type = "hurdle"
    _measures = ("capital_ratio", "leverage_ratio")

    capital_ratio: Annotated[Size, sizes(PROPER_FRACTION)] | None = None
    leverage_ratio: Annotated[Size, sizes(PROPER_FRACTION)] | None = None

    def __attrs_post_init__(self) -> None:
        if (self._names, self.kind, self.group) == (None, None, None):
            object.__setattr__(self, "kind", "bank")
        SectorShock.__attrs_post_init__(self)

    def _change(self, columns: Columns, size: Array) -> Columns:
        chosen, name = self._sectors(columns.layout)[:, None], "leverage_hurdle"
        if self.capital_ratio is not None:
            _refuse_unweighted(columns, chosen)
            name = "capital_hurdle"
        return columns.replace(**{name: np.where(chosen, size, columns.numbers[name])})
