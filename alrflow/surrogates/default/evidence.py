"""How probable a candidate's hyperparameters are, given n runs in M inputs.

The model of the warped values y = warp(g) is a Gaussian process with an unknown constant mean,
and a covariance proportional to

    K = correlation(t, t') + random quadratic polynomial(t, t') + noise · I,

where t is a point x divided by its length scales, followed by its coordinate along each ridge.
"""

import math
from typing import NamedTuple

import numpy as np

from alrflow.base.arrays import Array
from alrflow.surrogates.default.tuning import TUNING
from alrflow.surrogates.default.variant import Layout, Variant
from alrflow.surrogates.default.warp import Warp
from alrflow.surrogates.gaussian.kernels import Kernel
from alrflow.surrogates.gaussian.posterior import Posterior, constant_trend
from alrflow.surrogates.gaussian.solution import Solution


class Process(NamedTuple):
    """A candidate at one theta, with the parts of K that its gradient needs again."""

    kernel: Kernel
    t: Array  # (n, M + r)
    slope: Array  # (n, n): the correlation's derivative by the squared distance
    terms: list[Array]  # three (n, n): the polynomial's
    noise: float
    warp: Warp
    solution: Solution


class ScalePrior(NamedTuple):
    """Minus the log of the length scales' prior is `cost` + `off`² / 2."""

    cost: float
    off: float  # of their mean from the usual one, in units of its prior's width
    gradient: Array  # of the whole


def usual_scale(inputs: int) -> float:
    """The log length scale to expect if so many inputs matter."""
    return math.log(TUNING.usual_length * math.sqrt(inputs))


