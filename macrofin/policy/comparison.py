"""Policies side by side, under one stress."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from macrofin.display.notes import (
    Note,
    announcing,
    recorded,
)
from macrofin.display.progress import working
from macrofin.errors import InputError, located
from macrofin.model import fields
from macrofin.model.economy import AnyShock, Economy, columns_in
from macrofin.results.solution import solve
from macrofin.shocks.interface import Shock, callables, flattened

NO_POLICY = "none"


@announcing
@working("Comparing policies")
def compare_policies(
    economy: Economy,
    policies: Mapping[str, AnyShock | Sequence[AnyShock]],
    *,
    stress: AnyShock | Sequence[AnyShock] = (),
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
        `default_loss` and `equity`, the `highest_default_probability` and its `riskiest_sector`,
        and the `highest_insolvency_probability` and its `least_solvent_sector`.

    Example:
        >>> economy = mf.load("three-sector").economy
        >>> policies = {"capital": mf.Recapitalisation("banks", amount=10)}
        >>> mf.compare_policies(economy, policies).index.tolist()
        ['capital', 'none']
    """
    columns_in(economy)
    if NO_POLICY in fields.table(policies, "policies"):
        raise InputError(f"no policy may be called {NO_POLICY!r}, the name of doing nothing")
    rows: dict[str, dict[str, Any]] = {}
    notes: list[Note] = []
    for name, policy in {NO_POLICY: (), **policies}.items():
        with located(f"policy {name!r}"):
            steps = callables(policy, "it")
            limits = [x for x in flattened(steps) if isinstance(x, Shock) and x._is_standing]
            solution = solve(economy.apply(*steps, *callables(stress, "stress"), *limits))
        notes += solution.notes
        debts = solution.debts[["put", "guarantee"]].sum()
        rows[name] = {
            **debts,
            "creditors_loss": debts["put"] - debts["guarantee"],
            **solution.sectors[["default_loss", "equity"]].sum(),
            "highest_default_probability": solution.sectors["default_probability"].max(),
            "riskiest_sector": solution.sectors["default_probability"].idxmax(),
            "highest_insolvency_probability": solution.sectors["insolvency_probability"].max(),
            "least_solvent_sector": solution.sectors["insolvency_probability"].idxmax(),
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("policy")
    return recorded(
        table.sort_values("put", kind="stable"), made_by="compare_policies", notes=tuple(notes)
    )
