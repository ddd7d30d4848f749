"""The tuned numbers of the default's candidates.

Length scales, weights and noise are logarithms here, as in theta. Costs are in log evidence.
"""

from dataclasses import dataclass

Range = tuple[float, float]
Weights = tuple[float, float, float]  # of the linear terms, all quadratic terms, the pure squares


@dataclass(frozen=True)
class Tuning:
    # What a feature must earn to be believed. At less, a few runs are explained by a feature that
    # the limit state lacks; at more, a real one takes more runs to be noticed.
    warp_cost: float = 3.0
    noise_cost: float = 7.0  # the dearest, since noise explains away whatever is hard to learn
    gaussian_cost: float = 2.0  # a Gaussian kernel that is wrong is wrong with confidence
    ridge_cost: float = 1.3  # for each input of each ridge, and once more for the ridge
    # Against several modes, which are weighed over all their hyperparameters and not at the best,
    # a candidate pays this too: once, and for each input of each ridge. More finds modes from fewer
    # runs, and takes more bends for modes, each of which costs M runs to refute.
    tuned_cost: float = 7.0
    tuned_ridge_cost: float = 1.5
    # R responses that share hyperparameters count as √R, and as `most_pooled` at most. More follows
    # the runs sooner, and believes in a feature that is one chance in all of them.
    most_pooled: float = 2.0

    # The priors. Narrow ones keep a fit on a few runs sober; wide ones follow the runs sooner.
    usual_length: float = 2.5  # times √M, and no logarithm: the common length scale expected
    common_width: float = 1.0  # of the common length scale about that
    common_width_with_ridges: float = 2.0  # where ridges carry the detail, it may be much longer
    scale_scatter: float = 0.7  # of each input's length scale about the common one
    scatter_freedom: float = 3.0  # of that Student's t: few degrees let an input drop out
    weight_width: float = 4.0  # of the polynomial's weights about 0
    ridge_width: float = 3.0  # of each component of a ridge about 0

    # The limits of the search: room for odd limit states, against a matrix that rounding ruins.
    scale_bounds: Range = (-2.5, 7.0)
    weight_bounds: Range = (-12.0, 20.0)
    ridge_bounds: Range = (-50.0, 50.0)
    noise_bounds: Range = (-22.0, 6.0)
    jitter: float = 1e-13  # more steadies the factorisation, and blurs the runs like noise

    # Where the search starts. Each fresh start is a length scale relative to the usual one, with
    # weights. Another finds another kind of optimum, for one or two factorisations.
    fresh_starts: tuple[tuple[float, Weights], ...] = (
        (-0.8, (0, -2, -2)),  # rough
        (0.3, (0, 0, 0)),  # smooth
        (0.3, (7, 0, 0)),  # nearly a plane
        (0.3, (7, 0, 9)),  # nearly a sum of parabolas
        (0.3, (7, 7, 0)),  # nearly any quadratic
    )
    first_noise: float = -5.0  # enough to have a gradient, too little to hide the signal
    mild_warp: tuple[float, float] = (0.0, 3.0)  # a shape that is nearly a straight line

    # Where a new ridge starts: along the direction in which the leader's gradient varies most.
    slope_points: int = 80  # the latest runs: more are steadier, but further from the limit state
    slope_step: float = 0.2  # long enough to span a kink, short enough to see one
    ridge_sharpness: float = 1.2  # over the sharpest input's, so that the ridge takes the detail
    scale_relief: float = 0.6  # by which the inputs' own length scales grow, to leave it to it

    # The effort: time for each planning step, against how near the optimum a fit ends.
    tuning_points: int = 300  # each call costs the cube of this
    tuning_points_by_input: int = 2  # with many inputs: this many for each, and
    spare_tuning_points: int = 60  # this many more, so that the linear terms do not use up all
    thorough_calls: int = 25
    calls_by_ridge: int = 15  # further ones, when thorough
    quick_calls: int = 8  # from the last step's optimum
    large_design: int = 120  # beyond this many runs, one more hardly moves the optimum
    quick_calls_when_large: int = 4


@dataclass(frozen=True)
class Sparsity:
    # Up to `few_inputs`, a design of more runs than inputs is cheap, and none is taken as weak.
    # Beyond, up to `most_strong` may be strong. More take longer to choose, and save fewer runs.
    few_inputs: int = 25
    most_strong: int = 20

    # The screening. More selections side by side find the strong inputs in fewer runs, and take
    # longer. With fewer runs for a term, chance fits them.
    selections: int = 100
    runs_for_a_term: int = 3
    square_cost: float = 1.5  # less finds an input without a slope sooner, and more false ones
    log_offset: float = 0.1  # of a logarithm's pole from g, over its range: less suits more skew

    # The prior. A strong input costs `strong_cost` beyond its choice, for its fitted length scale.
    strong_cost: float = 1.0
    # The weak inputs' length scale is expected `weak_longer` above the usual one. Longer or wider
    # is sooner sure that they do nothing, rightly or not.
    weak_longer: float = 2.0
    weak_width: float = 2.0
    longest_weak_scale: float = 12.0  # where a thousand of them together are lost in rounding

    # The effort, against how soon a fit has the right inputs. It makes up to `moves` changes. For
    # each it tries `inputs_tried` weak ones at `scales_tried` length scales, and does not search
    # on from a change that costs `hopeless` more.
    moves: int = 6
    inputs_tried: int = 2
    scales_tried: int = 4
    hopeless: float = 4.0
    calls_after_a_move: int = 12
    # Until `settled_runs`, one more run may change which inputs seem strong, so every fit screens
    # them anew. After that only a thorough one does, and there are fewer changes.
    settled_runs: int = 50
    moves_when_settled: int = 2


TUNING, SPARSITY = Tuning(), Sparsity()
