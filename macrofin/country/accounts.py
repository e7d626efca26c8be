"""The plain table of a country's accounts: its words, its checks, and the moves made in it."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from macrofin.display import numbers
from macrofin.display.notes import (
    notes_of,
)
from macrofin.errors import InputError, listing, located, unknown
from macrofin.model import fields

FIRMS, CENTRAL_BANK, BANKS, FUNDS = "firms", "central bank", "banks", "funds"
OTHER_FINANCIAL, INSURERS = "other financial firms", "insurers and pensions"
GOVERNMENT, HOUSEHOLDS, ABROAD = "government", "households", "rest of the world"
BORROWERS = "mortgage borrowers"  # no publisher has them: they are split from households
CORPORATIONS = (FIRMS, CENTRAL_BANK, BANKS, FUNDS, OTHER_FINANCIAL, INSURERS)
SECTORS = (*CORPORATIONS, GOVERNMENT, HOUSEHOLDS, ABROAD)
_NEEDED = (FIRMS, BANKS, GOVERNMENT, HOUSEHOLDS, ABROAD)
GOLD, DEPOSITS, BONDS, LOANS, MORTGAGES = "gold and SDRs", "deposits", "bonds", "loans", "mortgages"
POLICIES, DERIVATIVES, OTHER = "policies and pensions", "derivatives", "other accounts"
EQUITY, FUND_SHARES = "equity", "fund shares"
DWELLINGS, PROPERTY, REAL = "dwellings", "property", "other real assets"
SHORT_BONDS, SHORT_LOANS = "short-term bonds", "short-term loans"
DEBTS = (GOLD, DEPOSITS, BONDS, LOANS, MORTGAGES, POLICIES, DERIVATIVES, OTHER)
SHARES = (EQUITY, FUND_SHARES)
CLAIMS, REAL_ASSETS = (*DEBTS, *SHARES), (DWELLINGS, PROPERTY, REAL)
_SHORT_TERM = {SHORT_BONDS: BONDS, SHORT_LOANS: LOANS}
INSTRUMENTS = (*CLAIMS, *_SHORT_TERM, *REAL_ASSETS)
ASSETS, LIABILITIES = "assets", "liabilities"
COLUMNS = ("sector", "instrument", "side", "amount")
MOST_GAP = 0.05  # of all financial assets
_ALSO_CALLED = {
    "non-financial corporations": FIRMS,
    "general government": GOVERNMENT,
    "investment funds": FUNDS,
    "gold": GOLD,
    "currency and deposits": DEPOSITS,
    "debt securities": BONDS,
    "long-term bonds": BONDS,
    "long-term loans": LOANS,
    "shares": EQUITY,
    "insurance and pensions": POLICIES,
    "real assets": REAL,
    "asset": ASSETS,
    "liability": LIABILITIES,
}


@frozen(eq=False)
class Accounts:
    """Tables with a row for each sector, and a column for each instrument.

    Attributes:
        assets: With real assets, where the accounts have them.
        liabilities: With equity.
        short_term: The part of `liabilities` that was issued for a year or less.
        known: Cells of who holds whom, by instrument, holder and issuer.
        notes: What a reader should know of how these were made.
    """

    assets: pd.DataFrame
    liabilities: pd.DataFrame
    short_term: pd.DataFrame
    known: Mapping[tuple[str, str, str], float]
    notes: tuple[str, ...]

    @property
    def gaps(self) -> pd.Series:
        """Assets less liabilities, in each instrument but gold, which has no debtor."""
        return (self.assets - self.liabilities)[[x for x in CLAIMS if x != GOLD]].sum()

    @property
    def sectors(self) -> list[str]:
        """Those at home that have anything."""
        sizes = self.assets.abs().sum(axis=1) + self.liabilities.abs().sum(axis=1)
        return [name for name in sizes.index[sizes > 0] if name != ABROAD]


def accounts_from(table: Any) -> Accounts:
    """Check a plain table. The result is as published, with any negative stocks."""
    rows = checked_rows(table)
    is_cell = rows["counterparty"] != ""
    cells = _cells(rows[is_cell])
    totals = rows[~is_cell].set_index(["side", "sector", "instrument"])["amount"]
    sides = {}
    for side, party in ((ASSETS, "holder"), (LIABILITIES, "issuer")):
        given = _spread_out(totals[totals.index.get_level_values("side") == side].droplevel("side"))
        of_cells = _spread_out(cells.groupby([party, "instrument"])["amount"].sum())
        has_total = _without_terms(given.notna()) > 0
        for instrument in (*CLAIMS, *_SHORT_TERM):  # a total that is left out is that of its cells
            is_left_out = ~has_total[_SHORT_TERM.get(instrument, instrument)]
            given.loc[is_left_out, instrument] = of_cells[instrument]
        sides[side] = given.fillna(0.0)
    assets, liabilities = (_without_terms(sides[side]) for side in (ASSETS, LIABILITIES))
    short = sides[LIABILITIES][list(_SHORT_TERM)].rename(columns=_SHORT_TERM)
    keys = [cells["instrument"].replace(_SHORT_TERM), "holder", "issuer"]
    accounts = Accounts(
        assets,
        liabilities,
        short.reindex_like(liabilities).fillna(0.0),
        cells.groupby(keys)["amount"].sum().to_dict(),
        notes_of(table),
    )
    _refuse_incomplete(accounts)
    return accounts


def checked_rows(table: Any) -> pd.DataFrame:
    """The table in this module's own words, with "" where a row has no `counterparty`."""
    table = fields.instance_of(pd.DataFrame)(table, "accounts")
    if absent := [name for name in COLUMNS if name not in table]:
        raise InputError(f"the accounts have no column {listing(absent)}")
    rows = table.reindex(columns=[*COLUMNS, "counterparty"]).reset_index(drop=True)
    rows["counterparty"] = rows["counterparty"].astype(object).fillna("")
    for column, words in {
        "sector": SECTORS,
        "instrument": INSTRUMENTS,
        "side": (ASSETS, LIABILITIES),
        "counterparty": (*SECTORS, ""),
    }.items():
        rows[column] = rows[column].map({x: _word(x, words, column) for x in set(rows[column])})
    names = [", ".join(filter(None, row)) for row in rows.drop(columns="amount").to_numpy()]
    fields.refuse_repeats(names, "the row")
    for name, row in zip(names, rows.itertuples(), strict=True):
        with located(name):
            (fields.AMOUNT if row.counterparty else fields.NUMBER)(row.amount, "the amount")
            if row.instrument in REAL_ASSETS:
                fields.AMOUNT(row.amount, "a real asset")
                if row.side != ASSETS or row.counterparty or row.sector == ABROAD:
                    raise InputError("a real asset has an owner at home, and no debtor")
    return rows.astype({"amount": float})


