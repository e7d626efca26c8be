"""The cheapest allocation of capital that keeps an indicator within a threshold."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from attrs import frozen

from macrofin.arrays import Array, Mask, column, ratio
from macrofin.display import numbers
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.display.progress import working
from macrofin.display.result import Result, noted
from macrofin.engine.indicators import find_indicator
from macrofin.engine.solution import Solution, solve
from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.capital_shocks import Hurdle
from macrofin.model.columns import Columns
from macrofin.model.economy import Economy, columns_in
from macrofin.model.shock_types import sectors_of
from macrofin.policy.allocation import cheapest_allocation
from macrofin.policy.policies import CAPITAL, Recapitalisation
from macrofin.stress.thresholds import Threshold, Watch, phrases_of

_MOST_SECTORS = 200


@frozen(eq=False, repr=False)
class CapitalPlan(Result):
    """Who gets how much.

    Attributes:
        threshold: What is no longer crossed.
        capital: By sector, in the economy's unit.
        shocks: The recapitalisations that carry the plan out.
        solution: The economy after them.
    """

    threshold: Threshold
    capital: pd.Series
    shocks: tuple[Recapitalisation, ...]
    solution: Solution

    @property
    def notes(self) -> tuple[str, ...]:
        """Those of its solution."""
        return self.solution.notes

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"capital": self.capital.to_frame()}

    def _blocks(self) -> list[Block]:
        given = self.capital[self.capital > 0].sort_values(ascending=False).to_frame()
        verdict = f"Capital of {numbers.number(self.capital.sum())} will {_keep(self.threshold)}."
        return [Paragraph(verdict), *noted(self.notes), *grid("", given)]


def _keep(threshold: Threshold) -> str:
    watched, line = phrases_of(threshold)
    return f"keep the {watched} from going {line}"


@working("Searching")
def cheapest_capital(
    economy: Economy,
    threshold: Threshold | Hurdle,
    *,
    sectors: Sequence[str] | None = None,
    paid_by: str | None = None,
) -> CapitalPlan:
    """The least total capital at which the threshold is not crossed.

    The search picks whom to rescue, and then refines the amounts. It is not exhaustive, so among
    many closely linked sectors there may be a cheaper plan.

    Args:
        economy: After any stress that the capital must withstand.
        threshold: What must not be crossed, or a `Hurdle` whose sectors must have no shortfall.
        sectors: Who may get capital. Default: the banks, or those that a hurdle addresses.
        paid_by: The sector whose own assets pay. Default: someone outside.

    Returns:
        A `CapitalPlan`, with the `capital` by sector, the `shocks` that give it, and their
        `solution`.

    Raises:
        InputError: No allocation that was tried meets the target.

    Example:
        >>> economy = mf.load("three-sector").economy
        >>> target = mf.Threshold("net_worth", "banks", below=10)
        >>> mf.cheapest_capital(economy, target).capital.round(2).to_dict()
        {'banks': 4.09}
    """
    layout = columns_in(economy).layout
    if isinstance(threshold, Hurdle):
        economy, kind, group = economy.apply(threshold), threshold.kind, threshold.group
        addressed = sectors_of(threshold, layout)
        named = None if kind or group else addressed
        threshold = Threshold("shortfall", named, above=0, kind=kind, group=group)
        sectors = addressed if sectors is None else sectors
    kind = "bank" if sectors is None else None
    opening = Recapitalisation(sectors, kind=kind, amount=0, paid_by=paid_by)
    ready = economy.apply(opening)
    columns, layout = columns_in(ready), columns_in(ready).layout
    names = list(opening.sector or layout.index[layout.kinds == kind])
    fields.whole(1, _MOST_SECTORS)(len(names), "the number of sectors that may get capital")
    owners = np.array([layout.find(name) for name in names])
    receives = layout.assets.called(CAPITAL)[:, None] & (layout.assets.owner[:, None] == owners)
    pays = column(layout.assets.owner == (layout.find(paid_by) if paid_by else -1))
    purse = float((pays * columns.asset_worth).sum()) if paid_by else np.inf
    table = solve(ready).sectors
    sizes = column((table["total_assets"] - table["net_worth"].clip(upper=0))[names])
    sizes = np.where(sizes > 0, sizes, table["total_assets"].max() or 1)
    unit = float(sizes.sum())  # the search is in shares of this, whatever the money

    def variants(shares: Array) -> Columns:
        capital = np.maximum(shares, 0) * unit
        spent = np.minimum(ratio(capital.sum(axis=0), purse, 1.0), 1)
        return columns.replace(
            asset_value=columns.asset_value * (1 - pays * spent) + receives @ capital
        )

    excess = Watch(threshold, ready, variants).overshoot

    def meets(shares: Array) -> Mask:
        return np.asarray((excess(shares) <= 0).all(axis=0) & (shares.sum(axis=0) * unit <= purse))

    most = min(10.0, purse / unit * (1 - 1e-12))
    guess = _own_needs(threshold, table.loc[names]) / unit
    shares = cheapest_allocation(excess, meets, sizes / unit, most, guess)
    if shares is None:
        raise InputError(
            f"no capital of up to {min(10 * unit, purse):.6g} was found to {_keep(threshold)}"
            + (f"; paying for it weakens {paid_by!r}" if paid_by else "")
        )
    capital = pd.Series(shares[:, 0] * unit, pd.Index(names, name="sector"), name="capital")
    shocks = tuple(
        Recapitalisation(n, amount=x, paid_by=paid_by) for n, x in capital.items() if x > 0
    )
    return CapitalPlan(threshold, capital, shocks, solve(economy.apply(*shocks)))


def _own_needs(threshold: Threshold, sectors: pd.DataFrame) -> Array:
    """What each would need for a target of its own capital, with the rest held still. Else 0."""
    name, level = find_indicator(threshold.of)[1], threshold.below or 0.0
    needs = 0 * sectors["net_worth"]
    if name in sectors:
        scale = {"capital_ratio": "risk_weighted_assets", "leverage_ratio": "total_assets"}
        if name in scale:
            needs = level * sectors[scale[name]] - sectors["net_worth"]
        elif name == "shortfall":
            needs = sectors[name]
    return column(needs.fillna(0).clip(lower=0))
