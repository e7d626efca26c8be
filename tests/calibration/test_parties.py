"""A region among its countries would count their claims twice."""

import numpy as np
import pandas as pd
import pytest

import macrofin as mf
from tests.support import refused


def claims(banks):
    """The banks' claims on five countries. The first has none on B."""
    amounts = np.random.default_rng(0).uniform(1, 50, (banks, 5)).round(1)
    amounts[0, 1] = 0
    return pd.DataFrame(amounts, [f"bank {at}" for at in range(banks)], list("ABCDE"))


def linked(matrix, rows="lend"):
    economy = mf.Economy([mf.Bank(name, assets=100, volatility=0) for name in matrix.index])
    return mf.holdings_from_matrix(economy, matrix, rows=rows)


@pytest.mark.parametrize("rows", ["lend", "owe"])
@pytest.mark.parametrize(
    ("banks", "parts", "at"), [(3, "ABC", 0), (3, "BCD", 4), (8, "ACE", 2)], ids=str
)
def test_a_region_before_after_or_apart_from_its_countries(banks, parts, at, rows):
    matrix = claims(banks)
    assert sorted(linked(matrix, rows).outside) == list("ABCDE")
    matrix.insert(at, "North", matrix[list(parts)].sum(axis=1))
    with refused("'North' looks like a sum of", *(f"'{part}'" for part in parts), "; drop"):
        linked(matrix, rows)


def test_a_sum_that_may_be_chance_is_a_party():
    matrix = claims(2)
    assert "F" in linked(matrix.assign(F=matrix["D"] + matrix["E"])).outside
    in_proportion = pd.DataFrame(np.outer(range(1, 9), [4, 6, 10, 3]), claims(8).index, [*"ABCD"])
    assert linked(in_proportion).outside == tuple("ABCD")
