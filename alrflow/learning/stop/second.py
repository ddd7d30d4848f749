"""The second estimate of Pf, from the weights and the outcomes of the runs that verify."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from alrflow.base.arrays import Array
from alrflow.estimators.intervals import Interval, lognormal_interval
from alrflow.learning.estimate.protocol import Target
from alrflow.learning.records import Draw
from alrflow.learning.snapshot import Snapshot, Trial
from alrflow.learning.stop.tuning import VERIFYING
from alrflow.problem.conditions import Event
from alrflow.result import CONFIDENCE

VERIFY = "verify"
_OTHER_SIDE = 1e6  # farther than any two margins are apart


@dataclass(frozen=True)
class Second:
    pf: float
    interval: Interval
    cov: float | None
    runs: int  # that have ended, skipped ones too
    # What agrees with it: the interval, but at 95% or more, or chance would often fail a right Pf.
    allowed: Interval

    def agrees(self, interval: Interval) -> bool:
        return self.allowed[0] <= interval[1] and interval[0] <= self.allowed[1]


def kind_of(name: str) -> str:
    """Of the runs that verify the target of this name."""
    return f"{VERIFY} {name}"


def series_of(target: Target, snapshot: Snapshot) -> list[list[Trial]]:
    """The runs of each attempt at verifying the target, the latest last."""
    found: dict[int, list[Trial]] = {}
    for trial in snapshot.trials_of(kind_of(target.name)):
        if trial.draw:
            found.setdefault(trial.draw.series, []).append(trial)
    return list(found.values())


def outdated(trials: Sequence[Trial], claimed: Interval) -> bool:
    """Whether the surrogate that guided these runs knew too little of what is now `claimed`.

    Their estimate is then likely to be low, with an interval that does not show it, so that it may
    agree by chance with a surrogate which is still on its way.
    """
    least = {1: claimed[0], -1: 1 - claimed[1]}  # by side
    draws = (trial.draw for trial in trials if trial.draw)
    return any(VERIFYING.outgrown * each.probability < least[each.side] for each in draws)


def second_estimate(
    series: Sequence[Sequence[Trial]],
    event: Event,
    claimed: Interval,
    confidence: float = CONFIDENCE,
) -> Second | None:
    """That of the latest series, with each earlier one that saw more than is `claimed`.

    A series that saw less of the side that it sampled may have missed a region that has been learnt
    since. What one has seen, a later one that misses it does not undo.
    """
    if not series or estimate_from(series[-1], event) is None:
        return None
    trials = list[Trial]()
    for earlier in series[:-1]:
        if (found := estimate_from(earlier, event, confidence)) and (draw := earlier[-1].draw):
            low, high = found.allowed
            if low > claimed[1] if draw.side > 0 else high < claimed[0]:
                trials += earlier
    return estimate_from([*trials, *series[-1]], event, confidence)


def estimate_from(
    trials: Sequence[Trial], event: Event, confidence: float = CONFIDENCE
) -> Second | None:
    """Pf = mean(weight · fails). None if too few of the runs have told anything."""
    ended = [trial for trial in trials if not trial.pending]
    draws = [trial.draw for trial in ended if trial.draw]
    skipped = np.array([trial.skipped for trial in ended], dtype=bool)
    if len(ended) < VERIFYING.least_runs or skipped.mean() > VERIFYING.most_skipped:
        return None

    g = np.array([trial.g for trial in ended]).T
    fails = np.isnan(g[0]) | (event(g) <= 0)  # without a value it collapsed, or has no weight
    side = draws[-1].side
    terms = _weights(draws, skipped) * (fails if side > 0 else ~fails)
    usual = float(np.median([each.weight for each in draws]))
    shared = float(np.mean([each.cov for each in draws]))

    mean, error = min(float(terms.mean()), 1.0), _error(terms, usual, shared)

    def at(level: float) -> Interval:
        # One heavy term widens the interval both ways, though it can only speak for a higher Pf.
        caps = np.sort(terms)[-VERIFYING.heavy_terms :]
        low = max(_interval(np.minimum(terms, cap), usual, shared, level)[0] for cap in caps)
        # As if one more run had failed, so that there is a bound when few have, or none.
        high = _interval(terms, usual, shared, level, extra=usual)[1]
        low = min(low, mean)
        return (low, high) if side > 0 else (1 - high, 1 - low)

    pf = mean if side > 0 else 1 - mean
    allowed = at(max(confidence, CONFIDENCE))
    return Second(pf, at(confidence), error / pf if pf else None, len(ended), allowed)


def _weights(draws: Sequence[Draw], skipped: Array) -> Array:
    """Each skipped run hands its weight to the run that the surrogate held most like it.

    To leave it out would be fair only if runs were skipped at random, and they often are where the
    structure fails. To take the surrogate's word for it would rest on the surrogate.
    """
    weights = np.array([each.weight for each in draws])
    margins = np.array([each.margin + _OTHER_SIDE * (each.margin > 0) for each in draws])
    answered, handed = np.flatnonzero(~skipped), weights * ~skipped
    for row in np.flatnonzero(skipped):
        handed[answered[np.abs(margins[answered] - margins[row]).argmin()]] += weights[row]
    return handed


def _error(terms: Array, usual: float, shared: float) -> float:
    """The standard error of the mean: the terms' scatter, one run's worth in case they show none,
    and the error of the pool that they all came from."""
    count = len(terms)
    return math.hypot(terms.std(ddof=1) / math.sqrt(count), usual / count, shared * terms.mean())


def _interval(
    terms: Array, usual: float, shared: float, level: float, extra: float = 0.0
) -> Interval:
    mean = float(terms.mean()) + extra / len(terms)
    return (
        lognormal_interval(mean, _error(terms, usual, shared) / mean, level) if mean else (0.0, 0.0)
    )
