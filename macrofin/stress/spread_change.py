"""A shock in the market's terms: a spread."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated

import numpy as np
import pandas as pd
from attrs import frozen

from macrofin.arrays import Array, Mask, column
from macrofin.calibration.fit import fit_economy
from macrofin.engine.solution import solve
from macrofin.errors import ConvergenceError, InputError, listing, located
from macrofin.model.declarations import checked
from macrofin.model.economy import Economy, Shock, columns_in, with_notes
from macrofin.model.fields import FRACTION, RATE, Name
from macrofin.model.shock_types import Addressed, measure_of, moved, per_line
from macrofin.model.sizes import Size, sizes

LEAST_SPREAD = 1e-12


@frozen(kw_only=True, field_transformer=checked)
class SpreadChange(Addressed):
    """Issuers' own assets move until their solved spreads are at the target. Give `to` or `by`.

    The targets of one shock are met together, in the best equilibrium. One that is out of reach
    is an error, which gives the nearest value.

    Attributes:
        sector, kind, group: As in `AssetFall`.
        to: The new spread, per year, as a fraction.
        by: What is added to the spread as it stands: 0.02 is 200 bp. It may be negative.
        debt: The debt whose spread it is. Default: each sector's only debt.
        asset: Move only the own asset of this name. Default: all, pro rata.
    """

    type = "spread_change"
    _measures = ("to", "by")

    to: Annotated[Size, sizes(FRACTION)] | None = None
    by: Annotated[Size, sizes(RATE)] | None = None
    debt: Name | None = None
    asset: Name | None = None

    def _debts(self, economy: Economy) -> tuple[Mask, Array]:
        """The debts whose spreads move, and every debt's size. Any unknown name is refused."""
        layout = columns_in(economy).layout
        chosen = self._lines(layout, layout.debts, self.debt)[:, 0]
        issuers = layout.index[layout.debts.owner[chosen]]
        if issuers.has_duplicates:
            raise InputError(
                f"sector {issuers[issuers.duplicated()][0]!r} has several debts; pick one with debt"
            )
        if self.asset is not None:
            self._lines(layout, layout.assets, self.asset)
        return chosen, per_line(self._size(layout), layout.debts)

    def _apply(self, economy: Economy) -> Economy:
        chosen, size = self._debts(economy)
        spreads = solve(economy).debts["spread"]
        wanted = moved(column(spreads), measure_of(self), size)[:, 0]
        targets = pd.Series(wanted, spreads.index)[chosen]
        stays = np.isclose(targets, spreads[chosen], rtol=1e-12, atol=0)
        if stays.all():
            return economy
        if (impossible := targets[~targets.between(LEAST_SPREAD, 1) & ~stays]).size:
            nearest = "1" if impossible.iloc[0] > 1 else "just above 0"
            raise InputError(
                f"the spread of {impossible.index[0][0]!r} cannot be {impossible.iloc[0]:.6g} (the "
                f"nearest is {nearest}): it stands at {spreads[impossible.index[0]]:.6g}"
            )
        return with_spreads(economy, targets[targets.between(LEAST_SPREAD, 1)], self.asset)


def checked_but_for_spreads(economy: Economy, shocks: Sequence[Shock]) -> Economy:
    """The economy after these shocks. A last `SpreadChange`, which is slow, is only checked."""
    if not shocks or not isinstance(last := shocks[-1], SpreadChange):
        return economy.apply(*shocks)
    shocked = economy.apply(*shocks[:-1])
    with located(last.type):
        last._debts(shocked)
    return shocked


def with_spreads(economy: Economy, targets: pd.Series, asset: str | None) -> Economy:
    """The economy with own assets moved until these debts have these spreads."""
    if targets.empty:
        return economy
    economy = fit_economy(economy, spread=targets.to_dict(), asset=asset)
    with suppress(ConvergenceError):  # whoever asks for the worst equilibrium hears of that
        worst = solve(economy, equilibrium="worst").debts["spread"][targets.index]
        if (missed := targets.index[~np.isclose(worst, targets, rtol=1e-4, atol=1e-9)]).size:
            note = (
                f"The spread of {listing(missed.get_level_values('sector'))} is at its target in "
                "the best equilibrium, and not in the worst."
            )
            return with_notes(economy, note)
    return economy
