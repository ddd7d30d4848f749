"""The loop that keeps slots filled, and puts each result into the journal before it is used."""

import contextlib
import logging
import shutil
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path
from threading import Thread
from typing import Any, TypeVar

from alrflow.campaign.store import Store
from alrflow.engine.jobs import Job, Report, Runner
from alrflow.engine.outage import CONTROL, OutageWatch
from alrflow.engine.resume import finished
from alrflow.models import receipts
from alrflow.models.command import Command
from alrflow.models.outcome import Outcome
from alrflow.models.solver import RUNS, run_folders
from alrflow.models.sources import write_all
from alrflow.problem import Problem
from alrflow.result import Run

T = TypeVar("T")
log = logging.getLogger("alrflow")
_TICK = 0.25
_FAILURES_LOGGED = 100
_CHUNK_SECONDS, _LARGEST_CHUNK = 0.5, 2000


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
        self.watch = OutageWatch(store, runner, self.model.on_error)
        self.queue: deque[int] = deque()  # the runs that wait for a slot
        self.bulk: dict[tuple[int, ...], Any] = {}  # results that are not stored
        self.steps: dict[str, dict[str, Any]] = {}
        self.seconds = 0.0  # that the recent runs took, on average
        self._show, self._timed, self._flying = show, 0, 0
        self._checked: set[tuple[str, ...]] = set()
        if made := next((r for r in store.state.runs.values() if r.outputs and r.worker), None):
            self._check_outputs(made)

    @property
    def outstanding(self) -> int:
        return len(self.queue) + self._flying + bool(self.watch.suspects)

    def submit(self, runs: Iterable[Run]) -> None:
        self.queue.extend(run.id for run in runs)

    def _chunk(self) -> int:
        """Cheap runs travel together, once it is known that they are cheap."""
        if isinstance(self.model, Command) or self._timed < 3:
            return 1
        share = len(self.queue) / self.runner.slots
        most = min(_CHUNK_SECONDS / max(self.seconds, 1e-6), share, 4 * self._timed, _LARGEST_CHUNK)
        return max(1, int(most))

    def step(self) -> list[Run]:
        """Start what can start, wait a moment, and return the runs that have ended."""
        while self.queue and self.runner.free and not self.watch.suspects:
            self._start(tuple(self.queue.popleft() for _ in range(self._chunk())))
        self._show(Progress(self.watch.done, self.watch.failed, self._flying, self.steps))
        ended, control = [], None
        for report in self.runner.collect(_TICK, waiting=len(self.queue)):
            if report.job.points is None:
                self.bulk[report.job.ids] = report.result
            elif report.job.ids == CONTROL:
                [control] = report.result
            else:
                ended += self._record(report)
        for run in ended:  # only now, so that no result of the same moment is lost to an error
            if run.outputs:
                self._check_outputs(run)
            elif self.watch.failed < _FAILURES_LOGGED:
                log.info("Run %d failed: %s", run.id, run.error)
            self.watch.review(run)
        if control:
            self.watch.review_control(control)
        return ended

    def _start(self, ids: tuple[int, ...]) -> None:
        state, order = self.store.state, self.problem.space.inputs
        points = {state.label(id): {n: state.runs[id].inputs[n] for n in order} for id in ids}
        self.runner.start(Job(ids, points))
        self._flying += len(ids)

    def _check_outputs(self, run: Run) -> None:
        if (names := tuple(run.outputs or ())) not in self._checked:
            self.problem._check_outputs(names)
            self._checked.add(names)

    def drain(self) -> list[Run]:
        ended = []
        while self.outstanding:
            ended += self.step()
        return ended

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

    def _record(self, report: Report) -> list[Run]:
        state, pairs = self.store.state, list(zip(report.job.ids, report.result, strict=True))
        self.store.finish(finished(state.runs[id], outcome, report.worker) for id, outcome in pairs)
        self._flying -= len(pairs)
        if spans := [each.ended - each.started for _, each in pairs if each.started and each.ended]:
            self._timed += len(spans)
            weight = max(len(spans) / self._timed, 0.2)
            self.seconds += weight * (sum(spans) / len(spans) - self.seconds)
        if self.store.folder:
            with contextlib.suppress(OSError):  # the results themselves are safe by now
                self._tidy(self.store.folder, {state.label(id): outcome for id, outcome in pairs})
        return [state.runs[id] for id, _ in pairs]

    def _tidy(self, folder: Path, outcomes: dict[str, Outcome]) -> None:
        if not isinstance(self.model, Command):
            receipts.file_of(folder, outcomes).unlink()
            return
        for label, outcome in outcomes.items():
            if self.model.keep == "all" or (self.model.keep == "failed" and outcome.error):
                write_all(folder / RUNS / label, outcome.files)
            else:
                for each in list(run_folders(folder, label)):
                    shutil.rmtree(each)
