"""The joint design point: the closest to the origin at which several members all fail.

It is HL-RF with several planes. Each step heads for the nearest point of the polyhedron that the
members' tangent planes bound, so no member's unit plays a part.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import orth

from alrflow.base.arrays import Array, unit
from alrflow.estimators.design_points.gradient import Differences
from alrflow.estimators.design_points.multinormal import Polyhedron
from alrflow.estimators.design_points.point import RUNS_FAILED, DesignPoint, Iterate
from alrflow.estimators.design_points.search import Search, damped
from alrflow.estimators.system import Counted, Spent
from alrflow.result import pf_of

_TRIES = 10  # of a line search, each one run
_LONGEST_STEP = 4.0  # longer is faster, and sends nearly parallel planes to absurd inputs
# Where no step gains, the search has converged if the step is this short, and the point within so
# many `tolerance_g`. More accepts coarser outputs, and a less exact β.
_SHORT_STEP, _ROUNDING_SLACK = 0.05, 10.0


@dataclass(frozen=True)
class Corner:
    point: DesignPoint  # of Σ weightᵢ · gᵢ, which has a slope of one there
    planes: Polyhedron
    weights: Array  # for each member; zero unless it binds


def find_corner(
    options: Search, g: Counted, columns: Sequence[int], guess: Polyhedron, start: Array
) -> Corner:
    """From `start` (M,), the nearest point of `guess`, which stands if no step can be made."""
    members = g.view(lambda values: values[list(columns)].T)
    differences, u = Differences(options.differences, options.step), start
    corner = Corner(DesignPoint(start, 0.0, -unit(start)), guess, np.ones(len(guess.betas)))
    problem = "max_iterations was reached"
    try:
        for _ in range(options.max_iterations):
            values, gradients = differences.of_several(members, u)
            slopes = np.linalg.norm(gradients, axis=1)
            if not np.isfinite(values + slopes).all():
                problem = RUNS_FAILED
                break
            slopes[slopes == 0] = np.abs(values[slopes == 0]) + 1e-300
            alphas = -gradients / slopes[:, None]
            planes = Polyhedron(alphas, alphas @ u + values / slopes)
            multipliers = planes.multipliers()
            if multipliers is None or not multipliers.any():
                problem = "the members' planes have no corner"
                break
            target = multipliers @ alphas
            beta, length = float(np.linalg.norm(target)), float(np.linalg.norm(target - u))
            gap = float(np.where(multipliers > 0, np.abs(values), values).clip(0) @ (1 / slopes))
            weights = multipliers / slopes / beta
            value, gradient = float(weights @ values), -unit(target)
            iterate = Iterate(g.runs, pf_of(beta), None, None, u, value, gradient, length, gap)
            point = DesignPoint(u, value, gradient, path=(*corner.point.path, iterate))
            before, corner = corner.point, Corner(point, planes, weights)
            if length <= options.tolerance_u and gap <= options.tolerance_g:
                return corner
            penalties = 2 * max(multipliers.max(), beta) / slopes
            step = damped(target - u, before, point, orth(alphas[multipliers > 0].T).T)
            step *= min(1, _LONGEST_STEP / length)
            if (moved := _line_search(members, u, values, step, penalties)) is not None:
                u = moved
            elif differences.scheme != "centred":
                differences = replace(differences, scheme="centred")
            elif length <= _SHORT_STEP and gap <= _ROUNDING_SLACK * options.tolerance_g:
                return corner
            else:
                problem = "no step gets closer; a member may be noisy or kinked"
                break
    except Spent as spent:
        problem = spent.reason
    return replace(corner, point=replace(corner.point, problem=problem))


def _line_search(
    members: Counted, u: Array, values: Array, step: Array, penalties: Array
) -> Array | None:
    """The step is halved until it lowers the merit ½‖u‖² + Σ penaltyᵢ · max(gᵢ, 0)."""

    def merit(u: Array, values: Array) -> float:
        usable = np.isfinite(values).all()
        return float(0.5 * u @ u + penalties @ values.clip(0)) if usable else math.inf

    for halvings in range(_TRIES):
        trial = u + 0.5**halvings * step
        if merit(trial, members(trial[None])[0]) < merit(u, values):
            return trial
    return None
