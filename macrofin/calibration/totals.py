"""A matrix of who lends to whom, rebuilt from its row and column totals."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from macrofin.arrays import Array, Mask, first_where, ratio
from macrofin.display.progress import working
from macrofin.errors import ConvergenceError, InputError, listing, unknown
from macrofin.model import fields
from macrofin.model.broadcasting import Numbers, as_floats, broadcast_with_gaps, refuse_rows
from macrofin.model.fields import AMOUNT

MOST_PARTIES = 3000
_MARGIN_ERROR = 1e-10  # relative to each total
_ROUNDING = 1e-13


@working("Rebuilding the matrix")
def rebuild_matrix(
    *,
    lent: Numbers,
    owed: Numbers,
    known: pd.DataFrame | None = None,
    method: Literal["maximum_entropy", "sparse"] = "maximum_entropy",
) -> pd.DataFrame:
    """A matrix with these totals and a zero diagonal. Its rows lend, and its columns owe.

    Args:
        lent: What each party lends to the others, by name or in order, in any money unit.
        owed: What each owes them. The two must have the same sum.
        known: Cells to keep, with rows that lend, and NaN elsewhere. Default: none.
        method: "maximum_entropy", the default, spreads the totals as evenly as they allow.
            "sparse" uses about as few links as it can: two for each party.

    Returns:
        The amounts, with a row for each `holder` and a column for each `issuer`.

    Example:
        >>> matrix = mf.rebuild_matrix(lent={"A": 4, "B": 5, "C": 3}, owed={"A": 5, "B": 3, "C": 4})
        >>> matrix.loc["A"].round(2).to_dict()
        {'A': 0.0, 'B': 1.91, 'C': 2.09}
    """
    fields.one_of("maximum_entropy", "sparse")(method, "method")
    names, totals = broadcast_with_gaps(lent=lent, owed=owed)
    fields.refuse_repeats(names, "party")
    fields.whole(1, MOST_PARTIES)(len(names), "the number of parties")
    if names.nlevels > 1:
        raise InputError("each party needs one name, and not an index of several levels")
    for side, values in totals.items():
        refuse_rows(AMOUNT, values, side, names)
        if np.isnan(values).any():
            raise InputError(f"{side} is missing for {listing(names[np.isnan(values)])}")
    lends, owes = totals["lent"].sum(), totals["owed"].sum()
    if abs(lends - owes) > _MARGIN_ERROR / 10 * max(lends, owes):
        raise InputError(
            f"the totals disagree: {lends:.12g} is lent and {owes:.12g} is owed; scale one side, "
            f"or add a party for the difference of {abs(lends - owes):.6g}"
        )
    cells = _known_cells(known, names)
    free, fixed = np.isnan(cells), np.nan_to_num(cells)
    rows = _left(totals["lent"], fixed.sum(axis=1), names, "lent")
    columns = _left(totals["owed"], fixed.sum(axis=0), names, "owed")
    # The largest party takes up the rounding in the sums, where it matters least.
    columns[columns.argmax()] = max(columns.max() + rows.sum() - columns.sum(), 0)
    flow = _any_matrix(rows, columns, free, names)
    if method == "maximum_entropy":
        # A debt that nothing reached is lost in the rounding of larger ones.
        flow = _even_matrix(rows, columns * flow.any(axis=0), _usable(flow, free))
    return pd.DataFrame(fixed + flow, names.rename("holder"), names.rename("issuer"))


def _known_cells(known: Any, names: pd.Index) -> Array:
    cells = np.full((len(names),) * 2, np.nan)
    if isinstance(known, pd.DataFrame):
        for axis in known.axes:
            fields.refuse_repeats(axis, "known party")
            if strangers := list(axis.difference(names)):
                raise unknown("party", strangers[0], map(str, names))
        known = known.reindex(index=names, columns=names)
    if known is not None:
        if as_floats(known, "known").shape != cells.shape:
            raise InputError("known must have a row and a column for each party")
        cells = as_floats(known, "known")
    if fault := first_where(AMOUNT.excludes(cells)):
        row, column = fault
        AMOUNT(cells[row, column], f"what {names[row]} lends to {names[column]}")
    if fault := first_where(np.diag(cells) > 0):
        at = fault[0]
        raise InputError(f"{listing([names[at]])} is known to lend to itself; net that first")
    np.fill_diagonal(cells, 0)
    return cells


def _left(totals: Array, fixed: Array, names: pd.Index, side: str) -> Array:
    if fault := first_where(fixed > totals * (1 + _ROUNDING)):
        at = fault[0]
        raise InputError(
            f"the known cells {side} by {listing([names[at]])} sum to {fixed[at]:.12g}, past its "
            f"total of {totals[at]:.12g}"
        )
    return np.where(totals - fixed > _ROUNDING * totals, totals - fixed, 0.0)


def _moves(flow: Array, free: Mask) -> Any:
    """Lenders, then borrowers: more can go along any free cell, and back along any used one."""
    return sparse.block_array(
        [[None, sparse.csr_array(free)], [sparse.csr_array(flow.T > 0), None]], format="csr"
    )


def _any_matrix(rows: Array, columns: Array, free: Mask, names: pd.Index) -> Array:
    """Fill greedily, then reroute what is left over: a maximum flow, with few links."""
    size = len(rows)
    flow, to_lend, to_borrow = np.zeros(free.shape), rows.copy(), columns.copy()

    def place(lender: int, borrower: int, amount: float) -> None:
        for left, total, at in ((to_lend, rows, lender), (to_borrow, columns, borrower)):
            left[at] = left[at] - amount if left[at] - amount > _ROUNDING * total[at] else 0.0

    # Small lenders go first, so that the rounding ends up with the large ones.
    for lender in np.argsort(rows, kind="stable").tolist():
        while to_lend[lender] and (room := to_borrow * free[lender]).any():
            exact = np.abs(room - to_lend[lender]) <= _ROUNDING * room
            borrower = int(exact.argmax() if exact.any() else room.argmax())
            flow[lender, borrower] = min(to_lend[lender], room[borrower])
            place(lender, borrower, flow[lender, borrower])
    for lender in np.flatnonzero(to_lend).tolist():
        while to_lend[lender] and to_borrow.any():
            reached, parent = breadth_first_order(_moves(flow, free), lender)
            borrowers = reached[reached >= size] - size
            if not to_borrow[borrowers].any():
                if to_lend[lender] <= _MARGIN_ERROR * rows[lender]:
                    break
                lenders = reached[reached < size]
                raise InputError(
                    f"the totals cannot be met: {listing(names[lenders])} must lend "
                    f"{rows[lenders].sum():.12g} in free cells, and those whom they may lend to "
                    f"owe only {columns[borrowers].sum():.12g}"
                )
            path = [int(borrowers[to_borrow[borrowers] > 0][0]) + size]
            while path[-1] != lender:
                path.append(parent[path[-1]])
            takers, givers = np.array(path[0::2]) - size, np.array(path[1::2])
            undone = givers[:-1], takers[1:]
            amount = min(to_lend[lender], to_borrow[takers[0]], *flow[undone])
            flow[givers, takers] += amount
            flow[undone] = np.where(
                flow[undone] > amount * (1 + _ROUNDING), flow[undone] - amount, 0
            )
            place(lender, int(takers[0]), amount)
    return flow


def _usable(flow: Array, free: Mask) -> Mask:
    """The cells that are positive in some solution. Scaling never quite zeroes the rest."""
    _, group = connected_components(_moves(flow, free), connection="strong")
    return np.asarray(free & (group[: len(flow), None] == group[len(flow) :]))


def _even_matrix(rows: Array, columns: Array, usable: Mask) -> Array:
    """Scale rows and columns in turn, with Newton steps where that is slow."""
    matrix = usable * rows[:, None] * ratio(columns, columns.sum())
    for sweep in range(2000):
        matrix *= ratio(rows, matrix.sum(axis=1))[:, None]
        sums = matrix.sum(axis=0)
        error = np.abs(ratio(sums, columns, 1.0) - 1).max()
        if error <= _MARGIN_ERROR / (100 if sweep < 200 else 1):
            return np.asarray(matrix)
        if sweep < 50 or sweep % 5:
            matrix *= ratio(columns, sums)
        else:
            # How the column sums move with the columns' log factors, once rows are rescaled.
            slopes = np.diag(sums) - matrix.T @ ratio(matrix, rows[:, None])
            step = np.linalg.lstsq(
                ratio(slopes, columns[:, None]), ratio(columns - sums, columns), 1e-13
            )[0]
            matrix *= np.exp(step / max(np.abs(step).max(), 1))
    raise ConvergenceError(f"the totals were still off by {error:.2g} of their size", error)
