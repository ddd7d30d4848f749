"""Active learning on a scheduler: in batches, or refilling each slot as it frees up."""

import logging
import time
from concurrent.futures import Future
from dataclasses import replace
from functools import partial

from alrflow.base.names import count
from alrflow.campaign.store import Store
from alrflow.engine.meter import Course
from alrflow.engine.scheduler import Scheduler
from alrflow.engine.time_limit import OutOfTime, cut_short, no_estimate
from alrflow.learning.planner import Planner
from alrflow.learning.records import INITIAL, LEARNING, Plan, Record
from alrflow.learning.tasks import compute_here
from alrflow.result import Result, Run, with_warnings

log = logging.getLogger("alrflow")

# Asynchronous learning plans for so many times the slots that free up during a step. Its runs come
# after one step and must last through the next, which makes 2; the rest is for steps that take
# longer. More keeps the slots busier, with runs that were chosen on older results.
_AHEAD = 2.5
_LATEST_WEIGHT = 0.5  # of the latest step in the mean time of a step


def restore(planner: Planner, store: Store) -> None:
    """Give a new planner the campaign's runs, and the campaign any that came with the design."""
    state, order = store.state, planner.problem.space.inputs
    if planner.runs:
        known = {frozenset(run.inputs.items()) for run in state.runs.values()}
        brought = [r for r in planner.runs.values() if frozenset(r.inputs.items()) not in known]
        store.finish([replace(run, id=id) for id, run in enumerate(brought, store.next_id)])
    # What another method asked for and never got is not worth running now.
    runs = [
        replace(run, inputs={name: run.inputs[name] for name in order})
        for run in state.runs.values()
        if run.status != "pending" or run.id in state.learned
    ]
    records = map(Record.read, state.own_plans)
    planner.restore(runs, state.learned, records, state.rounds, store.next_id)
    if aside := [run for run in runs if run.status != "pending" and run.id not in planner.runs]:
        planner.rounds = planner.rounds if planner.runs else 0
        log.warning(
            "Note: the campaign keeps %s that this analysis cannot use. They were made under other "
            "constants, bounds, formulas or fields, or lack an output that is now needed.",
            count(len(aside), "run"),
        )


def commit(planner: Planner, store: Store, plan: Plan) -> list[Run]:
    record, runs = planner.commit(plan)
    repeated = any(
        each["steps"] and each["told"] == plan.told for each in store.state.own_plans[-1:]
    )
    if runs or (plan.steps and not repeated):
        store.ask(runs, plan=record.plain(), rounds=planner.rounds)
    return runs


def learn(planner: Planner, scheduler: Scheduler) -> Result:
    restore(planner, scheduler.store)
    _show_restored(planner, scheduler)
    try:
        return _to_the_end(planner, scheduler)
    except OutOfTime:
        return _so_far(planner, scheduler)


def _is_asynchronous(planner: Planner, scheduler: Scheduler) -> bool:
    return planner.method.asynchronous and not scheduler.runner.in_process


def _to_the_end(planner: Planner, scheduler: Scheduler) -> Result:
    runner, notes = scheduler.runner, []
    scheduler.submit(planner.pending)
    if _is_asynchronous(planner, scheduler):
        notes = _keep_slots_full(planner, scheduler)
    while not planner.done:
        planner.store(scheduler.drain())
        scheduler.watch.check_some_worked()
        began = time.monotonic()
        plan = scheduler.wait(partial(planner.prepare(None), runner.compute))
        _take(planner, scheduler, plan, began)
    return with_warnings(planner.result(runner.compute), notes)


