"""Progress on stderr: live in a terminal, and plain lines anywhere else."""

import contextlib
import logging
import math
import os
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from alrflow.base.text import printable
from alrflow.campaign.jobs import Jobs
from alrflow.errors import InputError
from alrflow.result.text import interval, number

_PLAIN_EVERY = 10.0  # seconds between two lines that bring no new estimate


def note(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def say(*lines: str) -> None:
    if lines:
        print(printable("\n".join(lines)), flush=True)


def progress_lines(
    done: int,
    failed: int,
    waiting: str,
    steps: Mapping[str, Mapping[str, Any]] | None,
    jobs: Jobs | None = None,
) -> list[str]:
    lines = [f"{done:,} done, {f'{failed:,} without outputs, ' if failed else ''}{waiting}"]
    if jobs:
        lines[0] += printable(f"; jobs: {jobs}")
    for name, step in (steps or {}).items():
        distance = step.get("distance")
        if distance is None or not math.isfinite(distance):
            left = "far from convergence"
        elif distance > 1:
            left = f"{distance:.1f} times the tolerance"
        else:
            left = "within tolerance, last checks"
        found = (
            f"Pf {step['pf']:.2e} ({interval(step['pf_interval'])})"
            if step["pf"]
            else "no failure found yet"
        )
        lines.append(printable(f"{name}: {found}, {left}"))
    return lines + _design_lines(next(iter((steps or {}).values()), {}))


def _design_lines(step: Mapping[str, Any]) -> list[str]:
    """Where an optimiser stands, if there is one."""
    if not (design := step.get("design")):
        return []
    parts = [f"{name} = {number(value)}" for name, value in design.items()]
    parts += [f"cost {number(step['cost'])}"] if step.get("cost") is not None else []
    return [printable(f"design: {', '.join(parts)}")]


def _clock(seconds: float) -> str:
    whole = int(seconds)
    return f"{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}"


class Display:
    """Lines of progress after a clock. The first holds counts, and changes the most."""

    def __init__(self, live: bool) -> None:
        self._live, self._began, self._limit = live, time.monotonic(), ""
        self._lines: list[str] = []
        self._printed, self._printed_at = list[str](), self._began - _PLAIN_EVERY + 1

    def set_clock(self, used: float, limit: float | None) -> None:
        self._began = time.monotonic() - used
        self._limit = f" of {_clock(math.ceil(limit))}" if limit else ""

    def text(self, between: str) -> str:
        return f"{_clock(time.monotonic() - self._began)}{self._limit}  {between.join(self._lines)}"

    def stage(self, doing: str) -> None:
        """Say at once what the start is busy with."""
        self._lines = [doing]
        if not self._live:
            note(self.text(""))

    def __call__(self, lines: list[str], details: Sequence[str] = ()) -> None:
        """`details` change all the time, so they alone are not worth a plain line."""
        self._lines, now = [*lines, *details], time.monotonic()
        due = lines != self._printed and now - self._printed_at > _PLAIN_EVERY
        if not self._live and (due or lines[1:] != self._printed[1:]):
            self._printed, self._printed_at = lines, now
            note(self.text(" | "))


@contextlib.contextmanager
def _redrawn(display: Display) -> Iterator[None]:
    """By a thread, so that the clock runs on during an import or a call in this process."""
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    console, spinner = Console(stderr=True, highlight=False), Spinner("dots")

    def drawn() -> Spinner:
        spinner.update(text=Text(display.text("\n  ")))
        return spinner

    with Live(get_renderable=drawn, console=console, transient=True, refresh_per_second=6) as live:
        live.refresh()
        yield


@contextlib.contextmanager
def progress(stage: str | None = None) -> Iterator[Display]:
    live = sys.stderr.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")
    display = Display(live)
    if stage:
        display.stage(stage)

    class Notes(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            note(record.getMessage())

    logger, handler = logging.getLogger("alrflow"), Notes()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        with _redrawn(display) if live else contextlib.nullcontext():
            yield display
    finally:
        logger.removeHandler(handler)


@contextlib.contextmanager
def stdout_kept_clean() -> Iterator[None]:
    """Send whatever a user's model prints to stderr, from Python or from C."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def check_output(path: Path | None) -> None:
    """Refuse a file that cannot be written, before any work is done."""
    if path is None:
        return
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path} cannot be written. Name a file in a folder that exists.")
    if path.name == "journal.jsonl" or path.suffix == ".toml":
        raise InputError(f"{path} is the name of a study or a journal. Name another file.")
