"""One run beside an earlier one, to see whether a response that scatters is rough or noisy."""

import numpy as np

from alrflow.learning.fit.tuning import TWINS
from alrflow.learning.fit.twins import twins
from alrflow.learning.stop.protocol import Objection, Situation

KIND = "twin"


def check(situation: Situation) -> Objection | None:
    snapshot, field = situation.snapshot, situation.assessment.field
    if asked := snapshot.trials_of(KIND):
        return Objection() if asked[-1].pending else None
    if situation.assessment.smoothed is None or snapshot.stochastic or len(twins(snapshot.u)):
        return None
    if not len(snapshot.u):  # this design has had no run yet
        return Objection()
    nearest = snapshot.u[np.argmin(np.abs(field.mean(snapshot.u)))]
    return Objection(nearest[None] + TWINS.near / 2, KIND)
