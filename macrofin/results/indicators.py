"""The columns of the three result tables, as formulas over a valuation."""

from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np
import pandas as pd
from attrs import evolve

from macrofin.arrays import Array, Index, ratio
from macrofin.engine.jacobians import passes_on
from macrofin.engine.valuation import Valuation
from macrofin.errors import InputError, unknown
from macrofin.model.columns import Columns
from macrofin.model.layout import Layout
from macrofin.pricing import options
from macrofin.pricing.slopes import layer_slopes

Formula = Callable[[Valuation], Array]
_ROUNDING = 1e-13  # of assets, which is no breach


def _distance(formula: Callable[[Array, Array, Array], Array]) -> Formula:
    """A distance to distress. A guarantor that cannot cover what it nets has already failed."""

    def distances(at: Valuation) -> Array:
        distance, sectors = formula(*at.default_option), at.network.sectors
        netting = at.pool_assets[sectors:], at.pool_claims[sectors:], np.zeros((1, 1))
        netted = at.network.netted
        distance[netted] = np.minimum(distance[netted], options.distance_to_distress(*netting))
        return distance

    return distances


_distance_to_distress = _distance(options.distance_to_distress)


def _default_loss(at: Valuation) -> Array:
    if not at.inputs.default_cost.any():
        return at.inputs.default_cost
    return at.inputs.default_cost * options.assets_in_default(*at.default_option)


def _by_pool_owner(at: Valuation, by_layer: Array) -> Array:
    """An amount of the layers, summed into their sectors."""
    return np.asarray(at.network.sector_layers @ by_layer)


def _by_debtor(at: Valuation, by_debt: Array) -> Array:
    return _by_pool_owner(at, at.network.layer_debts @ by_debt)


def _guarantees_written(at: Valuation) -> Array:
    return np.asarray(at.network.sector_guarantees @ at.guarantee_value)


def _debt_guarantee(at: Valuation) -> Array:
    return np.asarray(at.network.debt_guarantees @ at.guarantee_value)


def _spread(at: Valuation) -> Array:
    """From the holders' loss where that is small, summed from parts so that nothing cancels."""
    inputs, network = at.inputs, at.network
    whole, share = at.layers.pick(at.guaranteed_layer), inputs.capped_share
    past_cap = (1 - share) * evolve(whole, width=(1 - share) * whole.width).lost
    dishonoured = share * at.called * at.layers.lost[network.guarantee_layer]
    coverage = inputs.coverage * (inputs.default_free[network.guarantee_debt] > 0)
    uncovered = np.maximum(1 - network.debt_guarantees @ coverage, 0)
    loss = uncovered * at.layers.lost[network.debt_layer]
    loss = loss + network.debt_guarantees @ (coverage * (past_cap + dishonoured))
    return options.credit_spread(loss, at.debt_price, inputs.maturity)


def leverage_ratio(assets: Array, claims: Array) -> Array:
    """Net worth over total assets. With no assets: 0, or minus infinity if anything is owed."""
    return ratio(assets - claims, assets, np.where(claims > 0, -np.inf, 0))


def capital_ratio(net_worth: Array, risk_weighted_assets: Array) -> Array:
    """NaN where there are no risk-weighted assets, and infinite where they are 0."""
    return ratio(net_worth, risk_weighted_assets, np.where(net_worth < 0, -np.inf, np.inf))


def capital_needed(at: Valuation) -> Array:
    """The cash that would just meet both hurdles, with the rest held still. It adds to assets."""
    inputs, net_worth = at.inputs, at.assets - at.claims
    for_capital = inputs.capital_hurdle * inputs.risk_weighted_assets - net_worth
    for_leverage = (inputs.leverage_hurdle * at.assets - net_worth) / (1 - inputs.leverage_hurdle)
    return np.asarray(np.fmax(for_capital, for_leverage))


def _shortfall(at: Valuation) -> Array:
    needed = capital_needed(at)
    return np.where(needed > _ROUNDING * at.assets, needed, 0.0)


def in_breach(sectors: pd.DataFrame) -> pd.Series:
    """Which rows have a shortfall or, with or without a hurdle, a negative net worth."""
    is_insolvent = sectors["net_worth"] < -_ROUNDING * sectors["total_assets"]
    return is_insolvent | (sectors.get("shortfall", 0) > 0)


