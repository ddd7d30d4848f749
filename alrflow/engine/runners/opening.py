"""Opening the runner that the user asked for."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from alrflow.base import limits
from alrflow.campaign.store import Store
from alrflow.engine.runners.in_process import InProcess
from alrflow.engine.runners.profile import Cluster
from alrflow.engine.runners.runner import Runner
from alrflow.errors import InputError
from alrflow.models.recipe import Recipe

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class Placement:
    """Where runs are to go, as `alrflow.run` was told. With none of these, it is the driver."""

    workers: int | None = None
    cluster: Cluster | None = None
    client: "Client | str | None" = None

    @property
    def on_this_machine(self) -> bool:
        return self.cluster is None and self.client is None

    def check(self) -> None:
        workers, cluster, client = self.workers, self.cluster, self.client
        if sum(each is not None for each in (workers, cluster, client)) > 1:
            raise InputError(
                "Give only one of workers, a cluster profile, and a client or scheduler."
            )
        if workers is not None and not (isinstance(workers, int) and 0 <= workers <= limits.SLOTS):
            raise InputError(
                f"must be a whole number from 0 to {limits.SLOTS:,}, not {workers!r}.", "workers"
            )
        if not isinstance(cluster, Cluster | None):
            raise InputError(
                "must be an alrflow.Cluster. For a Dask cluster, give its client.", "cluster"
            )
        if not isinstance(client, str | None) and (
            not hasattr(client, "nthreads") or client.asynchronous
        ):
            raise InputError(
                "must be a blocking distributed.Client, or a scheduler's address.", "client"
            )


@contextlib.contextmanager
def open_runner(recipe: Recipe, store: Store, placement: Placement) -> Iterator[Runner]:
    if placement.workers or not placement.on_this_machine:
        from alrflow.engine.runners.dask_cluster import dask_runner  # Dask is slow to import

        with dask_runner(recipe, store.folder, store.state.header["id"], placement) as runner:
            yield runner
        return
    here = InProcess(recipe.simulator(in_process=True), store.folder)
    try:
        yield here
    finally:
        here.abort()
