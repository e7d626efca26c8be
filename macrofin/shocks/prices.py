"""Shocks in the market's terms: the rate, the horizon, currencies, correlation and spreads."""

from contextlib import suppress
from typing import Annotated

import numpy as np
import pandas as pd
from attrs import evolve, field, frozen

from macrofin.arrays import Array, Mask, column, ratio
from macrofin.calibration.fit import fit_economy
from macrofin.display import words
from macrofin.display.notes import (
    WARNING,
    Note,
)
from macrofin.errors import ConvergenceError, InputError, PastLimit, listing, located, unknown
from macrofin.model.columns import Columns
from macrofin.model.declarations import checked
from macrofin.model.economy import Economy, columns_in, with_columns, with_notes
from macrofin.model.factors import RATE_RISK, Factors, factors_of
from macrofin.model.fields import (
    CORRELATION,
    FRACTION,
    PROPER_FRACTION,
    RATE,
    Horizon,
    Name,
    Rate,
)
from macrofin.model.risks import ROUNDING, CorrelationMatrix
from macrofin.results.solution import solve
from macrofin.shocks.sizes import (
    Addressed,
    BuiltInShock,
    Size,
    SizedShock,
    measure_of,
    moved,
    per_line,
    sizes,
)

_LOSS_OR_GAIN = evolve(PROPER_FRACTION, low=-1e100, wording="below 1")
_MOST_NAMED = 2000
LEAST_SPREAD = 1e-12


@frozen(kw_only=True, field_transformer=checked)
class RateChange(SizedShock):
    """The risk-free rate changes. Give `to` or `by`, per year, as a fraction.

    Assets and debts with a `duration` are multiplied by exp(-duration x change), and holders keep
    their shares. Other debts are discounted more, so where nothing has a duration a higher rate
    only lowers spreads. For a borrower's dearer funding, raise its interest with `DebtChange`.

    Attributes:
        currency: The one whose rate changes, `by` so much. Only its items are repriced, and the
            economy's `rate` stays. Default: the economy's own unit, and any index.
    """

    type = "rate_change"
    _measures = ("to", "by")
    to: Rate | None = None
    by: Rate | None = None
    currency: Name | None = None

    def __attrs_post_init__(self) -> None:
        SizedShock.__attrs_post_init__(self)
        if self.currency is not None and self.to is not None:
            raise InputError("only the economy's own rate has a level, so give a currency's `by`")

    def _change(self, columns: Columns, size: Array) -> Columns:
        if self.currency is None:
            rate = moved(columns.rate, measure_of(self), size)
            return columns.repriced(rate - columns.rate).replace(rate=rate)
        if self.currency not in columns.layout.currencies:
            raise unknown("currency", self.currency, filter(None, columns.layout.currencies))
        # A rate for each member keeps a batch of sizes a batch, even if nothing is repriced.
        return columns.repriced(size, self.currency).replace(rate=columns.rate + 0 * size)

    def _notes(self, columns: Columns) -> list[Note]:
        if self.currency is None or any(x.any() for x in columns.years_of_rate_risk(self.currency)):
            return []
        told = (
            f"Nothing in {self.currency!r} has a duration, so a change in its rate has no effect."
        )
        return [Note(told, "rate_without_effect", WARNING)]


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
    _sets_exchange_rates = True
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

    def _notes(self, columns: Columns) -> list[Note]:
        layout = columns.layout
        used = {layout.currencies[at] for at in {*layout.assets.currency, *layout.debts.currency}}
        is_used = bool(used - {None}) if self.currency is None else self.currency in used
        return (
            []
            if is_used
            else [
                Note(
                    "The depreciation changes nothing; give assets or debts a currency.",
                    "depreciation_without_effect",
                    WARNING,
                )
            ]
        )


def _volatile_share(columns: Columns) -> Array:
    """The share of each sector's own assets in its `volatility_currency`, or 0 if it has none."""
    assets, names = columns.layout.assets, columns.labels["volatility_currency"]
    currency = np.array([columns.layout.currencies.index(name) if name else -1 for name in names])
    is_volatile = column(assets.currency == currency[assets.owner])
    return ratio(assets.by_owner @ (is_volatile * columns.asset_worth), columns.own_assets)


@frozen(kw_only=True, field_transformer=checked)
class CorrelationChange(BuiltInShock):
    """The correlation between any two risks of own assets becomes the one number `to`.

    Assets that moved in step still do, and currencies and the rate keep their correlations.
    """

    type = "correlation_change"

    to: Annotated[float, CORRELATION]

    def _apply(self, economy: Economy) -> Economy:
        if isinstance(economy.correlation, float):
            return evolve(economy, correlation=self.to)
        columns = columns_in(economy)
        factors = factors_of(columns, economy.correlation)
        pinned = with_columns(economy, _with_risks_stated(columns, factors))
        prices = factors.price_risk[1:]
        with_prices = factors.loadings @ factors.loadings[prices].T
        with_prices[prices, np.arange(len(prices))] = 0
        if (np.abs(with_prices) <= ROUNDING).all():
            return evolve(pinned, correlation=self.to)
        return evolve(pinned, correlation=self._matrix(columns, factors))

    def _matrix(self, columns: Columns, factors: Factors) -> CorrelationMatrix:
        layout, lines = columns.layout, columns.layout.assets
        risks, first = np.unique(factors.asset_risk, return_index=True)
        if len(risks) > _MOST_NAMED:
            raise InputError(
                f"keeping the currencies' correlations with over {_MOST_NAMED:,} risks takes too "
                "large a matrix; change the factor loadings instead"
            )
        names = [
            layout.names[lines.owner[at]] + f".{lines.names[at]}" * bool(factors.is_own_risk[at])
            for at in first
        ]
        names += map(str, layout.currencies[1:])
        names += [RATE_RISK] * bool(factors.loadings[factors.price_risk[-1]].any())
        loadings = factors.loadings[np.concatenate([risks, factors.price_risk[1:]])[: len(names)]]
        matrix = (loadings @ loadings.T).round(14).clip(-1, 1)
        matrix[: len(risks), : len(risks)] = self.to
        np.fill_diagonal(matrix, 1)
        try:
            return CorrelationMatrix(names, matrix.tolist())
        except InputError as error:
            raise InputError(f"with the currencies' correlations kept, {error}") from None


