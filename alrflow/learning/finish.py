"""The final estimate: sampled until its sampling error no longer counts, and put into words."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from alrflow.base.arrays import Rng
from alrflow.base.names import count
from alrflow.estimators.method import lognormal_interval
from alrflow.learning import insight
from alrflow.learning.assessment import CAUTION, Assessment, block_cov, pooled, total_interval
from alrflow.learning.beliefs import CRASH, Belief, PhysicalSurrogate
from alrflow.learning.decision import NEGLIGIBLE, Decision, oriented
from alrflow.learning.fitting import abilities
from alrflow.learning.graph import Compute, task
from alrflow.learning.sampling import Guide, explore
from alrflow.learning.snapshot import Setup, Snapshot
from alrflow.result import Z95, Estimate, Status, beta_of

_SAMPLING_SHARE = 0.18  # of the tolerance, for the half-width of the sampling's 95% interval
_BLOCKS = 4
_MOST_SAMPLES = 2_000_000  # in one block
_AT_ONCE = 20_000


def finish(
    setup: Setup, snapshot: Snapshot, decision: Decision, compute: Compute
) -> tuple[Estimate, ...]:
    assert decision.ended is not None
    estimates = []
    for index, (name, assessment) in enumerate(
        zip(setup.targets, decision.assessments, strict=True)
    ):
        extras = task(
            f"explain_{name}",
            insight.explain,
            assessment=assessment,
            setup=setup,
            snapshot=snapshot,
            rng=snapshot.stream(setup.seed, 6, index),
        )
        precise = _precise(
            assessment, setup, snapshot, index, compute, decision.ended[name] == "converged"
        )
        estimate = _estimate(name, precise, decision, setup, snapshot)
        estimates.append(replace(estimate, details=estimate.details | compute([extras])[0]))
    return tuple(estimates)


def _count_failures(guide: Guide, samples: int, rng: Rng) -> tuple[float, float | None]:
    found = []
    for _ in range(-(-samples // _AT_ONCE)):
        u, weights, cov = guide.draw(min(samples, _AT_ONCE), rng, doubt=0)
        failing = weights * (guide.field.mean(u) <= 0)
        found.append((float(failing.sum()), cov or block_cov(failing)))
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
    guide = (
        guide
        if guide.deepest is None and guide.field.sign == assessment.field.sign
        else assessment.guide
    )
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


def _estimate(
    name: str, assessment: Assessment, decision: Decision, setup: Setup, snapshot: Snapshot
) -> Estimate:
    assert decision.ended is not None
    reason, field = decision.ended[name], assessment.field
    cov = assessment.cov and assessment.cov * (CAUTION if assessment.guide else 1)
    low, high = total_interval(assessment.pf, assessment.interval, cov)
    warnings, trusted = [], reason == "converged"
    if doubts := _about_sampling(assessment, setup):
        warnings, trusted = doubts, False
    if assessment.pf == 0:
        # An estimator that saw nothing bounds Pf by its own number of samples at best.
        high = max(high, NEGLIGIBLE if assessment.guide else assessment.samples.unseen)
    if assessment.with_noise is not None and assessment.pf > 0:
        text, bearable = _about_noise(assessment, setup)
        warnings += [text]
        trusted &= bearable
        noisy = total_interval(assessment.with_noise, (assessment.with_noise,) * 2, assessment.cov)
        low, high = min(low, noisy[0]), max(high, noisy[1])
    [pf], (low, high) = oriented(assessment, assessment.pf), oriented(assessment, low, high)
    details: dict[str, Any] = {"pf_bounds": oriented(assessment, *assessment.bounds)}
    if decision.crashes is not None:
        text, bearable, details["failed_region"] = _about_crashes(
            decision.crashes, assessment, setup, snapshot
        )
        warnings += [text]
        trusted &= bearable
    if "std" not in abilities(setup.blocks.surrogate):
        warnings.append(
            "This surrogate gives no measure of its own error, so the interval holds the sampling "
            "error alone, and Pf may be further off."
        )
    status: Status = (
        "converged" if trusted or (reason == "no_failure" and pf == 1) else "not_converged"
    )
    if reason == "no_failure" and pf == 0:
        status = "no_failure_found"
        warnings.insert(
            0,
            f"No failure was found. The surrogate puts Pf below {high:.1e}; "
            "a failure region that no run came near would not show in that bound.",
        )
    elif reason == "unfinished":
        warnings.insert(
            0,
            f"Not converged after {count(snapshot.told, 'run')}: "
            "do not rely on this estimate or its interval.",
        )
    elif reason == "blocked":
        warnings.insert(
            0,
            "Not converged: the remaining doubt lies where no run can be made. "
            "Do not rely on this estimate.",
        )
    beliefs = {i: belief for i, belief in field.beliefs.items() if i != CRASH}
    surrogates = {setup.names[i]: PhysicalSurrogate(belief) for i, belief in beliefs.items()}
    step = decision.steps[name] | {"pf": pf, "cov": assessment.cov, "pf_interval": [low, high]}
    return Estimate(
        name=name,
        status=status,
        pf=pf,
        cov=assessment.cov if field.sign > 0 else _flipped(assessment),
        pf_interval=(low, high),
        warnings=tuple(warnings),
        details=details,
        history=(*snapshot.history.get(name, []), step),
        surrogate=surrogates if len(surrogates) > 1 else next(iter(surrogates.values())),
    )


def _flipped(assessment: Assessment) -> float:
    return (assessment.cov or 0.0) * assessment.pf / max(1 - assessment.pf, 1e-300)


def _about_sampling(assessment: Assessment, setup: Setup) -> list[str]:
    doubts, beta = list(assessment.samples.omissions), beta_of(assessment.pf)
    if assessment.cov and math.isfinite(beta):
        error = beta_of(lognormal_interval(assessment.pf, assessment.cov)[0]) - beta
        if error > 3 * setup.tolerance * max(abs(beta), 1):
            doubts.append(
                f"Not converged: the sampling of the surrogate has a CoV of {assessment.cov:.2g}, "
                "which is far more than the tolerance allows. Give the estimator more samples."
            )
    return doubts


def _about_noise(assessment: Assessment, setup: Setup) -> tuple[str, bool]:
    """What looks like noise may be real detail that the runs are too sparse to show."""
    assert assessment.with_noise is not None
    noisy = [b for b in assessment.field.beliefs.values() if b.noise and not b.signs_only]
    size = max(float(belief.warp.invert(np.array(belief.noise))) for belief in noisy)
    [with_noise], beta = oriented(assessment, assessment.with_noise), beta_of(assessment.pf)
    text = (
        f"The outputs look noisy, with a standard deviation of about {size:.2g} near "
        "failure. Pf is "
        f"that of the smoothed response. If the scatter is real, it is {with_noise:.3g}; the "
        "interval covers both."
    )
    if setup.fitter.noise or abs(
        beta_of(assessment.with_noise) - beta
    ) <= 3 * setup.tolerance * max(abs(beta), 1):
        return text, True
    return (
        f"{text} They differ too much to call this converged; set noise = true if it is noise.",
        False,
    )


def _about_crashes(
    crashes: Belief, assessment: Assessment, setup: Setup, snapshot: Snapshot
) -> tuple[str, bool, float]:
    size, rng = setup.space.dimension, snapshot.stream(setup.seed, 7)
    width = math.sqrt(1 + 4 / size)
    u = width * rng.standard_normal((20_000, size))
    weights = np.exp(-0.5 * np.sum(u * u, axis=1) * (1 - width**-2))
    mean, std = crashes.moments(u)
    chances = (ndtr(-mean / std), mean + std <= 0, mean - std <= 0)
    region, least, most = (float(np.average(each, weights=weights)) for each in chances)
    text = (
        f"{count(len(snapshot.crashed), 'run')} failed, "
        f"in a region whose probability is about {region:.1g}"
    )
    text += (
        f" (perhaps {least:.1g} to {most:.1g})." if most > 2 * least and not crashes.noise else "."
    )
    if setup.crashes_fail:
        return f"{text} That region counts as failure of the structure.", True, region
    samples = assessment.samples
    mass = (samples.mean <= 0) * (1.0 if samples.weight is None else samples.weight)
    hidden = float(mass @ (crashes.mean(samples.u) <= 0) / mass.sum()) if mass.sum() else 0.0
    text += (
        " They were skipped, and g is extrapolated there. "
        'If they mean that the structure fails, set on_error = "failure".'
    )
    if hidden > 0.5:
        return f"{text} Most of Pf lies in that region, so no run backs it.", False, region
    return text, True, region
