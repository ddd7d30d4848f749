"""Workers as jobs of a batch queue. dask-jobqueue writes each system's job header."""

import contextlib
import itertools
import json
import logging
import math
import re
import shlex
import shutil
import subprocess
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dask.utils import parse_bytes

from alrflow.base import system
from alrflow.base.text import tail
from alrflow.engine.runners.profile import Cluster
from alrflow.errors import AlrflowError, InputError

log = logging.getLogger("alrflow")
_POLL = 10.0  # seconds between two questions to the queue about jobs that have not connected
_RETRY = 30.0  # and after it refused a job
_MARGIN = 10.0  # of the wall time, for the result to reach the driver
# Each command reads the script on standard input: it holds the TLS key, and is never a file.
_COMMANDS = {
    "slurm": (["sbatch", "--parsable"], ["scancel"], ["squeue", "-h", "-o", "%T", "-j"]),
    "pbs": (["qsub"], ["qdel"], ["qstat"]),
    "sge": (["qsub", "-terse"], ["qdel"], ["qstat", "-j"]),
    "lsf": (["bsub"], ["bkill"], ["bjobs", "-noheader", "-o", "stat"]),
}
_GONE = re.compile(
    r"(?i)invalid job id|unknown job|has finished|do(es)? not exist|not found|^(DONE|EXIT)\b|^$"
)


