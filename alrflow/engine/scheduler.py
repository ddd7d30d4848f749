"""The loop that keeps slots filled, and puts each result into the journal before it is used."""

import math
import time
import uuid
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from dataclasses import dataclass
from threading import Thread
from typing import Any, TypeVar

from alrflow.campaign.store import Store
from alrflow.engine.attempts.intake import Company, Intake
from alrflow.engine.runners.runner import Job, Report, Runner
from alrflow.models.processes import kept
from alrflow.models.solver.command import Command
from alrflow.problem import Problem
from alrflow.problem.problem import for_the_model
from alrflow.result import Run

T = TypeVar("T")
_TICK = 0.25
_CHUNK_SECONDS, _LARGEST_CHUNK = 0.5, 2000
_CONTROL = (0,)  # in place of the ids of the control run, which is not stored


@dataclass(frozen=True)
class Progress:
    done: int
    failed: int
    in_flight: int
    steps: dict[str, dict[str, Any]]  # the latest of each target


class Scheduler:
    def __init__(
        self, problem: Problem, store: Store, runner: Runner, show: Callable[[Progress], None]
    ) -> None:
        assert problem.model is not None
        self.problem, self.model, self.store, self.runner = problem, problem.model, store, runner
        self.intake = Intake(problem, store)
        self.watch, self.queue = self.intake.watch, self.intake.queue
        self.bulk: dict[tuple[int, ...], Any] = {}  # results that are not stored
        self.steps: dict[str, dict[str, Any]] = {}
        self.seconds = 0.0  # that the recent runs took, on average
        self._show, self._timed, self._worked = show, 0, 0
        self._worked_by_last_start = 0
        # By the ids of each job: when it started, and how many had ended well by then.
        self._flights: dict[tuple[int, ...], tuple[float, int]] = {}

    @property
    def _waiting(self) -> int:
        return len(self.queue) + len(self.intake.repeats.held) + self.watch.wants_control

    @property
    def outstanding(self) -> int:
        return self._waiting + sum(map(len, self._flights))

    def submit(self, runs: Iterable[Run]) -> None:
        self.queue.extend(run.id for run in runs)

    def _chunk(self, waiting: int) -> int:
        """Cheap runs travel together, once it is known that they are cheap."""
        if isinstance(self.model, Command) or self._timed < 3:
            return 1
        share = waiting / self.runner.slots
        most = min(_CHUNK_SECONDS / max(self.seconds, 1e-6), share, 4 * self._timed, _LARGEST_CHUNK)
        return max(1, int(most))

    def step(self) -> list[Run]:
        """Start what can start, and wait a moment. Returns the runs that have ended, and any that
        had, and are pending again."""
        self._fill_slots()
        flying = sum(map(len, self._flights))
        self._show(Progress(self.watch.done, self.watch.failed, flying, self.steps))
        control = None
        for report in self.runner.collect(_TICK, waiting=self._waiting):
            if report.job.points is None:
                self.bulk[report.job.ids] = report.result
            elif report.job.ids == _CONTROL:
                control = report
            else:
                self._land(report)
        changed = self.intake.review()
        if control:
            self._land_control(control)
        return changed

    def _fill_slots(self) -> None:
        while self.runner.free and len(self._flights) < self.intake.limit(self.runner.slots):
            if self.watch.wants_control:
                if not self._flights:  # any of those may yet show that all is well
                    label = f"control-{uuid.uuid4().hex[:8]}"
                    self._start(_CONTROL, {label: self.watch.control_point()})
                return
            # Until a run has worked, others tell more than a repeat: all may lack the same thing.
            held, may_stop = len(self.intake.repeats.held), self.intake.repeats.may_stop
            repeat = self.watch.done or may_stop or not (self.queue or self._flights)
            # Few repeats travel together at first: each may show that the others are not needed.
            most = min(self._chunk(held), 1 + len(self.store.state.repeats) // 4)
            ids = self.intake.repeats_due(most) if held and repeat else ()
            if not ids and (may_stop or not self.queue):
                return
            ids = ids or tuple(self.queue.popleft() for _ in range(self._chunk(len(self.queue))))
            state = self.store.state
            self._start(ids, {state.label(id): state.runs[id].inputs for id in ids})

    def _start(self, ids: tuple[int, ...], points: dict[str, dict[str, float]]) -> None:
        given = {label: for_the_model(self.problem, point) for label, point in points.items()}
        self._flights[ids] = time.monotonic(), self._worked
        self._worked_by_last_start = self._worked
        self.runner.start(Job(ids, given))

    def _land(self, report: Report) -> None:
        started, worked = self._flights.pop(report.job.ids)
        # A job that ended before the last start may have left its seat to that one.
        seats = len(self._flights) + self._worked - self._worked_by_last_start
        self.intake.take(report, Company(started, len(self._flights), self._worked - worked, seats))
        self.intake.sharing.forget_before(min(self._flights.values(), default=(math.inf,))[0])
        self._worked += not any(each.error for each in report.result)
        made = (each for each in report.result if each.cause != "passing")
        if spans := [each.ended - each.started for each in made if each.started and each.ended]:
            self._timed += len(spans)
            weight = max(len(spans) / self._timed, 0.2)
            self.seconds += weight * (sum(spans) / len(spans) - self.seconds)

    def _land_control(self, report: Report) -> None:
        started, _ = self._flights.pop(_CONTROL)
        [outcome], [label] = report.result, list(report.job.points or {})
        if self.store.folder:
            kept.discard(self.store.folder, label)
        if outcome.cause == "passing":
            self.intake.throttle.refuse(outcome.error, started, 0)
        else:
            self.watch.review_control(outcome)

    def drain(self) -> list[Run]:
        """Wait for all runs, and return each that has changed as it stands at the end."""
        changed: dict[int, Run] = {}
        while self.outstanding:
            changed |= {run.id: run for run in self.step()}
        return list(changed.values())

    def rule_out_an_outage(self) -> None:
        self.watch.wants_control |= self.watch.in_doubt
        self.drain()

    def cancel(self) -> None:
        self.runner.abort()
        self._flights.clear()
        self.intake.repeats.take_all()
        self.watch.worked()

    def background(self, work: Callable[[], T]) -> Future[T]:
        """Start planning without holding up the loop, which must go on replacing lost workers."""
        future: Future[T] = Future()

        def call() -> None:
            try:
                future.set_result(work())
            except Exception as error:
                future.set_exception(error)
            self.runner.wake()

        if self.runner.in_process:
            call()
        else:
            Thread(target=call, daemon=True).start()
        return future

    def wait(self, work: Callable[[], T]) -> T:
        future = self.background(work)
        while not future.done():
            self.step()
        return future.result()
