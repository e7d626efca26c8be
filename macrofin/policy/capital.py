"""The cheapest allocation of capital that keeps a figure within a threshold."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from attrs import frozen

from macrofin.arrays import Array, Mask, column, ratio
from macrofin.display import numbers
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.display.result import Result
from macrofin.engine.solution import Solution, solve
from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.columns import Columns
from macrofin.model.economy import Economy, columns_in
from macrofin.policy.policies import CAPITAL, Recapitalisation
from macrofin.stress.thresholds import Threshold, first_crossing, overshoot, phrases_of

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

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"capital": self.capital.to_frame()}

    def _blocks(self) -> list[Block]:
        given = self.capital[self.capital > 0].sort_values(ascending=False).to_frame()
        verdict = f"Capital of {numbers.number(self.capital.sum())} will {_keep(self.threshold)}."
        return [Paragraph(verdict), *grid("", given)]


def _keep(threshold: Threshold) -> str:
    watched, line = phrases_of(threshold)
    return f"keep the {watched} from going {line}"


def cheapest_capital(
    economy: Economy,
    threshold: Threshold,
    *,
    sectors: Sequence[str] | None = None,
    paid_by: str | None = None,
) -> CapitalPlan:
    """The least total capital at which the threshold is not crossed.

    The search is local, from several starts, so a figure that jumps may have a cheaper plan.

    Args:
        economy: After any stress that the capital must withstand.
        threshold: What must not be crossed.
        sectors: Who may get capital. Default: the banks.
        paid_by: The sector whose own assets pay. Default: someone outside.

    Raises:
        InputError: No allocation that was tried meets the target.
    """
    columns_in(economy)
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

    def excess(shares: Array) -> Array:
        return overshoot(threshold, ready, variants, shares)

    def meets(shares: Array) -> Mask:
        return np.asarray((excess(shares) <= 0).all(axis=0) & (shares.sum(axis=0) * unit <= purse))

    shares = _cheapest(excess, meets, sizes / unit, min(10.0, purse / unit * (1 - 1e-12)))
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


def _cheapest(
    excess: Callable[[Array], Array], meets: Callable[[Array], Mask], sizes: Array, most: float
) -> Array | None:
    """Scale simple allocations up until they meet the target, improve the best, and trim them."""
    count, nothing = len(sizes), np.zeros_like(sizes)

    def just_enough(mixes: Array) -> Array:
        ends = most * ratio(mixes, mixes.sum(axis=0))
        plans = ends * first_crossing(meets, nothing, ends, scan=200, bits=40)
        return plans[:, np.argsort(plans.sum(axis=0))[: np.isfinite(plans[0]).sum()]]

    # Pro rata to all, to those whose capital alone narrows the gap, and to each one alone.
    gaps = np.maximum(excess(most / count * np.eye(count, count + 1)), 0).sum(axis=0)
    mixes = np.hstack([sizes, sizes * column(gaps[:-1] < gaps[-1]), np.eye(count)])
    starts = just_enough(mixes if count > 1 else sizes)
    if not starts.size and count > 1:
        starts = just_enough(np.column_stack([_descend(excess, most * sizes[:, 0]), sizes]))
    if not starts.size or not starts[:, 0].any() or count == 1:
        return starts[:, :1] if starts.size else None
    improved = [_descend(excess, starts[:, at]) for at in range(min(starts.shape[1], 3))]
    candidates = just_enough(np.hstack([starts[:, :3], np.column_stack(improved)]))
    plans = [_trimmed(meets, candidates[:, [at]]) for at in range(min(candidates.shape[1], 2))]
    return min(plans, key=np.sum)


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
