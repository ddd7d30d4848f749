"""Any estimator on the simulator itself. It is handed a limit state that fans out to the slots
and answers from the journal where it can, so it gets parallel runs and resume for nothing."""

import contextlib
import hashlib
import time
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from alrflow.base.arrays import Array, one_thread, stream
from alrflow.base.names import count
from alrflow.engine.asking import Asking
from alrflow.engine.bulk import Bulk
from alrflow.engine.meter import Course
from alrflow.engine.scheduler import Scheduler
from alrflow.engine.time_limit import OutOfTime, cut_short, no_estimate
from alrflow.errors import AlrflowError
from alrflow.estimators.method import Estimates, budget_of, traits_of
from alrflow.estimators.system import Spent, System
from alrflow.learning.findings import outliers
from alrflow.problem.branches import branches_of
from alrflow.problem.conditions import Event
from alrflow.problem.remarks import advice_on_skips
from alrflow.result import Estimate, Result, Run, with_warnings
from alrflow.result.result import with_doubts_about_inputs

_REMEMBERED_VALUES = 30_000_000  # of bulk samples, for the next limit state to reuse: 240 MB
_SHOWN = 2000  # points that are kept for a plot, and so go into the journal
_ALL_FAILED = 20  # bulk points, none with a value, that show the model to be broken
# Points without a value whose nearest neighbour is sought, and among how many. More give a surer
# count, at a cost that is the product of the two.
_LOST_SAMPLE, _NEIGHBOURS = 300, 20_000
# Such points next to failure that make Pf untrustworthy: at least so many, and this share of the
# points that fail. Less would blame scattered failures of the machine.
_HIDDEN_RUNS, _HIDDEN_SHARE = 3, 0.25
_OUT_OF_TIME = "the time limit was reached"


class _Revised(Exception):
    """A run that the estimator has used was found to be wrong, and has been made again."""


