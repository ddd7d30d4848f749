"""Which solver made a run: where its program lay, and the version that it printed by itself.

No solver is asked. Its flags are unknown, and a start may cost a licence.
"""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from alrflow.base import system
from alrflow.base.text import decode, tail
from alrflow.models.description import without_values
from alrflow.models.outcome import Banner

_HEAD_BYTES, _HEAD_LINES = 8000, 60
_QUOTED = 160  # characters of the line
_NUMBER = r"\d+(?:\.\d+)"
# These name their solver, so they count at the end of a log too, where ngspice has its own.
_NAMED = re.compile(
    rf"\bCalculiX Version {_NUMBER}+|\bngspice-{_NUMBER}*"
    rf"|\bAbaqus(?:/\w+)? (?:20\d\d|6\.\d+)\b|\b(?:ANSYS|MAPDL)\b.*?\b20\d\d ?R\d",
    re.IGNORECASE,
)
_GENERAL = re.compile(rf"\bversion(?:\s*[:=]\s*v?{_NUMBER}*|\s+v?{_NUMBER}+)", re.IGNORECASE)
_OF_SOMETHING_ELSE = re.compile(
    r"licen[cs]|\b(format|file|mesh|xml|GPL|warning|deprecated|requires?|since)\b", re.IGNORECASE
)


def banner(
    folder: Path, logs: Sequence[str], program: str | None, env: Mapping[str, str]
) -> Banner:
    """`program` is None if it may have run elsewhere, as under a launcher."""
    heads = {name: _head(folder / name) for name in logs}
    found = (
        _first(_NAMED, heads.items())
        or _first(_NAMED, ((name, tail(folder / name).split("\n")) for name in logs))
        or _first(_GENERAL, heads.items())
    )
    path = program and _located(program, folder, env.get("PATH"))
    if not found:
        return Banner(path)
    log, line, version = found
    line, version = without_values(line, env), without_values(version, env)
    return Banner(path, version, " ".join(line.split())[:_QUOTED], log)


def _head(log: Path) -> list[str]:
    try:
        with log.open("rb") as file:
            return decode(file.read(_HEAD_BYTES))[0].split("\n")[:-1][:_HEAD_LINES]
    except OSError:
        return []


def _first(
    pattern: re.Pattern[str], logs: Iterable[tuple[str, list[str]]]
) -> tuple[str, str, str] | None:
    """The log, the line, and the words in it that give the version."""
    for name, lines in logs:
        for line in lines:
            match = pattern.search(line)
            if match and not _OF_SOMETHING_ELSE.search(line[: match.end()]):
                return name, line, match[0]
    return None


def _located(program: str, folder: Path, search: str | None) -> str | None:
    """None for one in the run's folder, which is among the model's files."""
    path = system.find_program(program, search)
    if not path or not os.path.isabs(path) or Path(path).is_relative_to(folder):
        return None
    return f"{path}, a link to {os.path.realpath(path)}" if os.path.islink(path) else path
