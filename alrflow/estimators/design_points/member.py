"""All design points of one limit state, which may be a member of a system."""

from dataclasses import dataclass, replace

import numpy as np

from alrflow.base.arrays import Array, Rng, unit
from alrflow.base.options import Real, Whole
from alrflow.errors import within
from alrflow.estimators.design_points import further
from alrflow.estimators.design_points.physical import as_normal
from alrflow.estimators.design_points.point import CERTAIN, DesignPoint
from alrflow.estimators.design_points.search import Search, find_design_point
from alrflow.estimators.system import Counted, Spent
from alrflow.inputs.marginal import SCORE_LIMIT
from alrflow.inputs.space import InputSpace

Points = tuple[dict[str, Real], ...] | dict[str, Real]

_DIRECTIONS = 500  # to choose a further start from: more find the widest gap, and cost no run
_USUAL_BETA = 3.0  # how far out a further search starts while none has converged
_WITHIN_REACH = 6.0  # how far along each axis g must fail for Pf to be one; Φ(-6) is 1e-9


class Searches(Search):
    """Where the searches start."""

    start: Points | None = None
    """Physical points to start from, one search each. Inputs left out start at their median.
    Without `search`, no other design point is then taken up."""
    search: Whole = 0
    """Further searches, from points that lie away from the design points found. With any, probes
    also go all round the origin."""


@dataclass(frozen=True)
class Member:
    """Its distinct design points, the nearest first; or else the one search that failed."""

    points: list[DesignPoint]
    complete: bool = True  # false if a probe has shown a region that has none of them


def analyse(
    options: Searches, g: Counted, space: InputSpace, rng: Rng, *, all_round: bool
) -> Member:
    collapses: list[Array] = []
    ends = _searches(
        options, g.watched(lambda u, g: collapses.extend(u[np.isneginf(g)])), space, rng
    )
    points: list[DesignPoint] = []
    for end in sorted((each for each in ends if not each.problem), key=lambda e: abs(e.beta)):
        if further.is_new(end, points):
            points.append(end)
    if not points and all_round and 0 < ends[0].beta < _WITHIN_REACH:
        points = ends[:1]  # a sampler needs no exact point
    if not points:
        certain = ends[0].beta < -SCORE_LIMIT and _fails_everywhere(g, space.dimension)
        return Member([replace(ends[0], problem=CERTAIN) if certain else ends[0]])

    # One region is a limit state's usual lot. Once it has shown two, it is probed all round.
    for wide in (True,) if all_round or options.search or collapses else (False, True):
        found = further.leads(g, points, collapses, all_round=wide)
        if not len(found):
            break
        if options.start and not options.search:
            return Member(points, complete=False)
        try:
            before, points = points, further.follow(options, g, points, found, rng)
        except Spent:
            return Member(points, complete=False)
        if len(points) == len(before):
            break
    return Member(points)


def _searches(options: Searches, g: Counted, space: InputSpace, rng: Rng) -> list[DesignPoint]:
    """Where each search ends: those from `start`, and then the further ones."""
    with within("method", "start"):
        starts = as_normal(options.start or {}, space)
    ends = [find_design_point(options, g, start, rng) for start in starts]
    covered = [unit(point.u) for point in ends]
    for _ in range(options.search):
        direction = _away_from(covered, rng)
        covered.append(direction)
        radius = min((abs(each.beta) for each in ends if not each.problem), default=_USUAL_BETA)
        ends.append(find_design_point(options, g, radius * direction, rng))
    return ends


def _away_from(covered: list[Array], rng: Rng) -> Array:
    """The direction (M,) at the widest angle to the nearest of those covered."""
    random = unit(rng.standard_normal((_DIRECTIONS, len(covered[0]))))
    candidates = np.vstack([-covered[0], random])
    closeness = (candidates @ np.transpose(covered)).max(axis=1)
    return candidates[np.argmin(closeness)]


def _fails_everywhere(g: Counted, dimension: int) -> bool:
    axes = np.vstack([np.eye(dimension), -np.eye(dimension)])
    try:
        return bool(np.all(g(_WITHIN_REACH * axes) <= 0))
    except Spent:
        return False
