"""Runs that look for a failure mode which the surrogate does not suspect.

Of many plane modes that would matter, each probe meets the most that no run has met.
"""

import math
from functools import partial

import numpy as np
from scipy.special import expit

from alrflow.base.arrays import Array, unit
from alrflow.learning.estimate.geometry import value_and_gradient
from alrflow.learning.fit.field import Field
from alrflow.learning.snapshot import Trial
from alrflow.learning.stop.guards import watch
from alrflow.learning.stop.hidden_modes import HiddenModes, heights, short_of_cliffs
from alrflow.learning.stop.protocol import Objection, Situation
from alrflow.learning.stop.tuning import STOPPING

KIND = "probe"

# The modes that are looked for: a share _CLIFFS shows no sign before it fails, and the others are
# so many times as steep as g.
_MODES, _CLIFFS, _STEEPNESS = 4000, 0.3, (1.5, 6.0)
# A structure that collapses in one way may well do so in another, and under much the same loads.
_CLIFFS_BESIDE_ONE, _LEANING = 0.8, 0.5
_SHORT_OF_A_CLIFF = 1.0  # in σ. A lost probe that is nearer passes for a bend of the known one
_NOTICED = 0.75  # a mode is noticed once it takes g down to this share, and not put down to a bend
_WORTH_A_RUN = 0.008  # the share of those modes that a probe must be the first to meet
# A farther probe meets more modes, and is more likely to trouble a solver. Its squared radius is
# that of _BEYOND times the modes' distance, plus _SIDEWAYS for each input beyond two. No input goes
# beyond the first of these, or _FARTHEST_INPUT.
_BEYOND, _SIDEWAYS, _FARTHEST_INPUT = 1.25, 8.0, 4.5
# In more than a few inputs no affordable number of probes meets every cliff. Where several modes
# or a cliff have shown, another is likely enough to be worth more of them.
_FEW_INPUTS, _PROBES_IN_FEW, _PROBES_IN_MANY, _PROBES_AMONG_MODES = 4, 10, 7, 12
# While nothing fails, such a mode would be all of Pf, and the probes are all that can find it.
_PROBES_WITHOUT_FAILURE = 20
# The search for each: the best _STARTS of _TRIED random points climb _STEPS times.
_TRIED, _STARTS, _STEPS = 100, 5, 6
_BLUR = 0.5  # of a mode's edge while climbing, so that the modes just out of reach pull too
# A probe does not count toward the limit if g came _SURPRISE σ below its forecast, and by
# _SURPRISE_SHARE of it. Less would let an ordinary poor forecast far from the runs buy more probes.
_SURPRISE, _SURPRISE_SHARE = 2.5, 0.25


def check(situation: Situation) -> Objection | None:
    snapshot = situation.snapshot
    far_out = [*snapshot.trials_of(KIND), *snapshot.trials_of(watch.KIND)]
    made = [each for each in far_out if not (each.skipped or _surprised(each))]
    count = min(_allowance(situation) - len(made), max(snapshot.wanted, 1))
    if count > 0 and len(points := _probes(situation, count)):
        return Objection(points, KIND, partial(_quota, met=situation.step.distance <= 1))
    return Objection() if any(trial.pending for trial in made) else None


def _allowance(situation: Situation) -> int:
    assessment = situation.assessment
    if assessment.of_failure(assessment.at_stake) == 0:
        return _PROBES_WITHOUT_FAILURE
    if any(each.modes or each.signs_only for each in assessment.field.beliefs.values()):
        return _PROBES_AMONG_MODES
    return _PROBES_IN_FEW if situation.snapshot.dimension <= _FEW_INPUTS else _PROBES_IN_MANY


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
    field, rng, seen = situation.assessment.field, situation.rng, situation.snapshot.seen
    has_cliff = any(belief.signs_only for belief in field.beliefs.values())
    cliffs = rng.random(_MODES) < (_CLIFFS_BESIDE_ONE if has_cliff else _CLIFFS)
    flatness = np.where(cliffs, 0, 1 / np.geomspace(*_STEEPNESS, _MODES))
    modes = HiddenModes.beside(situation.assessment, flatness, rng, _LEANING * has_cliff)
    seen = seen[short_of_cliffs(field, seen)]
    modes, chosen = modes.only(~modes.met(seen, _noticed(field, seen))), seen[:0]
    while len(chosen) < count and len(points := _candidates(situation, modes.only(np.s_[::2]))):
        # They are judged on the other half, since they have been fitted to the first.
        met = modes.reach(points, _noticed(field, points)) >= 0
        best = int(np.argmax(met.sum(axis=0)))
        if 2 * met[1::2, best].sum() < _WORTH_A_RUN * _MODES:
            break
        modes, chosen = modes.only(~met[:, best]), np.vstack([chosen, points[best]])
    return chosen


def _noticed(field: Field, u: Array) -> Array:
    """The height to which a mode must sink at each point."""
    height = heights(field, u)
    return height - (1 - _NOTICED) * np.maximum(height, 1)


def _candidates(situation: Situation, modes: HiddenModes) -> Array:
    field, dimension = situation.assessment.field, situation.snapshot.dimension
    beyond = _BEYOND * modes.distance
    radius = math.sqrt(beyond**2 + _SIDEWAYS * max(dimension - 2, 0))
    farthest = max(beyond, _FARTHEST_INPUT)

    def far_out(directions: Array) -> Array:
        """The points that way, of those that seem safe all the way and likely to give a value."""
        u = field.space.snapped((radius * unit(directions)).clip(-farthest, farthest))
        kept = (field.mean(u) > 0) & (field.mean(modes.distance * unit(u)) > 0)
        kept &= short_of_cliffs(field, u, _SHORT_OF_A_CLIFF)
        return u[kept & (situation.skips is None or situation.skips.mean(u) > 0)]

    if not len(u := far_out(situation.rng.standard_normal((_TRIED, dimension)))):
        return u
    nearly = expit(modes.reach(u, _noticed(field, u)) / _BLUR)
    found = [u := u[np.argsort(-nearly.sum(axis=0))[:_STARTS]]]
    for step in range(1, _STEPS + 1):
        height, slope = value_and_gradient(partial(_noticed, field), u)
        nearly = expit(modes.reach(u, height) / _BLUR)
        pull = (nearly * (1 - nearly)).T  # (points, modes)
        uphill = pull @ modes.directions + modes.distance * (pull @ modes.flatness)[:, None] * slope
        if not len(u := far_out(unit(u) + unit(uphill) / math.sqrt(step))):
            break
        found.append(u)
    return np.vstack(found)