def _word(given: object, words: tuple[str, ...], what: str) -> str:
    def letters(text: object) -> str:
        return re.sub(r"[\W_]", "", str(text).casefold())

    spellings = {x: x for x in words} | {x: y for x, y in _ALSO_CALLED.items() if y in words}
    for spelling, word in spellings.items():
        if letters(spelling) == letters(given):
            return word
    raise unknown(what, given, filter(None, words))


def _cells(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows with a counterparty, each once, whichever party's side it was given from."""
    holds = rows["side"] == ASSETS
    cells = rows.assign(
        holder=rows["sector"].where(holds, rows["counterparty"]),
        issuer=rows["counterparty"].where(holds, rows["sector"]),
    )[["instrument", "holder", "issuer", "amount"]].drop_duplicates()
    keys = cells.drop(columns="amount").itertuples(index=False, name=None)
    fields.refuse_repeats(keys, "with different amounts, the claim")
    return cells


def _spread_out(amounts: pd.Series) -> pd.DataFrame:
    every = pd.MultiIndex.from_product([(*SECTORS, BORROWERS), INSTRUMENTS])
    values = amounts.reindex(every).to_numpy(float).reshape(-1, len(INSTRUMENTS))
    return pd.DataFrame(values, [*SECTORS, BORROWERS], list(INSTRUMENTS))


def _without_terms(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns=_SHORT_TERM).T.groupby(level=0, sort=False).sum().T


def _refuse_incomplete(accounts: Accounts) -> None:
    sides = {ASSETS: accounts.assets[list(CLAIMS)], LIABILITIES: accounts.liabilities}
    missing = []
    for sector in _NEEDED:
        if empty := [side for side, table in sides.items() if not table.loc[sector].any()]:
            missing.append(sector if empty[1:] else f"the {empty[0]} of {sector}")
    if missing:
        raise InputError(f"the accounts lack {listing(missing)}")
    gaps = accounts.gaps / sides[ASSETS].abs().sum().sum()
    worst = gaps.abs().idxmax()
    for what, gap in {worst: gaps[worst], "all instruments": gaps.sum()}.items():
        if abs(gap) >= MOST_GAP:
            absent = [name for name in CORPORATIONS if name not in accounts.sectors]
            raise InputError(
                f"the accounts do not close: in {what}, assets {'exceed' if gap > 0 else 'miss'} "
                f"liabilities by {numbers.percent(abs(gap))} of all financial assets, and the "
                f"limit is {MOST_GAP:.0%}; "
                + (f"they lack {listing(absent)}" if absent else "look for a gap, or a mixed unit")
            )


def rearranged(accounts: Accounts) -> Accounts:
    """The accounts with each stock where the model needs it. No gap changes."""
    for move in (_negative_stocks, _money_market_funds, _mortgage_borrowers):
        accounts = move(accounts)
    return accounts


def _negative_stocks(accounts: Accounts) -> Accounts:
    assets, liabilities = accounts.assets, accounts.liabilities
    moved = -assets.clip(upper=0) - liabilities.clip(upper=0)
    return evolve(
        accounts,
        assets=assets + moved,
        liabilities=liabilities + moved,
        short_term=accounts.short_term.clip(0, liabilities.clip(lower=0)),
    )


def _money_market_funds(accounts: Accounts) -> Accounts:
    """Statistics count them with banks, but their shares are neither deposits nor capital."""
    assets, liabilities = accounts.assets.copy(), accounts.liabilities.copy()
    liquid = assets[[DEPOSITS, BONDS]].loc[BANKS]
    shares = min(liabilities[FUND_SHARES][BANKS], liquid.sum())
    if not shares or any(BANKS in cell for cell in accounts.known if cell[1] != cell[2]):
        return accounts
    for sector, sign in ((BANKS, -1), (FUNDS, 1)):
        assets.loc[sector, [DEPOSITS, BONDS]] += sign * liquid * (shares / liquid.sum())
        liabilities.loc[sector, FUND_SHARES] += sign * shares
    part = shares / accounts.assets.loc[BANKS].sum()
    told = (
        f"Money market funds are {part:.0%} of the banks in these accounts. They are moved to "
        "funds, with an equal amount of the banks' deposits and bonds."
    )
    notes = (*accounts.notes, told) if part > 0.05 else accounts.notes
    return evolve(accounts, assets=assets, liabilities=liabilities, notes=notes)


def _mortgage_borrowers(accounts: Accounts) -> Accounts:
    owed = [LOANS, MORTGAGES]
    if not accounts.liabilities[owed].loc[HOUSEHOLDS].any():
        raise InputError("the accounts lack the loans that households owe")

    def split(table: pd.DataFrame, instruments: list[str]) -> pd.DataFrame:
        table = table.copy()
        table.loc[BORROWERS, instruments] = np.array(table[instruments].loc[HOUSEHOLDS])
        table.loc[HOUSEHOLDS, instruments] = 0.0
        return table

    known = {
        (what, holder, BORROWERS if issuer == HOUSEHOLDS and what in owed else issuer): amount
        for (what, holder, issuer), amount in accounts.known.items()
    }
    return evolve(
        accounts,
        assets=split(accounts.assets, [DWELLINGS]),
        liabilities=split(accounts.liabilities, owed),
        short_term=split(accounts.short_term, owed),
        known=known,
    )
