"""How far an analysis is, in lines for a terminal."""

import math
import time
from collections.abc import Sequence

from alrflow.base.names import count
from alrflow.base.text import printable
from alrflow.cli import terminal
from alrflow.engine.progress import Latest, Output, Progress, Spending

_WIDTH = 78  # what an indented line has of 80 columns
_LONGEST_WORD = 24  # of a user's name or unit
_UNITS = (("days", 86400), ("h", 3600), ("min", 60))


def show(display: terminal.Display, progress: Progress, flying: str = "in flight") -> None:
    spending, steps = progress.spending, progress.steps
    waiting = f"{progress.in_flight:,} {flying}"
    waiting += ", waiting for workers" if progress.wants_workers and not progress.jobs else ""
    used = max(time.time() - spending.began, 0)
    display.set_clock(used, spending.max_time)
    display(
        terminal.progress_lines(progress.done, progress.failed, waiting, steps, progress.jobs),
        [budget_line(spending, used), *([latest_line(progress.latest)] if progress.latest else [])],
    )


def budget_line(spending: Spending, used: float) -> str:
    """`used` is in seconds."""
    runs = count(spending.runs, "run")
    if spending.max_runs:
        runs = f"{spending.runs:,} of {count(spending.max_runs, 'run')}"
    return f"used: {runs}; {_time_left(spending, used)}"


def _time_left(spending: Spending, used: float) -> str:
    seconds, allowed = spending.seconds_left, (spending.max_time or math.inf) - used
    if allowed <= 0:
        return "the time is up"
    if seconds is not None and spending.by_trend:
        return f"{_about(seconds)} left" + (", beyond the time limit" if seconds > allowed else "")
    if seconds is not None and seconds < allowed:
        return f"{_about(seconds)} left if all are needed"
    return (
        f"{_about(allowed)} to the time limit" if spending.max_time else "time left not known yet"
    )


def _about(seconds: float) -> str:
    unit, length = next((each for each in _UNITS if seconds >= 1.5 * each[1]), ("s", 1))
    return f"about {max(float(f'{seconds / length:.2g}'), 1):,.0f} {unit}"


def latest_line(latest: Latest) -> str:
    return _fitted(f"run {latest.id}: ", [*map(_output, latest.outputs)], latest.count)


def _output(output: Output) -> str:
    name, unit = _word(output.name), f" {_word(output.unit)}" if output.unit else ""
    if output.size == 1:
        return f"{name} = {output.low:.4g}{unit}"
    return f"{name} = {output.low:.4g} to {output.high:.4g}{unit} ({output.size:,} values)"


def _word(text: str) -> str:
    text = printable(" ".join(text.split()))
    return text if len(text) <= _LONGEST_WORD else f"{text[: _LONGEST_WORD - 3]}..."


def _fitted(head: str, parts: Sequence[str], total: int) -> str:
    """As many of the parts as a line holds, and at least one."""
    for shown in range(len(parts), 0, -1):
        more = [f"and {total - shown:,} more"] if shown < total else []
        if len(line := head + ", ".join([*parts[:shown], *more])) <= _WIDTH:
            break
    return line
