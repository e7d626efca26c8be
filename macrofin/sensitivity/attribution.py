"""Where a shock's effect came from, and who bears it."""

import heapq
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from macrofin.arrays import Array, column, ratio
from macrofin.display import numbers
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.display.notes import (
    WARNING,
    Note,
)
from macrofin.display.progress import working
from macrofin.display.result import Result, noted
from macrofin.engine.valuation import Valuation, holding_values, state_of
from macrofin.errors import InputError, listing
from macrofin.model import fields
from macrofin.model.economy import Economy, columns_in, sales_in
from macrofin.model.markets import Sale
from macrofin.model.sectors import EQUITY
from macrofin.results.indicators import indicator
from macrofin.results.solution import Solution, as_solution, solve, valuation_of
from macrofin.results.tables import named_rows, row_index
from macrofin.results.trace import carried_over, rounds_from
from macrofin.shocks.prices import RateChange

_STAGED = ("total_assets", "equity", "debt_value", "guarantees_written")
_AS_IN_FINDINGS = {"first_round": "second_round", "feedback": "later_rounds"}
_EXPLORED_PER_PATH = 50


@frozen(eq=False, repr=False)
class Attribution(Result):
    """A shock's effect, taken apart three ways. A gain is a negative loss.

    Attributes:
        direct_loss: The fall in all own assets, less what was paid out to creditors outside in
            withdrawals, plus the value of any holdings that were sold or marked down.
        stages: By figure and sector, the change that is `direct`, that comes in the
            `first_round` across one link, and that is `feedback`: all later rounds.
        bearers: The `loss` that ends with each claim's "outside holders", with a "guarantor"
            (the part of those holders' loss that its guarantees cause), less any rise in a
            "default loss", which holders lose on top of the shock. It sums to `direct_loss`.
        paths: The largest paths, with the `loss` that crosses the last link of each.
    """

    direct_loss: float
    stages: pd.DataFrame
    bearers: pd.DataFrame
    paths: pd.DataFrame
    _rounding: float
    _solution: Solution
    _base: Solution

    @property
    def notes(self) -> tuple[Note, ...]:
        """Where the shock misleads, each with its remedy."""
        solutions = self._solution, self._base
        return (
            *self._solution.compare(self._base).notes,
            *repayment_notes(*solutions, is_netted=True),
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"stages": self.stages, "bearers": self.bearers, "paths": self.paths}

    def _blocks(self) -> list[Block]:
        losses, moved = self._visible(self.bearers["loss"]), self._visible(self.stages["total"])
        parts = self._visible(self.bearers["loss"].groupby("bearer").sum())
        holders, guarantors, spared = (
            parts.get(name, 0.0) for name in ("outside holders", "guarantor", "default loss")
        )
        direct = self.direct_loss if abs(self.direct_loss) > self._rounding else 0.0
        has_sales = bool(_sales_between(self._solution, self._base))
        what = "Apart from what is repaid, assets" if has_sales else "Own assets"
        verdict = (
            f"{what} {_lose(direct)}. Outside holders {_lose(holders)} directly, and "
            f"{_lose(guarantors)} through guarantees."
        )
        if spared:
            way = "rise" if spared < 0 else "fall"
            verdict += f" That counts default losses, which {way} by {numbers.number(abs(spared))}."
        stages = self.stages.loc[moved.index].where(lambda x: x.abs() > self._rounding, 0)
        return [
            Paragraph(verdict),
            *noted(self.notes),
            *grid("Who bears the loss", losses.to_frame()),
            *grid("Changes by stage", stages.rename(columns=_AS_IN_FINDINGS)),
            *grid("Largest paths", self.paths[self.paths["loss"].abs() > self._rounding]),
        ]

    def _visible(self, values: pd.Series) -> pd.Series:
        """The values that are more than rounding, largest first."""
        values = values[values.abs() > self._rounding]
        return values.iloc[np.argsort(-values.abs().to_numpy(), kind="stable")]


def borne_losses(attribution: Attribution) -> pd.Series:
    """What outside holders lose, with default losses left in."""
    return attribution.bearers["loss"].drop("default loss", level="bearer", errors="ignore")


def _lose(loss: float) -> str:
    return f"{'gain' if loss < 0 else 'lose'} {numbers.number(abs(loss))}"


