"""Points between standard normal space and the user's terms: given as options, shown as details."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from alrflow.base.arrays import Array, unit
from alrflow.base.names import suggest
from alrflow.errors import InputError
from alrflow.estimators.design_points.point import DesignPoint
from alrflow.estimators.system import System
from alrflow.inputs.space import InputSpace
from alrflow.result import Estimate, Result

_SCORE_STEP = 1e-5  # of the transform's centred differences: rounding against curvature


def as_normal(points: object, space: InputSpace) -> Array:
    """Physical points, or the design points of an earlier result, as (n, M) in standard normal
    space. Inputs left out are at their median."""
    rows = _rows(points, space)
    origin = np.zeros((1, space.dimension))
    if not any(rows):
        return origin
    median = space.points(space.to_physical(origin))[0]
    u = space.to_normal(space.matrix([median | row for row in rows]))
    if np.isnan(u).any():
        wrong = [
            f"{name} = {value:g}"
            for row in rows
            for name, value in row.items()
            if np.isnan(space.to_normal(space.matrix([median | {name: value}]))).any()
        ]
        raise InputError(
            f"holds a value that its input cannot take: {', '.join(wrong) or 'the whole point'}. "
            "Check its unit, and the bounds."
        )
    return u


def for_limit_state(given: object, system: System, space: InputSpace) -> Any:
    """This limit state's part of an option, if that is a result or a table by limit state."""
    if isinstance(given, Result):
        named = {each.name: each for each in given.estimates}
        if len(named) == 1 == len(system.names):
            return given
        if system.name not in named:
            raise InputError(f"is a result without {system.name!r}. Give one of this problem.")
        return named[system.name]
    if not isinstance(given, Mapping):
        return given

    def is_for_a_limit_state(name: object, value: object) -> bool:
        nested = isinstance(value, Mapping) and "distribution" not in value
        if name in space.inputs and name not in system.names:
            return False
        return nested or isinstance(value, Result | Estimate | list)

    if not any(is_for_a_limit_state(name, value) for name, value in given.items()):
        return given
    for name in given:
        if name not in system.names:
            raise InputError(f"{name!r} is no limit state. {suggest(str(name), system.names)}")
    own = given.get(system.name)
    return for_limit_state(own, system, space) if isinstance(own, Result) else own


def _rows(points: object, space: InputSpace) -> list[dict[str, float]]:
    if isinstance(points, Result | Estimate):
        if "design_points" not in points.details:
            raise InputError("is a result without design points. Give one of FORM or SORM.")
        points = [each["x"] for each in points.details["design_points"]]
    rows = [points] if isinstance(points, Mapping) else points
    if not (isinstance(rows, list | tuple) and rows and all(isinstance(r, Mapping) for r in rows)):
        raise InputError(
            "must be a FORM result, or points as tables of input values. Or leave it out, to have "
            "FORM find them."
        )
    for row in rows:
        for name, value in row.items():
            if name not in space.inputs:
                raise InputError(f"{name!r} is no input. {suggest(name, space.inputs)}")
            if not isinstance(value, int | float):
                raise InputError(f"{name} must be a number, not {value!r}.")
    return [dict(row) for row in rows]


def importance(space: InputSpace, u: Array, alpha: Array) -> dict[str, float]:
    """α² at u, both (M,); for dependent inputs, that of g's gradient by each one's normal score."""
    if not space.independent:
        steps = _SCORE_STEP * np.eye(len(u))
        jacobian = space.scores(u + steps) - space.scores(u - steps)  # but for a common factor
        alpha = np.linalg.solve(jacobian, alpha)
    return space.by_name(unit(alpha) ** 2)


def describe_point(point: DesignPoint, space: InputSpace) -> dict[str, object]:
    return {
        "beta": point.beta,
        "u": point.u,
        "x": space.points(space.to_physical(point.u[None]))[0],
        "alpha": point.alpha,
        "importance": importance(space, point.u, point.alpha),
    }
