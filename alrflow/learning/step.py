"""One planning step, as a Dask task graph.

A step is a function of its snapshot, which holds the seed, wherever its tasks run.
"""

from dataclasses import dataclass, replace

from alrflow.learning.blocks import Setup
from alrflow.learning.estimate.assessment import Assessment
from alrflow.learning.estimate.protocol import Target
from alrflow.learning.findings.conclusion import conclude
from alrflow.learning.fit.beliefs import Beliefs
from alrflow.learning.records import Ending, Plan
from alrflow.learning.select.batch import next_batch
from alrflow.learning.snapshot import Purpose, Snapshot
from alrflow.learning.stop.stopping import endings_of
from alrflow.learning.tasks import Compute, task


def plan(setup: Setup, snapshot: Snapshot, compute: Compute) -> Plan:
    blocks, limit_states = setup.blocks, setup.limit_states
    events = limit_states.targets
    targets = [Target(number, name, events[name]) for number, name in enumerate(events)]

    # These build tasks, which `compute` then runs.
    # Block 1: fit a surrogate to each limit state.
    fitting = blocks.fitting.beliefs(setup.inputs, limit_states, snapshot)

    # Block 2: estimate each target's Pf on them.
    assessing = [blocks.estimation.assess(fitting, each, snapshot.streams) for each in targets]

    # Blocks 3 and 4: stop, or select runs.
    deciding = task(
        "kmeans_batch", _stop_or_select, fitting, *assessing, setup=setup, snapshot=snapshot
    )
    [decision] = compute([deciding])
    if isinstance(decision, Plan):
        return decision

    # The analysis has ended: the last estimate of each target, with its warnings and details.
    estimates = []
    for target, rough, ending in zip(targets, decision.assessments, decision.endings, strict=True):
        step = decision.plan.steps[target.name]
        estimates.append(
            conclude(target, rough, step, ending, decision.beliefs, setup, snapshot, compute)
        )
    return replace(decision.plan, estimates=tuple(estimates))


def _stop_or_select(
    beliefs: Beliefs, *assessments: Assessment, setup: Setup, snapshot: Snapshot
) -> "Plan | _End":
    selection, stopping = setup.blocks.selection, setup.blocks.stopping
    skips, rng = beliefs.skips, snapshot.streams.fresh(Purpose.DECIDE)

    pools, standings = [], {}
    for name, assessment in zip(setup.limit_states.targets, assessments, strict=True):
        # Block 3: which of the samples could be run, and how much is left to learn from them?
        pool = selection.pool(assessment, skips, snapshot, name)
        # Block 4: is the stopping rule met, and does any guard object?
        standings[name] = stopping.review(name, assessment, pool.doubt, skips, snapshot, rng)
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
    endings = endings_of([*standings.values()], batch, snapshot)
    return planned if endings is None else _End(planned, endings, assessments, beliefs)


@dataclass(frozen=True)
class _End:
    """The samples and surrogates are large, so they leave the worker only after the last step."""

    plan: Plan
    endings: list[Ending]
    assessments: tuple[Assessment, ...]
    beliefs: Beliefs
