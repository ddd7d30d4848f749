"""Runs that look for a failure region which the surrogate does not suspect.

A region that matters lies beyond a plane not much farther from the origin than the known one. A
direction is covered once some run lies beyond that plane.
"""

import math

import numpy as np

from alrflow.base.arrays import Array, Rng, unit
from alrflow.learning.beliefs import Belief, Field
from alrflow.result import beta_of

_MATTERS = 0.15  # a hidden region with this share of Pf is worth a probe
_BEYOND = 1.25  # probes lie this much farther out than the plane


def most_probes(dimension: int) -> int:
    """In many dimensions no affordable number covers every direction."""
    return 10 if dimension <= 4 else 5


def probes(
    field: Field, pf: float, known: Array, crashes: Belief | None, count: int, rng: Rng
) -> Array:
    """Up to `count` points in the least covered directions in which the field seems safe."""
    size = known.shape[1]
    plane = min(beta_of(_MATTERS * max(pf, 1e-300)), 6.5)
    radius = math.sqrt((_BEYOND * plane) ** 2 + 1.5 * max(size - 2, 0))
    directions = unit(rng.standard_normal((600 if size <= 4 else 2000, size)))
    points = radius * directions
    open_ = (field.mean(points) > 0) & (field.mean(plane * directions) > 0)
    if crashes is not None:
        open_ &= crashes.mean(points) > 0
    directions, points = directions[open_], points[open_]
    cover, chosen = (directions @ known.T).max(axis=1, initial=-np.inf), list[int]()
    safety = np.divide(*field.moments(points)[:2]) if len(points) else cover
    while len(chosen) < count and len(cover) and cover.min() < 0.9 * plane:
        # Where not every direction can be covered, take the most suspect of the least covered.
        bare = np.flatnonzero(cover <= min(np.quantile(cover, 0.1 * (size > 4)), 0.9 * plane))
        chosen.append(int(bare[np.argmin(safety[bare])]))
        cover = np.maximum(cover, directions @ points[chosen[-1]])
    return points[chosen]
