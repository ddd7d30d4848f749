"""A Gaussian process that learns from signs alone: where runs crash, or a pass/fail output.

Expectation propagation (Rasmussen and Williams, 2006, 3.6) turns each label into a noisy
pseudo-observation, after which the process predicts like any other.
"""

import math

import numpy as np
from scipy.special import log_ndtr

from alrflow.base.arrays import Array
from alrflow.surrogates.gaussian import Posterior, Solution, no_trend
from alrflow.surrogates.kernels import Kernel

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


def classify(x: Array, safe: Array, shape: int) -> tuple[float, Posterior, float]:
    """Minus the log of the leave-one-out probability of the labels; a process that is positive
    where `safe`; and the standard deviation of its noise."""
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
    return float(-log_ndtr(z).sum()), posterior, math.sqrt(noise)
