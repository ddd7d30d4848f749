"""How fast a target's interval closes, as a power of the runs, and so how many more it needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from alrflow.learning.records import Step
from alrflow.learning.stop import rules
from alrflow.learning.stop.stopping import Stopping
from alrflow.learning.stop.tuning import FORESEEING

_ON_WIDTHS = (rules.BetaInterval, rules.BetaBounds, rules.PfBounds)


@dataclass(frozen=True)
class Trend:
    """The distance to convergence at n runs is about `distance` · (n / `runs`)^-`rate`."""

    runs: int
    distance: float
    rate: float
    error: float  # the standard error of the rate: infinite from too few steps
    least: float  # of the distances that it was fitted to
    growth: float  # the runs, over those of the first step

    @property
    def _sudden(self) -> float:
        """A rate that is still possible, whatever the steps so far show."""
        return FORESEEING.sudden / (self.growth - 1) if self.growth > 1 else math.inf

    @property
    def closing(self) -> bool:
        return self.rate + self.error > FORESEEING.stalled or self.growth < FORESEEING.settled

    @property
    def runs_needed(self) -> float:
        rate = float(np.clip(max(self.rate, FORESEEING.likely * self._sudden), *FORESEEING.rates))
        return self.runs * max(self.distance, 1) ** (1 / rate)

    def misses(self, runs: int) -> bool:
        """Whether so many runs are too few even if things go well."""
        if self.growth < FORESEEING.least_growth or self.least <= 1 or runs <= self.runs:
            return False
        widening = self.rate + self.error < -FORESEEING.stalled
        if widening or self.distance > FORESEEING.setback * self.least:
            return False
        fastest = max(self.rate + self.error, self._sudden, FORESEEING.rates[0])
        return self.distance * (self.runs / runs) ** fastest > FORESEEING.margin


def tolerance_reached(step: Step) -> float:
    """The least tolerance that the step's interval meets. It may be infinite."""
    return rules.BetaInterval(threshold=1.0).distance([step.measures()])


def trend_of(steps: Sequence[Step], stopping: Stopping) -> Trend | None:
    """From the latest steps. None while the interval has no width that could close."""
    now = steps[-1]
    recent = sum(step.runs >= FORESEEING.window * now.runs for step in steps)
    latest = steps[-max(recent, FORESEEING.least_steps) :]
    pairs = [(step.runs, _distance(step, stopping)) for step in latest]
    if not 0 < pairs[-1][1] < math.inf:
        return None
    runs, distances = np.array([pair for pair in pairs if 0 < pair[1] < math.inf]).T
    distance = float(np.median(distances[-FORESEEING.steadying :]))
    rate, error = FORESEEING.usual_rate, math.inf
    if len(runs) >= FORESEEING.least_steps and np.ptp(runs):
        x, y = np.log(runs / now.runs), np.log(distances)
        slope, level = np.polyfit(x, y, 1)
        scatter = np.sum((y - level - slope * x) ** 2) / (len(x) - 2)
        rate, error = -float(slope), math.sqrt(scatter / (len(x) * x.var()))
        distance = min(distance, math.exp(level))
    else:
        distance = pairs[-1][1]
    return Trend(now.runs, distance, rate, error, float(distances.min()), now.runs / steps[0].runs)


def _distance(step: Step, stopping: Stopping) -> float:
    """Other rules than those on a width jump about, and may be met at any step."""
    if all(isinstance(leaf, _ON_WIDTHS) for leaf in rules.leaves(stopping.rule)):
        return step.distance
    return min(step.distance, tolerance_reached(step) / stopping.tolerance)
