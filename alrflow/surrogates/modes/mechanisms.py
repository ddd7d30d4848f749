"""Several boundaries from signs alone: a structure can collapse in more ways than one.

Each mechanism has every safe run on its safe side, and some of the lost runs beyond it. One
boundary would bend around a lost run of another mechanism, and call the rest of that one safe.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr

from alrflow.base.arrays import Array, unit
from alrflow.base.kmeans import clusters
from alrflow.surrogates.default.classifier import FLAT, GENTLE, Classifier, classify
from alrflow.surrogates.modes.tuning import SEARCH


@dataclass(frozen=True)
class Mechanisms:
    each: list[Classifier]
    labels: Array  # of the lost runs
    chances: Array  # (mechanisms, lost runs): of lying beyond each, without that run's own word
    cost: float  # minus the log of the probability of all signs


def mechanisms(x: Array, safe: Array) -> Mechanisms | None:
    """The best two or more for the points x (n, M), if they do better than one flat boundary."""
    lost = np.flatnonzero(~safe)

    @cache
    def boundary(own: tuple[int, ...]) -> tuple[Classifier, Array]:
        rows = np.concatenate([own, np.flatnonzero(safe)])
        fit = classify(x[rows], safe[rows], FLAT)
        chances = ndtr(-np.divide(*fit.posterior.moments(x[lost])))
        chances[np.isin(lost, own)] = ndtr(fit.margins[: len(own)])
        return fit, chances.clip(1e-300, 1 - 1e-12)

    def grouped(labels: Array) -> Mechanisms:
        names, labels = np.unique(labels, return_inverse=True)
        fits, each = zip(
            *(boundary(tuple(lost[labels == n])) for n in range(len(names))), strict=True
        )
        chances = np.array(each)
        # A lost run may lie beyond any of them, and not only beyond its own.
        beyond_any = -np.expm1(np.log1p(-chances).sum(axis=0))
        credit = np.log(beyond_any / chances[labels, np.arange(len(lost))])
        cost = sum(fit.cost for fit in fits) - credit.clip(max=SEARCH.most_credit).sum()
        return Mechanisms(list(fits), labels, chances, cost + SEARCH.mechanism_cost * labels.max())

    def settled(labels: Array) -> Mechanisms:
        now = grouped(labels)
        for _ in range(SEARCH.regroupings):
            if (moved := grouped(now.chances.argmax(axis=0))).cost >= now.cost:
                break
            now = moved
        return now

    best = grouped(np.zeros(len(lost), dtype=int))
    while len(best.each) < min(len(lost), SEARCH.most_mechanisms):
        found = min(map(settled, _with_one_more(best, x[lost])), key=lambda each: each.cost)
        if found.cost >= best.cost or len(found.each) <= len(best.each):
            break
        best = found
    if len(best.each) == 1:
        return None
    bent = [min(fit, classify(fit.x, fit.safe, GENTLE), key=lambda f: f.cost) for fit in best.each]
    gain = sum(old.cost - new.cost for old, new in zip(best.each, bent, strict=True))
    return Mechanisms(bent, best.labels, best.chances, best.cost - gain)


def _with_one_more(now: Mechanisms, x: Array) -> Iterator[Array]:
    """Labels for the lost runs x: with the least expected on its own, and anew by direction."""
    count = len(now.each)
    yield np.where(np.arange(len(x)) == now.chances.max(axis=0).argmin(), count, now.labels)
    yield clusters(unit(x), np.ones(len(x)), count + 1, np.random.default_rng(0))
