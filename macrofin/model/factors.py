"""An economy's correlations as one factor model, whichever way they were given."""

from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import combinations
from operator import add
from typing import NamedTuple

import numpy as np
from attrs import frozen
from scipy import sparse

from macrofin.arrays import Array, Index, Mask, Sparse, as_rows, column
from macrofin.errors import InputError, located, unknown
from macrofin.model.columns import Columns, Elasticity
from macrofin.model.risks import Correlation, CorrelationMatrix, FactorLoadings, refuse_indefinite

RATE_RISK = "rate"  # as a correlation names it


@frozen(eq=False, slots=False)
class Factors:
    """Standard normal risks, `loadings @ common + specific * own`, and who runs which.

    One negative correlation has no such form. It is made by taking `centring` times the mean
    of the first `centred` own draws away from each of them.
    """

    asset_risk: Index
    price_risk: Index  # of each currency, and last of the rate
    is_own_risk: Mask  # by asset: whether its risk is not its sector's
    loadings: Array
    specific: Array
    centring: float = 0.0
    centred: int = 0

    @property
    def risks(self) -> int:
        return len(self.specific)

    def variance(self, exposure: Array) -> Array:
        """The variance of each column of exposures to the risks."""
        common, own = self.loadings.T @ exposure, self._centre(exposure)
        specific = np.einsum("r,rc,rc->c", self.specific[:, 0] ** 2, own, own)
        return np.asarray((common**2).sum(axis=0) + specific)

    def on_draws(self, exposure: Array) -> Array:
        """Columns of exposures to the risks, as exposures to the independent normals."""
        own = self._own_parts.T @ self._centre(exposure)
        return np.concatenate([self.loadings.T @ exposure, own])

    @property
    def draws(self) -> int:
        """How many independent normals make up the risks."""
        return int(self.loadings.shape[1] + np.count_nonzero(self.specific))

    def correlated(self, normals: Array) -> Array:
        """The risks, from columns of that many independent normals."""
        common = self.loadings.shape[1]
        risks = self._centre(np.asarray(self._own_parts @ normals[common:]))
        if common:
            risks += self.loadings @ normals[:common]
        return risks

    @cached_property
    def _own_parts(self) -> Sparse:
        """From the normals that are not common to the risks."""
        return sparse.diags_array(self.specific[:, 0], format="csr")[:, self.specific[:, 0] > 0]

    def _centre(self, own: Array) -> Array:
        if not self.centring:
            return own
        head = own[: self.centred]
        return np.concatenate([head - self.centring * head.mean(axis=0), own[self.centred :]])


def factors_of(columns: Columns, correlation: Correlation) -> Factors:
    """Find each asset's risk, and how the risks move together.

    An asset that the correlation names has its own risk. For any other, see `Asset.risk`.
    """
    layout = columns.layout
    names = () if isinstance(correlation, int | float) else correlation.names
    sectors, assets, owner = len(layout.names), len(layout.assets.names), layout.assets.owner
    with located("correlation"):
        named = _find_risks(columns, names)
        is_named = np.zeros(sectors + assets + len(layout.currencies) + 1, dtype=bool)
        is_named[named] = True
        own_slot = sectors + np.arange(assets)
        has_volatility = ~np.isnan(columns.asset_volatility[:, 0])
        stated = np.array(columns.labels["asset_risk"], dtype=object)
        apart = np.where(stated.astype(bool), stated == "own", has_volatility & ~is_named[owner])
        apart |= is_named[own_slot]
        asset_slot = np.where(apart, own_slot, owner)
        price_slot = sectors + assets + np.arange(len(layout.currencies) + 1)
        slots = np.unique(np.concatenate([asset_slot, price_slot, named]))
        positions = np.searchsorted(slots, asset_slot), np.searchsorted(slots, price_slot)
        if isinstance(correlation, int | float):
            factors = _equicorrelated(*positions, apart, correlation, len(slots) - len(price_slot))
        else:
            rows = loading_rows(correlation)
            loadings = np.zeros((len(slots), rows.shape[1]))
            loadings[np.searchsorted(slots, named)] = rows
            unexplained = 1 - (loadings**2).sum(axis=1)
            factors = Factors(
                *positions, apart, loadings, column(np.sqrt(unexplained * (unexplained > 1e-12)))
            )
    factors.specific[factors.price_risk[0]] = 0  # the economy's own unit cannot move
    factors.specific[factors.price_risk[-1]] *= columns.rate_volatility.any()
    return factors


