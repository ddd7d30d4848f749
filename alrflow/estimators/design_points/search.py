"""The search for a design point: HL-RF (Rackwitz and Fiessler, 1978), improved by a line search
(Zhang and Der Kiureghian, 1995).

Lengths are in standard normal space.
"""

import math
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from alrflow.base.arrays import Array, Rng, unit
from alrflow.base.options import Count, Positive
from alrflow.estimators.design_points.gradient import Differences, Scheme
from alrflow.estimators.design_points.point import (
    FLAT,
    OUT_OF_RANGE,
    RUNS_FAILED,
    DesignPoint,
    Iterate,
)
from alrflow.estimators.method import Estimator
from alrflow.estimators.system import Counted, Spent
from alrflow.inputs.marginal import SCORE_LIMIT
from alrflow.result import pf_of


@dataclass(frozen=True)
class _Tuning:
    # A slope below this share of |g| is none. A higher share would give up on far limit states.
    flat: float = 1e-9
    # Random moves away from a point without a gradient. Each costs a gradient's runs.
    nudges: int = 4
    # Longer steps reach a far limit state sooner, and send a nearly flat g to absurd inputs.
    longest_step: float = 8.0

    # The share of the promised fall in merit that a step must bring: more refuses more steps.
    armijo: float = 0.1
    # The tries of a line search, each one run. Short steps get few: rounding in g hides their gain.
    tries: int = 12
    short_tries: int = 4
    short_step: float = 0.02
    # A short step that gains nothing ends the search within this many `tolerance_g`. More accepts
    # coarser outputs, and a less exact β.
    rounding_slack: float = 10.0

    # Steps this short, this late, are put down to one-sided differences. Centred ones cost double.
    slow_step: float = 0.05
    slow_after: int = 4
    # When centred ones stall, their step grows by this: less noise, and more error from curvature.
    widening: float = 3.0

    # Curvature is read from a last move within these lengths: shorter is noise, longer not local.
    curvature_moves: tuple[float, float] = (1e-4, 1.0)
    most_damping: float = 1000.0  # more would let one wild curvature freeze the search

    # Saddles are looked for at this angle from the point: wider sees fainter ones, less locally.
    saddle_angle: float = 0.25
    saddle_depth: float = 1e-3  # how much closer the limit state must be there, above g's noise
    saddle_searches: int = 3  # each costs a whole search
    saddle_least_beta: float = 0.1  # closer to the origin, a saddle hardly changes Pf


_TUNING = _Tuning()


class Search(Estimator):
    """The options of the search."""

    _bulk: ClassVar[bool] = False

    algorithm: Literal["ihlrf", "hlrf"] = "ihlrf"
    """HL-RF with or without the line search."""
    differences: Scheme = "forward"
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


def find_design_point(options: Search, g: Counted, start: Array, rng: Rng) -> DesignPoint:
    """Search from `start` (M,), and go on if the point found is a saddle."""
    point = _Searcher(options, g, start, rng).run()
    for _ in range(_TUNING.saddle_searches):
        closer = _closer_beside(g, point)
        if closer is None:
            break
        further = _Searcher(options, g, closer, rng).run()
        if not further.problem and abs(further.beta) >= abs(point.beta):
            break
        point = replace(further, path=point.path + further.path)
    return point


def _closer_beside(g: Counted, point: DesignPoint) -> Array | None:
    """A point (M,) beside this one, as far from the origin, that is beyond the limit state."""
    if point.problem or len(point.u) == 1 or abs(point.beta) < _TUNING.saddle_least_beta:
        return None
    angle = _TUNING.saddle_angle
    beside = math.cos(angle) * point.u + math.sin(angle) * point.beta * point.tangents
    try:
        margins = np.nan_to_num(g(beside), neginf=0) * np.sign(point.beta)
    except Spent:
        return None
    if margins.min() > -_TUNING.saddle_depth * point.slope:
        return None
    return beside[np.argmin(margins)]


