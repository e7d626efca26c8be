"""The point nearest the origin at which a threshold is crossed."""

import numpy as np

from macrofin.arrays import Array, ratio
from macrofin.stress.thresholds import Watch, first_crossing

_TURNS = 40
_TANGENTS = 16
_SCAN = 20
_ROUGH_BITS = 10
_STEP_ASIDE = 1e-5
_MOST_SWAPS = 200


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
