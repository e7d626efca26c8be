"""Solving x = b + M x for a sparse M, without ever forming a dense inverse."""

from functools import cached_property
from typing import Any

import numpy as np
from attrs import frozen
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import gmres, splu

from macrofin.arrays import Array, Sparse

# The factors of a large, tangled network fill in until they are dense, so iterate on those.
_LARGEST_TO_FACTOR = 500
_SWEEPS = 100
_WORK_OF_GMRES = 2e8  # on one column, where factoring n unknowns takes n cubed
_FULL_ENOUGH = 1 / 12  # a dense product spends about a sixteenth of the time on each entry


@frozen(eq=False, slots=False)
class Resolvent:
    """The inverse of I - `matrix`."""

    matrix: Sparse

    def __call__(self, right: Array) -> Array:
        """Solve for each column. A singular system gives NaN."""
        if not self.matrix.nnz or not right.size:
            return right
        with np.errstate(all="ignore"):
            solution = self._iterate(right) if self._is_large else None
        return self._by_factors(right, "N") if solution is None else solution

    def rows(self, picks: Sparse, size: Array, tolerance: float) -> Array:
        """The rows of the inverse, summed with the weights in each column of `picks`, as columns.

        No entry of the matrix may be negative. In a large system, the result is good enough to
        give each unknown, from inflows of about `size`, to a relative `tolerance`.
        """
        if not self.matrix.nnz or not self._is_large:
            return self._by_factors(picks.toarray(), "T")
        terms = self._terms_needed(size, tolerance)
        if terms is None:
            right = picks.toarray()
            is_quicker = self._factoring_pays(right)
            return self._by_factors(right, "T") if is_quicker else self.transposed(right)
        total, back, picked = picks, self.transposed.matrix, picks.tocoo()
        # The first few terms reach only near neighbours, and are far quicker while sparse.
        while terms and total.nnz * back.nnz < back.shape[0] ** 2 * total.shape[1] / 4:
            total, terms = back @ total + picks, terms - 1
        total = total.toarray(order="C")
        for _ in range(terms):
            total = back @ total
            total[picked.coords] += picked.data
        return np.asarray(total)

    def _terms_needed(self, size: Array, tolerance: float) -> int | None:
        """How many powers of the matrix count. None if the series is slow."""
        term = size
        with np.errstate(all="ignore"):
            for power in range(_SWEEPS):
                term = self.matrix @ term
                if (term <= tolerance * size).all():
                    return power
        return None

    def _factoring_pays(self, right: Array) -> bool:
        """Whether even dense factors cost less than GMRES on each column."""
        return bool(len(right) ** 3 < _WORK_OF_GMRES * right.shape[1])

    def _by_factors(self, right: Array, transpose: str) -> Array:
        if not self.matrix.nnz:
            return right
        if self._factors is None:
            return np.full(right.shape, np.nan)
        return np.asarray(self._factors.solve(right, transpose))

    @cached_property
    def transposed(self) -> "Resolvent":
        """The same for the transposed matrix."""
        return Resolvent(self.matrix.T.tocsr())

    def __reduce__(self) -> tuple[Any, ...]:
        return Resolvent, (self.matrix,)  # the factors cannot be pickled

    @cached_property
    def _is_large(self) -> bool:
        """Whether any one connected part is. A batch of small economies is not."""
        if self.matrix.shape[0] <= _LARGEST_TO_FACTOR:
            return False
        _, part = connected_components(self.matrix, connection="weak")
        return bool(np.bincount(part).max() > _LARGEST_TO_FACTOR)

    @cached_property
    def _system(self) -> Sparse:
        return sparse.eye_array(self.matrix.shape[0], format="csr") - self.matrix

    @cached_property
    def _factors(self) -> Any:
        # Without pivoting, the rows of large sectors never spill their rounding into small ones.
        try:
            return splu(
                self._system.tocsc(),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            return None

    def _iterate(self, right: Array) -> Array | None:
        """Sum the series, and finish a slow one with GMRES. None if that fails too."""
        total, term = right.copy(), right
        for sweep in range(_SWEEPS):
            term = self.matrix @ term
            total += term
            if sweep % 4 == 3 and (np.abs(term) <= 1e-15 * np.abs(total)).all():
                return total
        if self._factoring_pays(right):
            return None
        for at in range(right.shape[1]):
            found, _ = gmres(self._system, right[:, at], rtol=1e-13, restart=50, maxiter=6)
            if not np.abs(self._system @ found - right[:, at]).max() <= 1e-12 * np.abs(found).max():
                return None  # long rings defeat GMRES, but they factor without fill
            total[:, at] = found
        return total


def dense_if_quicker(matrix: Sparse) -> Sparse | Array:
    """The matrix in the form that multiplies a large batch sooner."""
    rows, columns = matrix.shape
    return matrix.toarray() if matrix.nnz >= _FULL_ENOUGH * rows * columns else matrix


def scale_rows(factors: Array, matrix: Sparse) -> Sparse:
    """The matrix with each row multiplied by its factor."""
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def scale_columns(matrix: Sparse, factors: Array) -> Sparse:
    """The matrix with each column multiplied by its factor."""
    data = matrix.data * factors[matrix.indices]
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def block_diagonal(first: Sparse, second: Sparse) -> Sparse:
    """Two matrices, corner to corner. SciPy's `block_diag` takes them apart, which is slow."""
    entries = (
        np.concatenate([first.data, second.data]),
        np.concatenate([first.indices, second.indices + first.shape[1]]),
        np.concatenate([first.indptr, second.indptr[1:] + first.nnz]),
    )
    return sparse.csr_array(entries, shape=tuple(np.add(first.shape, second.shape)))
