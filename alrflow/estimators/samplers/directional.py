"""Directional sampling (Bjerager, 1988)."""

import contextlib
import math
from dataclasses import asdict, dataclass, replace
from typing import ClassVar

import numpy as np
from scipy.special import chdtrc, chdtri

from alrflow.base.arrays import Array, Rng, unit
from alrflow.base.options import Count, Positive
from alrflow.estimators import roots
from alrflow.estimators.history import Entry
from alrflow.estimators.method import UNSEEN_EVENTS
from alrflow.estimators.samplers.sampler import Effort, Mean, Sampler, conclude, mean_entry
from alrflow.estimators.system import Counted, LimitState, Spent
from alrflow.inputs.space import InputSpace
from alrflow.result import Estimate

_DIRECTIONS, _DIRECTIONS_WITH_TARGET = 1000, 10**6  # the defaults of `directions`
# The probability within the smallest radius, and outside the largest: less costs runs on each ray.
_WITHIN, _BEYOND = 1e-9, 1e-15
_MOST_CELLS = 1000  # between the radii of a ray, however small `step` is
_ROOT_RUNS = 4  # expected of a ray's crossings: too few, and the budget cuts the last batch off
_LEAST_HITS = 20  # rays that fail before the CoV is believed: fewer stop sooner, and by luck


class DirectionalSampling(Sampler):
    """Directional sampling: every crossing of rays from the origin, in random directions."""

    name: ClassVar[str] = "directional_sampling"
    _sizes: ClassVar[tuple[str, ...]] = ("max_runs", "directions")

    directions: Count | None = None
    """The number of directions: usually 1,000, or up to 10⁶ with `target_cov`."""
    batch: Count = 100
    """The directions that are followed at a time."""
    step: Positive = 1.0
    """The spacing of the radii at which each ray is tried. A thinner region can be missed."""

    def estimate(self, g: LimitState, space: InputSpace, rng: Rng) -> Estimate:
        counted = Counted(g, self.max_runs)
        effort = Effort.of(self, self.directions, _DIRECTIONS, _DIRECTIONS_WITH_TARGET)
        radii = _radii(space.dimension, self.step)
        mean, history = Mean(), []
        drawn = hits = 0
        with contextlib.suppress(Spent):
            while drawn < effort.most:
                affordable = counted.left / (len(radii) + _ROOT_RUNS) + 1
                count = int(min(self.batch, effort.most - drawn, affordable))
                shares = _along(counted, unit(rng.standard_normal((count, space.dimension))), radii)
                mean.add(shares)
                drawn += count
                hits += int(np.sum(shares > 0))
                history.append(_entry(counted.runs, mean, drawn, self.confidence))
                if effort.is_enough(
                    drawn, mean.value, history[-1].cov, believed=hits >= _LEAST_HITS
                ):
                    break
        return conclude(self, history, {"directions": drawn})


@dataclass(frozen=True)
class _DirectionsEntry(Entry):
    directions: int


def _entry(runs: int, mean: Mean, drawn: int, confidence: float) -> _DirectionsEntry:
    entry = mean_entry(runs, mean.value, mean.variance, confidence)
    if entry.pf == 0:
        entry = replace(entry, pf_interval=(0.0, min(1.0, UNSEEN_EVENTS / mean.count)))
    return _DirectionsEntry(**asdict(entry), directions=drawn)


def _radii(dimension: int, step: float) -> Array:
    """Even radii, at most `step` apart, over all that ‖u‖² ~ χ²(M) is likely to be."""
    inner, outer = np.sqrt(chdtri(dimension, [1 - _WITHIN, _BEYOND]))
    cells = min(math.ceil((outer - inner) / step), _MOST_CELLS)
    return np.linspace(inner, outer, cells + 1)


def _along(g: Counted, directions: Array, radii: Array) -> Array:
    """The probability of failure (n,) given each direction (n, M), or NaN for a ray left out.

    It is 1 if the ray starts in failure, plus P(χ²(M) > r²) for each radius r at which it enters
    failure, less the same for each at which it leaves.
    """
    count, dimension = directions.shape
    rays = roots.Lines(g, np.zeros(directions.shape), directions)
    values = _bridged(rays.on_grid(radii), radii)
    fails = values <= 0
    ray, cell = np.nonzero(fails[:, 1:] != fails[:, :-1])
    crossings = _crossings(
        roots.Lines(g, rays.feet[ray], directions[ray]),
        near=radii[cell],
        far=radii[cell + 1],
        at_near=values[ray, cell],
        at_far=values[ray, cell + 1],
    )
    beyond = np.where(fails[ray, cell + 1], 1, -1) * chdtrc(dimension, crossings**2)
    shares = fails[:, 0] + np.bincount(ray, beyond, count)
    return np.where(np.isnan(values).all(axis=1), np.nan, shares)


def _bridged(values: Array, radii: Array) -> Array:
    """g (n, radii) with skipped runs put on the straight line through the nearest two values, in
    place. Leaving such rays out would favour those that fail, or those that do not."""
    lost_start = np.isnan(values[:, 0])
    if not lost_start.all():  # all rays start alike
        values[lost_start, 0] = np.median(values[~lost_start, 0])
    skipped = np.isnan(values)
    for row in np.flatnonzero(skipped.any(axis=1) & ~skipped.all(axis=1)):
        at, found = radii[~skipped[row]], values[row, ~skipped[row]]
        with np.errstate(invalid="ignore"):
            slopes = np.nan_to_num(np.diff(found) / np.diff(at), posinf=0, neginf=0)
            before, after = np.minimum(radii - at[0], 0), np.maximum(radii - at[-1], 0)
            beyond = slopes[:1].sum() * before + slopes[-1:].sum() * after
            values[row] = np.interp(radii, at, found) + beyond
    return values


def _crossings(rays: roots.Lines, near: Array, far: Array, at_near: Array, at_far: Array) -> Array:
    """The radius (k,) at which each ray crosses between two radii where g's signs differ."""
    with np.errstate(all="ignore"):
        slope = (at_far - at_near) / (far - near)
        guess = near - at_near / slope
    guess = np.where((near < guess) & (guess < far), guess, (near + far) / 2)
    entering = at_far <= 0
    safe, failed = np.where(entering, near, far), np.where(entering, far, near)
    found = roots.newton(
        rays, guess, slope, safe, failed, np.minimum(np.abs(at_near), np.abs(at_far))
    )
    return np.where(np.isnan(found), guess, found.clip(near, far))
