"""PC-Kriging: Kriging with a sparse polynomial chaos expansion as its trend (Schöbi, Sudret and
Wiart, 2015)."""

from collections.abc import Iterable, Iterator

from numpy.typing import ArrayLike

from alrflow.base.arrays import Array
from alrflow.base.names import choose
from alrflow.errors import within
from alrflow.surrogates.kriging import Kriging
from alrflow.surrogates.polynomial import sparse
from alrflow.surrogates.polynomial.basis import Basis
from alrflow.surrogates.polynomial.families import MAX_DEGREE, Inputs, families_for
from alrflow.surrogates.regressor import (
    UncertainRegressor,
    check_options,
    positive_numbers,
    whole_range,
)


class PCKriging(UncertainRegressor):
    """Kriging whose trend is chosen by least-angle regression.

    Args:
        inputs: The distribution of each column of X, as for `PCE`.
        mode: "sequential" takes the trend that is best by itself. "optimal" fits Kriging after
            each term that is added, and keeps the least leave-one-out error.
        degree: The trend's total degree, or the least and the most to try.
        q_norm: The hyperbolic truncation, or several to try.
        kernel: As for `Kriging`.
        estimation: "ml" or "loo", as for `Kriging`.
        noise: As for `Kriging`.
        nugget: As for `Kriging`.
        length_scale: Lengths to start from, as for `Kriging`.

    Attributes:
        kriging_: The fitted `Kriging`.
        length_scale_, loo_error_: As for `Kriging`.
    """

    def __init__(
        self,
        *,
        inputs: Inputs | None = None,
        mode: str = "sequential",
        degree: int | tuple[int, int] = (1, 3),
        q_norm: float | tuple[float, ...] = 1.0,
        kernel: str = "matern52",
        estimation: str = "ml",
        noise: float | str = 0.0,
        nugget: float = 1e-10,
        length_scale: ArrayLike | None = None,
    ) -> None:
        self.inputs = inputs
        self.mode = mode
        self.degree = degree
        self.q_norm = q_norm
        self.kernel = kernel
        self.estimation = estimation
        self.noise = noise
        self.nugget = nugget
        self.length_scale = length_scale

    def _kriging(self, trend: Basis | str, length_scale: ArrayLike | None) -> Kriging:
        return Kriging(
            kernel=self.kernel,
            trend=trend,
            estimation=self.estimation,
            length_scale=length_scale,
            noise=self.noise,
            nugget=self.nugget,
        )

    def _is_optimal(self) -> bool:
        with within("mode"):
            return choose(self.mode, ("sequential", "optimal"), "mode") == "optimal"

    def _search(self) -> sparse.Search:
        return sparse.Search(
            degrees=whole_range(self.degree, "degree", MAX_DEGREE),
            q_norms=sorted(positive_numbers(self.q_norm, "q_norm", 1)),
        )

    def _check_options(self) -> None:
        self._is_optimal()
        self._search()
        check_options(self._kriging("constant", self.length_scale))

    def _fit(self, x: Array, y: Array) -> None:
        basis = sparse.expand(x, y, families_for(self.inputs, x), self._search()).basis
        terms = len(basis.terms)
        sizes = range(1, terms + 1) if self._is_optimal() else [terms]
        best = min(self._fits(x, y, basis, sizes), key=lambda kriging: kriging.loo_error_)
        self.kriging_, self.predictor_ = best, best.predictor_
        self.length_scale_, self.loo_error_ = best.length_scale_, best.loo_error_

    def _fits(self, x: Array, y: Array, basis: Basis, sizes: Iterable[int]) -> Iterator[Kriging]:
        """Kriging on that many leading terms, each from the length scales of the one before."""
        start = self.length_scale
        for size in sizes:
            fitted = self._kriging(basis.subset(range(size)), start).fit(x, y)
            start = fitted.length_scale_
            yield fitted
