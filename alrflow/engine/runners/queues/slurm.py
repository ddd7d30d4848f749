"""Slurm."""

from dask_jobqueue.slurm import SLURMJob

from alrflow.engine.runners.queues.system import JobRequest, QueueSystem


def _header(request: JobRequest) -> str:
    wall_time = f"{request.hours_and_minutes}:00"
    return request.header(SLURMJob, walltime=wall_time, account=request.cluster.account)


SLURM = QueueSystem(
    submit=["sbatch", "--parsable"],
    cancel=["scancel"],
    state=["squeue", "-h", "-o", "%T", "-j"],
    header=_header,
)
