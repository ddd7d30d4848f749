"""What an estimation must do."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from alrflow.learning.estimate.assessment import Assessment
from alrflow.learning.fit.beliefs import Beliefs
from alrflow.learning.snapshot import Streams
from alrflow.learning.tasks import Compute, Task
from alrflow.problem.conditions import Event
from alrflow.problem.limit_states import LimitStates
from alrflow.problem.measurements import Measured
from alrflow.result import CONFIDENCE


@dataclass(frozen=True)
class Target:
    """A limit state or a system whose Pf is wanted."""

    number: int  # which gives it random streams of its own
    name: str
    event: Event
    confidence: float = CONFIDENCE  # of its intervals and bounds
    names: tuple[str, ...] = ()  # of all targets
    side: int = 0  # where parameters are intervals: 1 for its greatest Pf, and -1 for its least
    measured: Mapping[str, Measured] = field(default_factory=dict)  # that its Pf is given
    held: Mapping[int, float] = field(
        default_factory=dict
    )  # likewise: scores, by an input's column


def targets_of(limit_states: LimitStates, confidence: float) -> list[Target]:
    events, sides = limit_states.targets, {k: side for k, (_, side) in limit_states.bounds.items()}
    return [
        Target(i, name, event, confidence, tuple(events), sides.get(name, 0), limit_states.measured)
        for i, (name, event) in enumerate(events.items())
    ]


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
