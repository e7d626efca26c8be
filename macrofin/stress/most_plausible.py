"""The move in assets and prices that crosses a threshold in the fewest standard deviations."""

from collections.abc import Callable, Sequence

import numpy as np
from attrs import evolve, frozen

from macrofin.arrays import Array, column, ratio
from macrofin.engine.equilibrium import Search
from macrofin.errors import InputError
from macrofin.feedback.spiral import AnyRule
from macrofin.model import fields
from macrofin.model.columns import Columns
from macrofin.model.economy import AnyShock, Economy, columns_in
from macrofin.model.factors import Factors, asset_moves, factors_of, price_moves
from macrofin.shocks.balance_sheets import AssetFall, AssetRise
from macrofin.shocks.prices import Depreciation, RateChange
from macrofin.stress.thresholds import Threshold, Watch, first_crossing

MOST_DEVIATIONS = 10.0
_MOST_RISKS, _MOST_RISKS_WITH_FEEDBACK = 500, 10  # with rules, every trial is a spiral
_SMOOTHING = 0.3  # a dispersion at which even a safe loan moves with its borrower
_TURNS = 40
_TANGENTS = 16
_SCAN = 20
_ROUGH_BITS = 10
_STEP_ASIDE = 1e-5
_MOST_SWAPS = 200


@frozen(eq=False)
class _Moves:
    """What columns of independent normals do to an economy."""

    columns: Columns
    factors: Factors

    def of_prices(self, normals: Array) -> Array:
        """Each currency's log change, and last the rise in the rate.

        A currency that no debt is in stays, and the assets in it move instead.
        """
        columns = self.columns
        moves = price_moves(columns, self.factors, self.factors.correlated(normals))
        rate = np.clip(columns.rate + moves[-1:], fields.RATE.low, fields.RATE.high)
        is_owed = np.isin(np.arange(len(moves) - 1), columns.prices_of_debts)
        rise = (rate - columns.rate) * (moves[-1:] != 0)
        return np.vstack([np.clip(moves[:-1], -100, 100) * column(is_owed), rise])

    def of_assets(self, normals: Array) -> Array:
        """Log changes beyond what those prices bring."""
        moves = asset_moves(self.columns, self.factors, self.factors.correlated(normals))
        prices = self.of_prices(normals)
        for price, slope in self.columns.asset_elasticities:
            moves = moves - slope * prices[price]
        return np.clip(moves, -100, 100)

    def repriced(self, normals: Array) -> Columns:
        """The columns at the new prices, before own assets make their own moves."""
        columns, prices = self.columns, self.of_prices(normals)
        if prices[:-1].any():
            columns = columns.replace(currency_price=columns.currency_price * np.exp(prices[:-1]))
        if prices[-1].any():
            columns = columns.repriced(prices[-1:]).replace(rate=columns.rate + prices[-1:])
        return columns

    def variants(self, normals: Array) -> Columns:
        columns = self.repriced(normals)
        return columns.replace(asset_value=columns.asset_value * np.exp(self.of_assets(normals)))

    def smoothed(self, normals: Array) -> Columns:
        """The same variants, with no kink or jump, and no volatility to derive."""
        return self.variants(normals).replace(
            volatility=np.nan_to_num(self.columns.volatility),
            dispersion=np.maximum(self.columns.dispersion, _SMOOTHING),
        )

    def as_shocks(self, point: Array) -> tuple[AnyShock, ...]:
        layout, worth = self.columns.layout, self.repriced(point).asset_worth
        *exchange, rise = self.of_prices(point)[:, 0]
        falls = -np.expm1(exchange)
        change = (worth * np.expm1(self.of_assets(point)))[:, 0]
        return (
            *([RateChange(by=rise)] if rise else []),
            *(Depreciation(layout.currencies[at], fraction=falls[at]) for at in falls.nonzero()[0]),
            *(
                (AssetRise if change[at] > 0 else AssetFall)(
                    layout.names[layout.assets.owner[at]],
                    asset=layout.assets.names[at],
                    amount=abs(change[at]),
                )
                for at in np.argsort(change)
                if abs(change[at]) > 1e-14 * worth[at, 0]
            ),
        )


