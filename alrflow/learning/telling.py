"""The one place where results that a user tells are checked."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from alrflow.errors import InputError
from alrflow.inputs.marginal import Marginal
from alrflow.models.outcome import RunFailed, as_outputs
from alrflow.models.ranges import outside
from alrflow.problem import Problem
from alrflow.result import Run

Outputs = Mapping[str, float] | float | None


def whole_point(problem: Problem, inputs: Mapping[str, float]) -> dict[str, float]:
    """Every input's value, in the problem's order, with constants filled in."""
    space = problem.space
    try:
        given = {**space.constants, **inputs}
        point = as_outputs({name: given[name] for name in space.inputs})
    except KeyError as missing:
        raise InputError(f"The run has no value of the input {missing}. Add it.") from None
    except RunFailed:
        raise InputError("The run's inputs must be finite numbers.") from None
    if (
        space.constants.items() <= point.items()
        and not np.isnan(space.to_normal(space.matrix([point]))).any()
    ):
        return point
    name = max(point, key=lambda each: _oddity(space.inputs[each], point[each]))
    raise InputError(
        f"{name} = {point[name]:g} is a value that this input cannot take: "
        "it is outside its bounds, "
        "far beyond its tails, or not its constant value."
    )


def _oddity(marginal: Marginal, value: float) -> float:
    if marginal.constant is not None:
        return 0.0 if value == marginal.constant else math.inf
    return abs(float(marginal.to_normal(value)))


def told(run: Run, problem: Problem, outputs: Outputs) -> Run:
    """A run with its result. Telling the same again is harmless; telling otherwise is refused."""
    try:
        single = (
            {problem.limit_states.outputs[0]: outputs}
            if len(problem.limit_states.outputs) == 1
            else outputs
        )
        values = (
            None
            if outputs is None
            else as_outputs(outputs if isinstance(outputs, Mapping) else single)
        )
    except RunFailed as failure:
        if "return a number" in str(failure):
            raise InputError(
                f"Run {run.id}: the outputs must be numbers, or None if the run gave no result."
            ) from None
        values = None
    if values is not None:
        problem.limit_states.check_outputs(values)
        if why := outside(values, problem.limit_states.ranges):
            raise InputError(f"Run {run.id}: {why}. Correct it, or tell that it gave no result.")
    if run.outputs is None:  # a result may follow a failure: the run was made again
        if values:
            return replace(run, outputs=values, error=None, log="", collapsed=False, refused=None)
        return replace(run, error=run.error or "reported as having no result")
    shared = [name for name in run.outputs if name in (values or {})]
    if not values or any(
        not math.isclose(values[k], run.outputs[k], rel_tol=1e-12) for k in shared
    ):
        raise InputError(
            f"Run {run.id} already has the outputs {run.outputs}; "
            f"it cannot also have {values or 'no result'}."
        )
    return replace(run, outputs=values | run.outputs)
