"""Runs that test the predicted limit state wherever it faces a way that no run has confirmed.

A surrogate can be sure of a failure region that it knows from one distant run. This test does not
use its standard deviation: each part of the limit state needs a run close to it that faces alike.
"""

import numpy as np

from alrflow.base.arrays import Array, resample, unit
from alrflow.learning.estimate.geometry import onto_the_limit_state, value_and_gradient
from alrflow.learning.fit.field import Field
from alrflow.learning.records import LEARNING
from alrflow.learning.stop.protocol import Objection, Situation
from alrflow.result import beta_of

_MOST = 6  # runs since the rule was met. A round limit state faces more ways than are affordable
_MOST_BY_ELEMENT = 3  # where every run tests the elements that face the other ways too
_ALIKE = 0.85  # the cosine between two normals. Nearer to one cuts it into more parts, and runs
_NEGLECTED = 0.06  # the share of Pf that may go unconfirmed
_POINTS = 60  # that stand for the limit state, and for the runs. Each takes M + 1 predictions
_NEWTON_STEPS, _LONGEST_STEP = 3, 0.5  # failing samples lie close, and a long step changes parts


def check(situation: Situation) -> Objection | None:
    assessment = situation.assessment
    beliefs = assessment.field.beliefs.values()
    by_element = all(each.elements and each.elements.leads for each in beliefs)
    count = (_MOST_BY_ELEMENT if by_element else _MOST) - situation.follow_ups
    if assessment.one_sided or count < 1:
        return None
    samples, field = assessment.samples, assessment.field
    mass = samples.failing
    if situation.skips is not None:
        mass = mass * (situation.skips.mean(samples.u) > 0)
    if not mass.any():
        return None

    rows, counts = resample(mass, _POINTS, situation.rng)
    u, normals = onto_the_limit_state(field.mean, samples.u[rows], _NEWTON_STEPS, _LONGEST_STEP)
    reach = situation.tolerance * max(abs(beta_of(assessment.pf)), 1)
    confirmed = _normals_of_close_runs(field, situation.snapshot.seen, reach)
    unconfirmed = (normals @ confirmed.T).max(axis=1, initial=-1) < _ALIKE
    chosen = _one_for_each_part(normals, counts / _POINTS * unconfirmed, count)
    return Objection(u[chosen], LEARNING) if chosen else None


def _normals_of_close_runs(field: Field, runs: Array, reach: float) -> Array:
    """Of the runs whose distance to the limit state, |g|/|∇g|, is within `reach`."""
    closest = runs[np.argsort(np.abs(field.mean(runs)))[:_POINTS]]
    value, gradient = value_and_gradient(field.mean, closest)
    close = np.abs(value) < reach * np.linalg.norm(gradient, axis=1)
    return unit(gradient[close])


def _one_for_each_part(normals: Array, shares: Array, count: int) -> list[int]:
    """Up to `count` rows. Each speaks for the most of the `shares` that those before it leave."""
    alike, chosen = normals @ normals.T >= _ALIKE, list[int]()
    while len(chosen) < count and (alike @ shares).max() > _NEGLECTED:
        chosen.append(int(np.argmax((alike @ shares) * (shares > 0))))
        shares = shares * ~alike[chosen[-1]]
    return chosen
