"""How far the runs rule out a failure mode that the surrogate knows nothing of."""

import numpy as np

from alrflow.base.arrays import Array, Rng
from alrflow.learning.estimate.assessment import Assessment
from alrflow.learning.findings.tuning import RULING_OUT
from alrflow.learning.stop.hidden_modes import HiddenModes, heights, short_of_cliffs
from alrflow.learning.stop.tuning import HIDING


def ruled_out(assessment: Assessment, runs: Array, rng: Rng) -> dict[str, float] | None:
    """The chance that one of the `runs` would have met a further plane mode in a random direction:
    whatever its steepness, and if it is a gentle one. None if no direction is left for one."""
    steepness = np.full(RULING_OUT.modes, RULING_OUT.steepness)
    gentle = HiddenModes.beside(assessment, 1 / steepness, rng)
    if not len(gentle.directions):
        return None
    runs = runs[short_of_cliffs(assessment.field, runs)]
    # A run beyond its plane fails. A gentle mode shows sooner, where the known g is positive.
    beyond = gentle.met(runs, np.zeros(len(runs)))
    below_g = gentle.met(runs, heights(assessment.field, runs))
    return {
        "share": HIDING.share,
        "beta": gentle.distance,
        "chance": float(beyond.mean()),
        "steepness": RULING_OUT.steepness,
        "chance_if_gentle": float(np.mean(beyond | below_g)),
    } | ({"of_the_target": True} if assessment.at_stake > assessment.pf else {})
