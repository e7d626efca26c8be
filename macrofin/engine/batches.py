"""Many variants of one economy, solved together in pieces of a comfortable size."""

from typing import Any

import numpy as np

from macrofin.engine.equilibrium import Search
from macrofin.engine.joint_equilibrium import find_equilibrium
from macrofin.engine.valuation import Valuation
from macrofin.model.columns import Columns
from macrofin.model.economy import Economy, columns_in
from macrofin.model.layout import Layout

_CELLS_IN_CACHE = 2**20


def chunk_size(layout: Layout) -> int:
    """How many members to solve at once. It depends on the economy alone, as results must."""
    rows = len(layout.names) + len(layout.debts.names) + len(layout.guarantees.debt)
    # A power of two, like a simulation's blocks, so that none ends in a small remainder.
    return 1 << (max(_CELLS_IN_CACHE // rows, 8).bit_length() - 1)


def chunks(members: int, layout: Layout) -> list[slice]:
    """A batch cut into pieces of that size."""
    size = chunk_size(layout)
    return [slice(start, min(start + size, members)) for start in range(0, members, size)]


def solved(columns: Columns, economy: Economy, search: Search | None = None) -> Valuation:
    """The equilibria of a batch of variants of the economy. Default: the best."""
    return find_equilibrium(columns, economy.correlation, search or Search()).valuation


def structure_of(economy: Economy) -> list[Any]:
    """All of an economy but its numbers. The members of a batch must share it.

    Its holdings come first.
    """
    columns = columns_in(economy)
    layout, lines = columns.layout, (columns.layout.assets, columns.layout.debts)
    return [
        economy.holdings,
        economy.guarantees,
        economy.correlation,
        layout.names,
        layout.currencies,
        columns.labels,
        *((each.names, each.owner.tobytes()) for each in lines),
        *(np.isnan(values).tobytes() for values in columns.numbers.values()),
    ]
