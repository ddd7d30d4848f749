"""The gradient of g by finite differences, whose runs go out as one batch."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from alrflow.base.arrays import Array
from alrflow.estimators.method import LimitState

Scheme = Literal["forward", "backward", "centred"]
_SIDES: dict[Scheme, list[int]] = {"forward": [1], "backward": [-1], "centred": [1, -1]}


@dataclass(frozen=True)
class Differences:
    scheme: Scheme
    step: float

    def at(self, g: LimitState, u: Array, value: float | None = None) -> tuple[float, Array]:
        """g at u (M,), unless `value` has it, and the gradient (M,).

        Each component is the mean over the sides of ±(g(u ± step) - g(u)) / step. A side whose run
        fails gives way to the other.
        """
        sides, steps = _SIDES[self.scheme], self.step * np.eye(len(u))
        beside = np.vstack([u + side * steps for side in sides])
        if value is None:
            found = g(np.vstack([beside, u]))
            found, value = found[:-1], float(found[-1])
        else:
            found = g(beside)
        with np.errstate(invalid="ignore"):
            rises = (found.reshape(len(sides), -1) - value) / np.c_[sides]  # (sides, M)
            good = np.isfinite(rises)
            gradient = np.where(good, rises, 0).sum(axis=0) / good.sum(axis=0) / self.step
            lost = ~good[0]
            if len(sides) == 1 and math.isfinite(value) and lost.any():
                opposite = g(u - sides[0] * steps[lost])
                gradient[lost] = (value - opposite) * sides[0] / self.step
        return value, gradient
