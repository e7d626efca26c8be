"""Array types and small helpers shared by the numeric code.

Arrays are shaped (rows, batch). With the batch last, picking rows copies whole blocks and a
sparse product needs no transpose. What is the same across the batch has a last axis of one.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Array: TypeAlias = NDArray[np.float64]
Index: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # a scipy.sparse.csr_array; SciPy ships no types

SPECK = 1e-140  # an amount that counts as nothing, and whose square still does not underflow

# Once glibc has freed a block this large, it stops handing smaller ones back to the system between
# rounds, which otherwise costs up to a third of the time. The block itself is never touched.
np.empty(30 * 2**20, dtype=np.uint8)


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: ArrayLike = 0.0) -> Array:
    """`top / bottom`, and `otherwise` where the bottom is zero."""
    with np.errstate(all="ignore"):
        quotient: Array = np.asarray(np.divide(top, bottom))
    divides = np.not_equal(bottom, 0)
    return quotient if divides.all() else np.where(divides, quotient, otherwise)


def patch(target: Array, mask: Mask, formula: Callable[..., Array], *arguments: Array) -> Array:
    """Overwrite `target` with `formula(*arguments)` where `mask` holds, computing only there.

    The target may have one more leading axis than the mask, for a formula with several results.
    """
    if mask.any():
        where, *given = np.broadcast_arrays(mask, *arguments)
        target[..., where] = formula(*(x[where] for x in given))
    return target


def first_where(mask: ArrayLike) -> tuple[int, ...]:
    """The position of the first true element, for an error to name. Empty if there is none."""
    mask = np.asarray(mask)
    return tuple(map(int, np.unravel_index(mask.argmax(), mask.shape))) if mask.any() else ()


def column(values: ArrayLike) -> Array:
    """The values as rows, the same across any batch."""
    return np.asarray(values, dtype=float).reshape(-1, 1)


def summing(group: Index, groups: int) -> Sparse:
    """The sparse matrix that adds each row into its group."""
    rows = len(group)
    return sparse.csr_array((np.ones(rows), (group, np.arange(rows))), shape=(groups, rows))


def as_rows(index: Index) -> Index | slice:
    """The index, or a slice that copies nothing if it picks the first rows in order."""
    return slice(len(index)) if np.array_equal(index, np.arange(len(index))) else index


def take_batch(values: Array, batch: Index | slice) -> Array:
    """Some members of the batch. What they all share stays shared."""
    if values.shape[-1] == 1:
        return values
    if isinstance(batch, slice):
        return np.ascontiguousarray(values[:, batch])
    return values.take(batch, axis=1, mode="wrap")  # a sixth quicker than checking each index


def first_true(
    holds: Callable[[Array], Mask],
    low: Array | float,
    high: Array | float,
    *,
    scan: int = 1,
    cuts: int = 2,
    bits: int = 60,
    otherwise: ArrayLike = np.nan,
) -> Array:
    """For each element, the first point from `low` to `high` at which `holds` does.

    The range is scanned in `scan` even steps. The first step that turns is then cut into `cuts`
    pieces, again and again, down to `2**-bits` of the range. With the defaults this is bisection.

    Args:
        holds: Takes the points to try along one more leading axis, so that they make one batch.
        low, high: The ends of each element's range.
        scan, cuts, bits: As above.
        otherwise: The answer where it holds at no point of the scan.
    """
    points = np.linspace(low, high, scan + 1)
    found = holds(points)
    first = found.argmax(axis=0)
    end = np.take_along_axis(points, first[None], axis=0)[0]
    width = (first > 0) * (points[-1] - points[0]) / scan
    behind = np.arange(cuts - 1, 0, -1).reshape(-1, *[1] * end.ndim)
    for _ in range(math.ceil((bits - math.log2(scan)) / math.log2(cuts)) if width.any() else 0):
        width = width / cuts
        inside = holds(end - width * behind)
        end = end - width * inside.any(axis=0) * (cuts - 1 - inside.argmax(axis=0))
    return np.where(found.any(axis=0), end, otherwise)
