"""What a Gaussian process predicts once it has seen a design."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from alrflow.base.arrays import Array, squares
from alrflow.surrogates.gaussian.kernels import Kernel
from alrflow.surrogates.gaussian.solution import Solution

_BLOCK_VALUES = 32_000  # a block of covariances and its scratch arrays stay in the L2 cache
_LEAST_BLOCK = 128  # points; with fewer, the calls cost more than the cache saves
_BLOCKS_BY_TREND = 16  # a trend has a cost for each call, so one call serves several blocks
_ROUNDING = 1e-13  # a variance below this share of the prior's is lost in the subtraction


def no_trend(x: Array) -> Array:
    return np.empty((len(x), 0))


def constant_trend(x: Array) -> Array:
    return np.ones((len(x), 1))


class Block(NamedTuple):
    """Some b of the points to predict at."""

    rows: slice
    scaled: Array  # (b, M + r)
    f: Array  # (b, p)
    k: Array  # (b, n)


@dataclass(frozen=True)
class Posterior:
    """A process given n points. At a point with the trend's terms f (p,) and the covariances
    k (n,) with the design, and in the symbols of `Solution`:

        mean = kᵀα + fᵀβ
        variance = σ² (prior - |v|² + |w|²),  v = L⁻¹k,  w = Tᵀf - basisᵀv

    It predicts in blocks, so memory does not grow with the points times the design.
    """

    kernel: Kernel
    centre: Array  # (M,)
    scales: Array  # (M,)
    design: Array  # (n, M + r), centred and scaled
    trend: Callable[[Array], Array]  # from points (m, M) to the trend's terms (m, p)
    solution: Solution
    variance: float  # σ²
    ridges: Array | None = None  # (M, r): further coordinates, along directions of their own
    offset: float = 0.0  # a known mean

    def _scaled(self, x: Array) -> Array:
        s = (x - self.centre) / self.scales
        return s if self.ridges is None else np.hstack([s, x @ self.ridges])

    @cached_property
    def _prepared(self) -> Array:
        return self.kernel.prepare(self.design)

    def blocks(self, x: Array) -> Iterator[Block]:
        size = max(_LEAST_BLOCK, _BLOCK_VALUES // len(self.design))
        for outer in range(0, len(x), _BLOCKS_BY_TREND * size):
            part = x[outer : outer + _BLOCKS_BY_TREND * size]
            s, f = self._scaled(part), self.trend(part)
            for start in range(0, len(part), size):
                rows = slice(start, start + size)
                k = self.kernel.cross(s[rows], self.design, self._prepared)
                yield Block(slice(outer + start, outer + start + len(k)), s[rows], f[rows], k)

    def _mean(self, f: Array, k: Array) -> Array:
        return k @ self.solution.weights + f @ self.solution.coefficients + self.offset

    def _whitened(self, f: Array, k: Array) -> tuple[Array, Array]:
        """v (b, n), what the design explains, and w (b, q), what the unknown trend adds.
        Overwrites k."""
        v = blas.dtrmm(1.0, self.solution.whiten, k.T, lower=1, overwrite_b=1).T
        return v, f @ self.solution.trend_whiten - v @ self.solution.basis

    def mean(self, x: Array) -> Array:
        """(m,) at the points x (m, M)."""
        mean = np.empty(len(x))
        for block in self.blocks(x):
            mean[block.rows] = self._mean(block.f, block.k)
        return mean

    def moments(self, x: Array) -> tuple[Array, Array]:
        """(m,) the mean and (m,) the standard deviation at the points x (m, M)."""
        mean, variance = np.empty(len(x)), np.empty(len(x))
        for block in self.blocks(x):
            mean[block.rows] = self._mean(block.f, block.k)
            _, variance[block.rows] = self.whitened(block)
        return mean, np.sqrt(self.variance * np.maximum(variance, 0))

    def whitened(self, block: Block) -> tuple[Array, Array]:
        """v (b, n), and (b,) the variance over σ². Overwrites the block's k."""
        v, w = self._whitened(block.f, block.k)
        return v, self.kernel.diagonal(block.scaled) * (1 + _ROUNDING) - squares(v) + squares(w)

    def smoother(self, x: Array) -> Array:
        """(m, n) the weights of the design's values in the mean at each of the points x (m, M)."""
        k = self.kernel.cross(self._scaled(x), self.design, self._prepared)
        v, w = self._whitened(self.trend(x), k)
        return (v + w @ self.solution.basis.T) @ self.solution.whiten

    def covariance(self, x: Array) -> Array:
        """(m, m) between the points x (m, M)."""
        s = self._scaled(x)
        v, w = self._whitened(self.trend(x), self.kernel.cross(s, self.design, self._prepared))
        prior = self.kernel.gram(s)
        prior.flat[:: len(s) + 1] *= 1 + _ROUNDING
        return self.variance * (prior - v @ v.T + w @ w.T)