def _so_far(planner: Planner, scheduler: Scheduler) -> Result:
    """Its step stays out of the journal, so a resume goes on as if it had not been made."""
    stored = scheduler.store.state.runs
    # The pending runs stay with the planner: a guard that waits for one must still object.
    planner.store([replace(stored[id], inputs=run.inputs) for id, run in planner.runs.items()])
    result = planner.result(compute_here)  # the workers have been dismissed
    cut = partial(cut_short, limit=scheduler.limit, kept=scheduler.store.folder is not None)
    # A batch is judged as a whole. Its slowest runs may be those that fail.
    whole = _is_asynchronous(planner, scheduler) or not planner.pending
    estimates = [
        each if whole and each.status != "not_converged" else cut(each) for each in result.estimates
    ]
    estimates = estimates or [
        cut(no_estimate(name)) for name in planner.problem.limit_states.targets
    ]
    return replace(result, estimates=tuple(estimates))


def _show_restored(planner: Planner, scheduler: Scheduler) -> None:
    ended, plans = planner.ended, scheduler.store.state.own_plans
    failed = sum(run.status == "failed" for run in ended)
    scheduler.count_from(len(ended) - failed, failed)
    scheduler.meter.recall(ended)
    scheduler.steps = next((each["steps"] for each in reversed(plans) if each["steps"]), {})
    _show_course(planner, scheduler)


def _show_course(planner: Planner, scheduler: Scheduler) -> None:
    budget, expected = planner.runs_ahead()
    scheduler.meter.course = Course(
        budget.max_runs,
        expected,
        budget.free,
        planner.batch,
        overlapping=_is_asynchronous(planner, scheduler),
    )


def _take(planner: Planner, scheduler: Scheduler, plan: Plan, began: float) -> None:
    runs = commit(planner, scheduler.store, plan)
    # The end waits for the runs of guards, so they pass those that were planned ahead.
    kinds = zip(runs, plan.batch.kinds, strict=True)
    urgent = {run.id for run, kind in kinds if scheduler.queue and kind not in (INITIAL, LEARNING)}
    scheduler.submit(run for run in runs if run.id not in urgent)
    scheduler.queue.extendleft(sorted(urgent, reverse=True))
    if plan.steps:
        scheduler.steps = {name: step.plain() for name, step in plan.steps.items()}
        scheduler.meter.time_planning(time.monotonic() - began)
        _show_course(planner, scheduler)


def _keep_slots_full(planner: Planner, scheduler: Scheduler) -> list[str]:
    """Run until convergence, and return what there is to say about the runs then in flight."""
    method, runner = planner.method, scheduler.runner
    planning: Future[Plan] | None = None
    began = planning_time = 0.0
    idle = False  # whether the last plan asked for nothing, and no result has come since
    while not planner.done:
        slots = min(method.batch or runner.slots, runner.slots)
        if slots == runner.slots and scheduler.seconds:
            # Plan ahead for the slots that will free up while the next plan is being made.
            slots += min(round(_AHEAD * slots * planning_time / scheduler.seconds), 2 * slots)
        if planning is None and not idle and slots > scheduler.outstanding:
            free = slots - scheduler.outstanding
            step = partial(planner.prepare(free, queued=True), runner.compute)
            began, planning = time.monotonic(), scheduler.background(step)
        if ended := scheduler.step():
            planner.store(ended)
            idle = False
        if planning and planning.done():
            plan, planning = planning.result(), None
            if plan.steps:
                planning_time += _LATEST_WEIGHT * (time.monotonic() - began - planning_time)
            _take(planner, scheduler, plan, began)
            asked_nothing = not len(plan.batch.u)
            idle = asked_nothing and plan.told == len(planner.ended) and scheduler.outstanding > 0
    scheduler.queue.clear()
    if not (flying := scheduler.outstanding):
        return []
    if method.in_flight == "wait" or scheduler.watch.in_doubt:
        planner.store(scheduler.drain())
        planner.withdraw_pending()
        return []
    if (flying := flying - scheduler.cancel()) <= 0:
        return []
    return [
        f"At convergence, {count(flying, 'run')} still under way had to be cancelled. "
        'Set in_flight = "wait" to let such runs finish.'
    ]
