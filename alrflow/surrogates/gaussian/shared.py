"""Many responses at the same n points, under one correlation. They share its factorisation, so
each further one costs a column in a product, and they differ in their mean and variance alone."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from alrflow.base.arrays import Array
from alrflow.surrogates.gaussian.posterior import Posterior
from alrflow.surrogates.gaussian.solution import Columns

_SAMPLE = 100  # points


@dataclass(frozen=True)
class SharedPosterior:
    """K responses. Response j has the standard deviation `sizes`[j] · s(x)."""

    first: Posterior  # of any response under that correlation
    columns: Columns

    @classmethod
    def of(cls, first: Posterior, y: Array) -> "SharedPosterior":
        """y is (n, K)."""
        return cls(first, first.solution.columns(y))

    @cached_property
    def sizes(self) -> Array:
        """(K,) each process's standard deviation. Predictions are Student's t: hence the 2."""
        return np.sqrt(self.columns.misfits / max(self.first.solution.freedom - 2, 1))

    @cached_property
    def _factors(self) -> dict[type, Array]:
        exact = np.vstack([self.columns.white, self.columns.coefficients, self.sizes])
        return {np.float64: exact, np.float32: exact.astype(np.float32)}

    def moments(
        self, x: Array, shift: Callable[[Array], Array]
    ) -> Iterator[tuple[slice, Array, Array]]:
        """For some b of the points x (m, M) at a time: their rows, (b, K) the means with `shift`(s)
        times each one's size added, and (b,) s(x).

        The mean is vᵀ·white + fᵀβ, a sum of what each point of the design adds. Nothing cancels in
        it, so single precision will do for a sample, though not for a slope.
        """
        factors = self._factors[np.float32 if len(x) >= _SAMPLE else np.float64]
        for block in self.first.blocks(x):
            v, variance = self.first.whitened(block)
            spread = np.sqrt(np.maximum(variance, 0))
            terms = np.hstack([v, block.f, shift(spread)[:, None]], dtype=factors.dtype)
            yield block.rows, terms @ factors, spread

    def own_means(self, x: Array, responses: Array) -> Array:
        """(m,) at each of the points x (m, M), the mean of one of the `responses` (m,)."""
        means, columns = np.empty(len(x)), self.columns
        for block in self.first.blocks(x):
            own = responses[block.rows]
            means[block.rows] = np.einsum("bn,nb->b", block.k, columns.weights[:, own])
            means[block.rows] += np.einsum("bp,pb->b", block.f, columns.coefficients[:, own])
        return means

    def correlation(self, responses: Array) -> Array:
        """(m, m) between the errors of these responses (m,) at one and the same point."""
        white = self.columns.white[:, responses] / np.sqrt(self.columns.misfits[responses])
        correlation = white.T @ white
        np.fill_diagonal(correlation, 1)
        return correlation

    def left_out_errors(self) -> Array:
        """(n, K) each value minus its prediction from the other points."""
        return self.columns.weights * self.first.solution.leave_one_out()[1][:, None]
