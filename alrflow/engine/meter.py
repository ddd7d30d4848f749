"""What an analysis has spent, and how long the rest should take."""

import math
import time
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from statistics import fmean

from alrflow.base.vector import Vector, ends_of
from alrflow.engine.progress import Latest, Output, Spending
from alrflow.engine.time_limit import TimeLimit
from alrflow.problem import Problem
from alrflow.problem.problem import output_labels
from alrflow.result import Run

# The latest runs and planning steps whose times count. More are steadier, and lag behind: a step
# takes longer with every run.
_RUNS, _STEPS = 50, 5
_LONG_RUN = 60.0  # seconds. Beside such runs, planning that has not been timed yet is left out
_OUTPUTS = 8  # of the latest run: more than a line can show


@dataclass(frozen=True)
class Course:
    """What the method knows of the runs ahead. They are counted as the budget counts them."""

    max_runs: int | None = None
    expected: int | None = None  # in all
    free: int = 0  # that have ended, and do not count
    batch: int = 1  # between two planning steps
    overlapping: bool = False  # whether runs go on while the next are planned
    budgets_to_come: int = 0  # where each of several estimates has one of its own


class Meter:
    def __init__(self, problem: Problem, limit: TimeLimit) -> None:
        self.course = Course()
        self.latest: Latest | None = None
        self._limit, self._began = limit, time.time() - limit.used
        self._units = {name: each.get("unit", "") for name, each in output_labels(problem).items()}
        self._read = problem.limit_states.outputs
        self._runs, self._steps = deque[float](maxlen=_RUNS), deque[float](maxlen=_STEPS)

    def time_run(self, seconds: float) -> None:
        self._runs.append(seconds)

    def time_planning(self, seconds: float) -> None:
        self._steps.append(seconds)

    def recall(self, runs: Sequence[Run]) -> None:
        """Start from what stored runs show."""
        for run in runs[-_RUNS:]:
            if run.started and run.ended:
                self.time_run(run.ended - run.started)
        self.see(runs)

    def see(self, runs: Sequence[Run]) -> None:
        if not (run := next((each for each in reversed(runs) if each.outputs), None)):
            return
        values = run.outputs or {}
        names = dict.fromkeys([*(name for name in values if name in self._read), *values])
        outputs = []
        for name in islice(names, _OUTPUTS):
            size = value.size if isinstance(value := values[name], Vector) else 1
            outputs.append(Output(name, size, *ends_of(value), self._units.get(name, "")))
        self.latest = Latest(run.id, tuple(outputs), len(values))

    def spending(self, ended: int, slots: int, ages: Iterable[float]) -> Spending:
        """With so many `slots` at hand, and jobs that have been under way for `ages` seconds."""
        course, seconds = self.course, None
        used = max(ended - course.free, 0)
        by_trend = course.expected is not None and course.expected > used
        if course.max_runs and slots and self._runs:
            total = course.max_runs * (1 + course.budgets_to_come)
            left = min(total, (by_trend and course.expected) or total) - used
            seconds = self._seconds(max(left, 0), slots, ages)
        return Spending(self._began, self._limit.seconds, used, course.max_runs, seconds, by_trend)

    def _seconds(self, runs: int, slots: int, ages: Iterable[float]) -> float | None:
        mean, batch = fmean(self._runs), self.course.batch
        if not self._steps and mean < _LONG_RUN:
            return None
        planning, at_once = fmean(self._steps or [0.0]), min(slots, batch)
        if self.course.overlapping:
            seconds = max(runs * mean / at_once, runs / batch * planning) + planning
        else:
            rounds, rest = divmod(runs, batch)
            seconds = rounds * self._round(batch, slots) + self._round(rest, slots)
            seconds += max(math.ceil(runs / batch), 1) * planning
        behind = sum(min(age, mean) for age in ages) / at_once
        return float(f"{max(seconds - behind, planning):.2g}")  # which is more than is known

    def _round(self, runs: int, slots: int) -> float:
        """It ends with the slowest of its last runs."""
        if not runs:
            return 0.0
        times, together = sorted(self._runs), min(runs, slots)
        mean = fmean(times)
        slowest = times[len(times) * together // (together + 1)] if together > 1 else mean
        return (math.ceil(runs / slots) - 1) * mean + max(slowest, mean)
