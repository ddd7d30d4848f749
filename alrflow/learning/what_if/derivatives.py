"""The derivatives of β by the mean and the standard deviation of each input.

A change of a distribution moves each point on the limit state, and with it g: dPf = -∫ φ dg/|∇g|
over that surface. So this holds for any number of regions, and where an input's bounds move too.
All else stays as it is stated: the other moment, the family, and the coefficients of correlation.
"""

import copy
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri
from scipy.stats import norm

from alrflow.base.arrays import Array, Rng, resample, squares, unit
from alrflow.errors import InputError
from alrflow.inputs.family import Family
from alrflow.inputs.marginal import Marginal
from alrflow.inputs.space import InputSpace
from alrflow.learning.estimate.geometry import value_and_gradient
from alrflow.learning.estimate.strata import explore
from alrflow.learning.fit.belief import Belief
from alrflow.learning.fit.field import Field
from alrflow.learning.records import Plain
from alrflow.learning.what_if.tilts import Tilts, band
from alrflow.learning.what_if.tuning import DERIVING

_FOR_SLOPES = 100  # points
_LEAST_STEEP = 0.3  # of the least of their slopes


@dataclass(frozen=True)
class _Surface:
    """n points about the limit state. Blurred, a point fails with the chance Φ(-v)."""

    field: Field
    units: list[Array]  # by part, (n, 1): the latent value that makes v one
    u: Array
    mass: Array  # (n,): the probability that each stands for
    pf: float
    cov: float  # of the density at the limit state, against Pf
    tilts: Tilts

    def v(self, u: Array) -> Array:
        """(n, 1 + draws): on the surrogate's mean, and on each tilt of it."""
        each = zip(self.field.parts, self.tilts(u), self.units, strict=True)
        return self.field.of([
            (part.belief.mean(u)[:, None] + np.pad(added, ((0, 0), (1, 0)))) / size
            for part, added, size in each
        ])  # fmt: skip


