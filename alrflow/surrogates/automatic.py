"""The default surrogate's candidates: Gaussian processes that compete by their evidence.

Each is a random quadratic polynomial plus a stationary process, with one shared length scale for
each input, so that an input that matters in the trend is expected to matter in the rest. Weak
priors on the hyperparameters keep a fit on a few runs sober.
"""

import math
from dataclasses import dataclass

import numpy as np

from alrflow.base.arrays import Array
from alrflow.surrogates.gaussian import Posterior, Solution, constant_trend
from alrflow.surrogates.kernels import Kernel
from alrflow.surrogates.kriging import minimise
from alrflow.surrogates.warp import Warp, best_warp, typical_size

_JITTER = 1e-13
_TUNING_POINTS = 350
_SCALE_BOUNDS, _WEIGHT_BOUNDS, _NOISE_BOUNDS = (-2.5, 7.0), (-12.0, 20.0), (-22.0, 6.0)
_SCALE_SCATTER, _SCALE_WIDTH, _WEIGHT_WIDTH = 0.7, 1.0, 4.0
_WARP_COST, _NOISE_COST = 3.0, 4.0  # in log evidence: what each must earn to be believed


@dataclass(frozen=True)
class Variant:
    physical: bool  # whether the process sees physical values, or normal scores
    kernel: str
    warped: bool
    noisy: bool

    def __str__(self) -> str:
        space = "physical" if self.physical else "normal"
        return "_".join([space, self.kernel, *["warped"] * self.warped, *["noisy"] * self.noisy])


@dataclass(frozen=True)
class Fit:
    variant: Variant
    theta: Array  # log length scales, log weights, then log noise and the warp if there are any
    cost: float  # minus the log of evidence times prior


class _Evidence:
    def __init__(self, variant: Variant, x: Array, g: Array, size: float) -> None:
        self.variant, self.x, self.g, self.size = variant, x, g, size
        self.inputs, self.trend = x.shape[1], constant_trend(x)

    def warp(self, theta: Array) -> Warp:
        return Warp(self.size, (theta[-2], theta[-1]) if self.variant.warped else None)

    def solve(self, theta: Array) -> tuple[Kernel, Array, Array, list[Array], float, Solution]:
        m = self.inputs
        linear, quadratic, pure = np.exp(theta[m : m + 3]).tolist()
        kernel = Kernel(self.variant.kernel, (linear, quadratic, pure))
        t = self.x / np.exp(theta[:m])
        k, slope = kernel.stationary(t)
        terms = kernel.polynomial(t)
        for term in terms:
            k += term
        noise = math.exp(theta[m + 3]) if self.variant.noisy else 0.0
        k.flat[:: len(k) + 1] += noise
        solution = Solution(k, self.trend, self.warp(theta)(self.g), _JITTER)
        return kernel, t, slope, terms, noise, solution

    def prior(self, theta: Array) -> tuple[float, Array]:
        m, gradient = self.inputs, np.zeros(len(theta))
        middle = theta[:m].mean()
        # Student's t around the common scale lets an input drop out altogether.
        apart, off = (theta[:m] - middle) / _SCALE_SCATTER, (middle - self.usual) / _SCALE_WIDTH
        pull = 4 * apart / (3 + apart**2) / _SCALE_SCATTER
        gradient[:m] = pull - pull.mean() + off / _SCALE_WIDTH / m
        weights = theta[m : m + 3] / _WEIGHT_WIDTH
        gradient[m : m + 3] = weights / _WEIGHT_WIDTH
        cost = 2 * np.log1p(apart**2 / 3).sum() + 0.5 * off**2 + 0.5 * weights @ weights
        return cost + _WARP_COST * self.variant.warped + _NOISE_COST * self.variant.noisy, gradient

    @property
    def usual(self) -> float:
        return math.log(2.5 * math.sqrt(self.inputs))

    def __call__(self, theta: Array) -> tuple[float, Array]:
        kernel, t, slope, terms, noise, solution = self.solve(theta)
        value, w = solution.criterion("reml")
        cost, gradient = self.prior(theta)
        gradient[: self.inputs + 3] += kernel.gradient(t, slope, terms, w)
        if self.variant.noisy:
            gradient[self.inputs + 3] += noise * w.trace()
        if self.variant.warped:
            by_value = solution.weights * (solution.freedom / solution.misfit)
            change, gradient[-2:] = self.warp(theta).cost(self.g, by_value)
            cost += change
        return value + cost, gradient

    def value(self, theta: Array) -> float:
        solution = self.solve(theta)[-1]
        change = self.warp(theta).cost(self.g, self.g)[0] if self.variant.warped else 0.0
        return solution.deviance(restricted=True) + self.prior(theta)[0] + change

    def bounds(self) -> list[tuple[float, float]]:
        bounds = [_SCALE_BOUNDS] * self.inputs + [_WEIGHT_BOUNDS] * 3
        return bounds + [_NOISE_BOUNDS] * self.variant.noisy + [*Warp.BOUNDS] * self.variant.warped

    def complete(self, shared: Array) -> Array:
        """Length scales and weights, with the noise and the warp that suit them."""
        theta = np.concatenate(
            [shared, [-5.0] * self.variant.noisy, [0.0, 3.0] * self.variant.warped]
        )
        if self.variant.warped:
            theta[-2:] = best_warp(self.solve(theta)[-1], self.g, self.size)
        return theta

    def fresh_start(self) -> Array:
        shapes = ((-0.8, 0, -2, -2), (0.3, 0, 0, 0), (0.3, 7, 0, 0), (0.3, 7, 0, 9), (0.3, 7, 7, 0))
        starts = [np.array([*[self.usual + longer] * self.inputs, *w]) for longer, *w in shapes]
        return min(map(self.complete, starts), key=self.value)


