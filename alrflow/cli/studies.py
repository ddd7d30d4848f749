"""The commands that work on a study."""

import json
import shlex
import sys
from importlib import resources
from pathlib import Path
from typing import Any

from alrflow.base import system
from alrflow.base.names import count
from alrflow.base.text import printable
from alrflow.campaign import export, state
from alrflow.cli import terminal
from alrflow.cli.campaigns import emit
from alrflow.errors import InputError
from alrflow.problem.remarks import likely_slips
from alrflow.result import Result
from alrflow.result.text import summary
from alrflow.study.files import TomlFile


def init(path: Path) -> None:
    try:
        with path.open("xb") as file:
            file.write(resources.files("alrflow.study").joinpath("starter.toml").read_bytes())
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}). Name a new file.") from None
    terminal.note(f"Wrote {path}. Edit it, then: alrflow check {shlex.quote(str(path))}")


def _folder(study: Path, directory: Path | None) -> Path:
    return directory or study.with_suffix(".campaign")


def _exit_status(result: Result) -> int:
    return 0 if result.status == "converged" else 3


def run(
    path: Path,
    directory: Path | None,
    profile: Path | None,
    seed: int | None,
    as_json: bool,
    options: dict[str, Any],
) -> int:
    try:
        with terminal.stdout_kept_clean():
            result = _run(path, directory, profile, seed, options)
    except KeyboardInterrupt:
        terminal.note(
            f"\nStopped. Every finished run is kept in {_folder(path, directory)}. To resume:\n"
            f"  alrflow {shlex.join(sys.argv[1:])}"
        )
        return 1
    print(json.dumps(result.to_dict(), allow_nan=False) if as_json else summary(result))
    if not as_json:
        terminal.note(f"\nFor plots: alrflow report {shlex.quote(str(_folder(path, directory)))}")
    return _exit_status(result)


def _run(
    path: Path,
    directory: Path | None,
    profile: Path | None,
    seed: int | None,
    options: dict[str, Any],
) -> Result:
    file = TomlFile(path)
    from alrflow.engine.api import analyse
    from alrflow.models.python.function import Program
    from alrflow.study.load import load_profile, study_of

    study, cluster = study_of(file), profile and load_profile(profile)
    model = study.problem.model
    for text in likely_slips(study.problem, harmless_too=True):
        terminal.note(f"Warning: {text}")
    if isinstance(model, Program) and options["workers"] is options["client"] is cluster is None:
        options["workers"] = max(1, system.cores() // model.threads)
    with terminal.progress() as show, file.blamed():
        return analyse(
            study.problem,
            study.method,
            lambda p: show(
                terminal.progress_lines(p.done, p.failed, f"{p.in_flight:,} in flight", p.steps)
            ),
            seed=study.seed if seed is None else seed,
            cluster=cluster,  # type: ignore[arg-type]
            directory=_folder(path, directory),
            **options,
        )


def _campaign(path: Path, directory: Path | None) -> Any:
    from alrflow.engine.offline import Campaign
    from alrflow.study.load import study_of

    file = TomlFile(path)
    study = study_of(file)
    with file.blamed():
        return Campaign(
            study.problem, study.method, directory=_folder(path, directory), seed=study.seed
        )


def ask(
    path: Path, directory: Path | None, n: int | None, output: Path | None, decimal_comma: bool
) -> int:
    from alrflow.campaign.exchange import output_names

    terminal.check_output(output)
    with terminal.stdout_kept_clean():
        campaign = _campaign(path, directory)
        if output:
            outputs = output_names(campaign._problem)
            export.check_replaceable(output, campaign._folder, outputs, export=False)
        waiting = () if n else campaign.pending
        runs = waiting or campaign.ask(n)
    emit(export.points_csv(list(campaign._problem.space.inputs), runs, decimal_comma), output)
    stored = state.read(_folder(path, directory))
    if waiting:
        terminal.note(f"{count(len(runs), 'point')} still wait for results. For new ones, give -n.")
    elif stored.result:
        terminal.note(
            f"The analysis has ended; no more points are needed.\n\n{summary(stored.latest())}"
        )
        return _exit_status(stored.latest())
    else:
        steps = {each.name: each.history[-1] for each in stored.latest().estimates}
        lines = terminal.progress_lines(
            stored.count("done"), stored.count("failed"), f"{len(runs)} asked for", steps
        )
        terminal.note(
            "\n".join(lines) + ("" if runs else "\nThe pending results are needed first.")
        )
    return 0


def tell(path: Path, table: Path, directory: Path | None, replace: bool) -> None:
    with terminal.stdout_kept_clean():
        campaign = _campaign(path, directory)
        told = campaign._tell_file(table, replace)
    failed = sum(run.status == "failed" for run in told.runs.values())
    parts = [
        f"Stored {count(len(told.runs), 'new result')}"
        + (f", {failed} of them without outputs" if failed else "")
    ]
    parts += [f"{told.replaced:,} in place of earlier ones"] if told.replaced else []
    parts += [f"{count(told.waiting, 'row')} had no result yet"] if told.waiting else []
    stored = f"{'; '.join(parts)}; {len(campaign.pending)} still pending."
    print(printable("\n".join([*told.account, stored])))
    for text in told.warnings:
        terminal.note(f"Warning: {text}")
