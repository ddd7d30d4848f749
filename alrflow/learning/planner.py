"""The state of an active-learning analysis, behind `Learner`, `Campaign` and `run` alike.

Ended runs come in by `store`. `prepare` takes a snapshot of them for a step, which is computed
anywhere, and `commit` turns its plan into new runs. Results may come in meanwhile.
"""

import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from alrflow.base.arrays import Array, check_seed
from alrflow.base.names import count
from alrflow.errors import InputError
from alrflow.learning import step
from alrflow.learning.blocks import Setup
from alrflow.learning.findings import arrays, outliers, outlook, warnings
from alrflow.learning.fit.features import Inputs
from alrflow.learning.fit.tuning import TRAINING
from alrflow.learning.optimise import step as optimising
from alrflow.learning.options import ActiveLearning, blocks_of, for_problem, goals_of
from alrflow.learning.records import Asked, Plain, Plan, Record, Step
from alrflow.learning.select.opening import Opening
from alrflow.learning.snapshot import Snapshot, Trial
from alrflow.learning.tasks import Compute, compute_here, loads_anywhere
from alrflow.learning.telling import Outputs, told, whole_point
from alrflow.problem import Problem
from alrflow.problem.elements import elements_of
from alrflow.problem.problem import space_at, space_of_runs
from alrflow.problem.remarks import advice_on_skips
from alrflow.result import Estimate, Result, Run, with_warnings
from alrflow.result.result import with_doubts_about_inputs, with_targets
from alrflow.result.text import budget_warning

