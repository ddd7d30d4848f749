"""Line sampling (Koutsourelakis et al., 2004), fixed or adaptive (de Angelis et al., 2015)."""

import contextlib
import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from alrflow.base.arrays import Array, Rng, squares, unit
from alrflow.base.options import Count, Real
from alrflow.errors import InputError, within
from alrflow.estimators.design_points.form import FORM, as_normal, crosses_opposite, importance
from alrflow.estimators.method import (
    OTHER_SIDE,
    SAFE_AGAIN,
    Counted,
    LimitState,
    Mean,
    Sampler,
    Spent,
    mean_entry,
)
from alrflow.estimators.samplers import roots
from alrflow.inputs.space import InputSpace
from alrflow.result import Estimate, pf_of

REACH = 10.0  # lines are followed this far from their feet
_SHOWN = 1000  # lines that the result keeps


@dataclass(frozen=True)
class Axis:
    """The important direction, with the distance to the limit state and g's slope along it."""

    alpha: Array
    beta: float
    slope: float
    warnings: tuple[str, ...] = ()  # of what lines along it will miss

    def feet(self, u: Array) -> Array:
        return u - np.outer(u @ self.alpha, self.alpha)

    def towards_nearest(self, feet: Array, distances: Array) -> "Axis":
        """The direction of a crossing that is closer to the origin than the axis's, if one is."""
        radii = np.where(distances > 0, np.sqrt(squares(feet) + distances**2), np.inf)
        best = int(np.argmin(radii))
        if not radii[best] < min(self.beta, REACH) - 1e-3:
            return self
        return replace(
            self, alpha=unit(feet[best] + distances[best] * self.alpha), beta=float(radii[best])
        )


