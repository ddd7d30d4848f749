"""Canonical low-rank approximation (Konakli and Sudret, 2016).

    y ≈ Σᵣ weightᵣ Πᵢ Σₖ factorᵣᵢₖ pᵢₖ(xᵢ)

for R products, M inputs, and each input's polynomials pᵢₖ up to the degree p.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from alrflow.base.arrays import Array, in_blocks
from alrflow.surrogates.polynomial.families import MAX_DEGREE, Family, Inputs, families_for
from alrflow.surrogates.regressor import Regressor, whole_range

# Cross-validation costs a fit for each fold. Three folds leave a small design too few points to
# tell the degrees apart, so that gets as many as are allowed.
_FOLDS = 3
_SMALL_DESIGN = 30  # points for each input
_EARNED = 0.99  # the share of the error that a higher rank or degree must get below
_PATIENCE = 2  # ranks or degrees without gain that end the search: time, against a late gain
# Alternating least squares converges slowly, and the next product mends what it leaves.
_SWEEPS = 50
_LEAST_GAIN = 1e-4  # of a sweep, as a share of the error
_RIDGE = 1e-13  # as a share of the trace: just enough to solve for more unknowns than points
_BLOCK = 4096  # points to predict at once: memory, against the cost of each call


class _Products(NamedTuple):
    factors: Array  # (R, M, p + 1)
    weights: Array  # (R,)

    def at(self, tables: Array) -> Array:
        """(n,) their weighted sum, from tables (M, p + 1, n)."""
        return _products(tables, self.factors) @ self.weights


class _Choice(NamedTuple):
    error: float  # the sum of squares in cross-validation
    rank: int
    degree: int


def _products(tables: Array, factors: Array) -> Array:
    """(n, R) values of the rank-one terms, from tables (M, p + 1, n) and factors (R, M, p + 1)."""
    values = np.ones((len(factors), tables.shape[2]))
    for i, table in enumerate(tables):
        values *= factors[:, i] @ table
    return values.T


def _rank_one(tables: Array, target: Array) -> Array:
    """The correction step: the factor (M, p + 1) of one product that fits target (n,), by
    alternating least squares, one input at a time."""
    inputs, size, points = tables.shape
    factor = np.zeros((inputs, size))
    factor[:, 0] = 1
    error = float(target @ target)
    for _ in range(_SWEEPS):
        # The products over the inputs after and before the one that is being solved for.
        values = np.einsum("ik,ikn->in", factor, tables)
        later = np.vstack([np.cumprod(values[:0:-1], axis=0)[::-1], np.ones(points)])
        earlier = np.ones(points)
        for i, table in enumerate(tables):
            design = table * (earlier * later[i])
            gram = design @ design.T
            ridge = (_RIDGE * gram.trace() + 1e-200) * np.eye(size)
            solved = np.linalg.solve(gram + ridge, design @ target)
            factor[i] = solved / (np.linalg.norm(solved) or 1.0)
            earlier = earlier * (factor[i] @ table)
        error, before = float(np.sum((target - solved @ design) ** 2)), error
        if before - error <= _LEAST_GAIN * before:
            break
    return factor


def _greedy(tables: Array, y: Array, ranks: int) -> Iterator[_Products]:
    """The approximation of y (n,) after each product that is added."""
    factors, residual = np.empty((0, *tables.shape[:2])), y
    for _ in range(ranks):
        factors = np.concatenate([factors, [_rank_one(tables, residual)]])
        products = _products(tables, factors)
        weights = np.linalg.lstsq(products, y, rcond=None)[0]  # the updating step
        residual = y - products @ weights
        yield _Products(factors, weights)


def _best_rank(tables: Array, y: Array, ranks: range, most_folds: int) -> _Choice:
    """The rank that cross-validation prefers at the degree of tables (M, p + 1, n)."""
    inputs, degree = len(tables), tables.shape[1] - 1
    folds = min(len(y), _FOLDS if len(y) > _SMALL_DESIGN * inputs else most_folds)
    held_out = [np.arange(len(y)) % folds == fold for fold in range(folds)]
    growing = [_greedy(tables[:, :, ~out], y[~out], ranks[-1]) for out in held_out]
    best = _Choice(np.inf, ranks[0], degree)
    for rank, fits in enumerate(zip(*growing, strict=True), start=1):
        error = sum(
            np.sum((y[out] - fit.at(tables[:, :, out])) ** 2)
            for out, fit in zip(held_out, fits, strict=True)
        )
        if rank in ranks and error < _EARNED * best.error:
            best = _Choice(error, rank, degree)
        if rank >= best.rank + _PATIENCE:
            break
    return best


def _tables(families: Sequence[Family], x: Array, degree: int) -> Array:
    """(M, degree + 1, n) the value of each input's polynomials at the points x (n, M)."""
    return np.array([each.values(x[:, i], degree) for i, each in enumerate(families)])


@dataclass(frozen=True)
class LowRankPredictor:
    families: Sequence[Family]
    degree: int
    products: _Products
    unit: float
    left_out: None = None
    noise_std: float = 0.0
    length_scales: None = None

    def mean(self, x: Array) -> Array:
        blocks = in_blocks(x, _BLOCK)
        parts = [self.products.at(_tables(self.families, each, self.degree)) for each in blocks]
        return self.unit * np.concatenate(parts)


class LRA(Regressor):
    """A sum of products of polynomials in one input each, chosen by cross-validation.

    Args:
        inputs: The distribution of each column of X, as for `PCE`.
        rank: The number of products, or the least and the most to try.
        degree: The degree of each polynomial, or the least and the most to try.

    Attributes:
        rank_, degree_: What was chosen.
        cv_error_: Its mean squared error in cross-validation, over the variance of y.
    """

    def __init__(
        self,
        *,
        inputs: Inputs | None = None,
        rank: int | tuple[int, int] = (1, 6),
        degree: int | tuple[int, int] = (1, 8),
    ) -> None:
        self.inputs = inputs
        self.rank = rank
        self.degree = degree

    def _ranges(self) -> tuple[range, range]:
        return whole_range(self.rank, "rank", 100), whole_range(self.degree, "degree", MAX_DEGREE)

    def _check_options(self) -> None:
        self._ranges()

    def _fit(self, x: Array, y: Array) -> None:
        ranks, degrees = self._ranges()
        families = families_for(self.inputs, x)
        unit = float(np.abs(y).max()) or 1.0
        y = y / unit
        best = _Choice(np.inf, ranks[0], degrees[0])
        for degree in degrees if len(y) > 1 and self._scored else ():
            here = _best_rank(_tables(families, x, degree), y, ranks, self._most_folds)
            if here.error < _EARNED * best.error:
                best = here
            if degree >= best.degree + _PATIENCE:
                break
        self.rank_, self.degree_ = best.rank, best.degree
        self.cv_error_ = float(best.error / len(y) / (y.var() or 1.0))
        *_, products = _greedy(_tables(families, x, best.degree), y, best.rank)
        self.predictor_ = LowRankPredictor(families, best.degree, products, unit)
