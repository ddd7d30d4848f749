"""The tuned numbers of the findings. More samples give steadier figures, and a slower last step."""

from dataclasses import dataclass


@dataclass(frozen=True)
class _Warning:
    # An error of another kind than the surrogate's is only warned of up to `bearable` tolerances,
    # and rules out convergence beyond. Fewer refuses answers that are good enough.
    bearable: float = 3.0
    with_sampling: float = 1.5  # the tolerances that a converged interval reaches, sampling and all
    # No run is aimed at the edge of a region where runs are skipped, and from a few runs deep
    # inside it comes out too large. Its range goes down by this share more, on a log scale.
    untried_region: float = 0.5
    felt: float = 0.03  # the share of Pf in elements that were left out, from which it is warned of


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
    # An input's variance counts as other than a plane's beyond `chance` standard errors of the
    # sampling. Fewer gives idle inputs a share; more hides a slight curvature.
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
    # The map of two inputs has `grid` points a side, and extends to `reach` at least.
    grid: int = 61
    reach: float = 4.0


@dataclass(frozen=True)
class _Curve:
    # It has `points`, from a probability of `top` down to Pf / `depth`, by levels of `p0`.
    points: int = 25
    top: float = 0.3
    depth: float = 100.0
    p0: float = 0.2
    # A mixture is fitted at one in so many points. Fewer waste fewer samples, and take more fits.
    cuts_a_mixture: int = 6
    # Batches are drawn until each point has this CoV. Less narrows the band, at the square in time.
    cov: float = 0.015
    batch: int = 20_000
    most_batches: int = 6
    # Importance sampling is not believed this many standard errors below subset simulation. Fewer
    # give up a good estimate for a rough one more often.
    misses_by: float = 4.0
    # A CoV is an estimate too, and low when Pf is. This factor on it keeps the coverage above 95%.
    caution: float = 1.3


@dataclass(frozen=True)
class _Governing:
    samples: int = 2000  # of failure. A share is then good to about one point in a hundred
    alike: float = 0.95  # the correlation within a group. More cuts a hot spot into several
    most_labels: int = 3
    same_label: float = 1e-3  # of its range: a label may differ by so much from run to run


@dataclass(frozen=True)
class _RulingOut:
    modes: int = 5000  # in random directions. The chances are then good to about 1%
    steepness: float = 4.0  # of the steepest mode that is called gentle, over that of g


WARNING, OUTLIERS, EXPLAINING, CURVE = _Warning(), _Outliers(), _Explaining(), _Curve()
GOVERNING, RULING_OUT = _Governing(), _RulingOut()
