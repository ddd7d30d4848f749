"""Where runs give no result: how likely that is, and what it means for Pf."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from alrflow.base.names import count
from alrflow.estimators.intervals import Interval
from alrflow.learning.blocks import Setup
from alrflow.learning.estimate.assessment import Samples
from alrflow.learning.estimate.default import MixtureSampling
from alrflow.learning.estimate.protocol import Precision, Target
from alrflow.learning.findings.tuning import WARNING
from alrflow.learning.findings.warnings import Note
from alrflow.learning.fit.belief import Belief
from alrflow.learning.fit.beliefs import COLLAPSES, SKIPS, Beliefs
from alrflow.learning.fit.fitting import where_skipped
from alrflow.learning.snapshot import Snapshot
from alrflow.learning.stop.interval import reported_interval
from alrflow.learning.tasks import Compute, task
from alrflow.problem.conditions import Event
from alrflow.problem.remarks import Advice


@dataclass(frozen=True)
class Region:
    column: int  # COLLAPSES or SKIPS
    belief: Belief
    runs: int
    probability: float
    interval: Interval

    def note(self, samples: Samples, setup: Setup) -> Note:
        """What it means for the target that has these samples."""
        low, high = self.interval
        where = "in a region whose probability is about "
        where += f"{self.probability:.2g} ({low:.2g} to {high:.2g})"
        if self.column == COLLAPSES:
            return _about_collapses(self.belief, self.runs, where, setup.any_error_collapses)
        return _about_skips(self.belief, self.runs, where, samples, setup.advice)


def failed_regions(
    beliefs: Beliefs, setup: Setup, snapshot: Snapshot, compute: Compute
) -> list[Region]:
    def measured(column: int, runs: int, *rivals: Belief) -> Region:
        # Each region has random streams of its own, beyond those of the targets.
        number = len(setup.limit_states.targets) - column
        target = Target(number, "failed_runs", Event(1, (0,)), setup.blocks.confidence)
        belief = beliefs.by_column[column]
        found = [
            _probability(each, target, setup.tolerance, snapshot, compute)
            for each in (belief, *rivals)
        ]
        likely, ends = found[0][0], [end for _, interval in found for end in interval]
        low, high = min(ends), max(ends)
        if column == SKIPS and likely:
            low *= (low / likely) ** WARNING.untried_region
        return Region(column, belief, runs, likely, (low, high))

    regions = []
    collapsed, skipped = snapshot.lost_elsewhere
    if beliefs.collapses is not None:
        regions.append(measured(COLLAPSES, collapsed + len(snapshot.collapsed)))
    if (skips := beliefs.skips) is not None:
        # Learning takes a few skipped runs for chance. They may mark a region all the same.
        refits = skips.noise and len(snapshot.skipped) and len(snapshot.u)
        unwary = compute([where_skipped(setup.inputs, snapshot, wary=False)]) if refits else []
        skipped += len(snapshot.skipped)
        regions.append(measured(SKIPS, skipped, *(each.belief for each in unwary)))
    return regions


def together(regions: Sequence[Region]) -> dict[str, object]:
    """For `details`."""
    if not regions:
        return {}
    ends = np.sum([region.interval for region in regions], axis=0).clip(max=1)
    return {
        "failed_region": sum(region.probability for region in regions),
        "failed_region_interval": ends.tolist(),
    }


def _probability(
    belief: Belief, target: Target, tolerance: float, snapshot: Snapshot, compute: Compute
) -> tuple[float, Interval]:
    """That a run gives no result, and its interval. It is found as a Pf is."""
    if belief.noise:  # a classifier's noise is real: those runs fail too
        belief = replace(belief, residuals=np.empty(0))
    estimation, streams = MixtureSampling(), snapshot.streams
    alone = task("region", Beliefs, by_column={0: belief}, memory={})
    [rough] = compute([estimation.assess(alone, target, streams)])
    found = estimation.refined(rough, target, Precision(tolerance, False), streams, compute)
    return found.of_failure(found.pf), reported_interval(found, snapshot)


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
