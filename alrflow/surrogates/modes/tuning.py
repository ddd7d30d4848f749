"""The tuned numbers of a response with several modes. Costs are in log evidence."""

from dataclasses import dataclass


@dataclass(frozen=True)
class _Mode:
    # A mode is steepness · (β - a·x + bend · q(x)), with |a| about 1 and q of order 1.
    beta_width: float = 1.2  # of β about the one expected
    # The steepness is lognormal about `steeper` times the response's own, since the least of
    # several modes is as flat as the flattest.
    steeper: float = 1.6
    steepness_width: float = 0.8
    steepness_steps: int = 21
    steepness_reach: float = 2.5  # of the grid, in the logarithm
    bends: tuple[float, ...] = (0.003, 0.012, 0.035, 0.09, 0.25)
    usual_bend: float = 0.06
    bend_width: float = 1.2
    # q is a random quadratic, with some pure squares, plus a Matérn process.
    length: float = 2.5  # over √M
    pure_share: float = 0.3
    rough_share: float = 2.0
    wide_runs: int = 8  # beyond M: so many of the largest values tell the response's own size
    spare_runs: int = 3  # beyond M, for a mode's runs to say something of its bend
    free_mean: float = 10.0  # the variance of a tuned mode's mean, over that of the rest
    # A tuned process is given up if it lies this share of the size of g below another mode's run.
    broken_bound: float = 0.05
    # The `joint_bounds` tightest bounds are weighed together, if apart they cost `loose_bounds`.
    # More of them is fairer to a new mode, and slower.
    loose_bounds: float = 1.5
    joint_bounds: int = 80
    # A bound that holds by more standard deviations than this is left out.
    idle_bound: float = 3.0
    # The doubt of a mode's value at the origin, over its steepness, at most.
    pin: float = 0.3


@dataclass(frozen=True)
class _Search:
    mode_cost: float = 2.0
    most_modes: int = 12
    single_moves: int = 3  # tried one by one, when moving all doubtful runs at once does not pay
    most_clusters: int = 4  # that one kick makes
    peel_bend: float = 0.035  # about that of the stiff plane from which runs are peeled

    # From signs alone. A lower cost finds a second mechanism from fewer collapses, and takes more
    # bends for one, each of which doubles the runs.
    mechanism_cost: float = 0.5
    most_mechanisms: int = 4
    regroupings: int = 2
    most_credit: float = 0.7  # for one run that other mechanisms would explain as well


MODE, SEARCH = _Mode(), _Search()
