"""Points that stand for the limit state, in an integral over that surface.

The limit state is blurred by a small distance: a point then fails with the chance Φ(-v), where v is
its distance from the surface over the blur. The samples with a small |v| make the integral.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri
from scipy.stats import norm

from alrflow.base.arrays import Array, Rng, in_blocks, resample, squares, unit
from alrflow.learning.estimate.geometry import value_and_gradient
from alrflow.learning.estimate.strata import explore
from alrflow.learning.fit.belief import Belief
from alrflow.learning.fit.field import Field
from alrflow.learning.what_if.tilts import Tilts
from alrflow.learning.what_if.tuning import DERIVING

_FOR_SLOPES = 100  # points
_STEEPNESS = (0.3, 1.5)  # the range of all slopes, over that of theirs
_STEP = 2e-3  # for a slope. A longer one would often cross the jump of a rare load
_AT_ONCE = 50_000


@dataclass(frozen=True)
class Surface:
    field: Field
    blur: float
    units: list[Array]  # by part, (n, 1): the latent value that makes v one
    u: Array  # (n, M)
    mass: Array  # (n,): the probability that each stands for
    pf: float  # with the blur
    cov: float  # of the density at the limit state, against that
    tilts: Tilts | None = None

    def at(self, u: Array) -> Array:
        """v (n, 1 + draws) of the moved points: on the surrogate's mean, and on each tilt of it."""
        means = [part.belief.mean(u)[:, None] for part in self.field.parts]
        if self.tilts:
            each = zip(means, self.tilts(u), strict=True)
            means = [np.hstack([mean, mean + added]) for mean, added in each]
        return self.field.of([mean / size for mean, size in zip(means, self.units, strict=True)])

    @cached_property
    def v(self) -> Array:
        return self.at(self.u)

    def shares(self, sharper: float = 1.0) -> Array:
        """(n, 1 + draws), by which dβ = Σ share · dv; also for a blur that is so many times finer.
        The blurred β of a plane is 1/√(1 + blur²) of its real one."""
        sharper = 1.0 if self.field.is_rough else sharper  # a real scatter stays as it is
        v = sharper * self.v
        pf = self.pf + self.mass @ (ndtr(-v) - ndtr(-self.v[:, :1]))
        per_beta = norm.pdf(ndtri(pf.clip(self.pf / 10, 0.999)))
        factor = self.field.sign * sharper * math.hypot(1, self.blur / sharper)
        return factor * self.mass[:, None] * norm.pdf(v) / per_beta


@dataclass(frozen=True)
class Samples:
    """Of the rarer side of the limit state, and of what lies beside it."""

    field: Field
    u: Array
    weights: Array
    means: list[Array]  # by part, as are the slopes
    slopes: list[Array]

    def _units(self, blur: float) -> list[Array]:
        each = zip(self.field.parts, self.slopes, strict=True)
        return [np.hypot(blur * slopes, part.belief.scatter) for part, slopes in each]

    def _v(self, blur: float) -> Array:
        return self.field.of(list(map(np.divide, self.means, self._units(blur))))

    def fine_blur(self) -> float:
        """It is halved for as long as that changes the surface's density by more than chance does:
        where a region is thin, or the limit state bends sharply, as at a rare load's onset."""
        blur = DERIVING.blur
        for _ in range(0 if self.field.is_rough else DERIVING.halvings):
            usual, finer = (self.weights * norm.pdf(self._v(h)) / h for h in (blur, blur / 2))
            # Of a plane, what the blur adds to the density is made up for by what it adds to β.
            pf, finer_pf = (self.weights @ ndtr(-self._v(h)) for h in (blur, blur / 2))
            finer *= norm.pdf(ndtri(pf)) / norm.pdf(ndtri(finer_pf))
            chance = 2 * np.linalg.norm(usual - finer)
            if abs(usual.sum() - finer.sum()) < max(chance, DERIVING.least_error * usual.sum()):
                break
            blur /= 2
        return blur

    def surface(self, blur: float, points_by_inputs: int, rng: Rng) -> Surface:
        v, inputs = self._v(blur), max(self.u.shape[1], 2)
        density, failing = self.weights * norm.pdf(v) + 1e-300, self.weights * ndtr(-v)
        points = max(DERIVING.least_points, points_by_inputs // inputs)
        rows, counts = resample(density, points, rng)
        mass = counts * density.sum() / (points * np.maximum(norm.pdf(v[rows]), 1e-100))
        cov = float(np.linalg.norm(density / density.sum() - failing / failing.sum()))
        units = [each[rows, None] for each in self._units(blur)]
        return Surface(self.field, blur, units, self.u[rows], mass, float(failing.sum()), cov)


def sampled(field: Field, rng: Rng) -> Samples | None:
    """None if the surrogate has no limit state within reach."""
    guide = explore(field, rng)
    if guide.nearest is not None:
        return None
    count = max(DERIVING.least_samples, DERIVING.samples_by_inputs // max(field.space.dimension, 2))
    field, (u, weights, _) = guide.field, guide.draw(count, rng, doubt=False)
    means = [part.belief.mean(u) for part in field.parts]
    if not (failing := weights * field.chance(means)).any():
        return None
    some = u[resample(failing, _FOR_SLOPES, rng)[0]]
    deciding, slopes = field.moments(some).part, []
    for number, (part, mean) in enumerate(zip(field.parts, means, strict=True)):
        own = some[deciding == number] if (deciding == number).any() else some
        slopes.append(_steepness(part.belief, u, mean, own))
    return Samples(field, u, weights, means, slopes)


def _steepness(belief: Belief, u: Array, mean: Array, known: Array) -> Array:
    """(n,) about |∇g| at the points u: the slope along the gradient of the nearest `known` one. It
    may change many times over along a limit state, and the blur is to be one distance."""
    gradients = value_and_gradient(belief.mean, known)[1]
    nearest = [cdist(each, known, "sqeuclidean").argmin(axis=1) for each in in_blocks(u, _AT_ONCE)]
    slopes = (
        np.abs(belief.mean(u + _STEP * unit(gradients)[np.concatenate(nearest)]) - mean) / _STEP
    )
    # At a rare load's onset g is endlessly steep, which would make all points there seem close.
    least, most = np.quantile(np.sqrt(squares(gradients)), [0, 0.9]) * _STEEPNESS + 1e-12
    return slopes.clip(least, most)
