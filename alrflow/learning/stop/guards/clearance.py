"""Runs that show a limit state to lie beyond its target, where it is too far out for runs on it.

Each way that it faces must be safe as far as it would have to lie to count. This is a weak test:
it passes by a narrow valley that runs on the predicted limit state would fall into.
"""

import numpy as np

from alrflow.base.arrays import resample, squares, unit
from alrflow.learning.stop.hidden_modes import distance_of_a_further_mode
from alrflow.learning.stop.protocol import Objection, Situation

KIND = "clearance"

_MOST = 4  # runs for one target
_POINTS = 30  # that stand for the ways to fail
_NEGLECTED = 0.2  # the share of those that may go untried
_ENOUGH = 0.85  # the share of the way there at which an earlier run serves


def check(situation: Situation) -> Objection | None:
    assessment, snapshot = situation.assessment, situation.snapshot
    made = snapshot.trials_of(kind := f"{KIND} {situation.name}")
    if any(trial.pending for trial in made):
        return Objection(kind=kind)
    if assessment.pf > 0 or assessment.at_stake == 0 or len(made) >= _MOST:
        return None
    samples, distance = assessment.samples, distance_of_a_further_mode(assessment.at_stake)
    rows, counts = resample(np.ones(len(samples.u)), _POINTS, situation.rng)
    # A rare load keeps its size: a share of its normal score would be no load at all.
    u, free = samples.u[rows], np.ones(snapshot.dimension, bool)
    free[assessment.field.space.stepped] = False
    u[:, free] *= np.minimum(distance / np.sqrt(squares(u) + 1e-300), 1)[:, None]
    reached = (snapshot.seen @ unit(u).T).max(axis=0, initial=0) >= _ENOUGH * np.sqrt(squares(u))
    untried = counts * ~reached
    if situation.skips is not None:
        untried = untried * (situation.skips.mean(u) > 0)
    if untried.sum() <= _NEGLECTED * _POINTS:
        return None
    return Objection(u[[np.argmax((unit(u) @ (untried @ unit(u))) - 1e9 * (untried == 0))]], kind)
