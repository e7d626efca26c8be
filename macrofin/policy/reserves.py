"""The reserves that hold a sector's risk to a target (Gray, Merton and Bodie, 2003, Box 2)."""

import numpy as np
import pandas as pd
from attrs import evolve, frozen
from scipy.special import ndtri

from macrofin.arrays import Array, Index, Mask, column, first_true, ratio
from macrofin.display import words
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.progress import working
from macrofin.display.result import Result, noted
from macrofin.engine.batches import solved
from macrofin.engine.indicators import indicator
from macrofin.engine.solution import solve
from macrofin.engine.valuation import Valuation
from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.economy import Economy, columns_in, notes_on
from macrofin.model.targets import choose_lines
from macrofin.policy.policies import RESERVES, ContingentReserves

_LEVEL = fields.Range(1e-9, 1 - 1e-15, "above 0 and below 1", is_fraction=True)
_MOST = 1000  # times the sector's size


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
    notes: tuple[str, ...]
    _unit: str

    def tables(self) -> dict[str, pd.DataFrame]:
        index = pd.Index([self.sector], name="sector")
        return {"reserves": pd.DataFrame({"amount": self.amount}, index)}

    def _blocks(self) -> list[Block]:
        amount = words.amount(self.amount, self._unit)
        verdict = f"To meet the target, {self.sector} needs {amount} more in reserves."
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
        sector: Who holds them. A derived volatility is diluted. A given one stays as it is, and a
            note says how much less would do if it did not.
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
    assets, worth = solve(ready).sectors.loc[[name], ["total_assets", "net_worth"]].to_numpy()[0]
    size, is_owner = assets + abs(worth), column(layout.index == name)

    def meets(more: Array, is_diluted: bool) -> Mask:
        numbers = {"asset_value": columns.asset_value + receives * more}
        if is_diluted:
            at_risk = np.where(is_owner, ratio(assets, assets + more, 1.0), 1)
            numbers["volatility"] = columns.volatility * at_risk
        at = solved(columns.replace(**numbers), ready)
        if value_at_risk is not None:
            loss = _loss_at(at, debts, _LEVEL(0.99 if level is None else level, "level"))
            return np.asarray(loss <= fields.AMOUNT(value_at_risk, "value_at_risk"))
        table, row = ("sectors", owner) if debt is None else ("debts", debts[0])
        chance = indicator(at, table, "default_probability")[row]
        return np.asarray(chance <= _LEVEL(default_probability, "default_probability"))

    def least(is_diluted: bool) -> float:
        def is_enough(logs: Array) -> Mask:
            return meets(size * np.expm1(logs), is_diluted)

        found = first_true(is_enough, 0.0, np.log1p(_MOST), scan=256, cuts=32, bits=43)
        return float(size * np.expm1(found))

    amount, notes = least(is_diluted=False), notes_on(economy)
    if np.isnan(amount):
        raise InputError(f"no reserves of up to {_MOST * size:.6g} meet that target")
    if amount and columns.volatility.item(owner) > 0:
        notes += (
            f"The volatility of {name} is given, so the reserves count as being as risky as its "
            f"other assets. With no risk of their own, about "
            f"{words.amount(least(is_diluted=True), economy.unit)} would do; for that, leave its "
            "volatility to be derived.",
        )
    return ReservesNeeded(name, amount, notes, economy.unit)


def _loss_at(at: Valuation, debts: Index, level: float) -> Array:
    """What the debts lose when their sector's assets end at the quantile that goes with `level`."""
    layers = at.layers.pick(at.network.debt_layer[debts])
    fall = layers.deviation * (layers.deviation / 2 + ndtri(level))
    settled = evolve(layers, assets=layers.assets * np.exp(-fall), deviation=0 * layers.deviation)
    return np.asarray((at.inputs.default_free[debts] * settled.lost).sum(axis=0))
