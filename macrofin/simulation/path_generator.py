"""From independent normals to settled balance sheets."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from attrs import evolve, frozen
from scipy.sparse.linalg import LinearOperator, lsqr

from macrofin.arrays import Array, Index, column
from macrofin.display import words
from macrofin.display.notes import (
    WARNING,
    Note,
)
from macrofin.engine.equilibrium import Search, at_given_volatility
from macrofin.engine.network import Inputs, inputs_of
from macrofin.engine.valuation import Valuation
from macrofin.errors import InputError, listing
from macrofin.model.broadcasting import by_sector
from macrofin.model.columns import Columns
from macrofin.model.economy import Economy, columns_in
from macrofin.model.factors import (
    Factors,
    asset_moves,
    asset_variances,
    debt_terms,
    factors_of,
    log_moves,
    log_variances,
)
from macrofin.model.fields import CORRELATION, NUMBER, RATE
from macrofin.simulation.short_rates import GaussianRate, ShortRate, discounts

_LONG_TAIL = 2.0  # a deviation of logs
_MOST_NAMED = 5


@frozen(eq=False, slots=False)
class PathGenerator:
    """How own assets, currencies and the short rate turn out. Amounts are discounted.

    Attributes:
        median: Each own asset when its risks are zero.
        expected: Each sector's own assets on average.
        rate_loading: The rate's Brownian motion, in terms of the assets' normals.
    """

    columns: Columns
    factors: Factors
    certain: Inputs
    median: Array
    expected: Array
    search: Search
    short_rate: ShortRate | None
    rate_loading: Array

    @property
    def dimensions(self) -> int:
        """How many normals make a path."""
        return max(self._market_draws + len(self.single_borrowers), 1)

    @property
    def _market_draws(self) -> int:
        return self.factors.draws + 2 * (self.short_rate is not None)

    @cached_property
    def single_borrowers(self) -> Index:
        """The sectors whose dispersion is drawn on each path. Their normals come last."""
        return np.flatnonzero(self.columns.dispersion[:, 0] > self.certain.dispersion[:, 0])

    def settle(self, normals: Array, generator: np.random.Generator) -> Valuation:
        """The settlement of each column of normals."""
        return self.settlement_of(self.inputs_at(normals, generator))

    def settlement_of(self, inputs: Inputs) -> Valuation:
        """The same from how assets and debts turned out."""
        return at_given_volatility(inputs, self.columns.layout, self.search).valuation

    def inputs_at(self, normals: Array, generator: np.random.Generator) -> Inputs:
        """How assets and debts turn out for each column of normals."""
        columns, draws = self.columns, self.factors.draws
        risks = self.factors.correlated(normals[:draws])
        worth = asset_moves(columns, self.factors, risks)
        np.exp(worth, out=worth)
        worth *= self.median
        inputs = self.certain.replacing(own_assets=columns.layout.assets.summed(worth))
        if self.single_borrowers.size:
            inputs = self._with_dispersion_drawn(inputs, normals[self._market_draws :])
        if terms := debt_terms(columns, self.factors):
            variance = log_variances(terms, self.factors, columns.horizon)
            moves = log_moves(terms, risks, columns.horizon)
            inputs = inputs.with_debts_scaled(np.exp(moves - variance / 2))
        if self.short_rate is not None:
            own_part = np.sqrt(np.maximum(1 - self.rate_loading @ self.rate_loading, 0))
            end = self.rate_loading @ normals[:draws] + own_part * normals[draws]
            horizon = columns.horizon.item()
            discount = discounts(
                self.short_rate, horizon, np.stack([end, normals[draws + 1]]), generator
            )
            # A marked debt has a duration of 0 here, so it earns the rate that discounts it.
            scale = np.where(columns.is_marked, 1.0, discount / np.exp(-columns.rate * horizon))
            inputs = inputs.with_debts_scaled(scale, scale[columns.layout.guarantees.debt])
        return inputs

    def _with_dispersion_drawn(self, inputs: Inputs, normals: Array) -> Inputs:
        """Each single borrower's total assets are multiplied by one lognormal draw, of mean 1."""
        sectors, factor = self.single_borrowers, np.ones((inputs.network.sectors, normals.shape[1]))
        dispersion = self.columns.dispersion[sectors]
        factor[sectors] = dispersion_draws(dispersion, normals)
        scaled = {"own_assets": inputs.own_assets * factor}
        if np.isin(sectors, self.columns.layout.holdings.holder).any():
            scaled["holdings_factor"] = factor
        return inputs.replacing(**scaled)

    def reinterpreted(self) -> tuple[str, ...]:
        """The sectors whose assets are not one lognormal at the volatility that they give."""
        columns, layout = self.columns, self.columns.layout
        lines, owned = layout.assets, columns.asset_value[:, 0] > 0
        unlike = columns.volatility_of_assets != columns.volatility[lines.owner]
        for elasticity in columns.asset_elasticities:
            unlike |= elasticity.slope != 0
        runs_risk = np.unique(np.stack([lines.owner, self.factors.asset_risk])[:, owned], axis=1)[0]
        differs = np.bincount(runs_risk, minlength=len(layout.names)) > 1
        differs[lines.owner[owned & unlike[:, 0]]] = True
        differs[layout.holdings.holder] = True
        differs[columns.volatile_debtors] = True
        return tuple(layout.index[differs & ~np.isnan(columns.volatility[:, 0])])

    def notes(self, arguments: Mapping[str, Any]) -> list[Note]:
        """What a reader of the averages should know, given the arguments that may name sectors."""
        columns, notes = self.columns, []
        for name, given in arguments.items():
            named = given.keys() if hasattr(given, "keys") else ()
            if idle := [x for x in named if not columns.own_assets[columns.layout.find(x)].any()]:
                notes.append(
                    Note(
                        f"The {name} of {listing(idle)} has no effect, as it applies to own "
                        "assets; give it to the sectors whose claims are held.",
                        "argument_without_effect",
                    )
                )
        if dispersed := list(columns.layout.index[self.certain.dispersion[:, 0] > 0]):
            notes.append(
                Note(
                    f"The simulation treats {'each of ' * (len(dispersed) > 1)}"
                    f"{words.series(dispersed, _MOST_NAMED)} as many small borrowers, of which "
                    "only some fail at once. For a single borrower, such as a bank or a state, "
                    "that hides contagion; give it pooled=False.",
                    "pooled_borrowers",
                )
            )
        horizon = columns.horizon.item()
        terms = debt_terms(columns, self.factors)
        deviations = [np.abs(term.deviation).max() * horizon**0.5 for term in terms]
        if isinstance(self.short_rate, GaussianRate):
            deviations.append(self.short_rate.volatility * (horizon**3 / 3) ** 0.5)
        if max(deviations, default=0) > _LONG_TAIL:
            notes.append(
                Note(
                    "A currency or the rate is so volatile over this horizon that paths miss its "
                    "tail, so default-free values and puts come out too low.",
                    "tail_missed",
                    WARNING,
                )
            )
        return notes

    def today(self) -> Valuation:
        """The settlement if all own assets kept today's values."""
        return self.settlement_of(self.certain)


