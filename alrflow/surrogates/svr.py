"""Support vector regression with hyperparameters tuned by cross-validation."""

import itertools
import warnings
from dataclasses import dataclass
from functools import cache

import numpy as np
from sklearn import svm

from alrflow.base.arrays import Array
from alrflow.surrogates.gaussian.kernels import Kernel
from alrflow.surrogates.regressor import Regressor, positive_numbers, standardisation

_KERNEL = Kernel("gaussian")
_TUNING_POINTS = 300


def _machine(gram: Array, y: Array, penalty: float, epsilon: float) -> svm.SVR:
    machine = svm.SVR(
        kernel="precomputed", C=penalty, epsilon=epsilon, tol=epsilon / 3, max_iter=400 * len(y)
    )
    with warnings.catch_warnings(action="ignore"):  # an unfinished fit is judged like any other
        return machine.fit(gram, y)


@dataclass(frozen=True)
class SupportVectorPredictor:
    """offset + unit · (intercept + Σ weight · k(x, support vector))"""

    centre: Array  # (M,)
    scales: Array  # (M,)
    support: Array  # (S, M), centred and scaled
    weights: Array  # (S,)
    intercept: float
    offset: float
    unit: float
    left_out: None = None
    noise_std: float = 0.0
    length_scales: None = None

    def mean(self, x: Array) -> Array:
        s = (x - self.centre) / self.scales
        prepared = _KERNEL.prepare(self.support)
        blocks = (
            _KERNEL.cross(s[i : i + 512], self.support, prepared) for i in range(0, len(s), 512)
        )
        fitted = np.concatenate([k @ self.weights for k in blocks]) + self.intercept
        return self.offset + self.unit * fitted


class SVR(Regressor):
    """Support vector regression with a Gaussian kernel, on standardised inputs and output.

    Each option that is not given is tuned by a search on a grid, with 5-fold cross-validation.

    Args:
        C: The penalty on errors outside the tube.
        epsilon: The half-width of the tube, in standard deviations of y.
        length_scale: The kernel's length, in standard deviations of each input.

    Attributes:
        C_, epsilon_, length_scale_: The values used.
        cv_error_: Their mean squared error in cross-validation, over the variance of y.
    """

    def __init__(
        self,
        *,
        C: float | None = None,
        epsilon: float | None = None,
        length_scale: float | None = None,
    ) -> None:
        self.C = C
        self.epsilon = epsilon
        self.length_scale = length_scale

    def _check_options(self) -> None:
        for key, value in self.get_params().items():
            if value is not None:
                positive_numbers(value, key)

    def _fit(self, x: Array, y: Array) -> None:
        centre, spread = standardisation(x)
        offset, unit = standardisation(y)
        z, y = (x - centre) / spread, (y - offset) / unit
        some = slice(None, None, -(-len(y) // _TUNING_POINTS))
        (self.C_, self.epsilon_, self.length_scale_), self.cv_error_ = self._tune(z[some], y[some])
        t = z / self.length_scale_
        machine = _machine(_KERNEL.stationary(t)[0], y, self.C_, self.epsilon_)
        self.predictor_ = SupportVectorPredictor(
            centre=centre,
            scales=spread * self.length_scale_,
            support=t[machine.support_],
            weights=machine.dual_coef_.ravel(),
            intercept=machine.intercept_[0],
            offset=float(offset),
            unit=float(unit),
        )

    def _tune(self, z: Array, y: Array) -> tuple[list[float], float]:
        grids = [
            [self.C] if self.C else 10.0 ** np.arange(6),
            [self.epsilon] if self.epsilon else 10.0 ** np.arange(-4, 0),
            [self.length_scale]
            if self.length_scale
            else np.sqrt(z.shape[1]) * 2.0 ** np.arange(-3, 6),
        ]

        def values(place: tuple[int, ...]) -> list[float]:
            return [float(grid[i]) for grid, i in zip(grids, place, strict=True)]

        @cache
        def error(place: tuple[int, ...]) -> float:
            penalty, epsilon, length = values(place)
            gram, total, folds = _KERNEL.stationary(z / length)[0], 0.0, min(5, len(y))
            for fold in range(folds if folds > 1 else 0):
                out = np.arange(len(y)) % folds == fold
                machine = _machine(gram[~out][:, ~out], y[~out], penalty, epsilon)
                total += np.sum((machine.predict(gram[out][:, ~out]) - y[out]) ** 2)
            return float(total / len(y))

        place = tuple(len(grid) // 2 for grid in grids)
        steps = [
            s for s in itertools.product((0, -1, 1), repeat=3) if not s[1] or not (s[0] or s[2])
        ]
        while True:
            near = [tuple(np.add(place, step).tolist()) for step in steps]
            inside = [
                p for p in near if all(0 <= i < len(g) for i, g in zip(p, grids, strict=True))
            ]
            best = min(inside, key=error)
            if error(best) >= 0.98 * error(place):
                return values(place), error(place)
            place = best
