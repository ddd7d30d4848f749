"""The axis that lines start with, and what they will miss along it."""

import math
from dataclasses import replace

import numpy as np

from alrflow.base.arrays import Rng, unit
from alrflow.errors import InputError, within
from alrflow.estimators.design_points.form import crosses_opposite
from alrflow.estimators.design_points.gradient import Differences
from alrflow.estimators.design_points.physical import as_normal
from alrflow.estimators.design_points.search import find_design_point
from alrflow.estimators.method import OTHER_SIDE, SAFE_AGAIN, Counted
from alrflow.estimators.samplers.along_lines import REACH, AlongLines, Axis, by_newton
from alrflow.inputs.space import InputSpace

# A gradient at the origin that puts the limit state farther off than this shows no direction, and
# FORM is asked. Less asks it more often, at a search's cost.
_TOO_FLAT = 100
_USUAL_BETA = 3.0  # where the crossing is first looked for if nothing tells
# How far past its crossing the axis is tried for being safe again. Each place costs a run, and the
# first also gives g's slope.
_PAST = (0.1, 0.4, 0.8)


def first_axis(options: AlongLines, g: Counted, space: InputSpace, rng: Rng) -> Axis:
    if options.towards is not None:
        guess = _towards(options.towards, g, space)
    else:
        guess = _downhill(options, g, space.dimension, rng)
    axis = _with_crossing(g, guess)
    return _with_warnings(g, axis) if abs(axis.beta) < REACH else axis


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


def _with_crossing(g: Counted, guess: Axis) -> Axis:
    """The axis with the distance at which it does cross, unless a run on the way fails."""
    start = float(np.clip(np.nan_to_num(guess.beta, nan=_USUAL_BETA), -REACH, REACH))
    origin = np.zeros((1, len(guess.alpha)))
    [beta] = by_newton(g, guess, origin, np.array([start]))
    return replace(guess, beta=start if math.isnan(beta) else float(beta))


def _with_warnings(g: Counted, axis: Axis) -> Axis:
    """Try past the crossing, and on the other side of the origin."""
    past = g(np.outer(axis.beta + np.array(_PAST), axis.alpha))
    slope = float(past[0] / _PAST[0]) if -np.inf < past[0] < 0 else axis.slope
    warnings = []
    if np.any(past > 0):
        warnings.append(SAFE_AGAIN)
    if crosses_opposite(g, axis.alpha, axis.beta):
        warnings.append(OTHER_SIDE)
    return replace(axis, slope=slope, warnings=tuple(warnings))
