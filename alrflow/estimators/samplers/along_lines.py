"""Lines along an axis, as line sampling and its Bayesian form follow them.

A line starts at its foot, on the hyperplane through the origin that is normal to the axis, and
fails from its distance d on. Its probability of failure is Φ(-d).
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from alrflow.base.arrays import Array, squares, unit
from alrflow.base.options import Real
from alrflow.errors import InputError
from alrflow.estimators import roots
from alrflow.estimators.design_points.form import FORM
from alrflow.estimators.design_points.multinormal import Polyhedron
from alrflow.estimators.design_points.physical import importance
from alrflow.estimators.history import Entry
from alrflow.estimators.samplers.sampler import Sampler
from alrflow.estimators.system import LimitState
from alrflow.inputs.space import InputSpace
from alrflow.result import beta_of, pf_of

REACH = 10.0  # lines are followed this far from their feet: farther costs runs, for under 1e-23
_WORTH_TURNING = 1e-3  # how much closer a crossing must be: less would turn on the roots' error
_WAY_POINTS = {"polynomial": (2, 5, 7), "spline": (2, 3, 4, 5, 6, 7)}
_ROOT_ERROR = 0.002  # the most that a crossing is off
_SHOWN = 1000  # lines that the result keeps


class AlongLines(Sampler):
    """What line sampling and its Bayesian form share."""

    _one_region: ClassVar[bool] = True

    direction: Literal["gradient", "form"] = "gradient"
    """The first direction: down the gradient at the origin, or to FORM's design point. A system,
    and a limit state with several regions, has FORM's for each region."""
    towards: Any = None
    """A physical point, or an earlier FORM result, that gives the first direction instead; or a
    table of those by limit state."""
    form: FORM = FORM()
    """The options of the FORM analysis that finds the regions, and of the gradient."""
    adaptive: bool = True
    """Turn to any crossing that is found closer to the origin, if there is one region."""
    root_finder: Literal["newton", "polynomial", "spline"] = "newton"
    """How each line's crossing is found. Newton's method checks and mends an interpolated one."""
    way_points: tuple[Real, ...] | None = None
    """The distances to interpolate: by default 2, 5, 7 for a polynomial and 2 to 7 for a spline."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        points = self.way_points
        if points is not None and (len(points) < 2 or len(set(points)) < len(points)):
            raise InputError("must be two or more different distances.", "way_points")
        return self


@dataclass(frozen=True)
class Axis:
    """The important direction, with the distance to the limit state and g's slope along it."""

    alpha: Array  # (M,)
    beta: float
    slope: float
    warnings: tuple[str, ...] = ()  # of what lines along it will miss
    # With several axes, each has the cell of the space where α·u - β is its own largest. These
    # are the others' α, and their β less its own.
    rivals: Polyhedron | None = None

    def entries(self, feet: Array) -> Array:
        """The distance (n,) from which each line is in the axis's cell."""
        if self.rivals is None:
            return np.full(len(feet), -np.inf)
        alphas, lags = self.rivals
        return np.max((feet @ alphas.T - lags) / (1 - alphas @ self.alpha), axis=1)

    def feet(self, u: Array) -> Array:
        """The feet (n, M) of the lines through the points u (n, M)."""
        return u - np.outer(u @ self.alpha, self.alpha)

    def towards_nearest(self, feet: Array, distances: Array) -> "Axis":
        """The direction of a crossing that is closer to the origin than the axis's, if one is."""
        radii = np.where(distances > 0, np.sqrt(squares(feet) + distances**2), np.inf)
        best = int(np.argmin(radii))
        if self.rivals is not None or not radii[best] < min(self.beta, REACH) - _WORTH_TURNING:
            return self
        crossing = feet[best] + distances[best] * self.alpha
        return replace(self, alpha=unit(crossing), beta=float(radii[best]))


@dataclass(frozen=True)
class Followed:
    """Lines whose crossings have been looked for."""

    feet: Array  # (n, M)
    distances: Array  # (n,): ±inf for a line that never crosses, and NaN after a skipped run
    directions: Array  # (n, M)

    @classmethod
    def along(cls, axis: Axis, feet: Array, distances: Array) -> Self:
        return cls(feet, distances, np.tile(axis.alpha, (len(feet), 1)))

    @classmethod
    def joined(cls, batches: list[Self]) -> Self:
        return cls(
            np.concatenate([each.feet for each in batches]),
            np.concatenate([each.distances for each in batches]),
            np.concatenate([each.directions for each in batches]),
        )


@dataclass(frozen=True)
class LinesEntry(Entry):
    lines: int

    @classmethod
    def of(cls, entry: Entry, lines: int) -> Self:
        """With an interval no narrower than the roots are exact."""
        interval, pf = entry.pf_interval, entry.pf
        if interval and entry.cov is not None:
            low, high = pf_of(beta_of(pf) + _ROOT_ERROR), pf_of(beta_of(pf) - _ROOT_ERROR)
            interval = min(interval[0], low), max(interval[1], high)
        return cls(entry.runs, pf, entry.cov, interval, lines)


def find_distances(
    options: AlongLines, g: LimitState, axis: Axis, feet: Array, start: Array | None = None
) -> Array:
    """The distance (n,) of the line from each foot (n, M). `start` (n,) is a guess of them."""
    start = np.full(len(feet), axis.beta) if start is None else start
    if options.root_finder != "newton":
        way_points = np.sort(options.way_points or _WAY_POINTS[options.root_finder]).astype(float)
        spline = options.root_finder == "spline"
        found = roots.interpolated(roots.Lines(g, feet, axis.alpha), way_points, spline, REACH)
        start = np.where(np.isfinite(found), found, start)
    return by_newton(g, axis, feet, start)


def by_newton(g: LimitState, axis: Axis, feet: Array, start: Array) -> Array:
    entries, far = axis.entries(feet), np.full(len(feet), REACH)
    near = entries.clip(-REACH, REACH - 1)
    lines = roots.Lines(g, feet, axis.alpha)
    return np.maximum(roots.newton(lines, start.clip(near, far), axis.slope, near, far), entries)


def line_details(space: InputSpace, axis: Axis, lines: Followed) -> dict[str, object]:
    crossing = np.clip(axis.beta, -REACH, REACH) * axis.alpha
    return {
        "direction": axis.alpha,
        "importance": importance(space, crossing, axis.alpha),
        "lines": len(lines.distances),
        "line_data": {
            "feet": lines.feet[:_SHOWN],
            "distances": lines.distances[:_SHOWN],
            "directions": lines.directions[:_SHOWN],
        },
    }


def line_warnings(axes: list[Axis], lines: Followed) -> list[str]:
    warnings = list(dict.fromkeys(text for axis in axes for text in axis.warnings))
    if lost := np.count_nonzero(np.isnan(lines.distances)):
        count = len(lines.distances)
        warnings.append(f"{lost} of {count} lines met a run without a result, and were left out.")
    return warnings
