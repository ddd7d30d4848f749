"""A limit state as estimators see it: its members, and one value made of them on one scale."""

import copy
import math
from collections.abc import Callable, Collection
from typing import Self

import numpy as np

from alrflow.base.arrays import Array
from alrflow.problem.conditions import JUST_SAFE, Event

# Points (n, M) in standard normal space to g (n,). A failed run gives NaN if it is to be
# skipped, and -inf if it counts as a failure.
LimitState = Callable[[Array], Array]
ALONE = Event(1, (0,))


class System:
    """A `LimitState` whose `members` map points (n, M) to values (K, n), which `event` joins.

    Inside active learning the values are (K, n, C): C nested versions of each member.

    The least or greatest of values in pascals and in metres would follow one of them alone. So
    each member is divided by its median size in the first batch. A lone one keeps its unit.
    """

    def __init__(
        self,
        members: Callable[[Array], Array],
        event: Event = ALONE,
        name: str = "g",
        names: Collection[str] = ("g",),
    ) -> None:
        self._members, self.event = members, event
        self.name, self.names = name, names  # its own, and those of all that are estimated
        self.columns = event.columns
        self._sizes: dict[int, float] = {}

    def __call__(self, u: Array) -> Array:
        return self.joined(self.members(u))

    def members(self, u: Array) -> Array:
        """Each in its own unit."""
        values = self._members(u)
        for column in set(self.columns) - self._sizes.keys() if len(self.columns) > 1 else ():
            sizes = np.abs(values[column])
            if len(sizes := sizes[np.isfinite(sizes) & (sizes > JUST_SAFE)]):
                self._sizes[column] = float(np.median(sizes))
        return values

    def joined(self, values: Array) -> Array:
        if len(self.columns) == 1:
            return values[self.columns[0]]
        return self.event({column: self._scaled(column, values[column]) for column in self.columns})

    def _scaled(self, column: int, values: Array) -> Array:
        scaled = values / self._sizes.get(column, 1.0)  # until it has one, any size will do
        return np.where(values > 0, np.maximum(scaled, JUST_SAFE), scaled)

    def through(self, change: Callable[[Array], Array]) -> "System":
        """The same system, with `change` applied to its members' values."""
        return System(lambda u: change(self._members(u)), self.event, self.name, self.names)

    def nested(self) -> "System":
        """With itself as the one nested version."""
        return self.through(lambda values: values[:, :, None])

    def version(self, index: int) -> "System":
        return self.through(lambda values: values[:, :, index])


def as_system(g: LimitState) -> System:
    return g if isinstance(g, System) else System(lambda u: g(u)[None])


class Spent(Exception):
    """No more values can be had: the next batch would pass `max_runs`, or the time is up.

    The first `known` points of that batch have values, and may still be asked for.
    """

    def __init__(self, reason: str = "max_runs was reached", known: int = 0) -> None:
        super().__init__(reason)
        self.reason, self.known = reason, known


def as_far_as_known(g: LimitState, u: Array) -> Array:
    """g at all of u, or at its first points. That is sound only if they are independent."""
    try:
        return g(u)
    except Spent as spent:
        if not spent.known:
            raise
        return g(u[: spent.known])


class Counted:
    """A limit state that counts its values and keeps to a budget."""

    def __init__(self, g: LimitState, budget: int | None) -> None:
        self.system = as_system(g)
        self.budget = budget or math.inf
        self._tally = [0]  # shared with its views
        self._joined: Callable[[Array], Array] = self.system.joined
        self._watch: Callable[[Array, Array], object] = lambda u, values: None

    @property
    def runs(self) -> int:
        return self._tally[0]

    @property
    def left(self) -> float:
        return self.budget - self.runs

    def members(self, u: Array) -> Array:
        if len(u) > self.left:
            raise Spent
        self._tally[0] += len(u)
        return self.system.members(u)

    def __call__(self, u: Array) -> Array:
        values = self._joined(self.members(u)) if len(u) else u[:, 0]
        self._watch(u, values)
        return values

    def watched(self, watch: Callable[[Array, Array], object]) -> Self:
        """The same, but `watch` is shown each batch of points with its values."""
        view = copy.copy(self)
        view._watch = watch
        return view

    def version(self, index: int) -> Self:
        """One nested version, on the same budget."""
        view = copy.copy(self)
        view.system = self.system.version(index)
        view._joined = view.system.joined
        return view

    def view(self, joined: Callable[[Array], Array]) -> Self:
        """Another function of the members' values, on the same budget."""
        view = copy.copy(self)
        view._joined = joined
        return view
