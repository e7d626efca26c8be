"""From each sector's published totals to the model's, step by step."""

import pandas as pd

from macrofin.calibration.country.accounts import (
    BORROWERS,
    CORPORATIONS,
    GOVERNMENT,
    HOUSEHOLDS,
    REAL_ASSETS,
    SHARES,
    Accounts,
)
from macrofin.calibration.country.books import Books, totals_of
from macrofin.calibration.country.counterparts import BALANCING
from macrofin.calibration.country.economy import SURPLUSES
from macrofin.engine.solution import Solution
from macrofin.model.provenance import ReconciledTotal


def reconciled(published: Accounts, books: Books, base: Solution) -> list[ReconciledTotal]:
    """Each sector's assets and debts, and its equity if it has issued any."""
    sectors, claims = books.real.index, books.claims
    before, after = (_totals(each, sectors) for each in (published, books.accounts))
    assumed = books.totals - totals_of(claims, sectors)
    assumed["assets"] -= books.accounts.assets[list(REAL_ASSETS)].sum(axis=1)
    assumed.loc[GOVERNMENT, "assets"] += base.economy.sectors[GOVERNMENT].assets[SURPLUSES].value
    steps = {
        "published": before,
        "moved": after - before,
        "netted": 0.0 - totals_of(books.netted, sectors),
        "assumed": assumed,
    }
    for step in steps.values():  # households own the borrowers, net of what those owe
        step.loc[HOUSEHOLDS, "assets"] += step["assets"][BORROWERS] - step["debts"][BORROWERS]
    model = base.sectors[["total_assets", "debt_value", "equity"]].set_axis(before.columns, axis=1)
    is_unmatched = (claims["holder"] == BALANCING) | (claims["issuer"] == BALANCING)
    steps |= {
        "revalued": model - sum(steps.values()),
        "model": model,
        "balancing_item": totals_of(claims[is_unmatched], sectors),
    }
    speck = 1e-12 * model["assets"].sum()
    cells = {name: step.mask(step.abs() < speck, 0.0).to_dict() for name, step in steps.items()}
    return [
        ReconciledTotal(sector, side, **{name: x[side][sector] for name, x in cells.items()})
        for sector in sectors
        for side in before.columns
        if side != "equity" or before[side][sector] or after[side][sector]
    ]


def _totals(accounts: Accounts, sectors: pd.Index) -> pd.DataFrame:
    owed = accounts.liabilities.loc[sectors]
    equity = owed[list(SHARES)].sum(axis=1) * sectors.isin(CORPORATIONS)
    assets = accounts.assets.loc[sectors].sum(axis=1)
    return pd.DataFrame({"assets": assets, "debts": owed.sum(axis=1) - equity, "equity": equity})
