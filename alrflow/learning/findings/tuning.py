"""The tuned numbers of the findings. More samples give steadier figures, and a slower last step."""

from dataclasses import dataclass


@dataclass(frozen=True)
class _Warning:
    # An error of another kind than the surrogate's is only warned of up to so many tolerances,
    # and rules out convergence beyond. Fewer refuses answers that are good enough.
    bearable: float = 3.0
    # The region where runs fail is measured by so many samples at a variance of 1 + this / M.
    region_samples: int = 20_000
    region_variance: float = 4.0
    # Its range is shown if that spans this factor.
    vague: float = 2.0


@dataclass(frozen=True)
class _Outliers:
    least_runs: int = 8
    # Between an outlier and the rest, in whole ranges of the rest. Less would name honest tails.
    gap: float = 3.0
    share: float = 0.1  # of the runs, at most
    # Its inputs are ordinary within so many of the widest gaps between the latest other runs.
    nearness: float = 2.0
    neighbours: int = 1000
    shown: int = 5


@dataclass(frozen=True)
class _Explaining:
    # The failure samples: from a mixture, so many more for each input; or else of each level.
    samples: int = 12_000
    samples_an_input: int = 500
    level_samples: int = 4000
    # A change of an input's variance counts beyond so many standard errors of the sampling.
    chance: float = 3.5
    # The searches for design points start from clusters of so many samples: fewer clusters beyond
    # so many inputs, where a search is slow.
    start_samples: int = 1000
    starts: int = 8
    starts_in_many: int = 3
    many_inputs: int = 20
    # Design points are one if the cosine between them is this or more. Smaller shares are dropped.
    same_point: float = 0.9
    least_share: float = 0.005
    # The curve has so many points, from this probability down to Pf over the depth.
    curve_points: int = 25
    curve_top: float = 0.3
    curve_depth: float = 100.0
    curve_p0: float = 0.2
    # The map of two inputs has this many points a side, and reaches at least so far.
    grid: int = 61
    reach: float = 4.0


WARNING, OUTLIERS, EXPLAINING = _Warning(), _Outliers(), _Explaining()
