"""The cheapest design whose margins are all zero or more; or if there is none, the nearest."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import optimize

from alrflow.base.arrays import Array, Rng
from alrflow.errors import InputError
from alrflow.learning.optimise.margins import Landscape, Margins, RoughMargins, SampledMargins
from alrflow.learning.optimise.tuning import OPTIMISING, SEARCHING
from alrflow.problem.optimise import Designs

_WORST = 50.0  # the shortfall of a design at which the inputs do not exist
_MET = 3e-3  # a shortfall that is within the search's precision, and that of rounding
_FINE = 1e-5  # the step of a formula's differences


@dataclass(frozen=True)
class Found:
    d: Array
    cost: float
    shortfall: float  # of the β that misses its aim most, or zero

    @property
    def rank(self) -> tuple[float, float]:
        """Less is better."""
        return self.shortfall * (self.shortfall > _MET), self.cost


@dataclass(frozen=True)
class Aim:
    betas: Array
    boldness: float = 0.0


def judged(designs: Designs, margins: Margins, aim: Aim, d: Array) -> Found:
    shortfall = -float(margins(d, aim.betas, aim.boldness).min())
    return Found(d, float(designs.cost(d)), max(shortfall, 0.0))


def solved(
    designs: Designs, margins: Margins, aim: Aim, start: Array, reach: Array | None = None
) -> Found:
    """By SLSQP, with the shortfall as a further variable at a high price. No constant moves by more
    than its `reach`."""
    first = designs.place_of(start).clip(0, 1)
    ends = (designs.low, designs.high) if reach is None else (start - reach, start + reach)
    low, high = designs.place_of(np.array(ends)).clip(0, 1)

    @cache
    def margins_at(t: tuple[float, ...]) -> Array:
        try:
            return margins(designs.at(np.array(t)), aim.betas, aim.boldness)
        except (InputError, ValueError):  # it may stray beyond a constraint
            return np.full(len(aim.betas), -_WORST)

    # The variables v are the places, stretched so that a step of one moves β by about one.
    at_first = margins_at(tuple(first))
    slopes = _jacobian(lambda t: margins_at(tuple(t)), first, np.where(first > 0.5, -1e-3, 1e-3))
    stretch = float(np.clip(np.linalg.norm(slopes[at_first.argmin()]), *SEARCHING.stretches))

    def place(v: Array) -> Array:
        return first + v[:-1] / stretch

    def slopes_of(function: Callable[[Array], Array], v: Array, step: float) -> Array:
        """By differences toward the middle, which stay within the bounds."""
        return _jacobian(function, v, np.append(np.where(place(v) > 0.5, -step, step), step))

    def scaled(formula: Callable[[Array], Array]) -> Callable[[Array], Array]:
        """So that its slope at the start is one."""

        def of(v: Array) -> Array:
            return np.nan_to_num(formula(designs.at(place(v))), nan=-1e100)

        size = np.linalg.norm(slopes_of(of, np.zeros(len(first) + 1), _FINE), axis=1)
        return lambda v: of(v) / np.where(size, size, 1)

    cost, slack = scaled(lambda d: designs.cost(d)[None]), scaled(designs.slack)
    origin = np.append(0 * first, max(-at_first.min(), 0))

    def merit(v: Array) -> Array:
        return cost(v) - cost(origin) + SEARCHING.penalty * v[-1]

    def reliable(v: Array) -> Array:
        return margins_at(tuple(place(v))) + v[-1]

    constraints = [(reliable, SEARCHING.difference), *[(slack, _FINE)] * bool(designs.constraints)]
    best = optimize.minimize(
        lambda v: merit(v).item(),
        origin,
        jac=lambda v: slopes_of(merit, v, _FINE)[0],
        bounds=[*zip(stretch * (low - first), stretch * (high - first), strict=True), (0, None)],
        constraints=[
            {"type": "ineq", "fun": function, "jac": partial(slopes_of, function, step=step)}
            for function, step in constraints
        ],
        method="SLSQP",
        options={"maxiter": SEARCHING.iterations, "ftol": SEARCHING.precision},
    ).x
    end = designs.rounded(designs.at(np.where(np.isfinite(best[:-1]), place(best).round(9), first)))

    def as_weighed(found: Found) -> float:
        """By `rank`, a start that is safe at any cost would beat an end that is short by a hair."""
        v = stretch * (designs.place_of(found.d) - first)
        return merit(np.append(v, max(found.shortfall - _MET, 0))).item()

    return min((judged(designs, margins, aim, d) for d in (end, start)), key=as_weighed)


def _jacobian(function: Callable[[Array], Array], at: Array, steps: Array) -> Array:
    here = function(at)
    return np.transpose([function(at + each) - here for each in np.diag(steps)]) / steps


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
