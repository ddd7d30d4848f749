"""Workers as child processes: on this machine, or under srun within an allocation.

They are plain subprocesses, not Dask's, which would run a script without a __main__ guard twice.
"""

import contextlib
import itertools
import os
import shlex
import subprocess
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from dask.utils import parse_bytes

from alrflow.base import system
from alrflow.base.text import tail
from alrflow.engine.runners.profile import Cluster
from alrflow.engine.runners.worker import START, Settings
from alrflow.errors import AlrflowError, InputError

_FALSE_STARTS = 8  # workers in a row that end before they connect, before giving up
_MOST_LOCAL_WORKERS = 8  # few workers with many slots start fastest; more share planning better
_FAREWELL = 5  # seconds for the workers to end by themselves


class ProcessPool:
    def __init__(
        self,
        command: list[str],
        settings: Settings,
        slots: list[int],
        run_time: float | None = None,
    ) -> None:
        self.slots, self.run_time = sum(slots), run_time
        self._command, self._settings, self._sizes = command, settings, slots
        self._numbers = itertools.count(1)
        self._logs = tempfile.TemporaryDirectory(prefix="alrflow-")
        self._children: dict[int, tuple[str, subprocess.Popen[bytes]]] = {}
        self._joined: set[str] = set()
        self._out_of_time: set[str] = set()
        self._false_starts = 0

    def __enter__(self) -> "ProcessPool":
        self.tend(set(), set(), 0)
        return self

    def _launch(self, slots: int) -> tuple[str, subprocess.Popen[bytes]]:
        name = f"worker-{next(self._numbers)}"
        with open(Path(self._logs.name, name), "wb") as log:
            child = subprocess.Popen(
                self._command,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                bufsize=0,
                env=os.environ | system.thread_limits(1),
                **system.own_group(),
            )
        settings = replace(self._settings, name=name, slots=slots, lifeline=True)
        assert child.stdin
        with contextlib.suppress(OSError):
            child.stdin.write(settings.to_json().encode() + b"\n")
        return name, child

    def tend(self, connected: set[str], idle: set[str], wanted: int) -> None:
        if connected - self._joined:
            self._joined, self._false_starts = self._joined | connected, 0
        for place, slots in enumerate(self._sizes):
            if place in self._children:
                name, child = self._children[place]
                if child.poll() is None:
                    continue
                _close(child)
                if name not in self._joined and not system.ended_from_outside(child.returncode):
                    self._false_starts += 1
                if self._false_starts >= _FALSE_STARTS:
                    log = tail(Path(self._logs.name, name))
                    raise AlrflowError(
                        f"The workers end before they connect. The last one said:\n{log}"
                    )
            self._children[place] = self._launch(slots)

    def retire(self, name: str, needed: float) -> None:
        self._out_of_time.add(name)
        if {each for each, _ in self._children.values()} <= self._out_of_time:
            raise AlrflowError(
                f"The allocation has less than the {needed:.0f} s left that a run needs. "
                "Run the same command in a new one to resume."
            )

    def __exit__(self, *_: object) -> None:
        children = [child for _, child in self._children.values()]
        for child in children:
            _close(child)
        deadline = time.monotonic() + _FAREWELL
        for child in children:
            try:
                child.wait(max(deadline - time.monotonic(), 0.01))
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()
        self._logs.cleanup()


def local_pool(slots: int, settings: Settings) -> ProcessPool:
    workers = min(slots, system.cores(), _MOST_LOCAL_WORKERS)
    sizes = [len(range(first, slots, workers)) for first in range(workers)]
    return ProcessPool(system.python_module("alrflow.engine.runners.worker"), settings, sizes)


def allocation_pool(cluster: Cluster, settings: Settings) -> ProcessPool:
    """Workers as steps of the Slurm job that the driver runs in."""
    if "SLURM_JOB_ID" not in os.environ:
        raise InputError(
            'system = "allocation" works only inside a Slurm job. Submit the driver with sbatch.'
        )
    megabytes = cluster.runs_per_job * parse_bytes(cluster.memory_per_run) // 2**20
    step = ["--nodes=1", "--ntasks=1", "--exact", f"--mem={megabytes}M"]
    step += [f"--cpus-per-task={cluster.runs_per_job * cluster.cores_per_run}"]
    step = [word for word in step if not any(skip in word for skip in cluster.skip_directives)]
    step += [word for directive in cluster.directives for word in shlex.split(directive)]
    worker = f"exec {shlex.quote(cluster.python)} -P -c '{START}'"
    command = ["srun", *step, "bash", "-c", "\n".join([*cluster.setup, worker])]
    settings = replace(settings, wall_time=cluster.wall_time)
    return ProcessPool(command, settings, [cluster.runs_per_job] * cluster.jobs, cluster.run_time)


def _close(child: subprocess.Popen[bytes]) -> None:
    assert child.stdin
    with contextlib.suppress(OSError):
        child.stdin.close()
