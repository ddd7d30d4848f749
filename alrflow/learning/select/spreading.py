"""Spreading a batch: weighted K-means splits the margin, and each cluster gives one point."""

import numpy as np
from scipy.spatial.distance import cdist

from alrflow.base.arrays import Array, Rng, resample
from alrflow.base.kmeans import clusters
from alrflow.learning.select.protocol import Candidates, Pool
from alrflow.learning.select.tuning import CHOOSING

NO_ROWS = np.empty(0, dtype=int)


def distinct(ordered: Array, known: Array, count: int) -> Array:
    """The first `count` points that are neither known nor repeated."""
    taken = known
    for point in ordered:
        if len(taken) == len(known) + count:
            break
        if not len(taken) or np.abs(taken - point).max(axis=1).min() > CHOOSING.same:
            taken = np.vstack([taken, point])
    return taken[len(known) :]


def ranking(scores: Array) -> Array:
    """The rows, the best first. NaN is the worst."""
    return np.argsort(-np.nan_to_num(np.asarray(scores, dtype=float), nan=-np.inf), kind="stable")


def filled_up(candidates: Candidates, points: Array, ranked: Array, count: int) -> Array:
    """The `points`, and if too few of them are new, the best of the candidates."""
    ordered = np.vstack([points, candidates.u[ranked[: CHOOSING.shortlist]]])
    return distinct(ordered, candidates.known, count)


def cluster_centres(pool: Pool, weights: Array, count: int, rng: Rng) -> Array:
    """The row nearest to each cluster's centre, the heaviest first, but for the clusters that a
    busy point serves. A lone run needs no spreading, and gets no row."""
    if not weights.sum() > 0 or count + len(pool.busy) == 1:
        return NO_ROWS
    rows, counts = resample(weights, CHOOSING.shortlist, rng)
    u, mass = pool.candidates.u[rows], 1.0 * counts
    busy = pool.busy[-(CHOOSING.busy_for_a_run * count + CHOOSING.spare_busy) :]

    labels = clusters(u, mass, count + len(busy), rng)
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    groups.sort(key=lambda group: -mass[group].sum())
    centres = [np.average(u[group], axis=0, weights=mass[group]) for group in groups]
    for point in busy[: max(len(groups) - count, 0)]:
        served = int(cdist([point], centres).argmin())
        del groups[served], centres[served]
    nearest = [
        group[cdist([centre], u[group]).argmin()]
        for group, centre in zip(groups, centres, strict=True)
    ]
    return rows[nearest]
