"""The linear algebra of a Gaussian process with a trend: n points, p trend terms.

Covariances here are relative to the process variance, which is estimated in closed form.
"""

import numpy as np
from scipy.linalg import lapack

from alrflow.base.arrays import Array, squares

_TINY = 1e-300


def cholesky(k: Array, jitter: float = 1e-12) -> Array:
    """The lower factor, with as much more jitter on the diagonal as it takes."""
    diagonal = k.diagonal()
    while jitter < 1e4:
        shifted = np.array(k, order="F")
        np.fill_diagonal(shifted, diagonal * (1 + jitter))
        factor, failed = lapack.dpotrf(shifted, lower=1, overwrite_a=1)
        if not failed:
            return factor
        jitter = max(10 * jitter, 1e-14)
    raise np.linalg.LinAlgError("the covariance matrix is not finite")


class Solution:
    """Generalised least squares for covariance k (n, n), trend f (n, p) and values y (n,)."""

    def __init__(self, k: Array, f: Array, y: Array, jitter: float) -> None:
        factor = cholesky(k, jitter)
        self.log_det = 2 * np.log(factor.diagonal()).sum()
        self.whiten = lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]  # L⁻¹
        white_f, white_y = self.whiten @ f, self.whiten @ y
        if f.shape[1] == 1:
            sizes = np.linalg.norm(white_f, axis=0).clip(min=_TINY)
            self.basis, turn = white_f / sizes, np.ones((1, 1))
        else:  # the SVD, because a trend's terms may be dependent on a small design
            basis, sizes, turn = np.linalg.svd(white_f, full_matrices=False)
            kept = sizes > 1e-11 * sizes.max(initial=0)
            self.basis, sizes, turn = basis[:, kept], sizes[kept], turn[kept]
        self.trend_log_det = 2 * np.log(sizes).sum()
        self.trend_whiten = turn.T / sizes  # (p, rank)
        projected = white_y @ self.basis
        residual = white_y - self.basis @ projected
        self.coefficients = self.trend_whiten @ projected
        self.weights = residual @ self.whiten  # K⁻¹ (y - Fβ)
        self.misfit = max(float(residual @ residual), 1e-28)
        self.freedom = max(len(y) - len(sizes), 1)

    def precision(self, restricted: bool = True) -> Array:
        """K⁻¹; if restricted, with the trend projected out."""
        inverse = self.whiten.T @ self.whiten
        if restricted:
            along_trend = self.whiten.T @ self.basis
            inverse -= along_trend @ along_trend.T
        return inverse

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each value minus its prediction from the others, and that error's relative variance."""
        diagonal = squares(self.whiten.T) - squares(self.whiten.T @ self.basis)
        variance = 1 / np.maximum(diagonal, 1e-100)
        return self.weights * variance, variance

    def criterion(self, name: str) -> tuple[float, Array]:
        """What "ml", "reml" or "loo" minimises, and its (n, n) derivative by K."""
        n, alpha = len(self.weights), self.weights
        if name == "loo":
            p = self.precision()
            diagonal = np.maximum(p.diagonal(), 1e-100)
            errors = alpha / diagonal
            total = max(float(errors @ errors), _TINY)
            pull = np.outer(p @ (errors / diagonal), alpha)
            w = (p * (errors**2 / diagonal)) @ p - 0.5 * (pull + pull.T)
            return 0.5 * n * np.log(total / n), n / total * w
        restricted = name == "reml"
        n = self.freedom if restricted else n
        w = self.precision(restricted) - np.outer(alpha * (n / self.misfit), alpha)
        return self.deviance(restricted), 0.5 * w

    def deviance(self, restricted: bool) -> float:
        """Minus the log likelihood at the best process variance, but for a constant."""
        n = self.freedom if restricted else len(self.weights)
        return 0.5 * (n * np.log(self.misfit / n) + self.log_det + restricted * self.trend_log_det)
