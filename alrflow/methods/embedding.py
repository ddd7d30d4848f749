"""A stochastic spectral embedding: boxes in standard normal space, each with an expansion of what
the boxes around it left unexplained (Marelli et al., 2021)."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from alrflow.base.arrays import Array, Rng, rows_within
from alrflow.inputs.space import InputSpace
from alrflow.surrogates.polynomial import sparse
from alrflow.surrogates.polynomial.basis import Basis
from alrflow.surrogates.polynomial.families import hermite, orthonormal

_MISFIT = 0.8
_GRID = np.linspace(-7, 7, 141)


@dataclass
class Domain:
    low: Array
    high: Array
    parent: "Domain | None" = None
    basis: Basis | None = None
    coefficients: Array = field(
        default_factory=lambda: np.empty((0, 0))
    )  # the fit's, then the replicates'

    @property
    def mass(self) -> float:
        low, high = self._mirrored()[1:]
        return float(np.prod(ndtr(high) - ndtr(low)))

    def _mirrored(self) -> tuple[Array, Array, Array]:
        """The box, flipped into the lower tail, where probabilities keep their digits."""
        flip = self.high > -self.low
        return (
            np.where(flip, -1, 1),
            np.where(flip, -self.high, self.low),
            np.where(flip, -self.low, self.high),
        )

    def place(self, v: Array) -> Array:
        """Standard normal points as points of the distribution within the box."""
        cut = np.isfinite(self.low) | np.isfinite(self.high)
        sign, low, high = (each[cut] for each in self._mirrored())
        u = v.copy()
        u[:, cut] = sign * ndtri(
            (ndtr(low) + ndtr(v[:, cut]) * (ndtr(high) - ndtr(low))).clip(1e-300, 1 - 1e-16)
        )
        return u

    def holds(self, u: Array) -> Array:
        return rows_within(u, self.high) & ~np.any(u <= self.low, axis=1)

    def split(self, axis: int, at: float) -> tuple["Domain", "Domain"]:
        below, above = self.high.copy(), self.low.copy()
        below[axis] = above[axis] = at
        return Domain(self.low, below, self), Domain(above, self.high, self)

    def expand(self, u: Array, g: Array, degree: int, replicates: int, rng: Rng) -> None:
        """Fit the residual of the runs in the box. With too few, it keeps its parent's view."""
        inside = self.holds(u)
        if inside.sum() < 3:
            return
        u, residual = u[inside], g[inside] - (self.parent.mean(u[inside]) if self.parent else 0)
        nodes, weights = self.place(np.tile(_GRID[:, None], len(self.low))), np.exp(-0.5 * _GRID**2)
        uncut = np.isinf(self.low) & np.isinf(self.high)
        families = [
            hermite(0, 1) if free else orthonormal(x, weights)
            for free, x in zip(uncut, nodes.T, strict=True)
        ]
        search = sparse.Search(degrees=range(1, degree + 1), q_norms=[0.75, 1.0], max_interaction=2)
        found = sparse.expand(u, residual, families, search)
        self.basis = found.basis
        self.coefficients = np.column_stack(
            [found.coefficients, sparse.bootstrap(found.basis(u), residual, replicates, rng)]
        )

        # Resampling shows the doubt about the coefficients, but not what the basis cannot express.
        # So each replicate is also shifted, by a share of the leave-one-out error near g = 0.
        near = np.abs(g[inside]) <= np.median(np.abs(g[inside]))
        unexplained = _MISFIT * np.sqrt(np.mean((residual - found.left_out)[near] ** 2))
        self.coefficients[0, 1:] += unexplained * rng.standard_normal(replicates)

    def mean(self, u: Array) -> Array:
        own = self.basis(u) @ self.coefficients[:, 0] if self.basis else np.zeros(len(u))
        return own + self.parent.mean(u) if self.parent else own

    def replicates(self, u: Array) -> Array:
        """(n, 1 + B): the mean prediction, then each replicate's."""
        if self.basis is None:
            assert self.parent is not None
            return self.parent.replicates(u)
        own = self.basis(u) @ self.coefficients
        return own + self.parent.mean(u)[:, None] if self.parent else own


@dataclass(frozen=True, repr=False)
class Embedding:
    """The final surrogate of SSER, for use in physical units."""

    _space: InputSpace
    _domains: list[Domain]

    def predict(self, X: Any) -> Array:
        """g at points given as {input: values}, or as rows with a column for each random input."""
        u = self._space.to_normal(self._space.table(X))
        g = np.full(len(u), np.nan)
        for domain in self._domains:
            inside = domain.holds(u)
            g[inside] = domain.mean(u[inside])
        return g
