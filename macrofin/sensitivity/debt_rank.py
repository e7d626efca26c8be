"""Linear DebtRank, beside the model's own losses."""

from typing import Self

import numpy as np
import pandas as pd
from attrs import frozen
from scipy import sparse

from macrofin.arrays import SPECK, Array, Index, Sparse, column, ratio
from macrofin.display import numbers
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.display.notes import (
    REMARK,
    WARNING,
    Note,
)
from macrofin.display.result import Result, noted
from macrofin.engine.fixed_point import Box, iterate
from macrofin.engine.linear import scale_columns, scale_rows
from macrofin.errors import ConvergenceError, InputError, listing
from macrofin.model.economy import AnyShock, Economy, columns_in
from macrofin.results.findings import BANK, called, kinds_in
from macrofin.results.solution import Solution, solve, valuation_of
from macrofin.sensitivity.attribution import repayment_notes


@frozen(eq=False, repr=False)
class DebtRank(Result):
    """How much of its net worth each sector loses, by DebtRank and by the model.

    Attributes:
        sectors: The base's `net_worth`; the share of it that the shocks take, as `direct_distress`,
            and with all contagion, as `distress`, from 0 to 1; that as a `loss` in money; and
            beside it the `model_loss`, the fall in net worth when the shocked economy is solved.
        notes: What to beware of.
    """

    sectors: pd.DataFrame
    notes: tuple[Note, ...]
    _kinds: pd.Series

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"sectors": self.sectors}

    def _blocks(self) -> list[Block]:
        table = self.sectors.sort_values("distress", ascending=False, kind="stable")
        shares = dict.fromkeys(["direct_distress", "distress"], numbers.percent)
        return [Paragraph(self._verdict()), *noted(self.notes), *grid("", table, shares)]

    def _verdict(self) -> str:
        """Of the banks, or else of the sector that loses most: unlike kinds are never summed."""
        rows = self.sectors[self._kinds == BANK]
        if rows.empty:
            rows = self.sectors.nlargest(1, ["loss", "model_loss"])
        first, fall = (
            rows["direct_distress"] @ rows["net_worth"].clip(lower=0),
            rows["model_loss"].sum(),
        )
        return (
            f"By DebtRank, the net worth of {called(rows.index, BANK)} falls by "
            f"{numbers.number(first)} directly, and by {numbers.number(rows['loss'].sum() - first)}"
            f" more through holdings of debts. In the model it {'rises' if fall < 0 else 'falls'} "
            f"by {numbers.number(abs(fall))} in all."
        )


@frozen(eq=False)
class _Contagion:
    """h = min(1, direct + leverage @ h), for the fixed-point solver."""

    direct: Array
    leverage: Sparse

    def __call__(self, state: Array) -> Array:
        return np.asarray(np.minimum(self.direct + self.leverage @ state, 1))

    def gathering(self, batch: int) -> Sparse:
        return sparse.eye_array(len(self.direct), format="csr")

    def slopes(self, state: Array) -> Sparse:
        return scale_rows((self(state) < 1)[:, 0].astype(float), self.leverage)

    def take(self, batch: Index) -> Self:
        return self


def debt_rank(economy: Economy, *shocks: AnyShock) -> DebtRank:
    """The usual yardstick of contagion, in which a debt falls in step with its issuer's capital.

    With h the share of net worth lost, h_i = min(1, direct_i + sum of h_j x i's holdings of j's
    debts / i's net worth), all at the base's values. The direct distress is the fall in own assets
    over net worth, and at least 0. A sector with no net worth has h = 1, and passes nothing on.

    Returns:
        A `DebtRank`, whose `sectors` have `net_worth`, `direct_distress`, `distress`, `loss` and
        `model_loss`.

    Example:
        >>> found = mf.debt_rank(mf.load("three-sector").economy, mf.AssetFall("firms", amount=1))
        >>> found.sectors["distress"].round(3).to_dict()
        {'firms': 0.033, 'banks': 0.492, 'state': 0.0}
    """
    base, after = solve(economy), solve(economy.apply(*shocks))
    if set(after.sectors.index) != set(base.sectors.index):
        raise InputError("the shocks must leave the same sectors")
    at, layout = valuation_of(base), columns_in(economy).layout
    fall = base.sectors - after.sectors.loc[base.sectors.index]
    worth = base.sectors["net_worth"].to_numpy()
    capital, is_sound = np.maximum(worth, 0), worth > 0
    held = scale_columns(at.network.debt_shares, at.debt_value[:, 0])
    held += scale_columns(at.network.debt_amounts, (at.inputs.face_price * at.debt_price)[:, 0])
    held = scale_columns((held @ layout.debts.by_owner.T).tocsr(), is_sound.astype(float))
    direct = column(ratio(fall["own_assets"].to_numpy(), capital, 1.0).clip(0, 1))
    box = Box(direct, np.ones_like(direct), np.full_like(direct, SPECK))
    found = iterate(
        _Contagion(direct, scale_rows(ratio(1, capital), held)), direct, box, 5000 + 2 * len(direct)
    )
    if found.unsettled.size:
        raise ConvergenceError("DebtRank did not settle", float(found.residual.max()))
    table = {
        "net_worth": worth,
        "direct_distress": direct[:, 0],
        "distress": found.state[:, 0],
        "loss": found.state[:, 0] * capital,
        "model_loss": fall["net_worth"],
    }
    notes = [*after.notes, *repayment_notes(after, base), *_unseen_changes(base, after)]
    if not is_sound.all():
        notes.append(
            Note(
                f"With no net worth to lose, {listing(layout.index[~is_sound])} passes nothing on.",
                "debt_rank_insolvent",
                REMARK,
            )
        )
    if not (fall["own_assets"] > 0).any() and fall["net_worth"].any():
        notes.append(
            Note(
                "DebtRank sees only falls in own assets, and these shocks cause none.",
                "debt_rank_no_fall",
                WARNING,
            )
        )
    return DebtRank(pd.DataFrame(table, base.sectors.index), tuple(notes), kinds_in(economy))


def _unseen_changes(base: Solution, after: Solution) -> list[Note]:
    owed = [x.debts["default_free"].groupby("sector", sort=False).sum() for x in (base, after)]
    before, now = owed[0].align(owed[1], fill_value=0)
    if (moved := before.index[~np.isclose(before, now, rtol=1e-9, atol=0)]).empty:
        return []
    return [
        Note(
            f"The shocks change what the debts of {listing(moved)} are worth if safe. DebtRank "
            "sees only the assets' side of that, so its losses mislead; the model's count both "
            "sides.",
            "debt_rank_debts_moved",
            WARNING,
        )
    ]
