"""Shocks to what a supervisor measures capital against."""

from typing import Annotated

import numpy as np
from attrs import frozen

from macrofin.arrays import Array, Mask, first_where
from macrofin.errors import InputError
from macrofin.model.columns import Columns
from macrofin.model.declarations import checked
from macrofin.model.fields import PROPER_FRACTION
from macrofin.model.shock_types import SectorShock, measure_of, moved
from macrofin.model.sizes import Amounts, SignedAmounts, Size, sizes


def _refuse_unweighted(columns: Columns, chosen: Mask) -> None:
    if fault := first_where(chosen & np.isnan(columns.risk_weighted_assets)):
        raise InputError(f"sector {columns.layout.names[fault[0]]!r} has no risk_weighted_assets")


@frozen(kw_only=True, field_transformer=checked)
class RiskWeightedAssetsChange(SectorShock):
    """Risk-weighted assets change, and nothing else. Give one of `to`, `by` and `factor`.

    Attributes:
        sector, kind, group: As in `AssetFall`.
        to: Each sector's new amount, in the economy's unit.
        by: What is added to it. It may be negative.
        factor: What it is multiplied by.
    """

    type = "risk_weighted_assets_change"
    _measures = ("to", "by", "factor")

    to: Amounts | None = None
    by: SignedAmounts | None = None
    factor: Amounts | None = None

    def _change(self, columns: Columns, size: Array) -> Columns:
        chosen, old = self._sectors(columns.layout)[:, None], columns.risk_weighted_assets
        if self.to is None:
            _refuse_unweighted(columns, chosen)
        new = moved(old, measure_of(self), size)
        return columns.replace(risk_weighted_assets=np.where(chosen, new, old))


@frozen(kw_only=True, field_transformer=checked)
class Hurdle(SectorShock):
    """Sets the least ratio that sectors should have, so that results show their `shortfall`.

    Give one of the two ratios, as a fraction. For both, apply two hurdles.

    Attributes:
        sector, kind, group: As in `AssetFall`. Default: the banks.
        capital_ratio: Net worth over risk-weighted assets. It sets their `capital_hurdle`.
        leverage_ratio: Net worth over total assets. It sets their `leverage_hurdle`.
    """

    type = "hurdle"
    _measures = ("capital_ratio", "leverage_ratio")

    capital_ratio: Annotated[Size, sizes(PROPER_FRACTION)] | None = None
    leverage_ratio: Annotated[Size, sizes(PROPER_FRACTION)] | None = None

    def __attrs_post_init__(self) -> None:
        if (self._names, self.kind, self.group) == (None, None, None):
            object.__setattr__(self, "kind", "bank")
        SectorShock.__attrs_post_init__(self)

    def _change(self, columns: Columns, size: Array) -> Columns:
        chosen, name = self._sectors(columns.layout)[:, None], "leverage_hurdle"
        if self.capital_ratio is not None:
            _refuse_unweighted(columns, chosen)
            name = "capital_hurdle"
        return columns.replace(**{name: np.where(chosen, size, columns.numbers[name])})
