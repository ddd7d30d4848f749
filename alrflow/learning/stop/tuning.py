"""The tuned numbers of block 4. Those of one guard alone stand at the top of its file."""

from dataclasses import dataclass


@dataclass(frozen=True)
class _Stopping:
    # The steps in a row that must meet the rule. Each one more is a round, and one chance less
    # of stopping by luck. Stability alone is met by luck more often...
    steps: int = 2
    steps_for_stability: int = 3
    # ...and so is the finding that nothing fails.
    more_steps_without_failure: int = 2
    # The tolerances by which β may move beyond a step's interval before the count starts afresh.
    jump: float = 1.0
    # The default rule for a surrogate whose interval cannot be trusted alone: β is stable to
    # `stability_share` tolerances, and an interval from forecast errors lies within
    # `rough_interval` tolerances.
    stability_share: float = 0.5
    rough_interval: float = 2.0
    # The distance to convergence from which a batch carries the guards' runs. Sooner saves a
    # round, and spends runs on a surrogate that is still changing.
    nearly: float = 3.0
    # The runs on the limit state that must follow the first step to meet the rule.
    follow_ups: int = 2
    # The steps for which the doubt may lie where runs are skipped. Each may waste a run there.
    patience: int = 5


STOPPING = _Stopping()
