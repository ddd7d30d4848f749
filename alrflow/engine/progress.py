"""How far an analysis is, and the file through which `alrflow status` learns of it.

The journal cannot tell: it has neither the limit on time, nor the slots, nor which of its runs
the analysis uses. Nothing heavy is imported here, so that `alrflow status` stays quick.
"""

import contextlib
import json
import os
import threading
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from alrflow.base.text import plain
from alrflow.campaign import lock
from alrflow.campaign.jobs import Jobs

_NAME = ".alrflow-progress.json"
_EVERY = 0.5  # seconds between two writes at most


@dataclass(frozen=True)
class Output:
    """Of one run. A single number is an array of one."""

    name: str
    size: int
    low: float
    high: float
    unit: str


@dataclass(frozen=True)
class Latest:
    """The last run that gave outputs."""

    id: int
    outputs: tuple[Output, ...]  # the first few
    count: int  # of all its outputs


@dataclass(frozen=True)
class Spending:
    began: float  # by the system's clock
    max_time: float | None
    runs: int  # that have ended, and count against the budget
    max_runs: int | None
    seconds_left: float | None  # until the end, if that can be told
    by_trend: bool  # if not, `seconds_left` is that of the whole budget


@dataclass(frozen=True)
class Progress:
    done: int
    failed: int
    in_flight: int
    steps: dict[str, dict[str, Any]]  # the latest of each target
    jobs: Jobs | None
    spending: Spending
    latest: Latest | None = None
    wants_workers: bool = False  # runs wait, and no worker has taken one yet


Show = Callable[[Progress], None]


@contextlib.contextmanager
def published(folder: Path | None, show: Show) -> Iterator[Show]:
    """`show`, which also tells the folder. A thread does that, so no run waits for the disk."""
    if folder is None:
        yield show
        return
    newest: Progress | None = None
    ended, owner = threading.Event(), lock.owner(folder)

    def both(progress: Progress) -> None:
        nonlocal newest
        newest = progress
        show(progress)

    def write() -> None:
        written = None
        while not ended.wait(_EVERY):
            if (now := newest) and now != written:
                # It is only news: no campaign stops for it.
                with contextlib.suppress(OSError, TypeError, ValueError):
                    text = json.dumps({"owner": owner, "progress": plain(asdict(now))})
                    (folder / f"{_NAME}.new").write_text(text)
                    os.replace(folder / f"{_NAME}.new", folder / _NAME)
                    written = now

    writer = threading.Thread(target=write, daemon=True)
    writer.start()
    try:
        yield both
    finally:
        ended.set()
        writer.join()
        with contextlib.suppress(OSError):
            (folder / _NAME).unlink()


def read(folder: Path) -> Progress | None:
    """What the campaign's present driver has published. A killed one leaves its file behind."""
    with contextlib.suppress(OSError, ValueError, TypeError, KeyError):
        said = json.loads((folder / _NAME).read_bytes())
        if said["owner"] == lock.owner(folder):
            return _progress(said["progress"])
    return None


def _progress(fields: dict[str, Any]) -> Progress:
    fields["spending"] = Spending(**fields["spending"])
    if jobs := fields["jobs"]:
        fields["jobs"] = Jobs(**jobs)
    if latest := fields["latest"]:
        outputs = tuple(Output(**each) for each in latest["outputs"])
        fields["latest"] = Latest(latest["id"], outputs, latest["count"])
    return Progress(**fields)
