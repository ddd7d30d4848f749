"""What a Kriging model of the lines' distances says of Pf (Dang et al., 2023).

Pf is the mean of Φ(-d) over the feet. Where d ~ N(μ, σ²), Φ(-d) has the mean Φ(-z), with
z = μ / s and s = √(1 + σ²).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from alrflow.base.arrays import Array, Rng, resample
from alrflow.surrogates.kriging import Kriging

_PAIRED = 300  # points whose pairs give the true variance: its precision against their square
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)  # more gain digits that no CoV needs


@dataclass(frozen=True)
class Posterior:
    pf: float
    cov: float  # from the model's doubt and the integration's error together
    sampling_cov: float  # from the latter alone
    worth: Array  # (n,): what each point contributes to the standard deviation


def posterior(model: Kriging, points: Array, rng: Rng, *, true_variance: bool) -> Posterior:
    """Integrate over `points` (n, M - 1), which are standard normal on the hyperplane.

    The upper bound on Pf's standard deviation is the mean of each line's, as if all erred together.
    """
    mean, std = model.predict(points, return_std=True)
    scale = np.sqrt(1 + std**2)
    z = mean / scale
    worth = np.sqrt(covariance(z, z, (std / scale) ** 2))
    spread = float(worth.mean())
    if true_variance and spread > 0:
        # The variance is the mean covariance of pairs of lines, here drawn by their worth.
        rows, counts = resample(worth, _PAIRED, rng)
        weights = counts * spread / _PAIRED / worth[rows]
        _, joint = model.predict(points[rows], return_cov=True)
        correlation = joint / np.outer(scale[rows], scale[rows])
        contributions = covariance(z[rows, None], z[rows], correlation) @ weights
        spread = math.sqrt(max(float(weights @ contributions), 0))
        worth = np.zeros(len(points))
        worth[rows] = np.maximum(contributions, 0)
    shares = ndtr(-z)
    pf = max(float(shares.mean()), 1e-300)
    integration = shares.std() / math.sqrt(len(points))
    return Posterior(pf, math.hypot(spread, integration) / pf, integration / pf, worth)


def covariance(a: Array, b: Array, correlation: Array) -> Array:
    """Of two lines' probabilities: Φ₂(a, b; ρ) - Φ(a) Φ(b). The arguments broadcast.

    By Plackett's integral of exp(-(a² + b² - 2ab sin t) / (2 cos² t)) / 2π from 0 to arcsin ρ.
    """
    angle, total = np.arcsin(np.clip(correlation, -1, 1)), 0.0
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        t = angle * (node + 1) / 2
        exponent = -(a * a + b * b - 2 * a * b * np.sin(t)) / (2 * np.cos(t) ** 2)
        total = total + weight * np.exp(exponent)
    return total * angle / (4 * math.pi)
