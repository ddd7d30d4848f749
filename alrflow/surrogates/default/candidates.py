"""The default surrogate's candidates: Gaussian processes that compete by their evidence.

Each is a random quadratic polynomial plus a stationary process, with one shared length scale for
each input, so that an input that matters in the trend is expected to matter in the rest. A
candidate may add ridges: coordinates along learnt directions, for a kink or a resonance that
follows no single input. Weak priors on the hyperparameters keep a fit on a few runs sober.
"""

import math
from dataclasses import dataclass

import numpy as np

from alrflow.base.arrays import Array
from alrflow.surrogates.default.warp import Warp, best_warp, typical_size
from alrflow.surrogates.gaussian.kernels import Kernel
from alrflow.surrogates.gaussian.posterior import Posterior, constant_trend
from alrflow.surrogates.gaussian.search import minimise
from alrflow.surrogates.gaussian.solution import Solution

_JITTER = 1e-13
_TUNING_POINTS = 300
_SCALE_BOUNDS, _WEIGHT_BOUNDS, _NOISE_BOUNDS = (-2.5, 7.0), (-12.0, 20.0), (-22.0, 6.0)
_SCALE_SCATTER, _SCALE_WIDTH, _WEIGHT_WIDTH = 0.7, 1.0, 4.0
# In log evidence: what each must earn to be believed. A Gaussian kernel that is wrong is wrong
# with confidence, so it has to earn its place too.
_WARP_COST, _NOISE_COST, _GAUSSIAN_COST, _RIDGE_COST = 3.0, 7.0, 2.0, 1.3


@dataclass(frozen=True)
class Variant:
    physical: bool  # whether the process sees physical values, or normal scores
    kernel: str
    warped: bool
    noisy: bool
    ridges: int = 0

    def __str__(self) -> str:
        words = ["physical" if self.physical else "normal", self.kernel]
        words += ["warped"] * self.warped + ["noisy"] * self.noisy
        return "_".join(words + [f"ridges{self.ridges}"] * bool(self.ridges))


@dataclass(frozen=True)
class Fit:
    variant: Variant
    theta: Array  # log length scales, log weights; then any ridges, log noise and warp
    cost: float  # minus the log of evidence times prior


