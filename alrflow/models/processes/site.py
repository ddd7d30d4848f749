"""Where runs take place: a folder, and the supervised processes that work in it."""

import contextlib
import json
import shutil
import subprocess
import tempfile
import threading
from dataclasses import dataclass, field
from pathlib import Path

from alrflow.base import system
from alrflow.errors import disk_error
from alrflow.models.outcome import Outcome
from alrflow.models.processes.orders import Ending, Order


class Stopped(Exception):
    """The site was closed during the run."""


class Supervised:
    """A supervisor, and once it has its order, the command under it."""

    def __init__(self) -> None:
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(
            system.python_module("alrflow.models.processes.supervisor"),
            stdin=pipe,
            stdout=pipe,
            stderr=pipe,
            **system.own_group(),
        )
        assert self._process.stdin and self._process.stdout and self._process.stderr
        self._errors = self._process.stderr
        self.requests, self.replies = self._process.stdin, self._process.stdout

    def give(self, order: Order) -> None:
        with contextlib.suppress(OSError):
            self.requests.write(json.dumps(order).encode() + b"\n")
            self.requests.flush()

    def end(self) -> None:
        """Have the supervisor end the command. Any thread may call this."""
        with contextlib.suppress(OSError, ValueError):
            self.requests.close()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def wait(self) -> Ending:
        """How the command ended, once it and its descendants are gone."""
        ending: Ending | None = None
        for line in self._errors:
            with contextlib.suppress(ValueError):
                ending = json.loads(line) if line.startswith(b'{"status"') else ending
            if ending and ending["ready"]:
                return ending
        self._errors.close()
        self.replies.close()
        system.kill_group(self._process.pid)  # in case the supervisor itself was killed
        status = self._process.wait()
        self.end()
        return ending or {"status": status, "killed": True}


@dataclass(frozen=True)
class Child:
    """A process that has loaded a Python model."""

    process: Supervised
    home: Path


@dataclass
class Children:
    """Those of one Python model that wait for work, and what has been learnt of its files."""

    idle: list[Child] = field(default_factory=list)
    lasting: frozenset[str] | None = None  # files that its runs build on; None until known
    written: frozenset[Path] = frozenset()  # the user's files that its runs have changed


class Site:
    def __init__(
        self, folder: Path | None, *, shared: bool = True, scratch: str | None = None
    ) -> None:
        self.shared = shared  # whether the driver sees this folder
        self.keeps_receipts = folder is not None
        self._children: dict[int, Children] = {}  # by the id of their model
        self._folder, self._scratch_in = folder, scratch
        self._scratch: Path | None = None
        self._live: set[Supervised] = set()
        self._spares: list[Supervised] = []
        self._lock = threading.RLock()
        self._closed = False

    @property
    def scratch(self) -> Path:
        """A folder that goes when the site closes."""
        with self._lock:
            self.check_open()
            if self._scratch is None:
                if self._scratch_in:
                    Path(self._scratch_in).mkdir(parents=True, exist_ok=True)
                self._scratch = Path(
                    tempfile.mkdtemp(prefix="alrflow-", dir=self._scratch_in)
                ).absolute()
            return self._scratch

    @property
    def folder(self) -> Path:
        return self._folder or self.scratch

    def children_of(self, model: object) -> Children:
        with self._lock:
            return self._children.setdefault(id(model), Children())

    def start(self, order: Order) -> Supervised:
        with self._lock:
            self.check_open()
            self._spares = [each for each in self._spares if each.alive]
            process = self._spares.pop() if self._spares and "folder" in order else Supervised()
            self._live.add(process)
            process.give(order)
        return process

    def wait(self, process: Supervised) -> Ending:
        ending: Ending = {}
        try:
            ending = process.wait()
        finally:
            with self._lock:
                self._live.discard(process)
                if ending.get("ready") and not self._closed:
                    self._spares.append(process)
                else:
                    process.end()
        if ending.get("killed"):
            self.check_open()
        return ending

    def check_open(self) -> None:
        if self._closed:
            raise Stopped

    def check_space(self, outcome: Outcome) -> None:
        """A run that lacked disk space must not be held against the structure."""
        if outcome.cause == "disk":
            raise disk_error("a run's files", outcome.error)
        for folder in filter(None, (self._folder, self._scratch)) if outcome.error else ():
            if system.free_space(folder) < system.NEARLY_FULL:
                raise disk_error(folder, "it is full")

    def close(self) -> None:
        with self._lock:
            self._closed = True
            live, idle, self._spares = list(self._live), self._spares, []
            for children in self._children.values():
                waiting, children.idle = children.idle, []
                idle += [child.process for child in waiting]
        for process in live + idle:
            process.end()
        for process in idle:
            process.wait()
        if self._scratch:
            shutil.rmtree(self._scratch, ignore_errors=True)
