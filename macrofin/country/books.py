"""Each sector's balance sheet at published values, with what the accounts lack filled in."""

from contextlib import suppress
from functools import cached_property

import numpy as np
import pandas as pd
from attrs import frozen

from macrofin.calibration.totals import rebuild_matrix
from macrofin.country.accounts import (
    ABROAD,
    BANKS,
    BORROWERS,
    CLAIMS,
    CORPORATIONS,
    DWELLINGS,
    FIRMS,
    GOLD,
    GOVERNMENT,
    LOANS,
    MORTGAGES,
    OTHER,
    PROPERTY,
    REAL,
    REAL_ASSETS,
    SHARES,
    Accounts,
)
from macrofin.country.assumptions import Assumptions
from macrofin.errors import InputError, located
from macrofin.model.sectors import EQUITY

BALANCING = "balancing item"  # the other party to whatever the accounts leave unmatched
_ROUNDING = 1e-5  # of all financial assets
_MOST_OF_BANKS_LOANS = 0.9
Cells = dict[tuple[str, str], float]  # by holder and issuer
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


def who_holds_whom(accounts: Accounts, assumed: Assumptions) -> dict[str, pd.DataFrame]:
    """For each instrument, a matrix whose rows hold. Its diagonal has claims within a sector."""
    matrices, rounding = {}, _ROUNDING * accounts.assets[list(CLAIMS)].sum().sum()
    for instrument in CLAIMS:
        held, owed = accounts.assets[instrument], accounts.liabilities[instrument]
        if instrument == GOLD:
            matrices[instrument] = _all_abroad(held, owed)
            continue
        held, owed = _balanced(held, owed, rounding)
        known = {(x, y): n for (what, x, y), n in accounts.known.items() if what == instrument}
        with located(f"who holds {instrument}"):
            if instrument == LOANS and not accounts.liabilities[MORTGAGES][BORROWERS]:
                matrices[instrument] = _loans(held, owed, known, assumed)
            else:
                matrices[instrument] = _most_even(held, owed, known)
    return matrices


def _balanced(held: pd.Series, owed: pd.Series, rounding: float) -> tuple[pd.Series, pd.Series]:
    """Equal sums, by a balancing item, or by scaling where the gap is only rounding."""
    whole = max(held.sum(), owed.sum())

    def topped_up(side: pd.Series) -> pd.Series:
        gap = whole - side.sum()
        if gap < min(rounding, side.sum() / 100):
            side, gap = side * (whole / side.sum()), 0.0
        return pd.concat([side, pd.Series({BALANCING: gap})])

    return topped_up(held), topped_up(owed)


def _all_abroad(held: pd.Series, owed: pd.Series) -> pd.DataFrame:
    matrix = pd.DataFrame(0.0, held.index, owed.index)
    matrix[ABROAD], matrix.loc[ABROAD] = held, owed
    return matrix


def _loans(held: pd.Series, owed: pd.Series, known: Cells, assumed: Assumptions) -> pd.DataFrame:
    """An even spread has banks lend too little to households, and too much to a rescued state."""
    matrix = _most_even(held, owed, known)

    def with_cell(issuer: str, wanted: float) -> tuple[Cells, pd.DataFrame]:
        """The cells and their matrix, with banks' loans to this issuer nearest to `wanted`."""
        for amount in np.linspace(wanted, matrix[issuer][BANKS], 20, endpoint=False):
            cells = known | {(BANKS, issuer): amount}
            with suppress(InputError):
                return cells, _most_even(held, owed, cells)
        return known, matrix

    if (BANKS, BORROWERS) not in known:
        wanted = assumed["bank_share_of_household_loans"] * owed[BORROWERS]
        known, matrix = with_cell(BORROWERS, min(wanted, _MOST_OF_BANKS_LOANS * held[BANKS]))
    if (BANKS, GOVERNMENT) not in known:
        most = assumed["government_share_of_bank_loans"] * held[BANKS]
        if matrix[GOVERNMENT][BANKS] > most:
            known, matrix = with_cell(GOVERNMENT, most)
    return matrix


def _most_even(held: pd.Series, owed: pd.Series, known: Cells) -> pd.DataFrame:
    """A sector's members hold each other, so it is one party as holder and another as issuer."""
    size, parties = len(held), list(held.index)
    if not held.any():
        return pd.DataFrame(0.0, parties, parties)
    cells = np.full((2 * size, 2 * size), np.nan)
    # Claims between foreigners are in no country's accounts, nor are a sector's own in consolidated
    # ones. Such a cell is empty, unless the totals leave no choice.
    for (holder, issuer), given in ({(ABROAD, ABROAD): 0.0} | known).items():
        forced = max(held[holder] + owed[issuer] - held.sum(), 0.0)
        amount = forced if holder == issuer and not given else given
        cells[parties.index(holder), size + parties.index(issuer)] = amount
    names = [*(f"{x} as holder" for x in parties), *(f"{x} as issuer" for x in parties)]
    matrix = rebuild_matrix(
        lent=pd.Series(np.r_[held, np.zeros(size)], names),
        owed=pd.Series(np.r_[np.zeros(size), owed], names),
        known=pd.DataFrame(cells, names, names),
    )
    return pd.DataFrame(matrix.to_numpy()[:size, size:], parties, parties)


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
