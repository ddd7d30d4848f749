"""Kriging: a Gaussian process with a trend (Santner, Williams and Notz, 2003)."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from alrflow.base.arrays import Array
from alrflow.base.names import choose
from alrflow.errors import InputError, within
from alrflow.surrogates.gaussian.kernels import KERNELS, Kernel
from alrflow.surrogates.gaussian.posterior import Posterior
from alrflow.surrogates.gaussian.search import minimise
from alrflow.surrogates.gaussian.solution import Solution
from alrflow.surrogates.regressor import (
    UncertainRegressor,
    positive_number,
    positive_numbers,
    standardisation,
)

Trend = Callable[[Array], Array]  # from points (n, M) to terms (n, p)

_DEGREES = {"constant": 0, "linear": 1, "quadratic": 2}
_SPELLINGS = {"rbf": "gaussian", "squared_exponential": "gaussian", "mle": "ml", "cv": "loo"}

# The limits of the search: room for odd functions, against a matrix that rounding ruins.
_LOG_SCALES = (np.log(0.02), np.log(300.0))  # in standard deviations of the design
_LOG_NOISE = (np.log(1e-10), np.log(10.0))
# It starts from the best of these length scales, times √M, which cost a factorisation each.
_FIRST_SCALES = (0.15, 0.4, 1, 2.5, 7)
_FIRST_LOG_NOISE = -5.0  # enough to have a gradient, too little to hide the signal
_NOISE_STARTS = 12  # where the length scales are kept, and only the noise is sought
_CALLS = 60  # time, against how near the optimum a fit in many inputs ends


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


class _Process(NamedTuple):
    t: Array  # (n, M): the design over its length scales
    slope: Array  # (n, n): the correlation's derivative by the squared distance
    noise: float
    solution: Solution


@dataclass(frozen=True)
class _Criterion:
    """What the search minimises. Theta has M log length scales, and then the log of the noise if
    that is estimated."""

    name: str
    kernel: Kernel
    z: Array  # (n, M): the standardised design
    f: Array  # (n, p): the trend's terms
    values: Array  # (n,), standardised
    noise: float | None  # None if it is estimated
    nugget: float

    def scales(self, theta: Array) -> Array:
        return np.exp(theta[: self.z.shape[1]])

    def theta_at(self, log_scales: Array) -> Array:
        return np.append(log_scales, [_FIRST_LOG_NOISE] if self.noise is None else [])

    def solve(self, theta: Array) -> _Process:
        t = self.z / self.scales(theta)
        k, slope = self.kernel.stationary(t)
        noise = float(np.exp(theta[-1])) if self.noise is None else self.noise
        solution = Solution(k + noise * np.eye(len(t)), self.f, self.values, self.nugget)
        return _Process(t, slope, noise, solution)

    def value(self, theta: Array) -> float:
        return self.solve(theta).solution.criterion(self.name)[0]

    def __call__(self, theta: Array) -> tuple[float, Array]:
        """The criterion, and its gradient by theta."""
        process = self.solve(theta)
        value, by_k = process.solution.criterion(self.name)
        by_point, _ = self.kernel.gradient(process.t, process.slope, [], by_k)
        gradient = -np.sum(by_point * process.t, axis=0)
        if self.noise is None:
            gradient = np.append(gradient, process.noise * by_k.trace())
        return value, gradient

    def best(self, starts: list[Array]) -> Array:
        """The optimum, as searched from the best of `starts`."""
        noise_bounds = [_LOG_NOISE] if self.noise is None else []
        bounds = np.array([_LOG_SCALES] * self.z.shape[1] + noise_bounds)
        start = min((np.clip(each, *bounds.T) for each in starts), key=self.value)
        return minimise(self, start, bounds, _CALLS)[0]

    def kept(self, theta: Array) -> Array:
        """With theta's length scales, and the likeliest noise for them if that is estimated."""
        if self.noise is not None:
            return theta
        held = np.column_stack([theta[:-1]] * 2)
        # The likelihood is flat where the noise is slight, so the search needs a good start.
        starts = (np.append(theta[:-1], each) for each in np.linspace(*_LOG_NOISE, _NOISE_STARTS))
        start = min(starts, key=self.value)
        return minimise(self, start, np.vstack([held, _LOG_NOISE]), _CALLS)[0]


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
            "fixed" to keep `length_scale`. A noise to "estimate" is then the likeliest one.
        length_scale: One or M lengths in the units of X, to start from or to keep.
        variance: The variance of the process. By default it is estimated.
        noise: The variance of noise on y as a share of the process's, or "estimate".
        nugget: The least jitter on the diagonal. It grows until the matrix can be factorised.
        warm_start: Start from the length scales of the previous fit.

    Attributes:
        length_scale_, variance_, noise_: The fitted hyperparameters.
        loo_error_: The mean squared leave-one-out error over the variance of y.
    """

    predictor_: KrigingPredictor

    def __init__(
        self,
        *,
        kernel: str = "matern52",
        trend: str | float | Trend = "constant",
        estimation: str = "ml",
        length_scale: ArrayLike | None = None,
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
        _, estimation = self._choices()
        if estimation == "fixed" and self.length_scale is None:
            raise InputError('is needed when estimation is "fixed".', "length_scale")
        if not callable(self.trend) and not isinstance(self.trend, Real):
            with within("trend"):
                choose(self.trend, _DEGREES, "trend")
        elif isinstance(self.trend, Real) and not np.isfinite(float(self.trend)):
            raise InputError(f"must be a finite mean, not {self.trend!r}.", "trend")
        if self.length_scale is not None:
            positive_numbers(self.length_scale, "length_scale")
        if self.variance is not None:
            positive_number(self.variance, "variance")
        if not np.isscalar(self.noise) or self.noise not in (0, "estimate"):
            positive_number(self.noise, "noise", others='0, "estimate" or ')
        if not np.isscalar(self.nugget) or self.nugget != 0:
            positive_number(self.nugget, "nugget", most=1, others="0 or ")

    def _fit(self, x: Array, y: Array) -> None:
        kernel, estimation = self._choices()
        centre, spread = standardisation(x)
        trend, offset = self._trend(x, y, centre, spread)
        unit = float(standardisation(y)[1])
        terms = np.asarray(trend(x), dtype=float)
        criterion = _Criterion(
            name=estimation,
            kernel=kernel,
            z=(x - centre) / spread,
            f=terms.reshape(len(x), -1) if callable(self.trend) else terms,
            values=(y - offset) / unit,
            noise=None if self.noise == "estimate" else float(self.noise),
            nugget=self.nugget,
        )
        starts = [criterion.theta_at(each) for each in self._starts(spread, estimation)]
        theta = criterion.kept(starts[0]) if estimation == "fixed" else criterion.best(starts)

        process = criterion.solve(theta)
        errors, error_variances = process.solution.leave_one_out()
        if estimation == "loo":
            variance = np.mean(errors**2 / error_variances)
        else:
            variance = process.solution.misfit / len(y)
        self.noise_ = process.noise
        self.variance_ = float(self.variance or variance * unit**2)
        self.length_scale_ = criterion.scales(theta) * spread
        self.loo_error_ = float(np.mean(errors**2))

        posterior = Posterior(
            kernel=kernel,
            centre=centre,
            scales=self.length_scale_,
            design=process.t,
            trend=trend,
            solution=process.solution,
            variance=self.variance_ / unit**2,
        )
        noise_std = float(np.sqrt(self.noise_ * self.variance_))
        self.predictor_ = KrigingPredictor(posterior, offset, unit, y - errors * unit, noise_std)

    def _trend(self, x: Array, y: Array, centre: Array, spread: Array) -> tuple[Trend, float]:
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
        """Log length scales (M,) of the standardised design. Any that were given come first."""
        inputs = len(spread)
        starts = [np.full(inputs, np.log(each * np.sqrt(inputs))) for each in _FIRST_SCALES]
        given, earlier = self.length_scale, getattr(self, "length_scale_", ())
        if self.warm_start and estimation != "fixed" and len(earlier) == inputs:
            given = earlier
        if given is None:
            return starts
        if np.size(given) not in (1, inputs):
            raise InputError(f"must be one length or {inputs}, one for each input.", "length_scale")
        return [np.log(np.asarray(given, dtype=float) / spread), *starts]
