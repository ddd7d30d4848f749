"""Stored runs under a study that has changed how runs are read or judged. No solver is called."""

import contextlib
import logging
from dataclasses import replace

from alrflow.base.names import count
from alrflow.campaign.store import Store
from alrflow.errors import InputError
from alrflow.models.causes import COLLAPSED, Marks
from alrflow.models.outcome import Outcome, attempt, is_too_large
from alrflow.models.processes import kept
from alrflow.models.processes.site import Site
from alrflow.models.recipe import Recipe
from alrflow.models.solver.command import LOG_CHECKS, CommandRecipe
from alrflow.models.solver.solver import Solver
from alrflow.result import Run

log = logging.getLogger("alrflow")


def attempts_of(store: Store, solver: Solver, runs: list[Run]) -> list[list[Outcome]]:
    with contextlib.closing(Site(store.folder)) as site:
        return [solver.recorded(store.state.label(run.id), run.inputs, site) for run in runs]


def _judged(run: Run, outcome: Outcome) -> Run:
    outputs = None if outcome.error else (run.outputs or {}) | (outcome.outputs or {})
    # Outputs that are read anew may be too many only with the others.
    if is_too_large(why := outcome.error or attempt(lambda: outputs).error):
        raise InputError(f"Run {run.id} cannot be read so: {why}. Nothing was changed.")
    run = replace(run, outputs=outputs, error=outcome.error, log=outcome.log, refused=None)
    return replace(run, collapsed=outcome.cause == "collapse")


def check_most_survive(updated: list[Run], done: int, change: str) -> None:
    unread = [run for run in updated if str(run.error).startswith(("output", "the log"))]
    if unread and sum(not run.error for run in updated) <= done / 2:
        raise InputError(
            f"With {change}, most runs give no result. Run {unread[0].id}: {unread[0].error}. "
            "Nothing was changed; try the study with `alrflow check`."
        )


def read_again(store: Store, solver: Solver, stale: list[str]) -> None:
    """Read the kept folders with the mended patterns."""
    stale = [part for part in stale if part in solver.outputs or part == LOG_CHECKS]
    made = [run for run in store.state.runs.values() if run.worker]  # and not imported
    done, failed = [run for run in made if run.outputs], [run for run in made if run.error]
    if not stale or not made:
        return
    # Of a good run only what has changed is read: its other files may have been cleared away.
    narrow = replace(solver, outputs={k: v for k, v in solver.outputs.items() if k in stale})
    if LOG_CHECKS not in stale:
        narrow = replace(narrow, must_contain=(), must_not_contain=())
    attempts = attempts_of(store, narrow, done) + attempts_of(store, solver, failed)
    if gone := sum(not each for each in attempts[: len(done)]):
        raise InputError(
            f"The reading of {stale[0]} has changed, but the folders of {count(gone, 'run')} were "
            "not kept, so they cannot be read again. Put it back, or start afresh with --dir."
        )
    updated = []
    for run, found in zip(done + failed, attempts, strict=True):
        if found:
            good = (each for each in found if not each.error and not run.outputs)
            updated.append(_judged(run, next(good, found[-1])))
    check_most_survive(updated, len(done), f"the changed reading of {stale[0]}")
    store.finish(updated)
    log.info("Read %s again with the changed patterns", count(len(updated), "run folder"))


def sort_again(store: Store, recipe: Recipe) -> tuple[set[int], int]:
    """Apply a changed `retry_on` or `failure_on`. Returns the runs that must be made again, and
    the number of those with a result whose logs are gone."""
    made = [run for run in store.state.runs.values() if run.worker]
    done, failed = [run for run in made if run.outputs], [run for run in made if run.error]
    if isinstance(recipe, CommandRecipe):
        solver = recipe.simulator(in_process=True)
        logs_alone = replace(solver, outputs={}, must_contain=(), must_not_contain=())
        of_done = attempts_of(store, logs_alone, done)
        of_failed = attempts_of(store, solver, failed)
    else:
        of_done = [_by_its_log(store, recipe.marks, run) for run in done]
        of_failed = [_by_its_log(store, recipe.marks, run) for run in failed]
    updated = [
        _judged(run, found[-1])
        for run, found in zip(done, of_done, strict=True)
        if found and found[-1].cause == "collapse"
    ]
    if len(updated) > max(len(done) / 2, 2):
        raise InputError(
            f"By failure_on, most runs that gave a result have collapsed. Run {updated[0].id}: "
            f"{updated[0].error}. Nothing was changed; quote words that only a collapse brings."
        )
    again = set()
    for run, found in zip(failed, of_failed, strict=True):
        error = (run.error or "").removeprefix(f"{COLLAPSED}: ").strip('"')
        outcome = found[-1] if found else recipe.marks.sort(Outcome(error=error, log=run.log))
        if outcome.cause == "collapse" or (found and outcome.cause is None):
            refused = None if outcome.cause else run.refused
            updated.append(replace(_judged(run, outcome), refused=refused))
        else:  # without its whole log, only the run itself can tell
            again.add(run.id)
    store.finish(updated)
    return again, sum(not found for found in of_done)


def _by_its_log(store: Store, marks: Marks, run: Run) -> list[Outcome]:
    """What a Python run comes to, if its log was kept and its outcome is still known."""
    assert store.folder is not None
    folders = [] if run.collapsed else kept.run_folders(store.folder, store.state.label(run.id))
    outcome = Outcome(run.outputs, run.error, run.log)
    if run.outputs and not folders and run.log:  # its last lines are in the journal
        judged = marks.sort(outcome, said=run.log)
        return [judged] if judged.cause else []
    return [marks.sort(outcome, [folder / "stdout"]) for folder in folders[-1:]]
