"""Weighted K-means."""

import warnings

import numpy as np
from sklearn.cluster import KMeans

from alrflow.base.arrays import Array, Rng


def clusters(u: Array, weights: Array, count: int, rng: Rng) -> Array:
    """The cluster (n,) of each point of u (n, M), of at most `count` clusters."""
    if count == 1:
        return np.zeros(len(u), dtype=int)
    kmeans = KMeans(min(count, len(u)), n_init=1, max_iter=20, random_state=rng.integers(2**31))
    with warnings.catch_warnings(action="ignore"):  # of duplicate points, which Markov chains have
        return kmeans.fit(u, sample_weight=weights / weights.max()).labels_
