"""A monotone transform of g that keeps its sign, and can make it much simpler to learn.

It is asinh((g - c)/s), shifted through zero: a straight line for a large s, a logarithm when c
lies outside the data, and in between it tames both tails.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from alrflow.base.arrays import Array
from alrflow.surrogates.gaussian.solution import Solution


def typical_size(g: Array) -> float:
    return float(np.median(np.abs(g)) or np.abs(g).max() or 1.0)


@dataclass(frozen=True)
class Warp:
    BOUNDS: ClassVar = ((-5.0, 5.0), (-3.0, 4.0))

    size: float
    shape: tuple[float, float] | None = None  # asinh(c / size) and ln(s / size)

    def _parts(self) -> tuple[float, float]:
        assert self.shape is not None
        return math.sinh(self.shape[0]), math.exp(self.shape[1])

    def __call__(self, g: Array) -> Array:
        if self.shape is None:
            return g / self.size
        c, s = self._parts()
        return (np.arcsinh((g / self.size - c) / s) + math.asinh(c / s)) * math.hypot(c, s)

    def invert(self, latent: Array) -> Array:
        if self.shape is None:
            return latent * self.size
        c, s = self._parts()
        inner = np.clip(latent / math.hypot(c, s) - math.asinh(c / s), -200, 200)
        return (np.sinh(inner) * s + c) * self.size

    def cost(self, g: Array, by_value: Array) -> tuple[float, Array]:
        """Minus the log Jacobian, and the whole objective's gradient by the shape, given its
        gradient by the warped values. The objective ignores their mean and, with this Jacobian,
        their scale."""
        c, s = self._parts()
        offset, radius, share = g / self.size - c, math.hypot(c, s), 1 - 1 / len(g)
        squared = offset**2 + s**2
        along = by_value * radius / np.sqrt(squared)
        by_c = -along.sum() - share * np.sum(offset / squared)
        by_s = -along @ offset + share * np.sum(s**2 / squared)
        cost = share * (0.5 * np.log(squared).sum() - len(g) * math.log(radius))
        return float(cost), np.array([by_c * math.hypot(c, 1), by_s])


def best_warp(solution: Solution, g: Array, size: float) -> tuple[float, float]:
    """The best shape on a grid, for the covariance of `solution`."""
    ends = np.array([g.min(), g.max()]) / size
    outside = ends[:, None] + np.outer([-1, 1], np.ptp(ends) * np.array([0.02, 0.07, 0.2, 0.6, 2]))
    centres = np.arcsinh(np.concatenate([outside.ravel(), ends, [0, np.median(g) / size]]))
    a, b = (each.ravel() for each in np.meshgrid(centres.clip(*Warp.BOUNDS[0]), [-2.5, -1, 0.5, 2]))
    offset, s = g[:, None] / size - np.sinh(a), np.exp(b)
    white = solution.whiten @ np.arcsinh(offset / s)
    white -= solution.basis @ (solution.basis.T @ white)
    misfit = np.maximum(np.sum(white**2, axis=0), 1e-28)
    best = np.argmin(np.log(misfit) + np.log(offset**2 + s**2).mean(axis=0))
    return float(a[best]), float(b[best])
