"""Line sampling (Koutsourelakis et al., 2004), fixed or adaptive (de Angelis et al., 2015)."""

import contextlib
import math
from dataclasses import asdict, dataclass, field
from typing import ClassVar

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from alrflow.base.arrays import Array, Rng
from alrflow.base.options import Count
from alrflow.estimators.method import Counted, LimitState, Spent
from alrflow.estimators.samplers.along_lines import (
    REACH,
    AlongLines,
    Axis,
    Followed,
    LinesEntry,
    find_distances,
    line_details,
    line_warnings,
)
from alrflow.estimators.samplers.first_axis import first_axis
from alrflow.estimators.samplers.sampler import Mean, conclude, mean_entry, on_target
from alrflow.inputs.space import InputSpace
from alrflow.result import Estimate, pf_of

_LINES, _LINES_WITH_TARGET = 1000, 10**6  # the defaults of `lines`
_LINE_RUNS = 6  # expected of a line: too few, and the budget cuts the last batch off
_LEAST_LINES = 20  # before the CoV is believed: fewer stop sooner, before a short line is met
# Up to this many inputs, a line starts at its nearest neighbour's distance. With more, no
# neighbour is near enough to spare a run.
_NEIGHBOURS_UP_TO = 4


class LineSampling(AlongLines):
    """Line sampling. Batches with different directions are weighted as by Papaioannou and
    Straub (2021)."""

    name: ClassVar[str] = "line_sampling"

    lines: Count | None = None
    """The number of lines: by default 1,000, or up to 10⁶ with `target_cov`."""
    batch: Count = 100
    """The lines that are followed at a time."""

    def estimate(self, g: LimitState, space: InputSpace, rng: Rng) -> Estimate:
        counted = Counted(g, self.max_runs)
        total = self.lines or (_LINES_WITH_TARGET if self.target_cov else _LINES)
        groups: list[_Group] = []
        history, drawn = [], 0
        with contextlib.suppress(Spent):
            axis = first_axis(self, counted, space, rng)
            while drawn < total:
                if not groups or groups[-1].axis is not axis:
                    groups.append(_Group(axis))
                count = int(min(self.batch, total - drawn, counted.left / _LINE_RUNS + 1))
                feet = axis.feet(rng.standard_normal((count, space.dimension)))
                distances = find_distances(self, counted, axis, feet, groups[-1].guess(feet))
                groups[-1].add(feet, distances)
                drawn += count
                entry = mean_entry(counted.runs, *_combined(groups), self.confidence)
                history.append(LinesEntry(**asdict(entry), lines=drawn))
                if drawn >= _LEAST_LINES and on_target(self, entry.cov):
                    break
                if self.adaptive:
                    axis = axis.towards_nearest(feet, distances)
        if not history:
            return conclude(self, [])
        lines = Followed.joined([batch for group in groups for batch in group.batches])
        details = line_details(space, axis, lines)
        return conclude(self, history, details, line_warnings(self, axis, lines))


@dataclass
class _Group:
    """The lines along one axis, and the mean of their probabilities Φ(-d)."""

    axis: Axis
    batches: list[Followed] = field(default_factory=list)
    mean: Mean = field(default_factory=Mean)

    def add(self, feet: Array, distances: Array) -> None:
        self.batches.append(Followed.along(self.axis, feet, distances))
        self.mean.add(ndtr(-distances))

    def guess(self, feet: Array) -> Array | None:
        """For feet (n, M), the distances (n,) of their nearest neighbours in the last batch."""
        if not self.batches or feet.shape[1] > _NEIGHBOURS_UP_TO:
            return None
        last = self.batches[-1]
        if np.isnan(last.distances).any():
            return None
        return last.distances[cdist(feet, last.feet).argmin(axis=1)]


def _combined(groups: list[_Group]) -> tuple[float, float]:
    """The mean over axes, and its variance. Each weighs as its number of lines times Φ(-β)."""
    groups = [group for group in groups if group.mean.count > 1]
    if not groups:
        return math.nan, math.inf
    weights = np.array([each.mean.count * pf_of(min(each.axis.beta, REACH)) for each in groups])
    weights /= weights.sum()
    pf = weights @ [group.mean.value for group in groups]
    variance = weights**2 @ [group.mean.variance for group in groups]
    return float(pf), float(variance)
