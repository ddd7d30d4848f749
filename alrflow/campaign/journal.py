"""The journal: append-only JSON Lines, each with a checksum, synced before it is relied on."""

import contextlib
import json
import os
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from alrflow.base import system
from alrflow.errors import AlrflowError, disk_error

FORMAT = 3  # the latest that can be read
# A campaign has the earliest format that holds it, so that more versions can open it.
FORMAT_OF_NUMBERS, FORMAT_OF_ARRAYS, FORMAT_OF_DESIGNS = 1, 2, 3
NAME = "journal.jsonl"
Record = dict[str, Any]
_PREFIX = len(b'{"crc":"12345678",')


def encode(record: Record) -> bytes:
    """One line. The CRC-32 covers everything after its own field, but for the line end."""
    body = json.dumps(record, separators=(",", ":"), allow_nan=False).encode()[1:]
    return b'{"crc":"%08x",%s\n' % (zlib.crc32(body), body)


def _decode(line: bytes) -> Record | None:
    body = line[_PREFIX:].rstrip(b"\r\n")
    if line[:_PREFIX] != b'{"crc":"%08x",' % zlib.crc32(body):
        return None
    try:
        return json.loads(b"{" + body)
    except ValueError:
        return None


class Journal:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._end = 0  # of the last whole record
        self._line = 0
        self._unended = False  # whether that record lacks its line end
        self._descriptor: int | None = None

    def read(self) -> Iterator[Record]:
        """The whole records that have not been read yet. A last line that is cut is passed over."""
        with self.path.open("rb") as file:
            file.seek(self._end)
            for line in file:
                text = line.removeprefix(b"\xef\xbb\xbf")
                if text.strip():
                    if (record := _decode(text)) is None:
                        if not line.endswith(b"\n") and b'{"crc":' not in text[1:]:
                            return
                        raise AlrflowError(
                            f"{self.path}, line {self._line + 1} is damaged: its checksum does not "
                            "match. Restore the file from a backup, or delete that line to give up "
                            "what it held. Nothing was changed."
                        )
                    yield record
                self._end += len(line)
                self._unended = not line.endswith(b"\n")
                self._line += not self._unended

    def append(self, records: Iterable[Record]) -> None:
        """Write the records, or none of them. The caller holds the lock and has read to the end."""
        data = b"\n" * self._unended + b"".join(map(encode, records))
        try:
            if self._descriptor is None:
                flags = os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0)
                self._descriptor = os.open(self.path, flags, 0o666)
                os.ftruncate(self._descriptor, self._end)
                system.sync_folder(self.path.parent)
            os.lseek(self._descriptor, self._end, os.SEEK_SET)
            rest = memoryview(data)
            while rest:
                rest = rest[os.write(self._descriptor, rest) :]
            os.fsync(self._descriptor)
        except OSError as error:
            if self._descriptor is not None:
                with contextlib.suppress(OSError):
                    os.ftruncate(self._descriptor, self._end)
            self.close()
            raise disk_error(self.path, error.strerror) from None
        self._end, self._unended = self._end + len(data), False

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None