class FanOut:
    def __init__(self, scheduler: Scheduler, bulk: bool) -> None:
        self.scheduler, self.problem = scheduler, scheduler.problem
        self.source = Bulk(scheduler) if bulk else Asking(scheduler.store)
        self.limit_states = self.problem.limit_states
        self.used: set[int] = set()
        self.runs = self.failed = self.collapsed = self.rounds = 0
        self.failing = self.hidden = 0.0  # points that fail, and failed runs next to such points
        self.shown: list[tuple[Array, Array]] = []
        self._batches: dict[bytes, Array | None] = {}
        self._known: dict[
            bytes, int
        ] = {}  # by a batch of runs: how many have ended, from its first
        self.refused = False  # whether the present estimate has wanted more than the time allowed
        self._asked = 0  # the values that it has asked for, which its budget counts
        self._answered = time.monotonic()

    def begin(self, max_runs: int | None, estimates_to_come: int) -> None:
        """Turn to the next estimate."""
        self.refused, self._asked = False, 0
        self.scheduler.meter.course = Course(max_runs, budgets_to_come=estimates_to_come)

    def __call__(self, u: Array) -> Array:
        """g of each limit state, (limit states, n)."""
        self.scheduler.meter.time_planning(time.monotonic() - self._answered)
        self._asked += len(u)
        try:
            return self._judged(u)
        except OutOfTime:
            self.refused = True
            raise Spent(_OUT_OF_TIME, self._known.get(_digest(u), 0)) from None
        finally:
            self._answered = time.monotonic()

    def _show(self, batch: int, to_make: int, done: int, failed: int) -> None:
        meter, free = self.scheduler.meter, done + failed - (self._asked - to_make)
        meter.course = replace(meter.course, free=free, batch=max(batch, 1))
        self.scheduler.count_from(done, failed)

    def _judged(self, u: Array) -> Array:
        before = self.runs
        x = self.problem.space.to_physical(u)
        grave: Array | bool  # whether the lack of a value means failure
        if isinstance(self.source, Bulk):
            g, grave = self._in_bulk(self.source, x), self.problem.on_error == "failure"
            self.collapsed = self.failed if grave else 0
        else:
            g, grave = self._as_runs(self.source, u, x)
        judged = np.where(np.isnan(g) & grave, -np.inf, g)
        self.rounds += self.runs > before
        fails = np.any([event(judged) <= 0 for event in self.limit_states.targets.values()], axis=0)
        self.failing += np.count_nonzero(fails)
        self.hidden += _next_to_failure(u, np.isnan(judged[0]), fails)
        if u.shape[1] == 2 and before < _SHOWN:
            self.shown.append((u[: _SHOWN - before], g[:, : _SHOWN - before]))
        return judged

    def _as_runs(self, asking: Asking, u: Array, x: Array) -> tuple[Array, Array]:
        """g, and for each point whether the lack of a value would mean failure."""
        # What an estimator asks for once it has been refused, a resume would never ask for.
        if self.scheduler.out_of_time and self._known.get(_digest(u), 0) < len(u):
            raise OutOfTime
        ids, stored = asking.ids(self.problem.space.points(x)), self.scheduler.store.state.runs
        try:
            if not self.scheduler.out_of_time:
                self._make([stored[id] for id in dict.fromkeys(ids) if id not in self.used], len(u))
        except OutOfTime:
            self.refused = True  # even if all have ended: an earlier run may have been revised
        runs = [stored[id] for id in ids]
        known = next((i for i, run in enumerate(runs) if run.status == "pending"), len(runs))
        self._known[_digest(u)] = self._known[_digest(u[:known])] = known
        if known < len(runs):
            ended = [run for run in runs if run.status != "pending"]
            self.rounds += any(run.id not in self.used for run in ended)
            self._use(ended)
            raise OutOfTime
        grave = [self.limit_states.means_failure(run) for run in runs]
        return self._use(runs), np.array(grave, dtype=bool)

    def _make(self, fresh: list[Run], batch: int) -> None:
        pending = [run for run in fresh if run.status == "pending"]
        failed = self.failed + sum(run.status == "failed" for run in fresh)
        self._show(batch, len(pending), self.runs + len(fresh) - len(pending) - failed, failed)
        self.scheduler.submit(pending)
        if any(run.id in self.used for run in self.scheduler.drain()):
            raise _Revised

    def _use(self, runs: list[Run]) -> Array:
        """Count runs that have ended as this analysis's, and return their g."""
        g = self.limit_states.of_runs(runs)
        none = zip(runs, np.isnan(g[0]), strict=True)
        lost = {run.id: run for run, is_lost in none if is_lost and run.id not in self.used}
        self.failed += len(lost)
        self.collapsed += sum(map(self.limit_states.means_failure, lost.values()))
        self.used.update(run.id for run in runs)
        self.runs = len(self.used)
        return g

    def _in_bulk(self, bulk: Bulk, x: Array) -> Array:
        several = len(self.limit_states.targets) > 1
        key = _digest(x) if several else b""
        if (g := self._batches.get(key)) is not None:
            return g
        scheduler, began = self.scheduler, time.monotonic()
        self._show(len(x), len(x), self.runs - self.failed, self.failed)
        g = bulk(self.problem.space.columns(x), len(x))
        each_slot = max(len(x) / scheduler.runner.slots, 1)
        scheduler.meter.time_run((time.monotonic() - began) / each_slot)
        if key not in self._batches:
            self.runs += len(x)
            self.failed += int(np.count_nonzero(np.isnan(g[0])))
            scheduler.watch.done, scheduler.watch.failed = self.runs - self.failed, self.failed
            self._show(len(x), 0, self.runs - self.failed, self.failed)
        if self.failed and (
            self.problem.on_error == "stop" or self.failed == self.runs >= _ALL_FAILED
        ):
            point = self.problem.space.points(x[np.isnan(g[0])][:1])
            raise AlrflowError(
                f"The model gives no plausible value at {point[0] if point else 'some points'}. "
                "Mend it."
            )
        if several:
            self._batches[key] = g if self.runs * len(g) < _REMEMBERED_VALUES else None
        return g


def _digest(points: Array) -> bytes:
    return hashlib.blake2b(points.tobytes(), digest_size=16).digest()


def _next_to_failure(u: Array, lost: Array, fails: Array) -> float:
    """About how many failed runs have, as their nearest neighbour with a value, one that fails."""
    if not lost.any() or lost.all():
        return 0.0
    nearest = cdist(u[lost][:_LOST_SAMPLE], u[~lost][:_NEIGHBOURS], "sqeuclidean").argmin(axis=1)
    return float(lost.sum() * np.mean(fails[~lost][nearest]))


