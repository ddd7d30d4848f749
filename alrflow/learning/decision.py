"""The last task of a planning step: has each target converged, and what is to be run next?"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist
from scipy.special import ndtr

from alrflow.base.arrays import Array, Rng
from alrflow.estimators.intervals import total_interval
from alrflow.learning import forecasts, stopping
from alrflow.learning.assessment import Assessment
from alrflow.learning.batch import candidates_of, choose_batch, distinct
from alrflow.learning.beliefs import CRASH, SKIP, Belief
from alrflow.learning.checks import unconfirmed
from alrflow.learning.functions import CMM, Candidates
from alrflow.learning.probes import most_probes, probes
from alrflow.learning.snapshot import Setup, Snapshot
from alrflow.result import beta_of

NEGLIGIBLE = 1e-13  # an upper bound below this ends the search for a failure region
_NEARLY = 3.0  # the distance to convergence at which a batch starts to carry probes
_CHECKS = 2  # runs on the limit state that must follow the first step to meet the rule
_MOST_CHECKS = 6
_PATIENCE = 5  # steps for which the doubt may lie where runs fail


@dataclass(frozen=True)
class Decision:
    steps: dict[str, dict[str, Any]]
    memory: dict[str, Any]
    u: Array
    kinds: list[str]
    forecasts: list[Any]
    # Once the analysis has ended: why each target did, its assessment, and the beliefs about
    # runs without a value.
    ended: dict[str, str] | None = None
    assessments: tuple[Assessment, ...] = ()
    crashes: Belief | None = None
    skips: Belief | None = None


def oriented(assessment: Assessment, *probabilities: float) -> list[float]:
    """Probabilities of the sampled event as those of failure, in rising order."""
    return sorted(p if assessment.field.sign > 0 else 1 - p for p in probabilities)


@dataclass(frozen=True)
class _Target:
    """Where one limit state or system stands."""

    assessment: Assessment
    candidates: Candidates
    columns: Array  # the limit state that decides at each candidate
    step: dict[str, Any]
    probes: Array
    checks: Array
    ending: str | None


def decide(
    calibrated: tuple[dict[int, Belief], dict[str, Any]],
    *assessments: Assessment,
    setup: Setup,
    snapshot: Snapshot,
) -> Decision:
    (beliefs, memory), rng = calibrated, snapshot.stream(setup.seed, 4)
    targets = {
        name: _review(name, assessment, beliefs.get(SKIP), setup, snapshot, rng)
        for name, assessment in zip(setup.targets, assessments, strict=True)
    }
    steps = {name: target.step for name, target in targets.items()}
    waiting = [target for target in targets.values() if not target.ending and not snapshot.last]
    waiting.sort(key=lambda target: -target.step["distance"])
    u, kinds = snapshot.u[:0], list[str]()
    for place, target in enumerate(waiting):
        share = -(-(snapshot.wanted - len(u)) // (len(waiting) - place))
        probing, learning = _next_runs(target, share, u, setup, snapshot, rng)
        u = np.vstack([u, probing, learning])
        kinds += ["probe"] * len(probing) + ["learning"] * len(learning)
    if waiting and (len(u) or len(snapshot.pending) or not snapshot.wanted):
        fields = [assessment.field for assessment in assessments]
        return Decision(steps, memory, u, kinds, forecasts.make(beliefs, fields, u))
    otherwise = "unfinished" if snapshot.last else "blocked"
    ended = {name: target.ending or otherwise for name, target in targets.items()}
    return Decision(
        steps, memory, u, [], [], ended, assessments, beliefs.get(CRASH), beliefs.get(SKIP)
    )


def _review(
    name: str,
    assessment: Assessment,
    avoided: Belief | None,
    setup: Setup,
    snapshot: Snapshot,
    rng: Rng,
) -> _Target:
    blocks, known = setup.blocks, np.vstack([snapshot.ended, snapshot.pending])
    replicates = hasattr(blocks.surrogate, "predict_replicates")
    replicates &= getattr(blocks.learning, "_needs", "replicates") == "replicates"
    candidates, columns = candidates_of(assessment, known, avoided, replicates)
    history = snapshot.history.get(name, [])
    steps = [*history, _step(assessment, candidates, setup, snapshot, history)]
    if steps[-1]["blocked"]:  # before giving up, see whether runs really cannot be made there
        candidates, columns = candidates_of(assessment, known, None, replicates)
    # A skipped run has seen nothing, so it neither covers a direction nor confirms a place.
    seen = np.vstack([snapshot.u, snapshot.collapsed, snapshot.pending])
    met, probing, checks = _met(steps, setup), known[:0], known[:0]
    checked = snapshot.learnt - met[0].get("learnt", 0) if met else 0
    if steps[-1]["distance"] <= (_NEARLY if snapshot.wanted > 1 else 1):
        if blocks.probes and (allowed := most_probes(known.shape[1]) - snapshot.probes_made) > 0:
            probing = probes(assessment.field, assessment.pf, seen, avoided, allowed, rng)
        if blocks.calibrate and not _certain(assessment):
            reach = setup.tolerance * max(abs(beta_of(assessment.pf)), 1)
            checks = unconfirmed(assessment, seen, avoided, _MOST_CHECKS - checked, reach, rng)
    ending = None
    if len(met) >= blocks.successive + 2 * _certain(assessment):
        looking = len(probing) or len(checks) or snapshot.probes_pending
        if not looking and checked >= _checks_needed(assessment, setup, snapshot):
            ending = "no_failure" if _certain(assessment) else "converged"
    elif [step["blocked"] for step in steps[-_PATIENCE:]] == [True] * _PATIENCE:
        ending = "blocked"
    return _Target(assessment, candidates, columns, steps[-1], probing, checks, ending)


def _next_runs(
    target: _Target, count: int, chosen: Array, setup: Setup, snapshot: Snapshot, rng: Rng
) -> tuple[Array, Array]:
    """Probes, and points on the limit state: `count` in all, apart from those `chosen` so far."""
    known = np.vstack([target.candidates.known, chosen])
    most = max(min(count, 1), count - _CHECKS) if target.step["distance"] <= 1 else count // 2
    probing = distinct(target.probes, known, most)
    checks = distinct(target.checks, known, count - len(probing))
    candidates = replace(target.candidates, known=np.vstack([known, probing, checks]))
    # A skipped run taught nothing, but it counts as pending so that its place is not tried again.
    busy = candidates.known[len(snapshot.u) + len(snapshot.collapsed) :]
    rest, field = count - len(probing) - len(checks), target.assessment.field
    learning = choose_batch(
        setup.blocks.learning, candidates, target.columns, field, busy, rest, rng
    )
    return probing, np.vstack([checks, learning])


def _certain(assessment: Assessment) -> bool:
    """Whether the samples were all safe, or all failed."""
    return assessment.pf in (0, 1)


def _met(steps: list[dict[str, Any]], setup: Setup) -> list[dict[str, Any]]:
    """The latest steps that have all met the rule. A jump of the estimate starts them afresh."""
    start = len(steps)
    while start and steps[start - 1]["distance"] is not None and steps[start - 1]["distance"] <= 1:
        start -= 1
        low, high = steps[start]["pf_interval"]
        beta, slack = beta_of(steps[-1]["pf"]), abs(beta_of(low) - beta_of(high))
        allowed = slack + setup.tolerance * max(abs(beta), 1)
        if setup.blocks.calibrate and abs(beta - beta_of(steps[start]["pf"])) > allowed:
            return steps[start + 1 :]
    return steps[start:]


def _checks_needed(assessment: Assessment, setup: Setup, snapshot: Snapshot) -> int:
    """A narrow interval is only a claim until runs on the predicted limit state have left it
    standing. It takes more of them while too few runs have seen g vary."""
    if not setup.blocks.calibrate or _certain(assessment):
        return 0
    smooth = [i for i, belief in assessment.field.beliefs.items() if not belief.signs_only]
    enough = min(setup.space.dimension + 6, len(snapshot.u) - 1)
    tied = any(1 < len(np.unique(snapshot.g[i])) < enough for i in smooth)
    return 2 * setup.space.dimension + 10 if tied else _CHECKS


def _step(
    assessment: Assessment,
    candidates: Candidates,
    setup: Setup,
    snapshot: Snapshot,
    history: list[dict[str, Any]],
) -> dict[str, Any]:
    """The entry of this step in a target's history."""
    samples, blocks = assessment.samples, setup.blocks
    step: dict[str, Any] = {
        "runs": snapshot.told,
        "learnt": snapshot.learnt,
        "pf": oriented(assessment, assessment.pf)[0],
        "cov": assessment.cov,
        "pf_interval": oriented(
            assessment, *total_interval(assessment.pf, assessment.interval, assessment.cov)
        ),
        "surrogate_interval": oriented(assessment, *assessment.interval),
        "pf_bounds": oriented(assessment, *assessment.bounds),
        "surrogate": "; ".join(belief.label for belief in assessment.field.beliefs.values()),
        "learning": _learning_distance(candidates, setup, snapshot, history),
    }
    step["distance"] = float(blocks.stop.distance([*history, step]))
    if assessment.pf == 0:  # no rule can be met by a zero; only a bound can end the search
        nowhere = assessment.interval[1] < NEGLIGIBLE or (
            assessment.guide and assessment.guide.deepest is not None
        )
        step["distance"] = 0.0 if nowhere else math.inf
    elif assessment.pf == 1:
        step["distance"] = 0.0 if assessment.interval[0] == 1 else math.inf
    if math.isnan(step["distance"]):
        step["distance"] = math.inf

    def doubt(points: Any) -> float:
        chance = ndtr(-np.abs(points.mean) / points.std)
        return float(chance.sum() if points.weight is None else chance @ points.weight)

    step["blocked"] = len(candidates.u) < len(samples.u) and doubt(candidates) < 0.1 * doubt(
        samples
    )
    return step


def _learning_distance(
    candidates: Candidates, setup: Setup, snapshot: Snapshot, history: list[dict[str, Any]]
) -> float | None:
    function = setup.blocks.learning
    rules = [
        r for r in stopping.leaves(setup.blocks.stop) if isinstance(r, stopping.NothingToLearn)
    ]
    if not rules or not len(candidates.u):
        return None
    threshold = rules[0].threshold or function._threshold
    if isinstance(function, CMM):
        gaps = pdist(snapshot.u[: history[0]["runs"] if history else None])
        return function._distance(candidates, threshold * gaps[gaps > 0].min(initial=np.inf))
    # A sample that has been run stays in the estimator's set, and has nothing left to teach.
    best = np.argsort(-function.score(candidates), kind="stable")[: len(candidates.known) + 1]
    fresh = distinct(candidates.u[best], candidates.known, 1)
    rows = best[(candidates.u[best] == fresh).all(axis=1)] if len(fresh) else best
    return function._distance(candidates.subset(rows), threshold)
