"""Who holds whom, rebuilt from the totals of each instrument."""

from contextlib import suppress

import numpy as np
import pandas as pd

from macrofin.calibration.country.accounts import (
    ABROAD,
    BANKS,
    BORROWERS,
    CLAIMS,
    GOLD,
    GOVERNMENT,
    LOANS,
    MORTGAGES,
    Accounts,
)
from macrofin.calibration.country.assumptions import Assumptions
from macrofin.calibration.totals import rebuild_matrix
from macrofin.errors import InputError, located

BALANCING = "balancing item"  # the other party to whatever the accounts leave unmatched
_ROUNDING = 1e-5  # of all financial assets
_MOST_OF_BANKS_LOANS = 0.9

Cells = dict[tuple[str, str], float]  # by holder and issuer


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
