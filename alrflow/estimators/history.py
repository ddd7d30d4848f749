"""The steps of an estimate: records while it is made, and plain dicts in the result."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass

from alrflow.estimators.intervals import Interval


@dataclass(frozen=True)
class Entry:
    """One step. A method that tells more has a subclass; the fields are the public keys."""

    runs: int
    pf: float
    cov: float | None
    pf_interval: Interval | None


def as_history(entries: Iterable[Entry]) -> tuple[dict[str, object], ...]:
    return tuple(asdict(entry) for entry in entries)
