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
    # The factor on a second opinion's tolerance, where a preset has stopped on its own standard
    # deviation. Less doubts more right answers; the interval covers the opinion in any case.
    leeway: float = 2.0
    # The distance to convergence from which a batch carries the guards' runs. Sooner saves a
    # round, and spends runs on a surrogate that is still changing.
    nearly: float = 3.0
    # The runs on the limit state that must follow the first step to meet the rule.
    follow_ups: int = 2
    # The steps for which the doubt may lie where runs are skipped. Each may waste a run there.
    patience: int = 5


@dataclass(frozen=True)
class _Deciding:
    # An interval is looked at after every run, and the first to clear the target may do so by luck.
    # It must still be clear when it is `caution` times as wide. More costs runs near the target.
    caution: float = 1.5
    # A β further than this from its target counts as only so far: its own value no longer matters.
    far: float = 2.0


@dataclass(frozen=True)
class _Hiding:
    share: float = 0.1  # of Pf, in a further mode that is looked for. Less sends probes farther out
    farthest: float = 6.5  # beyond such a mode, solvers seldom give a result
    tilt: float = 0.8  # of a mode that leans toward a known one: their cosine is then about 0.6


@dataclass(frozen=True)
class _Verifying:
    # Beyond the predicted limit state, a point's chance of being drawn falls as (Pf/P)^`falloff`,
    # where P is the probability of a lower mean. A share 1/`falloff` of the guided runs lies there.
    # More narrows the interval if the surrogate is right, and widens it if its Pf is too low.
    falloff: float = 3.0
    # The share of runs in a shell around the origin. More finds more of the regions that the
    # surrogate does not suspect, and is wasted if there are none.
    defensive: float = 0.15
    # The shell lies `beyond` farther out than β. `thinness` is added to the shape of the gamma
    # distribution of |u|²: more gathers the runs at that distance, and sees less at others.
    beyond: float = 0.3
    thinness: float = 3.0
    # The samples of the surrogate that the runs are picked from: so many for each, within a range.
    # Fewer are quicker, and add to the error.
    pool_for_a_run: int = 100
    pool: tuple[int, int] = (10_000, 200_000)
    # The random step of each point. A longer one parts twins better, and blurs the guidance.
    parting: float = 0.02
    # The lower end of the interval is the highest of those with the terms capped at each of the
    # largest `heavy_terms`. More sees a surrogate's error sooner, and covers less often.
    heavy_terms: int = 4
    # An estimate needs `least_runs`, of which a share `most_skipped` may be skipped. With less to
    # go on, its interval would not hold.
    least_runs: int = 10
    most_skipped: float = 0.5
    # A series confirms nothing once Pf has grown by this factor since it was drawn. Less draws
    # another for ordinary changes of the surrogate, and more trusts one that was badly guided.
    outgrown: float = 1.5
    # After a disagreement, the runs that learning gets before another series is drawn; and the
    # series before giving up. Each further one costs as many runs, and may agree by luck.
    learning_runs: int = 5
    most_series: int = 3


@dataclass(frozen=True)
class _Foreseeing:
    # The trend is fitted to the steps from a share `window` of the runs on, and to `least_steps` at
    # least. More are steadier, and hold more of the erratic start.
    window: float = 0.5
    least_steps: int = 4
    steadying: int = 3  # the latest steps whose median is the present distance
    # The rates by which the runs needed are reckoned. A rough response settles at the lower one,
    # and a faster one than the upper seldom lasts. `usual_rate` stands in before there is a trend.
    rates: tuple[float, float] = (0.5, 3.0)
    usual_rate: float = 1.0
    # A rate below `stalled` is called not closing, once the runs have grown by `settled`.
    stalled: float = 0.1
    settled: float = 4.0
    # A smooth response's interval may stay wide and then close at once. So no warning is given
    # before the runs have grown by `least_growth`, and a rate of `sudden` / (growth - 1) is allowed
    # for. Even then the distance must stay above `margin`. Less of each warns sooner, and wrongly.
    least_growth: float = 1.5
    sudden: float = 8.0
    margin: float = 1.2
    # Nor while the distance grows, or is `setback` times its least of late. A new mode has then
    # been found, and the interval closes again at once when that has had its runs.
    setback: float = 3.0
    # Nor, in the first half of the budget, while the tolerance reached is over `shapeless`. The
    # limit state's shape is then still being found, and no trend tells when it will be.
    shapeless: float = 0.15
    # The share of that sudden rate by which the runs needed are reckoned at least. More expects too
    # few of a rough response, and less far too many of a smooth one.
    likely: float = 0.5
    # The least factor on the runs so far. The guards' runs are still to come, whatever the trend.
    least_more: float = 1.25


DECIDING = _Deciding()
STOPPING, HIDING, VERIFYING, FORESEEING = _Stopping(), _Hiding(), _Verifying(), _Foreseeing()
