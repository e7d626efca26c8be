"""Many shocks, solved as one batch, or followed one by one through rules of behaviour."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import groupby
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from attrs import frozen

from macrofin.arrays import Array, Index
from macrofin.display.blocks import row_label
from macrofin.display.notes import (
    WARNING,
    Note,
    announcing,
    recorded,
)
from macrofin.engine.equilibrium import Search, chunks, find_equilibrium, structure_of
from macrofin.engine.parallel import in_order
from macrofin.errors import InputError, listing, located
from macrofin.feedback.spiral import AnyRule, checked_rules, spiral
from macrofin.model import fields
from macrofin.model.cautions import cautions
from macrofin.model.columns import Columns
from macrofin.model.economy import AnyShock, Economy, columns_in, notes_on
from macrofin.model.risks import Correlation
from macrofin.results.indicators import INDICATORS
from macrofin.results.solution import valuation_of
from macrofin.results.tables import named_rows, row_index, stacked_table
from macrofin.shocks.interface import batched_by, callables, varied_number

if TYPE_CHECKING:
    from distributed import Client

MOST_ROWS = 20_000_000
_SPIRALS_IN_A_JOB = 8

_Piece = tuple[Columns, Correlation, pd.DataFrame]


@frozen(eq=False)
class _Axis:
    """Alternative shocks. `sizes` is set where they can be applied as one batch."""

    shocks: Sequence[Any]
    labels: np.ndarray
    sizes: Array | None


class _Done(NamedTuple):
    """What one job gives: its tables, and what is to be said of them."""

    tables: list[pd.DataFrame]
    notes: set[Note]
    horizons: set[float]
    unsettled: list[str]


@announcing
def sweep(
    economy: Economy,
    axes: Mapping[str, Sequence[AnyShock] | Mapping[Hashable, AnyShock] | pd.Series],
    *,
    paired: bool = False,
    table: Literal["sectors", "debts", "guarantees"] = "sectors",
    equilibrium: Literal["best", "worst"] = "best",
    executor: "Executor | Client | None" = None,
    feedback: AnyRule | Sequence[AnyRule] = (),
) -> pd.DataFrame:
    """Solve the economy under each combination of shocks.

    Args:
        economy: What to shock.
        axes: By name, the shocks to try, applied in this order. Shocks of one class
            that differ in one number are labelled by it, any other list by position, and a
            mapping or a Series by its keys.
        paired: Whether to take the axes in step, as a sample, and not as a grid. Default no.
        table: The table of `Solution` to return. Default "sectors".
        equilibrium: Default "best".
        executor: A `concurrent.futures` executor or a Dask client. Default: work here.
        feedback: Rules that answer each combination, as in `spiral`. A sector that fails has its
            row like any other, and a note names any that do not settle. Default: none.

    Returns:
        That table, with all its columns, and the axes leading its index.
        A sample is led by `draw`.

    Example:
        >>> economy = mf.load("three-sector").economy
        >>> falls = [mf.AssetFall("firms", amount=x) for x in (0, 40)]
        >>> mf.sweep(economy, {"fall": falls}, table="guarantees")["value"].round(2).tolist()
        [7.36, 13.3]
    """
    layout = columns_in(economy).layout
    fields.one_of(*INDICATORS)(table, "table")
    taken = {"draw", *INDICATORS[table], *row_index(layout, table).names}
    named = {}
    for name, shocks in fields.table(axes, "axes").items():
        if fields.label(name, "the name of each axis") in taken:
            raise InputError(f"the table has its own {name!r}; call the axis something else")
        named[name] = _axis(shocks, name)
    lengths = [len(axis.shocks) for axis in named.values()]
    if not lengths or (paired and len(set(lengths)) > 1):
        raise InputError("give at least one axis, and make paired axes equally long")
    cells = lengths[0] if paired else math.prod(lengths)
    rows = cells * max(len(row_index(layout, table)), 1)
    if rows > MOST_ROWS:
        raise InputError(f"the sweep would have {rows:,} rows, past the limit of {MOST_ROWS:,}")

    def cells_in(part: slice) -> tuple[list[tuple[_Axis, Index]], pd.DataFrame]:
        """Each axis with its pick for some cells, and those cells' labels."""
        cell = np.arange(part.start, part.stop)
        picks = [cell] * len(named) if paired else np.unravel_index(cell, lengths)
        labels = {name: named[name].labels[pick] for name, pick in zip(named, picks, strict=True)}
        members = pd.DataFrame(({"draw": cell} if paired else {}) | labels)
        return list(zip(named.values(), picks, strict=True)), members

    search, rules = Search(equilibrium=equilibrium), checked_rules(feedback)
    work: Callable[[Any], _Done]
    if rules:
        starts = range(0, cells, _SPIRALS_IN_A_JOB)
        parts = [slice(start, min(start + _SPIRALS_IN_A_JOB, cells)) for start in starts]
        work = partial(_follow, economy, rules, table, equilibrium)
        jobs: Iterator[Any] = (_shocks_of(*cells_in(part)) for part in parts)
    else:
        parts, work = chunks(cells, layout), partial(_solve, table, search)
        jobs = (_shocked(economy, *cells_in(part)) for part in parts)
    done = list(in_order(work, jobs, len(parts), "Sweeping", executor))
    whole = _joined([each for job in done for each in job.tables])
    notes = {*notes_on(economy), *(note for job in done for note in job.notes)}
    if unsettled := [cell for job in done for cell in job.unsettled]:
        told = (
            f"The feedback does not settle in {len(unsettled):,} of {cells:,} combinations: "
            f"{listing(unsettled)}. Their rows are the last round that could be solved, which may "
            "understate the loss; `spiral` says why."
        )
        notes.add(Note(told, "unsettled", WARNING))
    horizons = {horizon for job in done for horizon in job.horizons}
    if len(horizons) == 1:
        recorded(whole, horizon=horizons.pop())  # for a plot to state beside a probability
    return recorded(whole, made_by="sweep", notes=tuple(sorted(notes)))


