"""The script of a job that is one worker."""

import shlex
from pathlib import Path

from alrflow.base.system import thread_limits
from alrflow.engine.runners.profile import Cluster
from alrflow.engine.runners.queues.lsf import LSF
from alrflow.engine.runners.queues.pbs import PBS
from alrflow.engine.runners.queues.sge import SGE
from alrflow.engine.runners.queues.slurm import SLURM
from alrflow.engine.runners.queues.system import JobRequest
from alrflow.engine.runners.worker import START, Settings

SYSTEMS = {"slurm": SLURM, "pbs": PBS, "sge": SGE, "lsf": LSF}  # by `Cluster.system`


def job_script(cluster: Cluster, settings: Settings, logs: Path) -> str:
    return "\n".join(
        [
            "#!/usr/bin/env bash",
            SYSTEMS[cluster.system].header(JobRequest(cluster, settings, logs)),
            "export ALRFLOW_JOB_STARTED=$(date +%s)",
            *cluster.setup,
            "export " + " ".join(f"{name}={value}" for name, value in thread_limits(1).items()),
            f"exec {shlex.quote(cluster.python)} -P -c '{START}' <<'SETTINGS'",
            settings.to_json(),
            "SETTINGS\n",
        ]
    )
