"""The losses whose distributions are kept, and each distribution as a fine histogram."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from attrs import frozen
from scipy import sparse

from macrofin.arrays import Array, Index, Sparse, column, ratio, summing
from macrofin.display import numbers
from macrofin.display.blocks import Block
from macrofin.display.frames import grid
from macrofin.display.notes import (
    Note,
)
from macrofin.display.result import Result
from macrofin.engine.linear import scale_columns
from macrofin.engine.network import network_of
from macrofin.engine.valuation import Valuation
from macrofin.errors import InputError, located, unknown
from macrofin.model import fields
from macrofin.model.economy import Economy, columns_in
from macrofin.model.fields import PROPER_FRACTION
from macrofin.model.layout import Layout, choose_lines, choose_sectors
from macrofin.model.sectors import EQUITY, KINDS
from macrofin.results.solution import Solution

_LEVELS = (0.95, 0.99, 0.999)
_POWERS = 5  # each bin sums the loss to the powers 0 to 4, and then each sector's part of it
# A loss is kept under its guarantor's name, or under one of these, which no name can be.
PORTFOLIO, SYSTEM = "\nportfolio", "\nsystem"


def bin_edges(losses: Array, largest: float) -> Array:
    """Edges that follow a pilot's quantiles, finer in the tail, and go on to the largest loss."""
    levels = np.concatenate([np.linspace(0, 1, 200), 1 - np.geomspace(0.2, 1e-4, 300)])
    seen = np.quantile(losses, levels, method="lower")
    values, counts = np.unique(losses, return_counts=True)
    # A value that recurs, as zero does, gets a bin to itself.
    atoms = np.append(values[np.argsort(-counts)[: min((counts > 1).sum(), 50)]], 0.0)
    start = np.quantile(losses, 0.9)
    beyond = start + max(largest - start, 0) * np.geomspace(1e-5, 1, 1000)
    return np.unique(np.concatenate([seen, atoms, np.nextafter(atoms, np.inf), beyond]))


def binned(parts: Array, weights: Array | None, edges: Array) -> Array:
    """Sums for each bin, from each sector's part of the loss on each path."""
    loss = parts.sum(axis=0)
    at = np.searchsorted(edges, loss, side="right")
    weights = np.ones(len(loss)) if weights is None else weights
    into = sparse.csc_array((weights, at, np.arange(len(at) + 1)), shape=(len(edges) + 1, len(at)))
    above = (loss - _floors(edges)[at]) / _unit(edges)
    return np.asarray(into @ np.hstack([np.vander(above, _POWERS, increasing=True), parts.T]))


def _floors(edges: Array) -> Array:
    return np.concatenate([edges[:1], edges])


def _unit(edges: Array) -> float:
    return float(np.abs(edges).max()) if np.abs(edges).max() > 1e-200 else 1.0


