"""Runs where an element seems to fail, although the surrogate, which is of g alone, calls it safe.

That is how a detail is found which has governed no run yet, beside a peak that moves.
"""

import numpy as np

from alrflow.learning.stop.hidden_modes import distance_of_a_further_mode
from alrflow.learning.stop.protocol import Objection, Situation

KIND = "watch"

_MOST = 4  # runs. Rough elements always seem able to fail, and the smoothest are tried first
_BEYOND = 0.3  # the mode's distance, so that the run is clearly past it


def check(situation: Situation) -> Objection | None:
    field, snapshot = situation.assessment.field, situation.snapshot
    made = snapshot.trials_of(KIND)
    if any(trial.pending for trial in made):
        return Objection(kind=KIND)
    listed = [each.elements for each in field.beliefs.values() if each.elements]
    watched = [each.watched for each in listed if not each.leads]
    if not watched or len(made) >= _MOST or field.sign < 0:
        return None

    points, distance = np.vstack(watched), distance_of_a_further_mode(situation.assessment.pf)
    radii = np.linalg.norm(points, axis=1)
    directions = (points / radii[:, None])[radii < distance + _BEYOND]
    if not len(directions):
        return None
    u = (distance + _BEYOND) * directions
    open_ = (field.mean(u) > 0) & ((snapshot.ended @ directions.T).max(axis=0) < distance)
    open_ &= situation.skips is None or situation.skips.mean(u) > 0
    return Objection(u[open_][: _MOST - len(made)], KIND) if open_.any() else None
