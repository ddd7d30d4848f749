"""Outcomes of Python runs, written where they happen so that no crash can lose them."""

import contextlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from alrflow.models.outcome import FileUse, Outcome, Point, stamp
from alrflow.models.processes.site import Site

FOLDER = "receipts"


def keyed(points: Mapping[str, Point]) -> dict[str, Point]:
    """The points, under the keys that their receipts have."""
    return {f"{label} {stamp(point)}": point for label, point in points.items()}


def file_of(folder: Path, labels: Iterable[str]) -> Path:
    """The file of a job, named after its first run."""
    return folder / FOLDER / f"{next(iter(labels))}.jsonl"


def path_for(labels: Iterable[str], site: Site) -> Path | None:
    if not site.keeps_receipts:
        return None
    (site.folder / FOLDER).mkdir(parents=True, exist_ok=True)
    return file_of(site.folder, labels)


def append(path: Path | None, label: str, outcome: Outcome) -> None:
    # Whether a run was disturbed through a shared file, only a driver that is alive can tell.
    if path is None or outcome.killed or (outcome.use and outcome.use.shared):
        return
    fields: list[object] = [label, outcome.outputs, outcome.error, outcome.log]
    fields += [outcome.started, outcome.ended]
    fields += [outcome.cause, outcome.use] if outcome.cause or outcome.use else []
    # The outcome also travels to the driver, which reports a disk that cannot be written.
    with contextlib.suppress(OSError), open(path, "a", encoding="ascii") as file:
        file.write("\n" + json.dumps(fields))


def read(path: Path | None) -> dict[str, list[Outcome]]:
    """Every attempt in the file, by the key of its run. A torn line is passed over."""
    attempts: dict[str, list[Outcome]] = {}
    with contextlib.suppress(OSError):
        for line in path.read_bytes().splitlines() if path else ():
            with contextlib.suppress(ValueError, TypeError):
                label, *fields = json.loads(line)
                cause, use = fields[5:] or (None, None)
                outcome = replace(Outcome(*fields[:5]), cause=cause, use=use and FileUse(*use))
                attempts.setdefault(label, []).append(outcome)
    return attempts