@frozen(eq=False, slots=False, repr=False)
class LossDistribution(Result):
    """A loss at the horizon, as a present value in the economy's unit.

    Attributes:
        notes: Those of the simulation that it comes from.
    """

    _edges: Array
    _bins: Array  # the means of what `binned` sums
    _sectors: pd.Index
    notes: tuple[Note, ...] = ()

    @cached_property
    def histogram(self) -> pd.DataFrame:
        """Each bin's mean `loss`, its `probability`, and the `exceedance` probability above it."""
        seen = self._bins[:, 0] > 0
        chance = self._bins[seen, 0]
        loss = self._bins[seen, _POWERS:].sum(axis=1) / chance
        above = np.append(np.cumsum(chance[::-1])[::-1][1:], 0)
        return pd.DataFrame({"loss": loss, "probability": chance, "exceedance": above})

    @property
    def mean(self) -> float:
        """The expected loss."""
        return float(self._bins[:, _POWERS:].sum())

    def _central(self, power: int) -> float:
        """A central moment in the histogram's unit, by the binomial rule from each bin's floor."""
        offset = (_floors(self._edges) - self.mean) / _unit(self._edges)
        terms = (
            math.comb(power, k) * offset ** (power - k) @ self._bins[:, k] for k in range(power + 1)
        )
        return float(sum(terms))

    @property
    def standard_deviation(self) -> float:
        """Of the loss."""
        return max(self._central(2), 0) ** 0.5 * _unit(self._edges)  # type: ignore[no-any-return]

    @property
    def skew(self) -> float:
        """NaN if the loss never varies."""
        return self._standardised(3)

    @property
    def kurtosis(self) -> float:
        """3 for a normal distribution. NaN if the loss never varies."""
        return self._standardised(4)

    def _standardised(self, power: int) -> float:
        variance = self._central(2)
        return self._central(power) / variance ** (power / 2) if variance > 1e-28 else math.nan

    def value_at_risk(self, level: float = 0.99) -> float:
        """The loss that is not passed with this probability. Default 0.99.

        Returns:
            An amount in the economy's unit.

        Example:
            >>> economy = mf.load("three-sector").economy
            >>> payouts = mf.simulate(economy, paths=10_000, rng=0).payouts["state"]
            >>> round(payouts.value_at_risk(0.99))
            24
        """
        table, tail = self.histogram, 1 - PROPER_FRACTION(level, "level")
        at = int((table["exceedance"] <= tail).argmax())
        loss, chance, above = table.iloc[at]
        # Within its bin the loss is taken as even, with the bin's true mean and variance.
        weight, first, second = self._bins[self._bins[:, 0] > 0][at, :3]
        width = np.sqrt(12 * max(second / weight - (first / weight) ** 2, 0)) * _unit(self._edges)
        return float(loss + width * (0.5 - (tail - above) / chance))

    def contributions(self, level: float = 0.99) -> pd.Series:
        """Each sector's part of the expected shortfall. Default level 0.99.

        Returns:
            By sector, amounts that sum to the expected shortfall.

        Example:
            >>> economy = mf.load("three-sector").economy
            >>> payouts = mf.simulate(economy, paths=10_000, rng=0).payouts["state"]
            >>> payouts.contributions(0.99).round().to_dict()
            {'banks': 30.0}
        """
        chance, tail = self._bins[:, 0], 1 - PROPER_FRACTION(level, "level")
        above = np.cumsum(chance[::-1])[::-1] - chance
        inside = np.clip(ratio(tail - above, chance), 0, 1)
        return pd.Series(
            inside @ self._bins[:, _POWERS:] / tail, self._sectors, name="contribution"
        )

    def expected_shortfall(self, level: float = 0.99) -> float:
        """The mean loss in the worst `1 - level` of outcomes. Default 0.99.

        Returns:
            An amount in the economy's unit.

        Example:
            >>> economy = mf.load("three-sector").economy
            >>> payouts = mf.simulate(economy, paths=10_000, rng=0).payouts["state"]
            >>> round(payouts.expected_shortfall(0.99))
            30
        """
        return float(self.contributions(level).sum())

    def tables(self) -> dict[str, pd.DataFrame]:
        moments = {
            name: getattr(self, name) for name in ("mean", "standard_deviation", "skew", "kurtosis")
        }
        tails = {
            "value_at_risk": [self.value_at_risk(level) for level in _LEVELS],
            "expected_shortfall": [self.expected_shortfall(level) for level in _LEVELS],
        }
        parts = {level: self.contributions(level) for level in _LEVELS}
        return {
            "moments": pd.DataFrame([moments]),
            "tails": pd.DataFrame(tails, pd.Index(_LEVELS, name="level")),
            "contributions": pd.concat(parts, names=["level"]).to_frame(),
        }

    def _blocks(self) -> list[Block]:
        tables, parts = self.tables(), self.contributions().sort_values(ascending=False)
        title = f"Parts of the expected shortfall at {numbers.percent(0.99)}"
        return [
            *grid("", tables["moments"]),
            *grid("", tables["tails"]),
            *grid(title, parts[: len(parts) * (len(parts) > 1)].to_frame(), most_rows=10),
        ]


