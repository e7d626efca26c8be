"""What a guarantee should cost."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import exprel

from macrofin.arrays import ratio
from macrofin.display.notes import (
    Note,
    announcing,
    recorded,
)
from macrofin.model import fields
from macrofin.model.economy import Economy, columns_in
from macrofin.shocks.prices import HorizonChange
from macrofin.stress.sweeps import sweep

_DISCOUNTED = Note(
    "A debt with no duration earns no interest until the audit, so rarer audits shrink it and can "
    "make its guarantee look cheaper; give deposits a duration of 0.",
    "undiscounted_audits",
)


@announcing
def guarantee_premiums(
    economy: Economy, *, audit_intervals: Sequence[float] | None = None
) -> pd.DataFrame:
    """Each guarantee's fair premium, if the guarantor can close the debtor at each audit.

    Args:
        economy: With its guarantees.
        audit_intervals: Years between audits, each used as the horizon. Default: the economy's.

    Returns:
        By audit interval and guarantee: its `value`, the `annual_premium` that is worth as much
        if paid evenly until the audit, and that as a `premium_rate` on the debt covered.

    Example:
        >>> economy = mf.load("three-sector").economy
        >>> mf.guarantee_premiums(economy)["annual_premium"].round(2).item()
        7.36
    """
    columns = columns_in(economy)
    links = columns.layout.guarantees
    intervals = [economy.horizon] if audit_intervals is None else audit_intervals
    horizons = [HorizonChange(to=years) for years in fields.items(intervals, "audit_intervals")]
    table = sweep(economy, {"audit_interval": horizons}, table="guarantees")[["value"]]
    years = table.index.get_level_values("audit_interval").to_numpy(float)
    covered = links.coverage * (columns.claim * columns.debt_price)[links.debt, 0]
    premium = table["value"] / (years * exprel(-economy.rate * years))
    rate = ratio(premium.to_numpy(), np.tile(covered, len(horizons)))
    is_discounted = (
        economy.rate > 0 and len(horizons) > 1 and not columns.is_marked[links.debt].all()
    )
    table = table.assign(annual_premium=premium, premium_rate=rate)
    return recorded(table, made_by="guarantee_premiums", notes=(_DISCOUNTED,) * is_discounted)
