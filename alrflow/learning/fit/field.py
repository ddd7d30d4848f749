"""What the beliefs about its limit states say about one target."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from alrflow.base.arrays import Array
from alrflow.inputs.space import InputSpace
from alrflow.learning.fit.belief import Belief
from alrflow.problem.conditions import Event


class Moments(NamedTuple):
    """At each of n points, those of the limit state that decides the event there."""

    mean: Array
    std: Array
    column: Array


@dataclass(frozen=True)
class Field:
    """An event, with a belief about each of its limit states. With `sign` -1 it is the event's
    complement, which is the one to sample when failure is the rule.

    Its methods take points u (n, M), and give latent values: zero or less where the event holds.
    """

    event: Event
    beliefs: Mapping[int, Belief]  # by column
    sign: int = 1

    @property
    def space(self) -> InputSpace:
        return next(iter(self.beliefs.values())).features.space

    def of(self, values: Mapping[int, Array]) -> Array:
        """The field's values, from those of each limit state."""
        return self.sign * self.event(values)

    def mean(self, u: Array) -> Array:
        return self.of({column: belief.mean(u) for column, belief in self.beliefs.items()})

    def shifted(self, u: Array, shifts: tuple[float, ...]) -> Array:
        """(n, shifts): with each limit state at μ + shift · σ."""
        offsets, values = self.sign * np.array(shifts), {}
        for column, belief in self.beliefs.items():
            mean, std = belief.moments(u)
            values[column] = mean[:, None] + std[:, None] * offsets
        return self.of(values)

    def replicates(self, u: Array) -> Array:
        """(n, B). A classifier's mean stands in for each of its replicates."""
        each = np.broadcast_arrays(*(belief.replicates(u) for belief in self.beliefs.values()))
        return self.of(dict(zip(self.beliefs, each, strict=True)))

    def moments(self, u: Array) -> Moments:
        """The limit state that decides is the one whose μ/σ is the event's."""
        columns = list(self.beliefs)
        by_column = [self.beliefs[column].moments(u) for column in columns]
        means, stds = np.transpose(by_column, (1, 0, 2))  # each (columns, n)
        if len(columns) == 1:
            return Moments(self.sign * means[0], stds[0], np.full(len(u), columns[0]))
        ratios = means / stds
        of_event = self.event(dict(zip(columns, ratios, strict=True)))
        deciding = np.argmax(ratios == of_event, axis=0)
        each = deciding, np.arange(len(u))
        return Moments(self.sign * means[each], stds[each], np.array(columns)[deciding])
