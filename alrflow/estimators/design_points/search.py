"""The search for a design point: HL-RF (Rackwitz and Fiessler, 1978), improved by a line search
(Zhang and Der Kiureghian, 1995)."""

import math
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field
from scipy.linalg import null_space

from alrflow.base.arrays import Array, Rng, unit
from alrflow.base.options import Count, Positive
from alrflow.estimators.method import Counted, Estimator, Spent, entry
from alrflow.result import pf_of

_LONGEST_STEP = 8.0
_FARTHEST = 37.0
_ARMIJO = 0.1
RUNS_FAILED = "runs gave no result where it needed their values"


@dataclass(frozen=True)
class DesignPoint:
    u: Array
    value: float
    gradient: Array
    problem: str | None = None  # why the search did not converge
    path: list[dict[str, Any]] = field(default_factory=list)

    @property
    def alpha(self) -> Array:
        return -unit(self.gradient)

    @property
    def beta(self) -> float:
        """Negative when the origin is on the failing side."""
        slope = float(np.linalg.norm(self.gradient))
        if not slope > 0 or not math.isfinite(self.value):
            return math.nan
        if self.problem:
            return float(self.alpha @ self.u) + self.value / slope
        return math.copysign(np.linalg.norm(self.u), self.alpha @ self.u) + self.value / slope

    @property
    def tangents(self) -> Array:
        """(M - 1, M) orthonormal directions in the tangent plane."""
        return null_space(self.alpha[None]).T


