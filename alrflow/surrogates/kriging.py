"""Kriging: a Gaussian process with a trend (Santner, Williams and Notz, 2003)."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from alrflow.base.arrays import Array
from alrflow.base.names import choose
from alrflow.errors import InputError, within
from alrflow.surrogates.gaussian.kernels import KERNELS, Kernel
from alrflow.surrogates.gaussian.posterior import Posterior
from alrflow.surrogates.gaussian.search import minimise
from alrflow.surrogates.gaussian.solution import Solution
from alrflow.surrogates.regressor import UncertainRegressor, positive_numbers, standardisation

_DEGREES = {"constant": 0, "linear": 1, "quadratic": 2}
_SPELLINGS = {"rbf": "gaussian", "squared_exponential": "gaussian", "mle": "ml", "cv": "loo"}
_LOG_SCALES = (np.log(0.02), np.log(300.0))  # in standard deviations of the design
_LOG_NOISE = (np.log(1e-10), np.log(10.0))


@dataclass(frozen=True)
class _PolynomialTrend:
    degree: int  # -1 for no trend at all
    centre: Array
    spread: Array

    def __call__(self, x: Array) -> Array:
        if self.degree < 1:
            return np.ones((len(x), self.degree + 1))
        z = (x - self.centre) / self.spread
        return np.hstack([np.ones((len(x), 1)), *(z ** (k + 1) for k in range(self.degree))])


@dataclass(frozen=True)
class KrigingPredictor:
    """A process of standardised values, seen in the units of y: offset + unit · value."""

    posterior: Posterior
    offset: float
    unit: float
    left_out: Array
    noise_std: float

    @property
    def length_scales(self) -> Array:
        return self.posterior.scales

    def mean(self, x: Array) -> Array:
        return self.offset + self.unit * self.posterior.mean(x)

    def moments(self, x: Array) -> tuple[Array, Array]:
        mean, std = self.posterior.moments(x)
        return self.offset + self.unit * mean, self.unit * std

    def covariance(self, x: Array) -> Array:
        return self.unit**2 * self.posterior.covariance(x)


class Kriging(UncertainRegressor):
    """A Gaussian process with one length scale for each input.

    Args:
        kernel: "gaussian", "matern52", "matern32" or "exponential".
        trend: "constant", "linear", "quadratic" (without cross terms), a number for a known
            mean, or a function that maps points (n, M) to the trend's terms (n, p).
        estimation: "ml" for maximum likelihood, "loo" for least leave-one-out error, or
            "fixed" to keep `length_scale`.
        length_scale: One or M lengths in the units of X, to start from or to keep.
        variance: The variance of the process. By default it is estimated.
        noise: The variance of noise on y as a share of the process's, or "estimate".
        nugget: The least jitter on the diagonal. It grows until the matrix can be factorised.
        warm_start: Start from the length scales of the previous fit.

    Attributes:
        length_scale_, variance_, noise_: The fitted hyperparameters.
        loo_error_: The mean squared leave-one-out error over the variance of y.
    """

    def __init__(
        self,
        *,
        kernel: str = "matern52",
        trend: str | float | Callable[[Array], Array] = "constant",
        estimation: str = "ml",
        length_scale: Any = None,
        variance: float | None = None,
        noise: float | str = 0.0,
        nugget: float = 1e-10,
        warm_start: bool = False,
    ) -> None:
        self.kernel = kernel
        self.trend = trend
        self.estimation = estimation
        self.length_scale = length_scale
        self.variance = variance
        self.noise = noise
        self.nugget = nugget
        self.warm_start = warm_start

    def _choices(self) -> tuple[Kernel, str]:
        with within("kernel"):
            kernel = Kernel(choose(self.kernel, KERNELS, "kernel", _SPELLINGS))
        with within("estimation"):
            return kernel, choose(self.estimation, ("ml", "loo", "fixed"), "value", _SPELLINGS)

    def _check_options(self) -> None:
        if self._choices()[1] == "fixed" and self.length_scale is None:
            raise InputError('is needed when estimation is "fixed".', "length_scale")
        if not callable(self.trend) and not isinstance(self.trend, Real):
            with within("trend"):
                choose(self.trend, _DEGREES, "trend")
        for key in ("length_scale", "variance", "noise", "nugget"):
            value = getattr(self, key)
            unset = value is None if key in ("length_scale", "variance") else np.all(value == 0)
            if not unset and not (key == "noise" and value == "estimate"):
                positive_numbers(value, key, 1 if key == "nugget" else np.inf)

    def _fit(self, x: Array, y: Array) -> None:
        kernel, estimation = self._choices()
        centre, spread = standardisation(x)
        trend, offset = self._trend(x, y, centre, spread)
        unit = float(standardisation(y)[1])
        z, values = (x - centre) / spread, (y - offset) / unit
        f = np.asarray(trend(x), dtype=float).reshape(
            len(x), -1 if callable(self.trend) else trend(x).shape[1]
        )
        noisy, size = self.noise == "estimate", x.shape[1]

        def solve(theta: Array) -> tuple[Array, Array, float, Solution]:
            t = z / np.exp(theta[:size])
            k, slope = kernel.stationary(t)
            noise = float(np.exp(theta[-1]) if noisy else self.noise)
            return t, slope, noise, Solution(k + noise * np.eye(len(t)), f, values, self.nugget)

        def objective(theta: Array) -> tuple[float, Array]:
            t, slope, noise, solution = solve(theta)
            value, w = solution.criterion(estimation)
            gradient = -np.sum(kernel.gradient(t, slope, [], w)[0] * t, axis=0)
            return value, np.append(gradient, noise * w.trace()) if noisy else gradient

        starts = [np.append(s, [-5.0] * noisy) for s in self._starts(spread, estimation)]
        theta = starts[0]
        if estimation != "fixed":
            bounds = [_LOG_SCALES] * size + [_LOG_NOISE] * noisy
            starts = [np.clip(start, *np.transpose(bounds)) for start in starts]
            best = min(starts, key=lambda start: solve(start)[3].criterion(estimation)[0])
            theta = minimise(objective, best, bounds, 60)[0]
        t, _, self.noise_, solution = solve(theta)
        errors, spreads = solution.leave_one_out()
        variance = np.mean(errors**2 / spreads) if estimation == "loo" else solution.misfit / len(y)
        self.variance_ = float(self.variance or variance * unit**2)
        self.length_scale_ = np.exp(theta[:size]) * spread
        self.loo_error_ = float(np.mean(errors**2))
        relative = self.variance_ / unit**2
        posterior = Posterior(kernel, centre, self.length_scale_, t, trend, solution, relative)
        noise_std = float(np.sqrt(self.noise_ * self.variance_))
        self.predictor_ = KrigingPredictor(posterior, offset, unit, y - errors * unit, noise_std)

    def _trend(self, x: Array, y: Array, centre: Array, spread: Array) -> tuple[Any, float]:
        """The trend's terms, and what to subtract from y."""
        if callable(self.trend):
            return self.trend, 0.0
        if not isinstance(self.trend, str):
            return _PolynomialTrend(-1, centre, spread), float(self.trend)
        degree = _DEGREES[choose(self.trend, _DEGREES, "trend")]
        # A trend that interpolates by itself would leave the process no variance.
        degree = min(degree, max(len(x) - 2, 0) // x.shape[1])
        return _PolynomialTrend(degree, centre, spread), float(y.mean())

    def _starts(self, spread: Array, estimation: str) -> list[Array]:
        size = len(spread)
        starts = [np.full(size, np.log(f * np.sqrt(size))) for f in (0.15, 0.4, 1, 2.5, 7)]
        given, earlier = self.length_scale, getattr(self, "length_scale_", ())
        if self.warm_start and estimation != "fixed" and len(earlier) == size:
            given = earlier
        if given is None:
            return starts
        if np.size(given) not in (1, size):
            raise InputError(f"must be one length or {size}, one for each input.", "length_scale")
        return [np.log(np.asarray(given, dtype=float) / spread), *starts]
