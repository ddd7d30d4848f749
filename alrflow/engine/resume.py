"""Taking up a campaign again: is the model the same, and what ended while no driver looked?"""

import logging
import shutil
from dataclasses import replace
from pathlib import Path

from alrflow.base.names import count
from alrflow.campaign.store import Store
from alrflow.errors import InputError
from alrflow.models import receipts
from alrflow.models.command import Command
from alrflow.models.model import Model
from alrflow.models.outcome import Outcome, settled
from alrflow.models.site import Site
from alrflow.result import Run

log = logging.getLogger("alrflow")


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
    )


def resume(store: Store, model: Model, *, same_model: bool, retry_failed: bool) -> None:
    if store.folder is None:
        return
    state, before = store.state, store.state.model
    now = {
        "solver": model._fingerprint(),
        "reading": model._reading_fingerprint() if isinstance(model, Command) else {},
    }
    changed = [
        part
        for part in {**before.get("solver", {}), **now["solver"]}
        if before and before["solver"].get(part) != now["solver"].get(part)
    ]
    again: set[int] = set()
    if changed and not same_model:
        if state.count("done"):
            raise InputError(
                f"The model has changed since the runs in {store.folder} were made: {', '.join(changed)}. "
                "Either put it back; or start afresh with --dir, or by deleting that folder; or, if "
                "the change cannot alter any result, keep the runs with --same-model (in Python, "
                "same_model=True)."
            )
        again = set(state.runs)  # nothing has worked yet, so the change is a repair
    else:
        if before and before["reading"] != now["reading"] and isinstance(model, Command):
            _read_again(store, model, store.folder, before["reading"], now["reading"])
        _recover(store, model, store.folder)
        again = (
            set(state.runs) if retry_failed else set(state.stopped["ids"] if state.stopped else ())
        )
        again = {id for id in again if id in state.runs and state.runs[id].status == "failed"}
    if again or state.stopped:
        store.write({"type": "reopen", "ids": sorted(again)})
    if any(before.get(key) != value for key, value in now.items()):
        store.write({"type": "model", **now})


def _recover(store: Store, model: Model, folder: Path) -> None:
    pending = {
        store.state.label(run.id): run
        for run in store.state.runs.values()
        if run.status == "pending"
    }
    attempts: dict[str, list[Outcome]] = {}
    if isinstance(model, Command):
        attempts = _from_folders(model, folder, list(pending))
    for path in (folder / receipts.FOLDER).glob("*.jsonl"):
        attempts |= receipts.read(path)
    found = {label: settled(attempts.get(label, []), model.retries) for label in pending}
    store.finish(
        finished(pending[label], outcome, "recovered")
        for label, outcome in found.items()
        if outcome
    )
    shutil.rmtree(folder / receipts.FOLDER, ignore_errors=True)


def _from_folders(model: Command, folder: Path, labels: list[str]) -> dict[str, list[Outcome]]:
    solver, site = model._simulator(in_process=True), Site(folder)
    try:
        return {label: solver.recorded(label, site) for label in labels}
    finally:
        site.close()


def _read_again(
    store: Store, model: Command, folder: Path, before: dict[str, str], now: dict[str, str]
) -> None:
    """Read the kept folders with the mended patterns. No solver is called."""
    ended = {
        store.state.label(run.id): run
        for run in store.state.runs.values()
        if run.status != "pending"
    }
    attempts, updated = _from_folders(model, folder, list(ended)), []
    stale = [name for name in model.outputs if before.get(name) != now[name]]
    gone = [
        run for label, run in ended.items() if not attempts[label] and run.worker and run.outputs
    ]
    if gone and stale:
        raise InputError(
            f"The way that {stale[0]!r} is read has changed, but the folders of {count(len(gone), 'run')} "
            f"were not kept, so they cannot be read again. Put it back, or start afresh with --dir."
        )
    for label, run in ended.items():
        if attempts[label]:
            best = next((each for each in attempts[label] if not each.error), attempts[label][-1])
            updated.append(replace(run, outputs=best.outputs, error=best.error, log=best.log))
    store.finish(updated)
    log.info("Read %s again with the changed patterns", count(len(updated), "run folder"))
