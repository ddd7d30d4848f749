"""Runs that give a second Pf, which does not rest on the surrogate. If the two disagree, learning
goes on, and if they then still do, another series is drawn.

Unlike those in guards/, it serves the presets too, and is asked only when a target would otherwise
end as converged.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from alrflow.estimators.intervals import Interval
from alrflow.learning.estimate.assessment import Assessment
from alrflow.learning.estimate.protocol import Target
from alrflow.learning.records import LEARNING
from alrflow.learning.snapshot import Purpose, Snapshot, Trial
from alrflow.learning.stop.drawing import draw
from alrflow.learning.stop.protocol import Objection
from alrflow.learning.stop.second import kind_of, outdated, second_estimate, series_of
from alrflow.learning.stop.tuning import VERIFYING


@dataclass(frozen=True)
class Verifying:
    runs: int  # in a series

    def check(
        self, target: Target, assessment: Assessment, claimed: Interval, snapshot: Snapshot
    ) -> Objection | None:
        """None also when it gives up: the findings then say why it is not verified."""
        series = series_of(target, snapshot)
        latest = series[-1] if series else []
        if missing := max(self.runs - len(latest), 0):
            return _asking(target, assessment, snapshot, missing, max(len(series), 1))
        if any(trial.pending for trial in latest):
            return Objection(kind=kind_of(target.name), draws=())

        second = second_estimate(series, target.event, claimed, target.confidence)
        if second is None or (second.agrees(claimed) and not outdated(latest, claimed)):
            return None
        if (
            not second.agrees(claimed)
            and _learnt_since(latest[-1], snapshot.trials) < VERIFYING.learning_runs
        ):
            return Objection(kind=kind_of(target.name))
        if len(series) < VERIFYING.most_series:
            return _asking(target, assessment, snapshot, self.runs, len(series) + 1)
        return None


def _asking(
    target: Target, assessment: Assessment, snapshot: Snapshot, missing: int, series: int
) -> Objection:
    count = 0 if snapshot.last else min(missing, snapshot.at_once)
    if not count:
        return Objection(kind=kind_of(target.name), draws=())
    rng = snapshot.streams.fresh(Purpose.VERIFY, target.number)
    u, draws = draw(assessment, count, series, rng)
    return Objection(u, kind_of(target.name), draws=draws)


def _learnt_since(last: Trial, trials: Sequence[Trial]) -> int:
    """Skipped runs count too, or learning might go on for ever."""
    later = trials[next(i for i, trial in enumerate(trials) if trial is last) :]
    return sum(trial.kind == LEARNING and not trial.pending for trial in later)
