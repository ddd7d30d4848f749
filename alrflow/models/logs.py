"""The text files that runs write, which may have any size and any encoding."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from alrflow.base.text import lenient, wide_encoding
from alrflow.models.outcome import RunFailed

_BLOCK = 4_000_000  # characters read at once: more is quicker, and takes more memory


def open_text(path: Path) -> TextIO:
    try:
        file = path.open("rb")
    except OSError:
        raise RunFailed(f"the solver wrote no {path.name}") from None
    return io.TextIOWrapper(file, wide_encoding(file.peek(400)) or "utf-8", lenient())


def blocks(log: Path) -> Iterator[str]:
    """A log in pieces that end with a line, unless that is huge. A missing log has none."""
    if not log.is_file() or not log.stat().st_size:
        return
    with contextlib.suppress(RunFailed), open_text(log) as file:
        while block := file.read(_BLOCK):
            yield block + file.readline(_BLOCK)
