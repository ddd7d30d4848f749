"""Choosing the next runs: weighted K-means spreads a batch, and each cluster gives one point."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from alrflow.base.arrays import Array, Rng, resample
from alrflow.base.kmeans import clusters
from alrflow.learning.assessment import Assessment
from alrflow.learning.beliefs import Belief, Field
from alrflow.learning.functions import CMM, SUR, Candidates, LearningFunction

_SHORTLIST = 3000
_SUR_POINTS = 250
_SAME = 1e-6  # points closer than this are one point


def candidates_of(
    assessment: Assessment, known: Array, crashes: Belief | None, replicates: bool
) -> tuple[Candidates, Array]:
    """The samples that may be run, and the column of the limit state that decides at each."""
    samples, field = assessment.samples, assessment.field
    kept = np.ones(len(samples.u), dtype=bool)
    if crashes is not None:
        mean, std = crashes.moments(samples.u)
        kept = mean > 0.5 * std * (crashes.noise == 0)
    u, column = samples.u[kept], samples.column[kept]
    weight = None if samples.weight is None else samples.weight[kept]
    drawn = None
    if replicates and len(u):
        each = {
            i: belief.mean(u)[:, None]
            if belief.signs_only
            else belief.model.replicates(belief.features(u))
            for i, belief in field.beliefs.items()
        }
        drawn = field.sign * field.event(
            dict(zip(each, np.broadcast_arrays(*each.values()), strict=True))
        )
    return Candidates(u, samples.mean[kept], samples.std[kept], known, weight, drawn), column


def choose_batch(
    function: Any,
    candidates: Candidates,
    columns: Array,
    field: Field,
    busy: Array,
    count: int,
    rng: Rng,
) -> Array:
    """Up to `count` new points. `busy` holds the pending ones, and those whose runs failed."""
    if not len(candidates.u) or not count:
        return candidates.u[:0]
    if isinstance(function, CMM):
        return _one_by_one(function, candidates, count)
    scores = np.nan_to_num(np.asarray(function.score(candidates), dtype=float), nan=-np.inf)
    ranked = np.argsort(-scores, kind="stable")
    if isinstance(function, LearningFunction):
        weights = function._weights(candidates)
    else:  # a user's own: its best twentieth, weighted by rank
        weights, top = np.zeros(len(scores)), ranked[: max(20 * count, len(ranked) // 20)]
        weights[top] = np.arange(len(top), 0, -1)
    rows = np.empty(0, dtype=int)
    if weights.sum() > 0 and isinstance(function, SUR):
        rows, counts = resample(weights, _SUR_POINTS + 4 * count, rng)
        shortlist = candidates.subset(rows)
        rows = rows[_most_telling(shortlist, columns[rows], 1.0 * counts, field, busy, count, rng)]
    elif weights.sum() > 0 and count + len(busy) > 1:
        rows, counts = resample(weights, _SHORTLIST, rng)
        rows = rows[_cluster_centres(candidates.u[rows], 1.0 * counts, busy, count, rng)]
    return distinct(
        candidates.u[np.concatenate([rows, ranked[:_SHORTLIST]])], candidates.known, count
    )


def distinct(ordered: Array, known: Array, count: int) -> Array:
    """The first `count` points that are neither known nor repeated."""
    taken = known
    for point in ordered:
        if len(taken) == len(known) + count:
            break
        if not len(taken) or np.abs(taken - point).max(axis=1).min() > _SAME:
            taken = np.vstack([taken, point])
    return taken[len(known) :]


def _cluster_centres(u: Array, weights: Array, busy: Array, count: int, rng: Rng) -> Array:
    """The row nearest to each cluster's centre, but for the clusters that a busy point serves."""
    busy = busy[-4 * count - 32 :]
    labels = clusters(u, weights, count + len(busy), rng)
    groups = sorted(
        (np.flatnonzero(labels == k) for k in np.unique(labels)), key=lambda g: -weights[g].sum()
    )
    centres = [np.average(u[group], axis=0, weights=weights[group]) for group in groups]
    for point in busy[: max(len(groups) - count, 0)]:
        served = int(cdist([point], centres).argmin())
        del groups[served], centres[served]
    return np.array([g[cdist([c], u[g]).argmin()] for g, c in zip(groups, centres, strict=True)])


def _most_telling(
    margin: Candidates,
    columns: Array,
    weights: Array,
    field: Field,
    busy: Array,
    count: int,
    rng: Rng,
) -> Array:
    """From each cluster, the row whose run most reduces the doubt over the whole margin, given
    the busy points and the rows chosen before it."""
    size, points = len(margin.u), np.vstack([margin.u, busy[-200:]])
    beliefs = {i: belief for i, belief in field.beliefs.items() if (columns == i).any()}
    covariances = {i: belief.covariance(points) for i, belief in beliefs.items()}
    before = {i: np.maximum(c.diagonal(), 1e-300) for i, c in covariances.items()}
    # A run tells only the sign of a classifier's latent value: worth a reading with this noise.
    noise = {
        i: before[i] * (0.6 if b.signs_only else 1e-6) + b.noise**2 for i, b in beliefs.items()
    }

    def observe(row: int) -> None:
        for i, c in covariances.items():
            c -= np.outer(c[row], c[row] / (max(c[row, row], 0) + noise[i][row]))

    def gains() -> Array:
        total = np.zeros(size)
        for i, c in covariances.items():
            mine, now = np.flatnonzero(columns == i), np.maximum(c.diagonal(), 0)
            explained = c[mine, :size] ** 2 / (now + noise[i])[:size]
            left = np.sqrt(np.maximum(now[mine, None] - explained, 0))
            total += (weights[mine] / np.sqrt(before[i][mine])) @ (np.sqrt(now[mine, None]) - left)
        return total

    for row in range(size, len(points)):
        observe(row)
    labels = clusters(margin.u, weights, count, rng)
    open_rows, chosen = np.ones(size, dtype=bool), []
    while open_rows.any():
        chosen.append(int(np.argmax(np.where(open_rows, gains(), -np.inf))))
        open_rows &= labels != labels[chosen[-1]]
        if open_rows.any():
            observe(chosen[-1])
    return np.array(chosen)


def _one_by_one(function: CMM, candidates: Candidates, count: int) -> Array:
    known = candidates.known
    for _ in range(count):
        ranked = np.argsort(-function.score(replace(candidates, known=known)), kind="stable")
        known = np.vstack([known, distinct(candidates.u[ranked[:_SHORTLIST]], known, 1)])
    return known[len(candidates.known) :]
