"""A shock's path through the economy, one link a round."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from macrofin.arrays import Array, column
from macrofin.display import numbers
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.display.notes import (
    Note,
)
from macrofin.display.result import Result, noted
from macrofin.engine.valuation import Valuation, state_of, total_assets
from macrofin.engine.volatility import Derivation
from macrofin.model import fields
from macrofin.model.economy import columns_in, notes_on
from macrofin.results.indicators import INDICATORS, indicator
from macrofin.results.tables import Valued, named_rows, result_table, row_index, stacked_table

_ARRIVED = 1e-6  # relative distance from the solution
_MOST_COLUMNS, _FIRST_ROUNDS = 5, 12


@frozen(eq=False, repr=False)
class Trace(Result):
    """The three tables, round by round. Round 0 is the base, and round 1 the direct hit.

    Between the equilibria, a sector's assets lag the prices of what it holds by one round.

    Attributes:
        sectors, debts, guarantees: As in `Solution`, with `round` leading the index.
        rounds: The last round.
        arrived: Whether that round is within a millionth of the solution.
        notes: Those of the solution.
    """

    sectors: pd.DataFrame
    debts: pd.DataFrame
    guarantees: pd.DataFrame
    rounds: int
    arrived: bool
    notes: tuple[Note, ...]
    _horizon: float

    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: getattr(self, name) for name in INDICATORS}

    def _blocks(self) -> list[Block]:
        rounds = numbers.counted(self.rounds, "round")
        verdict = f"The shock has run its course after {rounds}."
        if not self.arrived:
            verdict = (
                f"After {rounds} the path has not reached the solution. Either it needs more, or "
                "from this base it leads to another equilibrium."
            )
        blocks: list[Block] = [Paragraph(f"{verdict} Round 0 is the base."), *noted(self.notes)]
        for title, values in {
            "Total assets": self.sectors["total_assets"],
            "Equity": self.sectors["equity"],
            "Guarantees": self.guarantees["value"],
        }.items():
            paths = by_round(values).reindex(range(self.rounds + 1), fill_value=0.0)
            blocks += grid(f"{title} by round", movers(paths), numbers.number)
        return blocks


def movers(paths: pd.DataFrame) -> pd.DataFrame:
    """The first rounds and the last, for the columns that move most."""
    swing = paths.max() - paths.min()
    moving = swing[swing > _ARRIVED * paths.abs().max()].nlargest(_MOST_COLUMNS).index
    shown = (paths.index <= _FIRST_ROUNDS) | (paths.index == paths.index.max())
    return paths.loc[shown, paths.columns.isin(moving)]


def by_round(values: pd.Series) -> pd.DataFrame:
    """A column of a trace, with a row for each round and a column for each sector or guarantee."""
    keys = values.index.to_frame(index=False)
    name = keys.iloc[:, 1]
    if "debtor" in keys:
        name = keys["guarantor"] + " to " + keys["debtor"] + ": " + keys["debt"]
    paths = (
        pd.Series(values.to_numpy()).groupby([keys["round"], name]).sum().unstack(fill_value=0.0)
    )
    return paths[name.unique()]


def trace(solution: Valued, base: Valued, max_rounds: int) -> Trace:
    """Iterate plainly from the base's prices under the shocked economy's inputs."""
    max_rounds = fields.whole(1, 100_000)(max_rounds, "max_rounds")
    goal = solution._valuation
    size = np.abs(goal.state) + _ARRIVED * state_of(
        goal.assets, -goal.assets[goal.network.promise_sector]
    )
    path, arrived = [], False
    for valuation in islice(rounds_from(base, solution), max_rounds):
        path.append(valuation)
        close = np.abs(valuation.state - goal.state) <= _ARRIVED * size
        alike = np.allclose(valuation.inputs.volatility, goal.inputs.volatility, rtol=_ARRIVED)
        if arrived := bool(close.all() and alike):
            break
    inputs = evolve(goal.inputs, volatility=np.hstack([each.inputs.volatility for each in path]))
    together = Valuation(inputs, np.hstack([each.state for each in path]))
    layout = columns_in(solution.economy).layout
    labels = pd.DataFrame({"round": np.arange(1, len(path) + 1)})
    tables = {}
    for name in INDICATORS:
        first = result_table(base._valuation, columns_in(base.economy).layout, name)
        later = stacked_table(together, layout, name, labels).reset_index()
        rows = pd.concat([first.reset_index().assign(round=0), later])
        keys = ["round", *first.index.names]
        tables[name] = rows.drop(columns=keys).set_axis(
            named_rows({k: rows[k].to_numpy() for k in keys})
        )
    return Trace(
        **tables,
        rounds=len(path),
        arrived=arrived,
        notes=notes_on(solution.economy),
        horizon=solution.economy.horizon,
    )


def carried_over(
    base: Valued, solution: Valued, table: str, values: Array, otherwise: float
) -> Array:
    """Values for the rows of one of the base's tables, moved to the rows of the solution's."""
    old, new = (columns_in(each.economy).layout for each in (base, solution))
    if old is new:
        return values
    series = pd.Series(values[:, 0], index=row_index(old, table))
    return column(series.reindex(row_index(new, table), fill_value=otherwise))


def rounds_from(base: Valued, solution: Valued) -> Iterator[Valuation]:
    """Rounds 1, 2, ... In the first, holdings and promises are still at the base's values."""
    before, inputs = base._valuation, solution._valuation.inputs
    columns = columns_in(solution.economy)

    carried = partial(carried_over, base, solution)

    assets = total_assets(
        inputs, carried("debts", before.debt_price, 1.0), carried("sectors", before.equity, 0.0)
    )
    promised = carried("guarantees", before.promised, 0.0)
    state = state_of(assets, inputs.network.promise_guarantees @ promised)
    inherited = carried("sectors", before.inputs.volatility, 0.0)
    volatility = np.where(np.isnan(columns.volatility), inherited, columns.volatility)
    derivation = Derivation(columns, solution.economy.correlation)
    while True:
        volatility = derivation.volatility(Valuation(evolve(inputs, volatility=volatility), state))
        valuation = Valuation(evolve(inputs, volatility=volatility), state)
        yield valuation
        state = valuation.next_state


def losses_by_stage(base: Valued, shocked: Valued) -> pd.DataFrame:
    """Each sector's loss of net worth in round 1 of a trace, in round 2, and in all later ones."""
    start = indicator(base._valuation, "sectors", "net_worth")
    rounds = [*islice(rounds_from(base, shocked), 2), shocked._valuation]
    path = [carried_over(base, shocked, "sectors", start, 0.0)]
    path += [indicator(at, "sectors", "net_worth") for at in rounds]
    names = columns_in(shocked.economy).layout.index
    return pd.DataFrame(
        -np.diff(np.hstack(path)), names, ["direct", "second_round", "later_rounds"]
    )
