"""A Gaussian process with known hyperparameters and a known mean, and what it becomes when it is
given values, bounds, or both."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from alrflow.base.arrays import Array
from alrflow.surrogates.gaussian.kernels import Kernel
from alrflow.surrogates.gaussian.posterior import Posterior, no_trend
from alrflow.surrogates.gaussian.propagation import Sites, propagate
from alrflow.surrogates.gaussian.solution import Solution, cholesky

_JITTER = 1e-12


class Observed(NamedTuple):
    """Values of the process at n points, each with the variance of its error."""

    x: Array  # (n, M)
    values: Array
    variances: Array

    @classmethod
    def exactly(cls, x: Array, values: Array) -> "Observed":
        return cls(x, values, np.zeros(len(x)))

    def joined(self, other: "Observed") -> "Observed":
        return Observed(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))


@dataclass(frozen=True)
class Prior:
    kernel: Kernel
    scales: Array  # (M,)
    mean: float = 0.0
    variance: float = 1.0  # the factor on the kernel
    ridges: Array | None = None  # as in `Posterior`

    def _scaled(self, x: Array) -> Array:
        t = x / self.scales
        return t if self.ridges is None else np.hstack([t, x @ self.ridges])

    def covariance(self, x: Array) -> Array:
        return self.variance * self.kernel.gram(self._scaled(x))

    def given(self, seen: Observed) -> Posterior:
        t = self._scaled(seen.x)
        k = self.kernel.gram(t) + np.diag(seen.variances / self.variance)
        solution = Solution(k, no_trend(t), seen.values - self.mean, _JITTER)
        centre = np.zeros(len(self.scales))
        return Posterior(
            self.kernel,
            centre,
            self.scales,
            t,
            no_trend,
            solution,
            self.variance,
            self.ridges,
            self.mean,
        )

    def bounded(
        self, seen: Observed, x: Array, bounds: Array, sides: Array, noise: float = 0.0
    ) -> tuple[Observed, Sites]:
        """`seen`, with pseudo-observations at x (n, M) that stand for bounds: see `propagate`."""
        k, known = self.covariance(np.vstack([seen.x, x])), len(seen.x)
        mean, left = np.full(len(x), self.mean), k[known:, known:]
        if known:
            factor = cholesky(k[:known, :known] + np.diag(seen.variances), _JITTER)
            explained = solve_triangular(factor, k[:known, known:], lower=True)
            mean += solve_triangular(factor, seen.values - self.mean, lower=True) @ explained
            left = left - explained.T @ explained + _JITTER * np.diag(left.diagonal())
        sites = propagate(left, bounds - mean, sides, noise)
        return seen.joined(Observed(x, mean + sites.values, sites.variances)), sites
