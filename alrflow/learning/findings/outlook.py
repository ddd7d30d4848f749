"""Whether a target will converge within the budget, and what one that has not still lacks."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from alrflow.learning.findings.warnings import Note
from alrflow.learning.records import LEARNING, Asked, Plain, Record, Step
from alrflow.learning.stop.protocol import Objection
from alrflow.learning.stop.second import VERIFY, kind_of
from alrflow.learning.stop.stopping import Stopping
from alrflow.learning.stop.trend import tolerance_reached, trend_of
from alrflow.learning.stop.tuning import FORESEEING
from alrflow.result import Estimate
from alrflow.result.text import prospect

# The runs that guards usually add, over those that first met the rule; and the most of them. Less
# promises too early an end. They serve the time left alone, and no decision.
_CHECKS_SHARE, _MOST_CHECKS = 0.6, 25
_ON_THE_LIMIT_STATE = "further runs on the predicted limit state"
_CHECKS = {  # by the kind of an objection
    "probe": "probes of the directions in which no run has looked",
    "watch": "a run where a point that has not governed yet seems to fail",
    "bend": "a run that tells a second way to collapse from a bend of the first",
    "twin": "a run that tells roughness from noise",
    LEARNING: _ON_THE_LIMIT_STATE,
    Objection.kind: _ON_THE_LIMIT_STATE,
}


@dataclass(frozen=True)
class Budget:
    max_runs: int
    spent: int  # on runs that have been asked for
    free: int  # the runs that count in a step and not against the budget, such as imported ones
    owed: int  # to `verify`, and not yet asked for


def owed(asked: Sequence[Asked], targets: Iterable[str], verify: int) -> int:
    """The runs that the latest series of `verify` still lacks, over all targets."""
    lacking = 0
    for kind in map(kind_of, targets):
        series = [each.draw.series for each in asked if each.draw and each.kind == kind]
        lacking += max(verify - series.count(max(series, default=0)), 0)
    return lacking


def foreseen(records: Iterable[Record], max_runs: int) -> set[str]:
    """The targets that some step has found this budget too small for."""
    outlooks = (each for record in records for each in record.outlooks.items())
    return {name for name, each in outlooks if each["max_runs"] == max_runs}


def outlook(steps: Sequence[Step], stopping: Stopping, budget: Budget) -> Plain:
    """`details["outlook"]`. What cannot be told is None."""
    trend, reached = trend_of(steps, stopping), tolerance_reached(steps[-1])
    met, expected = steps[-1].distance <= 1, None
    if met and budget.owed:
        expected = budget.spent + budget.owed
    elif trend and not met and max(trend.distance, reached / stopping.tolerance) > 1:
        learning = max(trend.runs_needed - budget.free, FORESEEING.least_more * budget.spent)
        expected = _rounded_up(learning + budget.owed)
    return {
        "tolerance": stopping.tolerance,
        "tolerance_reached": reached if math.isfinite(reached) else None,
        "runs_expected": expected,
        "runs_to_verify": budget.owed,
        "closing": trend.closing if trend and not met else None,
        "max_runs": budget.max_runs,
    }


def runs_expected(
    steps: Mapping[str, Sequence[Step]], stopping: Stopping, budget: Budget
) -> int | None:
    """In all, until the last target ends. None while that cannot be told of some target."""
    each = [_runs_expected(own, stopping, budget) for own in steps.values()]
    return max(filter(None, each)) if each and all(each) else None


def _runs_expected(steps: Sequence[Step], stopping: Stopping, budget: Budget) -> int | None:
    """Those of the outlook, or if that is more, those that meet the rule and then check it."""
    if not steps:
        return None
    first_met: float | None = next((step.runs for step in steps if step.distance <= 1), None)
    if steps[-1].distance <= 1:
        least = budget.spent + budget.owed
    elif (trend := trend_of(steps, stopping)) and (
        least := outlook(steps, stopping, budget)["runs_expected"]
    ):
        first_met = first_met or trend.runs_needed
    else:
        return None
    assert first_met is not None
    checks = min(_CHECKS_SHARE * first_met, _MOST_CHECKS) if stopping.guards else 0
    return max(least, math.ceil(first_met + checks) - budget.free + budget.owed)


def early_warning(
    steps: Sequence[Step], stopping: Stopping, budget: Budget, warned: bool
) -> Plain | None:
    """The outlook, if the budget will not do. Once `warned` of, that stands on less evidence."""
    trend, runs = trend_of(steps, stopping), budget.max_runs + budget.free - budget.owed
    too_soon = tolerance_reached(steps[-1]) > FORESEEING.shapeless and 2 * steps[-1].runs < runs
    misses = trend is not None and trend.misses(runs) and not too_soon
    cannot_verify = budget.spent + budget.owed > budget.max_runs
    if not (warned or misses or cannot_verify):
        return None
    found = outlook(steps, stopping, budget)
    return found if cannot_verify or (found["runs_expected"] or 0) > budget.max_runs else None


def early_warnings(
    steps: Mapping[str, Sequence[Step]], stopping: Stopping, budget: Budget, warned: set[str]
) -> dict[str, Plain]:
    each = {name: early_warning(steps[name], stopping, budget, name in warned) for name in steps}
    return {name: found for name, found in each.items() if found}


def with_outlook(
    estimate: Estimate, steps: Sequence[Step], stopping: Stopping, budget: Budget, warned: set[str]
) -> Estimate:
    """With what no step knows: how far the budget falls short."""
    spent = budget.spent >= budget.max_runs
    if estimate.status != "not_converged" or not (spent or estimate.name in warned):
        return estimate
    found = outlook(steps, stopping, budget)
    note = f"The budget of {budget.max_runs} runs is spent. Raise max_runs to go on."
    warnings = (*estimate.warnings, *([note] if spent else []), prospect(found))
    return replace(estimate, warnings=warnings, details=estimate.details | {"outlook": found})


def still_to_check(step: Step, objections: Sequence[Objection]) -> list[Note]:
    """For a target that has not ended although it meets its rule."""
    if step.distance > 1:
        return []
    checks = dict.fromkeys(map(_check, objections)) or ["further steps that meet it too"]
    return [
        Note(f"The stopping rule is met, but has yet to be checked by {' and by '.join(checks)}.")
    ]


def _check(objection: Objection) -> str:
    if objection.kind.startswith(VERIFY):
        return "the verification"
    return _CHECKS.get(objection.kind, f"runs of the kind {objection.kind!r}")


def _rounded_up(runs: float) -> int:
    """To two digits, which is more than is known."""
    runs = max(runs, 1)
    unit = 10 ** max(math.floor(math.log10(runs)) - 1, 0)
    return math.ceil(runs / unit) * unit
