"""Active learning as ask and tell. It knows nothing of how or where the points are run."""

import math
import secrets
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from alrflow.base.arrays import Array, stream
from alrflow.errors import AlrflowError, InputError, within
from alrflow.learning.batch import distinct
from alrflow.learning.fitting import Fitter
from alrflow.learning.graph import Compute, compute_here, loads_anywhere
from alrflow.learning.options import ActiveLearning
from alrflow.learning.planning import Plan, plan
from alrflow.learning.snapshot import Setup, Snapshot
from alrflow.learning.telling import told, whole_point
from alrflow.problem import Problem
from alrflow.result import Estimate, Result, Run

Record = dict[str, Any]  # one planning step, as plain data
_LEAST_RUNS = 3  # with a value, before a surrogate can be fitted
_MOST_FITTED = 1500


def check_seed(seed: Any) -> int:
    if seed is None:
        return secrets.randbelow(2**31)
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or not 0 <= seed < 2**63:
        raise InputError(f"must be a whole number from 0 up, not {seed!r}.", "seed")
    return int(seed)


class Learner:
    """Chooses runs and estimates Pf from their results, in memory.

    Args:
        problem: Its model, if it has one, is never called.
        method: The options; by default `ActiveLearning()`.
        seed: By default a fresh one, which the result reports.
    """

    def __init__(
        self, problem: Problem, method: ActiveLearning | None = None, *, seed: int | None = None
    ) -> None:
        method = ActiveLearning() if method is None else method
        if not isinstance(method, ActiveLearning):
            raise InputError("must be active learning for ask and tell.", "method")
        self._problem, self._method, self._seed = problem, method, check_seed(seed)
        self._batch = method.batch or 1
        space, blocks = problem.space, method._blocks
        fitter = Fitter.of(space, blocks.surrogate, method.noise, self._seed)
        self._setup = Setup(
            space, problem._conditions, problem._targets, problem.on_error == "failure",
            blocks, fitter, method.tolerance, method.max_candidates, self._seed,
        )  # fmt: skip
        self._portable = loads_anywhere(self._setup)
        with within("method", "design"):
            self._own = method.design._own(space)
        self._runs: dict[int, Run] = {}
        self._u: dict[int, Array] = {}  # of the runs that this problem can use
        self._paid: set[int] = set()  # the runs that count against the budget
        self._records: list[Record] = []
        self._estimates: tuple[Estimate, ...] | None = None
        self._next_id, self._rounds = 1, 0
        for inputs, outputs in self._own:
            if outputs is not None:
                self.add(inputs, outputs)

    @property
    def pending(self) -> tuple[Run, ...]:
        """The runs that were asked for and have not been told."""
        return tuple(run for run in self._runs.values() if run.status == "pending")

    @property
    def done(self) -> bool:
        """Whether the last `ask` found that the analysis has ended."""
        return self._estimates is not None

    def ask(self, n: int | None = None) -> list[Run]:
        """Up to `n` new runs; by default the initial design, and after it one batch.

        The list is empty when the analysis has ended, or needs pending results to go on.
        """
        return [] if self.done else self._commit(self._prepare(n)(compute_here))[1]

    def tell(self, id: int, outputs: Mapping[str, float] | float | None) -> None:
        """Give the outputs of a run that was asked for. None, or NaN, says that it failed."""
        if id not in self._runs:
            raise InputError(f"No run has the id {id!r}. Use the ids that ask gave.")
        self._store([told(self._runs[id], self._problem, outputs)])

    def add(self, inputs: Mapping[str, float], outputs: Mapping[str, float] | float | None) -> int:
        """Give a run that was made without being asked for. Returns its id."""
        run = told(Run(self._next_id, whole_point(self._problem, inputs)), self._problem, outputs)
        self._store([run])
        return run.id

    def result(self) -> Result:
        """The result from the runs told so far."""
        return self._result(compute_here)

    def _store(self, runs: Iterable[Run]) -> None:
        changed = [run for run in runs if self._runs.get(run.id) != run]
        space, new = self._problem.space, [run for run in changed if run.id not in self._runs]
        for run, u in zip(new, space.to_normal(space.matrix([r.inputs for r in new])), strict=True):
            # A run made under other constants or bounds says nothing about this problem.
            if not np.isnan(u[0]) and space.constants.items() <= run.inputs.items():
                self._u[run.id] = u
        self._runs.update({run.id: run for run in changed if run.id in self._u})
        self._next_id = max([self._next_id, *(run.id + 1 for run in changed)])
        if changed:
            self._estimates = None

    def _restore(
        self, runs: Iterable[Run], paid: set[int], records: list[Record], rounds: int
    ) -> None:
        self._runs, self._u = {}, {}
        self._store(runs)
        self._paid, self._records, self._rounds = paid & set(self._runs), list(records), rounds

    def _points(self, runs: Iterable[Run]) -> Array:
        return np.array([self._u[run.id] for run in runs]).reshape(
            -1, self._problem.space.dimension
        )

    def _prepare(self, n: int | None, *, last: bool = False) -> Callable[[Compute], Plan]:
        """The next planning step. It may be computed in another thread, while results come in."""
        if n is not None and (isinstance(n, bool) or not isinstance(n, int) or n < 1):
            raise InputError(f"must be a whole number from 1 up, not {n!r}.", "n")
        ended = sorted(
            (r for r in self._runs.values() if r.status != "pending"), key=lambda r: r.id
        )
        g = self._problem._limit_states_of(ended)
        good, room = ~np.isnan(g[0]), max(self._method.max_runs - len(self._paid), 0)
        pending = self.pending
        last = last or (not room and not pending)
        opening = self._opening(n, g[:, good], len(ended), room, last)
        if opening is not None:
            return lambda compute: opening
        rows = _fitted_rows(g, good, max(_MOST_FITTED, self._method.max_runs))
        earlier = [
            record for record in self._records if record["told"] < len(ended) and record["steps"]
        ]
        earlier = list({record["told"]: record for record in earlier}.values())
        errors, probes = self._forecast_errors(
            dict(zip((run.id for run in ended), g.T, strict=True))
        )
        u = self._points(ended)
        snapshot = Snapshot(
            told=len(ended), u=u[rows], g=g[:, rows], crashed=u[~good][-_MOST_FITTED:],
            pending=self._points(pending), errors=errors,
            probes_done=sum(self._runs[id].status != "pending" for id in probes),
            probes_pending=sum(self._runs[id].status == "pending" for id in probes),
            history={name: [r["steps"][name] for r in earlier] for name in self._problem._targets},
            memory=earlier[-1]["memory"] if earlier else {},
            wanted=min(n or self._batch, room), last=last,
        )  # fmt: skip
        step = partial(plan, self._setup, snapshot)
        return step if self._portable else lambda compute: step(compute_here)

    def _opening(self, n: int | None, g: Array, told: int, room: int, last: bool) -> Plan | None:
        """The plan while there is too little to fit a surrogate to: more of the initial design."""
        space, method, pending = self._problem.space, self._method, len(self.pending)
        size = method._initial_size(space.dimension, self._batch)
        design = (
            method.design.model_copy(update={"width": 1.0})
            if method.preset and not method.design.width
            else method.design
        )
        known, have = self._points(self._runs.values()), g.shape[1]
        made = {tuple(run.inputs.values()) for run in self._runs.values()}
        own = [inputs for inputs, _ in self._own if tuple(inputs.values()) not in made]
        if own and room and not last:
            x = np.unique(space.matrix(own), axis=0)[: min(n or room, room)]
            return Plan(told, space.to_normal(x), ["initial"] * len(x), x=x)
        flat = [
            name
            for name, row in zip(self._setup.names, g, strict=True)
            if have and np.ptp(row) == 0
        ]
        flat = flat if len(flat) == len(g) else []
        missing = size - len(self._runs) if not last else 0
        ready = (
            have >= _LEAST_RUNS
            and not flat
            and (not pending or 2 * told >= min(size, 2 * space.dimension + 12) + 2)
        )
        if missing <= 0 and ready:
            return None
        if not pending and (last or told >= 3 * size + 20):
            if last and room:
                return Plan(told, known[:0], [], estimates=())
            raise _nothing_to_learn(flat, g, told)
        if missing > 0:
            u = design._sample(size, space.dimension, stream(self._seed, 0))
            wanted = min(n or missing, missing)
        else:  # runs failed, all gave one value, or more slots are free than the design can fill
            wanted = n or (0 if pending else max(self._batch, size // 2))
            wider = min(1 + told / (2 * size), 2.0) if flat and not pending else 1.0
            u = design._sample(
                max(wanted, size), space.dimension, stream(self._seed, 0, len(known)), wider
            )
        u = distinct(u, known, 0 if last else min(wanted, room))
        return Plan(told, u, ["initial"] * len(u), estimates=() if last else None)

    def _forecast_errors(self, g: Mapping[int, Array]) -> tuple[dict[int, list[float]], list[int]]:
        """How far off each forecast was, by column; and the probes that brought no surprise."""
        errors: dict[int, list[float]] = {}
        probes = []
        for asked in (each for record in self._records for each in record["asked"]):
            id, surprise = asked["id"], False
            for column, forecast in (asked.get("forecast") or {}).items() if id in g else ():
                value = g[id][int(column)]
                if None in forecast or math.isnan(value):
                    continue
                low, middle, high = forecast
                spread = high - middle if value > middle else middle - low
                error = (value - middle) / spread if spread > 0 else 0.0
                if asked["kind"] == "learning":
                    errors.setdefault(int(column), []).append(error)
                surprise |= error < -2.5 and value < middle - abs(middle) / 4
            if asked["kind"] == "probe" and id in self._runs and not surprise:
                probes.append(id)
        return errors, probes

    def _commit(self, found: Plan) -> tuple[Record, list[Run]]:
        space = self._problem.space
        x = space.to_physical(found.u) if found.x is None else found.x
        runs = [Run(self._next_id + i, point) for i, point in enumerate(space.points(x))]
        forecasts = found.forecasts or [None] * len(runs)
        asked = [
            {"id": run.id, "kind": kind, "forecast": forecast}
            for run, kind, forecast in zip(runs, found.kinds, forecasts, strict=True)
        ]
        record = {"told": found.told, "steps": found.steps, "memory": found.memory, "asked": asked}
        self._store(runs)
        self._paid.update(run.id for run in runs)
        self._rounds += bool(runs) and (
            bool(found.steps) or not found.told or len(self.pending) == len(runs)
        )
        if found.steps or runs:
            self._records.append(record)
        self._estimates = found.estimates
        return record, runs

    def _result(self, compute: Compute) -> Result:
        estimates = self._estimates
        if estimates is None:
            estimates = self._prepare(None, last=True)(compute).estimates or ()
        ended = [run for run in self._runs.values() if run.status != "pending"]
        g = self._problem._limit_states_of(ended)
        spent = len(self._paid) >= self._method.max_runs
        note = (f"The budget of {self._method.max_runs} runs is spent. Raise max_runs to go on.",)
        marks = (
            {"u": self._points(ended), "g": g}
            if g.shape[1] and self._problem.space.dimension == 2
            else None
        )
        return Result(
            method=self._method.name, seed=self._seed, runs=len(ended), rounds=self._rounds,
            failed_runs=int(np.isnan(g[0]).sum()), design=tuple(self._runs.values()),
            inputs=self._problem.space.summary(),
            estimates=tuple(self._annotated(each, note * (spent and each.status == "not_converged"), marks) for each in estimates),
        )  # fmt: skip

    def _annotated(self, estimate: Estimate, notes: tuple[str, ...], marks: Any) -> Estimate:
        details = estimate.details
        if marks:
            g = self._problem._targets[estimate.name](marks["g"])
            details = details | {"samples": {"u": marks["u"], "g": g}}
        return replace(estimate, warnings=(*estimate.warnings, *notes), details=details)


def _fitted_rows(g: Array, good: Array, most: int) -> Array:
    """The runs to fit. Of too many, as Monte Carlo leaves: the latest, and those nearest to failure."""
    rows = np.flatnonzero(good)
    if len(rows) <= most:
        return rows
    closeness = np.min(
        np.abs(g[:, rows]) / (g[:, rows].std(axis=1, keepdims=True) + 1e-300), axis=0
    )
    return np.union1d(rows[np.argsort(closeness)[: most // 4]], rows[-(most // 4) :])


def _nothing_to_learn(flat: list[str], g: Array, told: int) -> AlrflowError:
    if flat and g.shape[1] >= _LEAST_RUNS:
        return InputError(
            f"The output is constant: all {g.shape[1]} runs give g = {g[0, 0]:g} for {flat[0]!r}, however "
            "far the inputs vary. Check that the model uses its inputs, and that the right output is read."
        )
    return AlrflowError(
        f"Only {g.shape[1]} of {told} runs gave a value of g, which is too few to learn from."
    )
