"""The tuned numbers of block 2. More samples buy a steadier estimate with planning time."""

from dataclasses import dataclass


@dataclass(frozen=True)
class _Sampling:
    # Independent parts of a step's samples. More keep more workers busy, and cost more tasks.
    parts: int = 2
    samples: int = 2500  # in each
    # Smaller probabilities are reported as a bound: doubles cannot tell their β much further.
    floor: float = 1e-15
    # A bound below this ends the search for a failure region.
    negligible: float = 1e-13
    # Failure is thought possible within `doubt` σ. More finds more regions, and thins the samples.
    doubt: float = 2.5
    # Another estimator's samples are candidates at random within `margin` σ, and by U beyond.
    margin: float = 2.0


@dataclass(frozen=True)
class _Exploring:
    # If more than `mostly_failing` of `glance` plain samples fail, the safe side is sampled.
    glance: int = 200
    mostly_failing: float = 0.7
    # The subset simulation that finds the region. With fewer samples it drops minor regions.
    samples: int = 800
    samples_an_input: int = 16
    p0: float = 0.125
    floors: float = 30.0  # it stops at this many times the floor, since a level overshoots
    # If that finds nothing: `wide_samples` at a variance of 1 + `wide_variance` / M.
    wide_samples: int = 6000
    wide_variance: float = 30.0
    nearest_points: int = 300  # kept as candidates if those find nothing either
    # The steps to each part's design point. Parts are nearly planes, or do not count.
    design_point_steps: int = 3
    farthest_design_point: float = 9.0
    # A mixture is tried on a pilot, and refitted until the pilot has enough effective samples.
    pilot: int = 1500
    most_fits: int = 3
    enough_effective: int = 100
    # It is given up for subset simulation, which is slower and safer, if the pilot finds under Pf /
    # `misses_by`, unless what might fail is over `doubtful_by` times Pf...
    misses_by: float = 5.0
    doubtful_by: float = 10.0
    # ...or if it has under `least_effective` samples in more than `few_inputs`.
    least_effective: int = 15
    few_inputs: int = 4


@dataclass(frozen=True)
class _Mixing:
    # The points that a mixture is fitted to.
    points: int = 600
    points_an_input: int = 20
    # It has `components_by_inputs` / M components, within the range `components`. More follow more
    # regions, each on fewer points.
    components_by_inputs: int = 120
    components: tuple[int, int] = (2, 10)
    # With more than `fitted_beyond` inputs a component's spread across its direction is fitted,
    # within the range `spreads`. In few inputs it stays 1, which is never far wrong.
    fitted_beyond: int = 8
    spreads: tuple[float, float] = (0.75, 2.0)
    # The share of one wide component. It bounds the weights, and most of its samples are wasted.
    wide_share: float = 0.12
    # The share of components at the design points of a system's parts, which chains can lose.
    design_point_share: float = 0.4


@dataclass(frozen=True)
class _Interval:
    # Joint draws of the surrogate at points of the margin. Their time grows as the points' cube.
    points: int = 250
    draws: int = 400
    jitter: float = 1e-4
    # So few draws show no rarer tails than this level's. Beyond it, ln Pf is taken as normal.
    most_confidence: float = 0.99
    # So few points scatter more than the whole margin would, if their errors are unrelated. This
    # share of that is taken out. All of it would leave a difference that is mostly chance.
    averaged: float = 0.8
    least_doubt: float = 1e-6  # below this share of Pf no draws are needed
    # The width of an interval is an estimate too. This factor on it, on a log scale, brings the
    # coverage to about 95%. More costs runs.
    caution: float = 1.3
    # Noise below this, in latent units, is not worth a warning.
    audible: float = 2e-3
    # Nor is roughness that changes Pf by a smaller share.
    felt: float = 0.01
    # Residuals of a normal scatter that are counted in, so that a few real ones cannot swing it.
    usual_residuals: int = 10
    scatter_draws: int = 20  # at each sample, for a system of several rough limit states
    # A model's own scatter has a long tail if its skewness is `skewed`, and `skew_errors` standard
    # errors. The share `tail` of the runs gives its length, but is too few to give its shape. That
    # is taken as of a lognormal with a log_std of 1.
    skewed: float = 0.7
    skew_errors: float = 2.5
    tail: float = 0.1
    tail_shape: float = 0.3
    most_correlation: float = 0.9  # of a response with its scatter. At 1 a residual alone decides


