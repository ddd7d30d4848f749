"""Taking up a campaign again: is the model the same, and what ended while no driver looked?"""

import shutil
from dataclasses import replace
from pathlib import Path

from alrflow.campaign.array_file import is_lost
from alrflow.campaign.state import State, arrays_of
from alrflow.campaign.store import Store
from alrflow.engine.attempts.as_run import finished, within_range
from alrflow.engine.resuming import first_release, rereading
from alrflow.engine.resuming.described import described
from alrflow.engine.resuming.fingerprints import Fingerprints, differences
from alrflow.errors import InputError
from alrflow.models.model import Model, recipe_of
from alrflow.models.outcome import Outcome, settled
from alrflow.models.processes import linked
from alrflow.models.python import receipts
from alrflow.models.ranges import Ranges, outside
from alrflow.models.recipe import Recipe
from alrflow.models.solver.command import CommandRecipe


def resume(store: Store, model: Model, *, same_model: bool, retry_failed: bool) -> None:
    """Bring the stored runs in line with the model, and reopen those that must be made again."""
    if store.folder is None:
        return
    state, recipe = store.state, recipe_of(model)
    before = Fingerprints.from_record(state.model) if state.model else None
    if before:
        linked.remember(before.linked.values())
    now, again = Fingerprints.of(recipe), set[int]()
    if before and (changed := changed_parts(before, now, recipe)) and not same_model:
        if any(run.outputs or run.refused for run in state.runs.values()):
            raise InputError(
                f"The model has changed since the runs in {store.folder} were made: "
                f"{', '.join(changed)}. Either put it back; or start afresh with --dir, or by "
                "deleting that folder; or, if the change cannot alter any result, keep the runs "
                "with --same-model (in Python, same_model=True)."
            )
        again = set(state.runs)  # nothing has worked yet, so the change is a repair
    else:
        if retry_failed and (lost := _with_lost_arrays(state)):
            store.write({"type": "reopen", "ids": lost})
        if before:
            _apply_reading(store, recipe, before, now)
            again, unjudged = _apply_marks(store, recipe, before)
            now = replace(now, unjudged=unjudged)
        _apply_ranges(store, recipe.ranges)
        again |= recover(store, recipe, store.folder)
        again |= _worth_retrying(state, model.on_error, retry_failed)
    if again or state.stopped:
        store.write({"type": "reopen", "ids": sorted(again)})
    description = described(model, state)
    if before != now or description != state.model.get("described"):
        store.write(now.to_record() | {"described": description})


def _with_lost_arrays(state: State) -> list[int]:
    return [id for id, run in state.runs.items() if any(map(is_lost, arrays_of(run)))]


def changed_parts(before: Fingerprints, now: Fingerprints, recipe: Recipe) -> list[str]:
    stored = before.solver
    if before.of_first_release and isinstance(recipe, CommandRecipe):
        stored = first_release.comparable(stored, now.solver, recipe.files)
    return differences(stored, now.solver)


def _apply_reading(store: Store, recipe: Recipe, before: Fingerprints, now: Fingerprints) -> None:
    if isinstance(recipe, CommandRecipe):
        if stale := differences(before.reading, now.reading):
            rereading.read_again(store, recipe.simulator(in_process=True), stale)
        if before.of_first_release:
            first_release.correct_readings(store, recipe.simulator(in_process=True))


def _apply_marks(store: Store, recipe: Recipe, before: Fingerprints) -> tuple[set[int], int | None]:
    """Returns the runs that must be made again, and what `Fingerprints.unjudged` is now."""
    marks, again = recipe.marks, set[int]()
    if marks != before.marks:
        again, unjudged = rereading.sort_again(store, recipe)
        if set(marks.failure_on) - set(before.marks.failure_on):
            return again, unjudged
    return again, before.unjudged if marks.failure_on else None


def _apply_ranges(store: Store, ranges: Ranges) -> None:
    runs = store.state.runs.values()
    if judged := [new for run in runs if (new := within_range(run, ranges)) != run]:
        inside = [run for run in runs if run.outputs and not outside(run.outputs, ranges)]
        rereading.check_most_survive([*judged, *inside], store.state.count("done"), "these ranges")
        store.finish(judged)


def recover(store: Store, recipe: Recipe, folder: Path) -> set[int]:
    """Store the pending runs that have ended well, and return those that ended without a result.

    No driver has seen these fail, so the cause may be whatever ended the driver.
    """
    pending = [run for run in store.state.runs.values() if run.status == "pending"]
    if isinstance(recipe, CommandRecipe):
        attempts = rereading.attempts_of(store, recipe.simulator(in_process=True), pending)
    else:
        by_key: dict[str, list[Outcome]] = {}
        for path in (folder / receipts.FOLDER).glob("*.jsonl"):
            by_key |= receipts.read(path)
        keys = receipts.keyed({store.state.label(run.id): run.inputs for run in pending})
        attempts = [by_key.get(key, []) for key in keys]
    ended = [(run, it) for run, it in zip(pending, map(settled, attempts), strict=True) if it]
    store.add_leftovers(name for _, it in ended if it.use for name in it.use.rewritten)
    sound = [
        within_range(finished(run, it, "recovered"), recipe.ranges)
        for run, it in ended
        if not (it.use and store.state.leftovers.intersection(it.use.found))
    ]
    store.finish(run for run in sound if run.outputs or run.collapsed)
    shutil.rmtree(folder / receipts.FOLDER, ignore_errors=True)
    return {run.id for run, _ in ended if store.state.runs[run.id].status == "pending"}


def _worth_retrying(state: State, on_error: str, retry_failed: bool) -> set[int]:
    """Of the runs without a result: all on request, and else those that stopped the campaign."""
    failed = [run for run in state.runs.values() if run.error]
    if retry_failed:
        return {run.id for run in failed}
    doubted = set(state.stopped["ids"] if state.stopped else ())
    return {r.id for r in failed if not r.collapsed and (r.id in doubted or on_error == "stop")}