class _Evidence:
    def __init__(self, variant: Variant, x: Array, g: Array, size: float) -> None:
        self.variant, self.x, self.g, self.size = variant, x, g, size
        self.inputs, self.trend = x.shape[1], constant_trend(x)
        self.ridge_part = slice(self.inputs + 3, self.inputs * (1 + variant.ridges) + 3)
        self.usual = math.log(2.5 * math.sqrt(self.inputs))
        self.fixed_cost = _WARP_COST * variant.warped + _NOISE_COST * variant.noisy
        self.fixed_cost += _GAUSSIAN_COST * (variant.kernel == "gaussian")
        self.fixed_cost += _RIDGE_COST * variant.ridges * (self.inputs + 1)

    def warp(self, theta: Array) -> Warp:
        return Warp(self.size, (theta[-2], theta[-1]) if self.variant.warped else None)

    def ridges(self, theta: Array) -> Array:
        """(M, r). They are stored in units of the usual inverse length scale."""
        return theta[self.ridge_part].reshape(-1, self.inputs).T * math.exp(-self.usual)

    def solve(self, theta: Array) -> tuple[Kernel, Array, Array, list[Array], float, Solution]:
        m = self.inputs
        linear, quadratic, pure = np.exp(theta[m : m + 3]).tolist()
        kernel = Kernel(self.variant.kernel, (linear, quadratic, pure))
        t = self.x / np.exp(theta[:m])
        if self.variant.ridges:
            t = np.hstack([t, self.x @ self.ridges(theta)])
        k, slope = kernel.stationary(t)
        terms = kernel.polynomial(t)
        for term in terms:
            k += term
        noise = math.exp(theta[self.ridge_part.stop]) if self.variant.noisy else 0.0
        k.flat[:: len(k) + 1] += noise
        solution = Solution(k, self.trend, self.warp(theta)(self.g), _JITTER)
        return kernel, t, slope, terms, noise, solution

    def posterior(self, theta: Array) -> tuple[Posterior, float]:
        kernel, t, _, _, noise, solution = self.solve(theta)
        variance = solution.misfit / max(solution.freedom - 2, 1)
        scales = np.exp(theta[: self.inputs])
        ridges = self.ridges(theta) if self.variant.ridges else None
        centre = np.zeros(self.inputs)
        return Posterior(
            kernel, centre, scales, t, constant_trend, solution, variance, ridges
        ), noise

    def prior(self, theta: Array) -> tuple[float, Array]:
        m, gradient = self.inputs, np.zeros(len(theta))
        middle = theta[:m].sum() / m
        # Student's t around the common scale lets an input drop out altogether. With ridges to
        # carry the detail, the common scale itself may be much longer.
        width = _SCALE_WIDTH * (2 if self.variant.ridges else 1)
        apart, off = (theta[:m] - middle) / _SCALE_SCATTER, (middle - self.usual) / width
        pull = 4 / _SCALE_SCATTER * apart / (3 + apart**2)
        gradient[:m] = pull + (off / width - pull.sum()) / m
        weights, ridges = theta[m : m + 3] / _WEIGHT_WIDTH, theta[self.ridge_part] / 3
        gradient[m : m + 3], gradient[self.ridge_part] = weights / _WEIGHT_WIDTH, ridges / 3
        cost = 2 * np.log1p(apart**2 / 3).sum() + 0.5 * (
            off**2 + weights @ weights + ridges @ ridges
        )
        return cost + self.fixed_cost, gradient

    def __call__(self, theta: Array) -> tuple[float, Array]:
        kernel, t, slope, terms, noise, solution = self.solve(theta)
        (value, w), m = solution.criterion("reml"), self.inputs
        cost, gradient = self.prior(theta)
        by_point, by_weight = kernel.gradient(t, slope, terms, w)
        gradient[:m] -= np.einsum("ij,ij->j", by_point[:, :m], t[:, :m])
        gradient[m : m + 3] += by_weight
        if self.variant.ridges:
            gradient[self.ridge_part] += (by_point[:, m:].T @ self.x).ravel() * math.exp(
                -self.usual
            )
        if self.variant.noisy:
            gradient[self.ridge_part.stop] += noise * w.trace()
        if self.variant.warped:
            by_value = solution.weights * (solution.freedom / solution.misfit)
            change, gradient[-2:] = self.warp(theta).cost(self.g, by_value)
            cost += change
        return value + cost, gradient

    def value(self, theta: Array) -> float:
        solution = self.solve(theta)[-1]
        change = self.warp(theta).cost(self.g, self.g)[0] if self.variant.warped else 0.0
        return solution.deviance(restricted=True) + self.prior(theta)[0] + change

    def bounds(self) -> Array:
        bounds = [_SCALE_BOUNDS] * self.inputs + [_WEIGHT_BOUNDS] * 3
        bounds += [(-50.0, 50.0)] * (self.inputs * self.variant.ridges)
        bounds += [_NOISE_BOUNDS] * self.variant.noisy + [*Warp.BOUNDS] * self.variant.warped
        return np.array(bounds)

    def complete(self, shared: Array) -> Array:
        """Length scales, weights and ridges, with the noise and the warp that suit them."""
        theta = np.zeros(self.ridge_part.stop + self.variant.noisy + 2 * self.variant.warped)
        theta[self.ridge_part.stop :] = -5.0
        shared = shared[: self.ridge_part.stop]
        theta[: len(shared)] = shared
        if self.variant.warped:
            theta[-2:] = 0.0, 3.0
            theta[-2:] = best_warp(self.solve(theta)[-1], self.g, self.size)
        return theta

    def fresh_start(self) -> Array:
        shapes = ((-0.8, 0, -2, -2), (0.3, 0, 0, 0), (0.3, 7, 0, 0), (0.3, 7, 0, 9), (0.3, 7, 7, 0))
        starts = [np.array([*[self.usual + longer] * self.inputs, *w]) for longer, *w in shapes]
        return min(map(self.complete, starts), key=self.value)

    def from_leader(self, leader: Fit) -> Array:
        """The leader's hyperparameters. A new ridge starts where its gradient varies the most."""
        m, had = self.inputs, min(leader.variant.ridges, self.variant.ridges)
        theta = self.complete(leader.theta[: m * (1 + had) + 3])
        if leader.variant.warped and self.variant.warped:
            theta[-2:] = leader.theta[-2:]
        if had == self.variant.ridges:
            return theta
        some, posterior = self.x[-80:], self.posterior(theta)[0]
        moved = (some[:, None] + 0.2 * np.vstack([np.eye(m), -np.eye(m)])).reshape(-1, m)
        slopes = np.subtract(*posterior.mean(moved).reshape(len(some), 2, m).transpose(1, 0, 2))
        known = np.linalg.qr(self.ridges(theta)[:, :had])[0]
        slopes -= slopes.mean(axis=0)
        directions = np.linalg.svd(slopes - slopes @ known @ known.T, full_matrices=False)[2]
        length = math.exp(self.usual - theta[:m].min()) * 1.2
        theta[m * (1 + had) + 3 : self.ridge_part.stop] = (
            length * directions[: self.variant.ridges - had].ravel()
        )
        theta[:m] = (theta[:m] + theta[:m].mean()) / 2 + 0.6
        return theta


def tune(
    variant: Variant, x: Array, g: Array, earlier: Array | None, leader: Fit | None, thorough: bool
) -> Fit:
    """Fit hyperparameters from this variant's `earlier` ones; if `thorough`, from others too."""
    size, many = typical_size(g), len(g) > 120
    # Hyperparameters settle long before the design does: half of the points that tune them are
    # the latest, which lie near the limit state, and the rest are spread over the earlier ones.
    most = max(_TUNING_POINTS, 2 * x.shape[1] + 60)
    if len(g) > most:
        older = np.linspace(0, len(g) - most // 2 - 1, most - most // 2).astype(int)
        kept = np.concatenate([older, np.arange(len(g) - most // 2, len(g))])
        x, g = x[kept], g[kept]
    evidence = _Evidence(variant, x, g, size)
    starts = [] if earlier is None else [earlier]
    if thorough or not starts:
        if leader and (leader.variant != variant or not starts):
            starts.append(evidence.from_leader(leader))
        if not variant.ridges or not starts:
            starts.append(evidence.fresh_start())
    start = min(starts, key=evidence.value) if len(starts) > 1 else starts[0]
    calls = (25 + 15 * variant.ridges) if thorough else 4 if many else 8
    bounds = evidence.bounds()
    return Fit(variant, *minimise(evidence, np.clip(start, *bounds.T), bounds, calls))


def condition(fit: Fit, x: Array, g: Array) -> tuple[Posterior, Warp, float]:
    """The process on the whole design, its warp, and the standard deviation of the noise."""
    evidence = _Evidence(fit.variant, x, g, typical_size(g))
    posterior, noise = evidence.posterior(fit.theta)
    return posterior, evidence.warp(fit.theta), math.sqrt(noise * posterior.variance)
