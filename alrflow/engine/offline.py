"""Ask and tell with a campaign folder, for solvers that alrflow cannot start."""

import contextlib
import logging
import os
from collections.abc import Iterator, Mapping
from pathlib import Path

from alrflow.base.arrays import check_seed
from alrflow.campaign import exchange, export, study_file
from alrflow.campaign.overwriting import check_replaceable
from alrflow.campaign.store import Store
from alrflow.engine import learning
from alrflow.engine.api import begin, check
from alrflow.engine.resuming.resume import resume
from alrflow.errors import InputError
from alrflow.learning.findings import outliers
from alrflow.learning.options import ActiveLearning
from alrflow.learning.planner import Planner
from alrflow.learning.tasks import compute_here
from alrflow.learning.telling import Outputs
from alrflow.problem import Problem
from alrflow.result import Result, Run

log = logging.getLogger("alrflow")


class Offline:
    """An analysis in its folder, which is opened anew for each step."""

    def __init__(
        self,
        problem: Problem,
        method: object,
        folder: Path,
        seed: int | None,
        study: study_file.StudyFile | None = None,
    ) -> None:
        checked = check(problem, method)
        if not isinstance(checked, ActiveLearning):
            raise InputError("must be active learning for ask and tell.", "method")
        check_seed(seed)
        self.problem, self.folder = problem, folder.absolute()
        self._method, self._seed, self._study = checked, seed, study

    @contextlib.contextmanager
    def open(self) -> Iterator[tuple[Planner, Store]]:
        with Store(self.folder) as store:
            store.set_inputs(list(self.problem.space.inputs))
            if self.problem.model:
                resume(store, self.problem.model, same_model=False, retry_failed=False)
            seed = begin(store, self.problem, self._method, self._seed)
            study_file.note(store, self._study)
            planner = Planner(self.problem, self._method, seed)
            learning.restore(planner, store)
            planner.warned = planner.foreseen()  # or each call would warn again
            yield planner, store

    def tell_file(self, path: Path, replace: bool) -> exchange.Told:
        with self.open() as (_, store):
            told = exchange.read_results(path, self.problem, store.state.runs, replace)
            # As stored, their arrays no longer depend on the user's files.
            told.runs = {run.id: run for run in store.finish(told.runs.values())}
            if told.runs:  # now, before more runs are spent around a slip
                told.warnings += outliers.warnings(self.problem, list(store.state.runs.values()))
            return told

    def pending(self) -> tuple[Run, ...]:
        with self.open() as (planner, _):
            return planner.pending

    def ask(self, n: int | None) -> list[Run]:
        with self.open() as (planner, store):
            runs = learning.commit(planner, store, planner.prepare(n)(compute_here))
            if planner.done:
                store.conclude(planner.result(compute_here))
            return runs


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
        self._offline = Offline(problem, method, Path(directory), seed)

    @property
    def pending(self) -> tuple[Run, ...]:
        """The runs that were asked for and have not been told."""
        return self._offline.pending()

    @property
    def done(self) -> bool:
        """Whether the last `ask` found that the analysis has ended."""
        with self._offline.open() as (_, store):
            return store.state.result is not None

    def ask(self, n: int | None = None) -> list[Run]:
        """As `Learner.ask`."""
        return self._offline.ask(n)

    def tell(self, id: int, outputs: Outputs) -> None:
        """As `Learner.tell`."""
        with self._offline.open() as (planner, store):
            if (run := planner.tell(id, outputs)) != store.state.runs[id]:
                store.finish([run])

    def add(self, inputs: Mapping[str, float], outputs: Outputs) -> int:
        """As `Learner.add`."""
        with self._offline.open() as (planner, store):
            store.finish([run := planner.add(inputs, outputs)])
            return run.id

    def tell_file(self, path: str | os.PathLike[str], *, replace: bool = False) -> list[Run]:
        """Read a table of results, whole or not at all. Returns the runs that it changed.

        With `replace`, its results take the place of any that conflict with them.
        """
        told = self._offline.tell_file(Path(path), replace)
        for text in told.account:
            log.info("%s", text)
        for text in told.warnings:
            log.warning("Warning: %s", text)
        return list(told.runs.values())

    def result(self) -> Result:
        """The result from the runs told so far."""
        with self._offline.open() as (planner, _):
            return planner.result(compute_here)

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write every run as CSV. Of existing files, only an earlier export is overwritten.

        Long arrays go to .npy files in a folder beside it.
        """
        with self._offline.open() as (_, store):
            check_replaceable(Path(path), self._offline.folder, export=True)
            inputs, runs = store.state.header["inputs"], list(store.state.runs.values())
        export.write_runs(Path(path), inputs, runs)
