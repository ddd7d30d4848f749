"""What a planning step is given. It shares nothing with the learner, which may go on changing."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from alrflow.base.arrays import Array, Rng, stream
from alrflow.inputs.space import InputSpace
from alrflow.learning.fitting import Fitter
from alrflow.learning.options import Blocks
from alrflow.problem.conditions import Condition, Event


@dataclass(frozen=True)
class Setup:
    """What stays the same throughout an analysis."""

    space: InputSpace
    conditions: dict[str, Condition]
    targets: dict[str, Event]
    blocks: Blocks
    fitter: Fitter
    tolerance: float
    max_candidates: int
    seed: int
    any_error_collapses: bool
    advice: tuple[str, str]  # on skipped runs that gather, and on those that are scattered

    @property
    def names(self) -> list[str]:
        return list(self.conditions)


@dataclass(frozen=True)
class Snapshot:
    told: int  # the runs that have ended
    u: Array  # (n, M): the runs that gave a value
    g: Array  # (limit states, n)
    collapsed: Array  # those that did not, and count as failure of the structure
    skipped: Array  # those that did not, and say nothing about it
    pending: Array
    errors: dict[int, list[float]]  # by column: each forecast's error over its standard deviation
    learnt: int  # the ended runs that were chosen on the limit state
    probes_made: int  # without those that brought a surprise
    probes_pending: bool
    history: dict[str, list[dict[str, Any]]]  # the earlier steps of each target
    memory: dict[str, Any]
    wanted: int  # how many points to choose
    last: bool  # whether to conclude, converged or not

    @property
    def ended(self) -> Array:
        return np.vstack([self.u, self.collapsed, self.skipped])

    def stream(self, seed: int, *path: int) -> Rng:
        return stream(seed, *path, self.told, len(self.pending))
