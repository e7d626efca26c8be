"""What policies and guarantees cost, and what they achieve."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import exprel

from macrofin.analysis.policies import VolatilityLimit
from macrofin.analysis.sweeps import sweep
from macrofin.arrays import ratio
from macrofin.engine.solution import solve
from macrofin.errors import InputError, located
from macrofin.model import fields
from macrofin.model.economy import Economy, Shock, columns_in
from macrofin.model.shocks import HorizonChange
from macrofin.model.study import callables, flattened

NO_POLICY = "none"


def compare_policies(
    economy: Economy,
    policies: Mapping[str, Shock | Sequence[Shock]],
    *,
    stress: Shock | Sequence[Shock] = (),
) -> pd.DataFrame:
    """Apply each policy and then the same stress, and rank the outcomes.

    A `VolatilityLimit` is a standing rule, so it is applied again after the stress.

    Args:
        economy: Before both.
        policies: By name, a shock or a list of them.
        stress: A shock or a list of them. Default: none.

    Returns:
        A row for each policy and for "none", lowest `put` first. That is summed over all debts,
        and splits into their `guarantee` and the `creditors_loss`. Beside them are all sectors'
        `default_loss` and `equity`, the `highest_default_probability` and its `riskiest_sector`.
    """
    columns_in(economy)
    if NO_POLICY in fields.table(policies, "policies"):
        raise InputError(f"no policy may be called {NO_POLICY!r}, the name of doing nothing")
    rows: dict[str, dict[str, Any]] = {}
    for name, policy in {NO_POLICY: (), **policies}.items():
        with located(f"policy {name!r}"):
            steps = callables(policy, "it")
            limits = [step for step in flattened(steps) if isinstance(step, VolatilityLimit)]
            solution = solve(economy.apply(*steps, *callables(stress, "stress"), *limits))
        debts = solution.debts[["put", "guarantee"]].sum()
        rows[name] = {
            **debts,
            "creditors_loss": debts["put"] - debts["guarantee"],
            **solution.sectors[["default_loss", "equity"]].sum(),
            "highest_default_probability": solution.sectors["default_probability"].max(),
            "riskiest_sector": solution.sectors["default_probability"].idxmax(),
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("policy")
    return table.sort_values("put", kind="stable")


def guarantee_premiums(
    economy: Economy, *, audit_intervals: Sequence[float] | None = None
) -> pd.DataFrame:
    """Each guarantee's fair premium, if the guarantor can close the debtor at each audit.

    Args:
        economy: With its guarantees.
        audit_intervals: Years between audits, each used as the horizon. Default: the economy's.

    Returns:
        By audit interval and guarantee: its `value`, the `annual_premium` that is worth as much
        if paid evenly until the audit, and that as a `premium_rate` on the debt covered.
    """
    columns = columns_in(economy)
    links = columns.layout.guarantees
    intervals = [economy.horizon] if audit_intervals is None else audit_intervals
    horizons = [HorizonChange(to=years) for years in fields.items(intervals, "audit_intervals")]
    table = sweep(economy, {"audit_interval": horizons}, table="guarantees")[["value"]]
    years = table.index.get_level_values("audit_interval").to_numpy(float)
    covered = links.coverage * (columns.barrier * columns.debt_price)[links.debt, 0]
    premium = table["value"] / (years * exprel(-economy.rate * years))
    rate = ratio(premium.to_numpy(), np.tile(covered, len(horizons)))
    return table.assign(annual_premium=premium, premium_rate=rate)
