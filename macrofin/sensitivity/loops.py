"""The loop gain, and the loops that carry it."""

import numpy as np
import pandas as pd
from attrs import frozen
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, eigs

from macrofin.arrays import Array, Sparse
from macrofin.display import numbers
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.display.notes import (
    Note,
)
from macrofin.display.result import Result, noted
from macrofin.engine.jacobians import jacobian
from macrofin.model.economy import columns_in
from macrofin.results.solution import Solution, valuation_of

_LARGEST_DENSE = 200


@frozen(eq=False, repr=False)
class LoopGain(Result):
    """How much of a small loss is still going round, for each link that it crosses.

    Attributes:
        gain: The Jacobian's spectral radius: 0 without feedback, and near 1 close to a spiral.
        loops: For each group that feeds back on itself, its `gain`, how many `sectors` it has,
            and its `strongest_cycle`, in the direction that losses travel.
        notes: Those of the solution.
    """

    gain: float
    loops: pd.DataFrame
    notes: tuple[Note, ...]

    def __float__(self) -> float:
        return self.gain

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"loops": self.loops}

    def _blocks(self) -> list[Block]:
        if self.loops.empty:
            verdict = "The loop gain is 0: no loss comes back to where it started."
            return [Paragraph(verdict), *noted(self.notes)]
        shown = self.loops.assign(strongest_cycle=self.loops["strongest_cycle"].map(_abridged))
        verdict = (
            f"The loop gain is {numbers.number(self.gain, 3)}, where 1 would be a spiral. The "
            f"strongest cycle is {shown['strongest_cycle'].iloc[0]}."
        )
        return [
            Paragraph(verdict),
            *noted(self.notes),
            *grid("Loops", shown if len(shown) > 1 else shown[:0]),
        ]


def _abridged(cycle: str) -> str:
    names = cycle.split(" -> ")
    if len(names) > 9:
        names[6:-2] = [f"({len(names) - 8:,} more)"]
    return " -> ".join(names)


def loop_gain(solution: Solution) -> LoopGain:
    """The strength of feedback at a solution, with any derived volatilities held still.

    Returns:
        A `LoopGain`, with the `gain` and a table of `loops`.

    Example:
        >>> economy = mf.load("sovereign-bank-loop").economy
        >>> round(mf.loop_gain(mf.solve(economy)).gain, 3)
        0.487
    """
    at, names = valuation_of(solution), columns_in(solution.economy).layout.names
    slopes = jacobian(at)
    slopes.eliminate_zeros()
    owner = at.network.state_sector
    _, group = connected_components(slopes, connection="strong")
    looping = np.flatnonzero((np.bincount(group)[group] > 1) | (slopes.diagonal() > 0))
    rows = []
    for members in pd.Series(looping).groupby(group[looping]).indices.values():
        members = looping[members]
        block = slopes[members][:, members]
        (gain, size), (_, influence) = _dominant(block), _dominant(block.T)
        cycle = [
            names[sector] for sector in owner[members[_strongest_cycle(block, size, influence)]]
        ]
        rows.append((gain, len(set(owner[members])), " -> ".join([*cycle, cycle[0]])))
    loops = pd.DataFrame(rows, columns=["gain", "sectors", "strongest_cycle"])
    loops = loops.sort_values("gain", ascending=False, ignore_index=True)
    return LoopGain(float(loops["gain"].max()) if rows else 0.0, loops, solution.notes)


def _dominant(block: Sparse) -> tuple[float, Array]:
    """The largest eigenvalue of a non-negative matrix, and its vector."""
    if block.shape[0] <= _LARGEST_DENSE:
        values, vectors = np.linalg.eig(block.toarray())
    else:
        start = np.ones(block.shape[0])
        try:
            values, vectors = eigs(block, k=1, which="LR", v0=start, maxiter=50)
        except ArpackError:  # a long ring has many eigenvalues of about the same size
            above = 1.001 * min(block.sum(axis=0).max(), block.sum(axis=1).max())
            values, vectors = eigs(block.tocsc(), k=1, sigma=above, v0=start)
    top = values.real.argmax()
    return float(values[top].real), np.abs(vectors[:, top])


def _strongest_cycle(block: Sparse, size: Array, influence: Array) -> list[int]:
    """Follow the link that the gain depends on most, from where it is largest, until it closes."""
    onward = (sparse.diags_array(influence + 1e-300) @ block).tocsc().argmax(axis=0)
    visited: dict[int, int] = {}
    at = int((size * influence).argmax())
    while at not in visited:
        visited[at] = len(visited)
        at = int(np.ravel(onward)[at])
    cycle = list(visited)[visited[at] :]
    first = cycle.index(min(cycle))
    return cycle[first:] + cycle[:first]
