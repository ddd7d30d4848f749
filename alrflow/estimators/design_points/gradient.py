"""The gradient of g by finite differences, whose runs go out as one batch."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from alrflow.base.arrays import Array
from alrflow.estimators.system import LimitState

Scheme = Literal["forward", "backward", "centred"]
_SIDES: dict[Scheme, list[int]] = {"forward": [1], "backward": [-1], "centred": [1, -1]}


@dataclass(frozen=True)
class Differences:
    scheme: Scheme
    step: float

    def at(self, g: LimitState, u: Array, value: float | None = None) -> tuple[float, Array]:
        """g at u (M,), unless `value` has it, and the gradient (M,)."""
        known = None if value is None else np.array([value])
        values, gradients = self.of_several(lambda u: g(u)[:, None], u, known)
        return float(values[0]), gradients[0]

    def of_several(
        self, g: LimitState, u: Array, value: Array | None = None
    ) -> tuple[Array, Array]:
        """The same for a g from (n, M) to (n, K): values (K,) and gradients (K, M).

        Each component is the mean over the sides of ±(g(u ± step) - g(u)) / step. A side whose run
        fails gives way to the other.
        """
        sides, steps = _SIDES[self.scheme], self.step * np.eye(len(u))
        beside = np.vstack([u + side * steps for side in sides])
        if value is None:
            found = g(np.vstack([beside, u]))
            found, value = found[:-1], found[-1]
        else:
            found = g(beside)
        with np.errstate(invalid="ignore"):
            rises = (found.reshape(len(sides), len(u), -1) - value) / np.reshape(sides, (-1, 1, 1))
            good = np.isfinite(rises)
            gradient = np.where(good, rises, 0).sum(axis=0) / good.sum(axis=0) / self.step
            lost = ~good[0].all(axis=1)
            if len(sides) == 1 and np.isfinite(value).all() and lost.any():
                opposite = g(u - sides[0] * steps[lost])
                gradient[lost] = (value - opposite) * sides[0] / self.step
        return value, gradient.T