def _surface(field: Field, rng: Rng) -> _Surface | None:
    guide = explore(field, rng)
    if guide.nearest is not None:
        return None
    inputs = max(field.space.dimension, 2)
    count = max(DERIVING.least_samples, DERIVING.samples_by_inputs // inputs)
    field, (u, weights, _) = guide.field, guide.draw(count, rng, doubt=False)
    if not (failing := weights * field.failing(u)).any():
        return None
    some = u[resample(failing, _FOR_SLOPES, rng)[0]]
    deciding, units = field.moments(some).part, []
    for number, (belief, _, _) in enumerate(field.parts):
        own = some[deciding == number] if (deciding == number).any() else some
        units.append(np.hypot(DERIVING.blur * _steepness(belief, u, own), belief.scatter))
    v = field.of([p.belief.mean(u) / size for p, size in zip(field.parts, units, strict=True)])
    density, failing = weights * norm.pdf(v), weights * ndtr(-v)
    if not density.sum() > 0:
        return None
    points = max(DERIVING.least_points, DERIVING.points_by_inputs // inputs)
    rows, counts = resample(density, points, rng)
    mass = counts * density.sum() / (points * norm.pdf(v[rows]))
    cov = float(np.linalg.norm(density / density.sum() - failing / failing.sum()))
    tilts = Tilts.near(field, u[rows], rng)
    units = [each[rows, None] for each in units]
    return _Surface(field, units, u[rows], mass, float(failing.sum()), cov, tilts)


def _steepness(belief: Belief, u: Array, known: Array) -> Array:
    """(n,) about |∇g| at the points u: the slope along the gradient of the nearest `known` one. It
    may change many times over along a limit state, and the blur is to be one distance."""
    gradients = value_and_gradient(belief.mean, known)[1]
    step = DERIVING.blur * unit(gradients)[cdist(u, known, "sqeuclidean").argmin(axis=1)]
    slopes = np.abs(belief.mean(u + step) - belief.mean(u - step)) / (2 * DERIVING.blur)
    return np.maximum(slopes, _LEAST_STEEP * np.sqrt(squares(gradients)).min() + 1e-12)


def derivatives(field: Field, confidence: float, rng: Rng) -> dict[str, Plain]:
    """By input, of those that have a mean and a standard deviation of their own."""
    surface, space, found = _surface(field, rng), field.space, dict[str, Plain]()
    if surface is None:
        return {}
    v = surface.v(surface.u)
    pf = surface.pf + surface.mass @ (ndtr(-v) - ndtr(-v[:, :1]))
    # dβ = Σ share · dv, with β the blurred one, which is 1/√(1 + blur²) of the real one.
    shares = surface.mass[:, None] * norm.pdf(v) / norm.pdf(ndtri(pf.clip(surface.pf / 10, 0.999)))
    shares *= surface.field.sign * math.hypot(1, DERIVING.blur)
    for column, name in _with_moments(space):
        mean, std = _moments(space.marginals[column])
        found[name] = {"mean": mean, "std": std}
        for key, change in (("by_mean", (std, 0.0)), ("by_std", (0.0, std))):
            terms = shares * _slopes(surface, v, column, change) / std
            value = float(terms[:, 0].sum())
            scatter = np.linalg.norm(terms[:, 0] - value * shares[:, 0] / shares[:, 0].sum())
            error = math.hypot(scatter, value * surface.cov, value * DERIVING.least_error)
            found[name][key] = value
            found[name][f"{key}_interval"] = band(value, terms[:, 1:].sum(0), confidence, error)
    return found


def _with_moments(space: InputSpace) -> Iterator[tuple[int, str]]:
    for column, (name, marginal) in enumerate(zip(space.names, space.marginals, strict=True)):
        is_own = name not in space.conditionals and name not in space.terms
        if is_own and not marginal._discrete and 0 < _moments(marginal)[1] < math.inf:
            yield column, name


def _moments(marginal: Marginal) -> tuple[float, float]:
    """Those that a study states: before any `bounds`, `occurs` or `largest_of`."""
    if not isinstance(marginal, Family):
        return marginal.moments()
    uncut = marginal._uncut
    return (
        (uncut, 0.0)
        if isinstance(uncut, float | int)
        else (float(uncut.mean()), float(uncut.std()))
    )


def _slopes(surface: _Surface, v: Array, column: int, change: tuple[float, float]) -> Array:
    """(n, 1 + draws) dv for that change of the two moments. A point may leave a bounded input's
    range one way, and then the other way has to do."""
    space, sides = surface.field.space, []
    for step in (DERIVING.step, -DERIVING.step):
        try:
            u = _moved(space, column, step * change[0], step * change[1])(surface.u)
        except InputError:  # the family has no such member
            u = np.full(surface.u.shape, np.nan)
        inside = np.isfinite(u).all(axis=1, keepdims=True)
        sides.append((inside, inside * (surface.v(np.where(inside, u, surface.u)) - v) / step))
    return sum(slopes for _, slopes in sides) / np.maximum(sum(1 * each for each, _ in sides), 1)


def _moved(space: InputSpace, column: int, more: float, wider: float) -> Callable[[Array], Array]:
    """From points of the changed inputs' standard normal space, to those of the present one."""
    marginal, name = space.marginals[column], space.names[column]
    mean, std = _moments(marginal)
    changed: Any = _Stretched(marginal, mean, more, 1 + wider / std)
    if isinstance(marginal, Family) and marginal.name != "triangular":
        kept = {key: each for key, each in marginal if key in marginal.model_fields_set}
        changed = type(marginal)(
            **{key: each for key, each in kept.items() if key not in marginal._given},
            mean=mean + more,
            std=std + wider,
        )
    if space.independent:
        return lambda u: np.where(
            np.arange(u.shape[1]) == column,
            marginal.to_normal(changed.from_normal(u[:, [column]])),
            u,
        )
    other = copy.copy(space)
    other.marginals = [changed if i == column else each for i, each in enumerate(space.marginals)]
    if isinstance(changed, Marginal) and any(column in columns for columns, _ in space.blocks):
        other.blocks = space.restated({name: changed}).blocks  # Pearson's depend on the shapes
    return lambda u: space.to_normal(other.to_physical(u))


@dataclass(frozen=True)
class _Stretched:
    """Another distribution of the same shape, for one that is not stated by its moments."""

    marginal: Marginal
    mean: float
    more: float
    factor: float

    def from_normal(self, u: Array) -> Array:
        return self.mean + self.more + self.factor * (self.marginal.from_normal(u) - self.mean)
