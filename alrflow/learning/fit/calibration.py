"""How far to trust a surrogate's standard deviation."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from alrflow.learning.fit.belief import LEAST_STD, Ability, Belief
from alrflow.learning.fit.tuning import CALIBRATING
from alrflow.learning.records import LEARNING
from alrflow.learning.snapshot import Trial


@dataclass(frozen=True)
class AsFitted:
    """The published methods take the standard deviation as it is."""

    supplies_std: ClassVar[bool] = False
    caveat: ClassVar[str] = (
        "This surrogate gives no measure of its own error, so the interval rests on the default "
        "surrogate, fitted to the same runs."
    )

    def calibrated(self, belief: Belief, errors: Sequence[float]) -> Belief:
        return replace(belief, inflation=1.0)


@dataclass(frozen=True)
class ByForecasts:
    """A forecast is made before its run, so its error, unlike a fit's, cannot flatter."""

    supplies_std: ClassVar[bool] = True
    caveat: ClassVar[str] = (
        "This surrogate gives no measure of its own error, so the interval rests on how far its "
        "latest forecasts were off."
    )

    def calibrated(self, belief: Belief, errors: Sequence[float]) -> Belief:
        """The belief, as unsure as its latest errors say, and never surer than it was."""
        if belief.signs_only:
            return belief
        recent = np.abs(errors[-CALIBRATING.recent :])
        if Ability.STD not in belief.model.abilities:
            if len(recent) < CALIBRATING.least_forecasts:
                return replace(belief, floor=CALIBRATING.widest_std)
            # Its forecasts had the least standard deviation, which is thus the errors' unit.
            seen = LEAST_STD * math.sqrt(np.mean(recent**2))
            return replace(belief, floor=min(seen, CALIBRATING.widest_std))
        recent, prior = np.minimum(recent, CALIBRATING.worst_error), CALIBRATING.prior_forecasts
        root_mean_square = math.sqrt((prior + recent @ recent) / (prior + len(recent)))
        return replace(belief, inflation=max(root_mean_square, belief.inflation))


def forecast_errors(trials: Iterable[Trial]) -> dict[int, list[float]]:
    """By column, in standard deviations. Only runs on the limit state count: errors elsewhere
    do not move Pf."""
    errors: dict[int, list[float]] = {}
    for trial in trials:
        if trial.kind == LEARNING:
            for column, (forecast, g) in trial.outcomes().items():
                errors.setdefault(column, []).append(forecast.error(g))
    return errors
