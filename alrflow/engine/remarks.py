"""Warnings that need the campaign's history, which no method sees."""

from dataclasses import replace

from alrflow.base.names import count
from alrflow.engine.attempts.lengths import misfit_warnings
from alrflow.engine.scheduler import Scheduler
from alrflow.problem.remarks import advice_on_skips, likely_slips
from alrflow.result import Result, with_warnings
from alrflow.result.result import with_targets


def with_remarks(result: Result, scheduler: Scheduler) -> Result:
    problem, notes = scheduler.problem, list(scheduler.intake.sharing.warnings.values())
    notes += misfit_warnings(problem.limit_states, result.design)
    if unjudged := scheduler.store.state.model.get("unjudged"):
        notes.append(
            f"{count(unjudged, 'run')} gave a result before failure_on was set so, "
            "and the whole logs were not kept. If the model can say such a text and still give "
            "outputs, Pf may be too low: start afresh with --dir."
        )
    lone = [run for run in result.design if run.error and run.worker and not run.collapsed]
    if problem.on_error == "failure" and len(lone) == 1:
        notes.append(
            f"Run {lone[0].id} alone counts as a collapse: {lone[0].error}. If the machine was at "
            "fault, --retry-failed makes it again."
        )
    if (cured := scheduler.store.state.cured()) > 1 and not scheduler.model.retries:
        notes.append(
            f"{cured:,} runs gave no result at first, and one when they were repeated, so the "
            "machine is not reliable. Set `retries`, or quote the log's words under `retry_on`."
        )
        # Then the runs that were skipped are no reason to suspect the structure.
        advice = advice_on_skips(problem)
        estimates = (
            replace(
                each, warnings=tuple(w.replace(f" {advice.gathered}", "") for w in each.warnings)
            )
            for each in result.estimates
        )
        result = replace(result, estimates=tuple(estimates))
    result = with_targets(result, problem.requirement.allowed)
    return with_warnings(result, [*likely_slips(problem), *notes])