def most_plausible(
    economy: Economy, threshold: Threshold, search: Search, feedback: Sequence[AnyRule]
) -> tuple[float, tuple[AnyShock, ...]]:
    """Its distance in standard deviations, and its shocks. NaN and none, if none is found."""
    columns = columns_in(economy)
    moves = _Moves(columns, factors_of(columns, economy.correlation))
    risks = moves.factors.draws
    most = _MOST_RISKS_WITH_FEEDBACK if feedback else _MOST_RISKS
    fields.whole(0, most)(risks, "the number of independent risks in a plausible mix")
    if not columns.layout.assets.names and not columns.debt_elasticities:
        raise InputError("the economy has no own assets to move; give a direction")
    watch = Watch(threshold, economy, moves.variants, search, feedback)
    point = nearest_crossing(watch, _starts(watch, moves), MOST_DEVIATIONS)
    if point is None or np.linalg.norm(point) > MOST_DEVIATIONS:
        return np.nan, ()
    return float(np.linalg.norm(point)), moves.as_shocks(point)


def _starts(watch: Watch, moves: _Moves) -> Array:
    """Directions to search, each of length 1 and each once."""
    columns, unit = moves.columns, np.eye(moves.factors.draws)

    def slopes(values: Callable[[Array], Array]) -> Array:
        found = values(1e-3 * np.eye(len(unit), len(unit) + 1))
        rises = found[:, :-1] - found[:, -1:]
        # The solver's rounding is no slope.
        return np.asarray((rises * (np.abs(rises) > 1e-11 * np.abs(found[:, -1:]))).T)

    # Each watched row's slope through the network, and its owner's, where the row's is flat.
    smooth = evolve(watch, variants=moves.smoothed, feedback=())
    through_network = slopes(watch.strain), slopes(smooth.strain), -slopes(smooth.net_worth)
    # Then the likeliest way for each sector to fall alone, and for all to fall or to rise.
    risks = moves.factors.correlated(unit)
    worth = columns.asset_worth * asset_moves(columns, moves.factors, risks)
    alone = -(columns.layout.assets.by_owner @ worth).T
    together = alone.sum(axis=1, keepdims=True)
    starts = np.hstack([*through_network, together, -together, alone, -np.ones_like(together)])
    starts = starts[:, starts.any(axis=0)]
    starts = starts / np.abs(starts).max(axis=0)  # first, as the square of a tiny slope is 0
    starts /= np.linalg.norm(starts, axis=0)
    return np.asarray(starts[:, np.sort(np.unique(starts.round(2), axis=1, return_index=True)[1])])


def nearest_crossing(watch: Watch, starts: Array, furthest: float) -> Array | None:
    """The crossing point nearest the origin, from the best few starts and then from beside it.

    Where a lender's borrowers fail one by one, each set of them is a local answer. So the search
    also tries the best point with one risk left out, one more brought in, or both.
    """
    best = _from_starts(watch, starts, furthest, None)
    if best is None:  # a start that crosses only far out can still turn inwards
        best = _from_starts(watch, starts, 3 * furthest, None)
    while best is not None and (radius := float(np.linalg.norm(best))):
        found = _from_starts(watch, _neighbours(best, starts), 1.1 * radius, best)
        if found is None or np.linalg.norm(found) > radius * (1 - 1e-6):
            break
        best = found
    return best


def _neighbours(best: Array, starts: Array) -> Array:
    radius = np.linalg.norm(best)
    fewer = best * (1 - np.eye(len(best))[:, np.abs(best[:, 0]) > 0.05 * radius])
    new = np.abs(best).max() * starts[:, np.abs(starts.T @ best)[:, 0] < 0.5 * radius]
    can_swap = fewer.shape[1] * new.shape[1] <= _MOST_SWAPS
    kept = np.hstack([best, fewer]) if can_swap else best
    return np.hstack([fewer, (kept[:, :, None] + new[:, None]).reshape(len(best), -1)])


def _on_boundary(
    watch: Watch, directions: Array, furthest: Array | float, bits: int = 34
) -> tuple[Array, Array]:
    """The first crossing in each direction, and its distance. That is infinite if there is none."""
    ends = furthest * ratio(directions, np.linalg.norm(directions, axis=0))
    share = first_crossing(watch.is_crossed, np.zeros((len(ends), 1)), ends, scan=_SCAN, bits=bits)
    return ends * share, np.nan_to_num(share * furthest, nan=np.inf)


