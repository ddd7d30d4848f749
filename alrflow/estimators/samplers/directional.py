"""Directional sampling (Bjerager, 1988)."""

import contextlib
import math
from typing import ClassVar

import numpy as np
from scipy.special import chdtrc, chdtri

from alrflow.base.arrays import Array, Rng, unit
from alrflow.base.options import Count, Positive
from alrflow.estimators.method import Counted, LimitState, Mean, Sampler, Spent, mean_entry
from alrflow.estimators.samplers import roots
from alrflow.inputs.space import InputSpace
from alrflow.result import Estimate

_BEYOND = 1e-15  # the probability outside the largest radius


class DirectionalSampling(Sampler):
    """Directional sampling: every crossing of rays from the origin, in random directions."""

    name: ClassVar[str] = "directional_sampling"

    directions: Count | None = None
    """The number of directions: by default 1,000, or up to 10⁶ with `target_cov`."""
    batch: Count = 100
    """The directions that are followed at a time."""
    step: Positive = 1.0
    """The spacing of the radii at which each ray is tried. A thinner region can be missed."""

    def estimate(self, g: LimitState, space: InputSpace, rng: Rng) -> Estimate:
        counted, size = Counted(g, self.max_runs), space.dimension
        total = self.directions or (10**6 if self.target_cov else 1000)
        inner, outer = np.sqrt(chdtri(size, [1 - 1e-9, _BEYOND]))
        radii = np.linspace(inner, outer, min(math.ceil((outer - inner) / self.step), 1000) + 1)
        mean, history, drawn, hits = Mean(), [], 0, 0
        with contextlib.suppress(Spent):
            while drawn < total:
                room = (counted.budget - counted.runs) / (len(radii) + 4) + 1
                count = int(min(self.batch, total - drawn, room))
                shares = _along(counted, unit(rng.standard_normal((count, size))), radii)
                mean.add(shares)
                drawn, hits = drawn + count, hits + int(np.sum(shares > 0))
                entry = mean_entry(counted.runs, mean.value, mean.variance, self.confidence)
                if entry["pf"] == 0:
                    entry["pf_interval"] = (0.0, min(1.0, 3.7 / mean.count))
                history.append(entry | {"directions": drawn})
                if hits >= 20 and self._reached(entry["cov"]):
                    break
        return self._conclude(history, {"directions": drawn})


def _along(g: Counted, directions: Array, radii: Array) -> Array:
    """The probability of failure, given each direction."""
    feet, size = np.zeros(directions.shape), directions.shape[1]
    values = roots.Lines(g, feet, directions).on_grid(radii)
    # Skipped runs are bridged. A ray that has lost its start, or most of its runs, is left out.
    skipped = np.isnan(values)
    values[skipped[:, 0] | (skipped.mean(axis=1) > 0.5)] = np.nan
    skipped = np.isnan(values)
    for row in np.flatnonzero(skipped.any(axis=1) & ~skipped.all(axis=1)):
        known = ~skipped[row]
        values[row] = np.interp(radii, radii[known], values[row, known])
    fails = values <= 0
    ray, cell = np.nonzero(fails[:, 1:] != fails[:, :-1])
    near, far, entering = radii[cell], radii[cell + 1], fails[ray, cell + 1]
    with np.errstate(all="ignore"):
        slope = (values[ray, cell + 1] - values[ray, cell]) / (far - near)
        start = near - values[ray, cell] / slope
    start = np.where((near < start) & (start < far), start, (near + far) / 2)
    ends = np.where(entering, near, far), np.where(entering, far, near)
    crossings = roots.newton(roots.Lines(g, feet[ray], directions[ray]), start, slope, *ends)
    crossings = np.where(np.isnan(crossings), start, crossings.clip(near, far))
    beyond = np.where(entering, 1, -1) * chdtrc(size, crossings**2)
    shares = fails[:, 0] + np.bincount(ray, beyond, len(directions))
    return np.where(np.isnan(values).all(axis=1), np.nan, shares)