def _with_risks_stated(columns: Columns, factors: Factors) -> Columns:
    """The columns, with a `risk` for each asset that only the correlation's names gave its own."""
    is_unchanged = factors.is_own_risk == factors_of(columns, 0.0).is_own_risk
    assets = zip(columns.labels["asset_risk"], is_unchanged, factors.is_own_risk, strict=True)
    risks = tuple(old if same else "own" if own else "sector" for old, same, own in assets)
    return columns.relabel(asset_risk=risks)


@frozen(kw_only=True, field_transformer=checked)
class SpreadChange(Addressed):
    """Issuers' own assets move until their solved spreads are at the target. Give `to` or `by`.

    The targets of one shock are met together, in the best equilibrium. One that is out of reach
    is an error, which gives the nearest value.

    Attributes:
        sector, kind, group: As in `AssetFall`.
        to: The new spread, per year, as a fraction.
        by: What is added to the spread as it stands: 0.02 is 200 bp. It may be negative.
        debt: The debt whose spread it is. Default: each sector's only debt.
        asset: Move only the own asset of this name. Default: all, pro rata.
    """

    type = "spread_change"
    _measures = ("to", "by")

    to: Annotated[Size, sizes(FRACTION)] | None = None
    by: Annotated[Size, sizes(RATE)] | None = None
    debt: Name | None = None
    asset: Name | None = None

    def _debts(self, economy: Economy) -> tuple[Mask, Array]:
        """The debts whose spreads move, and every debt's size. Any unknown name is refused."""
        layout = columns_in(economy).layout
        chosen = self._lines(layout, layout.debts, self.debt)[:, 0]
        issuers = layout.index[layout.debts.owner[chosen]]
        if issuers.has_duplicates:
            raise InputError(
                f"sector {issuers[issuers.duplicated()][0]!r} has several debts; pick one with debt"
            )
        if self.asset is not None:
            self._lines(layout, layout.assets, self.asset)
        return chosen, per_line(self._size(layout), layout.debts)

    def _checked(self, economy: Economy) -> Economy:
        with located(self.type):
            self._debts(economy)
        return economy

    def _apply(self, economy: Economy) -> Economy:
        chosen, size = self._debts(economy)
        spreads = solve(economy).debts["spread"]
        wanted = moved(column(spreads), measure_of(self), size)[:, 0]
        targets = pd.Series(wanted, spreads.index)[chosen]
        stays = np.isclose(targets, spreads[chosen], rtol=1e-12, atol=0)
        if stays.all():
            return economy
        if (impossible := targets[~targets.between(LEAST_SPREAD, 1) & ~stays]).size:
            nearest = "1" if impossible.iloc[0] > 1 else "just above 0"
            raise PastLimit(
                f"the spread of {impossible.index[0][0]!r} cannot be {impossible.iloc[0]:.6g} (the "
                f"nearest is {nearest}): it stands at {spreads[impossible.index[0]]:.6g}"
            )
        economy = with_spreads(economy, targets[targets.between(LEAST_SPREAD, 1)], self.asset)
        return with_notes(economy, *self._on_short_debts(columns_in(economy), chosen))

    def _on_short_debts(self, columns: Columns, chosen: Mask) -> list[Note]:
        layout = columns.layout
        # A duration of 0 may be that of a floating rate, which says nothing of the maturity.
        years = columns.debt_duration[:, 0]
        is_short = chosen & (years > 0) & (years < columns.horizon.item() / 2)
        if not is_short.any():
            return []
        told = (
            f"The spread of {listing(layout.index[layout.debts.owner[is_short]])} is earned over "
            f"the whole horizon of {words.years(columns.horizon.item())}, though the debt's "
            "duration is much shorter, so its price moves by more than duration times the change; "
            "shorten the horizon to the debt's."
        )
        return [Note(told, "spread_past_duration")]


def with_spreads(economy: Economy, targets: pd.Series, asset: str | None) -> Economy:
    """The economy with own assets moved until these debts have these spreads."""
    if targets.empty:
        return economy
    economy = fit_economy(economy, spread=targets.to_dict(), asset=asset)
    with suppress(ConvergenceError):  # whoever asks for the worst equilibrium hears of that
        worst = solve(economy, equilibrium="worst").debts["spread"][targets.index]
        if (missed := targets.index[~np.isclose(worst, targets, rtol=1e-4, atol=1e-9)]).size:
            note = Note(
                f"The spread of {listing(missed.get_level_values('sector'))} is at its target in "
                "the best equilibrium, and not in the worst.",
                "spread_in_best_equilibrium",
            )
            return with_notes(economy, note)
    return economy