class AlongLines(Sampler):
    """What line sampling and its Bayesian form share."""

    _one_region: ClassVar[bool] = True

    direction: Literal["gradient", "form"] = "gradient"
    """The first direction: down the gradient at the origin, or to FORM's design point."""
    towards: Any = None
    """A physical point, or an earlier FORM result, that gives the first direction instead."""
    form: FORM = FORM()
    """The options of that FORM analysis, and of the gradient."""
    adaptive: bool = True
    """Turn to any crossing that is found closer to the origin."""
    root_finder: Literal["newton", "polynomial", "spline"] = "newton"
    """How each line's crossing is found."""
    way_points: tuple[Real, ...] | None = None
    """The distances to interpolate: by default 2, 5, 7 for a polynomial and 2 to 7 for a spline."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.way_points is not None and not 2 <= len(set(self.way_points)) == len(
            self.way_points
        ):
            raise InputError("must be two or more different distances.", "way_points")
        return self

    def _axis(self, g: Counted, space: InputSpace, rng: Rng) -> Axis:
        origin = np.zeros(space.dimension)
        if self.towards is not None:
            with within("method", "towards"):
                point = as_normal(self.towards, space)[0]
                if not point.any():
                    raise InputError("is the median point, which gives no direction.")
            alpha, beta = unit(point), float(np.linalg.norm(point))
            at_origin, there = g(np.array([origin, point]))
            slope = (there - at_origin) / beta
            if at_origin <= 0 < slope:
                alpha, beta, slope = -alpha, -beta, -slope
        else:
            value, gradient = self.form._gradient(g, origin, None)
            slope = -float(np.linalg.norm(gradient))
            if self.direction == "form" or not -slope > abs(value) / 100:
                found = self.form._settle(g, origin, rng)
                gradient, beta, slope = found.gradient, found.beta, -np.linalg.norm(found.gradient)
            else:
                beta = -value / slope
            alpha = -unit(gradient) if slope < 0 else np.eye(space.dimension)[0]
        guess = Axis(
            alpha, float(np.clip(np.nan_to_num(beta, nan=3.0), -REACH, REACH)), float(slope)
        )
        [beta] = self._by_newton(g, guess, origin[None], np.array([guess.beta]))
        beta, warnings = guess.beta if math.isnan(beta) else float(beta), []
        if abs(beta) < REACH:
            beyond = g(np.outer(beta + np.array([0.1, 0.4, 0.8]), alpha))
            slope = beyond[0] / 0.1 if -np.inf < beyond[0] < 0 else slope
            warnings += [SAFE_AGAIN] * bool(np.any(beyond > 0))
            warnings += [OTHER_SIDE] * crosses_opposite(g, alpha, beta)
        return Axis(alpha, beta, float(slope), tuple(warnings))

    def _by_newton(self, g: Counted, axis: Axis, feet: Array, start: Array) -> Array:
        reach = np.full(len(feet), REACH)
        lines = roots.Lines(g, feet, axis.alpha)
        return roots.newton(lines, start.clip(-REACH, REACH), axis.slope, -reach, reach)

    def _distances(self, g: Counted, axis: Axis, feet: Array, start: Array | None = None) -> Array:
        start = np.full(len(feet), axis.beta) if start is None else start
        if self.root_finder == "newton":
            return self._by_newton(g, axis, feet, start)
        spline = self.root_finder == "spline"
        way_points = np.sort(self.way_points or (range(2, 8) if spline else (2, 5, 7)))
        found = roots.interpolated(
            roots.Lines(g, feet, axis.alpha), 1.0 * way_points, spline, REACH
        )
        lost = np.isnan(found)
        found[lost] = self._by_newton(g, axis, feet[lost], start[lost])
        return found

    def _line_details(
        self, space: InputSpace, axis: Axis, lines: dict[str, Array]
    ) -> dict[str, Any]:
        point = np.clip(axis.beta, -REACH, REACH) * axis.alpha
        return {
            "direction": axis.alpha,
            "importance": importance(space, point, axis.alpha),
            "lines": len(lines["distances"]),
            "line_data": {key: values[:_SHOWN] for key, values in lines.items()},
        }

    def _line_warnings(self, axis: Axis, distances: Array) -> list[str]:
        warnings = list(axis.warnings)
        if lost := np.count_nonzero(np.isnan(distances)):
            warnings.append(
                f"{lost} of {len(distances)} lines met a run without a result, and were left out."
            )
        if self.root_finder != "newton":
            warnings.append(
                "The interval leaves out the error of interpolating g between the way points."
            )
        return warnings


class LineSampling(AlongLines):
    """Line sampling. Batches with different directions are weighted as by Papaioannou and
    Straub (2021)."""

    name: ClassVar[str] = "line_sampling"

    lines: Count | None = None
    """The number of lines: by default 1,000, or up to 10⁶ with `target_cov`."""
    batch: Count = 100
    """The lines that are followed at a time."""

    def estimate(self, g: LimitState, space: InputSpace, rng: Rng) -> Estimate:
        counted, total = (
            Counted(g, self.max_runs),
            self.lines or (10**6 if self.target_cov else 1000),
        )
        groups: list[tuple[Axis, Mean]] = []
        batches: list[tuple[Array, Array, Array]] = []
        history, drawn = [], 0
        with contextlib.suppress(Spent):
            axis = self._axis(counted, space, rng)
            while drawn < total:
                count = int(min(self.batch, total - drawn, (counted.budget - counted.runs) / 6 + 1))
                feet, start = axis.feet(rng.standard_normal((count, space.dimension))), None
                if not groups or groups[-1][0] is not axis:
                    groups.append((axis, Mean()))
                elif space.dimension <= 4 and not np.isnan(batches[-1][1]).any():
                    start = batches[-1][1][cdist(feet, batches[-1][0]).argmin(axis=1)]
                distances = self._distances(counted, axis, feet, start)
                groups[-1][1].add(ndtr(-distances))
                batches.append((feet, distances, np.tile(axis.alpha, (count, 1))))
                drawn += count
                entry = mean_entry(counted.runs, *_combined(groups), self.confidence)
                history.append(entry | {"lines": drawn})
                if drawn >= 20 and self._reached(entry["cov"]):
                    break
                axis = axis.towards_nearest(feet, distances) if self.adaptive else axis
        if not batches:
            return self._conclude([], {})
        feet, distances, directions = (np.concatenate(each) for each in zip(*batches, strict=True))
        lines = {"feet": feet, "distances": distances, "directions": directions}
        warnings = self._line_warnings(axis, distances)
        return self._conclude(history, self._line_details(space, axis, lines), *warnings)


def _combined(groups: list[tuple[Axis, Mean]]) -> tuple[float, float]:
    """The weighted mean over directions, and its variance."""
    groups = [(axis, mean) for axis, mean in groups if mean.count > 1]
    if not groups:
        return math.nan, math.inf
    weights = np.array([mean.count * pf_of(min(axis.beta, REACH)) for axis, mean in groups])
    weights /= weights.sum()
    pf = weights @ [mean.value for _, mean in groups]
    return float(pf), float(weights**2 @ [mean.variance for _, mean in groups])
