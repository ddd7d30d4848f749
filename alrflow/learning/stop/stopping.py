"""Block 4 as a whole: where a target stands, and when the analysis ends."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from alrflow.base.arrays import Rng
from alrflow.estimators.intervals import Interval, total_interval
from alrflow.learning.estimate.assessment import Assessment
from alrflow.learning.estimate.protocol import Target
from alrflow.learning.estimate.tuning import SAMPLING
from alrflow.learning.fit.belief import Belief
from alrflow.learning.records import Batch, Ending, Step
from alrflow.learning.snapshot import Snapshot
from alrflow.learning.stop.deciding import Goal
from alrflow.learning.stop.interval import reported_interval
from alrflow.learning.stop.protocol import Guard, Objection, Rule, Situation
from alrflow.learning.stop.tuning import STOPPING
from alrflow.learning.stop.verifying import Verifying
from alrflow.result import beta_of


@dataclass(frozen=True)
class Doubt:
    """What block 3 has seen among a target's candidates."""

    learning: float | None  # the learning function's own distance, if a rule asks for it
    blocked: bool  # most of the doubt lies where runs are skipped


@dataclass(frozen=True)
class Standing:
    step: Step
    objections: Sequence[Objection]
    ending: Ending | None  # None while the target wants more runs


@dataclass(frozen=True)
class Streak:
    """The steps in a row that must meet the rule."""

    length: int
    jump: float  # a relative change of β, beyond a step's interval, that starts them afresh

    def latest(self, steps: Sequence[Step]) -> Sequence[Step]:
        beta, start = beta_of(steps[-1].pf), len(steps)
        while start and self._counts(steps[start - 1], beta):
            start -= 1
        return steps[start:]

    def _counts(self, step: Step, beta: float) -> bool:
        low, high = step.pf_interval
        allowed = abs(beta_of(low) - beta_of(high)) + self.jump * max(abs(beta), 1)
        jumped = abs(beta - beta_of(step.pf)) > allowed
        return step.distance <= 1 and not (jumped or step.elsewhere)


@dataclass(frozen=True)
class Stopping:
    rule: Rule
    streak: Streak
    guards: tuple[Guard, ...]
    tolerance: float
    verifying: Verifying | None = None

    def review(
        self,
        name: str,
        assessment: Assessment,
        doubt: Doubt,
        skips: Belief | None,
        snapshot: Snapshot,
        rng: Rng,
        goal: Goal | None = None,
    ) -> Standing:
        earlier, step = snapshot.history[name], _step(assessment, doubt, snapshot)
        entry = step.measures()
        by_rule = float(self.rule.distance([*(each.plain() for each in earlier), entry]))
        distance = _distance(by_rule, assessment)
        if goal and not assessment.one_sided:  # a zero gets no runs on the limit state as a test
            distance = min(
                distance, goal.distance(step.pf, reported_interval(assessment, snapshot))
            )
        step = replace(step.with_notes(entry), distance=distance)
        steps = [*earlier, step]
        streak = self.streak.latest(steps)

        objections = []
        if step.distance <= (STOPPING.nearly if snapshot.wanted > 1 else 1):
            situation = Situation(
                name, snapshot, assessment, skips, step, streak, self.tolerance, rng
            )
            objections = [found for guard in self.guards if (found := guard(situation))]

        return Standing(step, objections, self._ending(steps, streak, objections, assessment))

    def verified(
        self,
        standing: Standing,
        target: Target,
        assessment: Assessment,
        snapshot: Snapshot,
        claimed: Interval | None = None,
    ) -> Standing:
        """The standing after the last guard. `claimed` is the final interval, if that is known."""
        if self.verifying is None or standing.ending != "converged":
            return standing
        claimed = claimed or reported_interval(assessment, snapshot)
        objection = self.verifying.check(target, assessment, claimed, snapshot)
        return Standing(standing.step, [objection], None) if objection else standing

    def _ending(
        self,
        steps: Sequence[Step],
        streak: Sequence[Step],
        objections: Sequence[Objection],
        assessment: Assessment,
    ) -> Ending | None:
        needed = self.streak.length
        if assessment.one_sided:
            needed += STOPPING.more_steps_without_failure
        if len(streak) < needed:
            blocked_steps = sum(step.blocked for step in steps[-STOPPING.patience :])
            return "blocked" if blocked_steps == STOPPING.patience else None
        if objections:
            return None
        return "one_sided" if assessment.one_sided else "converged"


def _distance(by_rule: float, assessment: Assessment) -> float:
    low, high = assessment.interval
    if assessment.pf == 0:  # no rule can be met by a zero; only a bound can end the search
        return 0.0 if high < SAMPLING.negligible or assessment.out_of_reach else math.inf
    if assessment.pf == 1:
        return 0.0 if low == 1 else math.inf
    return math.inf if math.isnan(by_rule) else by_rule


def _step(assessment: Assessment, doubt: Doubt, snapshot: Snapshot) -> Step:
    with_sampling = total_interval(
        assessment.pf, assessment.interval, assessment.cov, assessment.confidence
    )
    return Step(
        runs=snapshot.told,
        learnt=snapshot.learnt,
        pf=assessment.of_failure(assessment.pf),
        cov=assessment.cov,
        pf_interval=assessment.range_of_failure(with_sampling),
        surrogate_interval=assessment.range_of_failure(assessment.interval),
        pf_bounds=assessment.range_of_failure(assessment.bounds),
        surrogate="; ".join(belief.label for belief in assessment.field.beliefs.values()),
        learning=doubt.learning,
        blocked=doubt.blocked,
    )


def endings_of(
    standings: Sequence[Standing], batch: Batch, snapshot: Snapshot, countable: bool = False
) -> list[Ending] | None:
    """Why each target has ended, or None if the analysis goes on. If the inputs' values are
    `countable`, all that matter may have been run."""
    if snapshot.last:
        return [standing.ending or "unfinished" for standing in standings]
    waiting = any(standing.ending is None for standing in standings)
    more_to_come = len(batch.u) or len(snapshot.pending) or not snapshot.wanted
    if waiting and more_to_come:
        return None
    # A target that wants runs has found no point left to ask for.
    return [each.ending or _without_a_point(each.step, countable) for each in standings]


def _without_a_point(step: Step, countable: bool) -> Ending:
    if not (countable and step.distance <= 1):
        return "blocked"
    return "one_sided" if step.pf in (0, 1) else "converged"
