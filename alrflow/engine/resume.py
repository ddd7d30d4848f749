"""Taking up a campaign again: is the model the same, and what ended while no driver looked?"""

import contextlib
import logging
import shutil
from dataclasses import replace
from pathlib import Path

from alrflow.base.names import count
from alrflow.campaign.store import Store
from alrflow.errors import InputError
from alrflow.models import receipts
from alrflow.models.command import LOG_CHECKS, Command
from alrflow.models.model import Model
from alrflow.models.outcome import Outcome, settled
from alrflow.models.site import Site
from alrflow.models.solver import Solver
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
    state, solver = store.state, model._fingerprint()
    reading = model._reading_fingerprint() if isinstance(model, Command) else {}
    changed = _differences(state.model.get("solver", solver), solver)
    if changed and not same_model:
        if state.count("done"):
            raise InputError(
                f"The model has changed since the runs in {store.folder} were made: "
                f"{', '.join(changed)}. Either put it back; or start afresh with --dir, or by "
                "deleting that folder; or, if the change cannot alter any result, keep the runs "
                "with --same-model (in Python, same_model=True)."
            )
        again = set(state.runs)  # nothing has worked yet, so the change is a repair
    else:
        stale = _differences(state.model.get("reading", reading), reading)
        if stale and isinstance(model, Command):
            _read_again(store, model._simulator(in_process=True), stale)
        # A failure that no driver saw may belong to the outage that stopped the last one.
        recovered = _recover(store, model, store.folder)
        again = {*state.stopped["ids"], *recovered} if state.stopped else set()
        again = set(state.runs) if retry_failed or model.on_error == "stop" else again
        again = {id for id in again if id in state.runs and state.runs[id].error}
    if again or state.stopped:
        store.write({"type": "reopen", "ids": sorted(again)})
    if (state.model.get("solver"), state.model.get("reading")) != (solver, reading):
        store.write({"type": "model", "solver": solver, "reading": reading})


def _differences(before: dict[str, str], now: dict[str, str]) -> list[str]:
    return [part for part in before | now if before.get(part) != now.get(part)]


def _recover(store: Store, model: Model, folder: Path) -> list[int]:
    """Store the pending runs that have ended, and return their ids."""
    pending = [run for run in store.state.runs.values() if run.status == "pending"]
    if isinstance(model, Command):
        attempts = _from_folders(store, model._simulator(in_process=True), pending)
    else:
        by_key: dict[str, list[Outcome]] = {}
        for path in (folder / receipts.FOLDER).glob("*.jsonl"):
            by_key |= receipts.read(path)
        keys = receipts.keyed({store.state.label(run.id): run.inputs for run in pending})
        attempts = [by_key.get(key, []) for key in keys]
    outcomes = [settled(each, model.retries) for each in attempts]
    ended = [
        finished(run, it, "recovered") for run, it in zip(pending, outcomes, strict=True) if it
    ]
    store.finish(ended)
    shutil.rmtree(folder / receipts.FOLDER, ignore_errors=True)
    return [run.id for run in ended]


def _from_folders(store: Store, solver: Solver, runs: list[Run]) -> list[list[Outcome]]:
    with contextlib.closing(Site(store.folder)) as site:
        return [solver.recorded(store.state.label(run.id), run.inputs, site) for run in runs]


def _read_again(store: Store, solver: Solver, stale: list[str]) -> None:
    """Read the kept folders with the mended patterns. No solver is called."""
    stale = [part for part in stale if part in solver.outputs or part == LOG_CHECKS]
    made = [run for run in store.state.runs.values() if run.worker]  # and not imported
    done, failed = [run for run in made if run.outputs], [run for run in made if run.error]
    if not stale or not made:
        return
    # Of a good run only what has changed is read: its other files may have been cleared away.
    narrow = replace(solver, outputs={k: v for k, v in solver.outputs.items() if k in stale})
    if LOG_CHECKS not in stale:
        narrow = replace(narrow, must_contain=(), must_not_contain=())
    attempts = _from_folders(store, narrow, done) + _from_folders(store, solver, failed)
    if gone := sum(not each for each in attempts[: len(done)]):
        raise InputError(
            f"The reading of {stale[0]} has changed, but the folders of {count(gone, 'run')} were "
            "not kept, so they cannot be read again. Put it back, or start afresh with --dir."
        )
    updated = []
    for run, found in zip(done + failed, attempts, strict=True):
        if found:
            last = (
                found[-1] if run.outputs else next((it for it in found if not it.error), found[-1])
            )
            outputs = None if last.error else (run.outputs or {}) | (last.outputs or {})
            updated.append(replace(run, outputs=outputs, error=last.error, log=last.log))
    unread = [run for run in updated if str(run.error).startswith(("output", "the log"))]
    if unread and sum(not run.error for run in updated) <= len(done) / 2:
        worst = unread[0]
        raise InputError(
            f"With the changed reading of {stale[0]}, most runs fail. Run {worst.id}: "
            f"{worst.error}. Nothing was changed; try the study with `alrflow check`."
        )
    store.finish(updated)
    log.info("Read %s again with the changed patterns", count(len(updated), "run folder"))
