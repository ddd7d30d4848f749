"""The least cost at which some margins are zero or more, by a proximal bundle method.

A margin has kinks: in a good design, several members reach their limit together. A method that goes
by the slope at one point stops at the first kink. This one keeps the tangent planes of all points
that it has tried, and so sees each side. Its variables v start at zero, and are scaled so that the
cost and the margins have slopes of about one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize

from alrflow.base.arrays import Array, squares
from alrflow.learning.optimise.tuning import BUNDLING

_FINE = 1e-6  # the step of a formula's differences


class Tangent(NamedTuple):
    v: Array  # (K,)
    margins: Array  # (J,)
    slopes: Array  # (J, K)

    @property
    def shortfall(self) -> float:
        return max(-float(self.margins.min()), 0.0)


@dataclass(frozen=True)
class Programme:
    """Its formulas are cheap, and take rows (_, K)."""

    cost: Callable[[Array], Array]
    slack: Callable[[Array], Array]  # (constraints, _), zero or more where they hold
    tangent: Callable[[Array], Tangent]
    low: Array
    high: Array

    def cost_at(self, v: Array) -> float:
        return float(self.cost(v[None])[0])

    def slopes(self, formula: Callable[[Array], Array], v: Array) -> Array:
        """By differences that stay within the bounds."""
        steps = np.where(v + _FINE > self.high, -_FINE, _FINE)
        values = formula(np.vstack([v, v + np.diag(steps)]))
        return (values[..., 1:] - values[..., :1]) / steps


def minimised(programme: Programme, first: Tangent) -> Tangent:
    """If no point has all its margins, the one that falls short by least."""
    centre, bundle = first, [first]
    price, radius = BUNDLING.first_price, np.inf  # of a shortfall, when a step is judged
    reach = max(1.0, float(first.margins.min()))
    steps = BUNDLING.steps + BUNDLING.steps_a_variable * len(first.v)
    for step in range(steps + BUNDLING.last_steps):
        mending = step >= steps  # the last steps only make up what is still short
        v, shortfall = _next(programme, centre, bundle, 1e-3 if mending else reach, radius)
        saved, mended = (
            programme.cost_at(centre.v) - programme.cost_at(v),
            centre.shortfall - shortfall,
        )
        if mended > BUNDLING.precision:
            price = min(max(price, -2 * saved / mended), BUNDLING.penalty)
        hoped = saved + price * mended
        if hoped < BUNDLING.precision or (mending and mended < BUNDLING.precision):
            break
        bundle.append(there := programme.tangent(v))
        gained = saved + price * (centre.shortfall - there.shortfall)
        if gained > BUNDLING.serious * hoped:
            growth = 2 if gained > hoped / 2 else 1
            centre, reach, radius = there, growth * reach, growth * radius
            continue
        reach = max(BUNDLING.shrinking * reach, 1.0)
        if -_planes(centre, [there])(v).min() - shortfall < (there.shortfall - shortfall) / 2:
            radius = float(np.abs(v - centre.v).max()) / 2  # its plane will not keep it away

    def merit(each: Tangent) -> float:
        beyond = max(each.shortfall - BUNDLING.met / 2, 0)
        return programme.cost_at(each.v) + price * each.shortfall + BUNDLING.penalty * beyond

    return min(bundle, key=merit)


@dataclass(frozen=True)
class _Planes:
    heights: Array  # (planes,) at v = 0
    slopes: Array  # (planes, K)

    def __call__(self, v: Array) -> Array:
        return self.heights + self.slopes @ v


def _planes(centre: Tangent, bundle: list[Tangent]) -> _Planes:
    """Where a margin curves upward, a plane from afar would cut off the centre itself. So each
    passes above it, by more the farther off it was made."""
    heights = []
    for each in bundle:
        way = centre.v - each.v
        errors = np.abs(each.margins + each.slopes @ way - centre.margins)
        at_the_centre = centre.margins + np.maximum(errors, BUNDLING.locality * way @ way)
        heights.append(at_the_centre - each.slopes @ centre.v)
    return _Planes(np.concatenate(heights), np.vstack([each.slopes for each in bundle]))


def _next(
    programme: Programme, centre: Tangent, bundle: list[Tangent], reach: float, radius: float
) -> tuple[Array, float]:
    """The best point by the planes, with its shortfall by them. That is a further variable."""
    planes, start = _planes(centre, bundle), programme.cost_at(centre.v)

    def objective(x: Array) -> tuple[float, Array]:
        v, way = x[:-1], x[:-1] - centre.v
        value = programme.cost_at(v) - start + squares(way[None])[0] / (2 * reach)
        slopes = programme.slopes(programme.cost, v) + way / reach
        return value + BUNDLING.penalty * x[-1], np.append(slopes, BUNDLING.penalty)

    def constraints(x: Array) -> Array:
        return np.append(planes(x[:-1]) + x[-1], programme.slack(x[None, :-1]))

    def their_slopes(x: Array) -> Array:
        plain = programme.slopes(programme.slack, x[:-1])
        last = np.repeat([1.0, 0.0], [len(planes.slopes), len(plain)])
        return np.column_stack([np.vstack([planes.slopes, plain]), last])

    low = np.maximum(programme.low, centre.v - radius)
    high = np.minimum(programme.high, centre.v + radius)
    found = optimize.minimize(
        objective,
        np.append(centre.v, centre.shortfall),
        jac=True,
        bounds=[*zip(low, high, strict=True), (0, None)],
        constraints={"type": "ineq", "fun": constraints, "jac": their_slopes},
        method="SLSQP",
        options={"maxiter": BUNDLING.inner_steps, "ftol": BUNDLING.precision / 100},
    ).x[:-1]
    if not (np.isfinite(found).all() and (programme.slack(found[None]) > -BUNDLING.met).all()):
        found = centre.v
    return found.clip(low, high), max(-float(planes(found).min()), 0.0)
