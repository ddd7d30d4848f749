"""The loop that keeps slots filled, and puts each result into the journal before it is used."""

import logging
import math
import time
import uuid
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from dataclasses import dataclass
from threading import Thread
from typing import Any, TypeVar

from alrflow.base.vector import lengths_of
from alrflow.campaign import jobs
from alrflow.campaign.store import Store
from alrflow.engine.attempts.intake import Company, Intake
from alrflow.engine.meter import Meter
from alrflow.engine.progress import Progress as Progress, Show
from alrflow.engine.resuming.resume import recover
from alrflow.engine.runners.runner import BulkJob, Report, RunJob, Runner
from alrflow.engine.time_limit import OutOfTime, TimeLimit
from alrflow.models.model import recipe_of
from alrflow.models.outcome import Outcome
from alrflow.models.processes import kept
from alrflow.problem import Problem
from alrflow.problem.problem import for_the_model
from alrflow.result import Run

log = logging.getLogger("alrflow")
T = TypeVar("T")
_TICK = 0.25  # seconds that a step waits for a report, and so between two looks at repeats
# A chunk of cheap runs is one job. Larger ones save overhead, and hold results back for longer.
_CHUNK_SECONDS, _LARGEST_CHUNK = 0.5, 2000
_CHUNK_VALUES = 2_000_000  # in the arrays of a chunk, which are all in memory at once
_TIMED_FIRST = 3  # runs that go singly, to show what one costs
_CHUNK_GROWTH = 4  # a chunk's most runs, for each that has been timed
_REPEATS_TO_GROW = 4  # runs that are repeated before one more may join a chunk of repeats
_LEAST_WEIGHT = 0.2  # of the latest job in the mean time of a run: more follows a change sooner
_CONTROL = (0,)  # in place of the ids of the control run, which is not stored


@dataclass(frozen=True)
class _Flight:
    """A job under way."""

    started: float
    worked: int  # the jobs that had ended well by then


