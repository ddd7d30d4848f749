"""Outcomes of Python runs, written where they happen so that no crash can lose them."""

import base64
import contextlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from alrflow.base.vector import Vector, digest_of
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
    outputs = outcome.outputs
    arrays = {name: _packed(it) for name, it in (outputs or {}).items() if isinstance(it, Vector)}
    fields: list[object] = [label, outputs and outputs | dict.fromkeys(arrays), outcome.error]
    fields += [outcome.log, outcome.started, outcome.ended]
    fields += [outcome.cause, outcome.use] if outcome.cause or outcome.use or arrays else []
    fields += [arrays] if arrays else []  # a version without arrays passes over so long a line
    # The outcome also travels to the driver, which reports a disk that cannot be written.
    with contextlib.suppress(OSError), open(path, "a", encoding="ascii") as file:
        file.write("\n" + json.dumps(fields))


def _packed(vector: Vector) -> list[object]:
    text = base64.b64encode(vector.data()).decode()
    return [vector.size, vector.low, vector.high, vector.digest, text]


def _unpacked(size: int, low: float, high: float, digest: str, text: str) -> Vector:
    if digest_of(data := base64.b64decode(text)) != digest:
        raise ValueError("the array is damaged")
    return Vector(size, low, high, digest, data)


def read(path: Path | None) -> dict[str, list[Outcome]]:
    """Every attempt in the file, by the key of its run. A torn line is passed over."""
    attempts: dict[str, list[Outcome]] = {}
    with contextlib.suppress(OSError):
        for line in path.read_bytes().splitlines() if path else ():
            with contextlib.suppress(ValueError, TypeError):
                label, *fields = json.loads(line)
                cause, use = fields[5:7] or (None, None)
                for arrays in fields[7:]:
                    fields[0] |= {name: _unpacked(*each) for name, each in arrays.items()}
                outcome = replace(Outcome(*fields[:5]), cause=cause, use=use and FileUse(*use))
                attempts.setdefault(label, []).append(outcome)
    return attempts