@frozen(eq=False)
class Payouts:
    """What one guarantor pays, by debtor."""

    sectors: pd.Index
    guarantees: Index
    by_debtor: Sparse

    def parts(self, at: Valuation) -> Array:
        return np.asarray(self.by_debtor @ at.guarantee_value[self.guarantees])

    def largest(self, today: Valuation) -> float:
        return float(today.inputs.reach.limit[self.guarantees].sum())


def payouts_of(layout: Layout, guarantor: int) -> Payouts:
    """The payouts of one sector."""
    written = np.flatnonzero(layout.guarantees.guarantor == guarantor)
    debtors, row = np.unique(
        layout.debts.owner[layout.guarantees.debt[written]], return_inverse=True
    )
    return Payouts(layout.index[debtors], written, summing(row, len(debtors)))


@frozen(eq=False)
class Portfolio:
    """A holder's loss by issuer: on debts against par, and on equity against `equity_today`."""

    sectors: pd.Index
    debt_shares: Sparse
    equity_shares: Sparse
    equity_today: Array
    is_backed: bool = True  # whether guarantees make its losses good

    def parts(self, at: Valuation) -> Array:
        lost = 1 - at.debt_price if self.is_backed else at.layers.lost[at.network.layer_of_debts]
        parts = self.debt_shares @ (at.inputs.default_free * lost)
        if not self.equity_shares.nnz:
            return np.asarray(parts)
        return np.asarray(parts + self.equity_shares @ (self.equity_today - at.equity))

    def largest(self, today: Valuation) -> float:
        return float(
            (
                self.debt_shares @ today.inputs.default_free
                + self.equity_shares @ self.equity_today
            ).sum()
        )


def portfolio_of(solution: Solution, shares: Any) -> Portfolio:
    """A portfolio from shares by (sector, claim)."""
    layout = columns_in(solution.economy).layout
    issuers, claims, sizes, debts = [], [], [], len(layout.debts.names)
    with located("portfolio"):
        for key, share in fields.table(shares, "it").items():
            if not isinstance(key, tuple) or len(key) != 2:
                raise InputError(f"each key must be (sector, claim), not {fields.shown(key)}")
            issuers.append(layout.find(key[0]))
            is_debt = key[1] != EQUITY
            chosen = choose_lines(layout, layout.debts, key[:1], None, key[1]) if is_debt else None
            claims.append(debts + issuers[-1] if chosen is None else int(chosen.argmax()))
            sizes.append(fields.FRACTION(share, f"the share of {key}"))
        if not sizes:
            raise InputError("it is empty")
    sectors, row = np.unique(issuers, return_inverse=True)
    held = sparse.csr_array((sizes, (row, claims)), shape=(len(sectors), debts + len(layout.names)))
    prices = column(solution.sectors["equity"])
    return Portfolio(layout.index[sectors], held[:, :debts], held[:, debts:], prices)


def system_of(economy: Economy, system: str | Sequence[str]) -> Portfolio:
    """The debts of all sectors, a kind, a group or both, less what those hold of each other."""
    columns, parts = columns_in(economy), dict[str, str]()
    layout = columns.layout
    with located("system"):
        for name in fields.labels(system, "it"):
            role = "all" if name == "all" else "kind" if name in KINDS else "group"
            if role == "group" and name not in layout.groups:
                known = dict.fromkeys(["all", *layout.kinds.tolist(), *layout.groups.tolist()])
                raise unknown("kind or group", name, filter(None, known))
            if role in parts or (role != "group" and name in layout.groups):
                raise InputError(f"{name!r} is ambiguous; give 'all', one kind, one group, or both")
            parts[role] = name
        chosen = choose_sectors(layout, None, parts.get("kind"), parts.get("group"))
    network, is_member = network_of(layout), chosen.astype(float)
    amounts = ratio(is_member @ network.debt_amounts, columns.claim[:, 0])
    outside = np.maximum(1 - is_member @ network.debt_shares - amounts, 0)
    shares = scale_columns(layout.debts.by_owner[np.flatnonzero(chosen)], outside)
    nothing = sparse.csr_array((shares.shape[0], len(chosen)))
    return Portfolio(
        layout.index[chosen], shares, nothing, np.zeros((len(chosen), 1)), is_backed=False
    )
