"""Plane failure modes that the surrogate knows nothing of, and whether a run would meet them.

Such a mode is g(0) · steepness · (1 - d·u / distance), for a direction d. A run meets it where it
lies below the known g. So a run far on the safe side of the known modes meets a gentle mode long
before that fails, and a cliff, whose steepness is infinite, only beyond its plane.
"""

from dataclasses import dataclass, replace

import numpy as np

from alrflow.base.arrays import Array, Rng, unit
from alrflow.learning.estimate.assessment import Assessment
from alrflow.learning.fit.field import Field
from alrflow.learning.stop.tuning import HIDING
from alrflow.result import beta_of


def distance_of_a_further_mode(pf: float) -> float:
    """Of a plane that would hold enough of Pf to be looked for."""
    return min(beta_of(HIDING.share * max(pf, 1e-300)), HIDING.farthest)


@dataclass(frozen=True)
class HiddenModes:
    distance: float  # of each from the origin
    directions: Array  # (n, M)
    flatness: Array  # (n,): one over the steepness

    @classmethod
    def beside(
        cls, assessment: Assessment, flatness: Array, rng: Rng, leaning: float = 0.0
    ) -> "HiddenModes":
        """Modes that would hold a share of Pf, in random directions where the field seems safe.
        The share `leaning` of them is tilted toward the known failures."""
        field, samples = assessment.field, assessment.samples
        distance = distance_of_a_further_mode(assessment.at_stake)
        directions = unit(rng.standard_normal((len(flatness), field.space.dimension)))
        if leaning and (mass := samples.failing).any():
            known = unit(samples.u[rng.choice(len(mass), len(flatness), p=mass / mass.sum())])
            tilt = HIDING.tilt * (rng.random(len(flatness)) < leaning)
            directions = unit(directions + tilt[:, None] * known)
        return cls(distance, directions, flatness).only(field.mean(distance * directions) > 0)

    def only(self, rows: Array | slice) -> "HiddenModes":
        return replace(self, directions=self.directions[rows], flatness=self.flatness[rows])

    def reach(self, u: Array, height: Array) -> Array:
        """(modes, points): how far each point lies beyond where the mode sinks to its `height`."""
        return self.directions @ u.T - self.distance * (1 - np.outer(self.flatness, height))

    def met(self, u: Array, height: Array) -> Array:
        """(modes,)"""
        return self.reach(u, height).max(axis=1, initial=-np.inf) >= 0


def short_of_cliffs(field: Field, u: Array, margin: float = 0.0) -> Array:
    """(n,) whether the beliefs that know signs alone leave the event open at each point, by
    `margin` σ. Where they decide it, a run ends alike with a further mode or without."""
    values = []
    for belief in (part.belief for part in field.parts):
        if belief.signs_only and len(u):
            mean, std = replace(belief, noise=0.0).moments(u)
            values.append(mean - field.sign * margin * std)
        else:
            values.append(np.full(len(u), field.sign * np.inf))
    return field.of(values) > 0


def heights(field: Field, u: Array) -> Array:
    """(n,) g over its value at the origin: the least of the limit states', and 0 if none tells."""
    with_origin, each = np.vstack([np.zeros(u.shape[1]), u]), []
    for belief in field.beliefs.values():
        if not belief.signs_only and (g := field.sign * belief.mean(with_origin))[0] > 0:
            each.append(g[1:] / g[0])
    return np.min(each, axis=0) if each else np.zeros(len(u))
