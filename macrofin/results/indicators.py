"""The columns of the three result tables. Each is declared once, at the end of this file.

Solutions, sweeps, traces, thresholds, exposures, totals, simulation and printing all read those
declarations, so a new column is one more of them.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from macrofin.arrays import Array, Index, Mask, Sparse, column, ratio
from macrofin.display import numbers
from macrofin.display.frames import show_as
from macrofin.engine.jacobians import Jacobians, promise_slopes
from macrofin.engine.network import Inputs
from macrofin.engine.valuation import Valuation
from macrofin.errors import InputError, unknown
from macrofin.model import fields
from macrofin.model.columns import Columns
from macrofin.model.layout import Layout
from macrofin.pricing import options
from macrofin.pricing.slopes import chance_slopes, distance_slopes

Formula = Callable[[Valuation], Array]
CAPITAL_RATIO, LEVERAGE_RATIO = "capital_ratio", "leverage_ratio"
DEFAULT, INSOLVENCY = "default_probability", "insolvency_probability"
_ROUNDING = 1e-13  # of assets, which is no breach
_SAME_CHANCE = 1e-9


@frozen
class Ratio:
    """A total that is the sum of one column over the sum of another."""

    top: str
    bottom: str
    divide: Callable[[Array, Array], Array] = lambda top, bottom: ratio(top, bottom, np.nan)


@frozen
class Indicator:
    """One column of a result table.

    Attributes:
        formula: Its values, from a valuation.
        slope: Its change, from a valuation's Jacobians. With none, it has no exposures.
        format: How it is printed and plotted.
        total: How sectors are added up: "sum", "mean" weighted by assets, or a `Ratio`. A
            simulation averages the first two over its paths, and takes a `Ratio` of averages.
            With none, it is in neither totals nor simulations.
        needs: Optional fields of a sector. It is left out unless some sector gives one of them.
        place: Where it stands in a printed table, or None if it is not printed. Default: last.
        levels: The values at which a `Threshold` may be set.
    """

    formula: Formula
    slope: Callable[[Jacobians], Sparse] | None = None
    format: numbers.Format = numbers.number
    total: Literal["sum", "mean"] | Ratio | None = None
    needs: tuple[str, ...] = ()
    place: int | None = 100
    levels: fields.Range = fields.NUMBER

    def is_given(self, inputs: Inputs | Columns) -> Mask:
        """Which sectors give a field that it needs."""
        given = [~np.isnan(getattr(inputs, name)[:, 0]) for name in self.needs]
        return np.asarray(np.any(given, axis=0))


INDICATORS: Mapping[str, dict[str, Indicator]] = {"sectors": {}, "debts": {}, "guarantees": {}}


def declare(table: str, name: str, formula: Formula, **terms: Any) -> None:
    """Add a column to the end of a table. The terms are the attributes of `Indicator`."""
    INDICATORS[table][name] = declared = Indicator(formula, **terms)
    show_as(name, declared.format)


def indicator(at: Valuation, table: str, name: str) -> Array:
    """One column of a table, for every member of the batch."""
    values = INDICATORS[table][name].formula(at) + 0.0  # adding zero turns -0.0 into 0.0
    return np.broadcast_to(values, (len(values), at.state.shape[1]))


def shown_indicators(inputs: Inputs, table: str) -> list[str]:
    """The columns that a table has. Those whose inputs no sector gives are left out."""
    declared = INDICATORS[table].items()
    return [name for name, each in declared if not each.needs or each.is_given(inputs).any()]


def printed_indicators(table: str, among: Collection[str]) -> list[str]:
    """Those of these columns that are printed, in their printed order."""
    places = {name: each.place for name, each in INDICATORS[table].items() if name in among}
    return sorted((name for name in places if places[name]), key=lambda name: places[name] or 0)


def find_indicator(name: str, among: Mapping[str, Collection[str]] = INDICATORS) -> tuple[str, str]:
    """The table and column of a name such as "debts.value". A bare one means the first table."""
    known = {f"{table}.{each}": (table, each) for table in among for each in among[table]}
    for table, each in list(known.values()):
        known.setdefault(each, (table, each))
    if not isinstance(name, str) or name not in known:
        raise unknown("figure", name, reversed(known))
    return known[name]


def owners_of(layout: Layout, table: str) -> Index:
    """The sector of each row. A guarantee's row is its guarantor's."""
    owner = {"debts": layout.debts.owner, "guarantees": layout.guarantees.guarantor}
    return owner.get(table, np.arange(len(layout.names)))


def rows_of(layout: Layout, table: str, sectors: Sequence[str] | None) -> Index:
    """The rows of these sectors, or all."""
    rows = owners_of(layout, table)
    if sectors is None:
        return np.arange(len(rows))
    place = np.full(len(layout.names), -1)
    place[[layout.find(name) for name in sectors]] = np.arange(len(sectors))
    chosen = np.flatnonzero(place[rows] >= 0)
    return chosen[np.argsort(place[rows[chosen]], kind="stable")]


def with_indicator(columns: Columns, table: str, name: str, rows: Index) -> Index:
    """Those of these rows whose sectors give what this indicator needs."""
    declared = INDICATORS[table][name]
    if not declared.needs:
        return rows
    is_given = declared.is_given(columns)[owners_of(columns.layout, table)[rows]]
    if not is_given.any():
        raise not_given(table, name)
    return np.asarray(rows[is_given])


def not_given(table: str, name: str) -> InputError:
    """The error for an indicator whose input no sector gives."""
    needs = INDICATORS[table][name].needs
    what = "a hurdle" if all(field.endswith("hurdle") for field in needs) else " or ".join(needs)
    return InputError(f"there is no {name}, as none of these sectors has {what}")


def capital_measure(columns: Collection[str]) -> str:
    """The ratio by which to judge a table's capital: risk-weighted, if the table has that one."""
    return CAPITAL_RATIO if CAPITAL_RATIO in columns else LEVERAGE_RATIO


