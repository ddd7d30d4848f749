"""A second opinion on an estimate whose own interval cannot be trusted.

A published method takes its surrogate's word for the error, if it has any, and stability says only
that Pf has stopped moving. So the default surrogate is fitted to the same runs, and tells what they
leave open.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from alrflow.estimators.intervals import Interval
from alrflow.learning.blocks import Setup
from alrflow.learning.estimate.default import MixtureSampling
from alrflow.learning.estimate.protocol import Precision, Target
from alrflow.learning.findings.warnings import Note, too_far
from alrflow.learning.records import Ending
from alrflow.learning.snapshot import Snapshot
from alrflow.learning.stop.interval import reported_interval
from alrflow.learning.tasks import Compute
from alrflow.result.text import interval


@dataclass(frozen=True)
class Opinion:
    pf: float
    interval: Interval
    tolerance: float  # on β, that it holds an estimate to

    def covering(self, own: Interval) -> Interval:
        return min(own[0], self.interval[0]), max(own[1], self.interval[1])

    def notes(self, pf: float, own: Interval, ending: Ending) -> list[Note]:
        """On an estimate with this interval of its `own`."""
        if ending == "one_sided" and not own[0] <= self.pf <= own[1]:
            why = "the surrogate has no limit state, but the runs point to one"
        elif ending == "converged" and any(
            too_far(pf, end, self.tolerance) for end in self.covering(own)
        ):
            why = "the stopping rule is met, but the interval is far wider than the tolerance"
        else:
            return []
        text = (
            f"Not converged: {why}. Fitted to the same runs, the default surrogate gives "
            f"{self.pf:.3e} ({interval(self.interval)}), which the interval covers. The default "
            "method would make the runs that settle it."
        )
        return [Note(text, grave=True)]


def opinions(
    targets: Sequence[Target], setup: Setup, snapshot: Snapshot, compute: Compute
) -> list[Opinion | None]:
    """One for each target, if the analysis is of a kind that needs them."""
    review, streams = setup.blocks.review, snapshot.streams
    if review is None:
        return [None] * len(targets)
    # The forecasts and the memory are another surrogate's.
    runs = replace(snapshot, trials=(), memory={})
    beliefs = review.fitting.beliefs(setup.inputs, setup.limit_states, runs)
    estimation, precision = MixtureSampling(), Precision(setup.tolerance, converged=False)
    rough = compute([estimation.assess(beliefs, each, streams) for each in targets])
    found = (
        estimation.refined(each, target, precision, streams, compute)
        for each, target in zip(rough, targets, strict=True)
    )
    return [
        Opinion(each.of_failure(each.pf), reported_interval(each, snapshot), review.tolerance)
        for each in found
    ]
