"""The command that says what would change β."""

import json
from collections.abc import Sequence
from pathlib import Path

from alrflow.cli import terminal
from alrflow.cli.sensitivities import check_plot, save
from alrflow.cli.studies import folder_of
from alrflow.errors import InputError
from alrflow.study.files import TomlFile


def _curves(given: Sequence[str]) -> dict[str, list[float] | None]:
    found: dict[str, list[float] | None] = {}
    for text in given:
        name, equals, values = text.partition("=")
        try:
            found[name.strip()] = [float(each) for each in values.split(",")] if equals else None
        except ValueError:
            raise InputError(
                f"{text!r} must be a name, or one with numbers as in h=0,2.5,4.", "--fragility"
            ) from None
    return found


def what_if(
    path: Path, directory: Path | None, fragility: Sequence[str], plot: Path | None, as_json: bool
) -> int:
    check_plot(plot)
    curves, file = _curves(fragility), TomlFile(path)
    with terminal.stdout_kept_clean(), terminal.progress("working on the surrogate"):
        from alrflow.engine import what_if as engine
        from alrflow.study.load import study_of

        study = study_of(file)
        try:
            answers = engine.what_if(
                study.problem, study.method, folder_of(path, directory), curves
            )
        except InputError as error:
            if error.key[:1] == ("fragility",):
                raise InputError(error.message, "--fragility") from None
            with file.blamed():
                raise
    found = [each.to_dict() for each in answers]
    text = "\n\n".join(map(repr, answers))
    print(json.dumps({"estimates": found}, allow_nan=False) if as_json else text)
    if plot:
        from alrflow.result.what_if_plots import figure  # matplotlib is slow to import

        save(figure(found), plot)
    return 0 if all(each.reliable for each in answers) else 3
