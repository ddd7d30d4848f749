"""One planning step, as a Dask task graph:

fit candidate surrogates -> choose -> sample in independent blocks -> merge -> K-means batch

A step is a function of its snapshot and the seed, wherever its tasks run.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from alrflow.base.arrays import Array, Rng, stream
from alrflow.estimators.on_surrogate import split
from alrflow.learning import assessment, forecasts, sampling
from alrflow.learning.beliefs import CRASH, SKIP, Belief, Field
from alrflow.learning.decision import Decision, decide
from alrflow.learning.finish import finish
from alrflow.learning.fitting import Fitted, abilities
from alrflow.learning.graph import Compute, task
from alrflow.learning.snapshot import Setup, Snapshot
from alrflow.problem.conditions import Event
from alrflow.result import Estimate

_BLOCKS = 2
_BLOCK_SAMPLES = 2500


@dataclass(frozen=True)
class Plan:
    """What a step found, and what it wants run."""

    told: int  # the runs that had ended
    u: Array
    kinds: list[str]  # why each point is wanted
    forecasts: list[Any] = field(default_factory=list)
    steps: dict[str, dict[str, Any]] = field(default_factory=dict)
    memory: dict[str, Any] = field(default_factory=dict)
    estimates: tuple[Estimate, ...] | None = None  # once the analysis has ended
    x: Array | None = None  # the physical points, where they must be kept to the last digit


def plan(setup: Setup, snapshot: Snapshot, compute: Compute) -> Plan:
    fitter, fits = setup.fitter, {}
    for column in sorted({c for event in setup.targets.values() for c in event.columns}):
        name, g = setup.names[column], snapshot.g[column]
        fits[column] = fitter.graph(name, snapshot.u, g, snapshot.memory.get(str(column), {}))
    for column, name, lost, others in (
        (CRASH, "collapses", snapshot.collapsed, snapshot.u),
        (SKIP, "failed_runs", snapshot.skipped, np.vstack([snapshot.u, snapshot.collapsed])),
    ):
        if len(lost):
            u = np.vstack([others, lost])
            made = np.arange(len(u)) < len(others)
            fits[column] = fitter.classifier_graph(name, u, made, wary=column == SKIP)
    calibrated = task(
        "calibrate",
        _calibrate,
        *fits.values(),
        columns=list(fits),
        errors=snapshot.errors,
        calibrate=setup.blocks.calibrate,
    )
    assessed = [
        _assess(setup, snapshot, calibrated, i, name) for i, name in enumerate(setup.targets)
    ]
    decided = task("kmeans_batch", decide, calibrated, *assessed, setup=setup, snapshot=snapshot)
    decision: Decision = compute([decided])[0]
    found = Plan(
        snapshot.told,
        decision.u,
        decision.kinds,
        decision.forecasts,
        decision.steps,
        decision.memory,
    )
    if not decision.ended:
        return found
    return replace(
        found,
        u=found.u[:0],
        kinds=[],
        forecasts=[],
        estimates=finish(setup, snapshot, decision, compute),
    )


def _calibrate(
    *fits: Fitted, columns: list[int], errors: Mapping[int, list[float]], calibrate: bool
) -> tuple[dict[int, Belief], dict[str, Any]]:
    beliefs, memory = {}, {}
    for column, (belief, left) in zip(columns, fits, strict=True):
        wider = forecasts.calibrated(belief, errors.get(column, []))
        beliefs[column] = wider if calibrate else replace(belief, inflation=1.0)
        memory[str(column)] = left
    return beliefs, memory


def _field(calibrated: tuple[dict[int, Belief], Any], event: Event) -> Field:
    beliefs = calibrated[0]
    if CRASH in beliefs:
        event = Event(1, (event, CRASH))
    return Field(event, {column: beliefs[column] for column in event.columns})


def _explore(calibrated: Any, event: Event, rng: Rng) -> sampling.Guide:
    return sampling.explore(_field(calibrated, event), rng)


def _assess(setup: Setup, snapshot: Snapshot, calibrated: Any, index: int, name: str) -> Any:
    """The task whose result is the assessment of one target."""
    event = setup.targets[name]
    estimator = setup.blocks.estimator
    given: dict[str, Any]
    if estimator == "auto":
        rngs = [snapshot.stream(setup.seed, 1, index, part) for part in range(_BLOCKS + 1)]
        source = task(f"explore_{name}", _explore, calibrated, rng=rngs.pop(), event=event)
        given, sample = {"count": _BLOCK_SAMPLES}, assessment.weighted_block
    else:
        # The same samples at every step, as in AK-MCS: a change in Pf is then the surrogate's.
        parts = split(estimator, _BLOCKS)
        rngs = [stream(setup.seed, 2, index, part) for part in range(len(parts))]
        source = task(f"field_{name}", _field, calibrated, event=event)
        has_std = setup.blocks.calibrate or "std" in abilities(setup.blocks.surrogate)
        given = {
            "estimator": parts[0],
            "keep": setup.max_candidates // len(parts),
            "has_std": has_std,
        }
        sample = assessment.estimator_block  # type: ignore[assignment]
    blocks = [task(f"sample_{name}", sample, source, rng=rng, **given) for rng in rngs]
    return task(
        f"merge_{name}",
        assessment.merge,
        source,
        *blocks,
        rng=snapshot.stream(setup.seed, 3, index),
    )
