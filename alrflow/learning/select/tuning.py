"""The tuned numbers of block 3."""

from dataclasses import dataclass


@dataclass(frozen=True)
class _Designing:
    # The default has M plus so many points. More find more regions, and are spent far from them.
    spare_points: int = 8
    # It is this many times as wide as the inputs up to so many of them, and then narrows by the
    # fourth root to the least. Wider reaches failure sooner, and where solvers give up too.
    width: float = 2.0
    full_width_inputs: int = 10
    least_width: float = 1.3
    # No point is much more standard deviations out than this: one that is, is drawn in so far.
    farthest: float = 4.5
    drawn_in: float = 0.8
    # A surrogate needs so many runs with a value.
    least_runs: int = 3
    # It is fitted before a large design is back, once half of that or M plus so many runs are.
    spare_runs_back: int = 6
    # While g is constant, further points get wider, by this factor at most.
    most_widening: float = 2.0
    # After so many designs and so many more runs with nothing to learn from, it gives up.
    most_designs: int = 3
    spare_failures: int = 20


@dataclass(frozen=True)
class _Choosing:
    # Candidates within so many σ of the limit state are the margin, which a batch is spread over.
    margin: float = 2.0
    # For replicates it is where the share that fail and the share that do not differ by less.
    agreement: float = 0.5
    # A user's function has no margin: the best of so many candidates are, and so many a run.
    best_one_in: int = 20
    best_for_a_run: int = 20
    # The candidates that K-means sees. More follow the margin better, and are slower.
    shortlist: int = 3000
    # The latest busy points that get a cluster: so many for each run, and so many more.
    busy_for_a_run: int = 4
    spare_busy: int = 32
    # Points closer than this are one point.
    same: float = 1e-6
    # Candidates keep so many σ clear of where runs are skipped. More wastes fewer runs, and leaves
    # more of the limit state untried. The target is blocked if they hold under this share of doubt.
    clearance: float = 0.5
    blocked_share: float = 0.1


@dataclass(frozen=True)
class _Reducing:
    # The points that stand for the margin, so many more for each run, and the most busy points.
    # Each choice takes time as the square of their sum.
    points: int = 250
    points_for_a_run: int = 4
    most_busy: int = 200
    # A run's noise, as a share of the variance there. A mere sign is worth about the second.
    exact_noise: float = 1e-6
    sign_noise: float = 0.6


DESIGNING, CHOOSING, REDUCING = _Designing(), _Choosing(), _Reducing()
