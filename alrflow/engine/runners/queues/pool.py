"""Workers as jobs of a batch queue: submitting, watching and replacing them."""

import contextlib
import itertools
import logging
import math
import re
import shutil
import subprocess
import time
from dataclasses import dataclass, field, replace
from pathlib import Path

from alrflow.base import system
from alrflow.base.text import tail
from alrflow.engine.runners.profile import Cluster, wall_seconds
from alrflow.engine.runners.queues.job_script import SYSTEMS, job_script
from alrflow.engine.runners.worker import Settings
from alrflow.errors import AlrflowError, InputError

log = logging.getLogger("alrflow")
# Seconds. Shorter pauses replace a job sooner, and put more load on a queue that others share.
_POLL = 10.0  # between two questions to the queue about jobs that have not connected
_RETRY = 30.0  # and after it refused a job
_MARGIN = 10.0  # of the wall time, for the result to reach the driver
_PATIENCE = 120  # for the answer to one command
_SUBMITTED_AT_ONCE = 20  # jobs: more fill a large pool sooner, and hold up the driver's loop
_FALSE_STARTS = 3  # for each job of the pool, once one has connected. Until then, one each
_TOO_SHORT = 2  # jobs for each of the pool that connect without the time for a run
# What any of the systems says of a job that has left the queue.
_GONE = re.compile(
    r"(?i)invalid job id|unknown job|has finished|do(es)? not exist|not found|^(DONE|EXIT)\b|^$"
)


@dataclass
class _Job:
    id: str
    joined: bool = False
    worked: bool = False
    checked: float = field(default_factory=time.monotonic)
    busy_at: float = field(default_factory=time.monotonic)


class QueuePool:
    def __init__(self, cluster: Cluster, settings: Settings, logs: Path) -> None:
        self.slots, self.run_time = cluster.jobs * cluster.runs_per_job, cluster.run_time
        self._cluster, self._logs = cluster, logs
        self._usable = (wall_seconds(cluster) or 0) - _MARGIN
        self._settings = replace(settings, slots=cluster.runs_per_job, wall_time=self._usable)
        self._system = SYSTEMS[cluster.system]
        self._jobs: dict[str, _Job] = {}
        self._numbers, self._false_starts, self._not_before = itertools.count(1), 0, 0.0
        self._ever_joined, self._too_short = False, 0

    def __enter__(self) -> "QueuePool":
        if not shutil.which(self._system.submit[0]):
            raise InputError(
                f"{self._system.submit[0]} was not found, "
                f"so this machine cannot submit {self._cluster.system} "
                "jobs. Run on the cluster's login node, or use --workers."
            )
        self._logs.mkdir(parents=True, exist_ok=True)
        self._janitor = subprocess.Popen(
            [*system.python_module("alrflow.engine.runners.queues.janitor"), *self._system.cancel],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            **system.own_group(),
        )
        return self

    def __exit__(self, *_: object) -> None:
        self._janitor.communicate()
        if self._janitor.returncode and self._jobs:
            self._call([*self._system.cancel, *(job.id for job in self._jobs.values())])

    def _call(self, command: list[str], text: str = "") -> tuple[bool, str]:
        try:
            done = subprocess.run(
                command,
                input=text,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=_PATIENCE,
                cwd=self._logs,
                check=False,
                **system.own_group(),
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            return False, str(error)
        worked = done.returncode == 0
        said = done.stdout if worked and done.stdout else done.stdout + done.stderr
        return worked, said.strip()

    def _note(self, line: str) -> None:
        assert self._janitor.stdin
        with contextlib.suppress(OSError):
            self._janitor.stdin.write(f"{line}\n".encode())

    def _add(self) -> None:
        name = f"job-{next(self._numbers)}"
        accepted, said = self._call(
            self._system.submit,
            job_script(self._cluster, replace(self._settings, name=name), self._logs),
        )
        if accepted and (found := re.search(r"^(?:Job <)?(\d[\w.-]*)", said, re.MULTILINE)):
            self._note(f"+{found[1]}")
            self._jobs[name] = _Job(found[1])
            log.info("Submitted %s job %s", self._cluster.system, found[1])
        elif not self._jobs and not self._ever_joined:
            raise InputError(f"The queue refused the job: {said}\nCheck the cluster profile.")
        else:
            log.info("The queue refused a job, which will be offered again: %s", said)
            self._not_before = time.monotonic() + _RETRY

    def _drop(self, name: str) -> None:
        id = self._jobs.pop(name).id
        if self._call([*self._system.cancel, id])[0]:
            self._note(f"-{id}")

    def tend(self, connected: set[str], idle: set[str], wanted: int) -> None:
        cluster, now = self._cluster, time.monotonic()
        target = cluster.jobs
        if cluster.adaptive:
            target = min(target, math.ceil(wanted / cluster.runs_per_job))
        for name, job in list(self._jobs.items()):
            if name in connected:
                if not job.joined:
                    job.joined, job.busy_at = True, now
                    self._ever_joined, self._false_starts = True, 0
                if name not in idle:
                    job.busy_at, job.worked, self._too_short = now, True, 0
                if len(self._jobs) > target and now - job.busy_at > cluster.idle_time:
                    self._drop(name)
            elif job.joined:
                self._drop(name)
            elif now - job.checked > _POLL:
                job.checked = now
                if _GONE.search(self._call([*self._system.state, job.id])[1]):
                    self._drop(name)
                    self._false_start(job.id)
        for _ in range(min(target - len(self._jobs), _SUBMITTED_AT_ONCE)):
            if time.monotonic() >= self._not_before:
                self._add()

    def _false_start(self, id: str) -> None:
        self._false_starts += 1
        if self._false_starts > (_FALSE_STARTS if self._ever_joined else 1) * self._cluster.jobs:
            said = "\n".join(tail(path) for path in self._logs.glob(f"*{id.partition('.')[0]}*"))
            raise AlrflowError(
                f"Worker jobs end before they connect. Check `python`, `setup` and `host` in the "
                f"profile. Their logs are in {self._logs}; that of job {id} ends:\n{said.strip()}"
            )

    def retire(self, name: str, needed: float) -> None:
        if job := self._jobs.get(name):
            self._too_short += not job.worked and time.monotonic() - job.busy_at < _POLL
        if needed > self._usable - _MARGIN or self._too_short > _TOO_SHORT * self._cluster.jobs + 1:
            raise AlrflowError(
                f"A run needs {needed:.0f} s, which a job's wall_time leaves no room for. Raise "
                "wall_time in the profile, or lower run_time, then run the same command again."
            )
        if name in self._jobs:
            log.info(
                "Job %s has too little time left for a run, and is replaced", self._jobs[name].id
            )
            self._drop(name)
