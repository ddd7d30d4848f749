"""What to run while there is too little to fit a surrogate to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from alrflow.base.arrays import Array, stream
from alrflow.errors import AlrflowError, InputError, within
from alrflow.inputs.designs import Sampling
from alrflow.learning.fit.signs import is_pass_or_fail
from alrflow.learning.records import INITIAL, Batch
from alrflow.learning.select.design import (
    Design,
    DesignRule,
    design_size,
    design_stages,
    in_every_state,
    sample_design,
)
from alrflow.learning.select.own_points import OwnPoint, own_points
from alrflow.learning.select.spreading import distinct
from alrflow.learning.select.tuning import DESIGNING
from alrflow.learning.snapshot import Purpose
from alrflow.problem import Problem
from alrflow.problem.problem import space_of_runs
from alrflow.result import Run
from alrflow.surrogates.default.screening import screen


@dataclass(frozen=True)
class Opening:
    problem: Problem
    own: Sequence[OwnPoint]
    sampling: Sampling
    stages: tuple[int, ...]
    width: float
    batch: int
    seed: int

    @classmethod
    def of(
        cls, problem: Problem, design: Design, rule: DesignRule, batch: int, budget: int, seed: int
    ) -> "Opening":
        with within("method", "design"):
            own = own_points(design, problem)
        dimension = len(problem.span.seen) if problem.span else problem.space.dimension
        size = design_size(design, rule, dimension, batch, budget)
        width = design.width or rule.width(dimension)
        stages = design_stages(design, rule, dimension, batch, size)
        return cls(problem, own, design.sampling, stages, width, batch, seed)

    @property
    def size(self) -> int:
        return self.stages[-1]

    def next_batch(
        self, n: int | None, runs: Sequence[Run], known: Array, g: Array, room: int, last: bool
    ) -> Batch | None:
        """More of the initial design; None once a surrogate can be fitted.

        `runs` are those that have ended and then the pending ones, and `known` holds their points.
        `g` is (limit states, ended runs). The budget has `room` for so many more.
        """
        if room and not last and len(x := self._own_points_left(runs)):
            x = x[: min(n or room, room)]
            return Batch(space_of_runs(self.problem).to_normal(x), [INITIAL] * len(x), x)

        dimension, told = known.shape[1], g.shape[1]
        pending, values = len(runs) - told, g[:, ~np.isnan(g[0])]
        missing = 0 if last else max(self.size - len(runs), self._designs_missing(known, room))
        enough = values.shape[1] >= DESIGNING.least_runs
        constant = enough and not np.ptp(values, axis=1).any() and not self._any_collapse(runs, g)
        # Asynchronous learning need not wait for the slowest runs of a large design.
        back = not pending or told > min(self.size / 2, dimension + DESIGNING.spare_runs_back)
        if missing <= 0 and enough and not constant and back:
            return None
        # This is asked again at every step: if later runs belie the few inputs, the design goes on.
        may_leave_off = len(self.stages) > 1 and len(runs) >= self.stages[0]
        may_leave_off &= last or not self._designs_missing(known, room)
        if may_leave_off and enough and self._sparse(runs, known, g):
            return None
        if last and (room or pending):
            return Batch(known[:0], [])
        patience = DESIGNING.most_designs * self.size + DESIGNING.spare_failures
        if not pending and (last or told >= patience):
            raise _nothing_to_learn(values, told, constant)

        if missing > 0:
            stage = next((each for each in self.stages if each > told), 0)
            stage = max(stage, len(runs) + self._designs_missing(known, room))
            wanted, u = min(n or max(stage - len(runs), 0), missing), self._sample(self.size)
        else:  # runs failed, all gave one value, or more slots are free than the design can fill
            wanted = n or (0 if pending else max(self.batch, self.size // 2))
            wider = min(1 + told / (2 * self.size), DESIGNING.most_widening) if constant else 1.0
            u = self._sample(max(wanted, self.size), len(runs), wider=wider)
        u = distinct(u, known, min(wanted, room))
        if min(wanted, room) and not len(u) and not pending:  # the inputs take only a few values
            if enough and not constant:
                return None
            raise _too_few_values(told)
        return Batch(u, [INITIAL] * len(u))

    def _designs_missing(self, known: Array, room: int) -> int:
        """Earlier runs may all be of one design, and then say nothing of any other."""
        if not (span := self.problem.span):
            return 0
        tried = len(np.unique(known[:, span.space.dimension :], axis=0))
        wanted = min(len(span.designs.names) + DESIGNING.spare_designs, self.size)
        return min(max(wanted - tried, 0), room)

    def _own_points_left(self, runs: Sequence[Run]) -> Array:
        """The physical points of the user's that have not been asked for."""
        matrix = space_of_runs(self.problem).matrix
        made = set(map(tuple, matrix([run.inputs for run in runs]))) if self.own else set()
        left = [row for row in matrix([each.inputs for each in self.own]) if tuple(row) not in made]
        return np.unique(left, axis=0) if left else np.empty(0)

    def _sparse(self, runs: Sequence[Run], known: Array, g: Array) -> bool:
        """Whether a few inputs explain each limit state. Collapses are left to a classifier, which
        cannot single inputs out."""
        rows = np.flatnonzero(~np.isnan(g[0]))
        smooth = not self._any_collapse(runs, g)
        return smooth and all(_few_explain(known[rows], values) for values in g[:, rows])

    def _any_collapse(self, runs: Sequence[Run], g: Array) -> bool:
        lost = np.flatnonzero(np.isnan(g[0])).tolist()
        return any(self.problem.limit_states.means_failure(runs[row]) for row in lost)

    def _sample(self, size: int, *path: int, wider: float = 1.0) -> Array:
        rng = stream(self.seed, Purpose.DESIGN.value, *path)
        space = self.problem.space
        u = sample_design(self.sampling, size, space.dimension, self.width, wider, rng)
        u, span = space.snapped(in_every_state(u, space.states, rng)), self.problem.span
        return span.to_normal(span.spread_over(u, rng)) if span else u


def _few_explain(u: Array, g: Array) -> bool:
    # One tie may be chance. More are a plateau, which may hide the slope in any input.
    if len(np.unique(g)) < len(g) - 1 or is_pass_or_fail(u, g):
        return False
    few = screen(u, g)
    return few.lead >= DESIGNING.least_lead and few.unexplained <= DESIGNING.most_unexplained


def _nothing_to_learn(values: Array, told: int, constant: bool) -> AlrflowError:
    runs = values.shape[1]
    if constant:
        return InputError(
            f"The output is constant: all {runs} runs give g = {values[0, 0]:g}, however far the "
            "inputs vary. Check that the model uses its inputs, and that the right output is read."
        )
    return AlrflowError(
        f"Only {runs} of {told} runs gave a value of g, which is too few to learn from. "
        "See why the others gave none, with `alrflow export`."
    )


def _too_few_values(told: int) -> AlrflowError:
    return InputError(
        f"The inputs take so few values that {told} runs have tried all that are likely, and that "
        'is too little to learn from. Use the method "monte_carlo", which makes each run once.'
    )
