"""Array types and small helpers shared by the numeric code.

Arrays are shaped (rows, batch). With the batch last, picking rows copies whole blocks and a
sparse product needs no transpose. What is the same across the batch has a last axis of one.
"""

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
        shape = np.broadcast_shapes(mask.shape, *(x.shape for x in arguments))
        mask = np.broadcast_to(mask, shape)
        target[..., mask] = formula(*(np.broadcast_to(x, shape)[mask] for x in arguments))
    return target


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
    return values.take(batch, axis=1)


def bisect(is_past: Callable[[Array], Mask], low: Array, high: Array, halvings: int = 64) -> Array:
    """Where each element turns from false to true between `low` and `high`, on the true side."""
    for _ in range(halvings):
        middle = (low + high) / 2
        past = is_past(middle)
        low, high = np.where(past, low, middle), np.where(past, middle, high)
    return high
