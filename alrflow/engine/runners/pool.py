"""What the Dask runner asks of whatever starts and replaces its workers."""

from typing import Protocol


class Pool(Protocol):
    """Workers that alrflow starts and replaces."""

    slots: int
    run_time: float | None

    def tend(self, connected: set[str], idle: set[str], wanted: int) -> None:
        """Keep workers coming, for `wanted` runs at once. Workers go by their names."""

    def retire(self, name: str, needed: float) -> None:
        """Replace a worker that has less time left than a run needs."""
