"""Pf as a function of the threshold.

Subset simulation finds the thresholds and where their failures lie. Its own error is a tenth or so,
so importance sampling then measures each probability again, wherever it does better.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from alrflow.base.arrays import Array, Rng
from alrflow.estimators.chains import Level, descend, weighted_samples
from alrflow.estimators.intervals import Interval, cov_of_sum, pooled, reach, total_interval
from alrflow.learning.estimate.explore import design_points_of_parts
from alrflow.learning.estimate.mixture import Mixture
from alrflow.learning.estimate.tuning import SAMPLING
from alrflow.learning.findings.tuning import CURVE, EXPLAINING
from alrflow.learning.fit.belief import Belief
from alrflow.learning.fit.field import Field
from alrflow.problem.conditions import Condition, Event
from alrflow.result import CONFIDENCE


class _Sampled(NamedTuple):
    """P(μ <= t) at one cut t."""

    pf: float
    cov: float | None  # None if no sample fails


def curve(
    belief: Belief, condition: Condition, pf: float, rng: Rng, confidence: float = CONFIDENCE
) -> dict[str, Any]:
    """P(μ <= t), rising from a hundredth of Pf to 0.3. The band joins the surrogate's error, from
    μ ± kσ, and that of the sampling."""
    least = max(pf / CURVE.depth, SAMPLING.floor)
    levels = _levels_down_to(least, belief, rng)
    u, _, weights = weighted_samples(levels)
    mean, std = _real(belief, u, rng), _doubt(belief, u)

    order = np.argsort(mean)
    wanted = np.geomspace(max(CURVE.top, pf), least, CURVE.points)
    cuts = np.unique([*np.interp(wanted, np.cumsum(weights[order]), mean[order]), 0.0])
    k = reach(confidence)
    lower, middle, upper = (
        weights @ (each[:, None] <= cuts) for each in (mean + k * std, mean, mean - k * std)
    )
    rough = [
        _Sampled(probability, _cov_of_levels(levels, cut))
        for probability, cut in zip(middle.tolist(), cuts, strict=True)
    ]
    # The levels follow the flattest of several modes, and may lose a steep one.
    modes = design_points_of_parts(Field(Event(1, (0,)), {0: belief}))
    mixture = _mixture_for(cuts, u, mean, weights, rng).with_centres(modes)
    best = _measured(belief, cuts, rough, mixture, rng)

    banded = map(partial(_with_band, confidence=confidence), best, lower, middle, upper)
    middle, low, high = np.transpose(list(banded)).clip(max=1)
    # The truth rises with the cut, so a bound that does not is noise. It gives way outwards.
    middle = np.maximum.accumulate(middle)
    return {
        "threshold": condition.threshold(np.where(cuts == 0, 0.0, belief.warp.invert(cuts))),
        "given": float(condition.threshold(np.zeros(1))[0]),
        "pf": middle,
        "low": np.minimum.accumulate(low[::-1])[::-1],
        "high": np.maximum.accumulate(high),
    }


def pinned(curve: Mapping[str, Any], pf: float, interval: Interval) -> dict[str, Any]:
    """The curve with this estimate and interval at the given threshold, and still monotone.

    Elsewhere the estimate moves along, and the band keeps its own bounds where it can.
    """
    distance = np.abs(curve["threshold"] - curve["given"])
    given = int(np.argmin(distance))
    middle = np.array(curve["pf"], dtype=float)
    own = middle[given]
    if 0 < own < 1 and 0 < pf < 1:
        middle[:given] *= pf / own
        middle[given:] **= math.log(pf) / math.log(own)  # a factor that fades towards 1
    middle = _through(middle, given, pf)
    return {
        **curve,
        "pf": middle,
        "low": _through(np.minimum(curve["low"], middle), given, interval[0]),
        "high": _through(np.maximum(curve["high"], middle), given, interval[1]),
    }


def _through(rising: Array, index: int, value: float) -> Array:
    """With `value` at `index`, and no other change than keeps it rising."""
    before, after = rising[:index].clip(max=value), rising[index + 1 :].clip(min=value)
    return np.concatenate([before, [value], after])


def _real(belief: Belief, u: Array, rng: Rng) -> Array:
    """The mean, and a draw of the response's scatter about it."""
    mean = belief.mean(u)
    return mean + belief.scatter * rng.standard_normal(len(u)) if belief.scatter else mean


