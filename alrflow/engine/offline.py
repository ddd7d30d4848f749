"""Ask and tell with a campaign folder, for solvers that alrflow cannot start."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path

from alrflow.campaign import exchange
from alrflow.campaign.store import Store
from alrflow.engine import learning
from alrflow.engine.api import begin, check
from alrflow.engine.resume import resume
from alrflow.learning.graph import compute_here
from alrflow.learning.learner import Learner
from alrflow.learning.options import ActiveLearning
from alrflow.problem import Problem
from alrflow.result import Result, Run

Outputs = Mapping[str, float] | float | None


class Campaign:
    """A `Learner` whose every step is kept in a folder. The folder is locked only during a call.

    Args:
        problem: It needs no model.
        method: By default `ActiveLearning()`.
        directory: The campaign's folder, new or existing.
        seed: By default that of the campaign, or else a fresh one.
    """

    def __init__(
        self,
        problem: Problem,
        method: ActiveLearning | None = None,
        *,
        directory: str | os.PathLike[str],
        seed: int | None = None,
    ) -> None:
        self._problem, self._method = problem, check(problem, method)
        self._folder, self._seed = Path(directory).absolute(), seed
        Learner(problem, self._method, seed=seed)  # refuses a bad seed, and other methods

    @contextlib.contextmanager
    def _open(self) -> Iterator[tuple[Learner, Store]]:
        with Store(self._folder) as store:
            store.set_inputs(list(self._problem.space.inputs))
            if self._problem.model:
                resume(store, self._problem.model, same_model=False, retry_failed=False)
            seed = begin(store, self._problem, self._method, self._seed)
            learner = Learner(self._problem, self._method, seed=seed)
            learning.restore(learner, store)
            yield learner, store

    @property
    def pending(self) -> tuple[Run, ...]:
        """The runs that were asked for and have not been told."""
        with self._open() as (learner, _):
            return learner.pending

    @property
    def done(self) -> bool:
        """Whether the last `ask` found that the analysis has ended."""
        with self._open() as (_, store):
            return store.state.result is not None

    def ask(self, n: int | None = None) -> list[Run]:
        """As `Learner.ask`."""
        with self._open() as (learner, store):
            runs = learning.commit(learner, store, learner._prepare(n)(compute_here))
            if learner.done:
                store.conclude(learner.result())
            return runs

    def tell(self, id: int, outputs: Outputs) -> None:
        """As `Learner.tell`."""
        with self._open() as (learner, store):
            learner.tell(id, outputs)
            if learner._runs[id] != store.state.runs[id]:
                store.finish([learner._runs[id]])

    def add(self, inputs: Mapping[str, float], outputs: Outputs) -> int:
        """As `Learner.add`."""
        with self._open() as (learner, store):
            id = learner.add(inputs, outputs)
            store.finish([learner._runs[id]])
            return id

    def tell_file(self, path: str | os.PathLike[str]) -> list[Run]:
        """Read a table of results, whole or not at all. Returns the runs that it added or completed."""
        return self._tell_file(Path(path))[0]

    def _tell_file(self, path: Path) -> tuple[list[Run], int]:
        with self._open() as (_, store):
            runs, waiting = exchange.read_results(path, self._problem, store.state.runs)
            store.finish(runs)
            return runs, waiting

    def result(self) -> Result:
        """The result from the runs told so far."""
        with self._open() as (learner, _):
            return learner.result()

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write every run as CSV."""
        with self._open() as (_, store):
            text = exchange.runs_csv(store.state.header["inputs"], list(store.state.runs.values()))
        exchange.write_table(Path(path), text)
