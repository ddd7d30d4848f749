"""LSF."""

from dask_jobqueue.lsf import LSFJob

from alrflow.engine.runners.queues.system import JobRequest, QueueSystem


def _header(request: JobRequest) -> str:
    return request.header(
        LSFJob, walltime=request.hours_and_minutes, project=request.cluster.account, use_stdin=True
    )


LSF = QueueSystem(
    submit=["bsub"],
    cancel=["bkill"],
    state=["bjobs", "-noheader", "-o", "stat"],
    header=_header,
)
