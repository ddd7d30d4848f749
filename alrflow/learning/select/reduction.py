"""Stepwise uncertainty reduction: from each cluster, the run that removes the most doubt."""

import numpy as np

from alrflow.base.arrays import Array, Rng, resample
from alrflow.base.kmeans import clusters
from alrflow.learning.fit.field import Field, Part
from alrflow.learning.select.partial_runs import further_points, share_told
from alrflow.learning.select.protocol import Pool
from alrflow.learning.select.tuning import REDUCING


class _Knowledge:
    """One part's covariance C at the n points that could be run, followed by the busy ones, as it
    shrinks with each run that is supposed to be made. `mass` (n,) is the doubt about it at each."""

    def __init__(self, field: Field, part: Part, points: Array, mass: Array) -> None:
        self._covariance = part.belief.covariance(points)
        variance = np.maximum(self._covariance.diagonal(), 1e-300)
        told = share_told(field, part, points).clip(1e-12, 1 - REDUCING.exact_noise)
        self._noise = variance * (1 / told - 1) + part.belief.noise**2
        self._size, self._own = len(mass), np.flatnonzero(mass)
        self._weights = mass[self._own] / np.sqrt(variance[self._own])

    def observe(self, row: int) -> None:
        """C ← C - c cᵀ / (C_rr + noise), with c the row's covariances."""
        c = self._covariance
        c -= np.outer(c[row], c[row] / (max(c[row, row], 0) + self._noise[row]))

    def gains(self) -> Array:
        """(n,): for a run at each point, the weighted fall of σ where this part decides, each as
        a share of the σ that the point began with."""
        variance, size = np.maximum(self._covariance.diagonal(), 0), self._size
        explained = self._covariance[self._own, :size] ** 2 / (variance + self._noise)[:size]
        before = variance[self._own, None]
        return self._weights @ (np.sqrt(before) - np.sqrt(np.maximum(before - explained, 0)))


def most_telling(pool: Pool, weights: Array, count: int, rng: Rng) -> Array:
    """Up to `count` points, each the best given the busy points and those before it."""
    if not weights.sum() > 0:
        return pool.candidates.u[:0]
    rows, counts = resample(weights, REDUCING.points + REDUCING.points_for_a_run * count, rng)
    field, margin, deciding = pool.field, pool.candidates.u[rows], pool.parts[rows]
    labels = clusters(margin, 1.0 * counts, count, rng)
    parts = {number: field.parts[number] for number in np.unique(deciding).tolist()}

    # A further point serves the cluster of the point that it was made from.
    offered = margin
    for number, part in parts.items():
        own = np.flatnonzero(deciding == number)
        further, sources = further_points(field, part, margin[own], rng)
        if pool.skips is not None:
            clear = pool.skips.mean(further) > 0
            further, sources = further[clear], sources[clear]
        offered, labels = np.vstack([offered, further]), np.append(labels, labels[own[sources]])

    points = np.vstack([offered, pool.busy[-REDUCING.most_busy :]])
    padding = (0, len(offered) - len(margin))
    knowledge = [
        _Knowledge(field, part, points, np.pad(counts * (deciding == number), padding))
        for number, part in parts.items()
    ]

    def observe(row: int) -> None:
        for each in knowledge:
            each.observe(row)

    for row in range(len(offered), len(points)):
        observe(row)
    unserved, chosen = np.ones(len(offered), dtype=bool), []
    while unserved.any():
        gains = sum(each.gains() for each in knowledge)
        chosen.append(int(np.argmax(np.where(unserved, gains, -np.inf))))
        unserved &= labels != labels[chosen[-1]]
        if unserved.any():
            observe(chosen[-1])
    return offered[chosen]
