"""What a learning function gets, and must do."""

from dataclasses import dataclass, replace
from typing import Protocol

from alrflow.base.arrays import Array, Rng
from alrflow.learning.fit.belief import Belief
from alrflow.learning.fit.field import Field
from alrflow.learning.stop.stopping import Doubt


@dataclass(frozen=True)
class Candidates:
    """Points that could be run next. Predictions are of g, divided by a typical size of g."""

    u: Array  # (n, M), in standard normal space
    mean: Array
    std: Array  # about zero if the surrogate has none
    known: Array  # the points that have been run or are pending
    weight: Array | None = None  # the probability that each stands for, if the estimator tells
    replicates: Array | None = None  # (n, B) bootstrap predictions, if the surrogate has them

    def subset(self, rows: Array) -> "Candidates":
        return replace(
            self,
            u=self.u[rows],
            mean=self.mean[rows],
            std=self.std[rows],
            weight=None if self.weight is None else self.weight[rows],
            replicates=None if self.replicates is None else self.replicates[rows],
        )


@dataclass(frozen=True)
class Pool:
    """One target's candidates, with what a user's function is not shown."""

    candidates: Candidates
    parts: Array  # (n,): the part of the field that decides at each
    field: Field
    busy: Array  # the known points that have told nothing: pending, chosen, or skipped for good
    doubt: Doubt
    skips: Belief | None = None  # zero or less where further points are to keep out


class Scoring(Protocol):
    """What a user's learning function must have."""

    def score(self, candidates: Candidates) -> Array:
        """(n,). Higher is better."""


class LearningFunction(Protocol):
    @property
    def reads_replicates(self) -> bool:
        """Whether the candidates need them, where the surrogate has any."""

    def choose(self, pool: Pool, count: int, rng: Rng) -> Array:
        """Up to `count` of the candidates, none of them known. There is at least one."""

    def distance(self, candidates: Candidates, threshold: float, first_runs: Array) -> float:
        """One or less once there is nothing left to learn."""