@working("Tracing the loss")
def attribute(solution: Solution, base: Solution, *, max_paths: int = 10) -> Attribution:
    """Split the change from `base` by stage, by who bears it, and by path.

    Args:
        solution: After the shock.
        base: Before it, with the same sectors.
        max_paths: How many paths to rank. Default 10.

    Returns:
        An `Attribution`, with the tables `stages`, `bearers` and `paths`.

    Example:
        >>> economy = mf.load("three-sector").economy
        >>> shocked = mf.solve(economy.apply(mf.AssetFall("firms", amount=40)))
        >>> print(mf.attribute(shocked, mf.solve(economy)).bearers["loss"].sum().round(6))
        40.0
    """
    names = as_solution(solution, "solution").sectors.index
    if set(names) != set(as_solution(base, "base").sectors.index):
        raise InputError("the two solutions must have the same sectors")
    max_paths = fields.whole(1, 10_000)(max_paths, "max_paths")
    given, solution = solution, _with_withdrawn_guarantees(solution, base)
    after = valuation_of(solution)
    direct, first = islice(rounds_from(base, solution), 2)
    stages = {}
    for name in _STAGED:
        path = [column(base.sectors[name][names])]
        path += [indicator(at, "sectors", name) for at in (direct, first, after)]
        steps = np.diff(np.hstack(path), axis=1)
        stages[name] = pd.DataFrame(steps, names, ["direct", "first_round", "feedback"])
        stages[name]["total"] = steps.sum(axis=1)
    # The solver's error, in the sectors that moved at all.
    sizes = solution.sectors["total_assets"][stages["total_assets"]["total"] != 0]
    largest = max(table["total"].abs().max() for table in stages.values())
    return Attribution(
        rounding=max(1e-11 * sizes.to_numpy().max(initial=0), 1e-7 * largest),
        direct_loss=float(fall_in_assets(given, base).sum()),
        stages=pd.concat(stages, names=["figure"]),
        bearers=_bearers(
            solution, base, _passed_outside(given, base).groupby(["sector", "claim"]).sum()
        ),
        paths=largest_paths(direct, solution, base, max_paths),
        solution=given,
        base=base,
    )


def _with_withdrawn_guarantees(solution: Solution, base: Solution) -> Solution:
    """The same values, with those guarantees kept at no coverage, so that their fall is seen."""
    kept, debts = set(solution.guarantees.index), set(solution.debts.index)
    withdrawn = [
        evolve(link, coverage=0)
        for link in base.economy.guarantees
        if (link.debtor, link.debt) in debts
        and (link.guarantor, link.debtor, link.debt) not in kept
    ]
    if not withdrawn:
        return solution
    economy = evolve(solution.economy, guarantees=[*solution.economy.guarantees, *withdrawn])
    return solve(economy, equilibrium=solution.equilibrium)


def outside_shares(at: Valuation) -> tuple[Array, Array]:
    """The share of each debt, and of each equity, that no sector holds."""
    network, inputs = at.network, at.inputs
    amounts = column(network.debt_amounts.sum(axis=0)) * inputs.face_price
    debts = 1 - column(network.debt_shares.sum(axis=0)) - ratio(amounts, inputs.default_free)
    equity = 1 - column(network.equity_shares.sum(axis=0))
    return np.where(debts > 1e-12, debts, 0), np.where(equity > 1e-12, equity, 0)


def fall_in_assets(solution: Solution, base: Solution) -> pd.Series:
    """Each sector's fall in own assets, plus the holdings that it gave up, less what it repaid.

    What it repaid to other sectors is a rise in their own assets, so that cancels in the sum.
    """
    fall = base.sectors["own_assets"] - solution.sectors["own_assets"]
    traded = _passed_outside(solution, base).groupby("party").sum()
    return fall + traded.reindex(fall.index, fill_value=0.0)


def _passed_outside(solution: Solution, base: Solution) -> pd.Series:
    """By party and claim: the holdings that went outside in forced sales, less the cash repaid.

    Outside holders have more claims for the first, and fewer for the second, and neither is a gain
    or a loss of theirs.
    """
    keys, values = [np.zeros((3, 0), dtype=object)], [np.zeros(0)]
    for sale, sign in _sales_between(solution, base):
        layout, held = sale.layout, sale.layout.holdings
        sectors = np.array(layout.names, dtype=object)
        claims = np.array([*layout.debts.names, EQUITY], dtype=object)  # NO_DEBT picks equity
        debtors = sectors[layout.debts.owner]
        keys += [
            np.stack([sectors[held.holder], sectors[held.issuer], claims[held.debt]]),
            np.stack([debtors, debtors, claims[:-1]]),
        ]
        values += [sign * sale.passed_outside, -sign * sale.paid_outside]
    rows = named_rows(dict(zip(["party", "sector", "claim"], np.hstack(keys), strict=True)))
    return pd.Series(np.concatenate(values), rows)


def _sales_between(solution: Solution, base: Solution) -> list[tuple[Sale, int]]:
    """Each forced sale that only one of them has had, with -1 for the base's."""
    ours, theirs = sales_in(solution.economy), sales_in(base.economy)
    return [*((x, 1) for x in ours if x not in theirs), *((x, -1) for x in theirs if x not in ours)]


def _retired(solution: Solution, base: Solution) -> pd.Series:
    """The default-free value of each of the solution's debts that was repaid in between."""
    retired = 0 * solution.debts["default_free"]
    for sale, sign in _sales_between(solution, base):
        each = pd.Series(sale.retired, row_index(sale.layout, "debts"))
        retired += sign * each.reindex(retired.index, fill_value=0.0)
    return retired


