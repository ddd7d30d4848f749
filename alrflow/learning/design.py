"""The runs that come before any surrogate."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from alrflow.base import limits
from alrflow.base.arrays import Array, Rng, squares
from alrflow.base.options import Count, Options, Positive
from alrflow.errors import InputError
from alrflow.inputs.designs import Sampling, normal_design
from alrflow.models.outcome import Point, RunFailed, as_outputs
from alrflow.problem import Problem

_FARTHEST = 4.5  # no input of the initial design is more standard deviations out


class Design(Options):
    """The initial design."""

    sampling: Sampling = "lhs"
    """Latin hypercube, Sobol', Halton or random points."""
    size: Annotated[Count, Field(ge=2, le=limits.DESIGN_POINTS)] | None = None
    """The number of points: by default M + 8 for M inputs, filled up to whole batches, and
    max(10, 2M) in the presets. Earlier runs and `points` count towards it."""
    width: Annotated[Positive, Field(le=4)] | None = None
    """The factor on the points in standard normal space: by default 2, less for many inputs,
    and 1 in the presets."""
    points: Any = None
    """The user's own points, in place of sampled ones: rows of {name: value}, an array with a
    column for each random input, or in a study a table file. Rows that hold the outputs too are
    not run again."""
    outputs: Any = None
    """The outputs at `points`, if they are not in its rows: values of g, or {name: values}."""

    def _own(self, problem: Problem) -> list[tuple[Point, Point | None]]:
        """The user's points, each with its outputs if they are known."""
        if self.points is None:
            return []
        space = problem.space
        try:
            rows = _rows(self.points, space.names)
            extra = {} if self.outputs is None else self.outputs
            extra = (
                extra
                if hasattr(extra, "keys")
                else {(problem.limit_states.outputs or ["g"])[0]: extra}
            )
            for name in extra:
                rows = [row | {name: value} for row, value in zip(rows, extra[name], strict=True)]
            own = []
            for row in rows:
                given = space.constants | row
                inputs = as_outputs({name: given[name] for name in space.inputs})
                outputs = {k: v for k, v in row.items() if k not in inputs and v is not None}
                own.append((inputs, as_outputs(outputs) if outputs else None))
        except KeyError as missing:
            raise InputError(f"has no values of the input {missing}. Add them.", "points") from None
        except (TypeError, ValueError, RunFailed):
            raise InputError(
                f"must hold finite numbers, with a column for each of {', '.join(space.names)}, "
                "and as many outputs as rows.",
                "points",
            ) from None
        if len(own) > limits.DESIGN_POINTS:
            raise InputError(
                f"has over {limits.DESIGN_POINTS:,} rows, which is the limit.", "points"
            )
        impossible = np.isnan(space.to_normal(space.matrix([inputs for inputs, _ in own]))[:, 0])
        if impossible.any():
            number = int(np.argmax(impossible)) + 1
            raise InputError(f"row {number} has a value that its input cannot take.", "points")
        return own

    def _sample(self, size: int, dimension: int, rng: Rng, wider: float = 1.0) -> Array:
        width = self.width or max(1.3, min(2.0, 2 * (10 / dimension) ** 0.25))
        u = wider * width * normal_design(self.sampling, size, dimension, rng)
        if width == 1:
            return u
        reach = wider * math.sqrt(_FARTHEST**2 + width**2 * max(dimension - 2, 0))
        u *= np.minimum(1, reach / np.sqrt(squares(u)))[:, None]
        return np.where(np.abs(u) > wider * _FARTHEST, 0.8 * u, u)


def _rows(points: Any, names: list[str]) -> list[dict[str, Any]]:
    if hasattr(points, "keys"):
        keys = list(points.keys())
        return [
            dict(zip(keys, row, strict=True))
            for row in zip(*(points[k] for k in keys), strict=True)
        ]
    return [
        dict(row) if isinstance(row, Mapping) else dict(zip(names, row, strict=True))
        for row in points
    ]
