"""What a surrogate and its calibration must do."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from alrflow.base.arrays import Array
from alrflow.learning.fit.belief import Abilities, Belief
from alrflow.learning.fit.features import Inputs
from alrflow.learning.records import Plain
from alrflow.learning.tasks import Task

MEMORY_LAYOUT = 1


@dataclass(frozen=True)
class Training:
    """The runs of one limit state."""

    name: str
    inputs: Inputs
    u: Array  # (n, M)
    g: Array  # (n,)
    seed: int
    alike: Array | None = None  # (n, R): g, and other responses that are to share hyperparameters

    @property
    def are_magnitudes(self) -> bool:
        """Whether there are such responses, and each has kept its sign."""
        return self.alike is not None and bool((self.alike * self.alike[0] > 0).all())

    @property
    def responses(self) -> Array:
        return self.g if self.alike is None else self.alike


@dataclass(frozen=True)
class Fitted:
    belief: Belief
    memory: Plain  # for the next fit, by way of the journal
    cost: float | None = None  # minus the log density of g, if that has been worked out


class Surrogate(Protocol):
    @property
    def abilities(self) -> Abilities:
        """What its beliefs will give beside a mean."""

    def fit(self, training: Training, memory: Plain) -> Task[Fitted]:
        """`memory` is what the fit before left, or empty. It only saves time, so one whose
        "layout" is not MEMORY_LAYOUT is not passed on."""


class Calibration(Protocol):
    @property
    def supplies_std(self) -> bool:
        """Whether it gives a standard deviation to a surrogate that has none."""

    @property
    def caveat(self) -> str:
        """The warning for a surrogate that has none."""

    def calibrated(self, belief: Belief, errors: Sequence[float]) -> Belief:
        """`errors` are those of its forecasts, in their standard deviations, the latest last."""
