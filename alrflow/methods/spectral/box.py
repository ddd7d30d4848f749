"""A box in standard normal space, and the distribution within it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from alrflow.base.arrays import Array, rows_within

THINNEST = 1e-10  # of a box, in σ: a thinner one loses the digits of its probability


class _Sides(NamedTuple):
    """A box's sides (M,), each mirrored into the lower tail, where probabilities keep digits."""

    sign: Array  # -1 where it is mirrored
    below: Array  # Φ at its lower end
    mass: Array  # the probability between its ends


@dataclass(frozen=True, eq=False)
class Box:
    """low < u <= high, both (M,)."""

    low: Array
    high: Array

    @cached_property
    def mass(self) -> float:
        return float(np.prod(self._sides.mass))

    @cached_property
    def bounded(self) -> Array:
        """(M,): the axes along which it has been cut."""
        return np.isfinite(self.low) | np.isfinite(self.high)

    @cached_property
    def _sides(self) -> _Sides:
        mirrored = self.high > -self.low
        below = ndtr(np.where(mirrored, -self.high, self.low))
        up_to_top = ndtr(np.where(mirrored, -self.low, self.high))
        return _Sides(np.where(mirrored, -1, 1), below, up_to_top - below)

    def place(self, v: Array) -> Array:
        """Standard normal points (n, M) as points of the distribution within the box."""
        cut, sides = self.bounded, self._sides
        probabilities = sides.below[cut] + ndtr(v[:, cut]) * sides.mass[cut]
        u = v.copy()
        u[:, cut] = sides.sign[cut] * ndtri(probabilities.clip(1e-300, 1 - 1e-16))
        return u

    def holds(self, u: Array) -> Array:
        return rows_within(u, self.high) & ~np.any(u <= self.low, axis=1)