class _Searcher:
    """The state of one search. Its steps return the point that the search ends at, or None."""

    def __init__(self, options: Search, g: Counted, start: Array, rng: Rng) -> None:
        self.options, self.g, self.rng = options, g, rng
        self.differences = Differences(options.differences, options.step)
        self.u = start  # where the next gradient is taken
        self.value: float | None = None  # g there, if a line search has found it
        self.point = DesignPoint(start, math.nan, np.zeros(len(start)))  # the last with a gradient
        self.nudges = 0

    def run(self) -> DesignPoint:
        try:
            for iteration in range(self.options.max_iterations):
                self.value, gradient = self.differences.at(self.g, self.u, self.value)
                here = DesignPoint(self.u, self.value, gradient)
                end = self._step(here, iteration) if _shows_a_way(here) else self._nudge(here)
                if end is not None:
                    return end
        except Spent as spent:
            return self._give_up(spent.reason)
        return self._give_up("max_iterations was reached")

    def _give_up(self, problem: str) -> DesignPoint:
        return replace(self.point, problem=problem)

    def _nudge(self, here: DesignPoint) -> DesignPoint | None:
        """Leave a point without a gradient, farther each time, and off every axis."""
        self.nudges += 1
        if self.nudges > _TUNING.nudges:
            flat = math.isfinite(here.value + here.slope)
            return self._give_up(FLAT if flat else RUNS_FAILED)
        direction = unit(np.abs(self.rng.standard_normal(len(here.u))) + 1)
        self.u, self.value = here.u + self.nudges * direction, None
        return None

    def _step(self, here: DesignPoint, iteration: int) -> DesignPoint | None:
        """HL-RF: head for βα, the point closest to the origin where g's tangent plane is zero."""
        beta = here.plane_beta
        direction = beta * here.alpha - here.u
        length = float(np.linalg.norm(direction))
        gap = abs(here.value) / here.slope
        pf = pf_of(beta)
        iterate = Iterate(
            self.g.runs, pf, None, None, here.u, here.value, here.gradient, length, gap
        )
        before, self.point = self.point, replace(here, path=(*self.point.path, iterate))
        if length <= self.options.tolerance_u and gap <= self.options.tolerance_g:
            return self.point

        improved = self.options.algorithm == "ihlrf"
        if improved:
            direction = damped(direction, before, here, here.alpha[None])
        direction *= min(1, _TUNING.longest_step / length)
        if np.linalg.norm(here.u + direction) > SCORE_LIMIT:
            return self._give_up(OUT_OF_RANGE)
        moved = _line_search(self.g, here, direction, must_improve=improved)
        if moved is None:
            return self._stalled(length, gap)
        self.u, self.value = moved
        if iteration >= _TUNING.slow_after and length < _TUNING.slow_step:
            self.differences = replace(self.differences, scheme="centred")
        return None

    def _stalled(self, length: float, gap: float) -> DesignPoint | None:
        """No step gains, so try a better gradient: one-sided differences lean on a curved limit
        state, and short ones on a noisy one."""
        if self.differences.scheme != "centred":
            self.differences = replace(self.differences, scheme="centred")
            return None
        if (
            length <= _TUNING.short_step
            and gap <= _TUNING.rounding_slack * self.options.tolerance_g
        ):
            return self.point  # as close as rounding in g allows; β is off by length²/2β
        if self.differences.step > self.options.step:
            return self._give_up("no step gets closer; g may be noisy or kinked")
        self.differences = replace(self.differences, step=self.differences.step * _TUNING.widening)
        return None


def _shows_a_way(point: DesignPoint) -> bool:
    return math.isfinite(point.value) and _TUNING.flat * abs(point.value) < point.slope < math.inf


def _line_search(
    g: Counted, point: DesignPoint, direction: Array, *, must_improve: bool
) -> tuple[Array, float] | None:
    """The next point (M,) and its value. The step is halved until its run gives a value and,
    if it must improve, meets Armijo's rule on the merit ½‖u‖² + c|g|."""
    u, slope = point.u, point.slope
    # The merit is least at the design point if c > ‖u‖ / ‖∇g‖, wherever the step goes.
    radius, next_radius = float(np.linalg.norm(u)), float(np.linalg.norm(u + direction))
    c = 2 * max(radius, abs(point.value) / slope, next_radius) / slope

    def merit(u: Array, value: float) -> float:
        return float(0.5 * u @ u) + c * abs(value)

    at_start = merit(u, point.value)
    descent = min((u + c * np.sign(point.value) * point.gradient) @ direction, 0)
    long = np.linalg.norm(direction) > _TUNING.short_step
    for halvings in range(_TUNING.tries if long else _TUNING.short_tries):
        size = 0.5**halvings
        trial = u + size * direction
        value = float(g(trial[None])[0])
        better = merit(trial, value) <= at_start + _TUNING.armijo * size * descent
        if math.isfinite(value) and (better or not must_improve):
            return trial, value
    return None


def damped(direction: Array, before: DesignPoint, point: DesignPoint, normals: Array) -> Array:
    """Shorten the step along the limit state, whose `normals` (_, M) are orthonormal, by the
    curvature κ that the last step met.

    HL-RF overshoots by the factor 1 + βκ, and a line search alone then zigzags.
    """

    def across(vector: Array) -> Array:
        return np.sum([(vector @ each) * each for each in normals], axis=0)

    alpha, moved = point.alpha, point.u - before.u
    moved = moved - across(moved)
    shortest, longest = _TUNING.curvature_moves
    if not before.gradient.any() or not shortest < np.linalg.norm(moved) < longest:
        return direction
    curvature = (before.alpha - alpha) @ moved / (moved @ moved)
    overshoot = np.clip(1 + (point.u @ alpha) * curvature, 1, _TUNING.most_damping)
    return across(direction) + (direction - across(direction)) / overshoot
