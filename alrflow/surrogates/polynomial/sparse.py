"""Choosing a sparse basis by least-angle regression and the corrected leave-one-out error
(Blatman and Sudret, 2011)."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from sklearn.linear_model import lars_path

from alrflow.base.arrays import Array
from alrflow.surrogates.polynomial.basis import Basis, candidate_terms
from alrflow.surrogates.polynomial.families import Family

_EXACT = 1e-24  # a relative squared error that only rounding causes
_DEPENDENT = 1e-10  # a column with less than this share outside the earlier ones adds nothing
_MOST_STEPS = 500  # of least-angle regression: time, against the terms that a large design earns
_PATIENCE = 2  # degrees without gain that end the search: time, against a late gain
_LEAST_DEGREE_TRIED = 4  # whatever the gain, since even functions gain nothing at odd degrees


@dataclass(frozen=True)
class Search:
    """The bases to try."""

    degrees: range
    q_norms: Sequence[float]  # ascending
    sparse: bool = True  # whether to choose among the terms, or keep them all
    max_interaction: int = 1000
    max_candidates: int = 2000


@dataclass(frozen=True)
class Expansion:
    basis: Basis  # in the order in which the terms were chosen, the constant first
    coefficients: Array  # (P,)
    error: float  # corrected leave-one-out error over the variance of y
    left_out: Array  # each value as predicted from the others
    degree: int
    q_norm: float


class _Prefix(NamedTuple):
    coefficients: Array
    error: float
    left_out: Array


def _ranking(psi: Array, y: Array) -> list[int]:
    """Columns of psi (n, P): the constant, then as least-angle regression takes them up."""
    centred = psi[:, 1:] - psi[:, 1:].mean(axis=0)
    centred /= np.maximum(np.linalg.norm(centred, axis=0), 1e-12)
    steps = min(len(y) - 2, centred.shape[1], _MOST_STEPS)
    if steps < 1 or not y.std() > 0:
        return [0]
    with warnings.catch_warnings(action="ignore"):  # it warns of the ties that it resolves
        # lars_path stops at a fixed small correlation, which the large factor puts out of reach.
        target = (y - y.mean()) * (1e6 / y.std())
        order = lars_path(centred, target, method="lar", max_iter=steps, return_path=False)[1]
    return [0, *(int(column) + 1 for column in order)]


def _best_prefix(psi: Array, y: Array, whole: bool) -> _Prefix:
    """Least squares on the leading columns of psi (n, P) that predict y (n,) best, or on as many
    as can be if `whole`. One QR serves all prefixes.

    With the leverages h, the error of the first k columns Ψ is

        mean((residual / (1 - h))²) / var(y) · n / (n - k) · (1 + trace((ΨᵀΨ)⁻¹))
    """
    n = len(y)
    q, r = np.linalg.qr(psi)
    dependent = np.abs(r.diagonal()) <= _DEPENDENT * np.linalg.norm(psi, axis=0)[: len(r)]
    independent = int(np.argmax(dependent)) if dependent.any() else len(r)
    size = max(1, min(independent, n - 1))
    q, inverse = q[:, :size], solve_triangular(r[:size, :size], np.eye(size))
    along = y @ q

    # A column for each prefix.
    residuals = y[:, None] - np.cumsum(q * along, axis=1)
    leverages = np.cumsum(q * q, axis=1)
    errors = residuals / np.maximum(1 - leverages, 1e-12)
    trace = np.cumsum(np.sum(inverse**2, axis=0))
    correction = n / np.maximum(n - np.arange(1, size + 1), 1) * (1 + trace)
    scores = np.mean(errors**2, axis=0) * correction / (y.var() or 1.0)

    best = size - 1 if whole else int(np.argmin(np.maximum(scores, _EXACT)))
    kept = slice(best + 1)
    return _Prefix(inverse[kept, kept] @ along[kept], scores[best], y - errors[:, best])


def expand(x: Array, y: Array, families: Sequence[Family], search: Search) -> Expansion:
    """The best expansion of y (n,) in x (n, M), over the degrees and the q-norms."""
    best: Expansion | None = None
    ranked, misses = list(range(x.shape[1])), 0
    for degree in search.degrees:
        misses, tried = misses + 1, 0
        for q_norm in search.q_norms:
            terms = candidate_terms(
                ranked, degree, q_norm, search.max_interaction, search.max_candidates
            )
            underdetermined = not search.sparse and len(terms) >= len(y)
            if len(terms) == tried or (best and underdetermined):
                continue
            tried, basis = len(terms), Basis(families, terms)
            psi = basis(x)
            order = _ranking(psi, y) if search.sparse else list(range(len(terms)))
            coefficients, error, left_out = _best_prefix(psi[:, order], y, whole=not search.sparse)
            if best is None or error < best.error:
                chosen = basis.subset(order[: len(coefficients)])
                best, misses = Expansion(chosen, coefficients, error, left_out, degree, q_norm), 0
        assert best is not None
        if best.error <= _EXACT or (misses >= _PATIENCE and degree >= _LEAST_DEGREE_TRIED):
            break
        shares = variance_shares(best, total=True)
        ranked = sorted(ranked, key=lambda column: -shares[column])
    assert best is not None
    return best


def variance_shares(expansion: Expansion, total: bool) -> Array:
    """(M,) Sobol' indices: of each input alone, or with all its interactions."""
    shares = np.zeros(len(expansion.basis.families))
    for term, coefficient in zip(expansion.basis.terms, expansion.coefficients, strict=True):
        if total or len(term) == 1:
            shares[[column for column, _ in term]] += coefficient**2
    return shares / (np.sum(expansion.coefficients[1:] ** 2) or 1.0)


def shares_by_group(basis: Basis, coefficients: Array) -> dict[tuple[int, ...], float]:
    """Sobol' indices of every order, by ascending columns. A group without a term is left out."""
    variance, shares = np.sum(coefficients[1:] ** 2) or 1.0, dict[tuple[int, ...], float]()
    for term, coefficient in zip(basis.terms[1:], coefficients[1:], strict=True):
        group = tuple(column for column, _ in term)
        shares[group] = shares.get(group, 0.0) + float(coefficient**2 / variance)
    return shares


def bootstrap(psi: Array, y: Array, replicates: int, rng: np.random.Generator) -> Array:
    """(P, replicates) coefficients, refitted on resampled designs with the basis held fixed:
    psi (n, P) has its values, and y (n,) those to fit."""
    n, size = psi.shape
    fitted = np.linalg.lstsq(psi, y, rcond=None)[0]
    # Where a resample has too few distinct points, its minimum-norm fit leans to the full one.
    residual = (y - psi @ fitted) * np.sqrt(n / max(n - size, 1))
    draws = rng.integers(n, size=(replicates, n))
    changes = [np.linalg.lstsq(psi[rows], residual[rows], rcond=1e-8)[0] for rows in draws]
    return fitted[:, None] + np.transpose(changes)
