"""Reverse stress tests: the smallest shock at which a figure crosses a threshold."""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from macrofin.arrays import Array, Mask
from macrofin.display import numbers
from macrofin.display.blocks import Block, Paragraph
from macrofin.display.frames import grid
from macrofin.display.result import Result, blocks_of
from macrofin.engine.equilibrium import Search
from macrofin.engine.solution import Solution
from macrofin.errors import InputError
from macrofin.model import fields
from macrofin.model.columns import Columns
from macrofin.model.economy import Economy, Shock, columns_in
from macrofin.model.factors import asset_moves, factors_of
from macrofin.model.shocks import AssetFall, AssetRise, SizedShock, applied_in_batch, measure_of
from macrofin.model.study import callables
from macrofin.stress.equilibria import Equilibria, equilibria
from macrofin.stress.thresholds import Threshold, first_crossing, overshoot

MOST_DEVIATIONS = 10.0
_MOST_RISKS = 500
_TURNS = 40
_SIZES = ("amount", "fraction", "by", "factor")
_SHOCK_KEYS = ("type", "sector", "kind", "asset", "debt", "part", "currency", *_SIZES)


@frozen(eq=False, repr=False)
class ReverseStress(Result):
    """The smallest shock that crosses a threshold, if any does.

    Attributes:
        threshold: What was to be crossed.
        size: The fraction of the given shock that crosses it, or for the most plausible mix its
            distance in standard deviations. It is 0 if already crossed, and NaN if never.
        shocks: The shocks at that size. Empty if there is none.
        solution: The economy after them, or None.
        equilibria: Its best and worst equilibrium, or those of the economy as given.
    """

    threshold: Threshold
    size: float
    shocks: tuple[Shock, ...]
    solution: Solution | None
    equilibria: Equilibria
    _is_mix: bool

    def tables(self) -> dict[str, pd.DataFrame]:
        rows = [
            {key: getattr(shock, key, None) for key in _SHOCK_KEYS}
            | {"sector": ", ".join(getattr(shock, "sector", None) or ()) or None}
            for shock in self.shocks
        ]
        shocks = pd.DataFrame(rows, columns=_SHOCK_KEYS).astype(dict.fromkeys(_SIZES, float))
        return {"shocks": shocks, "equilibria": self.equilibria.sectors}

    def _blocks(self) -> list[Block]:
        if self.solution is None:
            reach = (
                f"within {MOST_DEVIATIONS:g} standard deviations"
                if self._is_mix
                else "up to this size"
            )
            verdict = f"No shock {reach} takes the {self.threshold}."
        elif self.size == 0:
            verdict = f"With no shock at all, the economy has the {self.threshold}."
        elif self._is_mix:
            verdict = f"A move of {self.size:.2f} standard deviations takes the {self.threshold}."
        else:
            verdict = f"{numbers.percent(self.size)} of the shock takes the {self.threshold}."
        shocks = self.tables()["shocks"].dropna(axis=1, how="all")
        return [Paragraph(verdict), *grid("", shocks), *blocks_of(self.equilibria)]


def reverse_stress(
    economy: Economy,
    threshold: Threshold,
    *,
    direction: Shock | Sequence[Shock] | None = None,
    equilibrium: Literal["best", "worst"] = "best",
) -> ReverseStress:
    """Find the smallest shock at which a figure crosses a threshold.

    Args:
        economy: What to shock.
        threshold: The figure and its level.
        direction: Built-in shocks at the largest size to consider, which are scaled down
            together. Default: the most plausible mix of moves in own assets, by their
            volatilities and correlations over the horizon.
        equilibrium: Default "best".
    """
    fields.instance_of(Economy)(economy, "economy")
    search = Search(equilibrium=equilibrium)

    def crossing(variants: Callable[[Array], Columns]) -> Callable[[Array], Mask]:
        return lambda x: np.asarray(overshoot(threshold, economy, variants, x, search).max(0) > 0)

    if direction is None:
        size, shocks = _most_plausible(economy, crossing)
    else:
        size, shocks = _along(economy, callables(direction, "direction"), crossing)
    both = equilibria(economy.apply(*shocks))
    solution = None if np.isnan(size) else getattr(both, equilibrium)
    return ReverseStress(threshold, size, shocks, solution, both, direction is None)


_Crossing = Callable[[Callable[[Array], Columns]], Callable[[Array], Mask]]


