"""The parties in a list of claims: which are sectors, and which only look like parties."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np
import pandas as pd
from pandas.api.types import is_number

from macrofin.arrays import Array
from macrofin.display.numbers import counted
from macrofin.errors import InputError, listing, unknown
from macrofin.model import fields
from macrofin.model.economy import Economy
from macrofin.model.names import PUBLISHERS_ROUNDING, letters_of, name_of, reads_as_total
from macrofin.model.sectors import EQUITY

_WHOLE_NUMBER = re.compile(r"0*(\d+)(?:\.0)?")
_MOST_SEARCHED = 500  # parties, or counterparties and claims, among which subtotals are sought
_LEAST_EVIDENCE = 3  # sums that come out right, each split in its own way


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
    for side, other in (("issuer", "holder"), ("holder", "issuer")):
        if subtotals := _subtotals(claims, side, other, outside):
            (name, parts), *others = subtotals.items()
            more = f", and so do {listing(dict(others))} of others" if others else ""
            raise InputError(
                f"{name!r} looks like a sum of {listing(parts)}{more}; drop such subtotals first"
            )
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


def _subtotals(
    claims: pd.DataFrame, side: str, other: str, outside: tuple[str, ...]
) -> dict[str, list[str]]:
    """Outside parties, such as regions, that sum the same few others with every counterparty."""
    column, counterparties = pd.MultiIndex.from_frame(claims[[other, "claim"]]).factorize()
    if not outside or max(claims[side].nunique(), len(counterparties)) > _MOST_SEARCHED:
        return {}
    parties = _in_listed_order(claims[side], column)
    amounts, found = np.zeros((len(parties), len(counterparties))), {}
    amounts[parties.get_indexer(pd.Index(claims[side])), column] = claims["amount"]
    for at in np.flatnonzero(parties.isin(outside)):
        # A claim on itself is often left blank.
        table = amounts[:, counterparties.get_level_values(0) != parties[at]]
        for parts, needed in _possible_parts(table, int(at)):
            if _evidence(table[parts], table[at]) >= needed:
                found[parties[at]] = list(parties[parts])
                break
    return found


def _in_listed_order(parties: pd.Series, counterparty: np.ndarray) -> pd.Index:
    """One that the first counterparties lack goes after the party that it first follows."""
    places: dict[str, tuple[int, ...]] = {}
    for _, listed in parties.groupby(counterparty):
        place: tuple[int, ...] = ()
        for party in listed:
            place = places.get(party) or places.setdefault(party, (*place, -len(places)))
    return pd.Index(sorted(places, key=places.__getitem__))


def _possible_parts(table: Array, at: int) -> Iterator[tuple[np.ndarray, int]]:
    """Rows that may sum to this one, and the evidence that would rule out chance."""
    from scipy.optimize import nnls

    whole = table[at]
    fits = (table <= whole * (1 + PUBLISHERS_ROUNDING)).all(axis=1) & table.any(axis=1)
    fits[at] = False
    if fits.sum() < 2:
        return
    # Publishers list a region just before or just after its countries.
    for run in (np.arange(at + 1, len(table)), np.arange(at)[::-1]):
        if run.size:
            last = np.abs(table[run].sum(axis=1).cumsum() - whole.sum()).argmin()
            yield np.sort(run[: last + 1]), _LEAST_EVIDENCE
    # Parts that lie anywhere are solved for, which uses up one sum for each.
    with suppress(RuntimeError):  # from a solver that does not settle
        shares = table[fits][:, whole > 0] / whole[whole > 0]
        parts = np.flatnonzero(fits)[nnls(shares.T, np.ones(shares.shape[1]))[0] > 0.5]
        yield parts, _LEAST_EVIDENCE + len(parts)


def _evidence(parts: Array, whole: Array) -> int:
    """In how many ways the parts split the whole. Amounts that are in proportion count once."""
    if not np.allclose(parts.sum(axis=0), whole, rtol=PUBLISHERS_ROUNDING, atol=0):
        return 0
    is_split = np.count_nonzero(parts, axis=0) > 1
    return len(set(map(tuple, (parts[:, is_split] / whole[is_split]).round(3).T)))