def danger_measure(*tables: pd.DataFrame) -> str:
    """The probability by which to judge danger: of insolvency, where that is not of default."""
    gaps = (x[INSOLVENCY] - x[DEFAULT] for x in tables if INSOLVENCY in x and DEFAULT in x)
    return INSOLVENCY if any((gap > _SAME_CHANCE).any() for gap in gaps) else DEFAULT


def unprinted_danger(*tables: pd.DataFrame) -> str:
    """The other of the two."""
    return DEFAULT if danger_measure(*tables) == INSOLVENCY else INSOLVENCY


def with_one_danger(table: pd.DataFrame) -> pd.DataFrame:
    """A table to print, with only the probability by which to judge it."""
    return table.drop(columns=unprinted_danger(table), errors="ignore")


def in_breach(sectors: pd.DataFrame) -> pd.Series:
    """Which rows have a shortfall or, with or without a hurdle, a negative net worth."""
    is_insolvent = sectors["net_worth"] < -_ROUNDING * sectors["total_assets"]
    return is_insolvent | (sectors.get("shortfall", 0) > 0)


def leverage_ratio(assets: Array, claims: Array) -> Array:
    """Net worth over total assets. With no assets: 0, or minus infinity if anything is owed."""
    return ratio(assets - claims, assets, np.where(claims > 0, -np.inf, 0))


def _joint_leverage_ratio(net_worth: Array, assets: Array) -> Array:
    """The same for a total, which has no ratio if it has neither assets nor debts."""
    return ratio(net_worth, assets, np.where(net_worth < 0, -np.inf, np.nan))


def capital_ratio(net_worth: Array, risk_weighted_assets: Array) -> Array:
    """NaN where there are no risk-weighted assets, and infinite where they are 0."""
    return ratio(net_worth, risk_weighted_assets, np.where(net_worth < 0, -np.inf, np.inf))


def capital_needed(at: Valuation) -> Array:
    """The cash that would just meet both hurdles, with the rest held still."""
    inputs, net_worth = at.inputs, at.assets - at.claims
    for_capital = inputs.capital_hurdle * inputs.risk_weighted_assets - net_worth
    # Cash x adds to assets too, so this solves (N + x) / (A + x) = hurdle.
    for_leverage = (inputs.leverage_hurdle * at.assets - net_worth) / (1 - inputs.leverage_hurdle)
    return np.asarray(np.fmax(for_capital, for_leverage))


