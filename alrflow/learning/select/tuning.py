"""The tuned numbers of block 3."""

from dataclasses import dataclass


@dataclass(frozen=True)
class _Designing:
    # The default has M + `spare_points`. More find more regions, and are spent far from them.
    spare_points: int = 8
    # An optimisation has it at K + `spare_designs` designs at least, whatever runs it starts from.
    spare_designs: int = 4
    # It is run in stages, of `first_stage` runs and then up to `stage_growth` times as many, and
    # left off while a few inputs explain g. Smaller stages save runs, and cost rounds.
    first_stage: int = 30
    stage_growth: float = 1.3
    # Those few must lead chance by `least_lead` in log evidence, and leave at most the share
    # `most_unexplained` of the variance. Laxer starts sooner, also where all inputs matter.
    least_lead: float = 8.0
    most_unexplained: float = 0.25
    # It is `width` times as wide as the inputs up to `full_width_inputs`, and then narrows by the
    # fourth root to `least_width`. Wider reaches failure sooner, and where solvers give up too.
    width: float = 2.0
    full_width_inputs: int = 10
    least_width: float = 1.3
    # An input more than `farthest` standard deviations out is multiplied by `drawn_in`.
    farthest: float = 4.5
    drawn_in: float = 0.8
    # Its points in a state that has many values, such as a rare load's being there.
    runs_in_a_state: int = 3
    # The runs with a value that a surrogate needs.
    least_runs: int = 3
    # It is fitted before a large design is back, once half of that or M + `spare_runs_back` are.
    spare_runs_back: int = 6
    # While g is constant, further points get wider, by this factor at most.
    most_widening: float = 2.0
    # With nothing to learn from after `most_designs` designs and `spare_failures` more runs, it
    # gives up.
    most_designs: int = 3
    spare_failures: int = 20


@dataclass(frozen=True)
class _Choosing:
    # Candidates within `margin` σ of the limit state are those that a batch is spread over.
    margin: float = 2.0
    # For replicates, they are those where the shares that fail and that do not differ by less.
    agreement: float = 0.5
    # For a user's function they are the best one in `best_one_in`, and at least `best_for_a_run`
    # for each run.
    best_one_in: int = 20
    best_for_a_run: int = 20
    # The candidates that K-means sees. More follow the margin better, and are slower.
    shortlist: int = 3000
    # The latest busy points get a cluster: `busy_for_a_run` for each run, plus `spare_busy`.
    busy_for_a_run: int = 4
    spare_busy: int = 32
    # Points closer than this are one point.
    same: float = 1e-6
    # Candidates keep `clearance` σ away from where runs are skipped. More wastes fewer runs, and
    # leaves more of the limit state untried. The target is blocked if they hold under
    # `blocked_share` of the doubt.
    clearance: float = 0.5
    blocked_share: float = 0.1


@dataclass(frozen=True)
class _Reducing:
    # `points`, plus `points_for_a_run` for each run, stand for the margin. Each choice takes time
    # as the square of those and the busy points together.
    points: int = 250
    points_for_a_run: int = 4
    most_busy: int = 200
    exact_noise: float = 1e-6  # the share of the variance at its point that any run leaves
    # Of `further_points` points of the margin, those are moved at which a sign or a mode's value
    # would tell less than these shares. A sign tells 2/π at best.
    further_points: int = 40
    telling_sign: float = 0.6
    telling_value: float = 0.9
    longest_step: float = 2.0  # toward the limit state. Longer ones trust a slope too far
    # The range of the step aside from a mode's run, in each input, and how much `farther` out it
    # may end. Longer steps tell more of the slope, and leave the mode more often.
    steps_aside: tuple[float, float] = (0.3, 1.0)
    farther: float = 0.5


DESIGNING, CHOOSING, REDUCING = _Designing(), _Choosing(), _Reducing()
