"""What the scheduler asks of wherever runs take place, and the runner that is this process."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from alrflow.errors import disk_error
from alrflow.learning.graph import compute_here
from alrflow.models.outcome import Point
from alrflow.models.processes.site import Site


@dataclass(frozen=True)
class Job:
    """Work for one slot: runs by their labels, or else arrays of inputs that are not stored."""

    ids: tuple[int, ...]
    points: dict[str, Point] | None = None
    columns: dict[str, Any] | None = None


@dataclass(frozen=True)
class Report:
    job: Job
    result: Any  # an Outcome for each run, or one whose outputs are arrays
    worker: str


def perform(simulator: Any, job: Job, site: Site) -> Any:
    try:
        return (
            simulator.bulk(job.columns, site)
            if job.points is None
            else simulator.run(job.points, site)
        )
    except OSError as error:
        raise disk_error(error.filename or site.folder, error.strerror) from None


class Runner(Protocol):
    slots: int  # the runs at once that were asked for
    in_process: bool

    @property
    def free(self) -> int:
        """The slots that could take a job now."""

    @property
    def busy(self) -> int: ...

    def start(self, job: Job) -> None: ...

    def collect(self, timeout: float, waiting: int = 0) -> list[Report]:
        """The jobs that have ended; waits for one, or for `wake`, until the timeout.

        `waiting` counts the runs that have no slot yet.
        """

    def wake(self) -> None: ...

    def compute(self, tasks: Sequence[Any]) -> Sequence[Any]:
        """Compute planning tasks. It is called from another thread than the rest."""

    def abort(self) -> None:
        """End the runs in flight."""


class InProcess:
    slots, in_process = 1, True

    def __init__(self, simulator: Any, folder: Path | None) -> None:
        self._simulator, self._site = simulator, Site(folder)
        self._jobs: list[Job] = []

    @property
    def busy(self) -> int:
        return len(self._jobs)

    @property
    def free(self) -> int:
        return 1 - self.busy

    def start(self, job: Job) -> None:
        self._jobs.append(job)

    def collect(self, timeout: float, waiting: int = 0) -> list[Report]:
        jobs, self._jobs = self._jobs, []
        if not jobs:  # runs wait for their next attempt
            time.sleep(timeout / 10)
        return [Report(job, perform(self._simulator, job, self._site), "driver") for job in jobs]

    def wake(self) -> None:
        pass

    def compute(self, tasks: Sequence[Any]) -> Sequence[Any]:
        return compute_here(tasks)

    def abort(self) -> None:
        self._site.close()