def _doubt(belief: Belief, u: Array) -> Array:
    """The standard deviation of that. The scatter's size is known only from so many residuals."""
    std = replace(belief, residuals=None).moments(u)[1]
    if belief.residuals is None:
        return std
    return np.hypot(std, belief.scatter / math.sqrt(len(belief.residuals) + 1))


def _positive(mean: Array) -> Array:
    """In the same order but never failing, so that the levels go on down to the floor."""
    return np.exp(np.arcsinh(mean))


def _levels_down_to(least: float, belief: Belief, rng: Rng) -> list[Level]:
    """Levels that cover the lower tail of μ as far as that probability."""
    return descend(
        lambda u: _positive(belief.mean(u))[:, None],
        belief.features.space.dimension,
        rng,
        samples=EXPLAINING.level_samples,
        p0=CURVE.p0,
        floor=3 * least,
    )


def _cov_of_levels(levels: list[Level], cut: Array) -> float | None:
    bound = _positive(cut)
    level = [each for each in levels if bound <= each.bounds[0]][-1]
    return level.estimate(level.values[:, 0] <= bound)[1]


def _mixture_for(cuts: Array, u: Array, mean: Array, weights: Array, rng: Rng) -> Mixture:
    """One density for all cuts: equal parts fitted to the failures of every few of them."""
    parts = [Mixture.around_the_origin(u.shape[1], 1.0)]
    for cut in cuts[: -1 : CURVE.cuts_a_mixture]:
        if (failing := weights * (mean <= cut)).any():
            parts.append(Mixture.fit(u, failing, float(failing.sum()), rng))
    return Mixture(
        centres=np.concatenate([part.centres for part in parts]),
        along=np.concatenate([part.along for part in parts]),
        across=np.concatenate([part.across for part in parts]),
        shares=np.concatenate([part.shares for part in parts]) / len(parts),
    )


def _measured(
    belief: Belief, cuts: Array, rough: list[_Sampled], mixture: Mixture, rng: Rng
) -> list[_Sampled]:
    """For each cut, the better of its rough estimate and one by importance sampling."""
    batches: list[list[_Sampled]] = [[] for _ in cuts]
    for _ in range(CURVE.most_batches):
        u, weights = mixture.draw(CURVE.batch, rng)
        mean = _real(belief, u, rng)
        for cut, of_cut in zip(cuts, batches, strict=True):
            terms = weights * (mean <= cut)
            of_cut.append(_Sampled(float(terms.sum()), cov_of_sum(terms)))
        fine = [_Sampled(*pooled(of_cut)) for of_cut in batches]
        if all((each.cov or 0) <= CURVE.cov for each in fine):
            break
    return list(map(_better, rough, fine))


def _better(rough: _Sampled, fine: _Sampled) -> _Sampled:
    if rough.cov is None or fine.cov is None:
        return rough if fine.cov is None else fine
    # A mixture that misses a region is too low, and its own CoV does not show it.
    misses = rough.pf > fine.pf * math.exp(CURVE.misses_by * math.hypot(rough.cov, fine.cov))
    return rough if misses or rough.cov < fine.cov else fine


def _with_band(
    best: _Sampled, lower: float, middle: float, upper: float, confidence: float
) -> tuple[float, float, float]:
    """(pf, low, high). The other three share their samples, so their ratios are steady."""
    factor = best.pf / middle if middle else 1.0
    of_surrogate = min(lower * factor, best.pf), max(upper * factor, best.pf)
    return best.pf, *total_interval(
        best.pf, of_surrogate, CURVE.caution * (best.cov or 0), confidence
    )