def estimate(method: Estimates, scheduler: Scheduler, seed: int) -> Result:
    while True:
        with contextlib.suppress(_Revised):  # starting over costs no run: the journal has them
            return _estimate(method, scheduler, seed)


def _estimate(method: Estimates, scheduler: Scheduler, seed: int) -> Result:
    problem, space = scheduler.problem, scheduler.problem.space
    fan_out = FanOut(scheduler, traits_of(method).bulk and scheduler.recipe.vectorized)
    estimates = []
    targets = problem.limit_states.targets
    for number, (name, event) in enumerate(targets.items(), 1):
        fan_out.begin(budget_of(method), len(targets) - number)
        found = _in_time(method, System(fan_out, event, name, list(targets)), fan_out, seed)
        details = found.details
        if fan_out.shown:
            u = np.vstack([points for points, _ in fan_out.shown])
            g = np.hstack([values for _, values in fan_out.shown])
            details = {"samples": {"u": u, "g": event(g)}} | details
        estimates.append(
            _with_doubts(replace(found, name=name, details=details), method, event, fan_out)
        )
    result = Result(
        method=traits_of(method).name,
        seed=seed,
        runs=fan_out.runs,
        failed_runs=fan_out.failed,
        rounds=fan_out.rounds,
        estimates=tuple(estimates),
        design=tuple(scheduler.store.state.runs[id] for id in sorted(fan_out.used)),
        inputs=space.summary(),
    )
    notes = [*_about_failed_runs(fan_out), *outliers.warnings(problem, result.design)]
    if isinstance(fan_out.source, Bulk):
        notes = notes + fan_out.source.warnings
    return with_doubts_about_inputs(with_warnings(result, notes))


def _in_time(method: Estimates, g: System, fan_out: FanOut, seed: int) -> Estimate:
    scheduler = fan_out.scheduler
    try:
        with one_thread():
            # The same stream for each, so that they share every run that they can.
            found = method.estimate(g, scheduler.problem.space, stream(seed, 0))
    except Spent:
        if not fan_out.refused:
            raise
        found = no_estimate(g.name)
    if not fan_out.refused:
        return found
    # Whatever its own verdict: an estimator does without the checks that it cannot afford.
    kept, bulk = scheduler.store.folder is not None, isinstance(fan_out.source, Bulk)
    return cut_short(found, scheduler.limit, kept=kept, bulk=bulk)


def _with_doubts(found: Estimate, method: Estimates, event: Event, fan_out: FanOut) -> Estimate:
    """What the estimator cannot know: that g has several modes, or where runs have failed."""
    conditions = list(fan_out.limit_states.conditions.values())
    kinked = any(branches_of(conditions[column].margin) for column in event.columns)
    if kinked and traits_of(method).one_region:
        note = (
            "Not converged: a condition with max or min has several ways to fail, and this method "
            "may have followed only some. Join them as conditions in a system, or use active "
            "learning or subset simulation."
        )
        found = replace(found, status="not_converged", warnings=(*found.warnings, note))
    skipped = fan_out.failed - fan_out.collapsed
    if fan_out.hidden >= max(_HIDDEN_RUNS, _HIDDEN_SHARE * fan_out.failing) or (
        skipped and found.pf == 0
    ):
        note = (
            "Not converged: runs give no result where the structure seems to fail, "
            "so Pf and its interval may be too low."
        )
        found = replace(found, status="not_converged", warnings=(note, *found.warnings))
    return found


def _about_failed_runs(fan_out: FanOut) -> list[str]:
    problem, skipped = fan_out.problem, fan_out.failed - fan_out.collapsed
    how = "gave no result" if problem.on_error == "failure" else "ended in a collapse"
    left_out = "They were skipped, so Pf rests on what the other runs suggest for them."
    return [
        f"{count(runs, 'run')} of {fan_out.runs:,} ({runs / fan_out.runs:.1%}) {text}"
        for runs, text in (
            (fan_out.collapsed, f"{how}. They count as failure of the structure."),
            (skipped, f"gave no result. {left_out} {advice_on_skips(problem).gathered}"),
        )
        if runs
    ]
