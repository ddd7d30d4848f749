"""Design points beside the first. Probes beyond the known ones show where to search for them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from alrflow.base.arrays import Array, Rng, squares, unit
from alrflow.estimators import roots
from alrflow.estimators.design_points.point import NO_DESIGN_POINT, DesignPoint
from alrflow.estimators.design_points.search import Search, find_design_point
from alrflow.estimators.system import Counted, Spent


@dataclass(frozen=True)
class _Tuning:
    # α·α' of two points that are one: higher counts a loosely found point twice.
    same_point: float = 0.995
    # A region matters up to this much farther out than the nearest: more finds smaller shares of
    # Pf, for more searches.
    margin: float = 0.5
    # Probes all round go this many times farther still, to meet a plane that does not face them.
    wider: float = 1.5
    farthest: float = 8.0
    slack: float = 0.25  # a crossing this close to a known plane is put down to its curvature
    mirrored: float = 0.2  # an input with this much of α is also tried with its sign turned
    # Each costs a whole search: those that find nothing new, and those that do.
    fruitless_searches: int = 2
    most_points: int = 16


_TUNING = _Tuning()


def is_new(point: DesignPoint, known: Sequence[DesignPoint]) -> bool:
    return all(point.alpha @ other.alpha < _TUNING.same_point for other in known)


def has_turned(point: DesignPoint) -> bool:
    """Whether its search has left its first direction, which shows a curved limit state."""
    first = -unit(point.path[0].gradient) if point.path else point.alpha
    return bool(first @ point.alpha < _TUNING.same_point)


def leads(
    g: Counted, known: Sequence[DesignPoint], collapses: Sequence[Array] = (), *, all_round: bool
) -> Array:
    """The probes (_, M) that are across the limit state, and beyond none of the known planes.
    One goes in the direction of each of the `collapses` (M,) that searches have met."""
    nearest = known[0]
    radius = abs(nearest.beta) + _TUNING.margin
    probes = radius * np.vstack([-nearest.alpha, _mirrors(nearest)]) * _side(nearest)
    if all_round and _side(nearest) > 0:
        around = np.vstack([nearest.tangents, -nearest.tangents])
        around = np.vstack([around, *map(unit, collapses)])
        probes = np.vstack([probes, min(_TUNING.wider * radius, _TUNING.farthest) * around])
    probes = probes[_uncovered(probes, known)] if radius < _TUNING.farthest else probes[:0]
    try:
        values = g(probes)
    except Spent:
        return probes[:0]
    return probes[values <= 0 if _side(nearest) > 0 else values > 0]


def fails_away_from(g: Counted, centres: Array) -> bool:
    """Whether a probe shows failure beyond none of the planes that have `centres` (K, M) for their
    design points. Samples about the origin need none: they go everywhere."""
    known = [DesignPoint(u, 0.0, -unit(u)) for u in centres[np.argsort(squares(centres))]]
    return bool(known[0].u.any() and len(leads(g, known, all_round=True)))


def _side(point: DesignPoint) -> float:
    return 1.0 if point.beta >= 0 else -1.0


def _mirrors(point: DesignPoint) -> Array:
    """Directions (_, M) in which a limit state that bends around the origin may have a twin of the
    point. A search on such a one turns away from its first direction, to one side of two. The
    mirror is that direction, or the median of one input."""
    if not has_turned(point):
        return np.empty((0, len(point.u)))
    alpha, first = point.alpha, -unit(point.path[0].gradient)
    flipped = alpha * (1 - 2 * np.eye(len(alpha))[np.abs(alpha) > _TUNING.mirrored])
    return np.vstack([2 * (alpha @ first) * first - alpha, flipped])


def _uncovered(u: Array, known: Sequence[DesignPoint], slack: float = 0.0) -> Array:
    beyond = [_side(each) * (u @ each.alpha - each.beta) >= -slack for each in known]
    return ~np.any(beyond, axis=0)


def follow(
    options: Search, g: Counted, known: Sequence[DesignPoint], found: Array, rng: Rng
) -> list[DesignPoint]:
    """The known points, and those that searches from the leads `found` (_, M) add, nearest first.

    A near lead that no new point explains stays as a point with a `problem`.
    """
    points, fruitless = list(known), 0
    for start in _crossings(g, found, _side(known[0])):
        if not _uncovered(start[None], points, _TUNING.slack)[0]:
            continue
        if fruitless < _TUNING.fruitless_searches and len(points) < _TUNING.most_points:
            end = find_design_point(options, g, start, rng)
            if not end.problem and _side(end) == _side(known[0]) and is_new(end, points):
                points.append(end)
                continue
            fruitless += 1
        if np.linalg.norm(start) < abs(known[0].beta) + _TUNING.margin:
            points.append(DesignPoint(start, 0.0, -_side(known[0]) * unit(start), NO_DESIGN_POINT))
    return sorted(points, key=lambda each: abs(each.beta))


def _crossings(g: Counted, ends: Array, side: float) -> Array:
    """Where the rays from the origin to `ends` (n, M) cross the limit state, the nearest first."""
    radii = np.linalg.norm(ends, axis=1)
    rays = roots.Lines(g, np.zeros(ends.shape), unit(ends))
    safe, failed = (0 * radii, radii) if side > 0 else (radii, 0 * radii)
    found = roots.newton(rays, radii / 2, np.nan, safe, failed)
    radii = np.where(np.isfinite(found), found, radii)
    return (radii[:, None] * rays.directions)[np.argsort(radii)]
