"""What a planning step is given. It shares nothing with the planner, which may go on changing."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from alrflow.base.arrays import Array, Rng, stream
from alrflow.learning.records import LEARNING, Draw, Forecast, Forecasts, Plain, Step
from alrflow.problem.elements import Elements


class Purpose(Enum):
    """What a random stream is for. To change a number is to change the result of every seed."""

    DESIGN = 0
    SAMPLE = 1
    ESTIMATOR = 2
    DRAW_JOINTLY = 3
    DECIDE = 4
    REFINE = 5
    EXPLAIN = 6
    GROUP = 8
    RULE_OUT = 9
    VERIFY = 10
    SHORTLIST = 11
    UPDATE = 12
    SEARCH = 13
    RIVAL = 14
    WHAT_IF = 15


@dataclass(frozen=True)
class Streams:
    """A random stream for each task, so that the order of tasks changes nothing."""

    seed: int
    told: int
    pending: int

    def fresh(self, purpose: Purpose, *path: int) -> Rng:
        """A stream that differs from step to step."""
        return stream(self.seed, purpose.value, *path, self.told, self.pending)

    def fixed(self, purpose: Purpose, *path: int) -> Rng:
        """A stream that is the same at every step."""
        return stream(self.seed, purpose.value, *path)


@dataclass(frozen=True)
class Trial:
    """A run that a step asked for, and what came of it."""

    kind: str
    forecasts: Forecasts
    g: Sequence[float] | None  # by column. None while it is pending, and NaN without a result
    skipped: bool = False  # it gave no result, and that says nothing about the structure
    draw: Draw | None = None  # if it verifies an estimate
    u: Array | None = None  # (M,), once it has ended

    @property
    def pending(self) -> bool:
        return self.g is None

    def outcomes(self) -> dict[int, tuple[Forecast, float]]:
        """By column: each forecast that has been put to the test, and the g that came."""
        if self.g is None:
            return {}
        pairs = {column: (forecast, self.g[column]) for column, forecast in self.forecasts.items()}
        return {column: pair for column, pair in pairs.items() if not math.isnan(pair[1])}


@dataclass(frozen=True)
class Snapshot:
    seed: int
    told: int  # how many runs have ended
    u: Array  # (n, M): the runs that gave a value
    g: Array  # (limit states, n). Everywhere, a limit state's `column` is its index here
    collapsed: Array  # (_, M): the runs that did not, and count as failure of the structure
    skipped: Array  # (_, M): the runs that did not, and say nothing about it
    pending: Array  # (_, M)
    trials: Sequence[Trial]  # of all targets, in the order of asking
    history: Mapping[str, Sequence[Step]]  # the earlier steps of each target
    memory: Mapping[int, Plain]  # what the last fit of each column left
    wanted: int  # how many points to choose
    last: bool  # whether to conclude, converged or not
    at_once: int = 0  # the most points to ask for, with those that verify
    stochastic: bool = False  # whether the model is known to draw random numbers that count
    lost_elsewhere: tuple[int, int] = (0, 0)  # the collapsed and skipped runs of other designs
    # By column, of the runs in `u`. They are large, so block 1 reads them before any task is sent.
    elements: Mapping[int, Elements] = field(default_factory=dict)

    @property
    def streams(self) -> Streams:
        return Streams(self.seed, self.told, len(self.pending))

    @property
    def dimension(self) -> int:
        return self.u.shape[1]

    @property
    def ended(self) -> Array:
        return np.vstack([self.u, self.collapsed, self.skipped])

    @property
    def seen(self) -> Array:
        """The runs that tell something of the structure, or will. A skipped run saw nothing."""
        return np.vstack([self.u, self.collapsed, self.pending])

    @property
    def learnt(self) -> int:
        """How many runs on the predicted limit state have told something."""
        return sum(not (trial.pending or trial.skipped) for trial in self.trials_of(LEARNING))

    def trials_of(self, kind: str) -> list[Trial]:
        return [trial for trial in self.trials if trial.kind == kind]
