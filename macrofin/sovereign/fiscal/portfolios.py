"""Debt as a delta-equivalent position (DiBartolomeo and Belev, sections 2 and 10)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import sparse

from macrofin.arrays import Sparse, ratio
from macrofin.display.notes import (
    announcing,
    recorded,
)
from macrofin.engine.jacobians import Jacobians
from macrofin.model.economy import columns_in
from macrofin.model.factors import factors_of, risk_exposure
from macrofin.model.risks import FactorLoadings
from macrofin.results.solution import Solution, as_solution
from macrofin.sensitivity.exposures import total_slopes
from macrofin.sensitivity.greeks import greeks
from macrofin.simulation.distribution import portfolio_of


@announcing
def debt_betas(solution: Solution) -> pd.DataFrame:
    """Each debt's return, before guarantees, per unit of return on its issuer's claims.

    Returns:
        By `sector` and `debt`: `to_equity`, the paper's equation 1, and `to_assets`, its equation
        2.

    Example:
        >>> solution = mf.solve(mf.load("three-sector").economy)
        >>> betas = mf.sovereign.debt_betas(solution)
    """
    options, debts = greeks(solution)["delta"], solution.debts
    issuer = solution.sectors.loc[debts.index.get_level_values("sector")]
    sort = options.index.get_level_values("option")
    call = options[sort == "call"].set_axis(solution.sectors.index)[issuer.index].to_numpy()
    slope = ratio(
        -options[sort == "put"].to_numpy(), (debts["default_free"] - debts["put"]).to_numpy()
    )
    betas = {
        "to_equity": slope * ratio(issuer["equity"].to_numpy(), call, np.nan),
        "to_assets": slope * issuer["total_assets"].to_numpy(),
    }
    return recorded(
        pd.DataFrame(betas, debts.index) + 0.0, made_by="debt_betas", notes=solution.notes
    )


@announcing
def factor_exposures(solution: Solution, portfolio: Mapping[tuple[str, str], float]) -> pd.Series:
    """What a portfolio gains, to first order, when each factor rises by one yearly deviation.

    It works through the whole network, so a sovereign's bond carries its banks' factors too.

    Args:
        solution: Of an economy whose correlation gives the factors.
        portfolio: Shares of claims, by (sector, claim).

    Returns:
        By factor, and then "(specific)": the deviation of all that the factors leave. The root of
        the sum of squares is the portfolio's yearly standard deviation.

    Example:
        >>> solution = mf.solve(mf.load("three-sector").economy)
        >>> gains = mf.sovereign.factor_exposures(solution, {("firms", "loans"): 0.1})
    """
    correlation = as_solution(solution, "solution").economy.correlation
    columns = columns_in(solution.economy)
    held, lines = portfolio_of(solution, portfolio), columns.layout.assets
    debts, equity = (
        sparse.csr_array(shares.sum(axis=0)[None])
        for shares in (held.debt_shares, held.equity_shares)
    )

    def gain(d: Jacobians) -> Sparse:
        return d.through(debts, d.debt_value) + d.through(equity, d.equity)

    slopes = total_slopes(solution, gain, "asset", np.arange(len(lines.owner))).T
    factors = factors_of(columns, correlation)
    exposure = risk_exposure(columns, factors) @ slopes
    if (owed := columns.prices_of_debts).size:
        per_log_price = total_slopes(solution, gain, "debt_price", owed).T
        exposure[factors.price_risk[owed]] += per_log_price * columns.price_volatility[owed]
    on_draws = factors.on_draws(exposure)[:, 0]
    common = factors.loadings.shape[1]
    names = [f"factor {at + 1}" for at in range(common)]
    if isinstance(correlation, FactorLoadings):
        names = list(correlation.factors)
    values = [*on_draws[:common], np.linalg.norm(on_draws[common:])]
    found = pd.Series(values, pd.Index([*names, "(specific)"], name="factor"), name="exposure")
    return recorded(found, made_by="factor_exposures", notes=solution.notes)
