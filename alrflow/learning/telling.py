"""The one place where results that a user tells are checked."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from alrflow.base.vector import Value, Values, Vector
from alrflow.errors import InputError
from alrflow.models.outcome import Gap, Misshapen, NotNumbers, Point, RunFailed, as_outputs
from alrflow.models.ranges import outside
from alrflow.problem import Problem
from alrflow.problem.problem import space_at, varied
from alrflow.result import Run

Outputs = Mapping[str, ArrayLike] | ArrayLike | None
_SAME = 1e-12  # the share by which a result may differ when it is told again
_ROUNDED = 0.02  # of its spread, by which an input may differ from what the others make it


def plain_numbers(given: Mapping[str, object]) -> Point:
    """Raises RunFailed unless each is one finite number."""
    numbers = {k: v for k, v in as_outputs(given).items() if not isinstance(v, Vector)}
    if len(numbers) < len(given):
        raise RunFailed("an input is an array")
    return numbers


def whole_point(problem: Problem, inputs: Mapping[str, float]) -> dict[str, float]:
    """Every input's value, in the problem's order, with constants and what follows filled in."""
    space = problem.space
    try:
        names = [name for name in space.inputs if name in space.names or name in inputs]
        given = plain_numbers({name: inputs[name] for name in names})
    except KeyError as missing:
        raise InputError(f"The run has no value of the input {missing}. Add it.") from None
    except RunFailed:
        raise InputError("The run's inputs must be finite numbers.") from None
    if lacking := [name for name in varied(problem) if name not in given]:
        raise InputError(f"The run has no value of {lacking[0]!r}, which varies. Add it.")
    space = space_at(problem, given)
    x = space.matrix([given])
    [point] = space.points(x)
    following = problem.span.moving if problem.span else {}
    fixed = {name: value for name, value in space.constants.items() if name not in following}
    odd = [name for name, value in fixed.items() if given.get(name, value) != value]
    if odd or np.isnan(space.to_normal(x)).any():
        name = odd[0] if odd else space.oddest(x)
        raise InputError(
            f"{name} = {given[name]:g} is a value that this input cannot take: "
            "it is outside its bounds, "
            "far beyond its tails, or not its constant value or one of its steps."
        )
    for name in (each for each in (*space.dependents, *following) if each in given):
        slack = _ROUNDED * (space.spread_of(name) + abs(point[name]) / 10)
        if abs(given[name] - point[name]) > slack:
            raise InputError(
                f"{name} is {given[name]:g}, but the other inputs make it {point[name]:g}. Correct "
                "it, or leave it out."
            )
    return point


def told(run: Run, problem: Problem, outputs: Outputs) -> Run:
    """A run with its result. Telling the same again is harmless; telling otherwise is refused."""
    values, reason = _checked(run.id, problem, outputs)
    if run.outputs is None:  # a result may follow a failure: the run was made again
        if values:
            return replace(run, outputs=values, error=None, log="", collapsed=False, refused=None)
        return replace(run, error=run.error or reason or "reported as having no result")
    shared = [(name, old, values[name]) for name, old in run.outputs.items() if name in values]
    for name, old, new in shared:
        if difference := _difference(name, old, new):
            raise InputError(f"Run {run.id} already has {difference}.")
    if not values or not all(_alike(old, new) for _, old, new in shared):
        raise InputError(
            f"Run {run.id} already has the outputs {run.outputs}; "
            f"it cannot also have {values or 'no result'}."
        )
    return replace(run, outputs=values | run.outputs)


def _checked(id: int, problem: Problem, outputs: Outputs) -> tuple[Values, str | None]:
    """The outputs; or none, with the reason if that is worth keeping."""
    if outputs is None:
        return {}, None
    states = problem.limit_states
    bare = len(states.outputs) == 1 and not isinstance(outputs, Mapping)
    try:
        values = as_outputs({states.outputs[0]: outputs} if bare else outputs)
    except NotNumbers:
        raise InputError(
            f"Run {id}: the outputs must be numbers or arrays of numbers, or None if the run "
            "gave no result."
        ) from None
    except Misshapen as failure:  # the teller's slip, and not the run's
        raise _implausible(id, str(failure)) from None
    except Gap as failure:
        return {}, str(failure)
    except RunFailed:
        return {}, None
    states.check_outputs(values)
    if why := states.misfit(values):
        raise InputError(f"Run {id}: {why}")
    if why := outside(values, states.ranges):
        raise _implausible(id, why)
    return values, None


def _implausible(id: int, why: str) -> InputError:
    return InputError(f"Run {id}: {why}. Correct it, or tell that it gave no result.")


def _alike(old: Value, new: Value) -> bool:
    """Whether they are the same number, or arrays of the same length."""
    if isinstance(old, Vector) or isinstance(new, Vector):
        return isinstance(old, Vector) and isinstance(new, Vector) and old.size == new.size
    return math.isclose(old, new, rel_tol=_SAME)


def _difference(name: str, old: Value, new: Value) -> str | None:
    """Where two arrays of the same length first differ."""
    if not isinstance(old, Vector) or old == new or not _alike(old, new):
        return None
    before, now = old.values(), np.asarray(new)
    with np.errstate(over="ignore"):
        unlike = np.flatnonzero(~np.isclose(now, before, rtol=_SAME, atol=0))
    if not len(unlike):
        return None
    at = unlike[0]
    return f"{before[at]} as value {at + 1:,} of {name}; it cannot also have {now[at]}"
