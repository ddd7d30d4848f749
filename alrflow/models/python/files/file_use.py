"""The files that a Python model opens, as Python's audit events show them."""

import contextlib
import os
import re
import stat
import sys
import threading
import time
from pathlib import Path
from typing import Any

from alrflow.base import system
from alrflow.models.outcome import FileUse
from alrflow.models.python.files.workspace import Workspace

_WRITES = os.O_WRONLY | os.O_RDWR
_NO_DATA = re.compile(r"/(proc|sys)/|/dev/(?!shm/)|.*__pycache__")
# How many of an event's first arguments are paths, and whether what they hold is changed.
_CHANGES = {
    "os.remove": (1, False),
    "os.rmdir": (1, False),
    "os.mkdir": (1, False),
    "os.rename": (2, False),
    "os.truncate": (1, True),
    "os.chdir": (1, True),
    "shutil.rmtree": (1, True),
}
_LOCKS = {"fcntl.flock", "fcntl.lockf", "msvcrt.locking"}
_HEARD = {"open", *_CHANGES, *_LOCKS}


class _Inside(threading.local):
    """Whether a thread is in the hook: our own calls raise events too."""

    busy = False


class FileWatch:
    """Keeps writes inside the workspace, and notes what only the driver can judge."""

    def __init__(self, workspace: Workspace | None) -> None:
        self.workspace = workspace
        self._inside = _Inside()
        self._active = False
        self.begin()
        sys.addaudithook(self._hear)

    def begin(self) -> None:
        self.opened = self._locks = False
        self._started = time.time() - system.FILE_CLOCK_TICK
        self._copies: dict[str, bool] = {}  # whether each was as copied when it was first read
        self._outside: dict[str, str] = {}  # "made" by the run, "fresh" when read, or "kept"
        self._active = True

    def end(self) -> FileUse | None:
        self._active = False
        shared = tuple(path for path, use in self._outside.items() if use in ("made", "fresh"))
        if not (shared or self._copies):
            return None
        found = tuple(name for name, same in self._copies.items() if same)
        return FileUse(shared, found, tuple(self._copies.keys() - found))

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if not self._active or event not in _HEARD or self._inside.busy:
            return
        self._inside.busy = self.opened = True
        try:
            with contextlib.suppress(ValueError, TypeError):  # the call itself will refuse it
                if event in _LOCKS:
                    self._lock(arguments[0])
                elif event == "open":
                    self._open(_absolute(arguments[0]), arguments[2])
                elif self.workspace:
                    paths, whole = _CHANGES[event]
                    for path in arguments[:paths]:
                        self.workspace.detach(_absolute(path), whole=whole)
                if event == "os.rename":
                    self._open(_absolute(arguments[1]), os.O_WRONLY | os.O_TRUNC)
        finally:
            self._inside.busy = False

    def _lock(self, descriptor: int) -> None:
        self._locks = True
        for path in self._outside:
            with contextlib.suppress(OSError):
                if os.path.samestat(os.fstat(descriptor), os.stat(path)):
                    self._outside[path] = "kept"

    def _open(self, path: Path, flags: int) -> None:
        workspace = self.workspace
        if workspace and flags & _WRITES:
            workspace.detach(path, contents=not flags & os.O_TRUNC)
        real = os.path.realpath(path)
        if workspace and Path(real).is_relative_to(workspace.tree):
            if not flags & os.O_WRONLY and (same := workspace.is_as_copied(Path(real))) is not None:
                name = os.path.relpath(real, workspace.folder)
                self._copies.setdefault(name, same and not flags & os.O_TRUNC)
        elif not _NO_DATA.match(real):
            self._open_outside(real, flags)

    def _open_outside(self, path: str, flags: int) -> None:
        """A file is shared on purpose if it is appended to, or updated under a lock."""
        if flags & _WRITES:
            replaced = flags & (os.O_TRUNC | os.O_RDWR) and not flags & (os.O_APPEND | os.O_EXCL)
            updated = self._locks and self._outside.get(path, "made") != "made"
            if replaced and not updated:
                self._outside[path] = "made"
            elif self._outside.get(path) != "made":
                self._outside[path] = "kept"
        elif path not in self._outside:
            with contextlib.suppress(OSError):
                found = os.stat(path)
                fresh = stat.S_ISREG(found.st_mode) and found.st_mtime >= self._started
                self._outside[path] = (
                    "fresh" if fresh and found.st_mtime < time.time() + 60 else "kept"
                )


def _absolute(path: str | bytes | os.PathLike[str]) -> Path:
    return Path(os.path.abspath(os.fsdecode(path)))
