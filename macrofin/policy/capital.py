"""The cheapest allocation of capital that keeps an indicator within a threshold."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from attrs import frozen

from macrofin.arrays import Array, Mask, column, ratio
from macrofin.display import numbers
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.display.notes import (
    Note,
)
from macrofin.display.progress import working
from macrofin.display.result import Result, noted
from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.columns import Columns
from macrofin.model.economy import Economy, columns_in
from macrofin.results.indicators import INDICATORS, Ratio, find_indicator
from macrofin.results.solution import Solution, solve
from macrofin.shocks.balance_sheets import Hurdle
from macrofin.shocks.policies import CAPITAL, Recapitalisation
from macrofin.shocks.sizes import sectors_of
from macrofin.stress.thresholds import Threshold, Watch, first_crossing, phrases_of

_MOST_SECTORS = 200
_MOST_IN_EVERY_SUBSET = 5
_TRIED_AMOUNTS, _BUDGET_STEPS = 40, 600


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
    def notes(self) -> tuple[Note, ...]:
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
    table, name = find_indicator(threshold.of)
    total, needs = INDICATORS[table][name].total, 0 * sectors["net_worth"]
    if name in sectors and isinstance(total, Ratio) and total.top == "net_worth":
        needs = (threshold.below or 0.0) * sectors[total.bottom] - sectors["net_worth"]
    elif name in sectors and name == "shortfall":
        needs = sectors[name]
    return column(needs.fillna(0).clip(lower=0))


# The search for the least total that meets a target. Each column of an array is a plan.
#
# Risk falls with capital along an S, so it can be cheaper to rescue some sectors fully and leave
# the others. Which ones is a knapsack problem, and the amounts are then refined by local descent.


def cheapest_allocation(
    excess: Callable[[Array], Array],
    meets: Callable[[Array], Mask],
    sizes: Array,
    most: float,
    guess: Array,
) -> Array | None:
    """Scale allocations up until they meet the target, improve the best, and trim them.

    A `guess` that is not 0 says what each sector needs for a target of its own. None can then be
    left out, so there is no choice of whom to rescue.
    """
    count, nothing = len(sizes), np.zeros_like(sizes)

    def just_enough(mixes: Array, total: float = most, scan: int = 200) -> Array:
        ends = min(total, most) * ratio(mixes, mixes.sum(axis=0))
        plans = ends * first_crossing(meets, nothing, ends, scan=scan, bits=40)
        return _cheapest_first(plans[:, np.isfinite(plans[0])])

    if guess.any() and (plans := just_enough(guess, 4 * guess.sum(), scan=16)).size:
        # Each needs a little less once the others have theirs.
        plans = np.hstack(
            [plans, just_enough(column(_descend(excess, plans[:, 0])), 2 * plans.sum(), scan=16)]
        )
        return _trimmed(meets, _cheapest_first(plans)[:, :1])

    # Pro rata to all, to those whose capital alone narrows the gap, and to each one alone.
    gaps = np.maximum(excess(most / count * np.eye(count, count + 1)), 0).sum(axis=0)
    mixes = np.hstack([sizes, sizes * column(gaps[:-1] < gaps[-1]), np.eye(count)])
    plans = just_enough(mixes if count > 1 else sizes)
    if not plans.size and count > 1:
        plans = just_enough(np.column_stack([_descend(excess, most * sizes[:, 0]), sizes]))
    if not plans.size or not plans[:, 0].any() or count == 1:
        return plans[:, :1] if plans.size else None

    def joined_by(mixes: Array) -> Array:
        more = just_enough(mixes, 2 * plans[:, 0].sum(), scan=32)
        return _cheapest_first(np.hstack([plans, more]))

    mixes = _by_knapsack(excess, nothing, plans[:, 0].sum())
    if count <= _MOST_IN_EVERY_SUBSET:  # as one sector's rescue may help only with another's
        subsets = np.arange(1, 2**count) >> np.arange(count)[:, None] & 1
        mixes = np.hstack([mixes, subsets * sizes])
    plans = joined_by(mixes)
    plans = joined_by(_by_knapsack(excess, plans[:, :1], plans[:, 0].sum()))
    unlike = np.sort(np.unique(plans > 0, axis=1, return_index=True)[1])[:4]
    plans = joined_by(np.column_stack([_descend(excess, plans[:, at]) for at in unlike]))
    return min((_trimmed(meets, plan[:, None]) for plan in plans.T[:2]), key=np.sum)


def _cheapest_first(plans: Array) -> Array:
    return np.asarray(plans[:, np.argsort(plans.sum(axis=0), kind="stable")])


def _by_knapsack(excess: Callable[[Array], Array], around: Array, budget: float) -> Array:
    """The best plans for several budgets, if sectors' effects near `around` simply add up."""
    count, steps = len(around), np.arange(_BUDGET_STEPS + 1)
    tried = budget * np.linspace(0, 1, _TRIED_AMOUNTS) ** 2
    is_varied = np.eye(count, dtype=bool)[:, :, None]
    gaps = excess(np.where(is_varied, tried, around[:, :, None]).reshape(count, -1))
    gaps = np.clip(gaps[0] if len(gaps) == 1 else np.maximum(gaps, 0).sum(axis=0), -1e50, 1e50)
    curves = gaps.reshape(count, -1)
    amounts, left = budget * steps / _BUDGET_STEPS, steps[:, None] - steps
    least, choices = np.zeros(len(steps)), []
    for curve in curves:
        options = np.where(left >= 0, least[left] + np.interp(amounts, tried, curve), np.inf)
        least = options.min(axis=1)
        choices.append(options.argmin(axis=1))
    # Each curve counts the gap at `around` once more.
    at_around = np.interp(around[0, 0], tried, curves[0])
    enough = np.append(np.flatnonzero(least <= (count - 1) * at_around), _BUDGET_STEPS)[0]
    budgets = enough * np.array([0.8, 0.9, 0.95, 1, 1.02, 1.05, 1.1, 1.25])
    unspent, plans = np.minimum(budgets.round(), _BUDGET_STEPS).astype(int), []
    for choice in reversed(choices):
        plans.append(amounts[choice[unspent]])
        unspent = unspent - choice[unspent]
    return np.array(plans[::-1])


