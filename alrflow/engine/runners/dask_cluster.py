"""Connecting to a Dask cluster, or starting one and closing all that was started."""

import contextlib
import logging
import pickle
import socket
import tempfile
import time
import uuid
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import Self

import dask
from distributed import Client, Scheduler, Security, SpecCluster
from distributed.compatibility import PeriodicCallback

from alrflow.engine.runners.dask_runner import DaskRunner
from alrflow.engine.runners.opening import Placement
from alrflow.engine.runners.pool import Pool
from alrflow.engine.runners.process_pool import allocation_pool, local_pool
from alrflow.engine.runners.profile import Cluster, wall_seconds
from alrflow.engine.runners.tasks import Installation
from alrflow.engine.runners.worker import Settings
from alrflow.errors import AlrflowError, InputError
from alrflow.models.recipe import Recipe

log = logging.getLogger("alrflow")
_LOOPBACK = "127.0.0.1"
_OVERHEAD = 20  # seconds of a job's wall time that no run can use: for starting, and for reporting
_TICK, _SUSPENSION = 0.5, 3  # seconds: a gap this long between two ticks was a suspension
# A large graph is a model's files on their way, once. A dead worker is dealt with by the runner.
_CONFIG = {
    "distributed.admin.large-graph-warning-threshold": "10GB",
    "distributed.comm.timeouts.connect": "10s",
}


class _Scheduler(Scheduler):
    """A scheduler that has been suspended itself does not hold that silence against its workers."""

    _woke = _ticked = 0.0

    async def start_unsafe(self) -> Self:
        self._ticked = time.time()
        self.periodic_callbacks["alrflow-awake"] = PeriodicCallback(self._tick, 1000 * _TICK)
        return await super().start_unsafe()

    def _tick(self) -> None:
        now = time.time()
        if now > self._ticked + _SUSPENSION:
            self._woke = now
        self._ticked = now

    async def check_worker_ttl(self) -> None:
        self._tick()
        if time.time() > self._woke + self.worker_ttl:
            await super().check_worker_ttl()


@contextlib.contextmanager
def dask_runner(
    recipe: Recipe, folder: Path | None, campaign: str, placement: Placement
) -> Iterator[DaskRunner]:
    simulator = pickle.dumps(recipe.simulator(in_process=False))
    client, pool, timeout = placement.client, None, recipe.timeout
    with ExitStack() as stack:
        if not isinstance(client, Client):
            stack.enter_context(dask.config.set(_CONFIG))
            stack.enter_context(_quiet())
        if isinstance(client, str):
            client = stack.enter_context(_connect(client))
        elif client is None:
            client, pool = _start(stack, placement, folder, timeout)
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
    stack: ExitStack, placement: Placement, folder: Path | None, timeout: float | None
) -> tuple[Client, Pool]:
    """Start a Dask scheduler in this process, and the pool that gets it workers."""
    cluster = placement.cluster
    if cluster:
        _check_profile(cluster, timeout)
    security = Security.temporary() if cluster and cluster.tls else None
    network = _network(cluster)
    client, address = _start_scheduler(stack, network, security, cluster)
    # Without either, a worker listens where it reaches the scheduler from.
    binding = not cluster or cluster.interface or cluster.host == _LOOPBACK
    settings = Settings(
        scheduler=address,
        tls=_worker_keys(security) if security else None,
        network=network if binding else {},
        scratch=cluster.scratch if cluster else None,
    )
    if cluster is None:
        return client, stack.enter_context(local_pool(placement.workers or 1, settings))
    if cluster.system == "allocation":
        return client, stack.enter_context(allocation_pool(cluster, settings))
    from alrflow.engine.runners.queues.pool import QueuePool  # it needs the extra "hpc"

    logs = folder / "logs" if folder else stack.enter_context(tempfile.TemporaryDirectory(dir="."))
    return client, stack.enter_context(QueuePool(cluster, settings, Path(logs).absolute()))


def _check_profile(cluster: Cluster, timeout: float | None) -> None:
    if not (find_spec("dask_jobqueue") and find_spec("cryptography")):
        raise InputError(
            'Batch queues need the extra "hpc". In alrflow\'s folder: pip install ".[hpc]"'
        )
    wall, needed = wall_seconds(cluster), cluster.run_time or timeout
    if wall and needed and needed > wall - _OVERHEAD:
        raise InputError(
            f"A run may take {needed:g} s, and a job's wall_time is {wall:g} s. "
            "Raise wall_time in the profile, or set a shorter run_time."
        )


def _network(cluster: Cluster | None) -> dict[str, str]:
    """Where the scheduler listens."""
    if cluster is None:
        return {"host": _LOOPBACK}
    if cluster.interface:
        return {"interface": cluster.interface}
    return {"host": cluster.host or socket.gethostname()}


def _start_scheduler(
    stack: ExitStack, network: dict[str, str], security: Security | None, cluster: Cluster | None
) -> tuple[Client, str]:
    """Returns a client of it, and its address."""
    options = network | {
        "port": 0,
        "protocol": "tls" if security else "tcp",
        "security": security,
        "dashboard": bool(find_spec("bokeh")),
        "dashboard_address": cluster.dashboard if cluster else f"{_LOOPBACK}:0",
        "allowed_failures": 10**6,  # the runner counts losses itself
    }
    try:
        with warnings.catch_warnings(action="ignore"):
            started = stack.enter_context(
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
    client = stack.enter_context(Client(started, security=security, set_as_default=False))
    if options["dashboard"]:
        listening = started.scheduler.http_server
        log.info("Dashboard: http://%s:%d/status", listening.address, listening.port)
    return client, started.scheduler_address


def _worker_keys(security: Security) -> dict[str, object]:
    return {
        "require_encryption": security.require_encryption,
        "tls_ca_file": security.tls_ca_file,
        "tls_worker_key": security.tls_worker_key,
        "tls_worker_cert": security.tls_worker_cert,
    }