def _held_outside(solution: Solution, debt_value: Array, equity: Array) -> pd.Series:
    debt_share, equity_share = outside_shares(valuation_of(solution))
    claims = [*solution.debts.index, *((name, EQUITY) for name in solution.sectors.index)]
    values = np.concatenate([debt_share * debt_value, equity_share * equity])[:, 0]
    return pd.Series(values, pd.MultiIndex.from_tuples(claims, names=["sector", "claim"]))


def _bearers(solution: Solution, base: Solution, passed_outside: pd.Series) -> pd.DataFrame:
    before, after = valuation_of(base), valuation_of(solution)
    loss = _held_outside(base, before.debt_value, before.equity).sub(
        _held_outside(solution, after.debt_value, after.equity), fill_value=0
    )
    loss += passed_outside.reindex(loss.index, fill_value=0.0)
    # What each guarantor's claims would be worth now, had its promises stayed as they were.
    promised = carried_over(base, solution, "guarantees", before.promised, 0.0)
    promises = after.network.promise_guarantees @ promised
    spared = Valuation(after.inputs, state_of(after.assets, promises))
    paid = (spared.layers.paid - after.layers.paid)[after.network.debt_layer]
    # Where its own debts are guaranteed, that part of the loss passes on to their guarantor.
    if_spared = evolve(after.promises, layers=spared.layers)
    passed_on = (after.promises.per_unit - if_spared.per_unit) * after.honoured
    paid = paid - after.network.debt_guarantees @ passed_on
    as_guarantor = _held_outside(
        solution, after.inputs.default_free * paid, spared.equity - after.equity
    )
    # A default loss comes on top of the shock, so it is set against the holders' losses.
    fall = base.sectors["default_loss"] - solution.sectors["default_loss"]
    parts = {
        "outside holders": loss.sub(as_guarantor, fill_value=0),
        "guarantor": as_guarantor[
            as_guarantor.index.isin(solution.guarantees.index.unique("guarantor"), level=0)
        ],
        "default loss": fall.set_axis(
            pd.MultiIndex.from_product([fall.index, [""]], names=loss.index.names)
        )[fall.to_numpy() != 0],
    }
    table = pd.concat(parts, names=["bearer"]).rename("loss").reset_index()
    return table[["loss"]].set_axis(named_rows(dict(table.iloc[:, :3].items())))


def _links(at: Valuation, solution: Solution, base: Solution) -> pd.Series:
    """The loss that has crossed from each sector to each other one, between the base and `at`."""
    layout, before = columns_in(solution.economy).layout, valuation_of(base)
    holdings, guarantees = layout.holdings, layout.guarantees
    carried = partial(carried_over, base, solution)
    # A change in the rate moves a marked debt's amounts, those held too, and not their price.
    years = columns_in(solution.economy).years_of_rate_risk()[1]
    repricing = np.exp(years * (base.economy.rate - solution.economy.rate))
    # What was repaid is no loss. A write-down is one, though it has shrunk the amounts held.
    safe = carried("debts", before.inputs.default_free, 0.0) - column(_retired(solution, base))
    face_price = carried("debts", before.inputs.face_price, 0.0) / repricing
    held_before = ratio(safe, face_price), ratio(at.inputs.default_free, at.inputs.face_price)
    old_prices = (
        carried("sectors", before.equity, 0.0),
        safe,
        face_price * np.maximum(ratio(*held_before, 1.0), 1),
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


def repayment_notes(
    solution: Solution, base: Solution, *, is_netted: bool = False
) -> tuple[Note, ...]:
    """A note on the sectors whose own assets and whose debts have both shrunk since the base.

    With `is_netted`, what was repaid in forced sales has been allowed for, and needs no note.
    """
    repriced = RateChange(to=solution.economy.rate)(base.economy)
    before = _amounts(repriced)
    has_shrunk = (_amounts(solution.economy).loc[before.index] < before * (1 - 1e-9)).all(axis=1)
    for sale, _ in _sales_between(solution, base) if is_netted else ():
        has_shrunk &= ~before.index.isin(sale.layout.index[sale.repaid > 0])
    if not has_shrunk.any():
        return ()
    return (
        Note(
            f"The debts of {listing(before.index[has_shrunk])} have shrunk along with own assets. "
            "Whatever was repaid counts as a loss here, though creditors were paid it; the "
            "change in net worth leaves it out.",
            "repayment_counts_as_loss",
            WARNING,
        ),
    )


def _amounts(economy: Economy) -> pd.DataFrame:
    columns = columns_in(economy)
    layout = columns.layout
    amounts = {
        "assets": layout.assets.by_owner @ columns.asset_value[:, 0],
        "debts": layout.debts.by_owner @ columns.principal[:, 0],
    }
    return pd.DataFrame(amounts, layout.index)
