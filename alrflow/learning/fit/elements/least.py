"""The belief about a limit state, from one process for each element of its shortlist."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from alrflow.base.arrays import Array
from alrflow.learning.fit.belief import Abilities, Belief, Process
from alrflow.learning.fit.elements.shortlist import Shortlist
from alrflow.learning.fit.tuning import COMPETITION
from alrflow.surrogates.default.warp import Warp
from alrflow.surrogates.gaussian.shared import SharedPosterior

_TINY = 1e-100


@dataclass(frozen=True)
class Least:
    """The whole, as a `LatentModel`: side · (the least of the responses + offset)."""

    abilities: ClassVar[Abilities] = Process.abilities
    regressor: ClassVar[None] = None

    shared: SharedPosterior
    side: int
    errors: Array  # of each run's value, as the other runs predict it
    offset: float = 0.0

    def mean(self, x: Array) -> Array:
        least = np.empty(len(x))
        for rows, means in self.shared.means(x):
            least[rows] = means.min(axis=1)
        return self.side * (least + self.offset)

    def governing(self, x: Array) -> Array:
        """(m,) the element that is expected to be g at each point."""
        return np.concatenate([means.argmin(axis=1) for _, means in self.shared.means(x)])

    def likeness(self, elements: Array) -> Array:
        return self.shared.correlation(elements)

    def moments(self, x: Array) -> tuple[Array, Array]:
        return self._decided(x)[:2]

    def _decided(self, x: Array) -> tuple[Array, Array, Array]:
        """The mean, the standard deviation, and the element with the least μ/σ. That need not
        govern, and yet it is the likeliest to fail, so the whole is given its μ/σ."""
        least, std, deciding = np.empty(len(x)), np.empty(len(x)), np.empty(len(x), int)
        sizes = self.shared.sizes
        for rows, means, spread in self.shared.moments(x):
            means += self.offset
            least[rows] = means.min(axis=1)
            deciding[rows] = own = (means / sizes).argmin(axis=1)
            own_mean = np.abs(means[np.arange(len(own)), own])
            std[rows] = spread * sizes[own] * (np.abs(least[rows]) + _TINY) / (own_mean + _TINY)
        return self.side * least, std, deciding

    def covariance(self, x: Array) -> Array:
        _, std, deciding = self._decided(x)
        covariance = self.shared.first.covariance(x)
        factors = std / np.sqrt(np.maximum(covariance.diagonal(), _TINY))
        return covariance * np.outer(factors, factors) * self.shared.correlation(deciding)

    def replicates(self, x: Array) -> Array:
        return self.mean(x)[:, None]

    def left_out(self, g: Array, warp: Warp) -> Array:
        return warp.invert(warp(g) - self.errors)


def belief_of(first: Belief, listed: Shortlist, g: Array) -> tuple[Belief, float]:
    """`first` is that of one element, whose hyperparameters serve all. With it comes minus the log
    density of g, but for that of its mean."""
    assert isinstance(first.model, Process)
    side, warp, posterior = listed.side, first.warp, first.model.posterior
    y = side * warp(listed.values)
    shared = SharedPosterior.of(posterior, y)
    errors = y.min(axis=1) - (y - shared.left_out_errors()).min(axis=1)
    model = Least(shared, side, side * errors)

    # Scatter has the size that it has in the elements which govern near the limit state.
    governing, nearest = y.argmin(axis=1), np.argsort(np.abs(g))[: max(len(g) // 3, 1)]
    size = float(np.median(shared.sizes[governing[nearest]]))
    noise, residuals = first.noise * size / math.sqrt(posterior.variance), None
    if first.residuals is not None:
        # The least of many values that scatter lies below the least of their smooth surfaces.
        model = replace(model, offset=float(errors[nearest].mean()))
        near = np.abs(warp(g) - side * errors) < COMPETITION.residuals_within * noise
        spreads = size * np.sqrt(posterior.solution.leave_one_out()[1])
        residuals = (side * (errors - model.offset) / spreads)[near]

    extreme = "least" if side > 0 else "greatest"
    belief = replace(
        first,
        model=model,
        label=f"{first.label}, {extreme} of {y.shape[1]} elements",
        noise=noise,
        values=g,
        residuals=residuals,
    )
    return belief, _cost(shared, governing) - warp.log_slopes(g).mean() * (len(g) - 1)


def _cost(shared: SharedPosterior, governing: Array) -> float:
    """Each run's value is weighed as its element predicts it from the runs before. If one element
    always governs, this is that element's restricted likelihood."""
    solution, columns = shared.first.solution, shared.columns
    variances = columns.misfits[governing] / solution.freedom
    surprises = columns.white[np.arange(len(governing)), governing] ** 2 / variances
    for_sizes = solution.freedom * np.log(2 * math.pi * variances).mean()
    return 0.5 * float(surprises.sum() + for_sizes + solution.log_det + solution.trend_log_det)
