"""Network-wide sensitivities, by the implicit function theorem and with no re-solving."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from attrs import evolve, frozen
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from macrofin.arrays import Array, Index, Sparse, ratio, summing
from macrofin.engine.figures import find_figure, row_index, rows_of
from macrofin.engine.inputs import inputs_of
from macrofin.engine.linear import Resolvent, scale_rows
from macrofin.engine.solution import Solution, valuation_of
from macrofin.engine.tangent import Tangent, by_state, jacobian
from macrofin.engine.valuation import Valuation
from macrofin.engine.volatility import Derivation
from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.columns import Columns
from macrofin.model.economy import columns_in
from macrofin.model.layout import Layout
from macrofin.model.shocks import shares_of_sector
from macrofin.pricing.slopes import chance_slopes

MOST_CELLS = 25_000_000
_KRYLOV_STEPS = 15

Change = Callable[[Tangent, Layout], Sparse]


def _on_debts(t: Tangent, _: Layout) -> Sparse:
    return t.through(t.at.network.debt_guarantees, t.guarantee_value)


def _put(t: Tangent, layout: Layout) -> Sparse:
    return t.barrier + _on_debts(t, layout) - t.debt_value


def _written(t: Tangent, layout: Layout) -> Sparse:
    return t.through(summing(layout.guarantees.guarantor, len(layout.names)), t.guarantee_value)


_CHANGES: Mapping[str, Mapping[str, Change]] = {
    "sectors": {
        "equity": lambda t, _: t.equity,
        "total_assets": lambda t, _: t.assets,
        "debt_value": lambda t, layout: t.through(layout.debts.by_owner, t.debt_value),
        "guarantees_received": lambda t, layout: t.through(
            layout.debts.by_owner, _on_debts(t, layout)
        ),
        "guarantees_written": _written,
        "default_probability": lambda t, _: t.of_junior_option(chance_slopes(*t.at.junior_option)),
    },
    "debts": {
        "value": lambda t, _: t.debt_value,
        "spread": lambda t, _: t.times(
            -ratio(1, t.at.debt_price * t.at.inputs.horizon), t.debt_price
        ),
        "put": _put,
        "guarantee": _on_debts,
    },
    "guarantees": {"value": lambda t, _: t.guarantee_value, "promised": lambda t, _: t.promised},
}


def exposures(
    solution: Solution,
    *,
    of: str = "equity",
    to: Literal["own_assets", "volatility", "barrier", "rate"] = "own_assets",
    rows: Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
) -> pd.DataFrame:
    """How much each row's figure moves per unit of each column sector's input, through all loops.

    Args:
        solution: From `solve`.
        of: "equity", the default, "total_assets", "debt_value", "guarantees_received",
            "guarantees_written" or "default_probability"; by debt, "debts.value", "spread",
            "put" or "guarantee"; by guarantee, "guarantees.value" or "promised".
        to: "own_assets", the default; "volatility", per 1.00; "barrier", per unit due at the
            horizon, over the sector's debts pro rata; or "rate", per 1.00, in one column.
        rows: Only these sectors' rows. Default: all.
        columns: Only these sectors' columns. Default: all. If all volatilities are given, one
            row or column is one sparse solve.
    """
    linear = _Linearised(valuation_of(solution), columns_in(solution.economy))
    layout = linear.columns.layout
    table, name = find_figure(of, _CHANGES)
    fields.one_of("own_assets", "volatility", "barrier", "rate")(to, "input")
    rows, columns = (fields.optional(fields.labels)(x, "sector") for x in (rows, columns))
    picked = rows_of(layout, table, rows)
    moved = np.zeros(1, dtype=np.intp) if to == "rate" else rows_of(layout, "sectors", columns)
    if len(picked) * len(moved) > MOST_CELLS:
        raise InputError(
            f"the table would pass the limit of {MOST_CELLS:,} cells; pick rows or columns"
        )

    def change(tangent: Tangent) -> Sparse:
        return _CHANGES[table][name](tangent, layout)[picked]

    values = linear.total(change, to, moved)
    derivation = Derivation(linear.columns, solution.economy.correlation)
    if (derived := derivation.derived).size:
        first = linear.on_volatility(derivation, to, moved, np.eye(len(moved)))
        values += linear.total(change, "volatility", derived) @ linear.fed_back(derivation, first)
    header = pd.Index(["rate"]) if to == "rate" else row_index(layout, "sectors")[moved]
    return pd.DataFrame(values + 0.0, row_index(layout, table)[picked], header.rename(to))


@frozen(eq=False, slots=False)
class _Linearised:
    at: Valuation
    columns: Columns

    @cached_property
    def _jacobian(self) -> Sparse:
        return jacobian(self.at)

    @cached_property
    def _debt_mix(self) -> Array:
        """The face amount that each debt gains with one unit of its sector's barrier."""
        columns = self.columns
        every = np.ones(columns.barrier.shape, dtype=bool)
        worth = columns.barrier * columns.debt_price
        return shares_of_sector(columns.layout.debts, every, worth) / columns.debt_price

    def _seeded(self, to: str, sectors: Index) -> Tangent:
        """The direct effect of one unit more of each sector's input."""
        at, count = self.at, len(sectors)
        unit = sparse.eye_array(at.network.sectors, format="csc")[:, sectors].tocsr()
        if to == "own_assets":
            return Tangent(at, count, own_assets=unit)
        if to == "volatility":
            return Tangent(at, count, deviation=unit * np.sqrt(at.inputs.horizon.item()))
        if to == "rate":
            return Tangent(at, 1, discount=sparse.csr_array(-at.inputs.horizon))
        size = (self._debt_mix * at.inputs.face_price)[:, 0]
        return Tangent(at, count, face=scale_rows(size, unit[self.columns.layout.debts.owner]))

    def _summed(self, matrix: Sparse, first: Sparse, read: Sparse) -> Array:
        """`read @ (I - matrix)^-1 @ first`, a block of columns at a time."""
        resolvent, first = Resolvent(matrix.tocsr()), first.tocsc()
        width = max(4_000_000 // first.shape[0], 1)
        blocks = [np.zeros((read.shape[0], 0))]
        for at in range(0, first.shape[1], width):
            direct = first[:, at : at + width].toarray()
            summed = resolvent(direct)
            if not np.abs(summed).max() <= 1e12 * np.abs(direct).max():
                raise InputError(
                    "a loop here feeds back all of a loss, so the sensitivities are not defined; "
                    "loop_gain names it"
                )
            blocks.append(read @ summed)
        return np.hstack(blocks)

    def total(self, change: Callable[[Tangent], Sparse], to: str, sectors: Index) -> Array:
        """The total derivative at fixed volatilities, solved from whichever side is narrower."""
        seeded = self._seeded(to, sectors)
        first, read = seeded.next_state, change(by_state(self.at))
        if read.shape[0] < first.shape[1]:
            through = self._summed(self._jacobian.T, read.T, first.T).T
        else:
            through = self._summed(self._jacobian, first, read)
        return np.asarray(through + change(seeded).toarray())

    def fed_back(self, derivation: Derivation, first: Array) -> Array:
        """Changes of the derived volatilities, once they have answered each other."""
        count, width = first.shape

        def net(changes: Array) -> Array:
            mixes = changes.reshape(count, -1)
            size = np.abs(mixes).max() or 1
            answer = self.on_volatility(derivation, "volatility", derivation.derived, mixes / size)
            return np.asarray(mixes - size * answer)

        if count > _KRYLOV_STEPS * width:
            operator = LinearOperator((count, count), net, dtype=float)
            found = [
                gmres(operator, x, rtol=1e-8, restart=_KRYLOV_STEPS, maxiter=4) for x in first.T
            ]
            if not any(unfinished for _, unfinished in found):
                return np.column_stack([x for x, _ in found])
        return np.asarray(np.linalg.solve(net(np.eye(count)), first))

    def on_volatility(self, derivation: Derivation, to: str, sectors: Index, mixes: Array) -> Array:
        """How the derived volatilities answer each mix of sectors' inputs, before they feed back.

        They depend on the Jacobian itself, so this differences them along the linearised path.
        """
        at, columns, lines = self.at, self.columns, self.columns.layout.assets
        identity = sparse.eye_array(len(at.state), format="csr")
        direct = self._seeded(to, sectors).next_state @ sparse.csr_array(mixes)
        drift = self._summed(self._jacobian, direct, identity)
        unit = summing(sectors, at.network.sectors) @ mixes
        size = np.maximum(at.assets, at.pool_claims[: len(unit)])[sectors, 0] @ mixes
        step = 1e-6 * (np.where(size > 0, size, 1) if to in ("own_assets", "barrier") else 1.0)
        ends = []
        for signed in (step, -step):
            move = unit * signed
            volatility = at.inputs.volatility + move * (to == "volatility")
            if to == "own_assets":
                every = np.ones(columns.asset_value.shape, dtype=bool)
                mix = shares_of_sector(lines, every, columns.asset_worth) / columns.asset_price
                moved = evolve(columns, asset_value=columns.asset_value + mix * move[lines.owner])
            elif to == "barrier":
                more = self._debt_mix * move[columns.layout.debts.owner]
                moved = evolve(
                    columns,
                    interest=np.maximum(
                        columns.interest + more, columns.interest - columns.barrier
                    ),
                )
            elif to == "rate":
                moved = evolve(columns, rate=columns.rate + move.sum(axis=0))
            else:
                moved = evolve(columns, volatility=columns.volatility + move)
            inputs = evolve(inputs_of(moved), volatility=np.maximum(volatility, 0))
            state = at.state + drift * signed
            state[: len(unit)] = np.maximum(state[: len(unit)], 0)
            state[len(unit) :] = np.minimum(state[len(unit) :], 0)
            ends.append(evolve(derivation, columns=moved).volatility(Valuation(inputs, state)))
        return np.asarray((ends[0] - ends[1])[derivation.derived] / (2 * step))
