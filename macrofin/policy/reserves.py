"""The reserves that hold a sector's risk to a target (Gray, Merton and Bodie, 2003, Box 2)."""

import numpy as np
from attrs import evolve
from scipy.special import ndtri

from macrofin.arrays import Array, Index, Mask, column, first_true
from macrofin.display.progress import working
from macrofin.engine.batches import solved
from macrofin.engine.indicators import indicator
from macrofin.engine.solution import solve
from macrofin.engine.valuation import Valuation
from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.economy import Economy, columns_in
from macrofin.model.targets import choose_lines
from macrofin.policy.policies import RESERVES, ContingentReserves

_LEVEL = fields.Range(1e-9, 1 - 1e-15, "above 0 and below 1", is_fraction=True)
_MOST = 1000  # times the sector's size


@working("Searching")
def reserves_needed(
    economy: Economy,
    sector: str,
    *,
    default_probability: float | None = None,
    value_at_risk: float | None = None,
    level: float | None = None,
    debt: str | None = None,
) -> float:
    """The least safe assets to add, so that a sector meets one target. Both are risk-neutral.

    Args:
        economy: After any stress that the reserves must withstand.
        sector: Who holds them. A given volatility stays as it is, and a derived one is diluted.
        default_probability: The most that it may be, at the horizon.
        value_at_risk: Or the most that creditors may lose before guarantees, with the confidence
            of `level`, as a present value. At 0, the cushion covers all unexpected loss.
        level: Of the value at risk. Default 0.99.
        debt: The one debt that the target is for. Default: the whole sector.

    Returns:
        An amount in the economy's unit, which `ContingentReserves` adds. It is 0 if the target is
        met already.

    Example:
        >>> economy = mf.load("three-sector").economy
        >>> round(mf.reserves_needed(economy, "state", default_probability=0.05), 1)
        59.7
    """
    if (default_probability is None) == (value_at_risk is None):
        raise InputError("give exactly one of default_probability and value_at_risk")
    if value_at_risk is None and level is not None:
        raise InputError("level is that of a value_at_risk")
    columns_in(economy)
    name = fields.label(sector, "sector")
    ready = economy.apply(ContingentReserves(name, amount=0))
    columns = columns_in(ready)
    layout, owner = columns.layout, columns.layout.find(name)
    debts = np.flatnonzero(choose_lines(layout, layout.debts, [name], None, debt))
    receives = column(layout.assets.called(RESERVES) & (layout.assets.owner == owner))
    size = solve(ready).sectors.eval("total_assets + abs(net_worth)")[name]

    def meets(logs: Array) -> Mask:
        more = receives * size * np.expm1(logs)
        at = solved(columns.replace(asset_value=columns.asset_value + more), ready)
        if value_at_risk is not None:
            loss = _loss_at(at, debts, _LEVEL(0.99 if level is None else level, "level"))
            return np.asarray(loss <= fields.AMOUNT(value_at_risk, "value_at_risk"))
        table, row = ("sectors", owner) if debt is None else ("debts", debts[0])
        chance = indicator(at, table, "default_probability")[row]
        return np.asarray(chance <= _LEVEL(default_probability, "default_probability"))

    found = first_true(meets, 0.0, np.log1p(_MOST), scan=256, cuts=32, bits=43)
    if np.isnan(found):
        raise InputError(f"no reserves of up to {_MOST * size:.6g} meet that target")
    return float(size * np.expm1(found))


def _loss_at(at: Valuation, debts: Index, level: float) -> Array:
    """What the debts lose when their sector's assets end at the quantile that goes with `level`."""
    layers = at.layers.pick(at.network.debt_layer[debts])
    fall = layers.deviation * (layers.deviation / 2 + ndtri(level))
    settled = evolve(layers, assets=layers.assets * np.exp(-fall), deviation=0 * layers.deviation)
    return np.asarray((at.inputs.default_free[debts] * settled.lost).sum(axis=0))
