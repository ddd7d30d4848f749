"""The default estimation: explore, sample in independent parts, and merge."""

from dataclasses import dataclass, replace

import numpy as np

from alrflow.base.arrays import Rng
from alrflow.estimators.intervals import cov_of_sum, reach
from alrflow.inputs.marginal import TABLE
from alrflow.learning.estimate.assessment import Assessment, Samples, joined
from alrflow.learning.estimate.bounding import extreme_law
from alrflow.learning.estimate.frames import Law
from alrflow.learning.estimate.interval import by_joint_draws
from alrflow.learning.estimate.likelihood import Likelihood
from alrflow.learning.estimate.protocol import Precision, Target
from alrflow.learning.estimate.refine import refine
from alrflow.learning.estimate.scatter import pf_smoothed, pf_with_noise
from alrflow.learning.estimate.strata import AnyGuide, explore, omissions_of
from alrflow.learning.estimate.tuning import INTERVAL, SAMPLING
from alrflow.learning.fit.belief import Ability
from alrflow.learning.fit.beliefs import Beliefs
from alrflow.learning.snapshot import Purpose, Streams
from alrflow.learning.tasks import Compute, Task, task


@dataclass(frozen=True)
class MixtureSampling:
    def assess(self, beliefs: Task[Beliefs], target: Target, streams: Streams) -> Task[Assessment]:
        name, number, k = target.name, target.number, reach(target.confidence)
        rngs = [streams.fresh(Purpose.SAMPLE, number, part) for part in range(SAMPLING.parts + 1)]
        guide = task(f"explore_{name}", _explore, beliefs, target=target, rng=rngs.pop())
        parts = [task(f"sample_{name}", _sample, guide, k=k, rng=rng) for rng in rngs]
        rng = streams.fresh(Purpose.DRAW_JOINTLY, number)
        return task(f"merge_{name}", _merge, guide, *parts, confidence=target.confidence, rng=rng)

    def refined(
        self,
        assessment: Assessment,
        target: Target,
        precision: Precision,
        streams: Streams,
        compute: Compute,
    ) -> Assessment:
        return refine(assessment, target.number, precision, streams, compute)


def _explore(beliefs: Beliefs, target: Target, rng: Rng) -> AnyGuide:
    field = beliefs.field(target.event)
    law = Law({column: np.full(len(TABLE), score) for column, score in target.held.items()})
    if target.side:
        law = extreme_law(field, target.side, rng)
    elif measured := target.measured:
        learnt = {m.column: beliefs.by_column[m.column] for m in measured.values() if m.column}
        law = Law(likelihood=Likelihood(field.space, measured, learnt))
    return explore(field, rng, law=law)


def _sample(guide: AnyGuide, k: float, rng: Rng) -> Samples:
    """Pf = Σ w · 1[μ <= 0], and its bounds with μ ± kσ in the place of μ."""
    if guide.nearest is not None:
        u, weight, cov = guide.nearest, np.zeros(len(guide.nearest)), None
    else:
        u, weight, cov = guide.draw(SAMPLING.samples, rng)
    mean, std, part = guide.field.moments(u)
    lower, upper = (float(weight @ (mean + shift * std <= 0)) for shift in (k, -k))
    failing = weight * (guide.field.failing(u) if guide.field.is_rough else mean <= 0)
    pf, cov = float(failing.sum()), cov or cov_of_sum(failing)
    return Samples(u, mean, std, part, weight, lower, pf, upper, cov)


def _merge(guide: AnyGuide, *parts: Samples, confidence: float, rng: Rng) -> Assessment:
    field, samples = guide.field, joined(parts)
    bounds = (0.0, guide.bound) if guide.nearest is not None else (samples.lower, samples.upper)
    assessment = Assessment(
        field,
        samples,
        samples.pf,
        samples.cov,
        bounds,
        interval=bounds,
        unseen=SAMPLING.negligible,
        caution=INTERVAL.caution,
        omissions=omissions_of(guide),
        guide=guide,
        confidence=confidence,
    )
    if assessment.out_of_reach:
        return assessment
    if all(Ability.COVARIANCE in belief.model.abilities for belief in field.beliefs.values()):
        pf, interval = by_joint_draws(field, samples, confidence, rng)
        assessment = replace(assessment, pf=pf, interval=interval)
    with_noise, smoothed = pf_with_noise(field, samples), pf_smoothed(field, samples)
    return replace(assessment, with_noise=with_noise, smoothed=smoothed)
