"""Opening the runner that the user asked for, and closing all that it started."""

import contextlib
import logging
import os
import pickle
import shlex
import socket
import tempfile
import time
import uuid
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import dask
from dask.utils import parse_bytes
from distributed import Client, Scheduler, Security, SpecCluster
from distributed.compatibility import PeriodicCallback

from alrflow.base import system
from alrflow.engine.runners.dask_runner import DaskRunner, Pool
from alrflow.engine.runners.process_pool import ProcessPool
from alrflow.engine.runners.profile import Cluster
from alrflow.engine.runners.queues.pool import QueuePool
from alrflow.engine.runners.tasks import Installation
from alrflow.errors import AlrflowError, InputError
from alrflow.models.model import Model

log = logging.getLogger("alrflow")
_LOOPBACK = "127.0.0.1"
# A large graph is a model's files on their way, once. A dead worker is dealt with by the runner.
_CONFIG = {
    "distributed.admin.large-graph-warning-threshold": "10GB",
    "distributed.comm.timeouts.connect": "10s",
}


class _Scheduler(Scheduler):
    """A scheduler that has been suspended itself does not hold that silence against its workers."""

    _woke = _ticked = 0.0

    async def start_unsafe(self) -> Any:
        self._ticked = time.time()
        self.periodic_callbacks["alrflow-awake"] = PeriodicCallback(self._tick, 500)
        return await super().start_unsafe()

    def _tick(self) -> None:
        now = time.time()
        self._woke, self._ticked = now if now > self._ticked + 3 else self._woke, now

    async def check_worker_ttl(self) -> None:
        self._tick()
        if time.time() > self._woke + self.worker_ttl:
            await super().check_worker_ttl()


@contextlib.contextmanager
def dask_runner(
    model: Model,
    folder: Path | None,
    campaign: str,
    workers: int | None,
    cluster: Cluster | None,
    client: Any,
) -> Iterator[DaskRunner]:
    simulator, pool = pickle.dumps(model._simulator(in_process=False)), None
    timeout = getattr(model, "timeout", None)
    with ExitStack() as stack:
        if not isinstance(client, Client):
            stack.enter_context(dask.config.set(_CONFIG))
            stack.enter_context(_quiet())
        if isinstance(client, str):
            client = stack.enter_context(_connect(client))
        elif client is None:
            client, pool = _start(stack, workers or 1, cluster, folder, timeout)
        order = Installation(uuid.uuid4().hex, simulator, folder, campaign, client.id)
        runner = DaskRunner(client, order, pool, timeout)
        stack.callback(runner.abort)
        yield runner


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for each lost worker. The runner says it in one line instead."""
    loggers = [logging.getLogger(name) for name in ("distributed", "tornado", "asyncio", "bokeh")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def _connect(address: str) -> Client:
    try:
        return Client(address, set_as_default=False, timeout=10)
    except (OSError, ValueError, TypeError, RuntimeError, AssertionError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). Check the address, such as "
            "tcp://host:8786, and that the scheduler runs."
        ) from None


def _start(
    stack: ExitStack,
    slots: int,
    cluster: Cluster | None,
    folder: Path | None,
    timeout: float | None,
) -> tuple[Client, Pool]:
    if cluster and not (find_spec("dask_jobqueue") and find_spec("cryptography")):
        raise InputError(
            'Batch queues need the extra "hpc". In alrflow\'s folder: pip install ".[hpc]"'
        )
    wall, needed = cluster and cluster._wall_seconds, cluster and (cluster.run_time or timeout)
    if wall and needed and needed > wall - 20:
        raise InputError(
            f"A run may take {needed:g} s, and a job's wall_time is {wall:g} s. "
            "Raise wall_time in the "
            "profile, or set a shorter run_time."
        )
    security = Security.temporary() if cluster and cluster.tls else None
    network = {"host": _LOOPBACK}
    if cluster:
        network = (
            {"interface": cluster.interface}
            if cluster.interface
            else {"host": cluster.host or socket.gethostname()}
        )
    options = network | {
        "port": 0,
        "protocol": "tls" if security else "tcp",
        "security": security,
        "dashboard": bool(find_spec("bokeh")),
        "dashboard_address": cluster.dashboard if cluster else f"{_LOOPBACK}:0",
        "allowed_failures": 10**6,
    }
    try:
        with warnings.catch_warnings(action="ignore"):
            scheduler = stack.enter_context(
                SpecCluster(
                    scheduler={"cls": _Scheduler, "options": options},
                    security=security,
                    silence_logs=False,
                )
            )
    except (OSError, ValueError, RuntimeError) as error:
        raise AlrflowError(
            f"The scheduler cannot listen on {next(iter(network.values()))}: "
            f"{error.__cause__ or error}. "
            "Check `host`, `interface` and `dashboard` in the profile."
        ) from None
    client = stack.enter_context(Client(scheduler, security=security, set_as_default=False))
    if options["dashboard"]:
        listening = scheduler.scheduler.http_server
        log.info("Dashboard: http://%s:%d/status", listening.address, listening.port)
    keys = ("require_encryption", "tls_ca_file", "tls_worker_key", "tls_worker_cert")
    settings: dict[str, Any] = {
        "scheduler": scheduler.scheduler_address,
        "tls": security and {key: getattr(security, key) for key in keys},
        # Without either, a worker listens where it reaches the scheduler from.
        "network": network if not cluster or cluster.interface or cluster.host == _LOOPBACK else {},
        "threads": 1,
        "scratch": cluster and cluster.scratch,
        "wall_time": None,
    }
    if cluster is None:
        count = min(slots, system.cores(), 8)  # few workers with many slots start fastest
        sizes = [len(range(first, slots, count)) for first in range(count)]
        pool: Any = ProcessPool(
            system.python_module("alrflow.engine.runners.worker"), settings, sizes
        )
    elif cluster.system == "allocation":
        pool = _allocation(cluster, settings)
    else:
        logs = (
            folder / "logs"
            if folder
            else Path(stack.enter_context(tempfile.TemporaryDirectory(dir=".")))
        )
        pool = QueuePool(cluster, settings, logs.absolute())
    return client, stack.enter_context(pool)


def _allocation(cluster: Cluster, settings: dict[str, Any]) -> ProcessPool:
    if "SLURM_JOB_ID" not in os.environ:
        raise InputError(
            'system = "allocation" works only inside a Slurm job. Submit the driver with sbatch.'
        )
    megabytes = cluster.runs_per_job * parse_bytes(cluster.memory_per_run) // 2**20
    step = ["--nodes=1", "--ntasks=1", "--exact", f"--mem={megabytes}M"]
    step += [f"--cpus-per-task={cluster.runs_per_job * cluster.cores_per_run}"]
    step = [word for word in step if not any(skip in word for skip in cluster.skip_directives)]
    step += [word for directive in cluster.directives for word in shlex.split(directive)]
    worker = f"exec {shlex.quote(cluster.python)} -P -c 'from alrflow.engine.runners.worker import main; main()'"
    command = ["srun", *step, "bash", "-c", "\n".join([*cluster.setup, worker])]
    settings = settings | {"wall_time": cluster.wall_time}
    return ProcessPool(command, settings, [cluster.runs_per_job] * cluster.jobs, cluster.run_time)
