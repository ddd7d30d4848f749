"""Grid Engine."""

import math

from dask_jobqueue.sge import SGEJob

from alrflow.engine.runners.queues.system import JobRequest, QueueSystem


def _header(request: JobRequest) -> str:
    megabytes_per_core = math.ceil(request.memory / request.cores / 2**20)
    return request.header(
        SGEJob,
        walltime=f"{request.hours_and_minutes}:00",
        project=request.cluster.account,
        resource_spec=f"m_mem_free={megabytes_per_core}M",
    )


SGE = QueueSystem(
    submit=["qsub", "-terse"],
    cancel=["qdel"],
    state=["qstat", "-j"],
    header=_header,
)
