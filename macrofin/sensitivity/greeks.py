"""Delta, gamma and vega of every implied option."""

import numpy as np
import pandas as pd

from macrofin.arrays import Array, Index
from macrofin.display.notes import (
    announcing,
    recorded,
)
from macrofin.engine.jacobians import passes_on, promise_slopes
from macrofin.model.economy import columns_in
from macrofin.model.sectors import EQUITY
from macrofin.pricing.slopes import call_slopes, gamma, layer_slopes
from macrofin.results.solution import Solution, valuation_of
from macrofin.results.tables import named_rows


@announcing
def greeks(solution: Solution) -> pd.DataFrame:
    """Each implied option's Greeks, with the rest of the network held still.

    The underlying is the sector's total assets, and vega is per 1.00 of its volatility.

    Returns:
        Each option's `value`, `delta`, `gamma` and `vega`, by sector, option ("call", "put" or
        "promised"), claim and guarantor. "promised" is a guarantee whose guarantor cannot fail.

    Example:
        >>> economy = mf.load("three-sector").economy
        >>> print(mf.greeks(mf.solve(economy))["delta"]["banks", "promised"].round(2).item())
        -0.35
    """
    at, layout = valuation_of(solution), columns_in(solution.economy).layout
    inputs, links, debts = at.inputs, layout.guarantees, layout.debts
    sectors, claims = (np.array(names, dtype=object) for names in (layout.names, debts.names))
    call = call_slopes(*at.junior_option)
    own_layers = at.layers.pick(at.network.debt_layer)
    lost = layer_slopes(own_layers)

    def rows(sector: Index, value: Array, delta: Array, by_deviation: Array) -> pd.DataFrame:
        greeks = {
            "value": value,
            "delta": delta * passes_on(at)[sector],
            "gamma": gamma(by_deviation, at.pool_assets[sector], inputs.deviation[sector]),
            "vega": by_deviation * inputs.deviation_per_volatility[sector],
        }
        return pd.DataFrame({name: x[:, 0] + 0.0 for name, x in greeks.items()}, index=sector)

    calls = rows(np.arange(len(sectors)), at.equity, call.assets, call.deviation)
    puts = rows(
        debts.owner,
        *(inputs.default_free * x for x in (own_layers.lost, lost.assets, lost.deviation)),
    )
    promises = rows(
        debts.owner[links.debt],
        at.promised,
        promise_slopes(at, "assets"),
        promise_slopes(at, "deviation"),
    )
    table = pd.concat(
        [
            calls.assign(option="call", claim=EQUITY, guarantor=""),
            puts.assign(option="put", claim=claims, guarantor=""),
            promises.assign(
                option="promised", claim=claims[links.debt], guarantor=sectors[links.guarantor]
            ),
        ]
    ).sort_index(kind="stable")
    keys = {name: table.pop(name).to_numpy() for name in ("option", "claim", "guarantor")}
    table = table.set_axis(named_rows({"sector": sectors[table.index], **keys}))
    return recorded(table, made_by="greeks", notes=solution.notes)
