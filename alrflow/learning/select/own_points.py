"""The points of an initial design that the user gives."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from alrflow.base import limits
from alrflow.errors import InputError
from alrflow.inputs.space import has_names
from alrflow.learning.select.design import Design
from alrflow.learning.telling import Outputs, plain_numbers
from alrflow.models.outcome import Gap, Misshapen, Point, RunFailed, as_outputs
from alrflow.problem import Problem
from alrflow.problem.problem import space_at, space_of_runs

Row = dict[str, Any]


@dataclass(frozen=True)
class OwnPoint:
    inputs: Point
    outputs: Outputs  # if they are known


def own_points(design: Design, problem: Problem) -> list[OwnPoint]:
    if design.points is None:
        return []
    names = space_of_runs(problem).names
    try:
        rows = _rows(design.points, names)
        if design.outputs is not None:
            rows = _with_outputs(rows, design.outputs, (problem.limit_states.outputs or ["g"])[0])
        own = [_own_point(row, problem) for row in rows]
    except KeyError as missing:
        raise InputError(f"has no values of the input {missing}. Add them.", "points") from None
    except Misshapen as failure:
        raise InputError(f"in one row, {failure}. Correct it.", "points") from None
    except (TypeError, ValueError, RunFailed):
        raise InputError(
            f"must hold finite numbers, with a column for each of {', '.join(names)}, "
            "and as many outputs as rows.",
            "points",
        ) from None
    if len(own) > limits.DESIGN_POINTS:
        raise InputError(f"has over {limits.DESIGN_POINTS:,} rows, which is the limit.", "points")
    space, points = problem.space, [each.inputs for each in own]
    if problem.span:
        located = problem.span.locate(problem.span.points(problem.span.matrix(points)))
    else:
        located = space.to_normal(space.matrix(points))
    impossible = np.isnan(located[:, 0])
    if impossible.any():
        number = int(np.argmax(impossible)) + 1
        raise InputError(f"row {number} has a value that its input cannot take.", "points")
    return own


def _rows(points: Any, names: list[str]) -> list[Row]:
    if has_names(points):
        keys = list(points.keys())
        columns: list[Any] = [points[key] for key in keys]
        return [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]
    return [
        dict(row) if isinstance(row, Mapping) else dict(zip(names, row, strict=True))
        for row in points
    ]


def _with_outputs(rows: list[Row], outputs: Any, first_name: str) -> list[Row]:
    columns: Any = outputs if has_names(outputs) else {first_name: outputs}
    for name in columns:
        rows = [row | {name: value} for row, value in zip(rows, columns[name], strict=True)]
    return rows


def _own_point(row: Row, problem: Problem) -> OwnPoint:
    needed = space_of_runs(problem).names
    stated = plain_numbers({n: row[n] for n in problem.space.inputs if n in needed or n in row})
    space = space_at(problem, stated)
    [inputs] = space.points(space.matrix([stated]))
    inputs |= {name: stated[name] for name in stated.keys() - space.names}  # to be checked if told
    others = (key for key in row if key not in inputs and key not in space.definitions.fields)
    outputs = {key: row[key] for key in others if row[key] is not None}
    try:
        return OwnPoint(inputs, as_outputs(outputs) if outputs else None)
    except Gap:
        return OwnPoint(inputs, outputs)  # to be told as a run that gave no result