def _axis(given: Any, name: str) -> _Axis:
    is_labelled = isinstance(given, Mapping | pd.Series)
    shocks = callables([x for _, x in given.items()] if is_labelled else given, f"axis {name!r}")
    if not shocks:
        raise InputError(f"axis {name!r} has no shocks")
    varied = varied_number(shocks)
    sizes = None if varied is None else np.array(list(map(attrgetter(varied), shocks)))
    labels: np.ndarray = np.arange(len(shocks)) if sizes is None else sizes
    if is_labelled:
        labels = pd.Series(list(given.keys())).to_numpy()
    return _Axis(shocks, labels, sizes if varied == batched_by(shocks[0]) else None)


def _shocks_of(
    picks: list[tuple[_Axis, Index]], members: pd.DataFrame
) -> tuple[list[list[AnyShock]], pd.DataFrame]:
    return [[axis.shocks[pick[at]] for axis, pick in picks] for at in members.index], members


def _shocked(
    economy: Economy, picks: list[tuple[_Axis, Index]], members: pd.DataFrame
) -> tuple[list[_Piece], set[Note]]:
    """The members as batches of columns, one for each run with the same links, and their notes."""
    notes = set[Note]()
    if all(axis.sizes is not None for axis, _ in picks):
        columns = columns_in(economy)
        for axis, pick in picks:
            columns, idle = axis.shocks[0]._at_sizes(columns, np.asarray(axis.sizes)[pick])
            notes.update(idle)
        notes.update(cautions(columns_in(economy), columns, is_recorrelated=False))
        return [(columns, economy.correlation, members)], notes
    each = (economy.apply(*shocks) for shocks in _shocks_of(picks, members)[0])
    pieces, start = [], 0
    for _, run in groupby(each, structure_of):
        alike = list(run)
        notes.update(*map(notes_on, alike))
        first, every = columns_in(alike[0]), [columns_in(one).numbers for one in alike]
        stacked = {name: np.hstack([numbers[name] for numbers in every]) for name in first.numbers}
        pieces.append(
            (first.replace(**stacked), alike[0].correlation, members[start:][: len(alike)])
        )
        start += len(alike)
    return pieces, notes


def _solve(table: str, search: Search, job: tuple[list[_Piece], set[Note]]) -> _Done:
    pieces, notes = job
    tables = [
        stacked_table(
            find_equilibrium(columns, correlation, search).valuation, columns.layout, table, members
        )
        for columns, correlation, members in pieces
    ]
    horizons = {x for columns, _, _ in pieces for x in np.unique(columns.horizon).tolist()}
    return _Done(tables, notes, horizons, [])


def _follow(
    economy: Economy,
    rules: Sequence[AnyRule],
    table: str,
    equilibrium: Literal["best", "worst"],
    job: tuple[list[list[AnyShock]], pd.DataFrame],
) -> _Done:
    """Rules answer one solution at a time, so each cell is a spiral of its own."""
    (cells, members), done = job, _Done([], set(), set(), [])
    for at, shocks in enumerate(cells):
        label = row_label(next(members[at : at + 1].itertuples(index=False, name=None)))
        with located(f"the combination {label}"):
            ending = spiral(economy, shocks, rules, equilibrium=equilibrium)
        after, member = ending.solution.economy, members[at : at + 1]
        layout = columns_in(after).layout
        done.tables.append(stacked_table(valuation_of(ending.solution), layout, table, member))
        # Who fails differs from one cell to the next, and the rows show it.
        done.notes.update(note for note in ending.solution.notes if note.code != "failed")
        done.horizons.add(after.horizon)
        done.unsettled.extend([] if ending.settled else [label])
    return done


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    tables = [table for table in tables if len(table)] or tables[:1]
    names = tables[0].index.names
    levels = {
        name: np.concatenate([t.index.get_level_values(name) for t in tables]) for name in names
    }
    return pd.concat(tables, ignore_index=True).set_axis(named_rows(levels))