def _from_starts(watch: Watch, starts: Array, furthest: float, best: Array | None) -> Array | None:
    """The nearest of `best` and the points that the three most promising starts lead to."""
    points, radii = _on_boundary(watch, starts, furthest, _ROUGH_BITS)
    nearest = np.argsort(radii, kind="stable")[: min(np.isfinite(radii).sum(), 3)]
    smooth = _by_tangents(watch, points[:, nearest], furthest / 2**_ROUGH_BITS)
    for at, point in zip(nearest, smooth.T[..., None], strict=True):
        least = np.inf if best is None else np.linalg.norm(best)
        if radii[at] > 1.5 * least:
            break
        if np.isnan(point).any():
            exact, radius = _on_boundary(watch, starts[:, [at]], radii[at] * (1 + 1e-9))
            point = _turned_inwards(watch, exact, best) if np.isfinite(radius[0]) else point
        best = point if np.linalg.norm(point) < least else best
    return best


def _by_tangents(watch: Watch, points: Array, within: float) -> Array:
    """From points `within` some distance of the boundary, the nearest ones where it is smooth.

    Each step goes to the nearest point of the tangent plane, as in first-order reliability
    analysis. A column is NaN where the figure jumps, or where the steps do not close in.
    """
    found, limits = np.full(points.shape, np.nan), np.linalg.norm(points, axis=0)
    active = np.flatnonzero(limits > 0)
    points, aside = points[:, active], _STEP_ASIDE * np.eye(len(points), len(points) + 1)
    for step in range(_TANGENTS):
        if not active.size:
            break
        tried = (points[:, None] + aside[..., None]).reshape(len(points), -1)
        values = watch.overshoot(tried).max(axis=0).reshape(-1, len(active))
        with np.errstate(all="ignore"):
            slopes = (values[:-1] - values[-1]) / _STEP_ASIDE
            steepness = np.linalg.norm(slopes, axis=0)
            normal, past = slopes / steepness, values[-1] / steepness
            radius = (normal * points).sum(axis=0) - past
            moved, points = np.linalg.norm(radius * normal - points, axis=0), radius * normal
        is_sound = (radius > 0) & (radius < 1.05 * limits[active]) & (step > 0 or past < 2 * within)
        is_done = is_sound & (moved < 1e-5 * radius)
        found[:, active[is_done]] = points[:, is_done]
        active, points = active[is_sound & ~is_done], points[:, is_sound & ~is_done]
    return _just_across(watch, np.where(np.linalg.norm(found, axis=0) <= limits, found, np.nan))


def _just_across(watch: Watch, points: Array) -> Array:
    """Each point, nudged over the boundary. NaN unless that is the first crossing on its way."""
    known = np.flatnonzero(~np.isnan(points[0]))
    if known.size:
        shares = np.r_[np.linspace(0, 1 - 1e-7, _SCAN), 1 + np.logspace(-10, -7, 4)]
        tried = (points[:, None, known] * shares[:, None]).reshape(len(points), -1)
        first = watch.is_crossed(tried).reshape(len(shares), -1).argmax(axis=0)
        points[:, known] *= np.where(first >= _SCAN, shares[first], np.nan)
    return points


def _turned_inwards(watch: Watch, point: Array, known: Array | None) -> Array:
    """At the nearest point the boundary is square to the radius, so turn towards its normal.

    That uses only crossings, since the indicator may jump.
    """
    for _ in range(_TURNS if point.any() else 0):
        radius = float(np.linalg.norm(point))
        if known is not None and np.linalg.norm(point - known) < 0.01 * np.linalg.norm(known):
            break  # this start has led to the same place
        beside = point + 1e-3 * radius * np.eye(len(point))
        # A step aside that lets the point come nearer lies along the normal.
        share = first_crossing(
            watch.is_crossed, beside - 0.01 * point, beside + 0.01 * point, scan=2, bits=20
        )
        normal = (0.5 - np.nan_to_num(share, nan=1.0))[:, None]
        if not normal.any():
            break  # a corner, where several rows cross at once
        turns = np.array([1, 0.5, 0.2, 0.05])
        directions = turns * normal / np.linalg.norm(normal) + (1 - turns) * point / radius
        tries, reach = _on_boundary(watch, directions, radius)
        if reach.min() > radius * (1 - 1e-8):
            break
        point = tries[:, [reach.argmin()]]
    return point
