from itertools import product

import mpmath
import numpy as np
import pytest

from macrofin.pricing.layers import Layers
from macrofin.pricing.slopes import layer_slopes
from tests.oracle import Stack

FIELDS = ("assets", "floor", "width", "barrier", "deviation", "default_cost")
SHAPES = [(0, 100), (0, 1e-9), (40, 30), (90, 10), (60, 1e-3), (99, 1e-12), (50, 2)]


def cases(assets, deviations):
    """Claims of 100, of which all, most or none is due."""
    return [
        dict(zip(FIELDS, map(float, (a, floor, width, barrier, s, cost)), strict=True))
        | {"claims": 100.0}
        for a, (floor, width), barrier, s, cost in product(
            assets, SHAPES, [100, 55, 0], deviations, [0, 0.35, 1]
        )
    ]


def layers_of(rows):
    return Layers(**{name: np.array([row[name] for row in rows]) for name in rows[0]})


def exact(row):
    x = {name: mpmath.mpf(value) for name, value in row.items()}
    x["claims"] = max(x["claims"], x["barrier"])
    stack = Stack(x["assets"], x["claims"], x["deviation"], x["default_cost"], x["barrier"])
    top = x["floor"] + x["width"]
    return stack.lost(x["floor"], top), stack.reach(top)[0]


def test_losses_and_payments_keep_their_relative_accuracy():
    rows = cases([1e-6, 20, 97, 160, 5e3], [0, 0.02, 0.3, 9])
    with mpmath.workdps(360):
        lost, chance = zip(*map(exact, rows), strict=True)
        paid = [1 - each for each in lost]
        severity = [a / b if b else 0 for a, b in zip(lost, chance, strict=True)]
    layers = layers_of(rows)
    for found, expected in [(layers.lost, lost), (layers.paid, paid), (layers.chance, chance)]:
        np.testing.assert_allclose(found, np.array(expected, float), rtol=1e-10, atol=1e-290)
    np.testing.assert_allclose(layers.loss_given_default, np.array(severity, float), rtol=1e-6)


def test_first_layers_alone_keep_it_too():
    rows = cases([0, 1e-6, 20, 97, 100, 160, 5e3], [0, 1e-6, 0.02, 0.3, 9, 30])
    rows = [row for row in rows if row["floor"] == 0 == row["default_cost"]]
    with mpmath.workdps(360):
        paid = np.array([1 - exact(row)[0] for row in rows], float)
    np.testing.assert_allclose(layers_of(rows).paid, paid, rtol=1e-13, atol=1e-290)


def test_a_layer_of_no_width_loses_the_chance_of_ending_below_it():
    row = dict(zip(FIELDS, (80.0, 50.0, 0.0, 100.0, 0.3, 0.2), strict=True))
    assert layers_of([row]).lost[0] == pytest.approx(Stack(80, 100, 0.3, 0.2).reach(50)[0], 1e-14)


@pytest.mark.parametrize("name", FIELDS[:-1])
def test_slopes_match_exact_differences(name):
    rows = [row for row in cases([20, 97, 160], [0.05, 0.4]) if row[name] > 0]
    with mpmath.workdps(90):
        step = mpmath.mpf(10) ** -30
        # The barrier moves up and the rest down, so that the top layer stays inside the structure.
        step *= 1 if name == "barrier" else -1
        moved = [exact(row | {name: row[name] + step})[0] - exact(row)[0] for row in rows]
        expected = np.array([change / step for change in moved], float)
    found = getattr(layer_slopes(layers_of(rows)), name)
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-15)
