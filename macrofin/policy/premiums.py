"""What a guarantee should cost."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import exprel

from macrofin.arrays import ratio
from macrofin.model import fields
from macrofin.model.economy import Economy, columns_in
from macrofin.model.shocks import HorizonChange
from macrofin.stress.sweeps import sweep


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
    return table.assign(annual_premium=premium, premium_rate=rate)