class Scheduler:
    def __init__(
        self,
        problem: Problem,
        store: Store,
        runner: Runner,
        show: Show,
        limit: TimeLimit | None = None,
    ) -> None:
        assert problem.model is not None
        self.problem, self.store, self.runner = problem, store, runner
        self.model, self.recipe = problem.model, recipe_of(problem.model)
        self.intake = Intake(problem, store)
        self.watch, self.queue = self.intake.watch, self.intake.queue
        self.bulk: dict[tuple[int, ...], Outcome] = {}  # of bulk jobs, which are not stored
        self.steps: dict[str, dict[str, Any]] = {}
        self.seconds = 0.0  # that the recent runs took, on average
        self.limit, self.out_of_time = limit or TimeLimit(), False
        self.meter = Meter(problem, self.limit)
        self._show = show
        self._aside = (0, 0)  # the campaign's runs, done and failed, that are not this analysis's
        self._reached_a_worker = runner.in_process
        self._unconfirmed: set[int] = set()  # runs without a result since the last that worked
        self._planning: Future[Any] | None = None
        self._jobs: jobs.Jobs | None = None  # as last published
        self._timed = 0  # the runs that have gone into `seconds`
        self._values = 1  # the most in the arrays of one run
        self._worked = self._worked_by_last_start = 0  # jobs that have ended well
        self._flights: dict[tuple[int, ...], _Flight] = {}  # by the ids of their runs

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
        if self.recipe.external or self._timed < _TIMED_FIRST:
            return 1
        in_time = _CHUNK_SECONDS / max(self.seconds, 1e-6)
        share = waiting / self.runner.slots
        most = min(_CHUNK_GROWTH * self._timed, _LARGEST_CHUNK, _CHUNK_VALUES / self._values)
        return max(1, int(min(in_time, share, most)))

    def step(self) -> list[Run]:
        """Start what can start, and wait a moment. Returns the runs that have ended, and any that
        had, and are pending again. Once the time is up, it raises `OutOfTime`."""
        self.check_time()
        self._fill_slots()
        self.show()
        return self._take_in(self.runner.collect(_TICK, waiting=self._waiting))

    def count_from(self, done: int, failed: int) -> None:
        """Say how many of the runs that have ended are this analysis's. Later ones all are."""
        self._aside = (self.watch.done - done, self.watch.failed - failed)

    def show(self) -> None:
        if (standing := self.runner.jobs) != self._jobs and self.store.folder:
            jobs.publish(self.store.folder, standing)
        self._jobs = standing
        done, failed = self.watch.done - self._aside[0], self.watch.failed - self._aside[1]
        ages = [time.monotonic() - each.started for each in self._flights.values()]
        self._reached_a_worker |= bool(self._flights)
        self._show(
            Progress(
                done,
                failed,
                sum(map(len, self._flights)),
                self.steps,
                standing,
                self.meter.spending(done + failed, self._slots_at_hand(), ages),
                self.meter.latest,
                wants_workers=bool(self.queue) and not self._reached_a_worker,
            )
        )

    def _slots_at_hand(self) -> int:
        """No one knows when the queue starts a job that waits, so those do not count."""
        slots = self.runner.slots
        if (standing := self._jobs) and (absent := standing.queued + standing.out_of_reach):
            present = standing.running + standing.starting
            slots = math.ceil(slots * present / (present + absent))
        return slots

    def check_time(self) -> None:
        if not self.limit.reached:
            return
        if not self.out_of_time:
            self.out_of_time = True
            log.info("The time limit of %s is reached: ending with the runs so far", self.limit)
            if not self.runner.in_process:  # where collecting a job would make it
                self._take_in(self.runner.collect(0))
            in_doubt = self.watch.in_doubt or self.watch.wants_control
            self.queue.clear()
            self.cancel()
            if in_doubt:  # no control has ruled out an outage, so a resume makes these again
                reason, ids = "The time limit was reached.", sorted(self._unconfirmed)
                self.store.write({"type": "stopped", "reason": reason, "ids": ids})
                self.watch.wants_control = True
            if self._planning:  # a user's blocks must not serve two steps at once
                wait([self._planning])
            self.show()
        raise OutOfTime

    def _take_in(self, reports: list[Report]) -> list[Run]:
        control = None
        for report in reports:
            if isinstance(report.job, BulkJob):
                [self.bulk[report.job.ids]] = report.outcomes
            elif report.job.ids == _CONTROL:
                control = report
            else:
                self._land(report)
        changed = self.intake.review()
        self.meter.see(changed)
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
            if not (ids := self._next_ids()):
                return
            state = self.store.state
            self._start(ids, {state.label(id): state.runs[id].inputs for id in ids})

    def _next_ids(self) -> tuple[int, ...]:
        """The runs of the next job: repeats that are due, or else some from the queue."""
        held, may_stop = len(self.intake.repeats.held), self.intake.repeats.may_stop
        # Until a run has worked, others tell more than a repeat: all may lack the same thing.
        if held and (self.watch.done or may_stop or not (self.queue or self._flights)):
            # Few repeats travel together at first: each may show that the others are not needed.
            most = min(self._chunk(held), 1 + len(self.store.state.repeats) // _REPEATS_TO_GROW)
            if ids := self.intake.repeats_due(most):
                return ids
        if may_stop or not self.queue:
            return ()
        return tuple(self.queue.popleft() for _ in range(self._chunk(len(self.queue))))

    def _start(self, ids: tuple[int, ...], points: dict[str, dict[str, float]]) -> None:
        given = {label: for_the_model(self.problem, point) for label, point in points.items()}
        self._flights[ids] = _Flight(time.monotonic(), self._worked)
        self._worked_by_last_start = self._worked
        self.runner.start(RunJob(ids, given))

    def _land(self, report: Report) -> None:
        flight = self._flights.pop(report.job.ids)
        company = Company(
            started=flight.started,
            under_way=len(self._flights),
            worked=self._worked - flight.worked,
            # A job that ended before the last start may have left its seat to that one.
            seats=len(self._flights) + self._worked - self._worked_by_last_start,
        )
        self.intake.take(report, company)
        oldest = min((each.started for each in self._flights.values()), default=math.inf)
        self.intake.sharing.forget_before(oldest)
        self._worked += not any(each.error for each in report.outcomes)
        self._note_times(report.outcomes)
        for id, outcome in zip(report.job.ids, report.outcomes, strict=True):
            if outcome.error:
                self._unconfirmed.add(id)
            else:
                self._unconfirmed.clear()
        if all(each.cause != "passing" for each in report.outcomes):
            self.meter.time_run((time.monotonic() - flight.started) / len(report.outcomes))
        if outputs := next((each.outputs for each in report.outcomes if each.outputs), None):
            self._values = max(self._values, sum(lengths_of(outputs).values()))

    def _note_times(self, outcomes: list[Outcome]) -> None:
        made = (each for each in outcomes if each.cause != "passing")
        if spans := [each.ended - each.started for each in made if each.started and each.ended]:
            self._timed += len(spans)
            # With many slots, a mean of the last few runs would swing from one plan to the next.
            weight = max(len(spans) / self._timed, min(_LEAST_WEIGHT, 1 / self.runner.slots))
            self.seconds += weight * (sum(spans) / len(spans) - self.seconds)

    def _land_control(self, report: Report) -> None:
        assert isinstance(report.job, RunJob)
        started = self._flights.pop(_CONTROL).started
        [outcome], [label] = report.outcomes, report.job.points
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

    def cancel(self) -> int:
        """Returns how many runs had ended after all, unreported. They are stored."""
        self.runner.abort()
        self._flights.clear()
        self.intake.repeats.take_all()
        self.watch.worked()
        pending = self.store.state.count("pending")
        if self.store.folder:
            recover(self.store, self.recipe, self.store.folder)
        return pending - self.store.state.count("pending")

    def background(self, work: Callable[[], T]) -> Future[T]:
        """Start planning without holding up the loop, which must go on replacing lost workers."""
        future: Future[T] = Future()

        def call() -> None:
            try:
                future.set_result(work())
            except Exception as error:
                future.set_exception(error)
            self.runner.wake()

        self._planning = future
        if self.runner.in_process:
            self.show()
            call()
        else:
            Thread(target=call, daemon=True).start()
        return future

    def wait(self, work: Callable[[], T]) -> T:
        future = self.background(work)
        while not future.done():
            self.step()
        return future.result()