def shown_indicators(at: Valuation, table: str) -> list[str]:
    """The indicators that a table shows. Those whose inputs no sector gives are left out."""
    inputs, absent = at.inputs, set()
    if np.isnan(inputs.risk_weighted_assets).all():
        absent |= {"risk_weighted_assets", "capital_ratio"}
    if np.isnan(inputs.capital_hurdle).all() and np.isnan(inputs.leverage_hurdle).all():
        absent |= {"shortfall"}
    return [name for name in INDICATORS[table] if name not in absent]


def _guarantee_delta(at: Valuation) -> Array:
    pool = at.network.layer_pool[at.guaranteed_layer]
    return at.inputs.limit * layer_slopes(at.guaranteed).assets * passes_on(at)[pool]


INDICATORS: Mapping[str, Mapping[str, Formula]] = {
    "sectors": {
        "own_assets": lambda at: at.inputs.own_assets,
        "total_assets": lambda at: at.assets,
        "volatility": lambda at: at.inputs.volatility,
        "discounted_barrier": lambda at: at.barriers,
        "guarantees_received": lambda at: _by_debtor(at, _debt_guarantee(at)),
        "debt_value": lambda at: _by_debtor(at, at.debt_value),
        "guarantees_written": _guarantees_written,
        "equity": lambda at: at.equity,
        "default_loss": _default_loss,
        "default_probability": lambda at: options.normal_cdf(-_distance_to_distress(at)),
        "distance_to_distress": _distance_to_distress,
        "linear_distance_to_distress": _distance(options.linear_distance_to_distress),
        "dispersion": lambda at: at.inputs.dispersion,
        "net_worth": lambda at: at.assets - at.claims,
        "leverage_ratio": lambda at: leverage_ratio(at.assets, at.claims),
        "risk_weighted_assets": lambda at: at.inputs.risk_weighted_assets,
        "capital_ratio": lambda at: capital_ratio(
            at.assets - at.claims, at.inputs.risk_weighted_assets
        ),
        "shortfall": _shortfall,
    },
    "debts": {
        "default_free": lambda at: at.inputs.default_free,
        "put": lambda at: at.inputs.default_free * at.layers.lost[at.network.layer_of_debts],
        "guarantee": _debt_guarantee,
        "value": lambda at: at.debt_value,
        "spread": _spread,
        "default_probability": lambda at: at.layers.chance[at.network.debt_layer],
        "loss_given_default": lambda at: at.layers.loss_given_default[at.network.debt_layer],
    },
    "guarantees": {
        "promised": lambda at: at.promised,
        "value": lambda at: at.guarantee_value,
        "delta": _guarantee_delta,
    },
}


def find_indicator(name: str, among: Mapping[str, Collection[str]] = INDICATORS) -> tuple[str, str]:
    """The table and column of a name such as "debts.value". A bare one means the first table."""
    known = {f"{table}.{column}": (table, column) for table in among for column in among[table]}
    for table, column in list(known.values()):
        known.setdefault(column, (table, column))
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


def with_indicator(columns: Columns, name: str, rows: Index) -> Index:
    """Those of these rows whose sectors give what this indicator needs."""
    needed = {
        "risk_weighted_assets": columns.risk_weighted_assets,
        "capital_ratio": columns.risk_weighted_assets,
        "shortfall": np.fmax(columns.capital_hurdle, columns.leverage_hurdle),
    }
    if name not in needed:
        return rows
    if np.isnan(needed[name][rows]).all():
        raise not_given(name)
    return np.asarray(rows[~np.isnan(needed[name][rows, 0])])


def not_given(name: str) -> InputError:
    """The error for an indicator whose input no sector gives."""
    what = "a hurdle" if name == "shortfall" else "risk_weighted_assets"
    return InputError(f"there is no {name}, as none of these sectors has {what}")


def indicator(at: Valuation, table: str, name: str) -> Array:
    """One column of a table, for every member of the batch."""
    values = INDICATORS[table][name](at) + 0.0  # adding zero turns -0.0 into 0.0
    return np.broadcast_to(values, (len(values), at.state.shape[1]))
