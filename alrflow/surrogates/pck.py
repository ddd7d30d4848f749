"""PC-Kriging: Kriging with a sparse polynomial chaos expansion as its trend (Schöbi, Sudret and
Wiart, 2015)."""

from typing import Any

from alrflow.base.arrays import Array
from alrflow.base.names import choose
from alrflow.errors import within
from alrflow.surrogates.kriging import Kriging
from alrflow.surrogates.polynomial import sparse
from alrflow.surrogates.polynomial.basis import Basis
from alrflow.surrogates.polynomial.families import MAX_DEGREE, families_for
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
        inputs: Any = None,
        mode: str = "sequential",
        degree: int | tuple[int, int] = (1, 3),
        q_norm: float | tuple[float, ...] = 1.0,
        kernel: str = "matern52",
        estimation: str = "ml",
        noise: float | str = 0.0,
        nugget: float = 1e-10,
        length_scale: Any = None,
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

    def _kriging(self, trend: Basis | str, length_scale: Any) -> Kriging:
        shared = {key: getattr(self, key) for key in ("kernel", "estimation", "noise", "nugget")}
        return Kriging(trend=trend, length_scale=length_scale, **shared)

    def _settings(self) -> tuple[bool, dict[str, Any]]:
        with within("mode"):
            optimal = choose(self.mode, ("sequential", "optimal"), "mode") == "optimal"
        degrees = whole_range(self.degree, "degree", MAX_DEGREE)
        return optimal, {
            "degrees": degrees,
            "q_norms": sorted(positive_numbers(self.q_norm, "q_norm", 1)),
        }

    def _check_options(self) -> None:
        self._settings()
        check_options(self._kriging("constant", self.length_scale))

    def _fit(self, x: Array, y: Array) -> None:
        optimal, settings = self._settings()
        basis = sparse.expand(x, y, families_for(self.inputs, x), **settings).basis
        best, start = None, self.length_scale
        for size in range(1 if optimal else len(basis.terms), len(basis.terms) + 1):
            fitted = self._kriging(basis.subset(range(size)), start).fit(x, y)
            start = fitted.length_scale_
            best = fitted if best is None or fitted.loo_error_ < best.loo_error_ else best
        assert best is not None
        self.kriging_, self.predictor_ = best, best.predictor_
        self.length_scale_, self.loo_error_ = best.length_scale_, best.loo_error_
