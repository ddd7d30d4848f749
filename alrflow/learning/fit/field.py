"""What the beliefs about its limit states say about one target."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from alrflow.base.arrays import Array
from alrflow.inputs.space import InputSpace
from alrflow.learning.fit.belief import LEAST_STD, Belief
from alrflow.problem.conditions import Event


class Moments(NamedTuple):
    """At each of n points, those of the part that decides the event there."""

    mean: Array
    std: Array
    part: Array


class Part(NamedTuple):
    """A limit state, or one of its modes or families of elements."""

    belief: Belief
    column: int  # of the limit state
    mode: int = 0


@dataclass(frozen=True)
class Field:
    """An event, with a belief about each of its limit states. With `sign` -1 it is the event's
    complement, which is the one to sample when failure is the rule.

    Its methods take points u (n, M), and give latent values: zero or less where the event holds.
    A limit state with several modes enters as the system of them.
    """

    event: Event
    beliefs: Mapping[int, Belief]  # by column
    sign: int = 1

    @property
    def space(self) -> InputSpace:
        return next(iter(self.beliefs.values())).features.space

    @cached_property
    def parts(self) -> list[Part]:
        return [
            Part(part, column, mode)
            for column, belief in self.beliefs.items()
            for mode, part in enumerate(belief.parts)
        ]

    @cached_property
    def event_of_parts(self) -> Event:
        """The event, with a column for each part."""
        new = {}
        for column, belief in self.beliefs.items():
            own = tuple(i for i, part in enumerate(self.parts) if part.column == column)
            new[column] = Event(len(own) if belief.is_greatest else 1, own)
        return self.event.with_parts(new)

    def of(self, values: Sequence[Array]) -> Array:
        """The field's values, from those of each part."""
        return self.sign * self.event_of_parts(values)

    def mean(self, u: Array) -> Array:
        return self.of([part.belief.mean(u) for part in self.parts])

    @property
    def is_rough(self) -> bool:
        return any(part.belief.scatter for part in self.parts)

    @property
    def value_noises(self) -> dict[int, float]:
        """By column: the standard deviation about the surrogate near failure, in the unit of g."""
        return {
            column: float(belief.warp.invert(np.array(belief.noise)))
            for column, belief in self.beliefs.items()
            if belief.value_noise
        }

    @property
    def shortfalls(self) -> tuple[float, float]:
        """The factors by which elements that were left out may lower and raise its probability."""
        listed = [each.elements for each in self.beliefs.values() if each.elements]
        lower, higher = (
            max((e.shortfall for e in listed if e.leads and e.sign * self.sign == side), default=0)
            for side in (-1, 1)
        )
        return 1 / (1 + lower), 1 + higher

    def chance(self, values: Sequence[Array]) -> Array:
        """That the event holds where each part's process has these values: 0 or 1, unless the
        response scatters about it."""
        if not self.is_rough:
            return self.of(values) <= 0
        scatters = [part.belief.scatter or LEAST_STD for part in self.parts]
        return ndtr(-self.of([each / s for each, s in zip(values, scatters, strict=True)]))

    def failing(self, u: Array) -> Array:
        """The chance at the processes' means."""
        return self.chance([part.belief.mean(u) for part in self.parts])

    def shifted(self, u: Array, shifts: tuple[float, ...]) -> Array:
        """(n, shifts): with each part at μ + shift · σ."""
        offsets, each = self.sign * np.array(shifts), [p.belief.moments(u) for p in self.parts]
        return self.of([mean[:, None] + std[:, None] * offsets for mean, std in each])

    def replicates(self, u: Array) -> Array:
        """(n, B). A classifier's mean stands in for each of its replicates."""
        return self.of(np.broadcast_arrays(*(part.belief.replicates(u) for part in self.parts)))

    def moments(self, u: Array) -> Moments:
        """The part that decides is the one whose μ/σ is the event's."""
        by_part = [part.belief.moments(u) for part in self.parts]
        means, stds = np.transpose(by_part, (1, 0, 2))  # each (parts, n)
        if len(by_part) == 1:
            return Moments(self.sign * means[0], stds[0], np.zeros(len(u), dtype=int))
        ratios = means / stds
        deciding = np.argmax(ratios == self.sign * self.of(list(ratios)), axis=0)
        each = deciding, np.arange(len(u))
        return Moments(self.sign * means[each], stds[each], deciding)

    def deciding_columns(self, u: Array) -> Array:
        return np.array([part.column for part in self.parts])[self.moments(u).part]
