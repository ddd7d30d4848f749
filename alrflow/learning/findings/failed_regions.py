"""Where runs give no result: how likely that is, and what it means for Pf."""

from dataclasses import dataclass, replace

import numpy as np

from alrflow.base.names import count
from alrflow.estimators.intervals import Interval
from alrflow.learning.blocks import Setup
from alrflow.learning.estimate.assessment import Assessment, Samples
from alrflow.learning.estimate.default import MixtureSampling
from alrflow.learning.estimate.protocol import Precision, Target
from alrflow.learning.findings.tuning import WARNING
from alrflow.learning.findings.warnings import Note
from alrflow.learning.fit.belief import Belief
from alrflow.learning.fit.beliefs import COLLAPSES, SKIPS, Beliefs
from alrflow.learning.fit.fitting import where_skipped
from alrflow.learning.snapshot import Snapshot, Streams
from alrflow.learning.stop.interval import reported_interval
from alrflow.learning.tasks import Compute, task
from alrflow.problem.conditions import Event
from alrflow.problem.remarks import Advice


@dataclass(frozen=True)
class Region:
    probability: float
    interval: Interval  # 95%
    note: Note


def failed_regions(
    beliefs: Beliefs, assessment: Assessment, setup: Setup, snapshot: Snapshot, compute: Compute
) -> list[Region]:
    def measured(column: int, *rivals: Belief) -> tuple[float, Interval, str]:
        # Each region has random streams of its own, beyond those of the targets.
        target = Target(len(setup.limit_states.targets) - column, "failed_runs", Event(1, (0,)))
        found = [
            _probability(each, target, setup.tolerance, snapshot.streams, compute)
            for each in (beliefs.by_column[column], *rivals)
        ]
        likely, ends = found[0][0], [end for _, interval in found for end in interval]
        low, high = min(ends), max(ends)
        if column == SKIPS and likely:
            low *= (low / likely) ** WARNING.untried_region
        where = f"in a region whose probability is about {likely:.2g} ({low:.2g} to {high:.2g})"
        return likely, (low, high), where

    regions = []
    if (belief := beliefs.collapses) is not None:
        probability, interval, where = measured(COLLAPSES)
        note = _about_collapses(belief, len(snapshot.collapsed), where, setup.any_error_collapses)
        regions.append(Region(probability, interval, note))
    if (belief := beliefs.skips) is not None:
        # Learning takes a few skipped runs for chance. They may mark a region all the same.
        unwary = (
            compute([where_skipped(setup.inputs, snapshot, wary=False)]) if belief.noise else []
        )
        probability, interval, where = measured(SKIPS, *(each.belief for each in unwary))
        note = _about_skips(belief, len(snapshot.skipped), where, assessment.samples, setup.advice)
        regions.append(Region(probability, interval, note))
    return regions


def _probability(
    belief: Belief, target: Target, tolerance: float, streams: Streams, compute: Compute
) -> tuple[float, Interval]:
    """That a run gives no result, and its interval. It is found as a Pf is."""
    if belief.noise:  # a classifier's noise is real: those runs fail too
        belief = replace(belief, residuals=np.empty(0))
    estimation = MixtureSampling()
    alone = task("region", Beliefs, by_column={0: belief}, memory={})
    [rough] = compute([estimation.assess(alone, target, streams)])
    found = estimation.refined(rough, target, Precision(tolerance, False), streams, compute)
    return found.of_failure(found.pf), reported_interval(found)


def _about_collapses(belief: Belief, runs: int, where: str, by_any_error: bool) -> Note:
    how = "gave no result" if by_any_error else "ended in a collapse"
    text = f"{count(runs, 'run')} {how}, {where}. That region counts as failure of the structure."
    if belief.noise:
        text += " They seem to come at random, as faults of a machine would: see `retries`."
    return Note(text)


def _about_skips(belief: Belief, runs: int, where: str, samples: Samples, advice: Advice) -> Note:
    text, inside = f"{count(runs, 'run')} gave no result", belief.mean(samples.u) <= 0
    if belief.noise and not inside.any():
        return Note(f"{text}, at no particular inputs. They were skipped. {advice.scattered}")
    text += f", {where}. They were skipped, and g is extrapolated there. {advice.gathered}"
    if samples.failing @ inside > samples.failing.sum() / 2:
        return Note(f"{text} Most of Pf lies in that region, so no run backs it.", grave=True)
    return Note(text)
