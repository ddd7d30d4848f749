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


@dataclass(frozen=True)
class Shape:
    """A process with fixed hyperparameters. Labels say too little to tune them, so a few such
    processes compete."""

    length: float  # the length scale, over √M
    weights: tuple[float, float, float]  # of the polynomial, as for `Kernel`
    noise: float  # its variance


SHAPES = (
    Shape(4.0, (1e5, 1e-3, 1e-3), 0.0),  # a plane
    Shape(3.0, (30.0, 30.0, 30.0), 0.0),  # a quadratic boundary
    Shape(2.0, (1.0, 1e-3, 1e-3), 0.0),  # a curved one
    Shape(0.7, (1e-2, 1e-3, 1e-3), 0.0),  # a ragged one, or islands
    Shape(3.0, (10.0, 1e-3, 1e-3), 0.5),  # a blurred one
    Shape(50.0, (1e-3, 1e-3, 1e-3), 1.0),  # labels that owe nothing to the inputs
)


@dataclass(frozen=True)
class Propagation:
    """The tuned numbers of the classifier."""

    # The constant's variance over the rest's. More lets one label be rare, and a boundary lie far
    # from the origin; less learns a near one from fewer labels.
    constant_share: float = 4.0
    # Of each pseudo-observation, over the prior's. More starts nearer to a sharp boundary, and
    # overshoots for labels that their neighbours already settle.
    first_precision: float = 0.3
    # A factorisation each, against labels that are not yet in balance.
    most_sweeps: int = 60
    tolerance: float = 0.02  # the relative change of a posterior precision that counts as none
    # The share of its variance that a label takes from the process there. Nearer to 0 and 1 is
    # more exact, until a pseudo-observation's variance is lost in rounding.
    shrink_bounds: tuple[float, float] = (1e-5, 0.999)
    # In standard deviations: how wrong a label can count as. Further out, one would outweigh all.
    worst_margin: float = -30.0
    least_variance: float = 1e-10  # of a cavity, which is a difference that rounding can ruin
    jitter: float = 1e-14  # little is needed, since the pseudo-observations are noisy


PROPAGATION = Propagation()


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
    chosen, inputs = SHAPES[shape], x.shape[1]
    scales = np.full(inputs, chosen.length * math.sqrt(inputs))
    linear_variance = chosen.weights[0] / chosen.length**2 / inputs  # at a distance of one
    kernel = Kernel("matern52", chosen.weights, PROPAGATION.constant_share * (1 + linear_variance))
    t = x / scales
    solution, margins = _propagate(kernel.gram(t), np.where(safe, 1.0, -1.0), chosen.noise)
    posterior = Posterior(kernel, np.zeros(inputs), scales, t, no_trend, solution, variance=1.0)
    return Classifier(float(-log_ndtr(margins).sum()), posterior, math.sqrt(chosen.noise))


def _propagate(k: Array, sign: Array, noise: float) -> tuple[Solution, Array]:
    """The process with covariance k (n, n), given pseudo-observations that stand for the labels
    `sign` (n,), and each label's margin z (n,): its probability given the others is Φ(z).

    A pseudo-observation has the value shift / precision, and the variance 1 / precision.
    """
    precision = PROPAGATION.first_precision / k.diagonal()
    shift = sign * np.sqrt(precision)
    for _ in range(PROPAGATION.most_sweeps):
        values = shift / precision
        solution = Solution(k + np.diag(1 / precision), no_trend(k), values, PROPAGATION.jitter)

        # The cavity: what all other labels say of the process at each point.
        errors, error_variances = solution.leave_one_out()
        mean = values - errors
        variance = np.maximum(error_variances - 1 / precision, PROPAGATION.least_variance)

        # The pseudo-observation that moves its mean and variance as the label itself would.
        total = variance + noise
        z = np.maximum(sign * mean / np.sqrt(total), PROPAGATION.worst_margin)
        ratio = np.exp(-0.5 * z**2 - log_ndtr(z)) / math.sqrt(2 * math.pi)  # φ(z) / Φ(z)
        shrink = np.clip(variance / total * ratio * (z + ratio), *PROPAGATION.shrink_bounds)
        wanted = shrink / (1 - shrink) / variance
        wanted_shift = wanted * mean + sign * ratio / np.sqrt(total) / (1 - shrink)

        change = np.abs(wanted - precision) * variance / (1 + wanted * variance)
        if change.max() < PROPAGATION.tolerance:
            break
        # Half steps, because all labels move at once and would overshoot together.
        precision, shift = (precision + wanted) / 2, (shift + wanted_shift) / 2
    return solution, z
