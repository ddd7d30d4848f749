"""A Gaussian process that learns from signs alone: where runs crash, or a pass/fail output.

Expectation propagation (Rasmussen and Williams, 2006, 3.6) turns each label into a noisy
pseudo-observation, after which the process predicts like any other.
"""

import copy
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr

from alrflow.base.arrays import Array
from alrflow.surrogates.gaussian.kernels import Kernel
from alrflow.surrogates.gaussian.posterior import Posterior, no_trend
from alrflow.surrogates.gaussian.solution import Solution

# Length scale over √M, weights of the polynomial, and variance of the noise: from a plane,
# through curved and ragged boundaries, to labels that owe nothing to the inputs.
SHAPES = (
    (4.0, (1e5, 1e-3, 1e-3), 0.0),
    (3.0, (30.0, 30.0, 30.0), 0.0),
    (2.0, (1.0, 1e-3, 1e-3), 0.0),
    (0.7, (1e-2, 1e-3, 1e-3), 0.0),
    (3.0, (10.0, 1e-3, 1e-3), 0.5),
    (50.0, (1e-3, 1e-3, 1e-3), 1.0),
)


@dataclass(frozen=True)
class Classifier:
    cost: float  # minus the log of the leave-one-out probability of the labels
    posterior: Posterior  # of a process that is positive where the label is safe
    noise: float  # the standard deviation of what that process cannot explain

    def normalised(self) -> "Classifier":
        """The same classifier, in units in which its values on the design are of order one."""
        posterior = self.posterior
        on_design = posterior.mean(posterior.design * posterior.scales)
        size = float(np.std(on_design)) + self.noise or 1.0
        solution = copy.copy(posterior.solution)
        solution.weights = solution.weights / size
        solution.coefficients = solution.coefficients / size
        scaled = replace(posterior, solution=solution, variance=size**-2)
        return Classifier(self.cost, scaled, self.noise / size)


def classify(x: Array, safe: Array, shape: int) -> Classifier:
    """Fit the labels `safe` (n,) at the points x (n, M) with the process `SHAPES[shape]`."""
    length, weights, noise = SHAPES[shape]
    scales, sign = np.full(x.shape[1], length * math.sqrt(x.shape[1])), np.where(safe, 1.0, -1.0)
    kernel, t = (
        Kernel("matern52", weights, 4 * (1 + weights[0] / length**2 / x.shape[1])),
        x / scales,
    )
    k = kernel.gram(t)
    precision = 0.3 / k.diagonal()
    shift = sign * np.sqrt(precision)
    for _ in range(60):
        solution = Solution(k + np.diag(1 / precision), no_trend(x), shift / precision, 1e-14)
        errors, spreads = solution.leave_one_out()
        mean, variance = shift / precision - errors, np.maximum(spreads - 1 / precision, 1e-10)
        total = variance + noise
        z = np.maximum(sign * mean / np.sqrt(total), -30)
        ratio = np.exp(-0.5 * z**2 - log_ndtr(z)) / math.sqrt(2 * math.pi)
        shrink = np.clip(variance / total * ratio * (z + ratio), 1e-5, 0.999)
        wanted = shrink / (1 - shrink) / variance
        wanted_shift = wanted * mean + sign * ratio / np.sqrt(total) / (1 - shrink)
        if np.max(np.abs(wanted - precision) * variance / (1 + wanted * variance)) < 0.02:
            break
        precision, shift = (precision + wanted) / 2, (shift + wanted_shift) / 2
    posterior = Posterior(kernel, np.zeros(len(scales)), scales, t, no_trend, solution, 1.0)
    return Classifier(float(-log_ndtr(z).sum()), posterior, math.sqrt(noise))
