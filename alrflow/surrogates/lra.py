"""Canonical low-rank approximation (Konakli and Sudret, 2016).

    y ≈ Σᵣ weightᵣ Πᵢ Σₖ factorᵣᵢₖ pᵢₖ(xᵢ)

for R products, M inputs, and each input's polynomials pᵢₖ up to the degree p.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from alrflow.base.arrays import Array, in_blocks, squares
from alrflow.surrogates.polynomial.families import MAX_DEGREE, Family, Inputs, families_for
from alrflow.surrogates.regressor import Deferred, Regressor, whole_range

# Cross-validation costs a fit for each fold. Three folds leave a small design too few points to
# tell the degrees apart.
_FOLDS = 3
_FOLDS_WHEN_SMALL = 10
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
    error: float  # in cross-validation
    rank: int
    degree: int


def _products(tables: Array, factors: Array) -> Array:
    """(n, R) values of the rank-one terms, from tables (M, p + 1, n) and factors (R, M, p + 1)."""
    values = np.ones((len(factors), tables.shape[2]))
    for i, table in enumerate(tables):
        values *= factors[:, i] @ table
    return values.T


def _rank_one(tables: Array, targets: Array, used: Array) -> Array:
    """The correction step: the factors (F, M, p + 1) of one product for each of the targets (F, n),
    fitted on the points that it has `used` (F, n), by alternating least squares, one input at a
    time. The F fits go side by side, since each alone is mostly the cost of calls."""
    inputs, size, _ = tables.shape
    factors = np.zeros((len(targets), inputs, size))
    factors[:, :, 0] = 1
    targets, eye = targets * used, np.eye(size)
    errors, going = squares(targets), np.arange(len(targets))
    for _ in range(_SWEEPS):
        factor, target, earlier = factors[going], targets[going], used[going]
        # The products over the inputs after and before the one that is being solved for.
        values = np.einsum("fik,ikn->ifn", factor, tables)
        later = [*np.cumprod(values[:0:-1], axis=0)[::-1], 1.0]
        for i, table in enumerate(tables):
            design = table * (earlier * later[i])[:, None]
            gram = design @ design.swapaxes(1, 2)
            gram += (_RIDGE * gram.trace(axis1=1, axis2=2) + 1e-200)[:, None, None] * eye
            solved = np.linalg.solve(gram, design @ target[:, :, None])[:, :, 0]
            norms = np.sqrt(squares(solved))
            factor[:, i] = solved / (norms + (norms == 0))[:, None]
            earlier = earlier * (factor[:, i] @ table)
        before, now = errors[going], squares(target - np.einsum("fk,fkn->fn", solved, design))
        factors[going], errors[going] = factor, now
        going = going[before - now > _LEAST_GAIN * before]
        if not len(going):
            break
    return factors


def _greedy(tables: Array, y: Array, used: Array, ranks: int) -> Iterator[list[_Products]]:
    """After each product that is added, the approximation of y (n,) on each of `used` (F, n)."""
    factors, residuals = np.empty((len(used), 0, *tables.shape[:2])), np.tile(y, (len(used), 1))
    for _ in range(ranks):
        factors = np.concatenate([factors, _rank_one(tables, residuals, used)[:, None]], axis=1)
        fits = []
        for own, rows, residual in zip(factors, used, residuals, strict=True):
            products = _products(tables[:, :, rows], own)
            weights = np.linalg.lstsq(products, y[rows], rcond=None)[0]  # the updating step
            residual[rows] = y[rows] - products @ weights
            fits.append(_Products(own, weights))
        yield fits


def _best_rank(tables: Array, y: Array, ranks: range) -> _Choice:
    """The rank that cross-validation prefers at the degree of tables (M, p + 1, n)."""
    inputs, degree = len(tables), tables.shape[1] - 1
    folds = min(len(y), _FOLDS if len(y) > _SMALL_DESIGN * inputs else _FOLDS_WHEN_SMALL)
    held_out = np.arange(len(y)) % folds == np.arange(folds)[:, None]
    best = _Choice(np.inf, ranks[0], degree)
    for rank, fits in enumerate(_greedy(tables, y, ~held_out, ranks[-1]), start=1):
        error = sum(
            np.sum((y[out] - fit.at(tables[:, :, out])) ** 2)
            for out, fit in zip(held_out, fits, strict=True)
        )
        if rank in ranks and error < _EARNED * best.error:
            best = _Choice(error, rank, degree)
        if rank >= best.rank + _PATIENCE:
            break
    return best


def _search(
    families: Sequence[Family], x: Array, y: Array, ranks: range, degrees: range
) -> _Choice:
    """The best rank and degree, with their mean squared error over the variance of y."""
    best = _Choice(np.inf, ranks[0], degrees[0])
    for degree in degrees if len(y) > 1 else ():
        here = _best_rank(_tables(families, x, degree), y, ranks)
        if here.error < _EARNED * best.error:
            best = here
        if degree >= best.degree + _PATIENCE:
            break
    return best._replace(error=float(best.error / len(y) / (y.var() or 1.0)))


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
        self._search = Deferred(_search, families, x, y, ranks, degrees)
        if len(ranks) == len(degrees) == 1:
            self.rank_, self.degree_ = ranks[0], degrees[0]
        else:
            _, self.rank_, self.degree_ = self._search.value
        everywhere = np.ones((1, len(y)), dtype=bool)
        *_, [products] = _greedy(_tables(families, x, self.degree_), y, everywhere, self.rank_)
        self.predictor_ = LowRankPredictor(families, self.degree_, products, unit)

    @property
    def cv_error_(self) -> float:
        return self._search.value.error
