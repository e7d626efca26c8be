"""Holdings from an exposure matrix or a from-whom-to-whom list."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Literal

import numpy as np
import pandas as pd
from attrs import evolve, frozen
from pandas.api.types import is_number

from macrofin.arrays import Array
from macrofin.display import numbers
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.display.notes import (
    Note,
)
from macrofin.display.numbers import counted
from macrofin.display.result import Result, noted
from macrofin.errors import InputError, listing, unknown
from macrofin.model import fields
from macrofin.model.broadcasting import as_floats
from macrofin.model.consistency import SUM_ROUNDING
from macrofin.model.declarations import scaled
from macrofin.model.economy import Economy, columns_in, notes_on
from macrofin.model.fields import AMOUNT
from macrofin.model.links import Holding
from macrofin.model.names import PUBLISHERS_ROUNDING, letters_of, name_of, reads_as_total
from macrofin.model.sectors import EQUITY, Asset, Debt, Sector, with_fields
from macrofin.results.tables import row_index

_WHOLE_NUMBER = re.compile(r"0*(\d+)(?:\.0)?")
_MOST_SEARCHED = 500  # parties, or counterparties and claims, among which subtotals are sought
_LEAST_EVIDENCE = 3  # sums that come out right, each split in its own way
OUTSIDE_ASSET = "outside"
_KEYS = ["holder", "issuer", "claim"]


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


@frozen(eq=False, repr=False)
class LinkedEconomy(Result):
    """An economy with holdings added from data, and an account of the rest of the data.

    Attributes:
        economy: With the holdings.
        sectors: For each, the amounts that it `lent_inside` to other sectors, that were `netted`
            as claims on itself, that it `lent_outside`, and that it `owed_outside`.
        outside: The parties in the data that are not sectors.
        dropped: The sum of claims between those parties.
    """

    economy: Economy
    sectors: pd.DataFrame
    outside: tuple[str, ...]
    dropped: float

    @property
    def notes(self) -> tuple[Note, ...]:
        """Those of its economy."""
        return notes_on(self.economy)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"sectors": self.sectors}

    def _blocks(self) -> list[Block]:
        total = {name: numbers.number(value) for name, value in self.sectors.sum().items()}
        verdict = (
            f"Claims of {total['lent_inside']} link the sectors, and {total['netted']} were netted."
        )
        if self.outside:
            verdict += (
                f" Outside the model are {listing(self.outside)}. They owe the sectors "
                f"{total['lent_outside']}, now own assets, and hold {total['owed_outside']} of "
                f"them. Claims of {numbers.number(self.dropped)} among themselves were dropped."
            )
        return [Paragraph(verdict), *noted(self.notes), *grid("", self.sectors)]


def holdings_from_matrix(
    economy: Economy, matrix: pd.DataFrame, *, rows: Literal["lend", "owe"], claim: str = "debt"
) -> LinkedEconomy:
    """Add the claims of an exposure matrix to an economy. See `holdings_from_list` for how.

    Args:
        economy: The sectors, with all that the matrix does not cover.
        matrix: Amounts in the debts' unit, with parties' names on both axes. Only the diagonal
            may be blank.
        rows: "lend" if each row holds claims on the columns, "owe" if it is the other way round.
        claim: The name of the debt, or "equity". Default "debt".

    Returns:
        A `LinkedEconomy`, whose `economy` has the holdings. Its table `sectors` accounts for the
        data: `lent_inside`, `netted`, `lent_outside` and `owed_outside`.

    Example:
        >>> banks = mf.Economy([mf.Bank(name, assets=100, volatility=0.05) for name in "AB"])
        >>> matrix = pd.DataFrame([[0, 10], [20, 0]], ["A", "B"], ["A", "B"])
        >>> mf.holdings_from_matrix(banks, matrix, rows="lend").sectors["lent_inside"].to_dict()
        {'A': 10.0, 'B': 20.0}
    """
    fields.one_of("lend", "owe")(rows, "rows")
    fields.instance_of(pd.DataFrame)(matrix, "matrix")
    if texts := [name for name, x in matrix.items() if pd.api.types.infer_dtype(x) == "string"]:
        raise InputError(
            f"the matrix has text in column {texts[0]!r}; if that names the rows, make it the "
            "index, with set_index or with index= in read_table"
        )
    matrix = matrix if rows == "lend" else matrix.T
    holders, issuers = (_axis_names(economy, axis) for axis in matrix.axes)
    amounts = as_floats(matrix, "matrix")
    amounts[(holders[:, None] == issuers) & np.isnan(amounts)] = 0
    row, column = np.nonzero(amounts)
    table = {"holder": holders[row], "issuer": issuers[column], "amount": amounts[row, column]}
    return _link(economy, pd.DataFrame(table).assign(claim=fields.label(claim, "claim")))


def _axis_names(economy: Economy, axis: pd.Index) -> np.ndarray:
    names = party_names(economy, axis, "party")
    fields.refuse_repeats(names, "party")
    if list(axis) == list(range(len(axis))) and set(names) - {s.name for s in economy.sectors}:
        raise InputError(
            "the matrix is numbered by position; give both its axes the parties' names, or give "
            "rebuild_matrix its totals by name"
        )
    return np.array(names, dtype=object)


def holdings_from_list(
    economy: Economy,
    table: pd.DataFrame,
    *,
    holder: str,
    issuer: str,
    amount: str,
    claim: str | None = None,
) -> LinkedEconomy:
    """Add the claims of a from-whom-to-whom list to an economy.

    Amounts are parts of the issuer's debt of that name, in its currency. If it has none, it gets
    a short-term one as large as all that is listed, with a duration of 0 if the economy has any
    durations. Amounts of "equity" become shares of all the equity that is listed, so list its
    outside holders too. Claims on parties that are not sectors become an own asset called
    "outside". A sector's claims on itself are netted.

    Args:
        economy: The sectors, with all that the list does not cover.
        table: A row for each claim. No holder, issuer and claim may repeat.
        holder: The column that names who lends.
        issuer: The column that names who owes.
        amount: The column of amounts.
        claim: The column that names the debt, or "equity". Default: all are called "debt".

    Returns:
        A `LinkedEconomy`, whose `economy` has the holdings. Its table `sectors` accounts for the
        data: `lent_inside`, `netted`, `lent_outside` and `owed_outside`.

    Example:
        >>> banks = mf.Economy([mf.Bank(name, assets=100, volatility=0.05) for name in "AB"])
        >>> loans = pd.DataFrame({"from": ["A", "A"], "to": ["B", "abroad"], "EUR": [10, 7]})
        >>> mf.holdings_from_list(banks, loans, holder="from", issuer="to", amount="EUR").outside
        ('abroad',)
    """
    fields.instance_of(pd.DataFrame)(table, "table")
    if absent := [x for x in (holder, issuer, amount, claim) if x is not None and x not in table]:
        raise unknown("column", absent[0], map(str, table.columns))
    claims = {
        "holder": party_names(economy, table[holder], "holder"),
        "issuer": party_names(economy, table[issuer], "issuer"),
        "claim": ["debt"] * len(table) if claim is None else names_in(table[claim], "claim"),
    }
    return _link(economy, pd.DataFrame(claims).assign(amount=as_floats(table[amount], "amount")))


def _link(economy: Economy, claims: pd.DataFrame) -> LinkedEconomy:
    names = row_index(columns_in(economy).layout, "sectors")
    _refuse_faulty(claims)
    parties = dict.fromkeys([*claims["holder"], *claims["issuer"]])
    outside = tuple(party for party in parties if party not in names)
    refuse_false_parties(economy, outside, claims)

    holds, owes = claims["holder"].isin(names), claims["issuer"].isin(names)
    itself = claims["holder"] == claims["issuer"]
    sorts = {
        "lent_inside": (holds & owes & ~itself, "holder"),
        "netted": (holds & itself, "holder"),
        "lent_outside": (holds & ~owes, "holder"),
        "owed_outside": (owes & ~holds, "issuer"),
    }
    report = {name: claims[rows].groupby(by)["amount"].sum() for name, (rows, by) in sorts.items()}
    summary = pd.DataFrame(report).reindex(names).fillna(0.0)
    issued = _by_issuer(claims[owes & ~itself])
    netted = _by_issuer(claims[owes & itself])
    # Beside debts at today's prices, a discounted one would move capital from lender to borrower.
    duration = 0.0 if columns_in(economy).has_durations else None
    lent = summary["lent_outside"]
    sectors = [
        _extended(s, lent[s.name], issued.get(s.name, {}), netted.get(s.name, {}), duration)
        for s in economy.sectors
    ]
    inside = claims[sorts["lent_inside"][0] & (claims["amount"] > 0)]
    holdings = [
        Holding(holder, issuer, claim, share=min(amount / issued[issuer][claim], 1))
        if claim == EQUITY
        else Holding(holder, issuer, claim, amount=amount)
        for holder, issuer, claim, amount in inside[[*_KEYS, "amount"]].itertuples(index=False)
    ]
    by_name = {sector.name: sector for sector in sectors}
    earlier = [_same_amount(link, economy, by_name[link.issuer]) for link in economy.holdings]
    linked = evolve(economy, sectors=sectors, holdings=(*earlier, *holdings))
    return LinkedEconomy(linked, summary, outside, float(claims["amount"][~holds & ~owes].sum()))


def _refuse_faulty(claims: pd.DataFrame) -> None:
    amounts = claims["amount"]
    remedies = {
        "drop them, or use fillna(0) if a gap means no claim": amounts.isna(),
        "drop them, or swap the parties if a minus sign means owing": AMOUNT.excludes(amounts),
        "sum the rows first if both count": claims.duplicated(_KEYS),
    }
    if not (faults := [remedy for remedy, rows in remedies.items() if rows.any()]):
        return
    faulty = claims[remedies[faults[0]]]
    row = faulty.iloc[0]
    fault = "it is listed twice"
    if not AMOUNT.low <= row["amount"] <= AMOUNT.high:
        fault = f"the amount must be {AMOUNT.wording}, not {row['amount']:.15g}"
    raise InputError(
        f"{row['claim']!r} owed by {row['issuer']!r} to {row['holder']!r}: {fault}. That goes for "
        f"{len(faulty):,} of {numbers.counted(len(claims), 'claim')}; {faults[0]}"
    )


def _same_amount(link: Holding, economy: Economy, issuer: Sector) -> Holding:
    """A share of a debt that netting has cut is a larger share of what is left."""
    if not link.share or link.claim == EQUITY:
        return link
    old, new = (each.debts[link.claim].claim for each in (economy.sectors[link.issuer], issuer))
    if link.share * old > new * (1 + SUM_ROUNDING):
        raise InputError(
            f"{link.holder!r} holds more of debt {link.claim!r} than {link.issuer!r} owes to others"
        )
    return link if new == old else evolve(link, share=min(link.share * old / new, 1))


def _by_issuer(claims: pd.DataFrame) -> dict[str, dict[str, float]]:
    totals: dict[str, dict[str, float]] = {}
    for (issuer, claim), total in (
        claims.groupby(["issuer", "claim"], sort=False)["amount"].sum().items()
    ):
        totals.setdefault(issuer, {})[claim] = total
    return totals


def _extended(
    sector: Sector,
    lent_outside: float,
    issued: dict[str, float],
    netted: dict[str, float],
    duration: float | None,
) -> Sector:
    assets, debts = dict(sector.assets), dict(sector.debts)
    if lent_outside:
        earlier = assets.get(OUTSIDE_ASSET, Asset(0))
        assets[OUTSIDE_ASSET] = evolve(earlier, value=earlier.value + lent_outside)
    for name in sector.debts.keys() & (issued.keys() | netted.keys()):
        debt, own = debts[name], netted.get(name, 0.0)
        listed = issued.get(name, 0.0) + own
        if listed > debt.claim * (1 + SUM_ROUNDING):
            whole = "barrier" if debt.duration is None else "value"
            raise InputError(
                f"the claims listed on debt {name!r} of {sector.name!r} sum to {listed:.12g}, past "
                f"its {whole} of {debt.claim:.12g}; check who lends, and its long_term_weight"
            )
        if own:
            debts[name] = scaled(debt, max(1 - own / debt.claim, 0))
    new = {n: Debt(short_term=x, duration=duration) for n, x in issued.items() if n != EQUITY}
    return with_fields(
        sector, assets=assets, debts=debts | {n: new[n] for n in new if n not in debts}
    )
