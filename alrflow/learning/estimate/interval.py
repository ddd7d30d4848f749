"""What the surrogate's doubt and noise mean for Pf. The samples here all have weights."""

import numpy as np
from scipy.special import ndtr

from alrflow.base.arrays import Array, Rng, resample
from alrflow.estimators.intervals import Interval
from alrflow.learning.estimate.assessment import Samples
from alrflow.learning.estimate.tuning import INTERVAL
from alrflow.learning.fit.belief import Belief
from alrflow.learning.fit.field import Field
from alrflow.surrogates.gaussian.solution import cholesky


def by_joint_draws(field: Field, samples: Samples, rng: Rng) -> tuple[float, Interval]:
    """The median of Pf over draws of the surrogate, and its 95% range, widened for caution.

    Bounds at μ ± kσ assume that every error has the same sign, which in many dimensions is far
    too cautious.
    """
    draws = _pf_of_draws(field, samples, rng)
    low, median, high = np.quantile(draws, [0.025, 0.5, 0.975]).clip(0, 1)
    pf = float(median) if samples.pf and median else samples.pf
    low, high = min(low, samples.pf), max(high, samples.pf)
    if pf:
        low = pf * (low / pf) ** INTERVAL.caution
        high = min(pf * (high / pf) ** INTERVAL.caution, 1.0)
    return pf, (float(low), float(high))


def _pf_of_draws(field: Field, samples: Samples, rng: Rng) -> Array:
    """(draws,). All samples give the expected Pf, Σ w Φ(-μ/σ). A few hundred of them, which
    stand for the margin, give each draw's departure from it."""
    weight, ratio = samples.weight, samples.mean / samples.std
    assert weight is not None
    expected = weight @ ndtr(-ratio)
    doubt = weight * np.sqrt(ndtr(-np.abs(ratio)))  # about the std of each sample's term
    if not doubt.sum() > INTERVAL.least_doubt * expected:
        return np.array([expected])
    rows, counts = resample(doubt, INTERVAL.points, rng)
    stands_for = weight[rows] * counts * doubt.sum() / (INTERVAL.points * doubt[rows])
    u = samples.u[rows]
    drawn = field.of({column: _draws(belief, u, rng) for column, belief in field.beliefs.items()})
    return expected + stands_for @ (drawn <= 0) - stands_for @ ndtr(-ratio[rows])


def _draws(belief: Belief, u: Array, rng: Rng) -> Array:
    """(n, draws) of the process at u, in pairs that mirror each other about the mean."""
    mean, std = belief.moments(u)
    correlation = np.clip(belief.covariance(u) / np.outer(std, std), -1, 1)
    np.fill_diagonal(correlation, 1)
    normals = rng.standard_normal((len(u), INTERVAL.draws // 2))
    errors = std[:, None] * (cholesky(correlation, INTERVAL.jitter) @ normals)
    return mean[:, None] + np.hstack([errors, -errors])


def pf_with_noise(field: Field, samples: Samples) -> float | None:
    """Σ w Φ(-μ/s), which holds if the fitted noise s is real scatter. None without noise."""
    noise = {i: 0.0 if belief.signs_only else belief.noise for i, belief in field.beliefs.items()}
    if not max(noise.values()) > INTERVAL.audible:
        return None
    assert samples.weight is not None
    scatter = np.array([noise[column] for column in samples.column.tolist()]) + 1e-300
    return float(samples.weight @ ndtr(-samples.mean / scatter))
