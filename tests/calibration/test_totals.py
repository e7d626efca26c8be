import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import macrofin as mf
from tests.support import refused

METHODS = ["maximum_entropy", "sparse"]


@given(st.integers(2, 12), st.integers(0, 10**6), st.sampled_from(METHODS), st.floats(0.1, 1))
def test_margins_known_cells_and_the_diagonal(size, seed, method, density):
    rng = np.random.default_rng(seed)
    truth = (
        rng.lognormal(0, 2, (size, size))
        * (rng.random((size, size)) < density)
        * (1 - np.eye(size))
    )
    known = pd.DataFrame(np.where(rng.random((size, size)) < 0.3, truth, np.nan))
    found = mf.rebuild_matrix(
        lent=truth.sum(axis=1), owed=truth.sum(axis=0), known=known, method=method
    )
    for axis in (0, 1):
        np.testing.assert_allclose(found.sum(axis=axis), truth.sum(axis=axis), rtol=1e-9)
    assert (found.to_numpy() >= 0).all()
    assert not np.diag(found).any()
    np.testing.assert_array_equal(found.where(known.notna()), known)


def test_maximum_entropy_is_a_product_of_row_and_column_factors():
    names = list("abcd")
    truth = pd.DataFrame(np.outer([1, 2, 3, 40], [5, 1, 4, 2]) * (1 - np.eye(4)), names, names)
    found = mf.rebuild_matrix(lent=truth.sum(axis=1), owed=truth.sum(axis=0)[::-1])
    np.testing.assert_allclose(found, truth, rtol=1e-9)


@pytest.mark.parametrize("slack", [0, 1e-7])
def test_totals_that_force_a_hub(slack):
    found = mf.rebuild_matrix(lent=[10, 4, 6 + slack], owed=[10, 7 + slack, 3])
    expected = [[0, 7, 3], [4, 0, 0], [6, 0, 0]]
    np.testing.assert_allclose(found, expected, atol=2 * slack + 1e-9)
    np.testing.assert_allclose(found.sum(), [10, 7 + slack, 3], rtol=1e-10)


def test_the_sparse_method_uses_few_links():
    lent, owed = np.random.default_rng(1).dirichlet(np.ones(200), 2)
    assert np.count_nonzero(mf.rebuild_matrix(lent=lent, owed=owed, method="sparse")) <= 401


@pytest.mark.parametrize("method", METHODS)
def test_refusals_give_the_figures(method):
    with refused("10 is lent and 11 is owed"):
        mf.rebuild_matrix(lent=[5, 5], owed=[5, 6], method=method)
    with refused("'a' must lend 8", "owe only 4"):
        mf.rebuild_matrix(
            lent={"a": 8, "b": 1, "c": 1}, owed={"a": 6, "b": 2, "c": 2}, method=method
        )
    with refused("sum to 7, past its total of 5"):
        mf.rebuild_matrix(lent=[5, 5], owed=[5, 5], known=pd.DataFrame({1: [7]}), method=method)


def test_a_total_that_is_lost_in_rounding_does_not_stop_the_rest():
    matrix = mf.rebuild_matrix(lent=[1e6, 1e6, 0], owed=[1e6, 1e6, 1e-9]).to_numpy()
    np.testing.assert_allclose(matrix, [[0, 1e6, 0], [1e6, 0, 0], [0, 0, 0]], atol=1e-8)
