"""What the first release noted of a solver, brought up to date when its campaign resumes."""

import logging
from dataclasses import replace
from pathlib import Path

from alrflow.base.names import count
from alrflow.campaign.store import Store
from alrflow.engine.resuming.fingerprints import Digests
from alrflow.engine.resuming.rereading import attempts_of, check_most_survive
from alrflow.models.causes import Marks
from alrflow.models.processes import kept
from alrflow.models.recipe import digest
from alrflow.models.solver.readers import Output
from alrflow.models.solver.run_files import RunFiles
from alrflow.models.solver.solver import Solver

log = logging.getLogger("alrflow")


def comparable(stored: Digests, now: Digests, files: RunFiles) -> Digests:
    """Its fingerprint, with today's digests of the parts that it saw otherwise and that agree."""
    unseen = {name: now[name] for name in files.mentioned_scripts if name not in stored}
    same = [name for name, path in files.links.items() if stored.get(name) == _sampled(path)]
    return stored | unseen | {name: now[name] for name in same}


def _sampled(path: Path) -> str:
    """It knew a linked file by its size and its two ends."""
    if path.is_dir():
        return digest([(p.name, _sampled(p)) for p in sorted(path.rglob("*")) if p.is_file()])
    with path.open("rb") as file:
        head, size = file.read(50_000_000), file.seek(0, 2)
        file.seek(max(len(head), size - 1_000_000))
        return digest(size, head, file.read())


def correct_readings(store: Store, solver: Solver) -> None:
    """It could take the wrong cell of a table, so the folders that were kept are read again."""
    state, folder = store.state, store.folder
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
