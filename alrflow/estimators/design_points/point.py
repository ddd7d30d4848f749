"""A design point: the point of the limit state that is closest to the origin."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from alrflow.base.arrays import Array, unit
from alrflow.estimators.history import Entry

RUNS_FAILED = "runs gave no result where it needed their values"
FLAT = "g has no gradient"
OUT_OF_RANGE = "it left the range of possible inputs"
NO_DESIGN_POINT = "a probe met a further failure region, in which it found none"
CERTAIN = "the limit state is out of reach, and everything within reach fails"


@dataclass(frozen=True)
class Iterate(Entry):
    """One iteration of a search."""

    u: Array  # (M,)
    g: float
    gradient: Array  # (M,)
    step: float  # the length of HL-RF's full step from here
    gap: float  # the distance to the limit state, |g| / ‖∇g‖


@dataclass(frozen=True)
class DesignPoint:
    """Where a search is or has ended, in standard normal space, with g and its gradient there."""

    u: Array  # (M,)
    value: float
    gradient: Array  # (M,)
    problem: str | None = None  # why the search did not converge
    path: tuple[Iterate, ...] = ()

    @property
    def alpha(self) -> Array:
        """(M,): the direction in which g falls, -∇g / ‖∇g‖."""
        return -unit(self.gradient)

    @property
    def slope(self) -> float:
        return float(np.linalg.norm(self.gradient))

    @property
    def plane_beta(self) -> float:
        """The distance from the origin to where g's tangent plane is zero: α·u + g / ‖∇g‖."""
        return float(self.alpha @ self.u) + self.value / self.slope

    @property
    def beta(self) -> float:
        """Negative when the origin is on the failing side, and NaN without a gradient."""
        if not self.slope > 0 or not math.isfinite(self.value):
            return math.nan
        if self.problem:
            return self.plane_beta
        distance = math.copysign(np.linalg.norm(self.u), self.alpha @ self.u)
        return distance + self.value / self.slope

    @property
    def tangents(self) -> Array:
        """(M - 1, M) orthonormal directions in the tangent plane."""
        return null_space(self.alpha[None]).T
