"""What a fitted surrogate says about a limit state, as seen from standard normal space.

A belief speaks in latent units: of order one, and zero or less exactly where g is.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from alrflow.base.arrays import Array
from alrflow.inputs.space import InputSpace
from alrflow.problem.conditions import Event
from alrflow.surrogates.default.warp import Warp
from alrflow.surrogates.gaussian.posterior import Posterior
from alrflow.surrogates.regressor import Regressor, UncertainRegressor

# The columns of the beliefs about runs without a value: where they count as failure of the
# structure, and where they are skipped.
CRASH, SKIP = -1, -2
LEAST_STD = 1e-9


@dataclass(frozen=True)
class Features:
    """The coordinates that a surrogate works in: normal scores, or scaled physical values."""

    space: InputSpace
    scaling: tuple[Array | float, Array | float] | None = None

    @classmethod
    def scaled(cls, space: InputSpace) -> "Features":
        return cls(space, space.median_and_spread())

    def __call__(self, u: Array, *, quickly: bool = True) -> Array:
        if self.scaling is None:
            return self.space.scores(u)
        return (self.space.to_physical(u, quickly=quickly) - self.scaling[0]) / self.scaling[1]


@dataclass(frozen=True)
class Belief:
    features: Features
    model: Any  # a Posterior in latent units, or an Adapter
    warp: Warp
    label: str
    noise: float = 0.0  # the standard deviation of what no surrogate could predict
    signs_only: bool = False  # a classifier, whose noise is part of the truth
    inflation: float = 1.0  # the factor on the standard deviation that recent errors call for
    floor: float = 0.0  # what they say of a surrogate that has no standard deviation of its own
    values: Array | None = None  # of g, as fitted

    @property
    def _scatter(self) -> float:
        return self.noise**2 * self.signs_only + self.floor**2 + LEAST_STD**2

    @property
    def has_std(self) -> bool:
        return isinstance(self.model, Posterior) or self.model.has_std

    @property
    def joint(self) -> bool:
        """Whether it knows how its errors at different points are related."""
        return isinstance(self.model, Posterior) or self.model.has_covariance

    def mean(self, u: Array) -> Array:
        return self.model.mean(self.features(u))

    def moments(self, u: Array) -> tuple[Array, Array]:
        mean, std = self.model.moments(self.features(u))
        return mean, np.sqrt((self.inflation * std) ** 2 + self._scatter)

    def covariance(self, u: Array) -> Array:
        covariance = self.inflation**2 * self.model.covariance(self.features(u))
        np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), 0) + self._scatter)
        return covariance


@dataclass(frozen=True)
class Adapter:
    """A fitted regressor, whose predictions p stand for the latent values offset + factor · p."""

    regressor: Any
    offset: float
    factor: float
    has_std: bool
    has_covariance: bool

    def mean(self, x: Array) -> Array:
        own = isinstance(self.regressor, Regressor)
        predicted = (
            self.regressor.predictor_.mean(x) if own else np.ravel(self.regressor.predict(x))
        )
        return self.offset + self.factor * predicted

    def moments(self, x: Array) -> tuple[Array, Array]:
        if not self.has_std:
            return self.mean(x), np.zeros(len(x))
        if isinstance(self.regressor, UncertainRegressor):
            mean, std = self.regressor.predictor_.moments(x)
        else:
            blocks = [
                self.regressor.predict(x[i : i + 5000], return_std=True)
                for i in range(0, len(x), 5000)
            ]
            mean, std = (np.concatenate([np.ravel(b[part]) for b in blocks]) for part in (0, 1))
        return self.offset + self.factor * mean, self.factor * std

    def covariance(self, x: Array) -> Array:
        return self.factor**2 * self.regressor.predict(x, return_cov=True)[1]

    def replicates(self, x: Array) -> Array:
        return self.offset + self.factor * self.regressor.predict_replicates(x)


@dataclass(frozen=True)
class Field:
    """An event, with a belief about each of its limit states. With `sign` -1 it is the event's
    complement, which is the one to sample when failure is the rule."""

    event: Event
    beliefs: Mapping[int, Belief]
    sign: int = 1

    @property
    def space(self) -> InputSpace:
        return next(iter(self.beliefs.values())).features.space

    def mean(self, u: Array) -> Array:
        return self.sign * self.event({i: belief.mean(u) for i, belief in self.beliefs.items()})

    def shifted(self, u: Array, shifts: tuple[float, ...]) -> Array:
        """(n, shifts): the event's g with each limit state at μ + shift · σ."""
        offsets = self.sign * np.array(shifts)
        moments = {i: belief.moments(u) for i, belief in self.beliefs.items()}
        return self.sign * self.event(
            {i: m[:, None] + s[:, None] * offsets for i, (m, s) in moments.items()}
        )

    def moments(self, u: Array) -> tuple[Array, Array, Array]:
        """At each point: the mean and standard deviation of the limit state that decides the
        event there, and its column."""
        columns = list(self.beliefs)
        means, stds = np.transpose([self.beliefs[i].moments(u) for i in columns], (1, 0, 2))
        if len(columns) == 1:
            return self.sign * means[0], stds[0], np.full(len(u), columns[0])
        ratios = means / stds
        deciding = np.argmax(ratios == self.event(dict(zip(columns, ratios, strict=True))), axis=0)
        each = deciding, np.arange(len(u))
        return self.sign * means[each], stds[each], np.array(columns)[deciding]


@dataclass(frozen=True, repr=False)
class PhysicalSurrogate:
    """The final surrogate of a limit state's g, for use in physical units."""

    _belief: Belief

    @property
    def regressor(self) -> Any:
        """The fitted regressor, if one was chosen in place of the default."""
        return getattr(self._belief.model, "regressor", None)

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """g at points given as {input: values}, or as rows with a column for each random input."""
        space = self._belief.features.space
        mean, std = self._belief.moments(space.to_normal(space.table(X)))
        invert = self._belief.warp.invert
        return (
            (invert(mean), (invert(mean + std) - invert(mean - std)) / 2)
            if return_std
            else invert(mean)
        )

    def __repr__(self) -> str:
        return f"<surrogate of g: {self._belief.label}>"
