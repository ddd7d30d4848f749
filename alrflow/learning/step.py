"""One planning step, as a Dask task graph.

A step is a function of its snapshot, which holds the seed, wherever its tasks run.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

from alrflow.estimators.intervals import Interval
from alrflow.learning.blocks import Setup
from alrflow.learning.estimate.assessment import Assessment
from alrflow.learning.estimate.protocol import Target, targets_of
from alrflow.learning.findings.conclusion import conclude
from alrflow.learning.findings.failed_regions import failed_regions
from alrflow.learning.findings.review import opinions
from alrflow.learning.fit.beliefs import Beliefs
from alrflow.learning.records import Plan
from alrflow.learning.select.batch import next_batch
from alrflow.learning.snapshot import Purpose, Snapshot
from alrflow.learning.stop.stopping import Standing, endings_of
from alrflow.learning.tasks import Compute, Task, task
from alrflow.learning.what_if.answering import LastStep
from alrflow.result import Estimate


def plan(setup: Setup, snapshot: Snapshot, compute: Compute) -> Plan:
    # Block 1: fit a surrogate to each limit state. This builds tasks, which `compute` runs later.
    fitting = setup.blocks.fitting.beliefs(setup.inputs, setup.limit_states, snapshot)
    snapshot = replace(snapshot, elements={})

    # Blocks 2 to 4: estimate each target's Pf on them; then stop, or select runs.
    decision = decided(setup, snapshot, fitting, compute)
    if isinstance(decision, Plan):
        return decision

    # The analysis has ended: the last estimate of each target, with its warnings and details.
    ended = concluded(decision, setup, snapshot, compute)
    if snapshot.last or not any(map(_unconfirmed, ended.estimates or ())):
        return ended

    # The last sampling may have moved an interval clear of its verification: decide again, by that.
    final = {each.name: each.pf_interval for each in ended.estimates or ()}
    again = partial(_stop_or_select, decision.beliefs, *decision.assessments)
    [decision] = compute([task("kmeans_batch", again, final=final, setup=setup, snapshot=snapshot)])
    return decision if isinstance(decision, Plan) else ended


def _targets(setup: Setup) -> list[Target]:
    return targets_of(setup.limit_states, setup.blocks.confidence)


def assessing(setup: Setup, snapshot: Snapshot, beliefs: Task[Beliefs]) -> list[Task[Assessment]]:
    """Block 2."""
    estimation = setup.blocks.estimation
    return [estimation.assess(beliefs, each, snapshot.streams) for each in _targets(setup)]


def decided(
    setup: Setup, snapshot: Snapshot, beliefs: Task[Beliefs], compute: Compute
) -> "Plan | End":
    needs = [beliefs, *assessing(setup, snapshot, beliefs)]
    deciding = task("kmeans_batch", _stop_or_select, *needs, setup=setup, snapshot=snapshot)
    return compute([deciding])[0]


def concluded(end: "End", setup: Setup, snapshot: Snapshot, compute: Compute) -> Plan:
    targets, regions = _targets(setup), failed_regions(end.beliefs, setup, snapshot, compute)
    seconds = opinions(targets, setup, snapshot, compute)
    roughs = map(partial(_staked, setup=setup), end.assessments, targets)
    each = zip(targets, roughs, end.standings, seconds, strict=True)
    estimates = [
        conclude(target, rough, standing, regions, setup, snapshot, compute, opinion)
        for target, rough, standing, opinion in each
    ]
    kept = (end.beliefs, snapshot, setup.limit_states, setup.blocks.fitting)
    pairs = zip(estimates, targets, strict=True)
    answering = (replace(each, _last_step=LastStep(target, *kept)) for each, target in pairs)
    return replace(end.plan, estimates=tuple(answering))


def _staked(assessment: Assessment, target: Target, setup: Setup) -> Assessment:
    goal = setup.goals.get(target.name)
    return replace(assessment, stake=goal.allowed) if goal else assessment


def _unconfirmed(estimate: Estimate) -> bool:
    found = estimate.details.get("verification")
    return bool(found and found["pf"] is not None and not found["agrees"])


def _stop_or_select(
    beliefs: Beliefs,
    *assessments: Assessment,
    setup: Setup,
    snapshot: Snapshot,
    final: Mapping[str, Interval] | None = None,
) -> "Plan | End":
    selection, stopping = setup.blocks.selection, setup.blocks.stopping
    skips, rng = beliefs.skips, snapshot.streams.fresh(Purpose.DECIDE)

    pools, standings = [], {}
    for target, found in zip(_targets(setup), assessments, strict=True):
        name, claimed = target.name, final[target.name] if final else None
        assessment, goal = _staked(found, target, setup), setup.goals.get(name)
        # Block 3: which of the samples could be run, and how much is left to learn from them?
        pool = selection.pool(assessment, skips, snapshot, name)
        # Block 4: is the stopping rule met, and does any guard object?
        standing = stopping.review(name, assessment, pool.doubt, skips, snapshot, rng, goal)
        # If not, and `verify` is on: do further runs bear the estimate out?
        standings[name] = stopping.verified(standing, target, assessment, snapshot, claimed)
        pools.append(pool)

    # Block 3: the runs that guards ask for, and then those that teach the most.
    batch = next_batch(selection.function, pools, [*standings.values()], snapshot, rng)
    planned = Plan(
        told=snapshot.told,
        batch=batch,
        forecasts=beliefs.forecasts([each.field for each in assessments], batch.u),
        steps={name: standing.step for name, standing in standings.items()},
        memory=beliefs.memory,
    )
    countable = len(setup.inputs.space.stepped) == snapshot.dimension
    endings = endings_of([*standings.values()], batch, snapshot, countable)
    if endings is None:
        return planned
    ended = [replace(each, ending=e) for each, e in zip(standings.values(), endings, strict=True)]
    return End(planned, ended, assessments, beliefs)


@dataclass(frozen=True)
class End:
    """The samples and surrogates are large, so they leave the worker only after the last step."""

    plan: Plan
    standings: list[Standing]
    assessments: tuple[Assessment, ...]
    beliefs: Beliefs
