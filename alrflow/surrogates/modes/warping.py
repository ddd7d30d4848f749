"""The transform of g under which its modes are flattest. One serves them all, since a rising
function of the least of several values is the least of its values."""

from collections.abc import Sequence

import numpy as np

from alrflow.base.arrays import Array, Rng
from alrflow.surrogates.default.warp import Warp, shape_grid
from alrflow.surrogates.gaussian.solution import LEAST_MISFIT
from alrflow.surrogates.modes.part import Part

_STEPS = (0.5, 0.15, 0.04)  # of the random search about the best shape so far
_TRIES = 30


def flattest(parts: Sequence[Part], g: Array, now: Warp, rng: Rng) -> Warp:
    """By the likelihood of the parts' members, each part with a level and a scale of its own."""
    v = g / now.size

    def best_of(shapes: Array) -> Array:
        offset, s = v[:, None] - np.sinh(shapes[:, 0]), np.exp(shapes[:, 1])
        warped, log_slopes = np.arcsinh(offset / s), -0.5 * np.log(offset**2 + s**2)
        costs = np.zeros(len(shapes))
        for part in parts:
            white, level = part.whiten @ warped[part.members], part.whiten.sum(axis=1)
            white -= np.outer(level, level @ white) / (level @ level)
            misfit = np.maximum(np.sum(white**2, axis=0), LEAST_MISFIT)
            costs += (len(white) - 1) * (np.log(misfit) / 2 - log_slopes[part.members].mean(axis=0))
        return shapes[np.argmin(costs)]

    best = best_of(np.vstack([shape_grid(v), now.shape or np.empty((0, 2))]))
    for step in _STEPS:
        near = best + step * rng.standard_normal((_TRIES, 2))
        best = best_of(np.vstack([best, near.clip(*np.transpose(Warp.BOUNDS))]))
    return Warp(now.size, (float(best[0]), float(best[1])))
