"""The tuned numbers of what-if questions."""

from dataclasses import dataclass


@dataclass(frozen=True)
class _Tilting:
    draws: int = 40
    # The points at which the surrogate is drawn, and how far they are scattered from those that
    # matter. Less sees the doubt about the slope at one spot, and more that of a wider region.
    points: int = 200
    points_an_input: int = 2
    scatter: float = 0.5


@dataclass(frozen=True)
class _Deriving:
    # The samples, and the points among them that stand for the limit state: so many over M. Each
    # point is predicted 4 M times.
    samples_by_inputs: int = 1_000_000
    least_samples: int = 40_000
    points_by_inputs: int = 160_000
    least_points: int = 4000
    # The limit state is blurred by this distance, or where that shows, by one that is halved up to
    # so many times. Less leaves fewer samples on it.
    blur: float = 0.1
    halvings: int = 6
    step: float = 0.02  # in standard deviations. The elements' surrogate has single precision
    least_error: float = 0.005  # the share that blur and step may leave wrong


@dataclass(frozen=True)
class _Fragility:
    values: int = 11
    # The curve reaches `usual` scores either way, and `beyond` past the design point; but no
    # farther than where β, given the input, is expected between the two `indices`.
    usual: float = 2.5
    beyond: float = 1.5
    indices: tuple[float, float] = (-2.0, 5.5)
    # An input that depends on others is taken as measured, with this share of its spread as error.
    error: float = 0.001
    # Beyond an input's bounds, up to `farthest` spreads from its median, after so many `refits`.
    farthest: float = 10.0
    refits: int = 3
    wide: float = 3.0  # the factor on Pf beyond which a band is warned of


TILTING, DERIVING, FRAGILITY = _Tilting(), _Deriving(), _Fragility()
