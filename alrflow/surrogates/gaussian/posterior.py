"""What a Gaussian process predicts once it has seen a design."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import blas

from alrflow.base.arrays import Array, squares
from alrflow.surrogates.gaussian.kernels import Kernel
from alrflow.surrogates.gaussian.solution import Solution

_BLOCK_VALUES = 32_000  # a block of covariances and its scratch arrays stay in the L2 cache
_ROUNDING = 1e-13  # a variance below this share of the prior's is lost in the subtraction


def no_trend(x: Array) -> Array:
    return np.empty((len(x), 0))


def constant_trend(x: Array) -> Array:
    return np.ones((len(x), 1))


@dataclass(frozen=True)
class Posterior:
    """Predicts in blocks, so memory does not grow with the points times the design."""

    kernel: Kernel
    centre: Array
    scales: Array
    design: Array  # (n, M), centred and scaled
    trend: Callable[[Array], Array]
    solution: Solution
    variance: float
    ridges: Array | None = None  # (M, r): further coordinates, along directions of their own

    def _scaled(self, x: Array) -> Array:
        s = (x - self.centre) / self.scales
        return s if self.ridges is None else np.hstack([s, x @ self.ridges])

    @cached_property
    def _prepared(self) -> Array:
        return self.kernel.prepare(self.design)

    def _blocks(self, x: Array) -> Iterator[tuple[slice, Array, Array, Array]]:
        size = max(128, _BLOCK_VALUES // len(self.design))
        for outer in range(0, len(x), 16 * size):  # trends have a cost for each call
            part = x[outer : outer + 16 * size]
            s, f = self._scaled(part), self.trend(part)
            for start in range(0, len(part), size):
                rows = slice(start, start + size)
                k = self.kernel.cross(s[rows], self.design, self._prepared)
                yield slice(outer + start, outer + start + len(k)), s[rows], f[rows], k

    def _mean(self, f: Array, k: Array) -> Array:
        return k @ self.solution.weights + f @ self.solution.coefficients

    def _whitened(self, f: Array, k: Array) -> tuple[Array, Array]:
        """What the design explains, and what the unknown trend adds. Overwrites k."""
        v = blas.dtrmm(1.0, self.solution.whiten, k.T, lower=1, overwrite_b=1).T
        return v, f @ self.solution.trend_whiten - v @ self.solution.basis

    def mean(self, x: Array) -> Array:
        mean = np.empty(len(x))
        for rows, _, f, k in self._blocks(x):
            mean[rows] = self._mean(f, k)
        return mean

    def moments(self, x: Array) -> tuple[Array, Array]:
        mean, variance = np.empty(len(x)), np.empty(len(x))
        for rows, s, f, k in self._blocks(x):
            mean[rows] = self._mean(f, k)
            v, w = self._whitened(f, k)
            variance[rows] = self.kernel.diagonal(s) * (1 + _ROUNDING) - squares(v) + squares(w)
        return mean, np.sqrt(self.variance * np.maximum(variance, 0))

    def covariance(self, x: Array) -> Array:
        s = self._scaled(x)
        v, w = self._whitened(self.trend(x), self.kernel.cross(s, self.design, self._prepared))
        prior = self.kernel.gram(s)
        prior.flat[:: len(s) + 1] *= 1 + _ROUNDING
        return self.variance * (prior - v @ v.T + w @ w.T)
