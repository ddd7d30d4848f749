"""What a stopping rule and a guard must do."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from alrflow.base.arrays import Array, Rng
from alrflow.learning.estimate.assessment import Assessment
from alrflow.learning.fit.belief import Belief
from alrflow.learning.records import Step
from alrflow.learning.snapshot import Snapshot

History = Sequence[Mapping[str, Any]]  # as in `Estimate.history`, since users write rules too


@runtime_checkable
class Rule(Protocol):
    def distance(self, history: History) -> float:
        """One or less when the rule is met. The last step of `history` is the present one."""


@dataclass(frozen=True)
class Situation:
    """What a guard is told of a target that has met its rule, or in a batch nearly has."""

    snapshot: Snapshot  # the runs
    assessment: Assessment  # the estimate, its samples, and the surrogate as `field`
    skips: Belief | None  # zero or less where runs are skipped, if any were
    step: Step  # the present one
    streak: Sequence[Step]  # the latest steps that have all met the rule; it may be empty
    tolerance: float
    rng: Rng

    @property
    def follow_ups(self) -> int:
        """The runs on the predicted limit state that have ended since the streak began."""
        return self.snapshot.learnt - self.streak[0].learnt if self.streak else 0


def _all(places: int) -> int:
    return places


@dataclass(frozen=True)
class Objection:
    """A reason not to stop yet. The learning function fills the places that its runs leave."""

    runs: Array | None = None  # (n, M): the points that would settle it, the most urgent first
    kind: str = "guard"  # by which the guard knows its own among `snapshot.trials`
    quota: Callable[[int], int] = _all  # how many of the batch's free places they may take


class Guard(Protocol):
    def __call__(self, situation: Situation, /) -> Objection | None:
        """None lets the target stop. A guard keeps nothing between steps, and draws from
        `situation.rng` alone, or a resumed analysis would ask for other points."""
