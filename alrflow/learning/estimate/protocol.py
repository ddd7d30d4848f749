"""What an estimation must do."""

from dataclasses import dataclass
from typing import Protocol

from alrflow.learning.estimate.assessment import Assessment
from alrflow.learning.fit.beliefs import Beliefs
from alrflow.learning.snapshot import Streams
from alrflow.learning.tasks import Compute, Task
from alrflow.problem.conditions import Event
from alrflow.result import CONFIDENCE


@dataclass(frozen=True)
class Target:
    """A limit state or a system whose Pf is wanted."""

    number: int  # which gives it random streams of its own
    name: str
    event: Event
    confidence: float = CONFIDENCE  # of its intervals and bounds
    names: tuple[str, ...] = ()  # of all targets


@dataclass(frozen=True)
class Precision:
    """What the last estimate is to reach."""

    tolerance: float  # on β, relative
    converged: bool  # if not, little effort is due


class Estimation(Protocol):
    def assess(self, beliefs: Task[Beliefs], target: Target, streams: Streams) -> Task[Assessment]:
        """The estimate of every step."""

    def refined(
        self,
        assessment: Assessment,
        target: Target,
        precision: Precision,
        streams: Streams,
        compute: Compute,
    ) -> Assessment:
        """The estimate of the last step, with its sampling error made smaller if it can be."""
