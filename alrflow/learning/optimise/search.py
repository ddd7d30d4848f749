"""The cheapest design whose margins are all zero or more; or if there is none, the nearest."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from alrflow.base.arrays import Array, Rng
from alrflow.errors import InputError
from alrflow.learning.optimise.bundle import Programme, Tangent, minimised
from alrflow.learning.optimise.margins import Landscape, Margins, RoughMargins, SampledMargins
from alrflow.learning.optimise.tuning import BUNDLING, OPTIMISING, SEARCHING
from alrflow.problem.optimise import Designs

_SHARE = 0.01  # of a constant's usual reach: the step that shows how it moves β
_WORST = 50.0  # the shortfall of a design at which the inputs do not exist


@dataclass(frozen=True)
class Found:
    d: Array
    cost: float
    shortfall: float  # of the β that misses its aim most, or zero

    @property
    def rank(self) -> tuple[float, float]:
        """Less is better."""
        return self.shortfall * (self.shortfall > BUNDLING.met), self.cost


@dataclass(frozen=True)
class Aim:
    betas: Array
    boldness: float = 0.0


def judged(designs: Designs, margins: Margins, aim: Aim, d: Array) -> Found:
    shortfall = -float(margins.near(d, aim.betas, aim.boldness)[0].min())
    return Found(d, float(designs.cost(d)), max(shortfall, 0.0))


def solved(
    designs: Designs, margins: Margins, aim: Aim, start: Array, reach: Array | None = None
) -> Found:
    """The best design near the `start`. No constant moves by more than its `reach`."""
    first, rng = designs.place_of(start).clip(0, 1), np.random.default_rng(0)
    ends = (designs.low, designs.high) if reach is None else (start - reach, start + reach)
    low, high = designs.place_of(np.array(ends)).clip(0, 1)

    def tangent(t: Array, stretch: float) -> Tangent:
        """Its slopes are taken a little aside, since a search is drawn to kinks."""
        inward, step = np.where(t > 0.5, -1, 1), SEARCHING.difference / stretch
        aside = t + SEARCHING.aside * step * rng.uniform(-1, 1, len(t))
        aside = np.abs(1 - np.abs(1 - aside))  # mirrored at the bounds
        try:
            values, nearby = margins.near(designs.at(t), aim.betas, aim.boldness)
            here, *others = map(
                nearby, designs.at(np.vstack([aside, aside + np.diag(inward * step)]))
            )
        except (InputError, ValueError):  # at a constraint, the inputs may cease to exist
            values, here, others = np.full(len(aim.betas), -_WORST), 0 * aim.betas, []
        slopes = np.zeros((len(values), len(t)))
        if others:
            slopes = (np.array(others) - here).T / (inward * step * stretch)
        return Tangent(stretch * (t - first), values, slopes)

    # The variables v are the places, stretched so that a step of one moves β by about one.
    rough = tangent(first, SEARCHING.usual_stretch)
    steepness = SEARCHING.usual_stretch * np.linalg.norm(rough.slopes[rough.margins.argmin()])
    stretch = float(np.clip(steepness, *SEARCHING.stretches))
    rough = rough._replace(slopes=rough.slopes * SEARCHING.usual_stretch / stretch)

    def of_v(formula: Callable[[Array], Array], size: Array) -> Callable[[Array], Array]:
        return lambda v: np.nan_to_num(formula(designs.at(first + v / stretch)), nan=-1e9) / size

    bounds = stretch * (low - first), stretch * (high - first)
    raw = Programme(
        of_v(designs.cost, np.ones(1)),
        of_v(designs.slack, np.ones(1)),
        lambda v: tangent(first + v / stretch, stretch),
        *bounds,
    )
    slopes = (raw.slopes(each, 0 * first) for each in (raw.cost, raw.slack))
    of_cost, of_slack = (np.linalg.norm(each, axis=-1, keepdims=True) for each in slopes)
    programme = replace(
        raw,
        cost=of_v(designs.cost, np.where(of_cost, of_cost, 1)),
        slack=of_v(designs.slack, np.where(of_slack, of_slack, 1)),
    )
    if not (end := minimised(programme, rough)).v.any():
        return judged(designs, margins, aim, start)
    steepness = stretch * np.abs(end.slopes[end.margins.argmin()]).max() + 1e-9
    t = first + end.v / stretch
    t = np.where(np.abs(t - t.round()) < BUNDLING.precision / stretch / 10, t.round(), t)  # a bound
    d = designs.rounded(designs.at(t), SEARCHING.rounding / steepness)
    return judged(designs, margins, aim, d)


def reach_of(designs: Designs, margins: SampledMargins, d: Array) -> Array:
    """(K,) by how much each constant may differ from d in a run that is to check that design."""
    landscape, reach = margins.landscape, OPTIMISING.near * designs.size_of(d)
    values, nearby = margins.near(d, landscape.betas(0), 0.0)
    tolerances = landscape.betas(OPTIMISING.near_in_tolerances) - landscape.betas(0)
    allowed = np.maximum(tolerances, OPTIMISING.near_in_beta) + np.maximum(values, 0) / 2
    here, changes = nearby(d), np.zeros(len(d))
    for k, step in enumerate(np.diag(_SHARE * reach)):
        for other in (d - step, d + step):  # at a kink, only one way shows it
            with contextlib.suppress(InputError, ValueError):
                changes[k] = max(changes[k], np.max(np.abs(nearby(other) - here) / allowed))
    return reach / np.maximum(changes / _SHARE, 1)


def _gap(designs: Designs, first: Array, second: Array) -> float:
    return float(np.abs(designs.place_of(first) - designs.place_of(second)).max())


def followed(
    designs: Designs, margins: SampledMargins, aim: Aim, start: Array, rng: Rng
) -> tuple[Found, SampledMargins]:
    """From margins that were sampled at the `start`; with those that were sampled last."""
    for round_ in range(1, SEARCHING.rounds + 1):
        found = solved(designs, margins, aim, start)
        if _gap(designs, found.d, start) < SEARCHING.settled:
            break
        start = found.d
        margins = SampledMargins.about(margins.landscape, start, rng, margins)
        if round_ == SEARCHING.rounds:
            found = judged(designs, margins, aim, start)
    return found, margins


def best_anywhere(
    designs: Designs,
    known: tuple[Found, SampledMargins],
    aim: Aim,
    effort: tuple[int, int],
    rng: Rng,
) -> tuple[Found, SampledMargins]:
    """The `known` optimum, or a better one. The `effort` is the designs to try, and to follow."""
    landscape, (tried, starts) = known[1].landscape, effort
    rough, seen = RoughMargins(landscape), [known[0].d]
    candidates = [judged(designs, rough, aim, d) for d in designs.sample(tried, rng)]
    for start in sorted(candidates, key=lambda each: each.rank)[:starts]:
        end = solved(designs, rough, aim, start.d)
        is_new = min(_gap(designs, end.d, each) for each in seen) > SEARCHING.apart
        seen.append(end.d)
        if is_new and end.rank < max(known[0].rank, judged(designs, rough, aim, known[0].d).rank):
            other = followed(designs, SampledMargins.about(landscape, end.d, rng), aim, end.d, rng)
            known = min(known, other, key=lambda each: each[0].rank)
    return known


def chosen(
    designs: Designs, landscape: Landscape, before: Array, rng: Rng
) -> tuple[Found, SampledMargins]:
    """The design of a step. It stays as it was `before` unless another is clearly better: where the
    cost is flat along a limit, it would otherwise wander, and no guard's run would stay valid."""
    aim, leeway = OPTIMISING.aim, OPTIMISING.leeway
    low, middle, high = (Aim(landscape.betas(aim + each)) for each in (-leeway, 0, leeway))
    here = SampledMargins.about(landscape, before, rng)
    nearby = followed(designs, here, middle, before, rng)
    best, there = best_anywhere(designs, nearby, middle, (SEARCHING.tried, SEARCHING.starts), rng)

    if best.rank[0]:  # no design will do
        kept = judged(designs, here, middle, before)
        stays = kept.shortfall <= best.shortfall + leeway * landscape.demands[0].tolerance
    else:
        kept = judged(designs, here, low, before)
        stays = not kept.rank[0] and kept.cost <= solved(designs, there, high, best.d).cost
    return (kept, here) if stays else (best, there)