def job_script(cluster: Cluster, settings: dict[str, Any], logs: Path) -> str:
    import dask_jobqueue

    minutes = int((cluster._wall_seconds or 0) // 60)
    cores, memory = (
        cluster.runs_per_job * n
        for n in (cluster.cores_per_run, parse_bytes(cluster.memory_per_run))
    )
    options: dict[str, Any] = {"walltime": f"{minutes // 60:02}:{minutes % 60:02}:00"}
    options["account" if cluster.system in ("slurm", "pbs") else "project"] = cluster.account
    if cluster.system == "lsf":
        options |= {"walltime": options["walltime"][:-3], "use_stdin": True}
    if cluster.system == "sge":
        options["resource_spec"] = f"m_mem_free={math.ceil(memory / cores / 2**20)}M"
    # Queues take the log's path apart at spaces, so they get one without any.
    plain = re.fullmatch(r"[\w./+-]+", str(logs), re.ASCII)
    job = getattr(getattr(dask_jobqueue, cluster.system), f"{cluster.system.upper()}Job")(
        settings["scheduler"],
        name=settings["name"],
        job_name="alrflow",
        queue=cluster.queue,
        cores=cores,
        processes=1,
        memory=memory,
        log_directory=str(logs) if plain else None,
        job_extra_directives=list(cluster.directives),
        job_directives_skip=list(cluster.skip_directives),
        **options,
    )
    worker = "from alrflow.engine.runners.worker import main; main()"
    return "\n".join(
        [
            "#!/usr/bin/env bash",
            job.job_header,
            "export ALRFLOW_JOB_STARTED=$(date +%s)",
            *cluster.setup,
            "export " + " ".join(f"{k}={v}" for k, v in system.thread_limits(1).items()),
            f"exec {shlex.quote(cluster.python)} -P -c '{worker}' <<'SETTINGS'",
            json.dumps(settings),
            "SETTINGS\n",
        ]
    )


@dataclass
class _Job:
    id: str
    joined: bool = False
    worked: bool = False
    checked: float = field(default_factory=time.monotonic)
    busy_at: float = field(default_factory=time.monotonic)


class QueuePool:
    def __init__(self, cluster: Cluster, settings: dict[str, Any], logs: Path) -> None:
        self.slots, self.run_time = cluster.jobs * cluster.runs_per_job, cluster.run_time
        self._cluster, self._logs = cluster, logs
        self._usable = (cluster._wall_seconds or 0) - _MARGIN
        self._settings = settings | {
            "slots": cluster.runs_per_job,
            "lifeline": False,
            "wall_time": self._usable,
        }
        self._submit, self._cancel, self._state = _COMMANDS[cluster.system]
        self._jobs: dict[str, _Job] = {}
        self._numbers, self._false_starts, self._not_before = itertools.count(1), 0, 0.0
        self._ever_joined, self._too_short = False, 0

    def __enter__(self) -> "QueuePool":
        if not shutil.which(self._submit[0]):
            raise InputError(
                f"{self._submit[0]} was not found, "
                f"so this machine cannot submit {self._cluster.system} "
                "jobs. Run on the cluster's login node, or use --workers."
            )
        self._logs.mkdir(parents=True, exist_ok=True)
        self._janitor = subprocess.Popen(
            [*system.python_module("alrflow.engine.runners.queues.janitor"), *self._cancel],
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
            self._call([*self._cancel, *(job.id for job in self._jobs.values())])

    def _call(self, command: list[str], text: str = "") -> tuple[bool, str]:
        try:
            done = subprocess.run(
                command,
                input=text,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=120,
                cwd=self._logs,
                check=False,
                **system.own_group(),
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            return False, str(error)
        return not done.returncode, (
            done.stdout + done.stderr * bool(done.returncode or not done.stdout)
        ).strip()

    def _note(self, line: str) -> None:
        with contextlib.suppress(OSError):
            self._janitor.stdin.write(f"{line}\n".encode())  # type: ignore[union-attr]

    def _add(self) -> None:
        name = f"job-{next(self._numbers)}"
        accepted, said = self._call(
            self._submit, job_script(self._cluster, self._settings | {"name": name}, self._logs)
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
        if self._call([*self._cancel, id])[0]:
            self._note(f"-{id}")

    def tend(self, connected: set[str], idle: set[str], wanted: int) -> None:
        cluster, now = self._cluster, time.monotonic()
        target = (
            min(cluster.jobs, -(-wanted // cluster.runs_per_job))
            if cluster.adaptive
            else cluster.jobs
        )
        for name, job in list(self._jobs.items()):
            if name in connected:
                if not job.joined:
                    job.joined, job.busy_at, self._ever_joined, self._false_starts = (
                        True,
                        now,
                        True,
                        0,
                    )
                if name not in idle:
                    job.busy_at, job.worked, self._too_short = now, True, 0
                if len(self._jobs) > target and now - job.busy_at > cluster.idle_time:
                    self._drop(name)
            elif job.joined:
                self._drop(name)
            elif now - job.checked > _POLL:
                job.checked = now
                if _GONE.search(self._call([*self._state, job.id])[1]):
                    self._drop(name)
                    self._false_start(job.id)
        for _ in range(min(target - len(self._jobs), 20)):
            if time.monotonic() >= self._not_before:
                self._add()

    def _false_start(self, id: str) -> None:
        self._false_starts += 1
        if self._false_starts >= (3 if self._ever_joined else 1) * self._cluster.jobs + 1:
            said = "\n".join(tail(path) for path in self._logs.glob(f"*{id.partition('.')[0]}*"))
            raise AlrflowError(
                f"Worker jobs end before they connect. Check `python`, `setup` and `host` in the "
                f"profile. Their logs are in {self._logs}; that of job {id} ends:\n{said.strip()}"
            )

    def retire(self, name: str, needed: float) -> None:
        if job := self._jobs.get(name):
            self._too_short += not job.worked and time.monotonic() - job.busy_at < _POLL
        if needed > self._usable - _MARGIN or self._too_short > 2 * self._cluster.jobs + 1:
            raise AlrflowError(
                f"A run needs {needed:.0f} s, which a job's wall_time leaves no room for. Raise "
                "wall_time in the profile, or lower run_time, then run the same command again."
            )
        if name in self._jobs:
            log.info(
                "Job %s has too little time left for a run, and is replaced", self._jobs[name].id
            )
            self._drop(name)
