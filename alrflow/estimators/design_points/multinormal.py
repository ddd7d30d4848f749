"""The standard normal probability of a union of polyhedra, by quasi-Monte Carlo."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from alrflow.base.arrays import Array, Rng

# Samples of each polyhedron, and of each of many: digits against time.
_LOG2_SAMPLES, _LOG2_SAMPLES_OF_MANY, _MANY = 13, 9, 16
_EDGE = 1e-12  # keeps the cube's faces from becoming infinite
_DEPENDENT = 1e-8  # a normal with less than this outside the earlier ones adds no dimension


class Polyhedron(NamedTuple):
    """Where αᵢ·u >= βᵢ for all of k planes."""

    alphas: Array  # (k, M), of length one
    betas: Array  # (k,)

    def holds(self, u: Array) -> Array:
        return np.all(u @ self.alphas.T >= self.betas, axis=1)

    def multipliers(self) -> Array | None:
        """λ (k,), with which Σ λᵢ αᵢ is its point closest to the origin; None if it is empty.

        This is least-distance programming (Lawson and Hanson, 1974).
        """
        matrix = np.vstack([self.alphas.T, self.betas])
        found, residual = nnls(matrix, np.eye(len(matrix))[-1])
        return found / residual**2 if residual > 1e-6 else None


def intersection(parts: Sequence[Polyhedron]) -> Polyhedron:
    return Polyhedron(*(np.concatenate(each) for each in zip(*parts, strict=True)))


def shares_of_union(polyhedra: Sequence[Polyhedron], rng: Rng) -> Array:
    """(K,), whose sum is the union's probability. With N(u) the number of polyhedra that hold u,
    P(∪ Cᵢ) = Σ P(Cᵢ) E[1 / N(u) | u in Cᵢ]."""
    if len(polyhedra) == 1 and len(polyhedra[0].betas) == 1:
        return ndtr(-polyhedra[0].betas)
    polyhedra = _in_their_span(polyhedra)
    sobol = qmc.Sobol(polyhedra[0].alphas.shape[1], rng=rng)
    cube = sobol.random_base2(_LOG2_SAMPLES if len(polyhedra) <= _MANY else _LOG2_SAMPLES_OF_MANY)
    shares = []
    for own in polyhedra:
        u, weights = _sample(own, cube.clip(_EDGE, 1 - _EDGE))
        others = sum(each.holds(u) for each in polyhedra if each is not own)
        shares.append(np.mean(weights / (1 + others)))
    return np.array(shares)


def _in_their_span(polyhedra: Sequence[Polyhedron]) -> list[Polyhedron]:
    span = np.linalg.qr(np.vstack([each.alphas for each in polyhedra]).T).Q
    return [Polyhedron(each.alphas @ span, each.betas) for each in polyhedra]


def _sample(polyhedron: Polyhedron, cube: Array) -> tuple[Array, Array]:
    """Points (n, M) within it, and weights (n,) whose mean is its probability (Genz, 1992).

    In axes that make the normals triangular, each coordinate is drawn between the bounds that the
    earlier ones leave it. The planes that bind most come first, which keeps the weights even.
    """
    multipliers = polyhedron.multipliers()
    if multipliers is None:
        return cube, np.zeros(len(cube))
    order = np.lexsort((-polyhedron.betas, -multipliers))
    alphas, betas = polyhedron.alphas[order], polyhedron.betas[order]
    axes = _triangular_axes(alphas)
    slopes = alphas @ axes
    last = slopes.shape[1] - 1 - np.argmax(np.abs(slopes[:, ::-1]) > _DEPENDENT, axis=1)
    y, weights = ndtri(cube), np.ones(len(cube))
    for axis in np.unique(last):
        own = slopes[last == axis]
        bounds = (betas[last == axis] - y[:, :axis] @ own[:, :axis].T) / own[:, axis]
        low = bounds.max(axis=1, where=own[:, axis] > 0, initial=-np.inf)
        high = bounds.min(axis=1, where=own[:, axis] < 0, initial=np.inf)
        beyond, mass = ndtr(-high), np.maximum(ndtr(-low) - ndtr(-high), 0)
        y[:, axis] = -ndtri((beyond + cube[:, axis] * mass).clip(1e-300, 1 - 1e-16))
        weights *= mass
    return y @ axes.T, weights


def _triangular_axes(alphas: Array) -> Array:
    """(M, M) orthonormal columns, by Gram-Schmidt on the normals (k, M) and then the unit axes."""
    axes = np.empty((alphas.shape[1], 0))
    for normal in (*alphas, *np.eye(len(axes))):
        for _ in range(2):  # the second pass removes the rounding of the first
            normal = normal - axes @ (axes.T @ normal)
        if (length := np.linalg.norm(normal)) > _DEPENDENT and axes.shape[1] < len(axes):
            axes = np.column_stack([axes, normal / length])
    return axes
