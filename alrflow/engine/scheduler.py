"""The loop that keeps slots filled, and puts each result into the journal before it is used."""

import contextlib
import logging
import shutil
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from dataclasses import dataclass
from threading import Thread
from typing import Any, TypeVar

from alrflow.base.names import count
from alrflow.campaign.store import Store
from alrflow.engine.jobs import Job, Report, Runner
from alrflow.engine.resume import finished
from alrflow.errors import AlrflowError
from alrflow.models import receipts
from alrflow.models.command import Command
from alrflow.models.solver import RUNS, run_folders
from alrflow.models.sources import write_all
from alrflow.problem import Problem
from alrflow.result import Run

T = TypeVar("T")
log = logging.getLogger("alrflow")
_TICK = 0.25
_CHUNK_SECONDS, _LARGEST_CHUNK = 0.5, 2000
_FIRST_FAILURES, _STREAK = 5, 20
_CONTROL = (0,)  # in place of the ids of a job that is not stored


@dataclass
class Progress:
    done: int = 0
    failed: int = 0
    in_flight: int = 0
    steps: dict[str, dict[str, Any]] | None = None  # the latest of each target


class Scheduler:
    def __init__(
        self, problem: Problem, store: Store, runner: Runner, show: Callable[[Progress], None]
    ) -> None:
        assert problem.model is not None
        self.problem, self.model, self.store, self.runner = problem, problem.model, store, runner
        self.progress = Progress(store.state.count("done"), store.state.count("failed"))
        self.queue: deque[int] = deque()  # the runs that wait for a slot
        self.bulk: dict[tuple[int, ...], Any] = {}  # results that are not stored
        self.seconds = 0.0  # that the recent runs took, on average
        self._show, self._streak, self._timed, self._flying = show, list[Run](), 0, 0
        self._suspects: list[Run] = []  # failures in a row, while the control run is under way
        self._controls = 0
        self._outputs: set[tuple[str, ...]] = set()
        runner.demand = lambda: len(self.queue)  # type: ignore[attr-defined]

    @property
    def outstanding(self) -> int:
        return len(self.queue) + self._flying + bool(self._suspects)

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
        state = self.store.state
        while self.queue and self.runner.free and not self._suspects:
            ids = tuple(self.queue.popleft() for _ in range(self._chunk()))
            order = self.problem.space.inputs
            points = {
                state.label(id): {name: state.runs[id].inputs[name] for name in order} for id in ids
            }
            self.runner.start(Job(ids, points))
            self._flying += len(ids)
        self.progress.in_flight = self._flying
        self._show(self.progress)
        ended, control = [], None
        for report in self.runner.collect(_TICK):
            if report.job.ids == _CONTROL:
                [control] = report.result
            elif report.job.points is None:
                self.bulk[report.job.ids] = report.result
            else:
                ended += self._record(report)
        for run in ended:  # only now, so that no result of the same moment is lost to an error
            self._review(run)
        if control:
            suspects, self._suspects, self._streak = self._suspects, [], []
            if control.error:
                why = f"{len(suspects)} runs in a row failed, and so did one that had worked before"
                self._give_up(suspects, why)
        return ended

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
        state, folder = self.store.state, self.store.folder
        pairs = list(zip(report.job.ids, report.result, strict=True))
        runs = [finished(state.runs[id], outcome, report.worker) for id, outcome in pairs]
        self.store.finish(runs)
        self._flying -= len(runs)
        spans = [run.ended - run.started for run in runs if run.started and run.ended]
        if spans:
            self._timed += len(spans)
            self.seconds += (sum(spans) / len(spans) - self.seconds) * max(
                len(spans) / self._timed, 0.2
            )
        with contextlib.suppress(OSError):
            if folder and not isinstance(self.model, Command):
                (folder / receipts.FOLDER / f"{state.label(runs[0].id)}.jsonl").unlink()
            elif folder and isinstance(self.model, Command):
                for id, outcome in pairs:
                    write_all(folder / RUNS / state.label(id), outcome.files)
                    if self.model.keep == "none" or (
                        self.model.keep == "failed" and not outcome.error
                    ):
                        for each in list(run_folders(folder, state.label(id))):
                            shutil.rmtree(each)
        return [state.runs[run.id] for run in runs]

    def _review(self, run: Run) -> None:
        """Stop when failures say more about the set-up than about the structure."""
        progress = self.progress
        if run.outputs is not None:
            progress.done, self._streak = progress.done + 1, []
            if (names := tuple(run.outputs)) not in self._outputs:
                self.problem._check_outputs(names)
                self._outputs.add(names)
            return
        progress.failed += 1
        self._streak.append(run)
        if progress.failed <= 100:
            log.info("Run %d failed: %s", run.id, run.error)
        streak, earlier = len(self._streak), progress.failed - len(self._streak)
        by_chance = ((earlier + 1) / (earlier + progress.done + 2)) ** streak
        if self.model.on_error == "stop":
            self._give_up([run], f'Run {run.id} failed, and on_error is "stop"')
        elif not progress.done and streak >= _FIRST_FAILURES * (
            2 if self.model.on_error == "failure" else 1
        ):
            self._give_up(self._streak, f"The first {count(streak, 'run')} all failed")
        elif progress.done and streak >= _STREAK * 4**self._controls and by_chance < 1e-9:
            # A licence may have gone, or the runs may all lie where the solver cannot cope.
            # Repeating one that worked tells which.
            self._start_control()

    def _start_control(self) -> None:
        if self._suspects:
            return
        worked = next(run for run in reversed(self.store.state.runs.values()) if run.outputs)
        self._suspects, self._controls = self._streak, self._controls + 1
        self.runner.start(Job(_CONTROL, {f"control-{uuid.uuid4().hex[:8]}": worked.inputs}))

    def check_some_worked(self) -> None:
        """For a first batch that is too small to fail often enough by itself."""
        if self.progress.failed and not self.progress.done and self.model.on_error != "failure":
            failed = [run for run in self.store.state.runs.values() if run.error]
            self._give_up(failed, f"The first {count(len(failed), 'run')} all failed")

    def _give_up(self, runs: list[Run], why: str) -> None:
        """Raise, quoting the last failure. The runs are made again when the campaign resumes."""
        last, state = runs[-1], self.store.state
        later = [
            run
            for run in state.runs.values()
            if run.status == "failed"
            and (
                not self.progress.done
                or self.model.on_error == "stop"
                or (run.ended or 0) >= (runs[0].ended or time.time())
            )
        ]
        reason = f"{why}. Run {last.id}: {last.error}."
        self.store.write(
            {"type": "stopped", "reason": reason, "ids": sorted({r.id for r in (*runs, *later)})}
        )
        folders = (
            list(run_folders(self.store.folder, state.label(last.id))) if self.store.folder else []
        )
        text = reason + (f"\nIts log ends:\n{last.log}" if last.log else "")
        text += f"\nIts folder is {folders[-1]}." if folders else ""
        raise AlrflowError(
            f"{text}\nMend the cause and run the same command again; `alrflow check` tries one run."
        )
