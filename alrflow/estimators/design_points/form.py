"""The first-order reliability method."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from alrflow.base.arrays import Array, Rng, unit
from alrflow.base.names import suggest
from alrflow.base.options import Real, Whole
from alrflow.errors import InputError, within
from alrflow.estimators.design_points.search import DesignPoint, Search
from alrflow.estimators.method import OTHER_SIDE, Counted, LimitState, Spent
from alrflow.inputs.space import InputSpace
from alrflow.result import Estimate, Result, pf_of

Points = tuple[dict[str, Real], ...] | dict[str, Real]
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
        counted = Counted(g, self.max_runs)
        points, warnings = self._design_points(counted, space, rng)
        return first_order(points, space, rng, warnings)

    def _design_points(
        self, g: Counted, space: InputSpace, rng: Rng
    ) -> tuple[list[DesignPoint], list[str]]:
        """The distinct design points, the nearest first; or else the search that failed."""
        with within("method", "start"):
            starts = as_normal(self.start or {}, space)
        tried = [self._settle(g, start, rng) for start in starts]
        directions = [unit(point.u) for point in tried]
        for _ in range(self.search):
            options = unit(rng.standard_normal((500, space.dimension)))
            options = np.vstack([-directions[0], options])
            directions.append(options[np.argmin((options @ np.transpose(directions)).max(axis=1))])
            radius = min((abs(each.beta) for each in tried if not each.problem), default=3.0)
            tried.append(self._settle(g, radius * directions[-1], rng))
        points: list[DesignPoint] = []
        for point in sorted(
            (each for each in tried if not each.problem), key=lambda p: abs(p.beta)
        ):
            if all(point.alpha @ other.alpha < 0.995 for other in points):
                points.append(point)
        if not points:
            certain = tried[0].beta < -37 and _fails_everywhere(g, space.dimension)
            return [replace(tried[0], problem=_CERTAIN) if certain else tried[0]], []
        missed = len(tried) == 1 and crosses_opposite(g, points[0].alpha, points[0].beta)
        return points, [OTHER_SIDE] * missed


def crosses_opposite(g: Counted, alpha: Array, beta: float) -> bool:
    """Whether g has also changed sign a little farther out on the other side of the origin."""
    try:
        value = g(-(beta + math.copysign(0.5, beta)) * alpha[None])[0]
    except Spent:
        return False
    return math.isfinite(value) and bool(value <= 0) == (beta > 0)


def _fails_everywhere(g: Counted, dimension: int) -> bool:
    try:
        return bool(np.all(g(6 * np.vstack([np.eye(dimension), -np.eye(dimension)])) <= 0))
    except Spent:
        return False


def as_normal(points: Any, space: InputSpace) -> Array:
    """Physical points, or the design points of an earlier result, in standard normal space."""
    if isinstance(points, Result | Estimate):
        if "design_points" not in points.details:
            raise InputError("is a result without design points. Give one of FORM or SORM.")
        points = [each["x"] for each in points.details["design_points"]]
    rows = [points] if isinstance(points, Mapping) else points
    if (
        not isinstance(rows, list | tuple)
        or not rows
        or not all(isinstance(r, Mapping) for r in rows)
    ):
        raise InputError("must be a FORM result, or points as tables of input values.")
    for name, value in (item for row in rows for item in row.items()):
        if name not in space.inputs:
            raise InputError(f"{name!r} is no input. {suggest(name, space.inputs)}")
        if not isinstance(value, int | float):
            raise InputError(f"{name} must be a number, not {value!r}.")
    if not any(rows):
        return np.zeros((1, space.dimension))
    median = space.points(space.to_physical(np.zeros((1, space.dimension))))[0]
    u = space.to_normal(space.matrix([median | dict(row) for row in rows]))
    if np.isnan(u).any():
        raise InputError("holds a value that its input cannot take. Check the bounds.")
    return u


def union(points: list[DesignPoint], pfs: list[float], rng: Rng) -> float:
    """The failure probability of several design points together, from that of each.

    The half-spaces that lie away from the origin are united: the failing ones, or the safe ones
    if the origin fails. A sample of one counts one over the number of them that it lies in.
    """
    if len(points) == 1:
        return pfs[0]
    sign = math.copysign(1, points[0].beta)
    alphas, betas = (
        sign * np.array([p.alpha for p in points]),
        sign * np.array([p.beta for p in points]),
    )
    cube = qmc.Sobol(alphas.shape[1] + 1, rng=rng).random_base2(13).clip(1e-12, 1 - 1e-12)
    free, total = ndtri(cube[:, 1:]), 0.0
    for alpha, beta, pf in zip(alphas, betas, pfs, strict=True):
        u = free + np.outer(-ndtri(cube[:, 0] * ndtr(-beta)) - free @ alpha, alpha)
        own = np.mean(1 / np.maximum(np.sum(u @ alphas.T >= betas, axis=1), 1))
        total += float(own) * (pf if sign > 0 else 1 - pf)
    return total if sign > 0 else 1 - total


def importance(space: InputSpace, u: Array, alpha: Array) -> dict[str, float]:
    """α², or for dependent inputs the same for g's gradient by each input's own normal score."""
    if not space.independent:
        steps = 1e-5 * np.eye(len(u))
        alpha = np.linalg.solve(space.scores(u + steps) - space.scores(u - steps), alpha)
    return space.by_name(unit(alpha) ** 2)


def describe_point(point: DesignPoint, space: InputSpace) -> dict[str, Any]:
    return {
        "beta": point.beta,
        "u": point.u,
        "x": space.points(space.to_physical(point.u[None]))[0],
        "alpha": point.alpha,
        "importance": importance(space, point.u, point.alpha),
    }


def first_order(
    points: list[DesignPoint], space: InputSpace, rng: Rng, warnings: list[str]
) -> Estimate:
    nearest, described = points[0], [describe_point(point, space) for point in points]
    details = {
        "design_points": described,
        "design_point": described[0]["x"],
        "design_point_u": nearest.u,
        "beta_hl": nearest.beta,
        "importance": described[0]["importance"],
        "iterations": len(nearest.path),
    }
    history = tuple(nearest.path)
    if nearest.problem == _CERTAIN:
        return Estimate(pf=1.0, history=history, details=details)
    if nearest.problem:
        warning = f"The search for the design point did not converge: {nearest.problem}."
        pf = pf_of(nearest.beta) if math.isfinite(nearest.beta) else math.nan
        warnings = [*warnings, f"{warning} Try another start, or a sampling method."]
        return Estimate(
            pf=pf,
            status="not_converged",
            warnings=tuple(warnings),
            history=history,
            details=details,
        )
    pf = union(points, [pf_of(point.beta) for point in points], rng)
    return Estimate(pf=min(pf, 1.0), warnings=tuple(warnings), history=history, details=details)
