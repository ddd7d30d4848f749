"""The file of outputs that are arrays: raw doubles, only ever appended. The journal says where."""

import contextlib
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from alrflow.base import system
from alrflow.base.vector import Vector, digest_of
from alrflow.campaign.journal import Record
from alrflow.errors import AlrflowError, disk_error

NAME = "arrays.f64"
_WIDTH = 8  # bytes of a value
_FLAGS = os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0)


@dataclass(frozen=True, slots=True)
class _Place:
    """Where a stored array lies. Called, it gives the bytes."""

    path: Path
    offset: int
    size: int
    digest: str
    run: int  # to be named in an error

    @property
    def end(self) -> int:
        return self.offset + _WIDTH * self.size

    def __call__(self) -> bytes:
        try:
            with open(self.path, "rb") as file:
                file.seek(self.offset)
                data = file.read(_WIDTH * self.size)
        except FileNotFoundError:
            raise self._lost("is missing") from None
        except OSError as error:
            raise AlrflowError(
                f"Cannot read {self.path}: {error.strerror}. Mend that, and try again."
            ) from None
        if len(data) < _WIDTH * self.size:
            raise self._lost("is cut short")
        # At every read: a result may outlive its folder, and another campaign take the name.
        if digest_of(data) != self.digest:
            raise self._lost("is damaged")
        return data

    def _lost(self, how: str) -> AlrflowError:
        return _Lost(
            f"{self.path} {how}, so an array of run {self.run} is lost. Restore the file from a "
            "backup; or have `alrflow run --retry-failed` make all such runs again (in Python, "
            "retry_failed=True); or, if the results were told, tell them to a new campaign."
        )


class _Lost(AlrflowError):
    pass


def is_lost(vector: Vector) -> bool:
    try:
        vector.data()
    except _Lost:
        return True
    return False


class ArrayFile:
    def __init__(self, folder: Path) -> None:
        self.path = folder.absolute() / NAME
        self._end = 0  # of the last array that the journal has referred to
        self._offsets: dict[str, int] = {}  # by digest
        self._sound: set[int] = set()  # offsets of arrays that this process has written or checked

    def vector(self, reference: Record, run: int) -> Vector:
        """The array that a record of the journal refers to. Nothing is read yet."""
        size, digest = reference["size"], reference["digest"]
        place = _Place(self.path, reference["offset"], size, digest, run)
        self._offsets[digest], self._end = place.offset, max(self._end, place.end)
        return Vector(size, reference["low"], reference["high"], digest, place)

    def check_length(self, vectors: Iterable[Vector]) -> None:
        """Raise if the file is too short to hold these. It reads none of them."""
        if not self._end:
            return
        places = (each.source for each in vectors if isinstance(each.source, _Place))
        length = 0
        with contextlib.suppress(OSError):
            length = self.path.stat().st_size
        for place in places if length < self._end else ():
            if place.end > length:
                place()

    def _holds(self, vector: Vector) -> bool:
        if (offset := self._offsets.get(vector.digest)) is None:
            return False
        if offset not in self._sound:
            if is_lost(self.vector(_reference(vector, offset), 0)):
                return False
            self._sound.add(offset)
        return True

    def append(self, vectors: Iterable[Vector]) -> dict[str, Record]:
        """Write and sync those that are new. Returns a reference to each, by its digest.

        The caller holds the lock, and has read the journal to its end.
        """
        distinct = {each.digest: each for each in vectors}
        if new := [each for each in distinct.values() if not self._holds(each)]:
            offset = self._write(new)
            for each in new:
                self._offsets[each.digest] = offset
                self._sound.add(offset)
                offset += _WIDTH * each.size
        return {key: _reference(each, self._offsets[key]) for key, each in distinct.items()}

    def _write(self, vectors: list[Vector]) -> int:
        """All of them or none. Returns where the first begins."""
        length = None
        try:
            with open(os.open(self.path, _FLAGS, 0o666), "wb") as file:
                length = file.seek(0, os.SEEK_END)
                # Past a torn tail, and past the place of arrays that a backup may bring back.
                start = file.seek(max(length + -length % _WIDTH, self._end))
                file.writelines(each.data() for each in vectors)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            if length is not None:
                with contextlib.suppress(OSError):
                    os.truncate(self.path, length)
            raise disk_error(self.path, error.strerror) from None
        if not (length and self._end):  # the journal is about to rely on the file's name
            system.sync_folder(self.path.parent)
        return start


def _reference(vector: Vector, offset: int) -> Record:
    return {"offset": offset} | {k: getattr(vector, k) for k in ("size", "low", "high", "digest")}
