"""The linear algebra of a Gaussian process with a trend: n points, p trend terms.

Covariances here are relative to the process variance, which is estimated in closed form.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from alrflow.base.arrays import Array, squares

LEAST_MISFIT = 1e-28  # keeps the log likelihood finite where the trend alone fits exactly
_DEPENDENT = 1e-11  # a singular value of the trend below this share of the largest counts as zero
_LEAST_PRECISION = 1e-100  # of a point that the trend needs, and so no other can predict
_TINY = 1e-300


def cholesky(k: Array, jitter: float = 1e-12) -> Array:
    """The lower factor of k (n, n) with its diagonal times 1 + jitter, and as much more jitter as
    it takes."""
    diagonal = k.diagonal()
    while jitter < 1e4:
        shifted = np.array(k, order="F")
        np.fill_diagonal(shifted, diagonal * (1 + jitter))
        factor, failed = lapack.dpotrf(shifted, lower=1, overwrite_a=1)
        if not failed:
            return factor
        jitter = max(10 * jitter, 1e-14)
    raise np.linalg.LinAlgError("the covariance matrix is not finite")


class Columns(NamedTuple):
    """What a `Solution` has of its values, for K further columns of them."""

    coefficients: Array  # (p, K)
    weights: Array  # (n, K)
    misfits: Array  # (K,)
    white: Array  # (n, K): each value's error, as the points before it predict it, standardised


class Solution:
    """Generalised least squares for covariance k (n, n), trend f (n, p) and values y (n,).

    With K = LLᵀ, multiplying by L⁻¹ whitens: it leaves an ordinary least-squares problem, of rank
    q ≤ p, for the trend's coefficients β.

    Attributes:
        whiten: (n, n) L⁻¹.
        basis: (n, q) orthonormal columns that span L⁻¹F.
        trend_whiten: (p, q) the matrix T for which L⁻¹FT is `basis`.
        coefficients: (p,) β.
        weights: (n,) α = K⁻¹(y - Fβ).
        misfit: (y - Fβ)ᵀK⁻¹(y - Fβ).
        freedom: n - q, and at least 1.
        log_det, trend_log_det: ln det K, and ln det FᵀK⁻¹F.
    """

    def __init__(self, k: Array, f: Array, y: Array, jitter: float) -> None:
        factor = cholesky(k, jitter)
        self.log_det = 2 * np.log(factor.diagonal()).sum()
        self.whiten = lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]
        white_f, white_y = self.whiten @ f, self.whiten @ y
        if f.shape[1] == 1:
            sizes = np.linalg.norm(white_f, axis=0).clip(min=_TINY)
            self.basis, turn = white_f / sizes, np.ones((1, 1))
        else:  # the SVD, because a trend's terms may be dependent on a small design
            basis, sizes, turn = np.linalg.svd(white_f, full_matrices=False)
            kept = sizes > _DEPENDENT * sizes.max(initial=0)
            self.basis, sizes, turn = basis[:, kept], sizes[kept], turn[kept]
        self.trend_log_det = 2 * np.log(sizes).sum()
        self.trend_whiten = turn.T / sizes
        projected = white_y @ self.basis
        residual = white_y - self.basis @ projected
        self.coefficients = self.trend_whiten @ projected
        self.weights = residual @ self.whiten
        self.misfit = max(float(residual @ residual), LEAST_MISFIT)
        self.freedom = max(len(y) - len(sizes), 1)

    def columns(self, y: Array) -> Columns:
        """For other values y (n, K), by the same factorisation."""
        white = self.whiten @ y
        projected = self.basis.T @ white
        white -= self.basis @ projected
        misfits = np.maximum(squares(white.T), LEAST_MISFIT)
        return Columns(self.trend_whiten @ projected, self.whiten.T @ white, misfits, white)

    def precision(self, restricted: bool = True) -> Array:
        """(n, n) K⁻¹; if restricted, P = K⁻¹ - K⁻¹F(FᵀK⁻¹F)⁻¹FᵀK⁻¹, which ignores the trend."""
        inverse = self.whiten.T @ self.whiten
        if restricted:
            along_trend = self.whiten.T @ self.basis
            inverse -= along_trend @ along_trend.T
        return inverse

    def leave_one_out(self) -> tuple[Array, Array]:
        """(n,) each value minus its prediction from the others, αᵢ / Pᵢᵢ, and (n,) that error's
        relative variance, 1 / Pᵢᵢ."""
        diagonal = squares(self.whiten.T) - squares(self.whiten.T @ self.basis)
        variance = 1 / np.maximum(diagonal, _LEAST_PRECISION)
        return self.weights * variance, variance

    def criterion(self, name: str) -> tuple[float, Array]:
        """What "ml", "reml" or "loo" minimises, and its (n, n) derivative by K."""
        if name == "loo":
            return self._leave_one_out_criterion()
        restricted, alpha = name == "reml", self.weights
        n = self.freedom if restricted else len(alpha)
        by_k = self.precision(restricted) - np.outer(alpha * (n / self.misfit), alpha)
        return self.deviance(restricted), 0.5 * by_k

    def _leave_one_out_criterion(self) -> tuple[float, Array]:
        """½ n ln(mean squared error), which is on the scale of a log likelihood."""
        n, alpha, p = len(self.weights), self.weights, self.precision()
        diagonal = np.maximum(p.diagonal(), _LEAST_PRECISION)
        errors = alpha / diagonal
        total = max(float(errors @ errors), _TINY)
        # dP = -P dK P and dα = -P dK α.
        through_diagonal = (p * (errors**2 / diagonal)) @ p
        through_alpha = np.outer(p @ (errors / diagonal), alpha)
        by_k = through_diagonal - 0.5 * (through_alpha + through_alpha.T)
        return 0.5 * n * np.log(total / n), n / total * by_k

    def deviance(self, restricted: bool) -> float:
        """Minus the log likelihood at the best process variance, but for a constant:
        ½ (n ln(misfit / n) + ln det K). The restricted one has `freedom` for n, and adds
        ½ ln det FᵀK⁻¹F."""
        n = self.freedom if restricted else len(self.weights)
        return 0.5 * (n * np.log(self.misfit / n) + self.log_det + restricted * self.trend_log_det)
