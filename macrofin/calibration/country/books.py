"""Each sector's balance sheet at published values, with what the accounts lack filled in."""

from functools import cached_property

import numpy as np
import pandas as pd
from attrs import frozen

from macrofin.calibration.country.accounts import (
    BANKS,
    BORROWERS,
    CORPORATIONS,
    DWELLINGS,
    FIRMS,
    OTHER,
    PROPERTY,
    REAL,
    REAL_ASSETS,
    SHARES,
    Accounts,
)
from macrofin.calibration.country.assumptions import Assumptions
from macrofin.calibration.country.counterparts import who_holds_whom
from macrofin.errors import InputError
from macrofin.model.sectors import EQUITY

PROVISIONS = "provisions"
LEAST_CAPITAL = 0.03  # Basel's leverage ratio
ASSUMED_IN_BOOKS = (
    "dwellings",
    "dwellings_to_loans",
    "firms_real_assets",
    "firms_property_share",
    "bank_leverage_ratio",
    "bank_share_of_household_loans",
    "government_share_of_bank_loans",
)


@frozen(eq=False, slots=False)
class Books:
    """Balance sheets that are ready to be valued.

    Attributes:
        accounts: What they were made from.
        claims: A row for each `holder`, `issuer` and `instrument`, with its `amount`, and the name
            of the issuer's `claim` that it is part of. No sector holds itself.
        netted: The rows that were left out for that.
        real: Real assets, by sector and kind.
        provisions: What banks' net assets exceed their capital by.
    """

    accounts: Accounts
    claims: pd.DataFrame
    netted: pd.DataFrame
    real: pd.DataFrame
    provisions: float

    @cached_property
    def totals(self) -> pd.DataFrame:
        """By sector: `assets`, `debts` and the `equity` that it has issued."""
        totals = totals_of(self.claims, self.real.index)
        totals["assets"] += self.real.sum(axis=1)
        totals.loc[BANKS, "debts"] += self.provisions
        return totals


def _is_equity(issuer: str, instrument: str) -> bool:
    """Shares in a government or in households are small, and no claim on all their net worth."""
    return instrument in SHARES and issuer in CORPORATIONS


def totals_of(claims: pd.DataFrame, sectors: pd.Index) -> pd.DataFrame:
    """The `assets`, `debts` and `equity` that these claims give each sector."""
    are_equity = claims["claim"] == EQUITY
    totals = {
        "assets": claims.groupby("holder")["amount"].sum(),
        "debts": claims[~are_equity].groupby("issuer")["amount"].sum(),
        "equity": claims[are_equity].groupby("issuer")["amount"].sum(),
    }
    return pd.DataFrame(totals).reindex(sectors).fillna(0.0)


def books_of(accounts: Accounts, assumed: Assumptions) -> Books:
    """Rebuild who holds whom, net it, and add real assets and banks' capital."""
    rows = [
        (matrix.index[row], matrix.columns[column], instrument, matrix.to_numpy()[row, column])
        for instrument, matrix in who_holds_whom(accounts, assumed).items()
        for row, column in np.argwhere(matrix.to_numpy() > 0)
    ]
    every = pd.DataFrame(rows, columns=["holder", "issuer", "instrument", "amount"])
    every["claim"] = [
        EQUITY if _is_equity(issuer, what) else OTHER if what in SHARES else what
        for _, issuer, what, _ in rows
    ]
    is_within = every["holder"] == every["issuer"]
    real = accounts.assets.loc[accounts.sectors, list(REAL_ASSETS)]
    totals = totals_of(every[~is_within], real.index)
    real = _real_assets(real, totals, assumed)
    assets = totals["assets"][BANKS] + real.loc[BANKS].sum()
    lacking = _lacking_in_banks(assets, totals["debts"][BANKS], totals["equity"][BANKS], assumed)
    real.loc[BANKS, REAL] += max(lacking, 0.0)
    return Books(accounts, every[~is_within], every[is_within], real, max(-lacking, 0.0))


def _real_assets(
    published: pd.DataFrame, totals: pd.DataFrame, assumed: Assumptions
) -> pd.DataFrame:
    real, given = published.copy(), published.sum(axis=1)
    implied = (totals["equity"] + totals["debts"] - totals["assets"]).clip(lower=0)
    for sector in real.index.intersection(pd.Index(CORPORATIONS)).difference([FIRMS, BANKS]):
        if not given[sector]:
            real.loc[sector, REAL] = implied[sector]

    firms = given[FIRMS]
    if not firms or "firms_real_assets" in assumed.given:
        firms = assumed.or_else("firms_real_assets", implied[FIRMS])
    if published[PROPERTY][FIRMS] or published[DWELLINGS][FIRMS]:
        real.loc[FIRMS] *= firms / given[FIRMS]
    else:
        share = assumed["firms_property_share"]
        real.loc[FIRMS, [PROPERTY, REAL]] = share * firms, (1 - share) * firms

    if "dwellings" in assumed.given:
        real.loc[BORROWERS, DWELLINGS] = assumed.or_else("dwellings", 0.0)
    elif not given[BORROWERS]:
        real.loc[BORROWERS, DWELLINGS] = assumed["dwellings_to_loans"] * totals["debts"][BORROWERS]
    if (homes := real[DWELLINGS][BORROWERS]) < (loans := totals["debts"][BORROWERS]):
        raise InputError(
            f"dwellings of {homes:.6g} are less than households' loans of {loans:.6g}; check that "
            "both are in the accounts' unit"
        )
    return real


def _lacking_in_banks(assets: float, debts: float, equity: float, assumed: Assumptions) -> float:
    """What must be added to banks' net assets to make their capital. It is mostly negative."""
    net = assets - debts
    lesser, greater = sorted([net, equity or net])
    capital = max(lesser, min(greater, LEAST_CAPITAL * assets))
    ratio = assumed.or_else("bank_leverage_ratio", capital / max(assets, debts + capital))
    return ratio * max(assets, debts / (1 - ratio)) - net