def _shortfall(at: Valuation) -> Array:
    needed = capital_needed(at)
    return np.where(needed > _ROUNDING * at.assets, needed, 0.0)


def _distance(
    formula: Callable[[Array, Array, Array], Array], at: Valuation, *, to_all_claims: bool = False
) -> Array:
    """A distance to distress. A guarantor that cannot cover what it nets has already failed."""
    option = at.junior_option if to_all_claims else at.default_option
    distance, sectors = formula(*option), at.network.sectors
    netting = at.pool_assets[sectors:], at.pool_claims[sectors:], np.zeros((1, 1))
    netted = at.network.netted
    distance[netted] = np.minimum(distance[netted], options.distance_to_distress(*netting))
    return distance


_distance_to_distress = partial(_distance, options.distance_to_distress)


def _default_loss(at: Valuation) -> Array:
    """c x m(B): the default cost, times the value of the assets where they end below B."""
    if not at.inputs.default_cost.any():
        return at.inputs.default_cost
    return at.inputs.default_cost * options.assets_in_default(*at.default_option)


def _by_debtor(at: Valuation, by_debt: Array) -> Array:
    return np.asarray(at.network.sector_layers @ (at.network.layer_debts @ by_debt))


def _change_by_debtor(d: Jacobians, by_debt: Sparse) -> Sparse:
    return d.through(d.at.network.sector_layers, d.through(d.at.network.layer_debts, by_debt))


def _debt_guarantee(at: Valuation) -> Array:
    return np.asarray(at.network.debt_guarantees @ at.guarantee_value)


def _debt_guarantee_change(d: Jacobians) -> Sparse:
    return d.through(d.at.network.debt_guarantees, d.guarantee_value)


def _leverage_ratio_change(d: Jacobians) -> Sparse:
    """d(1 - K/A) = (K/A dA - dK) / A."""
    assets = d.at.assets
    return d.times(ratio(1, assets), d.times(ratio(d.at.claims, assets), d.assets) - d.claims)


def _spread(at: Valuation) -> Array:
    """From the holders' loss where that is small, summed from parts so that nothing cancels."""
    network, promises = at.network, at.promises
    whole, share = at.layers.pick(promises.layer), promises.reach.capped_share
    past_cap = (1 - share) * evolve(whole, width=(1 - share) * whole.width).lost
    dishonoured = share * promises.called * at.layers.lost[network.guarantee_layer]
    coverage = promises.reach.coverage * (promises.reach.claim > 0)
    met = coverage
    if network.later_lines:  # only a debt's last line leaves anything to its holders
        is_last = column(network.earlier_lines.sum(axis=0) == 0)
        met, coverage = np.where(is_last, met, promises.of_put * at.honoured), coverage * is_last
    loss = np.maximum(1 - network.debt_guarantees @ met, 0) * at.layers.lost[network.debt_layer]
    loss = loss + network.debt_guarantees @ (coverage * (past_cap + dishonoured))
    return options.credit_spread(loss, at.debt_price, at.inputs.maturity)


