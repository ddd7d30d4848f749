"""Runs that look for a failure region which the surrogate does not suspect.

A region that matters lies beyond a plane not much farther from the origin than the known one. A
direction is covered once some run lies beyond that plane.
"""

import math
from functools import partial

import numpy as np

from alrflow.base.arrays import Array, unit
from alrflow.learning.snapshot import Trial
from alrflow.learning.stop.protocol import Objection, Situation
from alrflow.learning.stop.tuning import STOPPING
from alrflow.result import beta_of

KIND = "probe"

_LEAST_SHARE = 0.15  # of Pf, in a region that is looked for. Less sends probes farther out
_FARTHEST_PLANE = 6.5  # beyond it, solvers seldom give a result
_BEYOND = 1.25  # the factor on the plane's distance: a farther probe covers more directions
_SIDEWAYS = 1.5  # added to a probe's squared radius for each input beyond two
_COVERED = 0.9  # the share of the way to the plane that counts as having reached it
# In more than a few inputs no affordable number of probes covers every direction. So fewer are
# made, each in the most suspect of the least covered directions, a share _BAREST of them.
_FEW_INPUTS, _BAREST = 4, 0.1
_PROBES_IN_FEW, _PROBES_IN_MANY = 10, 5
_DIRECTIONS_IN_FEW, _DIRECTIONS_IN_MANY = 600, 2000
# A probe does not count toward the limit if g came _SURPRISE σ below its forecast, and by
# _SURPRISE_SHARE of it. Less would let an ordinary poor forecast far from the runs buy more probes.
_SURPRISE, _SURPRISE_SHARE = 2.5, 0.25


def check(situation: Situation) -> Objection | None:
    snapshot = situation.snapshot
    made = [each for each in snapshot.trials_of(KIND) if not (each.skipped or _surprised(each))]
    most = _PROBES_IN_FEW if snapshot.dimension <= _FEW_INPUTS else _PROBES_IN_MANY
    if len(made) < most and len(points := _probes(situation, most - len(made))):
        return Objection(points, KIND, partial(_quota, met=situation.step.distance <= 1))
    return Objection() if any(trial.pending for trial in made) else None


def _surprised(trial: Trial) -> bool:
    return any(
        forecast.error(g) < -_SURPRISE
        and g < forecast.middle - _SURPRISE_SHARE * abs(forecast.middle)
        for forecast, g in trial.outcomes().values()
    )


def _quota(places: int, met: bool) -> int:
    """Half of a batch while learning goes on; then all but the places of the follow-up runs."""
    return max(min(places, 1), places - STOPPING.follow_ups) if met else places // 2


def _probes(situation: Situation, count: int) -> Array:
    """Up to `count` points in the least covered directions in which the field seems safe."""
    field, dimension = situation.assessment.field, situation.snapshot.dimension
    few = dimension <= _FEW_INPUTS
    plane = min(beta_of(_LEAST_SHARE * max(situation.assessment.pf, 1e-300)), _FARTHEST_PLANE)
    radius = math.sqrt((_BEYOND * plane) ** 2 + _SIDEWAYS * max(dimension - 2, 0))

    tried = _DIRECTIONS_IN_FEW if few else _DIRECTIONS_IN_MANY
    directions = unit(situation.rng.standard_normal((tried, dimension)))
    points = radius * directions
    worth_a_run = (field.mean(points) > 0) & (field.mean(plane * directions) > 0)
    if situation.skips is not None:
        worth_a_run &= situation.skips.mean(points) > 0
    directions, points = directions[worth_a_run], points[worth_a_run]
    if not len(points):
        return points

    # How far the runs have gone in each direction, and how sure the field is of safety there.
    reached = (directions @ situation.snapshot.seen.T).max(axis=1, initial=-np.inf)
    mean, std, _ = field.moments(points)
    safety, enough, chosen = mean / std, _COVERED * plane, list[int]()
    while len(chosen) < count and reached.min() < enough:
        barest = np.quantile(reached, 0.0 if few else _BAREST)
        bare = np.flatnonzero(reached <= min(barest, enough))
        chosen.append(int(bare[np.argmin(safety[bare])]))
        reached = np.maximum(reached, directions @ points[chosen[-1]])
    return points[chosen]
