"""By how much any design meets each target, on the surrogate.

A design meets a target if g's quantile at the allowed Pf is above zero.
Unlike Pf, that quantile keeps its slope where nothing fails or everything does. It comes from
weighted samples of g's lower tail at one design, which serve for the designs around it too. A
margin is that quantile over its slope, and so about β less the target's.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from alrflow.base.arrays import Array, Rng, squares, unit
from alrflow.learning.estimate.geometry import value_and_gradient
from alrflow.learning.estimate.mixture import Mixture
from alrflow.learning.estimate.strata import explore
from alrflow.learning.fit.belief import Belief
from alrflow.learning.fit.beliefs import Beliefs
from alrflow.learning.fit.field import Field
from alrflow.learning.optimise.section import Section
from alrflow.learning.optimise.tuning import MARGINS
from alrflow.problem.conditions import Event
from alrflow.result import pf_of

_LEAST_SLOPE = 1e-6  # in latent units. A surrogate may be flat where it has no run
Nearby = Callable[[Array], Array]


@dataclass(frozen=True)
class Demand:
    """A limit state or system, and the β that it must have."""

    name: str
    event: Event
    beta: float
    tolerance: float  # on that, absolute


@dataclass(frozen=True)
class Landscape:
    """The surrogate over all designs."""

    beliefs: Beliefs  # in the view's space
    section: Section  # any one
    demands: Sequence[Demand]

    def fields(self, d: Array) -> list[Field]:
        cut = self.section.moved_to(d).of_beliefs(self.beliefs, for_a_search=True)
        return [cut.field(each.event) for each in self.demands]

    def betas(self, shift: float) -> Array:
        """The targets, raised by so many tolerances."""
        return np.array([each.beta + shift * each.tolerance for each in self.demands])


class Margins(Protocol):
    def near(self, d: Array, betas: Array, boldness: float, /) -> tuple[Array, Nearby]:
        """(targets,) over these β, if the surrogate is `boldness` σ too harsh. And a quicker
        function of the design, which has the same slopes there."""


def _bold(belief: Belief, u: Array, boldness: float) -> Array:
    if not boldness:
        return belief.mean(u)
    mean, std = replace(belief, residuals=None).moments(u)
    return mean + boldness * std


def _worst_points(field: Field, beta: float) -> tuple[Array, Array]:
    """For each part, the point at the distance β where it is least, and its slope there."""
    points, slopes = [], []
    for part in field.parts:
        u = np.zeros((1, field.space.dimension))
        for _ in range(MARGINS.steps):
            _, gradient = value_and_gradient(part.belief.mean, u)
            u = beta * unit(unit(u) - 2 * unit(gradient))
        points.append(u[0])
        slopes.append(np.sqrt(squares(gradient))[0])
    return np.array(points), np.maximum(slopes, _LEAST_SLOPE)


@dataclass(frozen=True)
class RoughMargins:
    """From each part's worst point, as in the inverse of FORM. They only say where to look."""

    landscape: Landscape

    def near(self, d: Array, betas: Array, boldness: float) -> tuple[Array, Nearby]:
        fields = self.landscape.fields(d)
        worst = list(map(_worst_points, fields, betas.tolist()))

        def margin(field: Field, points: tuple[Array, Array]) -> float:
            each = zip(field.parts, *points, strict=True)
            return field.of([_bold(p.belief, u[None], boldness) / s for p, u, s in each])[0]

        def of(fields: list[Field]) -> Array:
            return np.array(list(map(margin, fields, worst)))

        return of(fields), lambda other: of(self.landscape.fields(other))