def _along(
    economy: Economy, shocks: Sequence[Shock], crossing: _Crossing
) -> tuple[float, tuple[Shock, ...]]:
    sized = [s for s in shocks if isinstance(s, SizedShock) and measure_of(s) != "to"]
    if not shocks or len(sized) < len(shocks):
        raise InputError(
            "a direction needs a shock, and cannot hold a policy, a function, a change of links or "
            "a shock with a `to`; apply those to the economy first, or sweep over them"
        )
    economy.apply(*sized)  # so that a shock that is too large is refused at the size given

    def scaled(shock: SizedShock, share: Array) -> Array:
        nothing = float(measure_of(shock) == "factor")
        return np.asarray(nothing + share * (getattr(shock, measure_of(shock)) - nothing))

    def variants(shares: Array) -> Columns:
        columns = columns_in(economy)
        for shock in sized:
            columns = applied_in_batch(columns, shock, scaled(shock, shares))
        return columns

    share = first_crossing(crossing(variants), np.zeros((1, 1)), np.ones((1, 1)), scan=512)
    if not share[0] > 0:
        return float(share[0]), ()
    return float(share[0]), tuple(
        evolve(s, **{measure_of(s): scaled(s, share).item()}) for s in sized
    )


def _most_plausible(economy: Economy, crossing: _Crossing) -> tuple[float, tuple[Shock, ...]]:
    columns = columns_in(economy)
    factors, layout = factors_of(columns, economy.correlation), columns.layout
    fields.whole(0, _MOST_RISKS)(
        factors.draws, "the number of independent risks in a plausible mix"
    )

    def moves(normals: Array) -> Array:
        return asset_moves(columns, factors, factors.correlated(normals))

    def variants(normals: Array) -> Columns:
        return columns.replace(asset_value=columns.asset_value * np.exp(moves(normals)))

    # Start from the likeliest way for each sector to fall alone, and for all to fall or rise.
    alone = -(layout.assets.by_owner @ (columns.asset_worth * moves(np.eye(factors.draws)))).T
    together = alone.sum(axis=1, keepdims=True)
    starts = np.hstack([together, -together, alone, -np.ones_like(together)])
    if not starts.size:
        raise InputError("the economy has no own assets to move; give a direction")
    point = _nearest_crossing(crossing(variants), starts[:, starts.any(axis=0)])
    if point is None:
        return np.nan, ()
    change = (columns.asset_worth * np.expm1(moves(point)))[:, 0]
    shocks = tuple(
        (AssetRise if change[at] > 0 else AssetFall)(
            layout.names[layout.assets.owner[at]],
            asset=layout.assets.names[at],
            amount=abs(change[at]),
        )
        for at in np.argsort(change)
        if abs(change[at]) > 1e-14 * columns.asset_worth[at, 0]
    )
    return float(np.linalg.norm(point)), shocks


def _nearest_crossing(crossed: Callable[[Array], Mask], starts: Array) -> Array | None:
    """The crossing point nearest the origin, from the best few starts.

    There the boundary is square to the radius, so turn towards its normal until that stops
    helping. Only crossings are used, and no slopes, since the figure may jump.
    """
    origin = np.zeros((len(starts), 1))

    def on_boundary(directions: Array, furthest: float) -> tuple[Array, Array]:
        ends = furthest * directions / np.linalg.norm(directions, axis=0)
        share = first_crossing(crossed, origin, ends, scan=20, bits=34)
        return ends * share, np.nan_to_num(share * furthest, nan=np.inf)

    points, radii = on_boundary(starts, MOST_DEVIATIONS)
    best, least = None, np.inf
    for at in np.argsort(radii)[:3]:
        point, radius = points[:, [at]], radii[at]
        if radius > 1.5 * least or np.isinf(radius):
            break
        for _ in range(_TURNS if radius else 0):
            if best is not None and np.linalg.norm(point - best) < 0.01 * least:
                break  # this start has led to the same place
            beside = point + 1e-3 * radius * np.eye(len(point))
            # A step aside that lets the point come nearer lies along the normal.
            share = first_crossing(
                crossed, beside - 0.01 * point, beside + 0.01 * point, scan=2, bits=20
            )
            normal = (0.5 - np.nan_to_num(share, nan=1.0))[:, None]
            turns = np.array([1, 0.5, 0.2, 0.05])
            tries, reach = on_boundary(
                turns * normal / np.linalg.norm(normal) + (1 - turns) * point / radius, radius
            )
            if reach.min() > radius * (1 - 1e-8):
                break
            point, radius = tries[:, [reach.argmin()]], reach.min()
        if radius < least:
            best, least = point, radius
    return best
