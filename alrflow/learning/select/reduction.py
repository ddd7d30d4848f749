"""Stepwise uncertainty reduction: from each cluster, the run that removes the most doubt."""

import numpy as np

from alrflow.base.arrays import Array, Rng, resample
from alrflow.base.kmeans import clusters
from alrflow.learning.fit.belief import Belief
from alrflow.learning.select.protocol import Pool
from alrflow.learning.select.spreading import NO_ROWS
from alrflow.learning.select.tuning import REDUCING


class _Knowledge:
    """One limit state's covariance C at the margin's n points, followed by the busy ones, as it
    shrinks with each run that is supposed to be made."""

    def __init__(self, belief: Belief, points: Array, decides: Array, mass: Array) -> None:
        self._covariance = belief.covariance(points)
        variance = np.maximum(self._covariance.diagonal(), 1e-300)
        share = REDUCING.sign_noise if belief.signs_only else REDUCING.exact_noise
        self._noise = variance * share + belief.noise**2
        self._size, self._own = len(decides), np.flatnonzero(decides)
        self._weights = mass[self._own] / np.sqrt(variance[self._own])

    def observe(self, row: int) -> None:
        """C ← C - c cᵀ / (C_rr + noise), with c the row's covariances."""
        c = self._covariance
        c -= np.outer(c[row], c[row] / (max(c[row, row], 0) + self._noise[row]))

    def gains(self) -> Array:
        """(n,): for a run at each point, the weighted fall of σ where this limit state decides,
        each as a share of the σ that the point began with."""
        variance, size = np.maximum(self._covariance.diagonal(), 0), self._size
        explained = self._covariance[self._own, :size] ** 2 / (variance + self._noise)[:size]
        before = variance[self._own, None]
        return self._weights @ (np.sqrt(before) - np.sqrt(np.maximum(before - explained, 0)))


def most_telling(pool: Pool, weights: Array, count: int, rng: Rng) -> Array:
    """Up to `count` rows, each the best given the busy points and the rows before it."""
    if not weights.sum() > 0:
        return NO_ROWS
    rows, counts = resample(weights, REDUCING.points + REDUCING.points_for_a_run * count, rng)
    margin, columns, mass = pool.candidates.u[rows], pool.columns[rows], 1.0 * counts
    points = np.vstack([margin, pool.busy[-REDUCING.most_busy :]])
    limit_states = [
        _Knowledge(belief, points, columns == column, mass)
        for column, belief in pool.field.beliefs.items()
        if column in columns
    ]

    def observe(row: int) -> None:
        for each in limit_states:
            each.observe(row)

    for row in range(len(margin), len(points)):
        observe(row)
    labels = clusters(margin, mass, count, rng)
    unserved, chosen = np.ones(len(margin), dtype=bool), []
    while unserved.any():
        gains = sum(each.gains() for each in limit_states)
        chosen.append(int(np.argmax(np.where(unserved, gains, -np.inf))))
        unserved &= labels != labels[chosen[-1]]
        if unserved.any():
            observe(chosen[-1])
    return rows[chosen]