class Evidence:
    """The cost of theta for the points x (n, M) and the values g (n,), whose typical size is
    `size`: minus the logs of the restricted likelihood, of the warp's Jacobian and of the prior.

    g may be (n, R), for responses that share theta. Their likelihoods are then averaged, and count
    as a few, since they are far from independent. A process is solved for the first of them.
    """

    def __init__(self, variant: Variant, x: Array, g: Array, size: float) -> None:
        self.variant, self.x, self.given, self.size = variant, x, g, size
        self.g = g if g.ndim == 1 else g[:, 0]
        self.inputs = x.shape[1]
        self.layout = Layout.of(variant, self.inputs)
        self.usual_scale = usual_scale(self.inputs)
        self._ridge_unit = math.exp(-self.usual_scale)
        self._trend = constant_trend(x)
        self._feature_cost = (
            TUNING.warp_cost * (variant.warped or variant.squared)
            + TUNING.noise_cost * variant.noisy
            + TUNING.gaussian_cost * (variant.kernel == "gaussian")
            + TUNING.ridge_cost * variant.ridges * (self.inputs + 1)
        )

    def bounds(self) -> Array:
        """(size of theta, 2) the least and the greatest value of each hyperparameter."""
        layout, bounds = self.layout, np.empty((self.layout.size, 2))
        bounds[layout.scales] = TUNING.scale_bounds
        bounds[layout.weights] = TUNING.weight_bounds
        bounds[layout.ridges] = TUNING.ridge_bounds
        bounds[layout.noise] = TUNING.noise_bounds
        if self.variant.warped:
            bounds[layout.warp] = Warp.BOUNDS
        return bounds

    def ridges(self, theta: Array) -> Array:
        """(M, r) the matrix that takes points to their coordinates along the ridges."""
        return self.layout.ridge_rows(theta).T * self._ridge_unit

    def solve(self, theta: Array) -> Process:
        variant, layout = self.variant, self.layout
        linear, quadratic, pure = np.exp(theta[layout.weights]).tolist()
        kernel = Kernel(variant.kernel, (linear, quadratic, pure))
        noise = math.exp(theta[layout.noise].item()) if variant.noisy else 0.0
        shape = tuple(theta[layout.warp].tolist()) if variant.warped else None
        warp = Warp(self.size, shape, variant.squared)

        t = self.x / np.exp(theta[layout.scales])
        if variant.ridges:
            t = np.hstack([t, self.x @ self.ridges(theta)])
        k, slope = kernel.stationary(t)
        terms = kernel.polynomial(t)
        for term in terms:
            k += term
        k.flat[:: len(k) + 1] += noise
        solution = Solution(k, self._trend, warp(self.g), TUNING.jitter)
        return Process(kernel, t, slope, terms, noise, warp, solution)

    def posterior(self, theta: Array, process: Process) -> Posterior:
        """What `process`, which was solved at theta, predicts for the warped values."""
        solution = process.solution
        return Posterior(
            kernel=process.kernel,
            centre=np.zeros(self.inputs),
            scales=np.exp(theta[self.layout.scales]),
            design=process.t,
            trend=constant_trend,
            solution=solution,
            # With the process's variance unknown, a prediction is Student's t: hence the 2.
            variance=solution.misfit / max(solution.freedom - 2, 1),
            ridges=self.ridges(theta) if self.variant.ridges else None,
        )

    def prior(self, theta: Array) -> tuple[float, Array]:
        """Minus the log of the prior, but for a constant, and its gradient by theta. The log
        weights and the ridges are normal about 0."""
        layout, gradient = self.layout, np.zeros(len(theta))
        scales = self.scale_prior(theta[layout.scales], self.usual_scale)

        # Each part in units of its prior's width.
        weights = theta[layout.weights] / TUNING.weight_width
        ridges = theta[layout.ridges] / TUNING.ridge_width
        normal = 0.5 * (scales.off**2 + weights @ weights + ridges @ ridges)

        gradient[layout.scales] = scales.gradient
        gradient[layout.weights] = weights / TUNING.weight_width
        gradient[layout.ridges] = ridges / TUNING.ridge_width
        return scales.cost + normal + self._feature_cost, gradient

    def scale_prior(self, scales: Array, usual: float) -> ScalePrior:
        """The mean of the log length scales is normal about the `usual` one, and each is
        Student's t about that mean."""
        freedom = TUNING.scatter_freedom
        width = TUNING.common_width_with_ridges if self.variant.ridges else TUNING.common_width
        common = scales.sum() / len(scales)
        apart, off = (scales - common) / TUNING.scale_scatter, (common - usual) / width
        student = (freedom + 1) / 2 * np.log1p(apart**2 / freedom).sum()
        pull = (freedom + 1) / TUNING.scale_scatter * apart / (freedom + apart**2)
        return ScalePrior(student, off, pull + (off / width - pull.sum()) / len(scales))

    def value(self, theta: Array) -> float:
        """The cost alone, which spares the inverse of K."""
        process = self.solve(theta)
        if self.given.ndim > 1:
            return self._pooled(process)[0] + self.prior(theta)[0]
        jacobian = process.warp.cost(self.g, self.g)[0] if self.variant.warped else 0.0
        return process.solution.deviance(restricted=True) + self.prior(theta)[0] + jacobian

    def __call__(self, theta: Array) -> tuple[float, Array]:
        """The cost, and its gradient by theta: by the chain rule, Σ ∂cost/∂K ∘ ∂K/∂theta."""
        layout, process = self.layout, self.solve(theta)
        solution, t = process.solution, process.t
        cost, gradient = self.prior(theta)
        if self.given.ndim > 1:
            deviance, by_value, gradient[layout.warp] = self._pooled(process)
            by_k = self._pooled_count * solution.precision() - by_value @ by_value.T
            by_k *= 0.5
        else:
            deviance, by_k = solution.criterion("reml")

        by_point, by_weight = process.kernel.gradient(t, process.slope, process.terms, by_k)
        by_scaled, by_ridged = by_point[:, : self.inputs], by_point[:, self.inputs :]
        gradient[layout.scales] -= np.einsum("ij,ij->j", by_scaled, t[:, : self.inputs])
        gradient[layout.weights] += by_weight
        if self.variant.ridges:
            gradient[layout.ridges] += (by_ridged.T @ self.x).ravel() * self._ridge_unit
        if self.variant.noisy:
            gradient[layout.noise] += process.noise * by_k.trace()
        if self.variant.warped and self.given.ndim == 1:
            by_value = solution.weights * (solution.freedom / solution.misfit)
            jacobian, gradient[layout.warp] = process.warp.cost(self.g, by_value)
            cost += jacobian
        return deviance + cost, gradient

    @property
    def _pooled_count(self) -> float:
        return min(math.sqrt(self.given.shape[1]), TUNING.most_pooled)

    def _pooled(self, process: Process) -> tuple[float, Array, Array]:
        """Of several responses: the cost without the prior; (n, R) the factor A of the term -AAᵀ/2
        in its derivative by K; and its gradient by the warp."""
        solution, warp = process.solution, process.warp
        columns, share = (
            solution.columns(warp(self.given)),
            self._pooled_count / self.given.shape[1],
        )
        precisions = solution.freedom / columns.misfits
        cost = 0.5 * np.sum(
            solution.log_det + solution.trend_log_det - solution.freedom * np.log(precisions)
        )
        if self.variant.squared:
            cost -= (
                solution.freedom
                * (warp.log_slopes(self.given).mean(axis=0) + math.log(self.size)).sum()
            )
        by_warp = np.zeros(2 * self.variant.warped)
        for g, by_value in zip(self.given.T, (columns.weights * precisions).T, strict=True):
            if self.variant.warped:
                jacobian, gradient = warp.cost(g, by_value)
                cost, by_warp = cost + jacobian, by_warp + gradient
        return share * cost, columns.weights * np.sqrt(share * precisions), share * by_warp