@dataclass(frozen=True)
class Tail:
    """n samples, whose weights integrate over the inputs."""

    u: Array  # (n, M)
    weights: Array
    scatter: Array  # (n,) standard normal, for a response that scatters about its surrogate
    slope: float = 1.0  # of the quantile, by β

    @classmethod
    def drawn(cls, mixture: Mixture, count: int, rng: Rng) -> "Tail":
        return cls(*mixture.draw(count, rng), rng.standard_normal(count))

    def values(self, field: Field, boldness: float = 0.0) -> Array:
        beliefs = (part.belief for part in field.parts)
        return field.of([_bold(b, self.u, boldness) + b.scatter * self.scatter for b in beliefs])

    def quantile(self, values: Array, beta: float) -> float:
        order = np.argsort(values)
        weights = self.weights[order]
        levels = pf_of(beta) * np.exp(np.linspace(-1, 1, 9) * MARGINS.smoothing)
        return float(np.interp(levels, np.cumsum(weights) - weights / 2, values[order]).mean())

    def at_quantile(self, values: Array, beta: float) -> "Tail":
        """The samples that make it, with weights that add up to one."""
        order = np.argsort(values)
        ends = pf_of(beta) * np.exp(np.array([-1, 1]) * MARGINS.smoothing)
        first, last = np.searchsorted(np.cumsum(self.weights[order]), ends).clip(max=len(order) - 1)
        rows = order[first : last + 1]
        weights = self.weights[rows] + 1e-300
        return Tail(self.u[rows], weights / weights.sum(), self.scatter[rows], self.slope)


@dataclass(frozen=True)
class SampledMargins:
    landscape: Landscape
    tails: Sequence[Tail]
    centres: Mapping[str, Array]  # by target: the worst points of all designs sampled so far

    @classmethod
    def about(
        cls, landscape: Landscape, d: Array, rng: Rng, earlier: "SampledMargins | None" = None
    ) -> "SampledMargins":
        """They cover what the `earlier` ones had found too, or a search could go back and forth
        between two ways to fail."""
        tails, centres = [], {}
        for demand, field in zip(landscape.demands, landscape.fields(d), strict=True):
            points, _ = _worst_points(field, demand.beta)
            centres[demand.name] = points = np.vstack(
                [points, earlier.centres[demand.name]] if earlier else [points]
            )
            tails.append(_tail(field, demand.beta, points, rng))
        return cls(landscape, tails, centres)

    def near(self, d: Array, betas: Array, boldness: float) -> tuple[Array, Nearby]:
        found, contours = [], []
        for tail, field, beta in zip(self.tails, self.landscape.fields(d), betas, strict=True):
            values = tail.values(field, boldness)
            found.append(tail.quantile(values, beta) / tail.slope)
            contours.append(tail.at_quantile(values, beta))

        def nearby(other: Array) -> Array:
            each = zip(contours, self.landscape.fields(other), strict=True)
            return np.array([t.weights @ t.values(field, boldness) / t.slope for t, field in each])

        return np.array(found), nearby


def _tail(field: Field, beta: float, worst: Array, rng: Rng) -> Tail:
    dimension = field.space.dimension
    mixture = Mixture.around_the_origin(dimension, np.sqrt(1 + beta**2 / dimension))
    first = Tail.drawn(mixture := mixture.with_centres(worst), MARGINS.first_samples, rng)
    lowered = _lowered(field, first.quantile(first.values(field), beta))
    guide = explore(lowered, rng, either_side=False)
    if guide.nearest is None:
        u, weights, _ = guide.draw(MARGINS.samples, rng, doubt=False)
        if (mass := weights * lowered.failing(u)).any():
            mixture = Mixture.fit(u, mass, pf_of(beta), rng).with_centres(worst)
    tail = Tail.drawn(mixture, MARGINS.samples, rng)
    values = tail.values(field)
    slope = (tail.quantile(values, beta - 0.25) - tail.quantile(values, beta + 0.25)) / 0.5
    return replace(tail, slope=max(slope, _LEAST_SLOPE))


def _lowered(field: Field, by: float) -> Field:
    """Without its doubt, so that a search looks for the mean's tail alone."""
    beliefs = {
        number: replace(b, lean=b.lean - by, inflation=0.0, floor=0.0, elements=None)
        for number, b in enumerate(part.belief for part in field.parts)
    }
    return Field(field.event_of_parts, beliefs)
