"""Active learning as ask and tell. It knows nothing of how or where the points are run."""

from collections.abc import Mapping

from alrflow.learning.options import ActiveLearning
from alrflow.learning.planner import Planner
from alrflow.learning.tasks import compute_here
from alrflow.learning.telling import Outputs
from alrflow.problem import Problem
from alrflow.result import Result, Run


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
        self._planner = Planner(problem, ActiveLearning() if method is None else method, seed)

    @property
    def pending(self) -> tuple[Run, ...]:
        """The runs that were asked for and have not been told."""
        return self._planner.pending

    @property
    def done(self) -> bool:
        """Whether the last `ask` found that the analysis has ended."""
        return self._planner.done

    def ask(self, n: int | None = None) -> list[Run]:
        """Up to `n` new runs; by default the initial design, and after it one batch.

        The list is empty when the analysis has ended, or needs pending results to go on.
        """
        if self.done:
            return []
        step = self._planner.prepare(n)
        _, runs = self._planner.commit(step(compute_here))
        return runs

    def tell(self, id: int, outputs: Outputs) -> None:
        """Give the outputs of a run that was asked for, each a number or an array.

        None, or NaN anywhere in them, says that it gave none.
        """
        self._planner.tell(id, outputs)

    def add(self, inputs: Mapping[str, float], outputs: Outputs) -> int:
        """Give a run that was made without being asked for. Returns its id."""
        return self._planner.add(inputs, outputs).id

    def result(self) -> Result:
        """The result from the runs told so far."""
        return self._planner.result(compute_here)
