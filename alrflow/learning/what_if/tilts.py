"""Surrogates that the runs allow too: the mean, plus a plane fitted to a joint draw of its error.

A figure that is worked out again on each of them scatters as far as the runs leave it open.
"""

from dataclasses import dataclass, replace

import numpy as np

from alrflow.base.arrays import Array, Rng
from alrflow.estimators.intervals import reach
from alrflow.learning.estimate.tuning import INTERVAL
from alrflow.learning.fit.belief import Ability, Belief
from alrflow.learning.fit.field import Field
from alrflow.learning.what_if.tuning import TILTING
from alrflow.surrogates.gaussian.solution import cholesky


@dataclass(frozen=True)
class Tilts:
    planes: list[Array]  # for each part of a field, (1 + M, draws): a height, and the slopes

    @classmethod
    def near(cls, field: Field, u: Array, rng: Rng) -> "Tilts":
        """Each part's are fitted where it decides among the points u, or else at them all."""
        deciding, dimension = field.moments(u).part, u.shape[1]
        planes, count = [], TILTING.points + TILTING.points_an_input * dimension
        for number, part in enumerate(field.parts):
            own = u[deciding == number] if (deciding == number).any() else u
            points = rng.choice(own, count)
            points += TILTING.scatter * rng.standard_normal(points.shape)
            terms = np.column_stack([np.ones(count), points])
            planes.append(np.linalg.lstsq(terms, _errors(part.belief, points, rng))[0])
        return cls(planes)

    def __call__(self, u: Array) -> list[Array]:
        """(n, draws) for each part: what is added to its mean."""
        return [each[0] + u @ each[1:] for each in self.planes]


def _errors(belief: Belief, u: Array, rng: Rng) -> Array:
    """(n, draws). Without a covariance, the error is taken as a random plane of the usual size."""
    std = replace(belief, residuals=None).moments(u)[1]
    if Ability.COVARIANCE not in belief.model.abilities:
        terms = np.column_stack([np.ones(len(u)), u - u.mean(axis=0)])
        return std.mean() * terms @ rng.standard_normal((terms.shape[1], TILTING.draws))
    covariance = belief.covariance(u)
    correlation = np.clip(covariance / np.sqrt(np.outer(*[covariance.diagonal()] * 2)), -1, 1)
    np.fill_diagonal(correlation, 1)
    normals = rng.standard_normal((len(u), TILTING.draws))
    return std[:, None] * (cholesky(correlation, INTERVAL.jitter) @ normals)


def band(value: float, others: Array, confidence: float, error: float = 0.0) -> list[float]:
    """From the figure on each tilted surrogate, and a standard `error` of another kind."""
    spread = np.hypot(np.sqrt(np.mean((others - value) ** 2)), error)
    width = float(INTERVAL.caution * reach(confidence) * spread)
    return [value - width, value + width]
