"""The final estimate: sampled until its sampling error no longer counts."""

import math
from dataclasses import replace

from alrflow.base.arrays import Rng
from alrflow.estimators.intervals import cov_of_sum, pooled
from alrflow.learning import insight
from alrflow.learning.assessment import Assessment
from alrflow.learning.decision import Decision
from alrflow.learning.graph import Compute, task
from alrflow.learning.sampling import Guide, explore
from alrflow.learning.snapshot import Setup, Snapshot
from alrflow.learning.verdict import verdict
from alrflow.result import Z95, Estimate, beta_of

_SAMPLING_SHARE = 0.18  # of the tolerance, for the half-width of the sampling's 95% interval
_BLOCKS = 4
_MOST_SAMPLES = 2_000_000  # in one block
_AT_ONCE = 20_000


def finish(
    setup: Setup, snapshot: Snapshot, decision: Decision, compute: Compute
) -> tuple[Estimate, ...]:
    assert decision.ended is not None
    estimates = []
    for index, name in enumerate(setup.targets):
        assessment, converged = decision.assessments[index], decision.ended[name] == "converged"
        precise = _precise(assessment, setup, snapshot, index, compute, converged)
        estimate = verdict(name, precise, decision, setup, snapshot)
        given = {"assessment": assessment, "setup": setup, "snapshot": snapshot}
        rng = snapshot.stream(setup.seed, 6, index)
        [extras] = compute([task(f"explain_{name}", insight.explain, rng=rng, **given)])
        estimates.append(replace(estimate, details=estimate.details | extras))
    return tuple(estimates)


def _count_failures(guide: Guide, samples: int, rng: Rng) -> tuple[float, float | None]:
    found = []
    for _ in range(-(-samples // _AT_ONCE)):
        u, weights, cov = guide.draw(min(samples, _AT_ONCE), rng, doubt=0)
        failing = weights * (guide.field.mean(u) <= 0)
        found.append((float(failing.sum()), cov or cov_of_sum(failing)))
    return pooled(found)


def _precise(
    assessment: Assessment,
    setup: Setup,
    snapshot: Snapshot,
    index: int,
    compute: Compute,
    converged: bool,
) -> Assessment:
    rough = assessment.samples.probabilities[1]
    if assessment.guide is None or not 0 < rough < 1 or not assessment.cov:
        return assessment
    beta = beta_of(rough)
    slope = math.exp(-0.5 * beta**2) / math.sqrt(2 * math.pi) / rough  # of ln Pf by β
    wanted = _SAMPLING_SHARE * setup.tolerance * max(abs(beta), 1) * slope / Z95
    rng = snapshot.stream(setup.seed, 5, index, 0)
    [guide] = compute([task("explore_finely", explore, field=assessment.field, rng=rng, effort=3)])
    if guide.deepest is not None or guide.field.sign != assessment.field.sign:
        guide = assessment.guide
    samples, pf, cov = 4000, rough, assessment.cov
    for attempt in range(1, 6 if converged else 2):
        rngs = [snapshot.stream(setup.seed, 5, index, attempt, block) for block in range(_BLOCKS)]
        blocks = [
            task("sample_finely", _count_failures, guide=guide, samples=samples, rng=r)
            for r in rngs
        ]
        found, found_cov = pooled(list(compute(blocks)))
        if not found_cov:
            break
        pf, cov = found, found_cov
        if cov <= wanted or samples == _MOST_SAMPLES:
            break
        samples = min(math.ceil(1.25 * samples * (cov / wanted) ** 2), _MOST_SAMPLES)
    # The surrogate's error was measured relative to the rough estimate, and carries over as such.
    factor, (low, high) = pf / rough, assessment.interval
    with_noise = assessment.with_noise and min(assessment.with_noise * factor, 1.0)
    interval = (low * factor, min(high * factor, 1.0))
    return replace(
        assessment,
        pf=min(assessment.pf * factor, 1.0),
        cov=cov,
        interval=interval,
        with_noise=with_noise,
    )
