"""A narrow interval is only a claim until runs on the predicted limit state have left it standing.

The learning function chooses those runs.
"""

import numpy as np

from alrflow.learning.stop.protocol import Objection, Situation
from alrflow.learning.stop.tuning import STOPPING

# Until M + _SPARE_VALUES runs have seen g vary, a plateau may hide its slope in some inputs. The
# follow-up runs are then _RUNS_ON_A_PLATEAU + _RUNS_AN_INPUT · M. Fewer may stop on the plateau.
_SPARE_VALUES = 6
_RUNS_ON_A_PLATEAU, _RUNS_AN_INPUT = 10, 2


def check(situation: Situation) -> Objection | None:
    if situation.assessment.one_sided:
        return None
    needed = STOPPING.follow_ups
    if _mostly_tied(situation):
        needed = _RUNS_ON_A_PLATEAU + _RUNS_AN_INPUT * situation.snapshot.dimension
    return Objection() if situation.follow_ups < needed else None


def _mostly_tied(situation: Situation) -> bool:
    snapshot, beliefs = situation.snapshot, situation.assessment.field.beliefs
    enough = min(snapshot.dimension + _SPARE_VALUES, len(snapshot.u) - 1)
    smooth = [column for column, belief in beliefs.items() if not belief.signs_only]
    return any(1 < len(np.unique(snapshot.g[column])) < enough for column in smooth)
