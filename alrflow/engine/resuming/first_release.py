"""What the first release noted of a solver, brought up to date when its campaign resumes."""

import logging
from dataclasses import replace
from pathlib import Path

from alrflow.base.names import count
from alrflow.campaign.store import Store
from alrflow.engine.resuming.rereading import attempts_of, check_most_survive
from alrflow.models.causes import Marks
from alrflow.models.model import digest
from alrflow.models.processes import kept
from alrflow.models.solver.command import Command
from alrflow.models.solver.readers import Output

log = logging.getLogger("alrflow")


def comparable(stored: dict[str, str], now: dict[str, str], model: Command) -> dict[str, str]:
    """Its fingerprint, with today's digests of the parts that it saw otherwise and that agree."""
    unseen = {name: now[name] for name in model._named if name not in stored}
    same = [name for name, path in model._links.items() if stored.get(name) == _sampled(path)]
    return stored | unseen | {name: now[name] for name in same}


def _sampled(path: Path) -> str:
    """It knew a linked file by its size and its two ends."""
    if path.is_dir():
        return digest([(p.name, _sampled(p)) for p in sorted(path.rglob("*")) if p.is_file()])
    with path.open("rb") as file:
        head, size = file.read(50_000_000), file.seek(0, 2)
        file.seek(max(len(head), size - 1_000_000))
        return digest(size, head, file.read())


def correct_readings(store: Store, model: Command) -> None:
    """It could take the wrong cell of a table, so the folders that were kept are read again."""
    solver, state, folder = model._simulator(in_process=True), store.state, store.folder
    outputs = {name: each for name, each in solver.outputs.items() if isinstance(each, Output)}
    solver = replace(solver, outputs=dict(outputs), marks=Marks())
    solver = replace(solver, must_contain=(), must_not_contain=())
    assert folder is not None
    whole = [
        run
        for run in state.runs.values()
        for last in kept.run_folders(folder, state.label(run.id))[-1:]
        if run.outputs and run.worker and all((last / o.file).is_file() for o in outputs.values())
    ]
    updated = [
        replace(run, outputs=last.outputs and (run.outputs or {}) | last.outputs, error=last.error)
        for run, found in zip(whole, attempts_of(store, solver, whole), strict=True)
        for last in found[-1:]
        if outputs
    ]
    check_most_survive(updated, len(whole), "this release's stricter reading of outputs")
    if wrong := [run for run in updated if run != state.runs[run.id]]:
        log.warning(
            "Warning: %s now read otherwise than by an earlier release. Run %d had %s, and has %s.",
            f"{count(len(wrong), 'run')} {'is' if len(wrong) == 1 else 'are'}",
            wrong[0].id,
            state.runs[wrong[0].id].outputs,
            wrong[0].outputs or f"no result: {wrong[0].error}",
        )
        store.finish(wrong)
