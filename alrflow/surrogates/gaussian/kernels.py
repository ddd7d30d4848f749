"""Covariance functions of points that are already divided by their length scales.

With d the distance between two such points, the correlations are:

    gaussian      exp(-d²/2)
    matern52      (1 + r + r²/3) exp(-r),  r = √5 d
    matern32      (1 + r) exp(-r),         r = √3 d
    exponential   exp(-d)
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from alrflow.base.arrays import Array, squares

# The factor by which each kernel stretches the distance d into r.
KERNELS = {"gaussian": 0.0, "matern52": math.sqrt(5), "matern32": math.sqrt(3), "exponential": 1.0}
_MANY_INPUTS = 20  # from here a matrix product is quicker than cdist, which loses fewer digits
_COINCIDENT = 1e-9  # at this distance the exponential kernel's cusp is given the slope 0


@dataclass(frozen=True)
class Kernel:
    """A stationary correlation, plus the covariance of a random polynomial if it has weights.

    The weights multiply s·t, (s·t)² and Σ s²t²: all linear terms, all quadratic terms, and the
    pure squares.
    """

    name: str
    weights: tuple[float, float, float] | None = None
    constant: float = 0.0  # the variance of the polynomial's constant term

    def prepare(self, t: Array) -> Array:
        """The (M + 2, n) matrix with which one product gives the kernel's argument: the rows
        [s, |s|², 1] times it are r², or for the Gaussian kernel -d²/2, from s to t (n, M)."""
        if self.name == "gaussian":
            return np.vstack([t.T, np.full(len(t), -0.5), -0.5 * squares(t)])
        return KERNELS[self.name] ** 2 * np.vstack([-2 * t.T, np.ones(len(t)), squares(t)])

    def cross(self, s: Array, t: Array, prepared: Array) -> Array:
        """The (m, n) covariance between s (m, M) and t (n, M). It works in place, for speed."""
        extended = np.empty((len(s), s.shape[1] + 2))
        extended[:, :-2], extended[:, -2], extended[:, -1] = s, squares(s), 1
        k = extended @ prepared
        if self.name == "gaussian":
            np.exp(k, out=k)
        else:
            k = _matern(self.name, np.sqrt(np.abs(k, out=k), out=k))
        if self.weights:
            linear, quadratic, pure = self.weights
            dots = s @ t.T
            k += (pure * s * s) @ (t * t).T
            term = dots * quadratic
            term += linear
            term *= dots
            k += term
        return k + self.constant if self.constant else k

    def diagonal(self, s: Array) -> Array | float:
        """The variance at each point of s (m, M)."""
        if not self.weights:
            return 1.0
        linear, quadratic, pure = self.weights
        norms = squares(s)
        return 1 + self.constant + norms * (linear + quadratic * norms) + pure * squares(s * s)

    def stationary(self, t: Array) -> tuple[Array, Array]:
        """The (n, n) correlation, and its derivative by the squared distance. A fit's time is
        mostly that of fresh arrays, so few are made."""
        if t.shape[1] < _MANY_INPUTS:
            distances = cdist(t, t, "sqeuclidean")
        else:
            norms = squares(t)
            distances = norms[:, None] + norms
            distances -= 2 * t @ t.T
            np.fill_diagonal(np.maximum(distances, 0, out=distances), 0)
        if self.name == "gaussian":
            distances *= -0.5
            k = np.exp(distances, out=distances)
            return k, -0.5 * k
        r = np.sqrt(distances, out=distances)
        r *= KERNELS[self.name]
        decay = np.negative(r)
        np.exp(decay, out=decay)
        if self.name == "matern52":
            k = r * r
            k /= 3
            r += 1
            k += r
            k *= decay
            r *= -5 / 6
            r *= decay
            return k, r
        if self.name == "matern32":
            return (1 + r) * decay, -1.5 * decay
        return decay, np.divide(-0.5 * decay, r, out=np.zeros_like(r), where=r > _COINCIDENT)

    def polynomial(self, t: Array) -> list[Array]:
        """The weighted (n, n) terms of the polynomial part."""
        if not self.weights:
            return []
        dots = t @ t.T
        terms = [dots, dots * dots, (t * t) @ (t * t).T]
        for weight, term in zip(self.weights, terms, strict=True):
            term *= weight
        return terms

    def gram(self, t: Array) -> Array:
        """The whole (n, n) covariance."""
        return sum(self.polynomial(t), self.stationary(t)[0] + self.constant)

    def gradient(self, t: Array, slope: Array, terms: list[Array], w: Array) -> tuple[Array, Array]:
        """The gradient of Σ w ∘ K, for a symmetric w (n, n): (n, M) by each coordinate of t, and
        (3,) or (0,) by the log weights. `slope` is from `stationary`, `terms` from `polynomial`.

        The stationary part at point i is 4 Σⱼ wᵢⱼ slopeᵢⱼ (tᵢ - tⱼ). Two products give all the
        sums, so no (n, n, M) array is needed.
        """
        pull = w * slope
        by_point = 4 * pull.sum(axis=1)[:, None] * t
        pull *= -4
        if self.weights:
            linear, quadratic, pure = self.weights
            pull += w * (2 * linear + 4 * quadratic / linear * terms[0])
            by_point += 4 * pure * t * (w @ (t * t))
        return by_point + pull @ t, np.array([np.vdot(w, term) for term in terms])


def _matern(name: str, r: Array) -> Array:
    """The correlation at the stretched distances r, which it overwrites."""
    decay = np.negative(r)
    np.exp(decay, out=decay)
    if name == "matern52":
        factor = r * (1 / 3)
        factor += 1
        r *= factor
    if name != "exponential":
        r += 1
        decay *= r
    return decay
