"""The estimate that an analysis ends with: its status, and its doubts in words."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtr

from alrflow.base.arrays import Rng, squares
from alrflow.base.names import count
from alrflow.estimators.intervals import lognormal_interval, total_interval
from alrflow.learning.assessment import CAUTION, Assessment
from alrflow.learning.beliefs import CRASH, Belief, PhysicalSurrogate
from alrflow.learning.decision import NEGLIGIBLE, Decision, oriented
from alrflow.learning.fitting import abilities
from alrflow.learning.snapshot import Setup, Snapshot
from alrflow.result import Estimate, Status, beta_of

Note = tuple[str, bool]  # a warning, and whether it rules out convergence
_BEARABLE = 3  # tolerances: an error of another kind that is only warned of
_FROM_FORECASTS = (
    "This surrogate gives no measure of its own error, so the interval rests on how far its "
    "latest forecasts were off."
)
_NO_OWN_ERROR = (
    "This surrogate gives no measure of its own error, so the interval holds the sampling error "
    "alone, and Pf may be further off."
)


def verdict(
    name: str, assessment: Assessment, decision: Decision, setup: Setup, snapshot: Snapshot
) -> Estimate:
    assert decision.ended is not None
    [pf], (low, high) = oriented(assessment, assessment.pf), _interval(assessment)
    details: dict[str, Any] = {"pf_bounds": oriented(assessment, *assessment.bounds)}
    notes = [*_about_sampling(assessment, setup), *_about_noise(assessment, setup)]
    for belief, lost in (
        (decision.crashes, snapshot.collapsed),
        (decision.skips, snapshot.skipped),
    ):
        if belief is not None:
            region = _region(belief, snapshot.stream(setup.seed, 7))
            if belief is decision.skips:
                notes.append(_about_skips(belief, len(lost), region, assessment, setup))
            else:
                notes.append(_about_collapses(belief, len(lost), region, setup))
            details["failed_region"] = details.get("failed_region", 0.0) + region[0]
            high = max(high, region[0]) if pf == 0 else high
    if "std" not in abilities(setup.blocks.surrogate):
        notes.append((_FROM_FORECASTS if setup.blocks.calibrate else _NO_OWN_ERROR, False))
    reason = decision.ended[name]
    notes = _about_ending(reason, pf, high, snapshot.told) + notes
    status: Status = "not_converged" if any(grave for _, grave in notes) else "converged"
    cov = assessment.cov
    if assessment.field.sign < 0:
        cov = (cov or 0.0) * assessment.pf / max(pf, 1e-300)
    beliefs = {i: belief for i, belief in assessment.field.beliefs.items() if i != CRASH}
    surrogates = {setup.names[i]: PhysicalSurrogate(belief) for i, belief in beliefs.items()}
    step = decision.steps[name] | {"pf": pf, "cov": cov, "pf_interval": [low, high]}
    return Estimate(
        name=name,
        status="no_failure_found" if reason == "no_failure" and pf == 0 else status,
        pf=pf,
        cov=cov,
        pf_interval=(low, high),
        warnings=tuple(text for text, _ in notes),
        details=details,
        history=(*snapshot.history.get(name, []), step),
        surrogate=surrogates if len(surrogates) > 1 else next(iter(surrogates.values())),
    )


def _interval(assessment: Assessment) -> list[float]:
    cov = assessment.cov and assessment.cov * (CAUTION if assessment.guide else 1)
    low, high = total_interval(assessment.pf, assessment.interval, cov)
    if assessment.pf == 0:
        # An estimator that saw nothing bounds Pf by its own number of samples at best.
        high = max(high, NEGLIGIBLE if assessment.guide else assessment.samples.unseen)
    elif noisy := assessment.with_noise:
        ends = total_interval(noisy, (noisy, noisy), assessment.cov)
        low, high = min(low, ends[0]), max(high, ends[1])
    return oriented(assessment, low, high)


def _too_far(pf: float, other: float, tolerance: float) -> bool:
    beta = beta_of(pf)
    return abs(beta_of(other) - beta) > _BEARABLE * tolerance * max(abs(beta), 1)


def _about_ending(reason: str, pf: float, bound: float, runs: int) -> list[Note]:
    if reason == "no_failure" and pf == 0:
        text = f"No failure was found. The surrogate puts Pf below {bound:.1e}"
        return [(f"{text}; a region that no run came near would not show in that bound.", True)]
    why = {
        "unfinished": f" after {count(runs, 'run')}",
        "blocked": ", because the remaining doubt lies where no run can be made",
    }
    if reason not in why:
        return []
    return [(f"Not converged{why[reason]}: do not rely on this estimate or its interval.", True)]


def _about_sampling(assessment: Assessment, setup: Setup) -> list[Note]:
    pf, cov = assessment.pf, assessment.cov
    notes = [(text, True) for text in assessment.samples.omissions]
    if cov and _too_far(pf, lognormal_interval(pf, cov)[0], setup.tolerance):
        text = (
            f"The sampling of the surrogate has a CoV of {cov:.2g}, which is far more than the "
            "tolerance allows. Give the estimator more samples."
        )
        notes.append((text, True))
    return notes


def _about_noise(assessment: Assessment, setup: Setup) -> list[Note]:
    """What looks like noise may be real detail that the runs are too sparse to show."""
    if assessment.with_noise is None or assessment.pf == 0:
        return []
    noisy = [b for b in assessment.field.beliefs.values() if b.noise and not b.signs_only]
    size = max(float(belief.warp.invert(np.array(belief.noise))) for belief in noisy)
    text = (
        f"The outputs look noisy, with a standard deviation of about {size:.2g} near failure. "
        "Pf is that of the smoothed response. If the scatter is real, it is "
        f"{oriented(assessment, assessment.with_noise)[0]:.3g}; the interval covers both."
    )
    if setup.fitter.noise or not _too_far(assessment.pf, assessment.with_noise, setup.tolerance):
        return [(text, False)]
    text += " They differ too much to call this converged; set noise = true if it is noise."
    return [(text, True)]


def _region(crashes: Belief, rng: Rng) -> list[float]:
    """The probability that a run gives no result, and the least and most that is plausible."""
    size = crashes.features.space.dimension
    width = math.sqrt(1 + 4 / size)
    u = width * rng.standard_normal((20_000, size))
    weights = np.exp(-0.5 * squares(u) * (1 - width**-2))
    mean, std = crashes.moments(u)
    chances = (ndtr(-mean / std), mean + std <= 0, mean - std <= 0)
    return [float(np.average(each, weights=weights)) for each in chances]


def _where(belief: Belief, region: list[float]) -> str:
    likely, least, most = region
    text = f"in a region whose probability is about {likely:.1g}"
    if most > 2 * least and not belief.noise:
        text += f" (perhaps {least:.1g} to {most:.1g})"
    return text


def _about_collapses(belief: Belief, runs: int, region: list[float], setup: Setup) -> Note:
    how = "gave no result" if setup.any_error_collapses else "ended in a collapse"
    text = f"{count(runs, 'run')} {how}, {_where(belief, region)}. "
    text += "That region counts as failure of the structure."
    if belief.noise:
        text += " They seem to come at random, as faults of a machine would: see `retries`."
    return text, False


def _about_skips(
    belief: Belief, runs: int, region: list[float], assessment: Assessment, setup: Setup
) -> Note:
    (gathered, scattered), mass = setup.advice, assessment.samples.failing
    text, inside = f"{count(runs, 'run')} gave no result", belief.mean(assessment.samples.u) <= 0
    if belief.noise and not inside.any():
        return f"{text}, at no particular inputs. They were skipped. {scattered}", False
    text += (
        f", {_where(belief, region)}. They were skipped, and g is extrapolated there. {gathered}"
    )
    if mass @ inside > mass.sum() / 2:
        return f"{text} Most of Pf lies in that region, so no run backs it.", True
    return text, False
