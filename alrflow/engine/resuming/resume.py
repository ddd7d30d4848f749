"""Taking up a campaign again: is the model the same, and what ended while no driver looked?"""

import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

from alrflow.campaign.store import Store
from alrflow.engine.resuming import first_release, rereading
from alrflow.errors import InputError
from alrflow.models.model import Model
from alrflow.models.outcome import Outcome, settled
from alrflow.models.processes import linked
from alrflow.models.python import receipts
from alrflow.models.ranges import Ranges, outside
from alrflow.models.solver.command import Command
from alrflow.result import Run


def finished(run: Run, outcome: Outcome, worker: str) -> Run:
    return Run(
        run.id,
        run.inputs,
        outcome.outputs,
        outcome.error,
        outcome.log,
        worker,
        outcome.started,
        outcome.ended,
        collapsed=outcome.cause == "collapse",
        linked=outcome.linked,
    )


def within_range(run: Run, ranges: Ranges) -> Run:
    """A run as the ranges judge it. Refused outputs are kept, since a range may be widened."""
    outputs = run.outputs or run.refused
    if outputs and (why := outside(outputs, ranges)):
        return replace(run, outputs=None, error=why, refused=outputs)
    return replace(run, outputs=outputs, error=None, refused=None) if run.refused else run


def resume(store: Store, model: Model, *, same_model: bool, retry_failed: bool) -> None:
    if store.folder is None:
        return
    state, before = store.state, store.state.model
    linked.remember(before.get("linked", {}).values())
    now = _model_record(model)
    stored = before.get("solver", now["solver"])
    if before and "linked" not in before and isinstance(model, Command):
        stored = first_release.comparable(stored, now["solver"], model)
    if (changed := _differences(stored, now["solver"])) and not same_model:
        if any(run.outputs or run.refused for run in state.runs.values()):
            raise InputError(
                f"The model has changed since the runs in {store.folder} were made: "
                f"{', '.join(changed)}. Either put it back; or start afresh with --dir, or by "
                "deleting that folder; or, if the change cannot alter any result, keep the runs "
                "with --same-model (in Python, same_model=True)."
            )
        again = set(state.runs)  # nothing has worked yet, so the change is a repair
    else:
        again = _judge_again(store, model, now) | _recover(store, model, store.folder)
        doubted = set(state.stopped["ids"] if state.stopped else ())
        again |= {
            run.id
            for run in state.runs.values()
            if run.error
            and (
                retry_failed
                or (not run.collapsed and (run.id in doubted or model.on_error == "stop"))
            )
        }
    if again or state.stopped:
        store.write({"type": "reopen", "ids": sorted(again)})
    if before != now:
        store.write(now)


def _model_record(model: Model) -> dict[str, Any]:
    record: dict[str, Any] = {"type": "model", "reading": {}, "linked": {}}
    if isinstance(model, Command):
        record["linked"] = {name: list(each) for name, each in model._versions().items()}
        record["reading"] = model._reading_fingerprint()
    if marks := model._marks:
        record["marks"] = [list(marks.retry_on), list(marks.failure_on)]
    return record | {"solver": model._fingerprint()}


def _judge_again(store: Store, model: Model, now: dict[str, Any]) -> set[int]:
    """Bring the stored runs in line with the study. Returns those that must be made again."""
    before, again = store.state.model, set[int]()
    if before and isinstance(model, Command):
        if stale := _differences(before["reading"], now["reading"]):
            rereading.read_again(store, model._simulator(in_process=True), stale)
        if "linked" not in before:
            first_release.correct_readings(store, model)
    if before and before.get("marks") != now.get("marks"):
        again, unjudged = rereading.sort_again(store, model)
        if set(model._marks.failure_on) - set(before.get("marks", [[], []])[1]):
            now["unjudged"] = unjudged
    if model._marks.failure_on and "unjudged" in before:
        now.setdefault("unjudged", before["unjudged"])
    runs, ranges = store.state.runs, model._ranges
    if judged := [new for run in runs.values() if (new := within_range(run, ranges)) != run]:
        inside = [run for run in runs.values() if run.outputs and not outside(run.outputs, ranges)]
        rereading.check_most_survive([*judged, *inside], store.state.count("done"), "these ranges")
        store.finish(judged)
    return again


def _differences(before: dict[str, str], now: dict[str, str]) -> list[str]:
    return [part for part in before | now if before.get(part) != now.get(part)]


def _recover(store: Store, model: Model, folder: Path) -> set[int]:
    """Store the pending runs that have ended well, and return those that ended without a result.

    No driver has seen these fail, so the cause may be whatever ended the driver.
    """
    pending = [run for run in store.state.runs.values() if run.status == "pending"]
    if isinstance(model, Command):
        attempts = rereading.attempts_of(store, model._simulator(in_process=True), pending)
    else:
        by_key: dict[str, list[Outcome]] = {}
        for path in (folder / receipts.FOLDER).glob("*.jsonl"):
            by_key |= receipts.read(path)
        keys = receipts.keyed({store.state.label(run.id): run.inputs for run in pending})
        attempts = [by_key.get(key, []) for key in keys]
    ended = [(run, it) for run, it in zip(pending, map(settled, attempts), strict=True) if it]
    store.add_leftovers(name for _, it in ended if it.use for name in it.use.rewritten)
    sound = [
        within_range(finished(run, it, "recovered"), model._ranges)
        for run, it in ended
        if not (it.use and store.state.leftovers.intersection(it.use.found))
    ]
    store.finish(run for run in sound if run.outputs or run.collapsed)
    shutil.rmtree(folder / receipts.FOLDER, ignore_errors=True)
    return {run.id for run, _ in ended if store.state.runs[run.id].status == "pending"}
