"""The user's files that a run has changed through the links of its workspace.

Python's own writes never get there, but those of a C library or of another program do.
"""

import contextlib
import os
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

_MOST_ENTRIES = 100_000  # that are looked at below one link


def link(source: Path, target: Path) -> None:
    """Make a link whose time of access shows when something has followed it."""
    os.symlink(source, target)
    with contextlib.suppress(OSError, NotImplementedError):
        os.utime(target, (0, 0), follow_symlinks=False)


def was_followed(path: Path) -> bool:
    try:
        return not path.is_symlink() or path.lstat().st_atime > 0
    except OSError:
        return True


def shows_following(folder: Path) -> bool:
    """Whether this file system keeps such times."""
    link(folder, probe := folder / "probe")
    fresh = not was_followed(probe)
    shown = probe.exists() and was_followed(probe)
    probe.unlink()
    return fresh and shown


def is_housekeeping(path: Path) -> bool:
    """A folder that Python or alrflow writes to, whatever the model does."""
    named = path.name.startswith(("__pycache__", "alrflow-")) or path.name.endswith(".campaign")
    return named and os.path.isdir(path)


def changed_since(source: Path, since: float) -> Iterator[Path]:
    """The files and folders, at or below a path, that have been written since a time."""
    for path in islice(_all_under(source), _MOST_ENTRIES):
        with contextlib.suppress(OSError):
            if since <= path.stat().st_mtime < time.time() + 60 and (
                path.is_file() or path.is_dir()
            ):
                yield path


def _all_under(source: Path) -> Iterator[Path]:
    if not os.path.isdir(source):
        yield source
    for folder, below, names in os.walk(source):
        if "journal.jsonl" in names:  # a campaign under a name of the user's choice
            below.clear()
            continue
        below[:] = [name for name in below if not is_housekeeping(Path(folder, name))]
        yield from (Path(folder, name) for name in ("", *names))


def warning(path: str) -> str:
    return (
        f"Your {path} changed while a run could write to it: there was too much to copy there, so "
        "it was linked. The run was made again, with a copy of its own. If the model writes there, "
        "move old results away, to keep them safe and save that repeat."
    )