@dataclass(frozen=True)
class _Refining:
    # The share of the tolerance for the half-width of the sampling's interval, at 95% or more.
    share: float = 0.18
    effort: int = 3  # the factor on the samples of exploring
    parts: int = 4
    # The samples in each part, at first and at most. Each attempt takes `surplus` times what seems
    # needed, so that another is seldom due.
    first_samples: int = 4000
    most_samples: int = 2_000_000
    most_measured: int = 100_000  # with measurements, where each takes many predictions
    surplus: float = 1.25
    most_attempts: int = 5
    at_once: int = 20_000  # which bounds the memory


@dataclass(frozen=True)
class _Stratifying:
    # Strata that together hold less than this share of Pf, were all of them to fail, are left out.
    negligible: float = 2e-3
    # Beyond so many, those that have a rare state are parted no further. Each costs a search.
    most: int = 32
    least_samples: int = 100  # from each


@dataclass(frozen=True)
class _Tempering:
    samples: int = 1000
    samples_an_input: int = 20
    # Each stage keeps this share of the samples effective, and then makes so many moves. More of
    # either follows a posterior of several parts better, and takes longer.
    effective: float = 0.5
    moves: int = 8
    most_stages: int = 60
    # A spread counts if it is `chance` times as far from 1 as chance puts it, or `surely` far.
    chance: float = 2.0
    surely: float = 0.5
    least_spread: float = 1e-7
    # The evidence is weighed from `for_evidence` times the samples. The bell fits if the share
    # `fitting` of those is effective, and the logarithm is within `agreeing` of the tempering's.
    # Otherwise chains do the work, the evidence has about this `cov`, and no result is converged.
    for_evidence: int = 10
    fitting: float = 0.05
    agreeing: float = 0.5
    cov: float = 0.1


@dataclass(frozen=True)
class _Charting:
    # The search for a posterior's sheets. More starts find smaller parts, at M + 1 predictions a
    # step each. For its first `sliding_steps`, half of them go the share `sliding` to the origin.
    starts: int = 32
    farthest: float = 6.0
    search_steps: int = 25
    sliding_steps: int = 10
    sliding: float = 0.3
    depth: float = 25.0  # a point whose log density is so far below the best is left out
    # A step is `longest` at most, and the last if it is under `settled` standard deviations.
    longest: float = 1.0
    settled: float = 0.3
    steps: int = 12  # of a chart, for each sample
    # A direction is across the sheet if one standard deviation along it is worth `telling` errors.
    telling: float = 0.5
    steepest: float = 1e6
    # A point gets a chart of its own if the others miss it by `reach` standard deviations, or cross
    # its sheet so that it seems `slant` times as thick. Each costs a search for failure.
    reach: float = 2.0
    slant: float = 2.5
    most: int = 10


@dataclass(frozen=True)
class _Bounding:
    # Parameters are judged with the surrogate so many σ toward the bound that is wanted, so that
    # runs go to any that might give it. More costs runs at those that do not.
    boldness: float = 1.0
    samples: int = 2000  # under each set of parameters that is tried
    points: int = 100  # of those, which then stand for failure
    # Of the optima from so many starts, the best is followed up, and the best of those that are
    # `apart` from it by that share of an interval.
    starts: int = 4
    apart: float = 0.3
    most_tries: int = 8
    slight: float = 0.05  # a gain in ln Pf that is taken on trust
    # The steps along an interval, and the times that they are halved at the best. Fewer could miss
    # a narrow peak.
    steps: int = 8
    zooms: int = 5
    most_sweeps: int = 4


STRATIFYING, BOUNDING = _Stratifying(), _Bounding()
TEMPERING, CHARTING = _Tempering(), _Charting()
SAMPLING, EXPLORING, MIXING = _Sampling(), _Exploring(), _Mixing()
INTERVAL, REFINING = _Interval(), _Refining()
