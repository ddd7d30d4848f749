"""The commands that find which inputs matter."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

from alrflow.cli import terminal
from alrflow.cli.studies import RunFlags, folder_of, note_stopped, placement_of
from alrflow.errors import InputError
from alrflow.study.files import TomlFile

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from alrflow.sensitivities.results import Screening, Sensitivity

_PICTURES = (".png", ".svg", ".pdf")


def check_plot(plot: Path | None) -> None:
    terminal.check_output(plot)
    if plot and plot.suffix.lower() not in _PICTURES:
        raise InputError(
            f"{plot} is no picture's name. End it in {', '.join(_PICTURES)}.", "--plot"
        )


def _show(found: "Sensitivity | Screening", plot: Path | None, as_json: bool) -> None:
    print(json.dumps(found.to_dict(), allow_nan=False) if as_json else found)
    if plot:
        save(found.plot(), plot)


def save(figure: "Figure", plot: Path) -> None:
    try:
        figure.savefig(plot, dpi=150)
    except OSError as error:
        raise InputError(
            f"{plot} cannot be written ({error.strerror}). Name another file.", "--plot"
        ) from None


def sensitivity(
    path: Path,
    directory: Path | None,
    plot: Path | None,
    as_json: bool,
    *,
    of: str | None,
    surrogate: str | None,
    order: int,
    samples: int,
    same_model: bool,
) -> int:
    check_plot(plot)
    file = TomlFile(path)
    from alrflow.engine import sensitivity as engine
    from alrflow.study.load import study_of

    with terminal.stdout_kept_clean():
        found = engine.sensitivity(
            study_of(file).problem,
            folder_of(path, directory),
            of=of,
            surrogate=surrogate,
            order=order,
            samples=samples,
            same_model=same_model,
        )
    _show(found, plot, as_json)
    return 0 if found.reliable else 3


def screen(
    path: Path,
    flags: RunFlags,
    plot: Path | None,
    as_json: bool,
    *,
    method: str,
    of: str | None,
    size: int | None,
) -> int:
    check_plot(plot)
    try:
        with terminal.stdout_kept_clean():
            found = _screen(path, flags, method, of, size)
    except KeyboardInterrupt:
        note_stopped(folder_of(path, flags.directory))
        return 1
    _show(found, plot, as_json)
    return 0 if len(found.ranking) == len(next(iter(found.measures.values()))) else 3


def _screen(
    path: Path, flags: RunFlags, method: str, of: str | None, size: int | None
) -> "Screening":
    file = TomlFile(path)
    from alrflow.engine.screening import perform
    from alrflow.study.load import study_of

    study = study_of(file)
    placement = placement_of(flags, study.problem)
    with terminal.progress() as show:
        return perform(
            study.problem,
            method,
            lambda p: show(
                terminal.progress_lines(
                    p.done, p.failed, f"{p.in_flight:,} in flight", None, p.jobs
                )
            ),
            of=of,
            size=size,
            seed=study.seed if flags.seed is None else flags.seed,
            placement=placement,
            directory=folder_of(path, flags.directory),
            same_model=flags.same_model,
            retry_failed=flags.retry_failed,
        )
