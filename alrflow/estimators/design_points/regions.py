"""A failure domain to first order: a union of regions, each of which is bounded by planes.

A limit state has a region for each design point. A system has one for each least set of members
whose failure together fails it (Hohenbichler and Rackwitz, 1983).
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter

import numpy as np
from scipy.linalg import null_space
from scipy.special import log_ndtr

from alrflow.base.arrays import Array, Rng, unit
from alrflow.errors import InputError
from alrflow.estimators.design_points.joint import find_corner
from alrflow.estimators.design_points.member import Searches, analyse
from alrflow.estimators.design_points.multinormal import Polyhedron, intersection
from alrflow.estimators.design_points.point import CERTAIN, FLAT, OUT_OF_RANGE, DesignPoint
from alrflow.estimators.method import OTHER_REGION, UNPLACED
from alrflow.estimators.system import Counted
from alrflow.inputs.space import InputSpace
from alrflow.problem.conditions import Event

_MOST_SETS = 2000  # of members: the integral's time grows with their square
# Regions this much farther out than the nearest are left out. With less, fewer joint design points
# are searched for, and more is lost where planes misjudge curved members.
_NEGLIGIBLE = 3.0
_MOST_CORNERS = 40  # that are searched for. Further regions keep their members' own planes
_AT_THE_ORIGIN = 1e-3
_CLOSE = 0.2  # a search that stalls this near its limit state has still shown where to sample
_APART = "the members do not seem to fail together"


@dataclass(frozen=True, eq=False)
class Face:
    """A piece of the boundary at a design point: one member's, or a corner of several."""

    point: DesignPoint
    g: Counted  # the function whose design point it is
    columns: tuple[int, ...]  # of the members
    planes: Polyhedron
    binding: Array  # (_, M): the normals of the planes that meet at the point

    @property
    def tangents(self) -> Array:
        """(_, M) orthonormal directions within all of those."""
        return null_space(self.binding).T


@dataclass(frozen=True)
class Region:
    faces: tuple[Face, ...]  # it lies behind all of them

    @cached_property
    def planes(self) -> Polyhedron:
        return intersection([face.planes for face in self.faces])

    @cached_property
    def centre(self) -> Array | None:
        """(M,) its point closest to the origin, or None if it is empty."""
        multipliers = self.planes.multipliers()
        return None if multipliers is None else multipliers @ self.planes.alphas

    @property
    def distance(self) -> float:
        return math.inf if self.centre is None else float(np.linalg.norm(self.centre))

    @property
    def direction(self) -> Array:
        """(M,) the one that leads into it. From within, near planes count most."""
        if self.centre is not None and self.distance > _AT_THE_ORIGIN:
            return unit(self.centre)
        alphas, betas = self.planes
        logs = -0.5 * betas**2 - log_ndtr(-betas)
        return unit(np.exp(logs - logs.max()) @ alphas)


@dataclass(frozen=True)
class Found:
    regions: list[Region]  # the nearest first
    points: list[DesignPoint]  # of their faces. Without a region, the search that failed
    problem: str | None = None  # why a search that matters did not converge
    complete: bool = True  # false if a probe has shown a region that is not among them
    placed: bool = True  # false if a member may fail anywhere, for all that the searches show

    @property
    def omissions(self) -> tuple[str, ...]:
        """What samples around the regions would miss."""
        return (OTHER_REGION,) * (not self.complete) + (UNPLACED,) * (not self.placed)


