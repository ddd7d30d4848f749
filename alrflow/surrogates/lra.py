"""Canonical low-rank approximation (Konakli and Sudret, 2016)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from alrflow.base.arrays import Array
from alrflow.surrogates.polynomial.families import MAX_DEGREE, Family, families_for
from alrflow.surrogates.regressor import Regressor, whole_range

_FOLDS = 3
_SWEEPS = 50


def _products(tables: Array, factors: Array) -> Array:
    """(n, R) values of the rank-one terms, from tables (M, p + 1, n) and factors (R, M, p + 1)."""
    values = np.ones((len(factors), tables.shape[2]))
    for i, table in enumerate(tables):
        values *= factors[:, i] @ table
    return values.T


def _rank_one(tables: Array, target: Array) -> Array:
    """The correction step: alternating least squares, one input at a time."""
    size = tables.shape[1]
    factor = np.zeros(tables.shape[:2])
    factor[:, 0] = 1
    error, product = float(target @ target), np.ones(len(target))
    for _ in range(_SWEEPS):
        values = np.einsum("ik,ikn->in", factor, tables)
        later = np.vstack([np.cumprod(values[:0:-1], axis=0)[::-1], np.ones(len(target))])
        product = np.ones(len(target))
        for i, table in enumerate(tables):
            design = table * (product * later[i])
            gram = design @ design.T
            ridge = (1e-13 * gram.trace() + 1e-200) * np.eye(size)
            solved = np.linalg.solve(gram + ridge, design @ target)
            fitted = solved @ design
            factor[i] = solved / (np.linalg.norm(solved) or 1.0)
            product = product * (factor[i] @ table)
        error, before = float(np.sum((target - fitted) ** 2)), error
        if before - error <= 1e-4 * before:
            break
    return factor


def _greedy(tables: Array, y: Array, ranks: int) -> Iterator[tuple[Array, Array]]:
    """The factors and weights after each term that is added."""
    factors, residual = np.empty((0, *tables.shape[:2])), y
    for _ in range(ranks):
        factors = np.concatenate([factors, [_rank_one(tables, residual)]])
        products = _products(tables, factors)
        weights = np.linalg.lstsq(products, y, rcond=None)[0]  # the updating step
        residual = y - products @ weights
        yield factors, weights


def _tables(families: Sequence[Family], x: Array, degree: int) -> Array:
    """(M, degree + 1, n) the value of each input's polynomials at the points x (n, M)."""
    return np.array([each.values(x[:, i], degree) for i, each in enumerate(families)])


@dataclass(frozen=True)
class LowRankPredictor:
    families: Sequence[Family]
    degree: int
    factors: Array  # (R, M, degree + 1)
    weights: Array  # (R,)
    unit: float
    left_out: None = None
    noise_std: float = 0.0
    length_scales: None = None

    def mean(self, x: Array) -> Array:
        blocks = (
            _tables(self.families, x[i : i + 4096], self.degree) for i in range(0, len(x), 4096)
        )
        parts = [_products(tables, self.factors) @ self.weights for tables in blocks]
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
        inputs: Any = None,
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
        # Three folds leave a small design too few points to tell the degrees apart.
        folds = min(len(y), _FOLDS if len(y) > 30 * x.shape[1] else 10)
        best = (np.inf, ranks[0], degrees[0])
        for degree in degrees if len(y) > 1 else ():
            tables = _tables(families, x, degree)
            held = [np.arange(len(y)) % folds == fold for fold in range(folds)]
            fits = [_greedy(tables[:, :, ~out], y[~out], ranks[-1]) for out in held]
            here = (np.inf, ranks[0], degree)
            for rank, models in enumerate(zip(*fits, strict=True), start=1):
                error = sum(
                    np.sum((y[out] - _products(tables[:, :, out], factors) @ weights) ** 2)
                    for out, (factors, weights) in zip(held, models, strict=True)
                )
                if rank in ranks and error < 0.99 * here[0]:
                    here = (error, rank, degree)
                if rank >= here[1] + 2:
                    break
            best = here if here[0] < 0.99 * best[0] else best
            if degree >= best[2] + 2:
                break
        error, self.rank_, self.degree_ = best
        self.cv_error_ = float(error / len(y) / (y.var() or 1.0))
        *_, (factors, weights) = _greedy(_tables(families, x, self.degree_), y, self.rank_)
        self.predictor_ = LowRankPredictor(families, self.degree_, factors, weights, unit)
