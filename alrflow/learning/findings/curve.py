"""Pf as a function of the threshold."""

import numpy as np

from alrflow.base.arrays import Array, Rng
from alrflow.estimators.chains import descend, weighted_samples
from alrflow.learning.estimate.tuning import SAMPLING
from alrflow.learning.findings.tuning import EXPLAINING
from alrflow.learning.fit.belief import Belief
from alrflow.problem.conditions import Condition
from alrflow.result import Z95


def curve(
    belief: Belief, condition: Condition, pf: float, pin: float, rng: Rng
) -> dict[str, object]:
    """P(μ <= t) from 0.3 down to a hundredth of Pf, with the band from μ ± 1.96σ.

    It is sampled more thinly than the estimate, so at t = 0 it is pinned to the value `pin`.
    """
    least = max(pf / EXPLAINING.curve_depth, SAMPLING.floor)
    u, weights = _samples_down_to(least, belief, rng)
    mean, std = belief.moments(u)

    order = np.argsort(mean)
    wanted = np.geomspace(max(EXPLAINING.curve_top, pf), least, EXPLAINING.curve_points)
    cuts = np.unique([*np.interp(wanted, np.cumsum(weights[order]), mean[order]), 0.0])
    low, middle, high = (
        weights @ (mean[:, None] + shift * std[:, None] <= cuts) for shift in (Z95, 0, -Z95)
    )
    factor = _pinning(middle, at_zero=float(middle[cuts == 0][0]), pin=pin)
    return {
        "threshold": condition.threshold(belief.warp.invert(cuts)),
        "given": float(condition.threshold(np.zeros(1))[0]),
        "pf": middle * factor,
        "low": low * factor,
        "high": high * factor,
    }


def _samples_down_to(least: float, belief: Belief, rng: Rng) -> tuple[Array, Array]:
    """Weighted points that cover the lower tail of μ as far as that probability."""

    def endless(u: Array) -> Array:  # never fails, so that the levels go on down to the floor
        return np.exp(np.arcsinh(belief.mean(u)))[:, None]

    dimension, samples = belief.features.space.dimension, EXPLAINING.level_samples
    levels = descend(
        endless, dimension, rng, samples=samples, p0=EXPLAINING.curve_p0, floor=3 * least
    )
    u, _, weights = weighted_samples(levels)
    return u, weights


def _pinning(probabilities: Array, at_zero: float, pin: float) -> Array:
    """The factor on each. The error of subset simulation builds up with ln P, so the correction
    does too, until it is whole at the threshold."""
    correction = np.log(pin / at_zero) if at_zero else 0.0
    depth = np.log(probabilities.clip(1e-300)) / np.log(min(at_zero or 0.5, 0.5))
    return np.exp(correction * np.minimum(depth, 1))
