"""The axes that lines start with, one for each failure region, and what they will miss."""

import math
from dataclasses import replace

import numpy as np

from alrflow.base.arrays import Array, Rng, unit
from alrflow.errors import InputError, within
from alrflow.estimators.design_points.form import FORM
from alrflow.estimators.design_points.gradient import Differences
from alrflow.estimators.design_points.multinormal import Polyhedron, shares_of_union
from alrflow.estimators.design_points.physical import as_normal, for_limit_state
from alrflow.estimators.design_points.regions import Found, Region, find_regions
from alrflow.estimators.method import OTHER_REGION, SAFE_AGAIN
from alrflow.estimators.samplers.along_lines import REACH, AlongLines, Axis, by_newton
from alrflow.estimators.system import Counted
from alrflow.inputs.space import InputSpace

# A gradient at the origin that puts the limit state farther off than this shows no direction, and
# FORM's is taken.
_TOO_FLAT = 100
_USUAL_BETA = 3.0  # where the crossing is first looked for if nothing tells
# How far past its crossing the axis is tried for being safe again. Each place costs a run, and the
# first also gives g's slope.
_PAST = (0.1, 0.4, 0.8)
# A region with less of Pf than this gets no axis. Less spends more lines on next to nothing.
_LEAST_SHARE = 1e-3
_SAME_AXIS = 0.98  # α·α' of two that serve as one: more gives thin cells
_ROUGHLY = FORM(tolerance_u=0.05, tolerance_g=0.02)  # enough to tell regions apart, in fewer runs
# A direction must have at least this α·α' with FORM's, and its line through the design point must
# cross this near to it. Stricter ones overrule the options more often.
_WIDEST_ANGLE, _MET_WITHIN = 0.7, 0.3
_OVERCOUNT = 1.05  # the most that lines may add to a region by running on past its far side


def axes_of(options: AlongLines, g: Counted, space: InputSpace, rng: Rng) -> list[Axis]:
    """The likeliest region's comes first. FORM finds the regions; a lone one keeps the direction
    that the options give, if lines in that direction meet it."""
    with within("method", "towards"):
        towards = for_limit_state(options.towards, g.system, space)
        point = None if towards is None else as_normal(towards, space)[0]
        if point is not None and not point.any():
            raise InputError("is the median point, which gives no direction.")
    searches = options.form
    if options.direction != "form" and "form" not in options.model_fields_set:
        searches = _ROUGHLY
    found = find_regions(searches, g, space, rng, all_round=True)
    regions = _worth_an_axis(found.regions, rng)

    axes, missed = _in_cells(regions, found), list(found.omissions)
    given = _given(options, g, point, found) if len(axes) == 1 else None
    if given is not None and (not regions or _meets(g, given, regions[0])):
        axes = [given]
    elif given is not None and not options.adaptive:
        axes, missed = [given], [*missed, OTHER_REGION]
    else:
        axes = [_tried(g, each) for each in axes]
    for region, axis in zip(regions, axes, strict=False):
        missed += _overrun(region, axis, rng)
    return [replace(axes[0], warnings=(*axes[0].warnings, *missed)), *axes[1:]]


def _given(options: AlongLines, g: Counted, towards: Array | None, found: Found) -> Axis | None:
    if towards is not None:
        return _tried(g, _towards(towards, g))
    path = found.points[0].path
    if options.direction == "form" or len(g.system.columns) > 1:
        return None
    if path and not path[0].u.any():  # FORM has been there
        value, gradient = path[0].g, path[0].gradient
    else:
        differences = Differences(options.form.differences, options.form.step)
        value, gradient = differences.at(g, np.zeros(len(found.points[0].u)))
    steepness = float(np.linalg.norm(gradient))
    if not steepness > abs(value) / _TOO_FLAT:
        return None
    return _tried(g, Axis(-unit(gradient), value / steepness, -steepness))


def _meets(g: Counted, axis: Axis, region: Region) -> bool:
    """Whether the line through the region's likeliest point is found to fail from there on."""
    if not region.distance or region.centre is None or np.allclose(axis.alpha, region.direction):
        return True
    if axis.alpha @ region.direction < _WIDEST_ANGLE:
        return False
    [distance] = by_newton(g, axis, axis.feet(region.centre[None]), np.array([axis.beta]))
    return not distance > axis.alpha @ region.centre + _MET_WITHIN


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


def _overrun(region: Region, axis: Axis, rng: Rng) -> list[str]:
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


def _towards(point: Array, g: Counted) -> Axis:
    distance = float(np.linalg.norm(point))
    at_origin, there = g(np.array([0 * point, point]))
    slope = float((there - at_origin) / distance)
    if at_origin <= 0 < slope:  # the point leads out of failure, and lines must lead into it
        return Axis(-unit(point), -distance, -slope)
    return Axis(unit(point), distance, slope)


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
