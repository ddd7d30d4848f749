"""PBS."""

from dask_jobqueue.pbs import PBSJob

from alrflow.engine.runners.queues.system import JobRequest, QueueSystem


def _header(request: JobRequest) -> str:
    wall_time = f"{request.hours_and_minutes}:00"
    return request.header(PBSJob, walltime=wall_time, account=request.cluster.account)


PBS = QueueSystem(
    submit=["qsub"],
    cancel=["qdel"],
    state=["qstat"],
    header=_header,
)
