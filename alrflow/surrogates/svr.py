"""Support vector regression with hyperparameters tuned by cross-validation."""

import itertools
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from sklearn import config_context, svm

from alrflow.base.arrays import Array, in_blocks
from alrflow.surrogates.gaussian.kernels import Kernel
from alrflow.surrogates.regressor import Regressor, positive_number, standardisation

_KERNEL = Kernel("gaussian")

# The grid. A finer one tunes better, and takes more steps to cross.
_PENALTIES = 10.0 ** np.arange(6)
_EPSILONS = 10.0 ** np.arange(-4, 0)
_LENGTHS = 2.0 ** np.arange(-3, 6)  # times √M
# The penalty and the length make up for each other, so they may step together. Epsilon steps alone.
_STEPS = [
    (penalty, epsilon, length)
    for penalty, epsilon, length in itertools.product((0, -1, 1), repeat=3)
    if not epsilon or not (penalty or length)
]
_EARNED = 0.98  # the share of the error that a step must get below: time, against small gains
# Time for each place on the grid, against how well its error is known.
_TUNING_POINTS = 300
_FOLDS = 5
_ITERATIONS_BY_POINT = 400  # a high penalty on a narrow tube would take far more
_BLOCK = 512  # points to predict at once: memory, against the cost of each call


_Grid = list[float] | Array  # the values to try for one option


class _Setting(NamedTuple):
    penalty: float
    epsilon: float
    length: float


def _machine(gram: Array, y: Array, setting: _Setting) -> svm.SVR:
    """libsvm's fit of y (n,), given the kernel's values (n, n)."""
    machine = svm.SVR(
        kernel="precomputed",
        C=setting.penalty,
        epsilon=setting.epsilon,
        tol=setting.epsilon / 3,
        max_iter=_ITERATIONS_BY_POINT * len(y),
    )
    # An unfinished fit is judged like any other. The checks would take longer than a small fit.
    unchecked = config_context(assume_finite=True, skip_parameter_validation=True)
    with warnings.catch_warnings(action="ignore"), unchecked:
        return machine.fit(gram, y)


def _cross_validated(z: Array, y: Array, setting: _Setting) -> float:
    """The mean squared error of y (n,) at z (n, M), each as predicted from the other folds."""
    gram, _ = _KERNEL.stationary(z / setting.length)
    total, folds = 0.0, min(_FOLDS, len(y))
    for fold in range(folds if folds > 1 else 0):
        out = np.arange(len(y)) % folds == fold
        machine = _machine(gram[~out][:, ~out], y[~out], setting)
        total += np.sum((machine.predict(gram[out][:, ~out]) - y[out]) ** 2)
    return float(total / len(y))


def _tune(z: Array, y: Array, grids: Sequence[_Grid]) -> tuple[_Setting, float]:
    """Walk downhill from the middle of the grid, which has an axis for each part of a setting."""

    def setting(place: tuple[int, ...]) -> _Setting:
        return _Setting(*(float(grid[i]) for grid, i in zip(grids, place, strict=True)))

    def on_grid(place: tuple[int, ...]) -> bool:
        return all(0 <= i < len(grid) for grid, i in zip(grids, place, strict=True))

    @cache
    def error(place: tuple[int, ...]) -> float:
        return _cross_validated(z, y, setting(place))

    place = tuple(len(grid) // 2 for grid in grids)
    while True:
        near = [tuple(np.add(place, step).tolist()) for step in _STEPS]
        best = min(filter(on_grid, near), key=error)
        if error(best) >= _EARNED * error(place):
            return setting(place), error(place)
        place = best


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
        blocks = in_blocks(s, _BLOCK)
        parts = [_KERNEL.cross(each, self.support, prepared) @ self.weights for each in blocks]
        fitted = np.concatenate(parts) + self.intercept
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
                positive_number(value, key)

    def _fit(self, x: Array, y: Array) -> None:
        centre, spread = standardisation(x)
        offset, unit = standardisation(y)
        z, y = (x - centre) / spread, (y - offset) / unit
        grids: list[_Grid] = [
            [self.C] if self.C else _PENALTIES,
            [self.epsilon] if self.epsilon else _EPSILONS,
            [self.length_scale] if self.length_scale else np.sqrt(x.shape[1]) * _LENGTHS,
        ]
        stride = math.ceil(len(y) / _TUNING_POINTS)
        setting, error = _Setting(*(float(grid[0]) for grid in grids)), math.inf
        if self._scored:
            setting, error = _tune(z[::stride], y[::stride], grids)
        self.C_, self.epsilon_, self.length_scale_ = setting
        self.cv_error_ = error
        t = z / self.length_scale_
        machine = _machine(_KERNEL.stationary(t)[0], y, setting)
        self.predictor_ = SupportVectorPredictor(
            centre=centre,
            scales=spread * self.length_scale_,
            support=t[machine.support_],
            weights=machine.dual_coef_.ravel(),
            intercept=machine.intercept_[0],
            offset=float(offset),
            unit=float(unit),
        )