def tune(
    variant: Variant,
    x: Array,
    g: Array,
    earlier: Array | None,
    leader: Array | None,
    thorough: bool,
) -> Fit:
    """Fit hyperparameters, starting from this variant's `earlier` ones or from the `leader`'s."""
    size, many = typical_size(g), len(g) > 150
    # Hyperparameters settle long before the design does: half of the points that tune them are
    # the latest, which lie near the limit state, and the rest are spread over the earlier ones.
    most = max(_TUNING_POINTS, 2 * x.shape[1] + 60)
    if len(g) > most:
        older = np.linspace(0, len(g) - most // 2 - 1, most - most // 2).astype(int)
        kept = np.concatenate([older, np.arange(len(g) - most // 2, len(g))])
        x, g = x[kept], g[kept]
    evidence = _Evidence(variant, x, g, size)
    bounds = evidence.bounds()
    starts = [] if earlier is None else [earlier]
    if thorough or not starts:
        others = [evidence.fresh_start()]
        others += [
            evidence.complete(each[: x.shape[1] + 3])
            for each in (leader, earlier)
            if each is not None
        ]
        starts = [min([*starts, *others], key=evidence.value), *([others[0]] if not many else [])]
        starts = starts[:1] if starts[0] is starts[-1] else starts
    calls = 25 if thorough or earlier is None else 6 if many else 12
    found = [minimise(evidence, np.clip(s, *np.transpose(bounds)), bounds, calls) for s in starts]
    return Fit(variant, *min(found, key=lambda pair: pair[1]))


def condition(fit: Fit, x: Array, g: Array) -> tuple[Posterior, Warp, float]:
    """The process on the whole design, its warp, and the standard deviation of the noise."""
    evidence = _Evidence(fit.variant, x, g, typical_size(g))
    kernel, t, _, _, noise, solution = evidence.solve(fit.theta)
    variance = solution.misfit / max(solution.freedom - 2, 1)
    scales = np.exp(fit.theta[: x.shape[1]])
    posterior = Posterior(
        kernel, np.zeros(len(scales)), scales, t, constant_trend, solution, variance
    )
    return posterior, evidence.warp(fit.theta), math.sqrt(noise * variance)
