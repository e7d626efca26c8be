"""Holdings from an exposure matrix or a from-whom-to-whom list."""

from typing import Literal

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from macrofin.calibration.parties import names_in, party_names, refuse_false_parties
from macrofin.display import numbers
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.display.result import Result
from macrofin.engine.indicators import row_index
from macrofin.errors import InputError, listing, unknown
from macrofin.model import fields
from macrofin.model.broadcasting import as_floats
from macrofin.model.consistency import SUM_ROUNDING
from macrofin.model.declarations import scaled
from macrofin.model.economy import Economy, columns_in
from macrofin.model.fields import AMOUNT
from macrofin.model.links import Holding
from macrofin.model.sectors import EQUITY, Asset, Debt, Sector

OUTSIDE_ASSET = "outside"
_KEYS = ["holder", "issuer", "claim"]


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
        return [Paragraph(verdict), *grid("", self.sectors)]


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
    return evolve(sector, assets=assets, debts=debts | {n: new[n] for n in new if n not in debts})
