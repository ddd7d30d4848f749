"""More from the same runs: an estimate's `details`, all computed on the last surrogate."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from alrflow.base.arrays import Array, Rng
from alrflow.estimators.intervals import reach
from alrflow.learning.estimate.assessment import Assessment
from alrflow.learning.estimate.strata import Guides, explore
from alrflow.learning.findings.curve import curve
from alrflow.learning.findings.design_points import design_points, importance
from alrflow.learning.findings.governing import governing
from alrflow.learning.findings.tuning import EXPLAINING
from alrflow.learning.fit.belief import Belief
from alrflow.learning.fit.field import Field
from alrflow.problem.limit_states import LimitStates


def explain(
    assessment: Assessment, limit_states: LimitStates, runs: Array, rng: Rng
) -> dict[str, object]:
    field, names = replace(assessment.field, sign=1), list(limit_states.conditions)
    smooth = {names[i]: belief for i, belief in field.beliefs.items() if not belief.signs_only}
    details: dict[str, object] = {"leave_one_out": _leave_one_out(smooth)}
    units = {limit_states.unit_of(limit_states.conditions[name]) for name in smooth}
    if len(units) == 1 and None not in units:
        details["unit"] = units.pop()

    if 0 < assessment.pf < 1:
        guide = assessment.guide or explore(assessment.field, rng)
        samples = EXPLAINING.level_samples
        if guide.mixture:
            samples = EXPLAINING.samples + EXPLAINING.samples_an_input * field.space.dimension
        u, weights, _ = guide.draw(samples, rng, doubt=False)
        mass = weights * (guide.field.mean(u) <= 0)
        of_failure = guide.field.sign > 0  # else the samples are of the safe side
        if mass.any():
            details["importance"] = importance(field.space, guide.frame.undo(u), mass)
            details["design_points"] = design_points(field, u, weights, rng, guide.frame)
        if of_failure and mass.any() and (points := governing(field, names, u, mass, rng)):
            details["governing"] = points
        # The curve has chains of its own, which know neither strata nor other laws.
        plain = assessment.law.as_stated and not isinstance(guide, Guides)
        if of_failure and plain and len(field.beliefs) == len(smooth) == 1:
            [(name, belief)] = smooth.items()
            condition = limit_states.conditions[name]
            details["curve"] = curve(belief, condition, assessment.pf, rng, assessment.confidence)

    if field.space.dimension == 2:
        details["map"] = _map(field, runs, reach(assessment.confidence))
    return details


def _leave_one_out(beliefs: Mapping[str, Belief]) -> dict[str, dict[str, Array]]:
    found = {}
    for name, belief in beliefs.items():
        if (g := belief.values) is not None:
            predicted = belief.model.left_out(g, belief.warp)
            if predicted is not None:
                found[name] = {"observed": g, "predicted": predicted}
    return found


def _map(field: Field, runs: Array, k: float) -> dict[str, Array]:
    """The surrogate on a grid in standard normal space, for a picture of the limit state."""
    edge, side = float(max(EXPLAINING.reach, np.abs(runs).max(initial=0) + 0.5)), EXPLAINING.grid
    axis = np.linspace(-edge, edge, side)
    u = np.column_stack([each.ravel() for each in np.meshgrid(axis, axis)])
    values = np.arcsinh(field.shifted(u, (-k, 0.0, k))).round(4)  # few digits, for the journal
    low, mean, high = values.T.reshape(3, side, side)
    return {"axis": axis, "low": low, "mean": mean, "high": high}
