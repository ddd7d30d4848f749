"""What differs between queue systems."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from dask.utils import parse_bytes
from dask_jobqueue.core import Job

from alrflow.engine.runners.profile import Cluster, wall_seconds
from alrflow.engine.runners.worker import Settings


@dataclass(frozen=True)
class JobRequest:
    """What one job asks of the queue."""

    cluster: Cluster
    settings: Settings
    logs: Path

    @property
    def cores(self) -> int:
        return self.cluster.runs_per_job * self.cluster.cores_per_run

    @property
    def memory(self) -> int:
        """In bytes."""
        return self.cluster.runs_per_job * parse_bytes(self.cluster.memory_per_run)

    @property
    def hours_and_minutes(self) -> str:
        """The wall time, as in 04:30."""
        hours, minutes = divmod(int((wall_seconds(self.cluster) or 0) // 60), 60)
        return f"{hours:02}:{minutes:02}"

    def header(self, kind: type[Job], **own: object) -> str:
        """The directives that dask-jobqueue writes, given a system's class and its own options."""
        # Queues take the log's path apart at spaces, so they get one without any.
        plain = re.fullmatch(r"[\w./+-]+", str(self.logs), re.ASCII)
        job = kind(
            self.settings.scheduler,
            name=self.settings.name,
            job_name="alrflow",
            queue=self.cluster.queue,
            cores=self.cores,
            processes=1,
            memory=self.memory,
            log_directory=str(self.logs) if plain else None,
            job_extra_directives=list(self.cluster.directives),
            job_directives_skip=list(self.cluster.skip_directives),
            **own,
        )
        return job.job_header


@dataclass(frozen=True)
class QueueSystem:
    submit: list[str]  # reads the script on standard input: it holds the TLS key, and is no file
    cancel: list[str]  # is followed by the ids of jobs
    state: list[str]  # is followed by the id of one
    header: Callable[[JobRequest], str]
