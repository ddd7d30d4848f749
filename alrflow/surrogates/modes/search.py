"""Which runs belong to one mode: an iterated local search for the grouping with the most evidence.

A grouping is a label for each run. A kick splits, merges or peels groups, and single runs then
move to the modes that claim them.
"""

from dataclasses import dataclass

import numpy as np

from alrflow.base.arrays import Array, Rng, unit
from alrflow.base.kmeans import clusters
from alrflow.surrogates.modes.part import Part, Weighing
from alrflow.surrogates.modes.tuning import SEARCH

UNKNOWN = -1  # the label of a run that has not been placed yet


@dataclass(frozen=True)
class Grouping:
    labels: Array  # (n,), from 0 up
    parts: list[Part]
    cost: float

    @property
    def surprise(self) -> Array:
        """(n,) that of each run in its own mode."""
        each = np.array([part.surprise for part in self.parts])
        return each[self.labels, np.arange(len(self.labels))]


def grouping(weigh: Weighing, labels: Array) -> Grouping:
    names, labels = np.unique(labels, return_inverse=True)
    parts = [weigh(labels == label) for label in range(len(names))]
    cost = sum(part.cost for part in parts) + SEARCH.mode_cost * (len(parts) - 1)
    return Grouping(labels, parts, cost if len(parts) <= SEARCH.most_modes else np.inf)


def search(weigh: Weighing, labels: Array, effort: int, rng: Rng) -> Grouping:
    """The best grouping that is found from `labels` by weighing about `effort` sets of runs."""
    best = _settled(weigh, _placed(weigh, labels))
    limit = len(weigh.known) + effort
    kicks = (_split_off, _dissolve, _peel, _split_by_direction, _regrow)
    for attempt in range(max(effort // 6, 2)):
        if len(weigh.known) > limit:
            break
        kick = kicks[attempt] if attempt < 2 else kicks[rng.integers(len(kicks))]
        found = _settled(weigh, _placed(weigh, kick(weigh, best, rng)))
        if found.cost < best.cost:
            best = found
    return best


def _placed(weigh: Weighing, labels: Array) -> Array:
    """With every run in a mode. The clearest cases go first, and help to decide the others."""
    labels = labels.copy()
    if (labels == UNKNOWN).all():
        return np.zeros(len(labels), dtype=int)
    while len(left := np.flatnonzero(labels == UNKNOWN)):
        names = np.unique(labels[labels != UNKNOWN])
        claims = np.array([weigh(labels == name).claim[left] for name in names])
        first = np.argsort(-claims.max(axis=0))[: max(len(left) // 2, 2)]
        labels[left[first]] = names[claims.argmax(axis=0)[first]]
    return labels


def _settled(weigh: Weighing, labels: Array) -> Grouping:
    now = grouping(weigh, labels)
    while len(now.parts) > 1:
        claims, rows = np.array([part.claim for part in now.parts]), np.arange(len(labels))
        own = claims[now.labels, rows]
        claims[now.labels, rows] = -np.inf
        rivals, gains = claims.argmax(axis=0), claims.max(axis=0) - own
        order = np.argsort(-gains)
        moves = [order[: np.count_nonzero(gains > 0)]]
        moves += [np.array([row]) for row in order[: SEARCH.single_moves] if gains[row] > -1]
        for moved in moves:
            labels = now.labels.copy()
            labels[moved] = rivals[moved]
            if (tried := grouping(weigh, labels)).cost < now.cost - 1e-6:
                now = tried
                break
        else:
            break
    return now


def _split_off(weigh: Weighing, now: Grouping, rng: Rng) -> Array:
    """One of the runs that lie farthest below their modes founds a mode."""
    labels, lowest = now.labels.copy(), np.argsort(now.surprise)
    labels[lowest[min(rng.geometric(0.5), len(labels)) - 1]] = len(now.parts)
    return labels


def _dissolve(weigh: Weighing, now: Grouping, rng: Rng) -> Array:
    """The runs of a mode, most likely a small one, go to the others."""
    chance = 1 / np.bincount(now.labels)
    return np.where(
        now.labels == rng.choice(len(chance), p=chance / chance.sum()), UNKNOWN, now.labels
    )


def _some_modes(now: Grouping, rng: Rng) -> Array:
    """The rows of the modes of one or two runs."""
    return np.flatnonzero(np.isin(now.labels, rng.choice(now.labels, rng.integers(1, 3))))


def _peel(weigh: Weighing, now: Grouping, rng: Rng) -> Array:
    """Of a mode or two, the runs that lie below a stiff plane through the rest found another.

    Such runs hide each other, so they are taken out one by one.
    """
    rows = _some_modes(now, rng)
    part = now.parts[now.labels[rows[0]]]
    bend = min(part.bend, SEARCH.peel_bend * np.exp(rng.standard_normal() / 2))
    gram = weigh.runs.gram(bend)[np.ix_(rows, rows)]
    precision = np.linalg.inv(gram + 1e-9 * np.diag(gram.diagonal()))
    y, kept = weigh.y[rows] / part.steepness - weigh.beta, np.ones(len(rows), dtype=bool)
    while kept.sum() > 1:
        z = np.where(kept, precision @ y / np.sqrt(np.maximum(precision.diagonal(), 1e-300)), 0)
        if np.abs(z).max() < 2.5:
            break
        worst = np.argmin(np.where(kept, z * rng.uniform(0.7, 1, len(z)), np.inf))
        precision -= np.outer(precision[worst], precision[worst] / precision[worst, worst])
        kept[worst] = False
    labels = now.labels.copy()
    labels[rows] = len(now.parts) + kept
    if len(now.parts) > 1 and rng.random() < 0.5:
        labels[rows[~kept]] = UNKNOWN
    return labels


def _split_by_direction(weigh: Weighing, now: Grouping, rng: Rng) -> Array:
    """The lower runs of a mode or two are clustered by direction, and the higher placed anew."""
    rows, labels = _some_modes(now, rng), now.labels.copy()
    low = rows[weigh.y[rows] <= np.quantile(weigh.y[rows], rng.uniform(0.4, 0.9))]
    count = int(rng.integers(2, SEARCH.most_clusters + 1))
    labels[rows] = UNKNOWN
    labels[low] = len(now.parts) + clusters(unit(weigh.runs.x[low]), np.ones(len(low)), count, rng)
    return labels


def _regrow(weigh: Weighing, now: Grouping, rng: Rng) -> Array:
    """A mode lets go of its runs that are far out or fit badly, which hold it in a wrong place."""
    rows, labels = _some_modes(now, rng), now.labels.copy()
    doubt = np.abs(weigh.y[rows]) * rng.exponential(size=len(rows))
    labels[rows[doubt > np.quantile(doubt, rng.uniform(0.5, 0.9))]] = UNKNOWN
    return labels
