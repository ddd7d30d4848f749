"""The axes that lines start with, one for each failure region, and what they will miss."""

import math
from dataclasses import replace

import numpy as np

from alrflow.base.arrays import Rng, unit
from alrflow.errors import InputError, within
from alrflow.estimators.design_points import further
from alrflow.estimators.design_points.gradient import Differences
from alrflow.estimators.design_points.multinormal import Polyhedron, shares_of_union
from alrflow.estimators.design_points.physical import as_normal, for_limit_state
from alrflow.estimators.design_points.point import DesignPoint
from alrflow.estimators.design_points.regions import Found, Region, find_regions
from alrflow.estimators.design_points.search import find_design_point
from alrflow.estimators.method import OTHER_REGION, SAFE_AGAIN
from alrflow.estimators.samplers.along_lines import REACH, AlongLines, Axis, by_newton
from alrflow.estimators.system import Counted
from alrflow.inputs.space import InputSpace

# A gradient at the origin that puts the limit state farther off than this shows no direction, and
# FORM is asked. Less asks it more often, at a search's cost.
_TOO_FLAT = 100
_USUAL_BETA = 3.0  # where the crossing is first looked for if nothing tells
# How far past its crossing the axis is tried for being safe again. Each place costs a run, and the
# first also gives g's slope.
_PAST = (0.1, 0.4, 0.8)
# A region with less of Pf than this gets no axis. Less spends more lines on next to nothing.
_LEAST_SHARE = 1e-3
_SAME_AXIS = 0.98  # α·α' of two that serve as one: more gives thin cells
_OVERCOUNT = 1.05  # the most that lines may add to a region by running on past its far side


def axes_of(options: AlongLines, g: Counted, space: InputSpace, rng: Rng) -> list[Axis]:
    """The likeliest region's comes first. FORM is asked only if there is a sign of several."""
    with within("method", "towards"):
        towards = for_limit_state(options.towards, g.system, space)
    first = None
    if towards is not None:
        first = _tried(g, _towards(towards, g, space))
    if len(g.system.columns) == 1:
        first = first or _tried(g, _downhill(options, g, space.dimension, rng))
        crossing = DesignPoint(first.beta * first.alpha, 0.0, -first.alpha)
        if abs(first.beta) >= REACH or not len(further.leads(g, [crossing], all_round=True)):
            return [first]

    found = find_regions(options.form, g, space, rng, all_round=True)
    regions = _worth_an_axis(found.regions, rng)
    if first is None or len(regions) > 1:
        axes = [_tried(g, each) for each in _in_cells(regions, found)]
    else:
        axes = [first]
    missed = [text for r, axis in zip(regions, axes, strict=False) for text in _missed(r, axis, rng)]
    return [replace(axes[0], warnings=(*axes[0].warnings, *found.omissions, *missed)), *axes[1:]]


def _worth_an_axis(regions: list[Region], rng: Rng) -> list[Region]:
    if len(regions) < 2:
        return regions
    shares = shares_of_union([each.planes for each in regions], rng)
    kept: list[Region] = []
    for index in np.argsort(-shares, kind="stable"):
        new = all(regions[index].direction @ each.direction < _SAME_AXIS for each in kept)
        if new and shares[index] >= _LEAST_SHARE * shares.sum():
            kept.append(regions[index])
    return kept


def _in_cells(regions: list[Region], found: Found) -> list[Axis]:
    if not regions:  # any line is as good as another
        return [Axis(np.eye(len(found.points[0].u))[0], math.nan, math.nan)]
    alphas = np.array([each.direction for each in regions])
    betas = np.array([each.distance or each.planes.betas.max() for each in regions])
    axes = []
    for alpha, beta, others in zip(alphas, betas, ~np.eye(len(betas), dtype=bool), strict=True):
        rivals = Polyhedron(alphas[others], betas[others] - beta) if others.any() else None
        axes.append(Axis(alpha, float(beta), math.nan, rivals=rivals))
    return axes


def _missed(region: Region, axis: Axis, rng: Rng) -> list[str]:
    """Lines take no notice of the planes by which they leave a region."""
    alphas, betas = region.planes
    entering = alphas @ axis.alpha > -1e-6
    if entering.all():
        return []
    if entering.any():
        seen = shares_of_union([Polyhedron(alphas[entering], betas[entering])], rng)
        if seen <= _OVERCOUNT * shares_of_union([region.planes], rng):
            return []
    return [SAFE_AGAIN if region.distance else OTHER_REGION]


def _towards(given: object, g: Counted, space: InputSpace) -> Axis:
    with within("method", "towards"):
        point = as_normal(given, space)[0]
        if not point.any():
            raise InputError("is the median point, which gives no direction.")
    distance = float(np.linalg.norm(point))
    at_origin, there = g(np.array([np.zeros(space.dimension), point]))
    slope = float((there - at_origin) / distance)
    if at_origin <= 0 < slope:  # the point leads out of failure, and lines must lead into it
        return Axis(-unit(point), -distance, -slope)
    return Axis(unit(point), distance, slope)


def _downhill(options: AlongLines, g: Counted, dimension: int, rng: Rng) -> Axis:
    """Down g's gradient at the origin, or at the design point."""
    form, origin = options.form, np.zeros(dimension)
    value, gradient = Differences(form.differences, form.step).at(g, origin)
    steepness = float(np.linalg.norm(gradient))
    if options.direction == "gradient" and steepness > abs(value) / _TOO_FLAT:
        return Axis(-unit(gradient), value / steepness, -steepness)
    point = find_design_point(form, g, origin, rng)
    alpha = point.alpha if point.slope > 0 else np.eye(dimension)[0]
    return Axis(alpha, point.beta, -point.slope)


def _tried(g: Counted, guess: Axis) -> Axis:
    """The axis with the distance at which it does cross, unless a run on the way fails, and with
    what g does past that."""
    start = float(np.clip(np.nan_to_num(guess.beta, nan=_USUAL_BETA), -REACH, REACH))
    [beta] = by_newton(g, guess, np.zeros((1, len(guess.alpha))), np.array([start]))
    axis = replace(guess, beta=start if math.isnan(beta) else float(beta))
    if abs(axis.beta) >= REACH:
        return axis
    past = g(np.outer(axis.beta + np.array(_PAST), axis.alpha))
    slope = float(past[0] / _PAST[0]) if -np.inf < past[0] < 0 else axis.slope
    return replace(axis, slope=slope, warnings=(SAFE_AGAIN,) if np.any(past > 0) else ())
