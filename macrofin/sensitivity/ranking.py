"""Which sectors' losses do the most harm to others."""

import numpy as np
import pandas as pd
from attrs import evolve

from macrofin.arrays import Array
from macrofin.display.notes import (
    announcing,
    recorded,
)
from macrofin.display.progress import working
from macrofin.engine.equilibrium import chunks, solved
from macrofin.engine.valuation import Valuation
from macrofin.model import fields
from macrofin.model.economy import Economy, columns_in, notes_on
from macrofin.results.findings import BANK, PUBLIC
from macrofin.results.indicators import INDICATORS
from macrofin.results.solution import solve, valuation_of
from macrofin.results.tables import row_index
from macrofin.sensitivity.attribution import outside_shares


@announcing
@working("Ranking")
def rank_sectors(economy: Economy, *, fraction: float = 0.1) -> pd.DataFrame:
    """Cut each sector's own assets in turn, and rank the sectors by the harm that follows.

    Harm is what the outside holders of a sector's claims lose, default losses included.

    Args:
        economy: What to test. It is solved once for each sector, in batches.
        fraction: The cut. Default 0.1.

    Returns:
        For each sector: the `direct_loss`, the `harm_caused` to all others by its cut, and the
        `harm_suffered` from all their cuts. The most harmful comes first. Of the harm
        caused, `through_holdings` is what the cut would cause with no guarantees at all, and
        `through_guarantees` is the rest. That is negative where guarantees shield others.
        Harm counts what a sector's owners lose if they are sectors too, so two narrower figures
        follow: `harm_to_banks`, the fall in other banks' net worth, and `harm_to_government`,
        the rise in the value of the guarantees that public sectors give to others.

    Example:
        >>> economy = mf.load("three-sector").economy
        >>> mf.rank_sectors(economy).index[0]
        'firms'
    """
    fraction, columns = fields.FRACTION(fraction, "fraction"), columns_in(economy)
    caused, suffered, to_banks, to_government = _harm(economy, fraction)
    unbacked = _harm(evolve(economy, guarantees=()), fraction)[0] if economy.guarantees else caused
    table = pd.DataFrame(
        {
            "direct_loss": fraction * columns.own_assets[:, 0],
            "harm_caused": caused,
            "harm_suffered": suffered,
            "through_holdings": unbacked,
            "through_guarantees": caused - unbacked,
            "harm_to_banks": to_banks,
            "harm_to_government": to_government,
        },
        row_index(columns.layout, "sectors"),
    )
    table = table.sort_values("harm_caused", ascending=False, kind="stable")
    return recorded(table, made_by="rank_sectors", notes=notes_on(economy))


def _harm(economy: Economy, fraction: float) -> tuple[Array, Array, Array, Array]:
    """By sector: the harm caused and suffered, the harm to banks, and the harm to the state."""
    columns = columns_in(economy)
    layout, sectors = columns.layout, len(columns.layout.names)
    is_bank, is_public = (layout.kinds == kind for kind in (BANK, PUBLIC))
    debtor = layout.debts.owner[layout.guarantees.debt]
    is_public_cost = is_public[layout.guarantees.guarantor] & ~is_public[debtor]

    def outside(at: Valuation) -> Array:
        debt_share, equity_share = outside_shares(at)
        held = layout.debts.by_owner @ (debt_share * at.debt_value) + equity_share * at.equity
        return np.asarray(held)

    base = valuation_of(solve(economy))
    before, net_worth = outside(base), INDICATORS["sectors"]["net_worth"].formula
    caused, suffered, to_banks, to_government = np.zeros((4, sectors))
    for part in chunks(sectors, layout):
        cut = np.arange(sectors)[part]
        left = columns.asset_value * (1 - fraction * (layout.assets.owner[:, None] == cut))
        after = solved(columns.replace(asset_value=left), economy)
        harm, lost = before - outside(after), net_worth(base) - net_worth(after)
        harm[cut, np.arange(len(cut))] = lost[cut, np.arange(len(cut))] = 0
        to_banks[cut] = is_bank @ lost
        to_government[cut] = is_public_cost @ (after.guarantee_value - base.guarantee_value)
        caused[cut] = harm.sum(axis=0)
        suffered += harm.sum(axis=1)
    return caused, suffered, to_banks, to_government
