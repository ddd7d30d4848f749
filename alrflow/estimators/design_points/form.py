"""The first-order reliability method."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from alrflow.base.arrays import Array, Rng, unit
from alrflow.base.options import Real, Whole
from alrflow.errors import within
from alrflow.estimators.design_points.physical import as_normal, describe_point
from alrflow.estimators.design_points.point import DesignPoint
from alrflow.estimators.design_points.search import Search, find_design_point
from alrflow.estimators.design_points.union import union
from alrflow.estimators.history import as_history
from alrflow.estimators.method import OTHER_SIDE, Counted, LimitState, Spent
from alrflow.inputs.marginal import SCORE_LIMIT
from alrflow.inputs.space import InputSpace
from alrflow.result import Estimate, pf_of

Points = tuple[dict[str, Real], ...] | dict[str, Real]

_DIRECTIONS = 500  # to choose a further start from: more find the widest gap, and cost no run
_USUAL_BETA = 3.0  # how far out a further search starts while none has converged
_SAME_POINT = 0.995  # α·α' of two points that are one: higher counts a loosely found point twice
_OPPOSITE_MARGIN = 0.5  # how much farther out the other side is tried: more warns of smaller shares
_WITHIN_REACH = 6.0  # how far along each axis g must fail for Pf to be one; Φ(-6) is 1e-9
_CERTAIN = "the limit state is out of reach, and everything within reach fails"


class FORM(Search):
    """FORM. With several design points, Pf is that of the union of their half-spaces."""

    name: ClassVar[str] = "form"
    _one_region: ClassVar[bool] = True

    start: Points | None = None
    """Physical points to start from, one search each. Inputs left out start at their median."""
    search: Whole = 0
    """Further searches, from points that lie away from the design points found."""

    def estimate(self, g: LimitState, space: InputSpace, rng: Rng) -> Estimate:
        found = find_design_points(self, Counted(g, self.max_runs), space, rng)
        return first_order(found, space, rng)


@dataclass(frozen=True)
class Found:
    """The distinct design points, the nearest first; or else the one search that failed."""

    points: list[DesignPoint]
    warnings: tuple[str, ...] = ()


def find_design_points(options: FORM, g: Counted, space: InputSpace, rng: Rng) -> Found:
    searches = _searches(options, g, space, rng)
    points = _distinct([each for each in searches if not each.problem])
    if not points:
        first = searches[0]
        certain = first.beta < -SCORE_LIMIT and _fails_everywhere(g, space.dimension)
        return Found([replace(first, problem=_CERTAIN) if certain else first])
    if len(searches) == 1 and crosses_opposite(g, points[0].alpha, points[0].beta):
        return Found(points, (OTHER_SIDE,))
    return Found(points)


def _searches(options: FORM, g: Counted, space: InputSpace, rng: Rng) -> list[DesignPoint]:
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


def _distinct(points: list[DesignPoint]) -> list[DesignPoint]:
    kept: list[DesignPoint] = []
    for point in sorted(points, key=lambda each: abs(each.beta)):
        if all(point.alpha @ other.alpha < _SAME_POINT for other in kept):
            kept.append(point)
    return kept


def crosses_opposite(g: Counted, alpha: Array, beta: float) -> bool:
    """Whether g has also changed sign a little farther out on the other side of the origin."""
    distance = beta + math.copysign(_OPPOSITE_MARGIN, beta)
    try:
        value = g(-distance * alpha[None])[0]
    except Spent:
        return False
    fails, origin_is_safe = bool(value <= 0), beta > 0
    return math.isfinite(value) and fails == origin_is_safe


def _fails_everywhere(g: Counted, dimension: int) -> bool:
    axes = np.vstack([np.eye(dimension), -np.eye(dimension)])
    try:
        return bool(np.all(g(_WITHIN_REACH * axes) <= 0))
    except Spent:
        return False


def first_order(found: Found, space: InputSpace, rng: Rng) -> Estimate:
    """Pf = Φ(-β) for each design point, united."""
    nearest = found.points[0]
    described = [describe_point(point, space) for point in found.points]
    details = {
        "design_points": described,
        "design_point": described[0]["x"],
        "design_point_u": nearest.u,
        "beta_hl": nearest.beta,
        "importance": described[0]["importance"],
        "iterations": len(nearest.path),
    }
    history = as_history(nearest.path)
    if nearest.problem == _CERTAIN:
        return Estimate(pf=1.0, history=history, details=details)
    if nearest.problem:
        warning = (
            f"The search for the design point did not converge: {nearest.problem}. "
            "Try another start, or a sampling method."
        )
        return Estimate(
            pf=pf_of(nearest.beta) if math.isfinite(nearest.beta) else math.nan,
            status="not_converged",
            warnings=(*found.warnings, warning),
            history=history,
            details=details,
        )
    pf = union(found.points, [pf_of(point.beta) for point in found.points], rng)
    return Estimate(pf=min(pf, 1.0), warnings=found.warnings, history=history, details=details)
