"""The tuned numbers of the findings. More samples give steadier figures, and a slower last step."""

from dataclasses import dataclass


@dataclass(frozen=True)
class _Warning:
    # An error of another kind than the surrogate's is only warned of up to `bearable` tolerances,
    # and rules out convergence beyond. Fewer refuses answers that are good enough.
    bearable: float = 3.0
    # The region where runs fail is sampled at a variance of 1 + `region_variance` / M.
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
    # Its inputs are ordinary within `nearness` times the widest gap among the latest `neighbours`.
    nearness: float = 2.0
    neighbours: int = 1000
    shown: int = 5


@dataclass(frozen=True)
class _Explaining:
    # The failure samples: `samples` + `samples_an_input` · M from a mixture, or else
    # `level_samples` in each level of a subset simulation.
    samples: int = 12_000
    samples_an_input: int = 500
    level_samples: int = 4000
    # A change of an input's variance counts beyond `chance` standard errors of the sampling.
    chance: float = 3.5
    # The searches for design points start from `starts` clusters of `start_samples` points. Beyond
    # `many_inputs` a search is slow, and there are `starts_in_many`.
    start_samples: int = 1000
    starts: int = 8
    starts_in_many: int = 3
    many_inputs: int = 20
    # Two design points are one from a cosine of `same_point`. One with under `least_share` of Pf is
    # dropped.
    same_point: float = 0.9
    least_share: float = 0.005
    # The curve runs from a probability of `curve_top` down to Pf / `curve_depth`.
    curve_points: int = 25
    curve_top: float = 0.3
    curve_depth: float = 100.0
    curve_p0: float = 0.2
    # The map of two inputs has `grid` points a side, and extends to `reach` at least.
    grid: int = 61
    reach: float = 4.0


WARNING, OUTLIERS, EXPLAINING = _Warning(), _Outliers(), _Explaining()
