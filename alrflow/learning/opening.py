"""What to run while there is too little to fit a surrogate to."""

import numpy as np

from alrflow.base.arrays import Array, stream
from alrflow.errors import AlrflowError, InputError, within
from alrflow.learning.batch import distinct
from alrflow.learning.options import ActiveLearning
from alrflow.learning.planning import Plan
from alrflow.problem import Problem
from alrflow.result import Run

_LEAST_RUNS = 3  # with a value


class Opening:
    def __init__(self, problem: Problem, method: ActiveLearning, batch: int, seed: int) -> None:
        self._space, self._design, self._batch, self._seed = (
            problem.space,
            method.design,
            batch,
            seed,
        )
        self._means_failure = problem.limit_states.means_failure
        self._size = method._initial_size(self._space.dimension, batch)
        if method.preset and not method.design.width:
            self._design = method.design.model_copy(update={"width": 1.0})
        with within("method", "design"):
            self.own = method.design._own(problem)

    def plan(
        self, n: int | None, runs: list[Run], known: Array, g: Array, room: int, last: bool
    ) -> Plan | None:
        """More of the initial design; None once a surrogate can be fitted.

        `known` holds the points of `runs`, and `g` the limit states of those that have ended.
        """
        told, size, dimension = g.shape[1], self._size, self._space.dimension
        pending, lost = len(runs) - told, np.isnan(g[0])
        g, collapsed = g[:, ~lost], any(self._means_failure(runs[i]) for i in np.flatnonzero(lost))
        made = {tuple(run.inputs.values()) for run in runs} if self.own else set()
        own = [inputs for inputs, _ in self.own if tuple(inputs.values()) not in made]
        if own and room and not last:
            x = np.unique(self._space.matrix(own), axis=0)[: min(n or room, room)]
            return Plan(told, self._space.to_normal(x), ["initial"] * len(x), x=x)
        constant = g.shape[1] >= _LEAST_RUNS and not np.ptp(g, axis=1).any()
        constant &= not collapsed
        missing = 0 if last else size - len(runs)
        # Asynchronous learning need not wait for the slowest runs of a large design.
        enough_back = not pending or told > min(size / 2, dimension + 6)
        if missing <= 0 and g.shape[1] >= _LEAST_RUNS and not constant and enough_back:
            return None
        if last and (room or pending):
            return Plan(told, known[:0], [], estimates=())
        if not pending and (last or told >= 3 * size + 20):
            raise _nothing_to_learn(g, told, constant)
        if missing > 0:
            wanted = min(n or missing, missing)
            u = self._design._sample(size, dimension, stream(self._seed, 0))
        else:  # runs failed, all gave one value, or more slots are free than the design can fill
            wanted = n or (0 if pending else max(self._batch, size // 2))
            wider = min(1 + told / (2 * size), 2.0) if constant else 1.0
            rng = stream(self._seed, 0, len(runs))
            u = self._design._sample(max(wanted, size), dimension, rng, wider)
        u = distinct(u, known, min(wanted, room))
        return Plan(told, u, ["initial"] * len(u))


def _nothing_to_learn(g: Array, told: int, constant: bool) -> AlrflowError:
    if constant:
        return InputError(
            f"The output is constant: all {g.shape[1]} runs give g = {g[0, 0]:g}, however far the "
            "inputs vary. Check that the model uses its inputs, and that the right output is read."
        )
    return AlrflowError(
        f"Only {g.shape[1]} of {told} runs gave a value of g, which is too few to learn from. "
        "See why the others gave none, with `alrflow export`."
    )
