"""The tuned numbers of block 1. Those inside a fit are with the surrogate that they belong to."""

from dataclasses import dataclass


@dataclass(frozen=True)
class _Training:
    # The most runs to fit, unless the budget is larger. A fit's time grows as their cube.
    most_runs: int = 1500
    # Beyond that, this share of it goes to the latest runs, and as much to those nearest failure.
    kept_share: float = 0.25


@dataclass(frozen=True)
class _Competition:
    kernels: tuple[str, ...] = ("gaussian", "matern52")
    # More ridges follow more kinks, and each costs M hyperparameters.
    most_ridges: int = 3
    # The runs beyond the number of length scales before a ridge, or noise, may compete. With
    # fewer, either would explain away real detail.
    spare_runs_for_ridge: int = 8
    spare_runs_for_noise: int = 10
    # A candidate within `close` of the leader's log evidence is refitted at every step, and the
    # others when the design has grown by the factor `growth`. Refitting more finds a new leader
    # sooner, and is slower.
    close: float = 2.0
    growth: float = 1.25
    # The posterior takes its hyperparameters as known. So its standard deviation is multiplied by
    # `least_inflation` + `ridge_inflation` · ridges · M / runs, and more where runs tie. Larger
    # costs runs.
    least_inflation: float = 1.2
    ridge_inflation: float = 2.0
    # `runs_at_a_cap` runs at one extreme value are a cap, if M + `spare_runs_for_plane` others are
    # distinct. With fewer, a tie by chance, or a plane through too little, would replace real
    # values.
    runs_at_a_cap: int = 3
    spare_runs_for_plane: int = 3


@dataclass(frozen=True)
class _Signs:
    """A classifier needs several times the runs of a regression, so it takes evidence."""

    # The runs that must share a value for g to count as clipped at zero, or as two-valued.
    runs_at_a_value: int = 2
    # A jump needs `runs_beside_a_jump` on each side, a gap of `least_gap` times the median |g|, and
    # a slope across the gap of `steepness` times the usual one.
    runs_beside_a_jump: int = 4
    least_gap: float = 0.1
    steepness: float = 10.0
    # The lead in log probability that the less welcome kind of classifier needs. Less takes chance
    # for a region, or a region for chance, and more needs more failed runs to tell them apart.
    earned: float = 3.0


@dataclass(frozen=True)
class _Calibrating:
    # The forecasts that count. More are steadier, and slower to forgive a poor early surrogate.
    recent: int = 8
    # Forecasts with an error of one σ that are counted in, so that a few real ones cannot swing it.
    prior_forecasts: int = 2
    # The largest error that counts, in σ, so that one surprise does not widen every interval.
    worst_error: float = 6.0
    # A surrogate without a standard deviation has `widest_std`, in latent units, until
    # `least_forecasts` were tested. A wider one would leave no margin to choose runs from.
    least_forecasts: int = 3
    widest_std: float = 0.3


TRAINING, COMPETITION, SIGNS, CALIBRATING = _Training(), _Competition(), _Signs(), _Calibrating()