class Search(Estimator):
    """The options of the search."""

    _bulk: ClassVar[bool] = False

    algorithm: Literal["ihlrf", "hlrf"] = "ihlrf"
    """HL-RF with or without the line search."""
    differences: Literal["forward", "backward", "centred"] = "forward"
    """The finite differences of the gradient, whose runs go out as one batch. A search that
    stalls, or is slow near its end, goes on with centred ones."""
    step: Annotated[Positive, Field(le=1)] = 0.01
    """Their step in standard normal space. The default suits outputs of seven digits."""
    tolerance_u: Positive = 1e-3
    """Stop when the next step in standard normal space is this short, and..."""
    tolerance_g: Positive = 1e-4
    """...the point is this close to the limit state, as |g| over the gradient's length."""
    max_iterations: Count = 100
    """The most iterations of one search."""

    def _gradient(self, g: Counted, u: Array, value: float | None) -> tuple[float, Array]:
        """g at u, unless it is known, and its gradient. A side whose run fails gives way."""
        steps = self.step * np.eye(len(u))
        signs = {"forward": [1], "backward": [-1], "centred": [1, -1]}[self.differences]
        found = g(
            np.vstack([*(u + sign * steps for sign in signs), *([u] if value is None else [])])
        )
        value = float(found[-1]) if value is None else value
        with np.errstate(invalid="ignore"):
            slopes = (found[: len(signs) * len(u)].reshape(len(signs), -1) - value) / np.c_[signs]
            good = np.isfinite(slopes)
            gradient = np.where(good, slopes, 0).sum(axis=0) / good.sum(axis=0) / self.step
            if len(signs) == 1 and math.isfinite(value) and (lost := ~good[0]).any():
                gradient[lost] = (value - g(u - signs[0] * steps[lost])) * signs[0] / self.step
        return value, gradient

    def _search(self, g: Counted, start: Array, rng: Rng) -> DesignPoint:
        point = DesignPoint(start, math.nan, np.zeros(len(start)))
        search, u, nudges = self, start, 0
        value: float | None = None
        try:
            for iteration in range(self.max_iterations):
                value, gradient = search._gradient(g, u, value)
                slope = float(np.linalg.norm(gradient))
                if not (math.isfinite(value) and 1e-9 * abs(value) < slope < math.inf):
                    if (nudges := nudges + 1) > 4:
                        flat = math.isfinite(value + slope)
                        return replace(point, problem="g has no gradient" if flat else RUNS_FAILED)
                    u, value = u + nudges * unit(np.abs(rng.standard_normal(len(u))) + 1), None
                    continue
                before, point = point, DesignPoint(u, value, gradient, None, point.path)
                beta = replace(point, problem="under way").beta
                direction, gap = beta * point.alpha - u, abs(value) / slope
                length = float(np.linalg.norm(direction))
                state = {"u": u, "g": value, "gradient": gradient, "step": length, "gap": gap}
                point.path.append(entry(g.runs, pf_of(beta), None, None) | state)
                if length <= self.tolerance_u and gap <= self.tolerance_g:
                    return point
                if self.algorithm == "ihlrf":
                    direction = _damped(direction, before, point)
                direction *= min(1, _LONGEST_STEP / length)
                if np.linalg.norm(u + direction) > _FARTHEST:
                    return replace(point, problem="it left the range of possible inputs")
                moved = search._advance(g, point, direction)
                if moved:
                    u, value = moved
                elif (
                    length <= 0.02
                    and gap <= 10 * self.tolerance_g
                    and search.differences == "centred"
                ):
                    return point  # as close as rounding in g allows; β is off by length²/2β
                elif search.step > self.step:
                    return replace(point, problem="no step gets closer; g may be noisy or kinked")
                # One-sided differences lean on a curved limit state, and short ones on a noisy one.
                if not moved or (iteration >= 4 and length < 0.05):
                    longer = not moved and search.differences == "centred"
                    update = {"differences": "centred", "step": search.step * (3 if longer else 1)}
                    search = search.model_copy(update=update)
        except Spent:
            return replace(point, problem="max_runs was reached")
        return replace(point, problem="max_iterations was reached")

    def _advance(
        self, g: Counted, point: DesignPoint, direction: Array
    ) -> tuple[Array, float] | None:
        """The next point and its value, by Armijo's rule on the merit ½‖u‖² + c|g|."""
        u, slope = point.u, np.linalg.norm(point.gradient)
        c = (
            2
            * max(np.linalg.norm(u), abs(point.value) / slope, np.linalg.norm(u + direction))
            / slope
        )
        merit = 0.5 * u @ u + c * abs(point.value)
        descent = min((u + c * np.sign(point.value) * point.gradient) @ direction, 0)
        for halvings in range(12 if np.linalg.norm(direction) > 0.02 else 4):
            size = 0.5**halvings
            trial = u + size * direction
            value = float(g(trial[None])[0])
            better = 0.5 * trial @ trial + c * abs(value) <= merit + _ARMIJO * size * descent
            if math.isfinite(value) and (better or self.algorithm == "hlrf"):
                return trial, value
        return None

    def _settle(self, g: Counted, start: Array, rng: Rng) -> DesignPoint:
        """Search, and go on if the limit state is closer beside the point: it was a saddle."""
        point = self._search(g, start, rng)
        for _ in range(3):
            if point.problem or len(start) == 1 or abs(point.beta) < 0.1:
                break
            beside = math.cos(0.25) * point.u + math.sin(0.25) * point.beta * point.tangents
            try:
                depth = np.nan_to_num(g(beside), neginf=0) * np.sign(point.beta)
            except Spent:
                break
            if depth.min() > -1e-3 * np.linalg.norm(point.gradient):
                break
            further = self._search(g, beside[np.argmin(depth)], rng)
            if not further.problem and abs(further.beta) >= abs(point.beta):
                break
            point = replace(further, path=point.path + further.path)
        return point


def _damped(direction: Array, before: DesignPoint, point: DesignPoint) -> Array:
    """Shorten the step along the limit state by the curvature that the last step met.

    HL-RF overshoots by the factor 1 + βκ, and a line search alone then zigzags.
    """
    moved = point.u - before.u
    moved = moved - (moved @ point.alpha) * point.alpha
    if not before.gradient.any() or not 1e-4 < np.linalg.norm(moved) < 1:
        return direction
    turn = (before.alpha - point.alpha) @ moved / (moved @ moved)
    across = (direction @ point.alpha) * point.alpha
    return across + (direction - across) / np.clip(1 + (point.u @ point.alpha) * turn, 1, 1000)
