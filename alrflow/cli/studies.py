"""The commands that work on a study."""

import contextlib
import json
import shlex
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

from alrflow.base import system
from alrflow.base.names import count
from alrflow.base.text import printable
from alrflow.campaign import export, state
from alrflow.campaign.overwriting import check_replaceable
from alrflow.cli import progress, terminal
from alrflow.cli.campaigns import emit, ended_runs
from alrflow.errors import InputError
from alrflow.result import Result
from alrflow.result.text import summary
from alrflow.study.files import TomlFile

if TYPE_CHECKING:
    from alrflow.engine.offline import Offline
    from alrflow.engine.runners.opening import Placement
    from alrflow.problem import Problem


def init(path: Path) -> None:
    try:
        with path.open("xb") as file:
            file.write(resources.files("alrflow.study").joinpath("starter.toml").read_bytes())
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}). Name a new file.") from None
    terminal.note(f"Wrote {path}. Edit it, then: alrflow check {shlex.quote(str(path))}")


def folder_of(study: Path, directory: Path | None) -> Path:
    return directory or study.with_suffix(".campaign")


def _exit_status(result: Result) -> int:
    has_no_design = result.optimum and not result.optimum.feasible
    return 0 if result.status == "converged" and not has_no_design else 3


@dataclass(frozen=True)
class RunFlags:
    directory: Path | None
    workers: int | None
    profile: Path | None
    scheduler: str | None
    seed: int | None
    same_model: bool
    retry_failed: bool
    max_runs: int | None = None
    max_time: str | None = None


def placement_of(flags: RunFlags, problem: "Problem") -> "Placement":
    from alrflow.engine.runners.opening import Placement
    from alrflow.models.model import recipe_of
    from alrflow.study.load import load_profile

    cluster = load_profile(flags.profile) if flags.profile else None
    placement, model = Placement(flags.workers, cluster, flags.scheduler), problem.model
    if placement == Placement() and model and (recipe := recipe_of(model)).threads:
        ranks = (recipe.launch and recipe.launch.ranks) or 1
        placement = Placement(workers=max(1, system.cores() // (ranks * recipe.threads)))
    return placement


def note_stopped(folder: Path) -> None:
    terminal.note(
        f"\nStopped. Every finished run is kept in {folder}. "
        f"To resume:\n  alrflow {shlex.join(sys.argv[1:])}"
    )


def run(path: Path, flags: RunFlags, as_json: bool) -> int:
    try:
        with terminal.stdout_kept_clean():
            result = _run(path, flags)
    except KeyboardInterrupt:
        note_stopped(folder_of(path, flags.directory))
        return 1
    print(json.dumps(result.to_dict(), allow_nan=False) if as_json else summary(result))
    if not as_json:
        folder = folder_of(path, flags.directory)
        terminal.note(f"\nFor plots: alrflow report {shlex.quote(str(folder))}")
    return _exit_status(result)


def _run(path: Path, flags: RunFlags) -> Result:
    began, file = time.monotonic(), TomlFile(path)
    with terminal.progress("loading the libraries") as display:
        from alrflow.engine.time_limit import TimeLimit

        with _as_flag("max_time"):
            limit = TimeLimit(began=began).set_to(flags.max_time)
        display.set_clock(limit.used, limit.seconds)
        from alrflow.engine.api import analyse, with_budget
        from alrflow.problem.remarks import likely_slips
        from alrflow.study.load import study_of

        display.stage("reading the study")
        study = study_of(file)
        method, placement = study.method, placement_of(flags, study.problem)
        if flags.max_runs is not None:
            with file.blamed(), _as_flag("max_runs"):
                method = with_budget(study.problem, method, flags.max_runs)
        for text in likely_slips(study.problem, harmless_too=True):
            terminal.note(f"Warning: {text}")
        with file.blamed():
            return analyse(
                study.problem,
                method,
                partial(progress.show, display),
                seed=study.seed if flags.seed is None else flags.seed,
                placement=placement,
                directory=folder_of(path, flags.directory),
                same_model=flags.same_model,
                retry_failed=flags.retry_failed,
                limit=limit,
                stage=display.stage,
                study=file.origin,
            )


@contextlib.contextmanager
def _as_flag(key: str) -> Iterator[None]:
    """Blame the flag for an error in this key, and not the study."""
    try:
        yield
    except InputError as error:
        if error.key[-1:] != (key,):
            raise
        raise InputError(f"--{key.replace('_', '-')}: {error.message}") from None


def _campaign(path: Path, directory: Path | None) -> "Offline":
    from alrflow.engine.offline import Offline
    from alrflow.study.load import study_of

    file = TomlFile(path)
    study = study_of(file)
    with file.blamed():
        return Offline(
            study.problem, study.method, folder_of(path, directory), study.seed, file.origin
        )


def ask(
    path: Path, directory: Path | None, n: int | None, output: Path | None, decimal_comma: bool
) -> int:
    from alrflow.campaign.exchange import output_names

    terminal.check_output(output)
    with terminal.stdout_kept_clean():
        campaign = _campaign(path, directory)
        if output:
            outputs = output_names(campaign.problem)
            check_replaceable(output, campaign.folder, outputs, export=False)
        waiting = () if n else campaign.pending()
        runs = waiting or campaign.ask(n)
    emit(export.points_csv(campaign.problem, runs, decimal_comma, output), output)
    stored = state.read(folder_of(path, directory))
    if waiting:
        terminal.note(f"{count(len(runs), 'point')} still wait for results. For new ones, give -n.")
    elif stored.result:
        terminal.note(
            f"The analysis has ended; no more points are needed.\n\n{summary(stored.latest())}"
        )
        return _exit_status(stored.latest())
    else:
        steps = {each.name: each.history[-1] for each in stored.latest().estimates}
        lines = terminal.progress_lines(*ended_runs(stored), f"{len(runs)} asked for", steps)
        terminal.note(
            "\n".join(lines) + ("" if runs else "\nThe pending results are needed first.")
        )
    return 0


def tell(path: Path, table: Path, directory: Path | None, replace: bool) -> None:
    with terminal.stdout_kept_clean():
        campaign = _campaign(path, directory)
        told = campaign.tell_file(table, replace)
    failed = sum(run.status == "failed" for run in told.runs.values())
    parts = [
        f"Stored {count(len(told.runs), 'new result')}"
        + (f", {failed} of them without outputs" if failed else "")
    ]
    parts += [f"{told.replaced:,} in place of earlier ones"] if told.replaced else []
    parts += [f"{count(told.waiting, 'row')} had no result yet"] if told.waiting else []
    stored = f"{'; '.join(parts)}; {len(campaign.pending())} still pending."
    print(printable("\n".join([*told.account, stored])))
    for text in told.warnings:
        terminal.note(f"Warning: {text}")
