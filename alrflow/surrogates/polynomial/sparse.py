"""Choosing a sparse basis by least-angle regression and the corrected leave-one-out error
(Blatman and Sudret, 2011)."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from sklearn.linear_model import lars_path

from alrflow.base.arrays import Array
from alrflow.surrogates.polynomial.basis import Basis, candidate_terms
from alrflow.surrogates.polynomial.families import Family

_EXACT = 1e-24  # a relative squared error that only rounding causes


@dataclass(frozen=True)
class Expansion:
    basis: Basis  # in the order in which the terms were chosen, the constant first
    coefficients: Array
    error: float  # corrected leave-one-out error over the variance of y
    left_out: Array  # each value as predicted from the others
    degree: int
    q_norm: float


def _ranking(psi: Array, y: Array) -> list[int]:
    centred = psi[:, 1:] - psi[:, 1:].mean(axis=0)
    centred /= np.maximum(np.linalg.norm(centred, axis=0), 1e-12)
    steps = min(len(y) - 2, centred.shape[1], 500)
    if steps < 1 or not y.std() > 0:
        return [0]
    with warnings.catch_warnings(action="ignore"):  # it warns of the ties that it resolves
        # lars_path stops at a fixed small correlation, which the large factor puts out of reach.
        target = (y - y.mean()) * (1e6 / y.std())
        order = lars_path(centred, target, method="lar", max_iter=steps, return_path=False)[1]
    return [0, *(int(column) + 1 for column in order)]


def _best_prefix(psi: Array, y: Array, whole: bool) -> tuple[Array, float, Array]:
    """Least squares on the leading columns that predict best. One QR serves all prefixes."""
    n = len(y)
    q, r = np.linalg.qr(psi)
    dependent = np.abs(r.diagonal()) <= 1e-10 * np.linalg.norm(psi, axis=0)[: len(r)]
    size = max(1, min(int(np.argmax(dependent)) if dependent.any() else len(r), n - 1))
    q, inverse = q[:, :size], solve_triangular(r[:size, :size], np.eye(size))
    along = y @ q
    residuals = y[:, None] - np.cumsum(q * along, axis=1)
    errors = residuals / np.maximum(1 - np.cumsum(q * q, axis=1), 1e-12)
    trace = np.cumsum(np.sum(inverse**2, axis=0))
    correction = n / np.maximum(n - np.arange(1, size + 1), 1) * (1 + trace)
    scores = np.mean(errors**2, axis=0) * correction / (y.var() or 1.0)
    best = size - 1 if whole else int(np.argmin(np.maximum(scores, _EXACT)))
    return inverse[: best + 1, : best + 1] @ along[: best + 1], scores[best], y - errors[:, best]


def expand(
    x: Array,
    y: Array,
    families: Sequence[Family],
    *,
    degrees: range,
    q_norms: Sequence[float],
    sparse: bool = True,
    max_interaction: int = 1000,
    max_candidates: int = 2000,
) -> Expansion:
    """The best expansion over degrees and q-norms. Two degrees without gain end the search."""
    best: Expansion | None = None
    ranked, misses = list(range(x.shape[1])), 0
    for degree in degrees:
        misses, tried = misses + 1, 0
        for q_norm in q_norms:
            terms = candidate_terms(ranked, degree, q_norm, max_interaction, max_candidates)
            if len(terms) == tried or (best and not sparse and len(terms) >= len(y)):
                continue
            tried, basis = len(terms), Basis(families, terms)
            psi = basis(x)
            order = _ranking(psi, y) if sparse else list(range(len(terms)))
            coefficients, error, left_out = _best_prefix(psi[:, order], y, whole=not sparse)
            if best is None or error < best.error:
                chosen = basis.subset(order[: len(coefficients)])
                best, misses = Expansion(chosen, coefficients, error, left_out, degree, q_norm), 0
        assert best is not None
        # Even functions gain nothing at odd degrees, so the search always goes as far as 4.
        if best.error <= _EXACT or (misses >= 2 and degree >= 4):
            break
        shares = variance_shares(best, total=True)
        ranked = sorted(ranked, key=lambda column: -shares[column])
    assert best is not None
    return best


def variance_shares(expansion: Expansion, total: bool) -> Array:
    """Sobol' indices: of each input alone, or with all its interactions."""
    shares = np.zeros(len(expansion.basis.families))
    for term, coefficient in zip(expansion.basis.terms, expansion.coefficients, strict=True):
        if total or len(term) == 1:
            shares[[column for column, _ in term]] += coefficient**2
    return shares / (np.sum(expansion.coefficients[1:] ** 2) or 1.0)


def bootstrap(psi: Array, y: Array, replicates: int, rng: np.random.Generator) -> Array:
    """(P, replicates) coefficients, refitted on resampled designs with the basis held fixed."""
    n, size = psi.shape
    fitted = np.linalg.lstsq(psi, y, rcond=None)[0]
    # Where a resample has too few distinct points, its minimum-norm fit leans to the full one.
    residual = (y - psi @ fitted) * np.sqrt(n / max(n - size, 1))
    draws = rng.integers(n, size=(replicates, n))
    changes = [np.linalg.lstsq(psi[rows], residual[rows], rcond=1e-8)[0] for rows in draws]
    return fitted[:, None] + np.transpose(changes)
