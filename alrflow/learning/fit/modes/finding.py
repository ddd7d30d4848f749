"""The grouping of the runs into modes, with the coordinates and the warp that suit it."""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from alrflow.base.arrays import Array, stream
from alrflow.learning.fit.protocol import Training
from alrflow.learning.fit.tuning import RIVALRY
from alrflow.learning.records import Plain
from alrflow.learning.snapshot import Purpose
from alrflow.surrogates.default.tuning import TUNING
from alrflow.surrogates.default.warp import Warp
from alrflow.surrogates.modes.own_shape import Shaped, shaped
from alrflow.surrogates.modes.part import Runs, Weighing, wide_size
from alrflow.surrogates.modes.search import UNKNOWN, Grouping, grouping, search
from alrflow.surrogates.modes.warping import flattest

SIGNS = {"least": 1, "greatest": -1}  # the greatest of some modes is the least of their negatives
_DIGITS = 5  # of a run's name


class View(NamedTuple):
    physical: bool  # whether the modes see physical values, or normal scores
    warp: Warp


@dataclass(frozen=True)
class Modes:
    side: str
    view: View
    each: Sequence[Shaped]
    cost: float  # minus the log density of g

    def plain(self, u: Array) -> Plain:
        names, warp = np.array(_names(u)), self.view.warp
        each = self.each if len(self.each) > 1 else []  # a search starts from one mode anyway
        return {
            "physical": self.view.physical,
            "size": warp.size,
            "shape": warp.shape and list(warp.shape),
            "groups": ["".join(names[mode.part.members]) for mode in each],
            "thetas": [
                None if mode.theta is None else np.round(mode.theta, 6).tolist() for mode in each
            ],
        }


def find(side: str, training: Training, memory: Plain, thorough: bool) -> Modes:
    """Search from the grouping in `memory`, try it in other views, and tune its modes."""
    g, sign, inputs = training.g, SIGNS[side], training.inputs
    rng = stream(training.seed, Purpose.GROUP.value, sign + 1, len(g))
    beta = RIVALRY.usual_beta if sign > 0 else -RIVALRY.usual_beta_in_parallel
    effort = RIVALRY.thorough_effort if thorough else RIVALRY.quick_effort
    effort = math.ceil(effort * min(1, (RIVALRY.full_effort_runs / len(g)) ** 2))

    @cache
    def runs(physical: bool) -> Runs:
        return Runs(inputs.features(physical)(training.u))

    @cache
    def weighing(view: View) -> Weighing:
        return Weighing(runs(view.physical), sign * view.warp(g), beta)

    def cost(pair: tuple[View, Grouping]) -> float:
        warp = pair[0].warp
        return float(pair[1].cost + TUNING.warp_cost * bool(warp.shape) - warp.log_slopes(g).sum())

    plain = Warp(memory.get("size") or wide_size(g, training.u.shape[1]))
    shape, earlier = memory.get("shape"), _labels(memory.get("groups", []), training.u)
    view = View(memory.get("physical", False), Warp(plain.size, shape and tuple(shape)))
    found = search(weighing(view), earlier, effort, rng)

    views = [view, *(View(each, warp) for each in inputs.ways for warp in (view.warp, plain))]
    if settled := [part for part in found.parts if weighing(view).is_settled(part)]:
        views.append(View(view.physical, flattest(settled, g, view.warp, rng)))
    tried = [(each, grouping(weighing(each), found.labels)) for each in dict.fromkeys(views)]
    if thorough and len(tried) > 1:  # a grouping suits the view that it was found in
        other, _ = min(tried[1:], key=cost)
        tried.append((other, search(weighing(other), found.labels, effort, rng)))
    view, found = min(tried, key=cost)

    weigh, total = weighing(view), cost((view, found))
    if len(found.parts) == 1:
        [part] = found.parts
        return Modes(side, view, [Shaped(part, weigh.prior_of(part), part.cost)], total)
    each = [
        shaped(weigh, part, _theta(memory, earlier[part.members]), thorough) for part in found.parts
    ]
    return Modes(side, view, each, total + sum(mode.cost - mode.part.cost for mode in each))


def _theta(memory: Plain, labels: Array) -> Array | None:
    """That of the earlier mode which most runs with these labels were of."""
    known = labels[labels != UNKNOWN]
    theta = memory["thetas"][np.bincount(known).argmax()] if len(known) else None
    return None if theta is None else np.array(theta)


def _names(u: Array) -> list[str]:
    """Runs end in any order, so a later step knows them by a checksum of their points."""
    return [f"{zlib.crc32(point.tobytes()):08x}"[:_DIGITS] for point in u.astype("<f4")]


def _labels(groups: Sequence[str], u: Array) -> Array:
    known = {
        group[start : start + _DIGITS]: label
        for label, group in enumerate(groups)
        for start in range(0, len(group), _DIGITS)
    }
    return np.array([known.get(name, UNKNOWN) for name in _names(u)])
