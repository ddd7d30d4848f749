"""Ending a target once its verdict is certain, however wide its interval still is."""

import math
from dataclasses import dataclass

from alrflow.estimators.intervals import Interval
from alrflow.learning.stop.tuning import DECIDING
from alrflow.result import beta_of


@dataclass(frozen=True)
class Goal:
    allowed: float  # Pf
    # Whether a miss ends it too. An optimisation needs to know by how much a design misses.
    either_way: bool

    def distance(self, pf: float, interval: Interval) -> float:
        """One or less once the interval, widened, is clear of the Pf that is allowed."""
        aim, is_safe = beta_of(self.allowed), pf <= self.allowed
        if not (is_safe or self.either_way):
            return math.inf
        beta, end = (
            min(max(beta_of(each) - aim, -DECIDING.far), DECIDING.far)
            for each in (pf, interval[1 if is_safe else 0])
        )
        return DECIDING.caution * abs(end - beta) / abs(beta) if beta else math.inf
