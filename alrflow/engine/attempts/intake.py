"""What becomes of an attempt that has ended: it is stored, or the run is made again."""

import contextlib
import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

from alrflow.campaign.store import Store
from alrflow.engine.attempts.as_run import finished, within_range
from alrflow.engine.attempts.banners import note_banners
from alrflow.engine.attempts.lengths import any_fits
from alrflow.engine.attempts.outage import OutageWatch
from alrflow.engine.attempts.repeats import Repeats
from alrflow.engine.attempts.sharing import Sharing
from alrflow.engine.attempts.throttle import Throttle
from alrflow.engine.runners.runner import Report
from alrflow.models.copies import write_all
from alrflow.models.model import recipe_of
from alrflow.models.outcome import Cause, Outcome, is_too_large
from alrflow.models.processes import kept
from alrflow.models.python import receipts
from alrflow.problem import Problem
from alrflow.result import Run

log = logging.getLogger("alrflow")
_FAILURES_LOGGED = 100  # more would drown the progress lines
_LOGS_KEPT = 2000  # of good runs. A million would swell the journal


@dataclass(frozen=True)
class Company:
    """What else went on during a job."""

    started: float
    under_way: int  # the other jobs, now
    worked: int  # those that have ended well meanwhile
    seats: int  # of both, those that were under way at one and the same moment