log = logging.getLogger("alrflow")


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
        method = for_problem(method, problem)
        self.problem, self.method, self.seed = problem, method, check_seed(seed)
        self.batch = method.batch or slots
        blocks = blocks_of(method)
        self._setup = Setup(
            inputs=Inputs(problem.space.without_fields()),
            limit_states=problem.limit_states,
            blocks=blocks,
            tolerance=method.tolerance,
            noise_is_known=bool(method.noise),
            any_error_collapses=problem.on_error == "failure",
            advice=advice_on_skips(problem),
            goals=goals_of(problem),
        )
        self._space, self._plan = space_of_runs(problem), partial(step.plan, self._setup)
        if problem.span:
            self._plan = partial(optimising.plan, self._setup, problem.span)
        self._portable = loads_anywhere((self._setup, problem.span))
        self._opening = Opening.of(
            problem, method.design, blocks.design, self.batch, method.max_runs, self.seed
        )
        self.warned: set[str] = set()  # the targets whose outlook has been logged
        self.restore([], set(), [], rounds=0, next_id=1)
        for own in self._opening.own:
            if own.outputs is not None:
                self.add(own.inputs, own.outputs)

    def restore(
        self,
        runs: Iterable[Run],
        paid: set[int],
        records: Iterable[Record],
        rounds: int,
        next_id: int,
    ) -> None:
        """Start over from these runs; `paid` are those that count against the budget."""
        self.runs: dict[int, Run] = {}
        self._u: dict[int, Array] = {}
        self._g: dict[int, Array] = {}  # of the runs that have ended, which may take long to load
        self._end: Plan | None = None  # the step that found the analysis ended
        self._records, self.rounds, self._next_id = list(records), rounds, next_id
        self.store(filter(self._may_be_made, runs))
        self._paid = paid & set(self.runs)

    def _may_be_made(self, run: Run) -> bool:
        """One that was asked for under wider bounds may be where the model does not work."""
        designs = self.problem.span and self.problem.span.designs
        if not designs or run.status != "pending":
            return True
        return bool(designs.allows(designs.row(run.inputs)))

    @property
    def pending(self) -> tuple[Run, ...]:
        return tuple(run for run in self.runs.values() if run.status == "pending")

    @property
    def ended(self) -> list[Run]:
        return [run for _, run in sorted(self.runs.items()) if run.status != "pending"]

    @property
    def done(self) -> bool:
        return self._end is not None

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
        """Take in new runs, and new states of known ones."""
        changed = [run for run in runs if self.runs.get(run.id) != run]
        new = [run for run in changed if run.id not in self.runs]
        points = self._space.locate([run.inputs for run in new])
        for run, u in zip(new, points, strict=True):
            if self._bears_on_the_problem(run, u):
                self._u[run.id] = u
        self.runs.update({run.id: run for run in changed if run.id in self._u})
        self._next_id = max([self._next_id, *(run.id + 1 for run in changed)])
        for run in changed:
            self._g.pop(run.id, None)
        if changed:
            self._end = None

    def _bears_on_the_problem(self, run: Run, u: Array) -> bool:
        """A run made under other constants or bounds says nothing about this problem, and
        neither does one from before a condition needed another output."""
        needed = set(self.problem.limit_states.outputs)
        whole = run.outputs is None or run.outputs.keys() >= needed
        return whole and not np.isnan(u[0])

    def withdraw_pending(self) -> None:
        self.runs = {run.id: run for run in self.ended}

    def prepare(
        self, n: int | None, *, last: bool = False, queued: bool = False
    ) -> Callable[[Compute], Plan]:
        """The next step, for `n` points. If it is the `last`, it concludes in any case. If runs can
        be `queued`, `n` does not limit those that verify."""
        if n is not None and (isinstance(n, bool) or not isinstance(n, int) or n < 1):
            raise InputError(f"must be a whole number from 1 up, not {n!r}.", "n")
        ended, pending = self.ended, self.pending
        g = self._g_of(ended)
        room = max(self.method.max_runs - len(self._paid), 0)
        last = last or (not room and not pending)

        runs = [*ended, *pending]
        initial = self._opening.next_batch(n, runs, self._points(runs), g, room, last)
        if initial is not None:
            return lambda compute: Plan(len(ended), initial, estimates=() if last else None)

        snapshot = self._snapshot(ended, g, wanted=min(n or self.batch, room), last=last)
        snapshot = replace(snapshot, at_once=room if queued else min(n or room, room))
        planning = partial(self._plan, snapshot)
        return planning if self._portable else lambda compute: planning(compute_here)

    def _g_of(self, ended: list[Run]) -> Array:
        """(limit states, runs)"""
        limit_states, new = self.problem.limit_states, [r for r in ended if r.id not in self._g]
        self._g.update(zip((run.id for run in new), limit_states.of_runs(new).T, strict=True))
        rows = [self._g[run.id] for run in ended]
        return np.reshape(rows, (len(ended), len(limit_states.rows))).T.copy()

    def _snapshot(self, ended: list[Run], g: Array, wanted: int, last: bool) -> Snapshot:
        u, has_value = self._points(ended), ~np.isnan(g[0])
        grave = np.array([self.problem.limit_states.means_failure(run) for run in ended], bool)
        collapsed, skipped = ~has_value & grave, ~has_value & ~grave
        fitted = _fitted_rows(g, has_value, max(TRAINING.most_runs, self.method.max_runs))

        g_of = {run.id: values for run, values in zip(ended, g.T.tolist(), strict=True)}
        u_of = {run.id: point for run, point in zip(ended, u, strict=True)}
        skipped_ids = {ended[row].id for row in np.flatnonzero(skipped)}
        trials = [
            Trial(
                asked.kind,
                asked.forecasts or {},
                g_of.get(asked.id),
                asked.id in skipped_ids,
                asked.draw,
                u_of.get(asked.id),
            )
            for record in self._records
            for asked in record.asked
            if asked.id in self.runs
        ]
        earlier = self._before(len(ended))
        targets = self.problem.limit_states.targets
        return Snapshot(
            seed=self.seed,
            told=len(ended),
            u=u[fitted],
            g=g[:, fitted],
            collapsed=u[collapsed][-TRAINING.most_runs :],
            skipped=u[skipped][-TRAINING.most_runs :],
            pending=self._points(self.pending),
            trials=trials,
            history={name: [record.steps[name] for record in earlier] for name in targets},
            memory=earlier[-1].memory if earlier else {},
            wanted=wanted,
            last=last,
            stochastic=bool(self.method.stochastic),
            elements=elements_of(self.problem.limit_states, [ended[row] for row in fitted]),
        )

    def _before(self, told: int) -> list[Record]:
        """A step that is made again on the same runs takes the place of the one before."""
        return list({r.told: r for r in self._records if r.steps and r.told < told}.values())

    def _points(self, runs: Iterable[Run]) -> Array:
        rows = [self._u[run.id] for run in runs]
        return np.array(rows).reshape(-1, self._space.dimension)

    def commit(self, plan: Plan) -> tuple[Record, list[Run]]:
        """The step as the journal keeps it, and its new runs."""
        space, batch = self._space, plan.batch
        x = space.to_physical(batch.u) if batch.x is None else batch.x
        runs = [Run(self._next_id + i, point) for i, point in enumerate(space.points(x))]
        asked = [
            Asked(
                run.id,
                batch.kinds[i],
                plan.forecasts[i] if plan.forecasts else None,
                batch.draws.get(i),
            )
            for i, run in enumerate(runs)
        ]
        if batch.draws:
            log.info("Verifying the estimate with %s", count(len(batch.draws), "further run"))
        record = Record(plan.told, plan.steps, plan.memory, asked)
        # More of an initial design that is still under way is no round of its own.
        self.rounds += bool(runs and (plan.steps or not self.pending))
        self.store(runs)
        self._paid.update(run.id for run in runs)
        if plan.steps or runs:
            self._records.append(record)
        if plan.steps and plan.estimates is None:
            record = self._records[-1] = replace(record, outlooks=self._warn_early(plan))
        self._end = None if plan.estimates is None else plan
        return record, runs

    def _warn_early(self, plan: Plan) -> dict[str, Plain]:
        stopping = self._setup.blocks.stopping
        found = outlook.early_warnings(self._steps(plan), stopping, self._budget(), self.foreseen())
        for name in [name for name in found if name not in self.warned]:
            log.warning("Warning: %s: %s", name, budget_warning(found[name]))
            self.warned.add(name)
        return found

    def foreseen(self) -> set[str]:
        return outlook.foreseen(self._records, self.method.max_runs)

    def _steps(self, plan: Plan) -> dict[str, list[Step]]:
        earlier = self._before(plan.told)
        return {name: [*(r.steps[name] for r in earlier), now] for name, now in plan.steps.items()}

    def _budget(self) -> outlook.Budget:
        asked = [each for record in self._records for each in record.asked if each.id in self.runs]
        owed = outlook.owed(asked, self.problem.limit_states.targets, self.method.verify or 0)
        spent = len(self._paid)
        return outlook.Budget(self.method.max_runs, spent, len(self.runs) - spent, owed)

    def hold(self, design: Mapping[str, float]) -> None:
        """Have an optimisation give its `result` at this design, and search no more."""
        span = self.problem.span
        assert span is not None
        self._plan = partial(optimising.plan_at, self._setup, span, span.designs.row(design))

    def result(self, compute: Compute) -> Result:
        end = self._end or self.prepare(None, last=True)(compute)
        steps, stopping, budget = self._steps(end), self._setup.blocks.stopping, self._budget()
        if self._setup.blocks.review:  # how far it has come is not for its own surrogate to say
            for each in end.estimates or ():
                last = steps[each.name][-1]
                ends = each.pf_interval or last.pf_interval
                steps[each.name][-1] = replace(last, pf=each.pf, surrogate_interval=ends)
        estimates = [
            outlook.with_outlook(each, steps[each.name], stopping, budget, self.foreseen())
            for each in end.estimates or ()
        ]
        ended = self.ended
        g, limit_states = self._g_of(ended), self.problem.limit_states
        valued = [ended[row] for row in np.flatnonzero(~np.isnan(g[0]))]
        estimates = [arrays.labelled(each, limit_states, valued) for each in estimates]
        result = Result(
            method=self.method.name,
            seed=self.seed,
            runs=len(ended),
            failed_runs=int(np.isnan(g[0]).sum()),
            rounds=self.rounds,
            estimates=tuple(self._completed(each, ended, g) for each in estimates),
            design=tuple(self.runs.values()),
            inputs=space_at(self.problem, end.optimum.values if end.optimum else {}).summary(),
            confidence=self._setup.blocks.confidence,
            optimum=end.optimum,
        )
        result = with_targets(result, self.problem.requirement.allowed)
        notes = [*outliers.warnings(self.problem, ended), *arrays.warnings(limit_states, valued)]
        notes += warnings.about_verdicts(result, stopping)
        return with_doubts_about_inputs(with_warnings(result, notes))

    def _completed(self, estimate: Estimate, ended: list[Run], g: Array) -> Estimate:
        """With every run, for the picture of two inputs."""
        if self.problem.space.dimension != 2 or self.problem.span:
            return estimate
        latest, event = slice(-TRAINING.most_runs, None), self.problem.limit_states.targets
        samples = {"u": self._points(ended[latest]), "g": event[estimate.name](g[:, latest])}
        return replace(estimate, details=estimate.details | {"samples": samples})

    def runs_ahead(self) -> tuple[outlook.Budget, int | None]:
        """The budget as it stands, and how much of it the analysis is expected to need in all."""
        records, budget = self._before(len(self.runs) + 1), self._budget()
        steps = {
            name: [r.steps[name] for r in records] for name in self.problem.limit_states.targets
        }
        return budget, outlook.runs_expected(steps, self._setup.blocks.stopping, budget)


def _fitted_rows(g: Array, has_value: Array, most: int) -> Array:
    """The runs to fit. Of as many as Monte Carlo leaves: the latest, and those nearest failure."""
    rows = np.flatnonzero(has_value)
    if len(rows) <= most:
        return rows
    spreads = g[:, rows].std(axis=1, keepdims=True) + 1e-300
    closeness = np.min(np.abs(g[:, rows]) / spreads, axis=0)
    each = int(TRAINING.kept_share * most)
    return np.union1d(rows[np.argsort(closeness)[:each]], rows[-each:])
