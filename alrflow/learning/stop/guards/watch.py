"""Runs where an element seems to fail, although the surrogate, which is of g alone, calls it safe.

That is how a detail is found which has governed no run yet, beside a peak that moves.
"""

import numpy as np

from alrflow.base.arrays import Array, Rng, squares, unit
from alrflow.learning.estimate.geometry import value_and_gradient
from alrflow.learning.fit.belief import Belief, Listed
from alrflow.learning.stop.hidden_modes import distance_of_a_further_mode
from alrflow.learning.stop.protocol import Objection, Situation

KIND = "watch"

_MOST = 4  # runs. Rough elements always seem able to fail, so the surest are tried first
_BEYOND = 0.3  # the distance of a mode that would matter, so that the run is clearly past it
_CLEAR = 2.0  # in σ. Where the surrogate is less sure that it is safe, learning goes anyway
_SURE = 1.0  # in σ, by which a family of elements must fail
_TRIED, _STARTS, _STEPS = 1000, 8, 4  # the best _STARTS of _TRIED directions descend _STEPS times


def check(situation: Situation) -> Objection | None:
    field, snapshot = situation.assessment.field, situation.snapshot
    made = snapshot.trials_of(KIND)
    if any(trial.pending for trial in made):
        return Objection(kind=KIND)
    listed = [each.elements for each in field.beliefs.values() if each.elements]
    watched = [each for each in listed if not each.leads and each.sign > 0]
    if not watched or len(made) >= _MOST or field.sign < 0:
        return None

    distance = distance_of_a_further_mode(situation.assessment.at_stake)
    u = np.vstack([_suspected(each, distance + _BEYOND, situation.rng) for each in watched])
    if not len(u):
        return None
    mean, std, _ = field.moments(u)
    untried = (snapshot.ended @ unit(u).T).max(axis=0, initial=0) < distance
    kept = untried & (mean > _CLEAR * std)
    kept &= situation.skips is None or situation.skips.mean(u) > 0
    return Objection(u[kept][:1], KIND) if kept.any() else None


def _suspected(listed: Listed, radius: float, rng: Rng) -> Array:
    """Points so far out: where a family is sure to fail, and then where planes put an element."""
    found = [_lowest(family, listed.suspects, radius, rng) for family in listed.families]
    u, margins = (np.concatenate(each) for each in zip(*found, strict=True))
    by_planes = radius * unit(listed.watched[squares(listed.watched) < radius**2])
    return np.vstack([u[np.argsort(margins)[: np.sum(margins < -_SURE)]], by_planes])


def _lowest(family: Belief, suspects: Array, radius: float, rng: Rng) -> tuple[Array, Array]:
    """Points of the sphere where its mean is low, and μ/σ at each."""
    u = radius * unit(np.vstack([suspects, rng.standard_normal((_TRIED, suspects.shape[1]))]))
    u = u[np.argsort(family.mean(u))[:_STARTS]]
    for _ in range(_STEPS):
        u = radius * unit(unit(u) - unit(value_and_gradient(family.mean, u)[1]))
    return u, np.divide(*family.moments(u))
