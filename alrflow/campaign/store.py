"""A campaign opened for writing. Every change goes to the journal first."""

import contextlib
import hashlib
import json
import platform
import time
import uuid
from collections.abc import Iterable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Self

from alrflow.base.text import plain
from alrflow.base.vector import Vector
from alrflow.base.version import __version__
from alrflow.campaign import journal
from alrflow.campaign.journal import Journal, Record
from alrflow.campaign.lock import Lock
from alrflow.campaign.state import OUTPUT_FIELDS, State, arrays_of, read_into, run_record
from alrflow.errors import InputError, disk_error
from alrflow.result import Result, Run

# Options that say how long to go on, or how fast. Changing them continues the same analysis.
_PACE = ("max_runs", "batch", "asynchronous", "in_flight", "verify")
_ESTIMATE = ("name", "status", "pf", "cov", "pf_interval", "warnings", "history", "details")


class Store:
    """Without a folder it keeps the same state in memory alone.

    A campaign whose file of arrays is cut or missing opens only for one who is `mending` that.
    """

    def __init__(self, folder: Path | None, *, mending: bool = False) -> None:
        self.folder, self.state, self._mending = folder, State(folder), mending
        self._journal: Journal | None = None
        self._lock: Lock | None = None

    def __enter__(self) -> Self:
        if folder := self.folder:
            self._journal = Journal(folder / journal.NAME)
            try:
                _check_folder(folder)
                folder.mkdir(parents=True, exist_ok=True)
                self._lock = Lock(folder)
                if self._journal.path.exists():
                    read_into(self.state, self._journal)
                if not self._mending:
                    runs = self.state.runs.values()
                    self.state.arrays.check_length(v for run in runs for v in arrays_of(run))
            except BaseException as error:
                self.__exit__()
                if isinstance(error, OSError):
                    raise disk_error(folder, error.strerror) from None
                raise
        return self

    def __exit__(self, *_: object) -> None:
        if self._journal:
            self._journal.close()
        if self._lock:
            self._lock.release()
            self._lock = None

    def write(self, *records: Record) -> None:
        if self._journal and records:
            self._journal.append(records)
        for record in records:
            self.state.apply(record)

    @property
    def next_id(self) -> int:
        return max(self.state.runs, default=0) + 1

    def set_inputs(self, names: Sequence[str]) -> None:
        if not self.state.header:
            header = {"type": "campaign", "format": journal.FORMAT_OF_NUMBERS}
            self.write(
                header | {"id": uuid.uuid4().hex, "inputs": list(names), "created": time.time()}
            )
        elif set(names) != set(stored := self.state.header["inputs"]):
            if not self.state.runs:
                return self.write(self.state.header | {"inputs": list(names)})
            if field := _field_that_differs(set(names), set(stored)):
                raise InputError(
                    f"The field {field} has another number of terms than when {self.folder} was "
                    "started, so its runs cannot be used. Either put the field back, or start "
                    "afresh with --dir."
                )
            changes = [f"{n} is new" for n in names if n not in stored]
            changes += [f"{n} is gone" for n in stored if n not in names]
            raise InputError(
                f"The inputs have changed since {self.folder} was started: "
                f"{', '.join(changes)}. Its "
                "runs cannot be used as they are. Either put the inputs back; or start afresh with "
                "--dir; or `alrflow export` the runs, mend the columns, and `alrflow tell` them "
                "to a new campaign."
            )
        return None

    def set_analysis(self, problem: Record, method: Record, seed: int) -> None:
        analysis = plain({"problem": problem, "method": method, "seed": seed})
        if all(self.state.analysis.get(key) == value for key, value in analysis.items()):
            return
        versions = {"alrflow": __version__, "python": platform.python_version()}
        if self.folder:
            versions |= {
                name: metadata.version(name) for name in ("numpy", "scipy", "scikit-learn", "dask")
            }
        if "optimise" in problem and self.state.header["format"] < journal.FORMAT_OF_DESIGNS:
            self.write(self.state.header | {"format": journal.FORMAT_OF_DESIGNS})
        key = key_of(analysis)
        self.write(
            {"type": "analysis", "key": key, **analysis, "versions": versions, "time": time.time()}
        )

    def _ordered(self, run: Run) -> dict[str, float]:
        return {name: run.inputs[name] for name in self.state.header["inputs"]}

    def ask(self, runs: Sequence[Run], **more: object) -> None:
        """Note runs, whose ids follow each other, before they start."""
        x = [list(self._ordered(run).values()) for run in runs]
        self.write({"type": "ask", "first": runs[0].id if runs else 0, "x": x} | plain(more))

    def finish(self, runs: Iterable[Run]) -> list[Run]:
        """Store runs that have ended. Returns them as stored: with a folder, they hold no array."""
        runs = list(runs)
        records = [run_record(run) | {"x": list(self._ordered(run).values())} for run in runs]
        if self.folder and (arrays := [each for run in runs for each in arrays_of(run)]):
            references = self.state.arrays.append(arrays)
            records = [_referring(record, references) for record in records]
            if self.state.header["format"] < journal.FORMAT_OF_ARRAYS:
                records.insert(0, self.state.header | {"format": journal.FORMAT_OF_ARRAYS})
        self.write(*records)
        return [self.state.runs[run.id] for run in runs]

    def add_leftovers(self, names: Iterable[str]) -> None:
        """Note files of the user's that runs have been seen to overwrite."""
        if new := set(names) - self.state.leftovers:
            self.write({"type": "leftovers", "names": sorted(new)})

    def conclude(self, result: Result) -> None:
        if self.folder:
            estimates = [
                {key: getattr(each, key) for key in _ESTIMATE} for each in result.estimates
            ]
            stored = plain(result.to_dict() | {"estimates": estimates})
            stored.pop("confidence", None)  # the analysis has it, and older readers refuse it here
            stored.pop("verdict", None)  # it follows from the estimates
            stored |= {"inputs": plain(result.inputs)} if result.optimum else {}
            if not self.state.result or self.state.result["result"] != stored:
                self.write({"type": "result", "result": stored, "time": time.time()})


