"""Ask and tell with a campaign folder, for solvers that alrflow cannot start."""

import contextlib
import logging
import os
from collections.abc import Iterator, Mapping
from pathlib import Path

from alrflow.campaign import exchange, export
from alrflow.campaign.store import Store
from alrflow.engine import learning
from alrflow.engine.api import begin, check
from alrflow.engine.resuming.resume import resume
from alrflow.learning import outliers
from alrflow.learning.graph import compute_here
from alrflow.learning.options import ActiveLearning
from alrflow.learning.planner import Planner
from alrflow.learning.telling import Outputs
from alrflow.problem import Problem
from alrflow.result import Result, Run

log = logging.getLogger("alrflow")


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
        Planner(problem, self._method, seed)  # refuses a bad seed, and other methods

    @contextlib.contextmanager
    def _open(self) -> Iterator[tuple[Planner, Store]]:
        with Store(self._folder) as store:
            store.set_inputs(list(self._problem.space.inputs))
            if self._problem.model:
                resume(store, self._problem.model, same_model=False, retry_failed=False)
            seed = begin(store, self._problem, self._method, self._seed)
            planner = Planner(self._problem, self._method, seed)
            learning.restore(planner, store)
            yield planner, store

    @property
    def pending(self) -> tuple[Run, ...]:
        """The runs that were asked for and have not been told."""
        with self._open() as (planner, _):
            return planner.pending

    @property
    def done(self) -> bool:
        """Whether the last `ask` found that the analysis has ended."""
        with self._open() as (_, store):
            return store.state.result is not None

    def ask(self, n: int | None = None) -> list[Run]:
        """As `Learner.ask`."""
        with self._open() as (planner, store):
            runs = learning.commit(planner, store, planner.prepare(n)(compute_here))
            if planner.done:
                store.conclude(planner.result(compute_here))
            return runs

    def tell(self, id: int, outputs: Outputs) -> None:
        """As `Learner.tell`."""
        with self._open() as (planner, store):
            if (run := planner.tell(id, outputs)) != store.state.runs[id]:
                store.finish([run])

    def add(self, inputs: Mapping[str, float], outputs: Outputs) -> int:
        """As `Learner.add`."""
        with self._open() as (planner, store):
            store.finish([run := planner.add(inputs, outputs)])
            return run.id

    def tell_file(self, path: str | os.PathLike[str], *, replace: bool = False) -> list[Run]:
        """Read a table of results, whole or not at all. Returns the runs that it changed.

        With `replace`, its results take the place of any that conflict with them.
        """
        told = self._tell_file(Path(path), replace)
        for text in told.account:
            log.info("%s", text)
        for text in told.warnings:
            log.warning("Warning: %s", text)
        return list(told.runs.values())

    def _tell_file(self, path: Path, replace: bool) -> exchange.Told:
        with self._open() as (_, store):
            told = exchange.read_results(path, self._problem, store.state.runs, replace)
            store.finish(told.runs.values())
            if told.runs:  # now, before more runs are spent around a slip
                told.warnings += outliers.warnings(self._problem, list(store.state.runs.values()))
            return told

    def result(self) -> Result:
        """The result from the runs told so far."""
        with self._open() as (planner, _):
            return planner.result(compute_here)

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write every run as CSV. Of existing files, only an earlier export is overwritten."""
        with self._open() as (_, store):
            export.check_replaceable(Path(path), self._folder, export=True)
            text = export.runs_csv(store.state.header["inputs"], list(store.state.runs.values()))
        export.write_table(Path(path), text)
