"""The parties in a list of claims: which are sectors, and which only look like parties."""

import re
from collections.abc import Iterable

import pandas as pd
from pandas.api.types import is_number

from macrofin.display.numbers import counted
from macrofin.errors import InputError, listing, unknown
from macrofin.model import fields
from macrofin.model.economy import Economy
from macrofin.model.names import PUBLISHERS_ROUNDING, letters_of, name_of, reads_as_total
from macrofin.model.sectors import EQUITY

_WHOLE_NUMBER = re.compile(r"0*(\d+)(?:\.0)?")


def names_in(cells: Iterable[object], role: str) -> list[str]:
    """Cells as names, though some may be numbers."""
    column = pd.Series(list(cells), dtype=object)
    if blanks := int(column.isna().sum()):
        raise InputError(
            f"the {role} is blank in {counted(blanks, 'row')}; drop them, or use ffill if a blank "
            "repeats the row above"
        )
    return [fields.label(name_of(x) if is_number(x) else x, f"each {role}") for x in column]


def party_names(economy: Economy, cells: Iterable[object], role: str) -> list[str]:
    """The numbers 7 and 7.0, as text or not, are a sector called "7" or "007"."""
    sectors = dict.fromkeys(sector.name for sector in economy.sectors)
    numbered = {found[1]: name for name in sectors if (found := _WHOLE_NUMBER.fullmatch(name))}

    def party(name: str) -> str:
        found = name not in sectors and _WHOLE_NUMBER.fullmatch(name)
        return numbered.get(found[1], name) if found else name

    return list(map(party, names_in(cells, role)))


def refuse_false_parties(economy: Economy, outside: tuple[str, ...], claims: pd.DataFrame) -> None:
    """Without a word, these would become a new outside party, or a new debt."""
    sectors = {letters_of(sector.name): sector.name for sector in economy.sectors}
    for party in outside:
        if letters_of(party) in sectors:
            raise unknown("sector", party, [sectors[letters_of(party)]])
    if outside and claims["holder"].isin(outside).all() and claims["issuer"].isin(outside).all():
        raise InputError(
            f"none of the parties {listing(outside)} is a sector; rename them to match "
            f"{listing(sectors.values())}"
        )
    totals = [
        x for x in outside if letters_of(x) in ("total", "totals", "grandtotal", "sum", "all")
    ]
    totals += _totals(claims, "issuer", "holder", outside) + _totals(
        claims, "holder", "issuer", outside
    )
    if totals:
        raise InputError(f"{totals[0]!r} looks like a sum of the other parties; drop it first")
    for issuer, claim in claims[["issuer", "claim"]].drop_duplicates().to_numpy():
        known = [] if issuer in outside else [EQUITY, *economy.sectors[issuer].debts]
        alike = [name for name in known if letters_of(name) == letters_of(claim)]
        if alike and claim not in alike:
            raise unknown("claim", claim, alike)


def _totals(claims: pd.DataFrame, side: str, other: str, outside: tuple[str, ...]) -> list[str]:
    """Parties whose amount with each counterparty is the sum of the rest.

    A list may leave some parties out, so one that is called a total need only be the largest.
    """
    claims = claims[claims["amount"] > 0]
    amount, beside = claims["amount"], claims.groupby([other, "claim"])["amount"]
    others = beside.transform("count") - 1
    is_sum = (2 * amount - beside.transform("sum")).abs() <= PUBLISHERS_ROUNDING * amount
    by_party = pd.DataFrame(
        {
            "is_sum": is_sum,
            "is_largest": amount == beside.transform("max"),
            "evidence": (others - 1).clip(lower=0),
            "others": others,
        }
    ).groupby(claims[side])
    always, counts = (
        by_party[["is_sum", "is_largest"]].all(),
        by_party[["evidence", "others"]].sum(),
    )
    is_outside = always.index.isin(outside)
    is_called_so = always.index.map(reads_as_total).to_numpy(bool)
    by_sums = always["is_sum"] & (counts["evidence"] >= 2) & (is_outside | is_called_so)
    by_name = always["is_largest"] & (counts["others"] > 0) & is_outside & is_called_so
    return list(always.index[by_sums | by_name])
