"""What a stopping rule and a guard must do."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from alrflow.base.arrays import Array, Rng
from alrflow.learning.estimate.assessment import Assessment
from alrflow.learning.fit.belief import Belief
from alrflow.learning.records import Draw, Step
from alrflow.learning.snapshot import Snapshot

History = Sequence[Mapping[str, Any]]  # as in `Estimate.history`, since users write rules too


@runtime_checkable
class Rule(Protocol):
    def distance(self, history: History) -> float:
        """One or less when the rule is met. The last step of `history` is the present one."""


@dataclass(frozen=True)
class Situation:
    """What a guard is told of a target that has met its rule, or in a batch nearly has.

    The surrogate is `assessment.field`. Its values are latent: of order one, with the sign of g.
    Where failure is the rule, `field.sign` is -1, and the field and `assessment.pf` are those of
    the safe side. If `assessment.one_sided`, no limit state has been found at all.
    """

    name: str  # of the target
    snapshot: Snapshot  # the runs
    assessment: Assessment  # the estimate, its samples, and the surrogate as `field`
    skips: Belief | None  # zero or less where runs are skipped, if any were. Keep clear of that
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
    """A reason not to stop yet. The learning function fills the places that its runs leave.

    A point that has been asked for before is dropped, and the objection stands all the same.
    """

    runs: Array | None = None  # (n, M): the points that would settle it, the most urgent first
    # By which the guard finds them again, with `snapshot.trials_of`. Put the target's name in it
    # to count for each target. Runs of the kind LEARNING count as follow-ups, and calibrate.
    kind: str = "guard"
    quota: Callable[[int], int] = _all  # how many of the batch's free places they may take
    # If the runs are a random sample, how each was drawn. They are then asked for as they are and
    # beyond the size of a batch, and the learning function adds none, even if they are empty.
    draws: Sequence[Draw] | None = None


class Guard(Protocol):
    def __call__(self, situation: Situation, /) -> Objection | None:
        """None lets the target stop. A guard keeps nothing between steps, and draws from
        `situation.rng` alone, or a resumed analysis would ask for other points."""
