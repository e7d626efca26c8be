"""The reserves that hold a sector's risk to a target (Gray, Merton and Bodie, 2003, Box 2)."""

import numpy as np
import pandas as pd
from attrs import evolve, frozen
from scipy.special import ndtri

from macrofin.arrays import Array, Index, Mask, column, first_true
from macrofin.display import words
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.notes import (
    Note,
)
from macrofin.display.progress import working
from macrofin.display.result import Result, noted
from macrofin.engine.equilibrium import solved
from macrofin.engine.valuation import Valuation
from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.economy import Economy, columns_in, notes_on
from macrofin.model.layout import choose_lines
from macrofin.pricing.layers import Layers
from macrofin.results.indicators import indicator
from macrofin.results.solution import solve, valuation_of
from macrofin.shocks.policies import RESERVES, ContingentReserves

_LEVEL = fields.Range(1e-9, 1 - 1e-15, "above 0 and below 1", is_fraction=True)
_MOST = 1000  # times the sector's size
_MUCH_LESS = 0.8  # of the amount: a smaller one for riskless reserves is worth a note


@frozen(eq=False, repr=False)
class ReservesNeeded(Result):
    """The cushion that meets a target.

    Attributes:
        sector: Who holds it.
        amount: In the economy's unit, as `ContingentReserves` takes it. It is 0 if the target is
            met already.
        notes: What to beware of.
    """

    sector: str
    amount: float
    notes: tuple[Note, ...]
    _unit: str

    def tables(self) -> dict[str, pd.DataFrame]:
        index = pd.Index([self.sector], name="sector")
        return {"reserves": pd.DataFrame({"amount": self.amount}, index)}

    def _blocks(self) -> list[Block]:
        amount = words.amount(self.amount, self._unit)
        verdict = f"The target is met with {amount} more in the reserves of {self.sector}."
        return [Paragraph(verdict), *noted(self.notes)]


@working("Searching")
def reserves_needed(
    economy: Economy,
    sector: str,
    *,
    default_probability: float | None = None,
    value_at_risk: float | None = None,
    level: float | None = None,
    debt: str | None = None,
) -> ReservesNeeded:
    """The least safe assets to add, so that a sector meets one target. Both are risk-neutral.

    Args:
        economy: After any stress that the reserves must withstand.
        sector: Who holds them. A derived volatility is diluted, but a given one and a dispersion
            apply to the reserves too. A note says if much less would do with no risk at all.
        default_probability: The most that it may be, at the horizon.
        value_at_risk: Or the most that creditors may lose before guarantees, with the confidence
            of `level`, as a present value. At 0, the cushion covers all unexpected loss.
        level: Of the value at risk. Default 0.99.
        debt: The one debt that the target is for. Default: the whole sector.

    Returns:
        A `ReservesNeeded`, with the `amount`.

    Example:
        >>> economy = mf.load("three-sector").economy
        >>> round(mf.reserves_needed(economy, "state", default_probability=0.05).amount, 1)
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
    base = solve(ready)
    size = base.sectors.eval("total_assets + abs(net_worth)")[name]
    if value_at_risk is None:
        most = _LEVEL(default_probability, "default_probability")
        deviations = -ndtri(most)
    else:
        most = fields.AMOUNT(value_at_risk, "value_at_risk")
        deviations = ndtri(_LEVEL(0.99 if level is None else level, "level"))

    def with_more(more: Array) -> Valuation:
        return solved(columns.replace(asset_value=columns.asset_value + receives * more), ready)

    def meets(logs: Array) -> Mask:
        at = with_more(size * np.expm1(logs))
        if value_at_risk is not None:
            lost = at.inputs.default_free[debts] * _settled(at, debts, deviations).lost
            return np.asarray(lost.sum(axis=0) <= most)
        table, row = ("sectors", owner) if debt is None else ("debts", debts[0])
        return np.asarray(indicator(at, table, "default_probability")[row] <= most)

    amount = size * np.expm1(first_true(meets, 0.0, np.log1p(_MOST), scan=256, cuts=32, bits=43))
    if np.isnan(amount):
        raise InputError(f"no reserves of up to {_MOST * size:.6g} meet that target")
    # Reserves with no risk would lift the assets at the quantile one for one.
    before, after = (
        _settled(x, debts, deviations) for x in (valuation_of(base), with_more(amount))
    )
    notes, lifts = notes_on(economy), (after.assets - before.assets).ravel()
    if lifts.size and 0 < lifts[0] < _MUCH_LESS * amount:
        notes += (
            Note(
                f"The model gives all the assets of {name} one risk, which the reserves then "
                f"share. If they have none at all, about {words.amount(lifts[0], economy.unit)} "
                "would do.",
                "reserves_share_risk",
            ),
        )
    return ReservesNeeded(name, float(amount), notes, economy.unit)


def _settled(at: Valuation, debts: Index, deviations: float) -> Layers:
    """The debts' layers when their sector's assets end so many deviations down."""
    layers = at.layers.pick(at.network.debt_layer[debts])
    fall = layers.deviation * (layers.deviation / 2 + deviations)
    return evolve(layers, assets=layers.assets * np.exp(-fall), deviation=0 * layers.deviation)