class Intake:
    def __init__(self, problem: Problem, store: Store) -> None:
        assert problem.model is not None
        self._limit_states, self._store = problem.limit_states, store
        self._recipe = recipe_of(problem.model)
        self.queue: deque[int] = deque()  # the runs that wait for a slot
        self.throttle, self.sharing = Throttle(), Sharing()
        self.repeats = Repeats(problem, store.state)
        self.watch = OutageWatch(store, self.repeats, problem.model.on_error)
        self._changed: dict[int, Run] = {}
        self._to_review: deque[Callable[[], None]] = deque()  # what may end the campaign
        self._checked: set[tuple[str, ...]] = set()
        self._logged = 0
        if made := next((r for r in store.state.runs.values() if r.outputs and r.worker), None):
            self._check_outputs(made)
        self._fitted = any_fits(self._limit_states, store.state.runs.values())

    def limit(self, slots: int) -> float:
        """The jobs that may be under way at once."""
        alone = 1 if self.sharing.contested else math.inf
        return min(self.throttle.limit(slots), self.repeats.seats, alone)

    def take(self, report: Report, company: Company) -> None:
        """Store what can be stored. `review` must follow."""
        state = self._store.state
        outcomes = dict(zip(report.job.ids, report.outcomes, strict=True))
        labels = {id: state.label(id) for id in outcomes}
        runs = {id: self._as_run(id, outcome, report.worker) for id, outcome in outcomes.items()}
        disturbed, stale = self._about_files(report, company)
        runs |= {id: _stale(runs.get(id, state.runs[id]), name) for id, name in stale.items()}
        refused = {id for id, outcome in outcomes.items() if outcome.cause == "passing"}
        void = disturbed | refused  # attempts that count for nothing
        causes = {id: outcome.cause for id, outcome in outcomes.items()}
        # These stay pending: stored without a result, they might one day count as collapses.
        too_large = [run for run in runs.values() if is_too_large(run.error)]
        self._to_review.extend(partial(self.watch.too_large, run) for run in too_large)
        unused = void | {run.id for run in too_large}
        note_banners(self._store, {id: it for id, it in outcomes.items() if id not in unused})
        self._accept([run for run in runs.values() if run.id not in unused], causes, company.seats)
        with contextlib.suppress(OSError):  # the results themselves are safe by now
            self._tidy(report, labels, runs, void)
        self._reopen(void)
        self.queue.extend(sorted(void - set(self.queue) if disturbed else refused))
        if refused:
            error = runs[next(iter(refused))].error
            self.throttle.refuse(error, company.started, company.under_way)

    def _as_run(self, id: int, outcome: Outcome, worker: str) -> Run:
        run = finished(self._store.state.runs[id], outcome, worker)
        run = within_range(run, self._recipe.ranges)
        if run.outputs and run.log and self.watch.done > _LOGS_KEPT:
            return replace(run, log="")
        return run

    def _accept(self, runs: list[Run], causes: dict[int, Cause | None], seats: int) -> None:
        """Store those with a result. Each of the others is held for a repeat, or believed."""
        for run in runs:
            self._withdraw(run.id)
        stored = self._store_runs([run for run in runs if run.outputs])
        for run in (stored.get(run.id, run) for run in runs):
            if run.outputs:
                self._to_review.append(partial(self._count_as_done, run))
                self._doubt(self.repeats.worked(run))
            elif run.id not in self._store.state.repeats:
                self._to_review.append(partial(self.watch.first_attempt_failed, run))
        failed = [(run, causes.get(run.id)) for run in runs if run.error]
        self._believe([each for each in failed if not self.repeats.hold(*each, seats)])

    def _store_runs(self, runs: list[Run]) -> dict[int, Run]:
        """Returns them as stored. Only those may be kept, or all arrays would stay in memory."""
        stored = {run.id: run for run in self._store.finish(runs)}
        self._changed |= stored
        return stored

    def _count_as_done(self, run: Run) -> None:
        self._check_outputs(run)
        if not self._fitted:
            self._fitted = any_fits(self._limit_states, self._changed.values())
        self.watch.done += 1
        self.watch.worked()
        self.throttle.admit()

    def _believe(self, failed: list[tuple[Run, Cause | None]]) -> None:
        stored = self._store_runs([run for run, _ in failed])
        for run, cause in ((stored[run.id], cause) for run, cause in failed):
            self.watch.failed += 1
            self._say("Run %d: %s" if run.collapsed else "Run %d gave no result: %s", run)
            surprise = self.repeats.believe(run)
            self._to_review.append(partial(self.watch.believed, run, cause, surprise))

    def _doubt(self, believed: list[Run]) -> None:
        for run in believed:
            if self.repeats.hold(run, None, math.inf):
                self._withdraw(run.id)

    def _about_files(self, report: Report, company: Company) -> tuple[set[int], dict[int, str]]:
        """The runs that met in a file; and those that read a leftover, each with its name."""
        disturbed, stale, shared = set[int](), dict[int, str](), set[str]()
        now = time.monotonic()
        self.sharing.note_reached(report.outcomes)
        for id, outcome in zip(report.job.ids, report.outcomes, strict=True):
            if outcome.use:
                disturbed |= self.sharing.disturbed(id, outcome.use.shared, company.started, now)
                self._store.add_leftovers(outcome.use.rewritten)
                stale |= self.sharing.stale(id, outcome.use, self._store.state.leftovers)
                shared.update(outcome.use.shared)
        if not (company.under_way or company.worked or any(it.error for it in report.outcomes)):
            self.sharing.contested &= shared
        return disturbed, stale

    def _withdraw(self, id: int) -> None:
        """Take back what was stored of a run, which has turned out to be in doubt."""
        if (run := self._store.state.runs[id]).status != "pending":
            self.watch.done -= run.status == "done"
            self.watch.failed -= run.status == "failed"
            self._store.write({"type": "reopen", "ids": [id], "repeats": {}})
            self._changed[id] = self._store.state.runs[id]

    def _reopen(self, ids: Iterable[int], signatures: dict[str, str] | None = None) -> None:
        """Give runs new labels, so that no worker takes an earlier attempt for the next."""
        if ids := sorted(ids):
            for id in ids:
                self._withdraw(id)
                if signatures is None:
                    self.repeats.drop(id)
                if self._store.folder and self._recipe.keep != "all":
                    kept.discard(self._store.folder, self._store.state.label(id))
            self._store.write({"type": "reopen", "ids": ids, "repeats": signatures or {}})

    def _tidy(
        self, report: Report, labels: dict[int, str], runs: dict[int, Run], void: set[int]
    ) -> None:
        if (folder := self._store.folder) is None:
            return
        receipts.file_of(folder, labels.values()).unlink(missing_ok=True)
        for id, outcome in zip(report.job.ids, report.outcomes, strict=True):
            keep = self._recipe.keep
            wanted = keep == "all" or (keep == "failed" and runs[id].error)
            if wanted and id not in void:
                write_all(folder / kept.RUNS / labels[id], outcome.files)
            elif outcome.error or self._recipe.external:  # a solver always leaves a folder
                kept.discard(folder, labels[id])

    def repeats_due(self, most: int) -> tuple[int, ...]:
        """Runs to start again now."""
        again, believed = self.repeats.due(most)
        self._believe([(held.run, held.cause) for held in believed])
        self._reopen([h.run.id for h in again], {str(h.run.id): h.signature for h in again})
        for held in again:
            self._say("Run %d gave no result, and is tried again: %s", held.run)
        return tuple(held.run.id for held in again)

    def review(self) -> list[Run]:
        """The runs that have ended, or are pending again, since the last call. It may raise, and
        so comes only when all results of the same moment have been stored."""
        while self._to_review:
            self._to_review.popleft()()
        changed, self._changed = list(self._changed.values()), {}
        return changed

    def _say(self, text: str, run: Run) -> None:
        self._logged += 1
        if self._logged <= _FAILURES_LOGGED:
            log.info(text, run.id, run.error)

    def _check_outputs(self, run: Run) -> None:
        if (names := tuple(run.outputs or ())) not in self._checked:
            self._limit_states.check_outputs(names)
            self._limit_states.check_ranges(names)
            self._checked.add(names)


def _stale(run: Run, name: str) -> Run:
    why = f"the model read {name} without having written it, and that is left from an earlier trial"
    return run if run.error else replace(run, outputs=None, error=why)