def find_regions(
    options: Searches, g: Counted, space: InputSpace, rng: Rng, *, all_round: bool = False
) -> Found:
    _refuse_too_many(g.system.event, dict.fromkeys(g.system.columns, 1))
    faces: dict[int, list[Face]] = {}
    complete = True
    for column in g.system.columns:
        own = g.view(itemgetter(column))
        member = analyse(options, own, space, rng, all_round=all_round)
        faces[column] = [_face(point, own, column) for point in member.points]
        complete &= member.complete

    own_sets = {column: _sets_of(each) for column, each in faces.items()}
    _refuse_too_many(g.system.event, {column: len(each) for column, each in own_sets.items()})
    sets = _least_sets(g.system.event, own_sets)
    regions = _those_that_matter([Region(_nearest_first(each)) for each in sets])
    regions[:_MOST_CORNERS] = [_with_corner(options, g, each) for each in regions[:_MOST_CORNERS]]
    regions = _those_that_matter(regions)

    taken = dict.fromkeys(face for each in regions for face in each.faces)
    seen = {column for face in taken for column in face.columns}
    lost = [
        f[0].point for column, f in faces.items() if column not in seen and _is_lost(f[0].point)
    ]
    points = [face.point for face in taken]
    if not points:
        first = faces[g.system.columns[0]][0].point
        lost = points = lost or [replace(first, problem=first.problem or _APART)]
    problems = [each.problem for each in (*lost, *points) if each.problem not in (None, CERTAIN)]
    astray = any(_is_lost(each) and abs(each.value) > _CLOSE * each.slope for each in points)
    return Found(regions, points, next(iter(problems), None), complete, not lost and not astray)


def _face(point: DesignPoint, g: Counted, column: int) -> Face:
    normal = point.alpha[None]
    return Face(point, g, (column,), Polyhedron(normal, np.array([point.beta])), normal)


def _is_lost(point: DesignPoint) -> bool:
    """Whether a search failed for another reason than that its limit state is out of reach."""
    return math.isnan(point.beta) or point.problem not in (None, CERTAIN, FLAT, OUT_OF_RANGE)


def _sets_of(faces: list[Face]) -> list[frozenset[Face]]:
    """A member fails behind any of its faces; or behind all, if it fails at the origin."""
    if math.isnan(faces[0].point.beta):
        return []
    if faces[0].point.beta < 0:
        return [frozenset(faces)]
    return [frozenset([face]) for face in faces]


def _least_sets(
    event: Event | int, sets: Mapping[int, list[frozenset[Face]]]
) -> list[frozenset[Face]]:
    if isinstance(event, int):
        return sets[event]
    parts = [_least_sets(part, sets) for part in event.parts]
    found = dict.fromkeys(
        frozenset[Face]().union(*choice)
        for chosen in itertools.combinations(parts, event.needed)
        for choice in itertools.product(*chosen)
    )
    return [each for each in found if not any(other < each for other in found)]


def _refuse_too_many(event: Event, own_sets: Mapping[int, int]) -> None:
    def count(event: Event | int) -> int:
        if isinstance(event, int):
            return own_sets[event]
        ways = [1] + [0] * event.needed  # for so many of the parts so far to fail
        for own in map(count, event.parts):
            ways = [a + own * b for a, b in zip(ways, [0, *ways], strict=False)]
        return ways[-1]

    if (sets := count(event)) > _MOST_SETS:
        raise InputError(
            f"cannot follow the {sets:,} sets of members that fail this system; the limit is "
            f"{_MOST_SETS:,}. Use active learning or subset simulation.",
            "method",
        )


def _nearest_first(faces: frozenset[Face]) -> tuple[Face, ...]:
    return tuple(sorted(faces, key=lambda face: (abs(face.point.beta), face.columns)))


def _those_that_matter(regions: Sequence[Region]) -> list[Region]:
    """The nearest first. Of those that hold the origin, that is the one with its faces farthest."""
    possible = [each for each in regions if each.centre is not None]
    ordered = sorted(possible, key=lambda each: (each.distance, each.planes.betas.max()))
    return [each for each in ordered if each.distance <= ordered[0].distance + _NEGLIGIBLE]


def _with_corner(options: Searches, g: Counted, region: Region) -> Region:
    """The members' planes are taken again where the members fail together."""
    columns = sorted({column for face in region.faces for column in face.columns})
    if len(columns) == 1 or region.centre is None or region.distance < _AT_THE_ORIGIN:
        return region
    corner = find_corner(options, g, columns, region.planes, region.centre)
    blend = g.view(lambda values: corner.weights @ values[columns])
    binding = corner.planes.alphas[corner.weights > 0]
    face = Face(corner.point, blend, tuple(columns), corner.planes, binding)
    # A tangent plane shows one side only of a member that fails between several.
    sides = [f for f in region.faces if sum(f.columns == o.columns for o in region.faces) > 1]
    others = [f for f in sides if (corner.planes.alphas @ f.point.alpha).max() < 1 - _AT_THE_ORIGIN]
    return Region((face, *others))