def _descend(excess: Callable[[Array], Array], start: Array) -> Array:
    """Sequential quadratic programming, with all of a gradient's differences in one batch."""
    from scipy.optimize import minimize  # slow to import

    total = start.sum()
    spread = np.abs(excess(np.zeros((len(start), 1)))).max() or 1.0

    def slack(points: Array) -> Array:
        return np.clip(-excess(points * total) / spread, -1e6, 1e6)

    def slopes(x: Array) -> Array:
        values = slack(x[:, None] + 1e-6 * np.eye(len(x), len(x) + 1))
        return np.asarray((values[:, :-1] - values[:, -1:]) / 1e-6)

    found = minimize(
        np.sum,
        start / total,
        jac=np.ones_like,
        method="SLSQP",
        bounds=[(0, 1.5)] * len(start),
        constraints={"type": "ineq", "fun": lambda x: slack(x[:, None])[:, 0], "jac": slopes},
        options={"maxiter": 100, "ftol": 1e-10},
    )
    return np.asarray(np.where(found.x > 1e-9, found.x, 0) * total)


def _trimmed(meets: Callable[[Array], Mask], plan: Array) -> Array:
    """Take back what any one sector does not need, the largest saving first."""
    for _ in range(2 * len(plan)):
        without = plan * (1 - np.eye(len(plan)))
        needed = np.nan_to_num(first_crossing(meets, without, plan, scan=8, bits=30), nan=1.0)
        savings = plan[:, 0] * (1 - needed)
        if savings.max() <= 1e-6 * plan.sum():
            break
        plan = plan - savings.max() * (np.arange(len(plan)) == savings.argmax())[:, None]
    return plan
