"""Active learning on a scheduler: in batches, or refilling each slot as it frees up."""

import time
from concurrent.futures import Future
from dataclasses import replace
from functools import partial

from alrflow.base.names import count
from alrflow.campaign.store import Store
from alrflow.engine.scheduler import Scheduler
from alrflow.learning.learner import Learner
from alrflow.learning.planning import Plan
from alrflow.result import Result, Run


def restore(learner: Learner, store: Store) -> None:
    """Give a new learner the campaign's runs, and the campaign the runs that came with the learner."""
    state = store.state
    known = {tuple(sorted(run.inputs.items())) for run in state.runs.values()}
    brought = [
        run for run in learner._runs.values() if tuple(sorted(run.inputs.items())) not in known
    ]
    store.finish([replace(run, id=id) for id, run in enumerate(brought, store.next_id)])
    order = learner._problem.space.inputs
    # What another method asked for and never got is not worth running now.
    runs = [
        run for run in state.runs.values() if run.status != "pending" or run.id in state.learned
    ]
    runs = [replace(run, inputs={name: run.inputs[name] for name in order}) for run in runs]
    learner._restore(runs, state.learned, state.plans.get(state.analysis["key"], []), state.rounds)
    learner._next_id = store.next_id


def commit(learner: Learner, store: Store, plan: Plan) -> list[Run]:
    record, runs = learner._commit(plan)
    earlier = store.state.plans.get(store.state.analysis["key"], [])
    if runs or (
        record["steps"]
        and not any(each["told"] == record["told"] and each["steps"] for each in earlier[-1:])
    ):
        store.ask(runs, plan=record, rounds=learner._rounds)
    return runs


def learn(learner: Learner, scheduler: Scheduler) -> Result:
    method, runner = learner._method, scheduler.runner
    learner._batch = method.batch or runner.slots
    restore(learner, scheduler.store)
    scheduler.submit(learner.pending)
    notes: list[str] = []
    if method.asynchronous and not runner.in_process:
        notes = _keep_slots_full(learner, scheduler)
    while not learner.done:
        learner._store(scheduler.drain())
        _check_some_worked(scheduler)
        _take(learner, scheduler, scheduler.wait(partial(learner._prepare(None), runner.compute)))
    result = learner._result(runner.compute)
    return replace(
        result,
        estimates=tuple(replace(e, warnings=(*e.warnings, *notes)) for e in result.estimates),
    )


def _check_some_worked(scheduler: Scheduler) -> None:
    failed = [run for run in scheduler.store.state.runs.values() if run.status == "failed"]
    if failed and not scheduler.progress.done and scheduler.model.on_error != "failure":
        scheduler.give_up(failed, f"The first {count(len(failed), 'run')} all failed")


def _take(learner: Learner, scheduler: Scheduler, plan: Plan) -> None:
    scheduler.submit(commit(learner, scheduler.store, plan))
    scheduler.progress.steps = plan.steps or scheduler.progress.steps


def _keep_slots_full(learner: Learner, scheduler: Scheduler) -> list[str]:
    """Run until convergence, and return what there is to say about the runs then in flight."""
    method, runner = learner._method, scheduler.runner
    planning: Future[Plan] | None = None
    began = planning_time = 0.0
    stale = False  # whether the last plan asked for nothing, and no result has come since
    while True:
        slots = min(method.batch or runner.slots, runner.slots)
        # Plan ahead for the slots that will free up while the next plan is being made.
        spare = (
            min(round(1.5 * slots * planning_time / scheduler.seconds), slots)
            if scheduler.seconds
            else 0
        )
        spare *= slots == runner.slots
        if planning is None and not stale and (wanted := slots + spare - scheduler.outstanding) > 0:
            began, planning = (
                time.monotonic(),
                scheduler.background(partial(learner._prepare(wanted), runner.compute)),
            )
        if ended := scheduler.step():
            learner._store(ended)
            stale = False
        if planning and planning.done():
            plan, planning = planning.result(), None
            if plan.steps:
                planning_time += 0.5 * (time.monotonic() - began - planning_time)
            _take(learner, scheduler, plan)
            if learner.done:
                break
            unchanged = plan.told == len(learner._runs) - len(learner.pending)
            stale = not len(plan.u) and unchanged and scheduler.outstanding > 0
    scheduler.queue.clear()
    if not (flying := scheduler.outstanding):
        return []
    if method.in_flight == "wait":
        learner._store(scheduler.drain())
        learner._restore(
            [r for r in learner._runs.values() if r.status != "pending"],
            learner._paid,
            learner._records,
            learner._rounds,
        )
        return []
    runner.abort()
    return [
        f"{count(flying, 'run')} still under way at convergence had to be cancelled; none is in this "
        'estimate. Set in_flight = "wait" to let such runs finish.'
    ]
