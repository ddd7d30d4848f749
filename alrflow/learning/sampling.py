"""Weighted samples around the failure region of a surrogate.

A short subset simulation finds the region. A mixture of normals is then fitted to it, and
importance sampling from the mixture gives the same accuracy with some twenty times fewer
predictions. Where no mixture fits, subset simulation does all the work.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from alrflow.base.arrays import Array, Rng, resample, squares, unit
from alrflow.base.kmeans import clusters
from alrflow.estimators.chains import descend, level_of, weighted_samples
from alrflow.learning.beliefs import Field
from alrflow.result import beta_of

FLOOR = 1e-15  # probabilities below this are reported as a bound
_DOUBT = 2.5  # standard deviations within which failure is thought possible
_WIDE_SHARE = 0.12
_PILOT = 1500


@dataclass(frozen=True)
class Mixture:
    """Normals with their own spread along and across the direction of their centre."""

    centres: Array
    along: Array
    across: Array
    shares: Array

    @classmethod
    def fit(cls, u: Array, weights: Array, probability: float, rng: Rng) -> "Mixture":
        size = u.shape[1]
        rows, counts = resample(weights, 600 + 20 * size, rng)
        u, parts = u[rows], []
        labels = clusters(u, 1.0 * counts, int(np.clip(120 // size, 2, 10)), rng)
        for label in np.unique(labels):
            members, mass = u[labels == label], counts[labels == label]
            centre = np.average(members, axis=0, weights=mass)
            spread = np.average(
                squares(members - np.outer(members @ unit(centre), unit(centre))), weights=mass
            )
            across = math.sqrt(spread / max(size - 1, 1)) if size > 8 else 1.0
            parts.append((centre, 1.0, float(np.clip(across, 0.75, 2)), math.sqrt(mass.sum())))
        total = sum(part[3] for part in parts)
        # One wide component bounds the weights, and finds regions that the chains have missed.
        wide = math.sqrt(1 + max(beta_of(probability), 0) ** 2 / size)
        parts.append((np.zeros(size), wide, wide, total * _WIDE_SHARE / (1 - _WIDE_SHARE)))
        centres, alongs, acrosses, shares = (np.array(each) for each in zip(*parts, strict=True))
        return cls(centres, alongs, acrosses, shares / shares.sum())

    def draw(self, count: int, rng: Rng) -> tuple[Array, Array]:
        """Points, and weights that integrate over the standard normal distribution."""
        size, axes = self.centres.shape[1], unit(self.centres)
        u, start = rng.standard_normal((count, size)), 0
        for i, members in enumerate(rng.multinomial(count, self.shares)):
            part = u[start : start + members]
            if self.along[i] != self.across[i]:
                part += np.outer(part @ axes[i] * (self.along[i] / self.across[i] - 1), axes[i])
            part *= self.across[i]
            part += self.centres[i]
            start += members
        norms, reach = squares(u), axes @ u.T
        radii, along, across = (
            np.c_[a] for a in (np.sqrt(squares(self.centres)), self.along, self.across)
        )
        exponents = ((reach - radii) / along) ** 2 + (norms - reach**2) / across**2 - norms
        factors = np.log(self.shares / self.along) - (size - 1) * np.log(self.across)
        return u, 1 / (
            count * np.exp(np.minimum(factors[:, None] - exponents / 2, 600)).sum(axis=0)
        )


@dataclass(frozen=True)
class Guide:
    """How to sample a field."""

    field: Field  # or its complement
    mixture: Mixture | None
    deepest: Array | None = None  # the points nearest to failure, if it cannot be reached
    bound: float = FLOOR  # on the probability in that case

    def draw(
        self, count: int, rng: Rng, *, doubt: float = _DOUBT
    ) -> tuple[Array, Array, float | None]:
        """Points and weights, and the CoV of Pf if the weights alone do not tell it."""
        if self.mixture:
            return *self.mixture.draw(count, rng), None
        levels = _descend(self.field, count, rng, doubt)
        u, _, weights = weighted_samples(levels)
        return u, weights, levels[-1].estimate(levels[-1].values[:, -1] <= 0)[1]


def _descend(field: Field, samples: int, rng: Rng, doubt: float) -> list:
    def values(u: Array) -> Array:
        return field.shifted(u, (-doubt, 0.0)) if doubt else field.mean(u)[:, None]

    return descend(values, field.space.dimension, rng, samples=samples, p0=0.125, floor=30 * FLOOR)


def explore(field: Field, rng: Rng, effort: int = 1) -> Guide:
    size = field.space.dimension
    if np.mean(field.mean(rng.standard_normal((200, size))) <= 0) > 0.7:
        field = replace(field, sign=-field.sign)
    levels = _descend(field, effort * (800 + 16 * size), rng, _DOUBT)
    u, values, weights = weighted_samples(levels)
    target = _target(values, weights)
    if not target.any():
        # The chains follow the slope, which can lead away from a small region: look widely too.
        width = np.array([math.sqrt(1 + 30 / size)])
        wide = Mixture(np.zeros((1, size)), width, width, np.ones(1))
        u, weights = wide.draw(4 * _PILOT, rng)
        values = field.shifted(u, (-_DOUBT, 0.0))
        target = _target(values, weights * (weights > FLOOR / _PILOT))
    if not target.any():
        last = level_of(levels, 0)
        lowest = np.argsort(last.values[:, 0], kind="stable")[:300]
        return Guide(field, None, last.u[lowest], max(FLOOR, last.probability * 3.7 / last.chains))
    rough, reach = weights @ (values[:, 1] <= 0), weights @ (values[:, 0] <= 0)
    for _ in range(3):
        mixture = Mixture.fit(u, target, float(rough or reach), rng)
        pilot, pilot_weights = mixture.draw(effort * _PILOT, rng)
        found = field.shifted(pilot, (-_DOUBT, 0.0))
        shares = _target(found, pilot_weights)
        effective = 1 / (shares @ shares) if shares.any() else 0.0
        if effective > 100 * effort:
            break
        u, target = np.vstack([u, pilot]), np.concatenate([target, shares])
    misses = pilot_weights @ (found[:, 1] <= 0) < rough / 5 and rough > reach / 10
    return Guide(field, None if misses or (effective < 15 and size > 4) else mixture)


def _target(values: Array, weights: Array) -> Array:
    """Shares that sum to one: half on where the mean fails, half on where it might."""
    parts = [weights * (column <= 0) for column in values.T]
    parts = [part / part.sum() for part in parts if part.sum() > 0]
    return np.mean(parts, axis=0) if parts else np.zeros(len(weights))
