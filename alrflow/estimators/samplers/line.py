"""Line sampling (Koutsourelakis et al., 2004), fixed or adaptive (de Angelis et al., 2015)."""

import contextlib
import math
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from alrflow.base.arrays import Array, Rng
from alrflow.base.options import Count
from alrflow.estimators.method import OTHER_REGION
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
from alrflow.estimators.samplers.axes import axes_of
from alrflow.estimators.samplers.sampler import (
    Effort,
    Mean,
    conclude,
    mean_entry,
    shares_of_regions,
)
from alrflow.estimators.system import Counted, LimitState, Spent
from alrflow.inputs.space import InputSpace
from alrflow.result import Estimate, pf_of

_LINES, _LINES_WITH_TARGET = 1000, 10**6  # the defaults of `lines`
_LINE_RUNS = 6  # expected of a line: too few, and the budget cuts the last batch off
_LEAST_LINES = 20  # before the CoV is believed: fewer stop sooner, before a short line is met
_LEAST_OF_AN_AXIS = 2  # lines in a batch, where there are several: they must show a scatter
# Lines of each region that are tried once more, short of their crossing by at least _CLEAR, and up
# to _AUDITED past the axis's. More find a smaller region that lines have stepped over.
_AUDITS, _AUDITED, _CLEAR = 100, 2.0, 0.2
_BEARABLE = 0.1  # the share of Pf that may be found there
# Up to this many inputs, a line starts at its nearest neighbour's distance. With more, no
# neighbour is near enough to spare a run.
_NEIGHBOURS_UP_TO = 4


class LineSampling(AlongLines):
    """Line sampling. Batches with different directions are weighted as by Papaioannou and
    Straub (2021)."""

    name: ClassVar[str] = "line_sampling"
    _sizes: ClassVar[tuple[str, ...]] = ("max_runs", "lines")

    lines: Count | None = None
    """The number of lines: usually 1,000, or up to 10⁶ with `target_cov`."""
    batch: Count = 100
    """The lines that are followed at a time."""

    def estimate(self, g: LimitState, space: InputSpace, rng: Rng) -> Estimate:
        counted = Counted(g, self.max_runs)
        effort = Effort.of(self, self.lines, _LINES, _LINES_WITH_TARGET)
        cells: list[list[_Group]] = []  # for each region, the axes that it has had
        history, drawn = [], 0
        with contextlib.suppress(Spent):
            axes = axes_of(self, counted, space, rng)
            cells = [[_Group(axis)] for axis in axes]
            shares = shares_of_regions(np.array([axis.beta for axis in axes]).clip(-REACH, REACH))
            while drawn < effort.most:
                count = int(min(self.batch, effort.most - drawn, counted.left / _LINE_RUNS + 1))
                counts = np.maximum(np.round(count * shares), min(len(axes), _LEAST_OF_AN_AXIS))
                for groups, own in zip(cells, counts.astype(int).tolist(), strict=True):
                    _follow(self, counted, groups, rng.standard_normal((own, space.dimension)))
                    drawn += own
                pf, variance = np.sum([_combined(groups) for groups in cells], axis=0).tolist()
                entry = mean_entry(counted.runs, pf, variance, self.confidence)
                history.append(LinesEntry.of(entry, drawn))
                if effort.is_enough(drawn, entry.pf, entry.cov, believed=drawn >= _LEAST_LINES):
                    break
        if not history:
            return conclude(self, [])
        lines = Followed.joined([b for groups in cells for each in groups for b in each.batches])
        details = line_details(space, cells[0][-1].axis, lines)
        warnings = line_warnings(axes, lines)
        with contextlib.suppress(Spent):
            overlooked = sum(_overlooked(counted, groups, rng) for groups in cells)
            if overlooked > _BEARABLE * history[-1].pf and OTHER_REGION not in warnings:
                warnings.append(OTHER_REGION)
        return conclude(self, history, details, warnings)


def _overlooked(g: Counted, groups: list["_Group"], rng: Rng) -> float:
    """The probability of failure short of the crossings, from one run on each of some lines."""
    group = next(each for each in reversed(groups) if each.batches)
    axis, lines = group.axis, group.batches[-1]
    far = np.minimum(lines.distances, np.fmin(axis.beta, REACH) + _AUDITED) - _CLEAR
    near = np.maximum(axis.entries(lines.feet), 0)
    rows = np.flatnonzero(far > near)[:_AUDITS]
    if not len(rows):
        return 0.0
    t = rng.uniform(near[rows], far[rows])
    fails = g(lines.feet[rows] + np.outer(t, axis.alpha)) <= 0
    density = np.exp(-0.5 * t**2) / math.sqrt(2 * math.pi)
    return float(np.mean(fails * density * (far - near)[rows]) * np.mean(far > near))


def _follow(options: LineSampling, g: Counted, groups: list["_Group"], u: Array) -> None:
    """Add the lines through u (n, M) to a region's last group, and start another if they turn."""
    axis = groups[-1].axis
    feet = axis.feet(u)
    distances = find_distances(options, g, axis, feet, groups[-1].guess(feet))
    groups[-1].add(feet, distances)
    if options.adaptive and (turned := axis.towards_nearest(feet, distances)) is not axis:
        groups.append(_Group(turned))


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
