"""The paths along which a shock travelled."""

import heapq
from functools import partial

import numpy as np
import pandas as pd

from macrofin.arrays import ratio
from macrofin.engine.accounts import holding_values
from macrofin.engine.solution import Solution, valuation_of, valued
from macrofin.engine.trace import carried_over
from macrofin.engine.valuation import Valuation
from macrofin.model.economy import columns_in

_EXPLORED_PER_PATH = 50


def _links(at: Valuation, solution: Solution, base: Solution) -> pd.Series:
    """The loss that has crossed from each sector to each other one, between the base and `at`."""
    layout, before = columns_in(solution.economy).layout, valuation_of(base)
    holdings, guarantees = layout.holdings, layout.guarantees
    carried = partial(carried_over, valued(base), valued(solution))
    # A change in the rate moves a marked debt's amounts, those held too, and not their price.
    years = np.nan_to_num(columns_in(solution.economy).debt_duration)
    repricing = np.exp(years * (base.economy.rate - solution.economy.rate))
    old_prices = (
        carried("sectors", before.equity, 0.0),
        carried("debts", before.inputs.default_free, 0.0),
        carried("debts", before.inputs.face_price, 0.0) / repricing,
        carried("debts", before.debt_price, 1.0),
    )
    new_prices = at.equity, at.inputs.default_free, at.inputs.face_price, at.debt_price
    held = holding_values(holdings, *old_prices) - holding_values(holdings, *new_prices)
    promised = carried("guarantees", before.promised, 0.0)
    honoured = carried("guarantees", before.honoured, 1.0)
    debtor = layout.debts.owner[guarantees.debt]
    # A dearer guarantee hurts its guarantor, and a weaker guarantor hurts the debtor's creditors.
    losses = [held, (at.promised - promised) * honoured, at.promised * (honoured - at.honoured)]
    sources = np.concatenate([holdings.issuer, debtor, guarantees.guarantor])
    targets = np.concatenate([holdings.holder, guarantees.guarantor, debtor])
    return pd.Series(np.concatenate(losses)[:, 0]).groupby([sources, targets]).sum()


def largest_paths(
    direct: Valuation, solution: Solution, base: Solution, count: int
) -> pd.DataFrame:
    """Rank paths, taking it that a sector passes on all its losses in the same proportions."""
    names = columns_in(solution.economy).layout.names
    # A derived volatility's change reaches a sector by no one link, so it starts a path there.
    direct = Valuation(valuation_of(solution).inputs, direct.state)
    first, total = _links(direct, solution, base), _links(valuation_of(solution), solution, base)
    source, target = (total.index.get_level_values(level).to_numpy(np.intp) for level in (0, 1))
    received = np.bincount(target, first.abs() + (total - first).abs(), len(names))
    passed_on = ratio((total - first).to_numpy(), received[source])
    starts = np.searchsorted(source, np.arange(len(names) + 1))
    smallest = 1e-9 * first.abs().max()

    queue = [(-abs(loss), pair, loss) for pair, loss in first.items() if abs(loss) > smallest]
    heapq.heapify(queue)
    found: list[tuple[str, int, float]] = []
    while queue and len(found) < _EXPLORED_PER_PATH * count:
        _, path, loss = heapq.heappop(queue)
        found.append((" -> ".join(names[at] for at in path), len(path) - 1, loss))
        for link in range(starts[path[-1]], starts[path[-1] + 1]):
            if abs(onward := abs(loss) * passed_on[link]) > smallest:
                heapq.heappush(queue, (-abs(onward), (*path, target[link]), onward))
    found.sort(key=lambda row: -abs(row[2]))
    table = pd.DataFrame(found[:count], columns=["path", "links", "loss"])
    return table.astype({"links": int, "loss": float}).set_index("path")
