"""A stochastic spectral embedding: boxes in standard normal space, each with an expansion of what
the boxes around it left unexplained (Marelli et al., 2021)."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from alrflow.base.arrays import Array, Rng, rows_within
from alrflow.inputs.space import InputSpace
from alrflow.surrogates.polynomial import sparse
from alrflow.surrogates.polynomial.basis import Basis
from alrflow.surrogates.polynomial.families import hermite, orthonormal

LEAST_RUNS = 3  # that a box needs for an expansion of its own
# The share of the leave-one-out error by which replicates are shifted: more covers better, and
# needs more runs to converge.
_MISFIT = 0.8
# The bases that are tried: richer ones follow more of g, and overfit a box's few runs.
_Q_NORMS, _MAX_INTERACTION = [0.75, 1.0], 2
# The quadrature under which a box's polynomials are orthonormal, in standard normal space.
_NODES = np.linspace(-7, 7, 141)
_WEIGHTS = np.exp(-0.5 * _NODES**2)


class _Sides(NamedTuple):
    """A box's sides (M,), each mirrored into the lower tail, where probabilities keep digits."""

    sign: Array  # -1 where it is mirrored
    below: Array  # Φ at its lower end
    mass: Array  # the probability between its ends


@dataclass
class Domain:
    """The box low < u <= high, both (M,), with the expansion of its residual if it has one."""

    low: Array
    high: Array
    parent: "Domain | None" = None
    basis: Basis | None = None
    # (terms, 1 + B): the fit's, then each replicate's
    coefficients: Array = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def mass(self) -> float:
        return float(np.prod(self._sides().mass))

    @property
    def bounded(self) -> Array:
        """(M,): the axes along which it has been cut."""
        return np.isfinite(self.low) | np.isfinite(self.high)

    def _sides(self) -> _Sides:
        mirrored = self.high > -self.low
        below = ndtr(np.where(mirrored, -self.high, self.low))
        up_to_top = ndtr(np.where(mirrored, -self.low, self.high))
        return _Sides(np.where(mirrored, -1, 1), below, up_to_top - below)

    def place(self, v: Array) -> Array:
        """Standard normal points (n, M) as points of the distribution within the box."""
        cut, sides = self.bounded, self._sides()
        probabilities = sides.below[cut] + ndtr(v[:, cut]) * sides.mass[cut]
        u = v.copy()
        u[:, cut] = sides.sign[cut] * ndtri(probabilities.clip(1e-300, 1 - 1e-16))
        return u

    def holds(self, u: Array) -> Array:
        return rows_within(u, self.high) & ~np.any(u <= self.low, axis=1)

    def split(self, axis: int, at: float) -> tuple["Domain", "Domain"]:
        below, above = self.high.copy(), self.low.copy()
        below[axis] = above[axis] = at
        return Domain(self.low, below, self), Domain(above, self.high, self)

    def expand(self, u: Array, g: Array, degree: int, replicates: int, rng: Rng) -> None:
        """Fit the residual of those runs, u (n, M) and g (n,), that lie in the box. With too few,
        it keeps its parent's view."""
        inside = self.holds(u)
        if inside.sum() < LEAST_RUNS:
            return
        u, g = u[inside], g[inside]
        residual = g - self.parent.mean(u) if self.parent else g
        nodes = self.place(np.tile(_NODES[:, None], len(self.low)))
        families = [
            orthonormal(x, _WEIGHTS) if cut else hermite(0, 1)
            for cut, x in zip(self.bounded, nodes.T, strict=True)
        ]
        search = sparse.Search(
            degrees=range(1, degree + 1), q_norms=_Q_NORMS, max_interaction=_MAX_INTERACTION
        )
        found = sparse.expand(u, residual, families, search)
        resampled = sparse.bootstrap(found.basis(u), residual, replicates, rng)

        # Resampling shows the doubt about the coefficients, but not what the basis cannot express.
        # So each replicate is also shifted, by a share of the leave-one-out error near g = 0.
        near = np.abs(g) <= np.median(np.abs(g))
        unexplained = _MISFIT * np.sqrt(np.mean((residual - found.left_out)[near] ** 2))
        resampled[0] += unexplained * rng.standard_normal(replicates)  # the constant term
        self.basis = found.basis
        self.coefficients = np.column_stack([found.coefficients, resampled])

    def mean(self, u: Array) -> Array:
        """g (n,) at u (n, M): its own expansion, plus those of the boxes around it."""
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
