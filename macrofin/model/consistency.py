"""Rules that span several sectors and links."""

from collections.abc import Callable

import networkx as nx
import numpy as np

from macrofin.arrays import Array, Index, column, first_where
from macrofin.errors import InputError, PastLimit, listing
from macrofin.model.columns import PREFIXES, Columns
from macrofin.model.declarations import declarations
from macrofin.model.fields import HORIZON, RATE, Range
from macrofin.model.layout import NO_DEBT, Layout
from macrofin.model.risks import Currency
from macrofin.model.sectors import Asset, Debt, Sector

# Shares may pass 1 by the rounding of their sum, and no more: any excess creates value.
SUM_ROUNDING = 1e-12


MOST_SECTORS, MOST_LINKS = 1_000_000, 10_000_000


def check_size(sectors: int, links: int) -> None:
    """Refuse an economy past the limits."""
    for what, count, limit in [("sectors", sectors, MOST_SECTORS), ("links", links, MOST_LINKS)]:
        if count > limit:
            raise InputError(f"{count:,} {what} are past the limit of {limit:,}")


def check_links(layout: Layout) -> None:
    """Refuse claims that are held or guaranteed past the whole, and ranks that cannot be met."""
    holdings, guarantees = layout.holdings, layout.guarantees
    equity = holdings.debt == NO_DEBT
    held = _totals(holdings.issuer[equity], holdings.share[equity], len(layout.names))
    _refuse_past_one(held, lambda at: f"the shares held of the equity of {layout.names[at]!r}")
    _refuse_closed_equity(layout, held)
    debts = len(layout.debts.names)
    held = _totals(holdings.debt[~equity], holdings.share[~equity], debts)
    _refuse_past_one(held, lambda at: f"the shares held of {layout.debt_name(at)}")

    def coverages(at: int) -> str:
        first = int(np.argmax(guarantees.line_of_debt == at))
        debt = layout.debt_name(guarantees.debt[first])
        return f"in line {guarantees.line[first]}, the coverages of {debt}"

    _refuse_past_one(_totals(guarantees.line_of_debt, guarantees.coverage, 0), coverages)

    behind = guarantees.guarantor[guarantees.rank > 0]
    level = np.intersect1d(layout.debts.owner[layout.debt_rank == 0], guarantees.guarantor)
    for sector in np.union1d(behind, level):
        if layout.netted[sector]:
            raise InputError(
                f"sector {layout.names[sector]!r} has guarantee_treatment 'netted', so its "
                "guarantees must have rank 0 and its debts a rank of 1 or more"
            )


def check_numbers(columns: Columns) -> None:
    """Refuse numbers that a shock has moved out of range, and amounts held past a whole debt."""
    layout = columns.layout

    def sector(at: int) -> str:
        return f"sector {layout.names[at]!r}"

    def asset(at: int) -> str:
        return f"asset {layout.assets.names[at]!r} of {sector(layout.assets.owner[at])}"

    def currency(at: int) -> str:
        return f"currency {layout.currencies[at]!r}"

    describe: dict[type, Callable[[int], str]] = {
        Sector: sector,
        Asset: asset,
        Debt: layout.debt_name,
        Currency: currency,
    }
    for cls, prefix in PREFIXES.items():
        for name, declared in declarations(cls).items():
            if isinstance(declared.check, Range):
                _refuse_outside(declared.check, columns.numbers[prefix + name], name, describe[cls])
    _refuse_outside(RATE, columns.rate, "rate", lambda _: "the economy")
    _refuse_outside(HORIZON, columns.horizon, "horizon", lambda _: "the economy")
    unset = np.isnan(columns.asset_volatility) & np.isnan(columns.volatility[layout.assets.owner])
    if fault := first_where(unset & (columns.asset_value > 0)):
        at, _ = fault
        raise InputError(f"{asset(at)} has a value, so it or its sector needs a volatility")
    _check_amounts_held(columns)


def _check_amounts_held(columns: Columns) -> None:
    layout, holdings = columns.layout, columns.layout.holdings
    if not holdings.amount.any():
        return
    debt = holdings.debt != NO_DEBT
    shares, amounts = (
        column(_totals(holdings.debt[debt], sizes[debt], len(layout.debts.names)))
        for sizes in (holdings.share, holdings.amount)
    )
    held = amounts * columns.repricing + shares * columns.claim
    if fault := first_where(held > columns.claim * (1 + SUM_ROUNDING)):
        at, claim = fault[0], np.broadcast_to(columns.claim, held.shape)[fault]
        is_marked = columns.is_marked[at, 0]
        is_partial = (
            columns.debt_long_term[at].any() and columns.debt_long_term_weight[at].min() < 1
        )
        remedy = "; to value all of the debt, set long_term_weight = 1, or give it a duration"
        raise PastLimit(
            f"the holdings of {layout.debt_name(at)} sum to {held[fault]:.15g}, past its "
            f"{'claim' if is_marked else 'barrier'} of {claim:.15g}"
            + (remedy if is_partial and not is_marked else "")
        )


def _totals(group: Index, values: Array, groups: int) -> Array:
    return np.bincount(group, values, groups).astype(float)


def _refuse_past_one(totals: Array, describe: Callable[[int], str]) -> None:
    if fault := first_where(totals > 1 + SUM_ROUNDING):
        at = fault[0]
        raise InputError(f"{describe(at)} sum to {totals[at]:.15g}, which is more than 1")


def _refuse_outside(
    allowed: Range, values: Array, field: str, describe: Callable[[int], str]
) -> None:
    if fault := first_where(allowed.excludes(values)):
        at, member = fault
        try:
            allowed(values[at, member], field)
        except InputError as error:  # a shock has driven it there, whichever way
            raise PastLimit(f"{describe(at)}: {error}") from None


def _refuse_closed_equity(layout: Layout, held: Array) -> None:
    """Equity flows to its holders. A group from which none flows out has no finite value."""
    holdings = layout.holdings
    fully_held = held >= 1 - SUM_ROUNDING
    flows = (holdings.debt == NO_DEBT) & (holdings.share > SUM_ROUNDING)
    flows &= fully_held[holdings.issuer]
    graph: nx.DiGraph[int] = nx.DiGraph()
    graph.add_edges_from(zip(holdings.issuer[flows], holdings.holder[flows], strict=True))
    for group in nx.attracting_components(graph):
        if len(group) > 1:
            raise InputError(
                f"sectors {listing(layout.names[at] for at in sorted(group))} hold all of each "
                "other's equity, so it has no finite value; leave some of it held outside"
            )
