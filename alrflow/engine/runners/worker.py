"""A Dask worker as alrflow starts it, on a laptop or in a job.

Its settings, with any TLS key, come as one line of JSON on standard input, so that they are in no
file and no process list. It has no nanny: the driver replaces a worker that dies.
"""

import asyncio
import json
import logging
import os
import shutil
import sys
import tempfile
import threading
import time
from dataclasses import asdict, dataclass

START = f"from {__name__} import main; main()"  # for `python -c`
_PATIENCE = 60  # seconds to wait for a scheduler that does not answer


@dataclass(frozen=True)
class Settings:
    scheduler: str  # its address
    tls: dict[str, object] | None  # the arguments of Dask's `Security`
    network: dict[str, str]  # where to listen: "host", "interface", or neither
    scratch: str | None
    wall_time: float | None = None
    name: str = ""
    slots: int = 1
    lifeline: bool = False  # whether to end when standard input closes

    def to_json(self) -> str:
        return json.dumps(asdict(self))


def main() -> None:
    settings = Settings(**json.loads(sys.stdin.readline()))
    started = float(os.environ.get("ALRFLOW_JOB_STARTED") or time.time())
    home = tempfile.mkdtemp(prefix="alrflow-worker-")

    def leave() -> None:
        from alrflow.engine.runners import tasks

        tasks.uninstall_all()
        shutil.rmtree(home, ignore_errors=True)
        os._exit(0)  # supervisors see their pipes close, and end their solvers

    def follow_driver() -> None:
        while os.read(0, 1024):
            pass
        leave()

    if settings.lifeline:
        threading.Thread(target=follow_driver, daemon=True).start()
    try:
        asyncio.run(_work(settings, started, home))
    except Exception as error:
        print(f"The worker could not go on: {error!r}", file=sys.stderr, flush=True)
    leave()


async def _work(settings: Settings, started: float, home: str) -> None:
    from distributed import Security, Worker

    from alrflow.engine.runners import tasks

    # Before connecting: a worker that is busy importing sends no heartbeat, and looks lost.
    tasks.preload()
    logging.getLogger("distributed").setLevel(logging.WARNING)
    worker = Worker(
        settings.scheduler,
        name=settings.name,
        nthreads=1,
        memory_limit=0,
        local_directory=home,
        death_timeout=_PATIENCE,
        security=Security(**settings.tls) if settings.tls else None,
        dashboard=False,
        dashboard_address="127.0.0.1:0",
        **settings.network,
    )
    worker.alrflow = tasks.Terms(
        slots=settings.slots,
        scratch=settings.scratch and os.path.expandvars(settings.scratch),
        deadline=settings.wall_time and started + settings.wall_time,
    )
    async with worker:
        await worker.finished()