# Users' programs rely on the order of each table's columns, so a new one goes last.
_sector = partial(declare, "sectors")
_sector("own_assets", lambda at: at.inputs.own_assets, place=None)
_sector("total_assets", lambda at: at.assets, slope=lambda d: d.assets, total="sum", place=1)
_sector("volatility", lambda at: at.inputs.volatility, format=numbers.percent, place=5)
_sector("discounted_barrier", lambda at: at.barriers, place=2)
_sector(
    "guarantees_received",
    lambda at: _by_debtor(at, _debt_guarantee(at)),
    slope=lambda d: _change_by_debtor(d, _debt_guarantee_change(d)),
    total="sum",
    place=None,
)
_sector(
    "debt_value",
    lambda at: _by_debtor(at, at.debt_value),
    slope=lambda d: _change_by_debtor(d, d.debt_value),
    total="sum",
    place=None,
)
_sector(
    "guarantees_written",
    lambda at: at.network.sector_guarantees @ at.guarantee_value,
    slope=lambda d: d.through(d.at.network.sector_guarantees, d.guarantee_value),
    total="sum",
    place=None,
)
_sector("equity", lambda at: at.equity, slope=lambda d: d.equity, total="sum", place=None)
_sector("default_loss", _default_loss, total="sum", place=None)
_sector(
    "default_probability",
    lambda at: options.normal_cdf(-_distance_to_distress(at)),
    slope=lambda d: d.at_barrier(chance_slopes),
    format=numbers.percent,
    total="mean",
    place=8,
    levels=fields.FRACTION,
)
_sector(
    "distance_to_distress",
    _distance_to_distress,
    slope=lambda d: d.at_barrier(distance_slopes),
    format=numbers.distance,
    place=7,
)
_sector(
    "linear_distance_to_distress",
    partial(_distance, options.linear_distance_to_distress),
    format=numbers.distance,
    place=None,
)
_sector("dispersion", lambda at: at.inputs.dispersion, format=numbers.percent, place=6)
_sector(
    "net_worth",
    lambda at: at.assets - at.claims,
    slope=lambda d: d.assets - d.claims,
    total="sum",
    place=3,
)
_sector(
    LEVERAGE_RATIO,
    lambda at: leverage_ratio(at.assets, at.claims),
    slope=_leverage_ratio_change,
    format=numbers.percent,
    total=Ratio("net_worth", "total_assets", _joint_leverage_ratio),
    place=4,
    levels=fields.RATE,
)
_sector(
    "risk_weighted_assets",
    lambda at: at.inputs.risk_weighted_assets,
    total="sum",
    needs=("risk_weighted_assets",),
)
_sector(
    CAPITAL_RATIO,
    lambda at: capital_ratio(at.assets - at.claims, at.inputs.risk_weighted_assets),
    slope=lambda d: d.times(
        ratio(1, np.nan_to_num(d.at.inputs.risk_weighted_assets)), d.assets - d.claims
    ),
    format=numbers.percent,
    total=Ratio("net_worth", "risk_weighted_assets", capital_ratio),
    needs=("risk_weighted_assets",),
    levels=fields.RATE,
)
_sector("shortfall", _shortfall, total="sum", needs=("capital_hurdle", "leverage_hurdle"))
_sector(
    INSOLVENCY,
    lambda at: options.normal_cdf(-_distance_to_distress(at, to_all_claims=True)),
    slope=lambda d: d.at_claims(chance_slopes),
    format=numbers.percent,
    total="mean",
    place=9,
    levels=fields.FRACTION,
)

_debt = partial(declare, "debts")
_debt("default_free", lambda at: at.inputs.default_free)
_debt(
    "put",
    lambda at: at.inputs.default_free * at.layers.lost[at.network.layer_of_debts],
    slope=lambda d: d.default_free + _debt_guarantee_change(d) - d.debt_value,
)
_debt("guarantee", _debt_guarantee, slope=_debt_guarantee_change)
_debt("value", lambda at: at.debt_value, slope=lambda d: d.debt_value)
_debt(
    "spread",
    _spread,
    slope=lambda d: d.times(-ratio(1, d.at.debt_price * d.at.inputs.maturity), d.debt_price),
    format=numbers.basis_points,
    levels=fields.FRACTION,
)
_debt(
    "default_probability",
    lambda at: at.layers.chance[at.network.debt_layer],
    format=numbers.percent,
    place=None,
    levels=fields.FRACTION,
)
_debt(
    "loss_given_default",
    lambda at: at.layers.loss_given_default[at.network.debt_layer],
    format=numbers.percent,
)

_guarantee = partial(declare, "guarantees")
_guarantee("promised", lambda at: at.promised, slope=lambda d: d.promised)
_guarantee("value", lambda at: at.guarantee_value, slope=lambda d: d.guarantee_value)
_guarantee("delta", lambda at: promise_slopes(at, "assets"))
