"""A cluster profile: how to get workers from a batch queue."""

import math
import sys
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from alrflow.base import limits
from alrflow.base.options import Count, Duration, Options
from alrflow.errors import InputError


class Cluster(Options):
    """Workers as jobs of a batch queue, or as steps of the driver's own Slurm job."""

    system: Literal["slurm", "pbs", "sge", "lsf", "allocation"]
    """The queue system."""
    jobs: Annotated[Count, Field(le=limits.SLOTS)] = 1
    """The worker jobs to keep; with `adaptive`, the most."""
    adaptive: bool = False
    """Submit jobs only for the runs that wait, and give back those that idle."""
    runs_per_job: Count = 1
    """The runs at once in each job."""
    cores_per_run: Count = 1
    """The cores that a job asks for, for each of its runs."""
    memory_per_run: str = "2GB"
    """The memory that a job asks for, for each of its runs."""
    wall_time: Duration | None = None
    """The time limit of a job, such as "4h" or "04:00:00". By default one hour; in an
    allocation, none."""
    run_time: Duration | None = None
    """The time that a job must have left to be given a run. By default the model's `timeout`;
    never less than 1.25 times the longest run so far."""
    idle_time: Duration = 60.0
    """How long an adaptive job may idle."""
    queue: str | None = None
    """The queue or partition."""
    account: str | None = None
    """The account or project to charge."""
    directives: tuple[str, ...] = ()
    """Further options of the job, such as "--qos=long"."""
    skip_directives: tuple[str, ...] = ()
    """Leave out the generated options that hold any of these texts, such as "--mem"."""
    setup: tuple[str, ...] = ()
    """Shell lines that run before the worker starts, such as "module load calculix"."""
    python: str = Field(default_factory=lambda: sys.executable)
    """The workers' Python, with the same alrflow installed. By default the driver's."""
    scratch: str | None = None
    """A folder on the workers for runs, such as "$TMPDIR". By default they use the campaign's
    folder if they can see it, and a temporary one if not."""
    host: str | None = None
    """The driver's address as the workers reach it. By default its host name."""
    interface: str | None = None
    """The network interface of the driver and the workers, such as "ib0", in place of `host`."""
    tls: bool = True
    """Encrypt, and admit only this campaign's workers. Without it, anyone who can reach the
    driver can run code as you."""
    dashboard: str = "127.0.0.1:0"
    """The address of Dask's dashboard, which has no password."""

    @field_validator("memory_per_run")
    @classmethod
    def _has_unit(cls, memory: str) -> str:
        from dask.utils import parse_bytes

        try:
            if parse_bytes(memory) >= 1e6:
                return memory
        except (ValueError, OverflowError):
            pass
        raise InputError(f'must be a size with its unit, such as "4GB", not {memory!r}.')

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.host and self.interface:
            raise InputError("give host or interface, not both.")
        for key, texts in (
            ("queue", [self.queue]),
            ("account", [self.account]),
            ("directives", self.directives),
        ):
            if any("\n" in text for text in texts if text):
                raise InputError("must not hold a line break. Shell lines belong in `setup`.", key)
        if self.jobs * self.runs_per_job > limits.SLOTS:
            raise InputError(f"jobs times runs_per_job is over the limit of {limits.SLOTS:,}.")
        return self


def wall_seconds(cluster: Cluster) -> float | None:
    """The time limit of a job: whole minutes, as queues count them."""
    if cluster.system == "allocation":
        return cluster.wall_time
    return 60.0 * math.ceil((cluster.wall_time or 3600) / 60)
