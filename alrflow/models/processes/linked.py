"""Versions of files that runs read in place, and that may be too large to read for each run.

A file is read whole once. After that its signature, which costs one `stat`, says whether it has
been touched. The signature holds the inode's change time, so an edit that is undone still shows.
"""

import hashlib
import os
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from alrflow.base import system
from alrflow.errors import AlrflowError

_READINGS = 5  # of a file that changes while it is read, before giving up


class Version(NamedTuple):
    signature: str
    digest: str


_digests: dict[str, str] = {}  # by signature
_checksums: dict[str, str | None] = {}  # the SHA-256 of single files, by their digest
_reading = threading.Lock()


def _files(path: str | Path) -> Iterator[tuple[str, str]]:
    """The name within `path`, and the path, of each file."""
    if not os.path.isdir(path):
        yield "", str(path)
    seen = set()
    for folder, folders, names in os.walk(path, followlinks=True):
        again = os.path.realpath(folder) in seen
        seen.add(os.path.realpath(folder))
        folders[:] = [] if again else sorted(set(folders) - {"__pycache__"})
        for file in (os.path.join(folder, name) for name in sorted(names) if not again):
            if os.path.isfile(file):
                yield os.path.relpath(file, path).replace(os.sep, "/"), file


def _stats(path: str | Path) -> list[tuple[str, int, int, int, int]]:
    stats = ((name, os.stat(file)) for name, file in _files(path))
    return [(name, s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for name, s in stats]


def signature(path: str | Path) -> str:
    try:
        return hashlib.sha256(repr(_stats(path)).encode()).hexdigest()[:16]
    except OSError:
        return ""


def remember(versions: Iterable[Version]) -> None:
    """Take note of versions that were read earlier, or by another process."""
    _digests.update({each.signature: each.digest for each in versions})


def remember_checksums(by_digest: Mapping[str, str | None]) -> None:
    _checksums.update({digest: each for digest, each in by_digest.items() if each})


def checksum(digest: str) -> str | None:
    """What sha256sum gives for the file with this digest, if that has been seen."""
    return _checksums.get(digest)


def version(path: Path) -> Version:
    with _reading:
        for _ in range(_READINGS):
            if (before := signature(path)) in _digests:
                return Version(before, _digests[before])
            try:
                _let_the_clock_tick(path)
                found = _whole_digest(path)
            except OSError as error:
                raise AlrflowError(
                    f"{error.filename or path} cannot be read ({error.strerror}). A linked file "
                    "must be readable on every worker; if it cannot be, list it under `copy`."
                ) from None
            if signature(path) == before:
                _digests[before] = found
                return Version(before, found)
    raise AlrflowError(f"{path} keeps changing. Run the same command again once it is at rest.")


def _let_the_clock_tick(path: Path) -> None:
    """A second edit within the same tick of the file system's clock would leave no trace."""
    newest = max((changed for *_, changed in _stats(path)), default=0)
    tick = 2.0 if newest % 10**9 == 0 else system.FILE_CLOCK_TICK
    time.sleep(min(max(newest / 1e9 + tick - time.time(), 0), tick))


def _whole_digest(path: Path) -> str:
    parts = []
    for name, each in _files(path):
        with open(each, "rb") as file:
            parts.append((name, hashlib.file_digest(file, "sha256").hexdigest()))
    digest = hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
    _checksums[digest] = dict(parts).get("")  # a folder has no file without a name
    return digest
