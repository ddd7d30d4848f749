"""The state of an active-learning analysis, behind `Learner`, `Campaign` and `run` alike.

A step is prepared here, computed anywhere, and then committed. Results may come in meanwhile.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import astuple, replace
from functools import partial
from typing import Any

import numpy as np

from alrflow.base.arrays import Array, check_seed
from alrflow.errors import InputError
from alrflow.learning import forecasts, outliers
from alrflow.learning.fitting import Fitter
from alrflow.learning.graph import Compute, compute_here, loads_anywhere
from alrflow.learning.opening import Opening
from alrflow.learning.options import ActiveLearning
from alrflow.learning.planning import Plan, plan
from alrflow.learning.snapshot import Setup, Snapshot
from alrflow.learning.telling import Outputs, told, whole_point
from alrflow.problem import Problem
from alrflow.problem.remarks import advice_on_skips
from alrflow.result import Estimate, Result, Run, with_warnings

Record = dict[str, Any]  # one planning step, as plain data
_MOST_FITTED = 1500


class Planner:
    def __init__(
        self, problem: Problem, method: ActiveLearning, seed: int | None, slots: int = 1
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError(
                f"must be an alrflow.Problem, not {type(problem).__name__}.", "problem"
            )
        if not isinstance(method, ActiveLearning):
            raise InputError("must be active learning for ask and tell.", "method")
        self.problem, self.method, self.seed = problem, method, check_seed(seed)
        self.batch = method.batch or slots
        self._setup = Setup(
            space=problem.space,
            conditions=problem.limit_states.conditions,
            targets=problem.limit_states.targets,
            blocks=method._blocks,
            fitter=Fitter.of(problem.space, method._blocks.surrogate, method.noise, self.seed),
            tolerance=method.tolerance,
            max_candidates=method.max_candidates,
            seed=self.seed,
            any_error_collapses=problem.on_error == "failure",
            advice=astuple(advice_on_skips(problem)),
        )
        self._portable = loads_anywhere(self._setup)
        self._opening = Opening(problem, method, self.batch, self.seed)
        self.restore([], set(), [], rounds=0, next_id=1)
        for inputs, outputs in self._opening.own:
            if outputs is not None:
                self.add(inputs, outputs)

    def restore(
        self, runs: Iterable[Run], paid: set[int], records: list[Record], rounds: int, next_id: int
    ) -> None:
        """Start over from these runs; `paid` are those that count against the budget."""
        self.runs: dict[int, Run] = {}
        self._u: dict[int, Array] = {}
        self._estimates: tuple[Estimate, ...] | None = None
        self._records, self.rounds, self._next_id = list(records), rounds, next_id
        self.store(runs)
        self._paid = paid & set(self.runs)

    @property
    def pending(self) -> tuple[Run, ...]:
        return tuple(run for run in self.runs.values() if run.status == "pending")

    @property
    def ended(self) -> list[Run]:
        return [run for _, run in sorted(self.runs.items()) if run.status != "pending"]

    @property
    def done(self) -> bool:
        return self._estimates is not None

    def tell(self, id: int, outputs: Outputs) -> Run:
        if id not in self.runs:
            raise InputError(f"No run has the id {id!r}. Use the ids that ask gave.")
        self.store([told(self.runs[id], self.problem, outputs)])
        return self.runs[id]

    def add(self, inputs: Mapping[str, float], outputs: Outputs) -> Run:
        run = told(Run(self._next_id, whole_point(self.problem, inputs)), self.problem, outputs)
        self.store([run])
        return run

    def store(self, runs: Iterable[Run]) -> None:
        changed = [run for run in runs if self.runs.get(run.id) != run]
        space, new = self.problem.space, [run for run in changed if run.id not in self.runs]
        for run, u in zip(new, space.to_normal(space.matrix([r.inputs for r in new])), strict=True):
            # A run made under other constants or bounds says nothing about this problem, and
            # neither does one from before a condition needed another output.
            whole = run.outputs is None or run.outputs.keys() >= set(
                self.problem.limit_states.outputs
            )
            if whole and not np.isnan(u[0]) and space.constants.items() <= run.inputs.items():
                self._u[run.id] = u
        self.runs.update({run.id: run for run in changed if run.id in self._u})
        self._next_id = max([self._next_id, *(run.id + 1 for run in changed)])
        if changed:
            self._estimates = None

    def withdraw_pending(self) -> None:
        self.runs = {run.id: run for run in self.ended}

    def _points(self, runs: Iterable[Run]) -> Array:
        rows = [self._u[run.id] for run in runs]
        return np.array(rows).reshape(-1, self.problem.space.dimension)

    def prepare(self, n: int | None, *, last: bool = False) -> Callable[[Compute], Plan]:
        """The next step, for `n` points. If it is the `last`, it concludes in any case."""
        if n is not None and (isinstance(n, bool) or not isinstance(n, int) or n < 1):
            raise InputError(f"must be a whole number from 1 up, not {n!r}.", "n")
        ended, pending = self.ended, self.pending
        g, u = self.problem.limit_states.of_runs(ended), self._points(ended)
        good, room = ~np.isnan(g[0]), max(self.method.max_runs - len(self._paid), 0)
        last = last or (not room and not pending)
        runs = [*ended, *pending]
        opening = self._opening.plan(n, runs, self._points(runs), g, room, last)
        if opening is not None:
            return lambda compute: opening
        # A step that is made again on the same runs takes the place of the one before.
        earlier = {r["told"]: r for r in self._records if r["steps"] and r["told"] < len(ended)}
        steps = list(earlier.values())
        grave = np.array(
            [self.problem.limit_states.means_failure(run) for run in ended], dtype=bool
        )
        telling = self.runs.keys() - {ended[row].id for row in np.flatnonzero(~good & ~grave)}
        asked = [each for r in self._records for each in r["asked"] if each["id"] in telling]
        errors, probes = forecasts.review(
            asked, {run.id: row for run, row in zip(ended, g.T, strict=True)}
        )
        rows = _fitted_rows(g, good, max(_MOST_FITTED, self.method.max_runs))
        snapshot = Snapshot(
            told=len(ended),
            u=u[rows],
            g=g[:, rows],
            collapsed=u[~good & grave][-_MOST_FITTED:],
            skipped=u[~good & ~grave][-_MOST_FITTED:],
            pending=self._points(pending),
            errors=errors,
            learnt=sum(
                each["kind"] == "learning" and self.runs[each["id"]].status != "pending"
                for each in asked
            ),
            probes_made=len(probes),
            probes_pending=any(self.runs[id].status == "pending" for id in probes),
            history={name: [r["steps"][name] for r in steps] for name in self._setup.targets},
            memory=steps[-1]["memory"] if steps else {},
            wanted=min(n or self.batch, room),
            last=last,
        )
        step = partial(plan, self._setup, snapshot)
        return step if self._portable else lambda compute: step(compute_here)

    def commit(self, found: Plan) -> tuple[Record, list[Run]]:
        """The step as the journal keeps it, and its new runs."""
        space = self.problem.space
        x = space.to_physical(found.u) if found.x is None else found.x
        runs = [Run(self._next_id + i, point) for i, point in enumerate(space.points(x))]
        expected = found.forecasts or [None] * len(runs)
        asked = [
            {"id": run.id, "kind": kind, "forecast": forecast}
            for run, kind, forecast in zip(runs, found.kinds, expected, strict=True)
        ]
        record = {"told": found.told, "steps": found.steps, "memory": found.memory, "asked": asked}
        # More of an initial design that is still under way is no round of its own.
        self.rounds += bool(runs and (found.steps or not self.pending))
        self.store(runs)
        self._paid.update(run.id for run in runs)
        if found.steps or runs:
            self._records.append(record)
        self._estimates = found.estimates
        return record, runs

    def result(self, compute: Compute) -> Result:
        estimates = self._estimates
        if estimates is None:
            estimates = self.prepare(None, last=True)(compute).estimates or ()
        ended = self.ended
        g = self.problem.limit_states.of_runs(ended)
        result = Result(
            method=self.method.name,
            seed=self.seed,
            runs=len(ended),
            failed_runs=int(np.isnan(g[0]).sum()),
            rounds=self.rounds,
            estimates=tuple(self._completed(each, ended, g) for each in estimates),
            design=tuple(self.runs.values()),
            inputs=self.problem.space.summary(),
        )
        return with_warnings(result, outliers.warnings(self.problem, ended))

    def _completed(self, estimate: Estimate, ended: list[Run], g: Array) -> Estimate:
        if estimate.status == "not_converged" and len(self._paid) >= self.method.max_runs:
            note = f"The budget of {self.method.max_runs} runs is spent. Raise max_runs to go on."
            estimate = replace(estimate, warnings=(*estimate.warnings, note))
        if self.problem.space.dimension != 2:
            return estimate
        values = self._setup.targets[estimate.name](g[:, -_MOST_FITTED:])
        samples = {"u": self._points(ended[-_MOST_FITTED:]), "g": values}
        return replace(estimate, details=estimate.details | {"samples": samples})


def _fitted_rows(g: Array, good: Array, most: int) -> Array:
    """The runs to fit. Of as many as Monte Carlo leaves: the latest, and those nearest failure."""
    rows = np.flatnonzero(good)
    if len(rows) <= most:
        return rows
    spreads = g[:, rows].std(axis=1, keepdims=True) + 1e-300
    closeness = np.min(np.abs(g[:, rows]) / spreads, axis=0)
    return np.union1d(rows[np.argsort(closeness)[: most // 4]], rows[-(most // 4) :])
