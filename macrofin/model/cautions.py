"""Where an economy or a shock misleads or can have no effect, and what to do about it."""

import numpy as np
import pandas as pd

from macrofin.arrays import Array, Mask
from macrofin.display.notes import (
    WARNING,
    Note,
)
from macrofin.errors import listing
from macrofin.model.columns import Columns
from macrofin.model.layout import NO_DEBT
from macrofin.model.sectors import Pension

NO_DURATION = Note(
    "Nothing has a duration, so a change in the rate only rediscounts debts, and a rise helps "
    "every borrower; give bonds, loans and deposits a duration.",
    "no_duration",
    WARNING,
)
NOTHING_DERIVED = Note(
    "Every sector's volatility is given, so correlations and single assets' volatilities change "
    "nothing here; leave a sector's volatility to be derived, or simulate.",
    "nothing_derived",
)

RATE_RISK_UNUSED = Note(
    "Every sector's volatility is given, and is read as including its rate risk, so "
    "rate_volatility changes nothing here; leave a sector's volatility to be derived, or simulate.",
    NOTHING_DERIVED.code,
)
LATER_LINES = Note(
    "A later line of guarantees is valued as if the guarantors before it failed independently of "
    "the debtor. That understates it where they fall together, so check it with simulate.",
    "later_lines",
)
STACKED_CAPS = Note(
    "A capped guarantee behind another is valued as if the first paid one share of every loss, "
    "where it pays small losses whole. That overstates the later one, and distorts its Greeks; "
    "simulate is exact.",
    "stacked_caps",
    WARNING,
)
# A simulation has none of these faults.
CLOSED_FORM_ONLY = {NOTHING_DERIVED.code, LATER_LINES.code, STACKED_CAPS.code}
_LONG_BENEFITS = 5  # years of duration


def standing_cautions(columns: Columns) -> tuple[Note, ...]:
    """A note for each way in which this economy misleads, whatever shocks led to it."""
    return *capital_cautions(columns), *_rate_cautions(columns), *_line_cautions(columns)


def _line_cautions(columns: Columns) -> list[Note]:
    links = columns.layout.guarantees
    if not links.earlier.nnz:
        return []
    is_capped = np.isfinite(links.cap).astype(float)
    return [LATER_LINES, *[STACKED_CAPS] * bool(is_capped @ links.earlier @ is_capped)]


def _rate_cautions(columns: Columns) -> list[Note]:
    layout = columns.layout
    if columns.rate_volatility.any():
        if not any(years.any() for years in columns.years_of_rate_risk()):
            told = (
                "Nothing in the economy's unit has a duration above 0, so rate_volatility changes "
                "nothing; give bonds, loans and benefits a duration."
            )
            return [Note(told, "rate_volatility_without_effect", WARNING)]
        return [] if np.isnan(columns.volatility).any() else [RATE_RISK_UNUSED]
    owners = layout.debts.owner[columns.debt_duration[:, 0] >= _LONG_BENEFITS]
    if not (schemes := np.unique(owners[layout.kinds[owners] == Pension.kind])).size:
        return []
    told = (
        f"The benefits of {listing(layout.index[schemes])} do not move with the rate here, so "
        "bonds that match them count as a risk and cash as safe; give the economy a "
        "rate_volatility, and leave that risk out of the bonds' own volatility."
    )
    return [Note(told, "no_rate_risk")]


def cautions(before: Columns, after: Columns, is_recorrelated: bool) -> tuple[Note, ...]:
    """A note for each way in which this change misleads."""
    notes = []
    if (after.rate != before.rate).any() and not after.has_durations:
        notes.append(NO_DURATION)
    if is_recorrelated and not np.isnan(after.volatility).any():
        notes.append(NOTHING_DERIVED)
    if issuers := _rescheduled(before, after):
        notes.append(
            Note(
                f"Moving the maturity of the debt of {listing(issuers)} changes its value to the "
                "sectors that hold it, as only its barrier is valued; give that debt a duration.",
                "maturity_moves_value",
                WARNING,
            )
        )
    return tuple(notes)


def capital_cautions(columns: Columns, among: Mask | None = None) -> tuple[Note, ...]:
    """A note if these sectors' capital counts a debt at other than its amount.

    By default they are those with risk-weighted assets or a hurdle.
    """
    if among is None:
        terms = columns.risk_weighted_assets, columns.capital_hurdle, columns.leverage_hurdle
        among = np.asarray(~np.isnan(np.hstack(terms)).all(axis=1))
    if not among.any():
        return ()
    is_left_out = columns.debt_long_term * (1 - columns.debt_long_term_weight) > 0
    is_discounted = (columns.barrier > 0) & (columns.rate != 0)
    is_misstated = (~columns.is_marked & (is_left_out | is_discounted)).any(axis=1)
    layout = columns.layout
    owners = np.unique(layout.debts.owner[is_misstated & among[layout.debts.owner]])
    if not owners.size:
        return ()
    return (
        Note(
            f"The capital of {listing(layout.index[owners])} is not that of the accounts, since a "
            "debt with no duration counts at its discounted barrier and not at its amount; give "
            "each debt a duration, such as 0 for deposits.",
            "capital_not_as_in_accounts",
            WARNING,
        ),
    )


def _rescheduled(before: Columns, after: Columns) -> list[str]:
    """The issuers of debts in the papers' form, held inside, that have run or been extended."""
    layout = after.layout
    if np.array_equal(after.debt_long_term, before.debt_long_term) or after.is_marked.all():
        return []
    old_short, old_long = _principal_as_listed_in(after, before)
    short, long = after.debt_short_term, after.debt_long_term
    is_moved = (long < old_long) | ((long > old_long) & (short < old_short))
    is_moved &= ~np.isclose(long * old_short, short * old_long, rtol=1e-9, atol=0)
    is_moved &= ~after.is_marked & (after.debt_long_term_weight < 1)
    held = layout.holdings.debt[layout.holdings.debt != NO_DEBT]
    debts = np.intersect1d(np.flatnonzero(is_moved.any(axis=1)), held)
    return [layout.names[at] for at in np.unique(layout.debts.owner[debts])]


def _principal_as_listed_in(after: Columns, before: Columns) -> tuple[Array, Array]:
    """The earlier short-term and long-term amounts of each later debt. NaN for a new one."""
    if before.layout.debts is after.layout.debts:
        return before.debt_short_term, before.debt_long_term
    old, new = (
        pd.MultiIndex.from_arrays([x.layout.index[x.layout.debts.owner], x.layout.debts.names])
        for x in (before, after)
    )
    row = old.get_indexer(new)
    short, long = (np.append(x, np.nan) for x in (before.debt_short_term, before.debt_long_term))
    return short[row, None], long[row, None]
