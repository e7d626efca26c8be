"""A sovereign's calibrated balance sheet, and the indicators that come from it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from macrofin.arrays import Array, Mask, column, first_true, ratio, take_batch
from macrofin.display import numbers
from macrofin.engine.batches import chunks, solved
from macrofin.engine.indicators import indicator
from macrofin.engine.solution import solve
from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.economy import Economy, with_columns, with_notes
from macrofin.pricing import options
from macrofin.sovereign.sustainability.adjustments import adjusted
from macrofin.sovereign.sustainability.finances import (
    DEBTS,
    PublicFinances,
    finances_of,
    surpluses,
)
from macrofin.sovereign.sustainability.inputs import SPREAD_YEARS, Adjustment, Sovereign
from macrofin.sovereign.sustainability.public_sector import PublicSector, leading


@frozen(eq=False, slots=False)
class BalanceSheet:
    """The base, with the guarantees and the dispersion that fit it, and what follows from it."""

    sovereign: Sovereign

    @cached_property
    def _sector(self) -> PublicSector:
        plain = PublicSector(self.sovereign)
        if not any(self._is_written):
            return plain
        economy, columns = plain.columns(finances_of(self.sovereign), 1)
        promised = solved(columns, economy).promised[:, 0] * self._is_written
        is_local = columns.layout.debts.currency[columns.layout.guarantees.debt] > 0
        return PublicSector(self.sovereign, ratio(promised @ is_local, promised.sum()).item())

    @property
    def _is_written(self) -> list[bool]:
        return [link.guarantor == self.sovereign.name for link in self.sovereign.guarantees]

    @cached_property
    def base(self) -> PublicFinances:
        given, target = finances_of(self.sovereign), self.sovereign.market_spread
        if target is None:
            return self._at_dispersions(given.dispersion[0])

        def is_enough(dispersions: Array) -> Mask:
            return (
                self.indicators(self._at_dispersions(dispersions), SPREAD_YEARS)["spread"] >= target
            )

        found = first_true(is_enough, 0.0, 4.99, scan=32, cuts=32, bits=35)
        if np.isnan(found):
            raise InputError(f"no dispersion below 5 gives a market_spread of {target:g}")
        return self._at_dispersions(found[None])

    def _at_dispersions(self, dispersions: Array) -> PublicFinances:
        """The base at each, with the guarantees that it writes when its assets are net of them."""
        given = finances_of(self.sovereign)

        def promised(guesses: Array) -> Array:
            each = np.broadcast_to(dispersions, guesses.shape).reshape(1, -1)
            tried = evolve(given, dispersion=each, guarantees=guesses.reshape(1, -1))
            economy, columns = self._sector.columns(tried, 1)
            total = solved(columns, economy).promised[self._is_written].sum(axis=0)
            return np.broadcast_to(total, guesses.size).reshape(guesses.shape)

        written = np.zeros(dispersions.shape)
        # A richer state promises no more, so the promises at a guess of 0 are the most.
        if any(self._is_written) and (promised(written := promised(written)) < written).any():
            written = first_true(
                lambda x: promised(x) <= x,
                0 * written,
                written,
                cuts=32,
                bits=45,
                otherwise=written,
            )
        return evolve(given, dispersion=dispersions[None], guarantees=written[None])

    def after(self, changes: Sequence[Adjustment]) -> PublicFinances:
        finances = self.base
        for change in changes:
            finances = adjusted(self.sovereign, finances, change)
        return finances

    def economy(self, finances: PublicFinances, horizon: int) -> Economy:
        return with_columns(*self._sector.columns(finances, horizon))

    def split(self, finances: PublicFinances) -> pd.Series:
        """Equation 5 at one year: what the assets are made of."""
        state = solve(self.economy(finances, 1)).sectors.iloc[0]
        parts = {
            "reserves": finances.reserves.item(),
            "primary_surpluses": surpluses(self.sovereign, finances).item(),
        }
        rest = {
            "other": state["total_assets"] - sum(parts.values()),
            "guarantees_written": state["guarantees_written"],
            "assets": state["total_assets"] - state["guarantees_written"],
            "volatility": state["volatility"],
        }
        return pd.Series(parts | rest)

    def indicators(self, finances: PublicFinances, horizon: int) -> dict[str, Array]:
        """The risk of the sovereign's debts, for each member of the batch.

        Holders own whole debts, which sets the guarantees. What is left then meets the barriers.
        """
        economy, columns = self._sector.columns(finances, horizon)
        barriers = [
            self._sector.barrier(finances, x, horizon) * finances.price_of(x) for x in DEBTS
        ]
        pieces = []
        for part in chunks(columns.batch, columns.layout):
            at, owed = solved(columns.take(part), economy), [take_batch(x, part) for x in barriers]
            in_papers_form = at.inputs.replacing(
                default_free=leading(at.inputs.default_free, owed),
                barrier=leading(at.inputs.barrier, owed),
                maturity=leading(at.inputs.maturity, [column(horizon)] * len(DEBTS)),
            )
            at = evolve(at, inputs=in_papers_form)
            assets, _, deviation = (x[0] for x in at.junior_option)
            top = at.layers.first_loss[at.network.debt_layer[0]]
            distance = options.distance_to_distress(assets, top, deviation)
            # A price of risk is earned on the market's part of the deviation alone.
            priced = at.inputs.deviation_per_volatility[0]
            spreads = indicator(at, "debts", "spread")[: len(DEBTS)]
            pieces.append(np.broadcast_arrays(assets, top, distance, *spreads, priced))
        names = ("assets", "discounted_barrier", "distance_to_distress", "spread", "local_spread")
        return dict(zip((*names, "distance_per_premium"), np.hstack(pieces), strict=True))

    @property
    def anchor_notes(self) -> list[str]:
        """That the market's spread was not met, if it was not."""
        if self.sovereign.market_spread is None or self.base.dispersion.any():
            return []
        spread = self.indicators(self.base, SPREAD_YEARS)["spread"].item()
        return [
            "The market_spread is not met: with no dispersion at all, the model's five-year spread "
            "is already higher, and that is shown. Check the volatilities."
        ] * (spread > self.sovereign.market_spread * (1 + 1e-6))


def economy_of(sovereign: Sovereign, *adjustments: Adjustment, horizon: int = 1) -> Economy:
    """The sovereign as a public sector among its other sectors, after any adjustments.

    Args:
        sovereign: Its accounts and debt schedules.
        adjustments: Shocks and policies, in order.
        horizon: Whole years, which set its barriers. Default 1.

    Returns:
        An `Economy` in the foreign unit. The sovereign's implied assets are "reserves", "other",
        which is in local currency, and "other foreign". Its debts are "foreign" and "local". If
        any sector holds one, both are marked to market, so that holders own every payment.

    Example:
        >>> country = mf.load_sustainability("emerging-market")["sovereign"]
        >>> solution = mf.solve(mf.sovereign.economy_of(country, horizon=5))
    """
    sheet = BalanceSheet(fields.instance_of(Sovereign)(sovereign, "sovereign"))
    changes = fields.list_of(Adjustment)(adjustments, "adjustments")
    finances = sheet.after(changes)
    economy = sheet.economy(finances, fields.whole(1, 100)(horizon, "horizon"))
    shown, notes = economy.sectors[0].assets["reserves"].value, sheet.anchor_notes
    if shown < finances.reserves.item():
        notes.append(
            f"The calibration implies foreign assets of only {numbers.number(shown)}, so the rest "
            'of the reserves is counted in "other", and moves with the local currency.'
        )
    return with_notes(economy, *notes)