def dispersion_draws(dispersion: Array, normals: Array) -> Array:
    """What a dispersion multiplies one borrower's assets by: a lognormal with a mean of 1."""
    return np.asarray(np.exp(dispersion * (normals - dispersion / 2)))


def path_generator_of(
    economy: Economy,
    search: Search,
    premium: dict[str, Any],
    short_rate: ShortRate | None,
    rate_correlation: Any,
) -> PathGenerator:
    """Set up the draws. `premium` holds a drift, a price of risk, or nothing."""
    columns = columns_in(economy)
    layout, factors = columns.layout, factors_of(columns, economy.correlation)
    variance, owner = asset_variances(columns, factors), layout.assets.owner
    growth: Array | float = 0.0
    of_assets, of_debts = (years[:, 0] > 0 for years in columns.years_of_rate_risk())
    repriced = np.union1d(owner[of_assets], layout.debts.owner[of_debts])
    if short_rate is not None and repriced.size:
        raise InputError(
            "a random rate cannot reprice assets and debts with a duration above 0, like those of "
            f"{listing(layout.index[repriced])}; give the economy a rate_volatility instead"
        )
    if "drift" in premium:
        if short_rate is not None:
            raise InputError(
                "assets earn a random rate plus a premium, so give price_of_risk, and not drift"
            )
        drift = by_sector(layout, premium["drift"], RATE, "drift", columns.rate.item())
        growth = (drift[owner] - columns.rate) * columns.horizon
    elif premium:
        price = by_sector(layout, premium["price_of_risk"], NUMBER, "price_of_risk", 0.0)
        growth = price[owner] * np.sqrt(np.maximum(variance, 0) * columns.horizon)
    wanted = by_sector(layout, rate_correlation, CORRELATION, "rate_correlation", 0.0)
    if short_rate is None and wanted.any():
        raise InputError("rate_correlation needs a random rate")
    mean = columns.asset_worth * np.exp(np.minimum(growth, 200))
    inputs = inputs_of(columns)
    of_pools = inputs.dispersion * column(columns.labels["pooled"])
    certain = evolve(inputs, volatility=np.zeros_like(inputs.volatility), dispersion=of_pools)
    return PathGenerator(
        columns=columns,
        factors=factors,
        certain=certain,
        median=mean * np.exp(-variance / 2),
        expected=layout.assets.by_owner @ mean,
        search=search,
        short_rate=short_rate,
        rate_loading=_rate_loading(columns, factors, wanted[owner, 0]),
    )


def _rate_loading(columns: Columns, factors: Factors, wanted: Array) -> Array:
    """The shortest loading that gives each risky asset its correlation with the rate."""
    risky = (columns.volatility_of_assets * columns.asset_value)[:, 0] > 0
    if not wanted[risky].any():
        return np.zeros(factors.draws)
    risk, wanted = factors.asset_risk[risky], wanted[risky]
    operator = LinearOperator(
        (len(risk), factors.draws),
        matvec=lambda x: factors.correlated(column(x))[risk],
        rmatvec=lambda y: factors.on_draws(column(np.bincount(risk, y.ravel(), factors.risks))),
        dtype=float,
    )
    loading = lsqr(operator, wanted, atol=1e-14, btol=1e-14, conlim=1e14)[0]
    if np.abs(operator @ loading - wanted).max() > 1e-7 or loading @ loading > 1 + 1e-9:
        raise InputError("rate_correlation contradicts the correlations between the assets")
    return np.asarray(loading)
