"""The last task of a planning step: has each target converged, and what is to be run next?"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist
from scipy.special import ndtr

from alrflow.base.arrays import Array
from alrflow.learning import stopping
from alrflow.learning.assessment import Assessment, total_interval
from alrflow.learning.batch import candidates_of, choose_batch, distinct
from alrflow.learning.beliefs import CRASH, Belief
from alrflow.learning.functions import CMM, Candidates
from alrflow.learning.probes import most_probes, probes
from alrflow.learning.snapshot import Setup, Snapshot

NEGLIGIBLE = 1e-13  # an upper bound below this ends the search for a failure region
_NEARLY = 3.0  # the distance to convergence at which a batch starts to carry probes
_PATIENCE = 5  # steps for which the doubt may lie where runs fail


@dataclass(frozen=True)
class Decision:
    steps: dict[str, dict[str, Any]]
    memory: dict[str, Any]
    u: Array
    kinds: list[str]
    forecasts: list[Any]
    # Once the analysis has ended: why each target did, its assessment, and where runs fail.
    ended: dict[str, str] | None = None
    assessments: tuple[Assessment, ...] = ()
    crashes: Belief | None = None


def oriented(assessment: Assessment, *probabilities: float) -> list[float]:
    """Probabilities of the sampled event as those of failure, in rising order."""
    return sorted(p if assessment.field.sign > 0 else 1 - p for p in probabilities)


def decide(
    calibrated: tuple[dict[int, Belief], dict[str, Any]],
    *assessments: Assessment,
    setup: Setup,
    snapshot: Snapshot,
) -> Decision:
    beliefs, memory = calibrated
    blocks, rng = setup.blocks, snapshot.stream(setup.seed, 4)
    crashes = None if setup.crashes_fail else beliefs.get(CRASH)
    seen = np.vstack([snapshot.u, snapshot.crashed])
    known, empty = np.vstack([seen, snapshot.pending]), seen[:0]
    replicates = getattr(blocks.learning, "_needs", None) == "replicates" or not hasattr(
        blocks.learning, "_needs"
    )
    replicates = replicates and hasattr(blocks.surrogate, "predict_replicates")
    steps, ended, pools, wishes = {}, {}, {}, {}
    allowed = (
        most_probes(setup.space.dimension) * blocks.probes
        - snapshot.probes_done
        - snapshot.probes_pending
    )
    for name, assessment in zip(setup.targets, assessments, strict=True):
        pools[name] = candidates_of(assessment, known, crashes, replicates)
        history = snapshot.history.get(name, [])
        steps[name] = step = _step(assessment, pools[name][0], setup, snapshot, history)
        wishes[name] = empty
        if step["distance"] <= (_NEARLY if snapshot.wanted > 1 else 1) and allowed > 0:
            wishes[name] = probes(
                assessment.field, assessment.pf, known, beliefs.get(CRASH), allowed, rng
            )
        recent = [*history, step]
        needed = blocks.successive + 2 * (assessment.pf == 0)
        if _all_of(recent, needed, lambda s: s["distance"] is not None and s["distance"] <= 1):
            if not len(wishes[name]) and not snapshot.probes_pending:
                ended[name] = "converged" if assessment.pf else "no_failure"
        elif _all_of(recent, _PATIENCE, lambda s: s["blocked"]):
            ended[name] = "blocked"
    u, kinds = empty, []
    open_ = sorted(
        (name for name in steps if name not in ended), key=lambda n: -steps[n]["distance"]
    )
    for place, name in enumerate(open_ if not snapshot.last else ()):
        assessment = assessments[list(steps).index(name)]
        share = -(-(snapshot.wanted - len(u)) // (len(open_) - place))
        taken = np.vstack([known, u])
        most = share if steps[name]["distance"] <= 1 else share // 2
        probing = distinct(wishes[name], taken, min(most, allowed - kinds.count("probe")))
        candidates = replace(pools[name][0], known=np.vstack([taken, probing]))
        busy = candidates.known[len(snapshot.u) + len(snapshot.crashed) * setup.crashes_fail :]
        learning = choose_batch(
            blocks.learning,
            candidates,
            pools[name][1],
            assessment.field,
            busy,
            share - len(probing),
            rng,
        )
        u = np.vstack([u, probing, learning])
        kinds += ["probe"] * len(probing) + ["learning"] * len(learning)
    stuck = snapshot.wanted and not len(u) and not len(snapshot.pending)
    if not open_ or snapshot.last or stuck:
        ended = dict.fromkeys(steps, "unfinished" if snapshot.last else "blocked") | ended
        return Decision(steps, memory, empty, [], [], ended, assessments, beliefs.get(CRASH))
    return Decision(steps, memory, u, kinds, _forecasts(beliefs, assessments, u))


def _all_of(steps: list[dict[str, Any]], count: int, test: Any) -> bool:
    return len(steps) >= count and all(map(test, steps[-count:]))


def _step(
    assessment: Assessment,
    candidates: Candidates,
    setup: Setup,
    snapshot: Snapshot,
    history: list[dict[str, Any]],
) -> dict[str, Any]:
    """The entry of this step in a target's history."""
    samples, blocks = assessment.samples, setup.blocks
    step = {
        "runs": snapshot.told,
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


def _forecasts(
    beliefs: dict[int, Belief], assessments: tuple[Assessment, ...], u: Array
) -> list[Any]:
    """For each point, what the deciding limit states are expected to give: g at μ - σ, μ and μ + σ,
    before any calibration."""
    forecasts: list[dict[str, Any]] = [{} for _ in u]
    if not len(u):
        return forecasts
    deciding = np.array([assessment.field.moments(u)[2] for assessment in assessments])
    for column, belief in beliefs.items():
        if not belief.signs_only:
            mean, std = replace(belief, inflation=1.0).moments(u)
            values = belief.warp.invert(
                mean[:, None] + np.outer(np.hypot(std, belief.noise), [-1, 0, 1])
            )
            for row in np.flatnonzero((deciding == column).any(axis=0)):
                forecasts[row][str(column)] = values[row].tolist()
    return forecasts