def _referring(record: Record, references: dict[str, Record]) -> Record:
    """A run's record with a reference in the place of each array."""
    for key in record.keys() & OUTPUT_FIELDS:
        record[key] = {
            name: references[value.digest] if isinstance(value, Vector) else value
            for name, value in record[key].items()
        }
    return record


def _field_that_differs(now: set[str], before: set[str]) -> str | None:
    owners = (name.rpartition("_")[0] for name in sorted(now ^ before))
    return next((each for each in owners if f"{each}_definition" in now & before), None)


def key_of(analysis: Record) -> str:
    """What an analysis shares with those that it continues."""
    problem, method = analysis["problem"], analysis["method"]
    pace = _PACE if method["name"] == "active_learning" else ()
    options = {key: value for key, value in method.items() if key not in pace}
    # Only what the user typed: computed moments may differ in the last digit between machines.
    inputs = {
        name: [each["distribution"], each.get("parameters"), each.get("value")]
        for name, each in problem["inputs"].items()
    }
    steers = "optimise" in problem or problem.get("target", {}).get("stops")
    words = ("outputs", "title", *["target"] * (not steers))  # of outputs, it has only the labels
    problem = {key: each for key, each in problem.items() if key not in words}
    text = json.dumps(analysis | {"problem": problem | {"inputs": inputs}, "method": options})
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _check_folder(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the campaign.")
    with contextlib.suppress(OSError):
        if (folder / "owner.json").read_bytes()[:8] not in (b"", b'{"host":'):
            raise InputError(f"{folder} has an owner.json of its own. Name another folder.")
    # Run folders are found by name and may be deleted, so they must be the campaign's own.
    if not (folder / journal.NAME).exists() and any(
        (folder / name).exists() for name in ("runs", "receipts")
    ):
        raise InputError(
            f"{folder} has run folders but no {journal.NAME}. Restore the journal, "
            "or name another folder."
        )