def _find_risks(columns: Columns, names: Sequence[str]) -> Index:
    """The slot of each name, among all sectors, all assets, all currencies and the rate."""
    if not names:
        return np.zeros(0, dtype=np.intp)
    layout = columns.layout
    assets = zip(layout.assets.owner, layout.assets.names, strict=True)
    every = [*layout.names, *(f"{layout.names[at]}.{name}" for at, name in assets)]
    slots: dict[str, list[int]] = {}
    for slot, name in enumerate([*every, *layout.currencies]):
        if name is not None:
            slots.setdefault(name, []).append(slot)
    # While the rate is no risk, a sector or a currency may go by its name.
    if RATE_RISK not in slots or columns.rate_volatility.any():
        slots.setdefault(RATE_RISK, []).append(len(every) + len(layout.currencies))
    for name in names:
        if name not in slots:
            raise unknown("sector, asset or currency", name, slots)
        if len(slots[name]) > 1:
            raise InputError(f"{name!r} names more than one sector, asset or currency; rename one")
    return np.array([slots[name][0] for name in names], dtype=np.intp)


def loading_rows(correlation: CorrelationMatrix | FactorLoadings) -> Array:
    """Loadings on independent factors, a row for each name, that give these correlations."""
    if isinstance(correlation, CorrelationMatrix):
        variances, axes = np.linalg.eigh(np.array(correlation.matrix))
        used = np.flatnonzero(variances > 1e-13)[::-1]
        return np.asarray(axes[:, used] * np.sqrt(variances[used]))
    rows, factors = correlation.loadings.values(), correlation.factors
    table = [[dict(row).get(factor, 0.0) for factor in factors] for row in rows]
    return np.array(table).reshape(len(rows), len(factors))


def _equicorrelated(
    asset_risk: Index, price_risk: Index, apart: Mask, correlation: float, count: int
) -> Factors:
    """One correlation between the first `count` risks. Currencies and the rate stay independent."""
    joins = column(np.arange(count + len(price_risk)) < count)
    specific = np.sqrt(1 - correlation * joins)
    if correlation > 0:
        return Factors(asset_risk, price_risk, apart, np.sqrt(correlation) * joins, specific)
    smallest_eigenvalue = 1 + (count - 1) * correlation
    refuse_indefinite(smallest_eigenvalue)
    centring = 1 - np.sqrt(max(smallest_eigenvalue, 0) / (1 - correlation)) if count else 0.0
    return Factors(asset_risk, price_risk, apart, joins[:, :0], specific, centring, count)


class Term(NamedTuple):
    """One part of the log return of every asset or debt: a risk, times a yearly deviation."""

    risk: Index
    deviation: Array


def _terms(columns: Columns, factors: Factors, elasticities: list[Elasticity]) -> list[Term]:
    volatility = columns.price_volatility
    return [Term(factors.price_risk[at], slope * volatility[at]) for at, slope in elasticities]


def asset_terms(columns: Columns, factors: Factors) -> list[Term]:
    """What moves each own asset: its own risk first, then its currency and the rate."""
    own = Term(factors.asset_risk, columns.volatility_of_assets)
    return [own, *_terms(columns, factors, columns.asset_elasticities)]


def debt_terms(columns: Columns, factors: Factors) -> list[Term]:
    """What moves each debt: its currency and the rate. Most economies have no such terms."""
    return _terms(columns, factors, columns.debt_elasticities)


def log_moves(terms: list[Term], risks: Array, horizon: Array) -> Array:
    """Each item's log change over the horizon, about its median, for these risks."""
    root = np.sqrt(horizon)
    return reduce(add, (deviation * root * risks[as_rows(risk)] for risk, deviation in terms))


def log_variances(terms: list[Term], factors: Factors, horizon: Array) -> Array:
    """The variance of that change."""
    yearly = reduce(add, (term.deviation**2 for term in terms))
    for one, other in combinations(terms, 2):
        together = (factors.loadings[one.risk] * factors.loadings[other.risk]).sum(axis=1)
        yearly = yearly + 2 * one.deviation * other.deviation * column(together)
    return yearly * horizon


def asset_moves(columns: Columns, factors: Factors, risks: Array) -> Array:
    """The `log_moves` of own assets."""
    return log_moves(asset_terms(columns, factors), risks, columns.horizon)


def asset_variances(columns: Columns, factors: Factors) -> Array:
    """The `log_variances` of own assets."""
    return log_variances(asset_terms(columns, factors), factors, columns.horizon)


def price_moves(columns: Columns, factors: Factors, risks: Array) -> Array:
    """Each currency's log change over the horizon, and last the rise in the rate."""
    return log_moves([Term(factors.price_risk, columns.price_volatility)], risks, columns.horizon)


def risk_exposure(columns: Columns, factors: Factors) -> Sparse:
    """From a slope in each own asset's worth, to exposure to each risk per yearly deviation.

    The matrix is for arrays that are flattened together with the batch.
    """
    terms, batch = asset_terms(columns, factors), columns.batch
    shape = len(factors.asset_risk), batch
    moves = np.stack([np.broadcast_to(x.deviation * columns.asset_worth, shape) for x in terms])
    risk = np.stack([term.risk for term in terms])[..., None] * batch + np.arange(batch)
    asset = np.broadcast_to(np.arange(moves[0].size).reshape(shape), moves.shape)
    at = moves.nonzero()
    return sparse.csr_array(
        (moves[at], (risk[at], asset[at])), shape=(factors.risks * batch, moves[0].size)
    )
