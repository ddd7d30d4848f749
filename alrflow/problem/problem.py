"""A reliability problem: random inputs, a model, and what counts as failure."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from alrflow.base.names import check_name, choose
from alrflow.base.options import describe
from alrflow.errors import InputError, within
from alrflow.inputs.dependence import Correlation
from alrflow.inputs.space import InputSpace
from alrflow.models.model import Model, recipe_of
from alrflow.problem.conditions import Event, parse_condition, parse_system
from alrflow.problem.limit_states import LimitStates


class Problem:
    """Random inputs, a model, and the conditions under which the structure fails.

    Args:
        inputs: Each input's distribution, or a number for a constant.
        model: A `Formula`, `Function` or `Command`. An offline campaign has none.
        failure: Named comparisons over outputs and inputs. The default is `{"g": "g <= 0"}`.
        correlation: A `Correlation`, or a dict of its options.
        system: Named combinations of the failure conditions; one string is named "system".
        on_error: What a run without a result means when there is no model: "skip" or "failure".
    """

    def __init__(
        self,
        inputs: Mapping[str, object],
        model: Model | None = None,
        failure: Mapping[str, str] | str | None = None,
        *,
        correlation: Correlation | Mapping[str, Any] | None = None,
        system: Mapping[str, str] | str | None = None,
        on_error: str | None = None,
    ) -> None:
        with within("correlation"):
            if isinstance(correlation, Mapping):
                correlation = Correlation(**correlation)
            if not isinstance(correlation, Correlation | None):
                raise InputError("must be a Correlation, or a table of its options.")
        if not isinstance(model, Model | None):
            raise InputError("must be a Formula, a Function or a Command. Wrap it in one.", "model")
        if model and on_error:
            raise InputError("belongs to the model when there is one. Move it there.", "on_error")
        with within("on_error"):
            offline = choose(on_error or "skip", ("skip", "failure"), "value")
        self.space = InputSpace(inputs, correlation)
        self.model, self.correlation = model, correlation
        self.on_error = model.on_error if model else offline
        self.limit_states = _limit_states(failure, system, self.space, model, self.on_error)
        self.unused_inputs: list[str] = []  # random, and read by no model or condition
        if model:
            with within("model"):
                used = recipe_of(model).inputs_used(list(self.space.inputs))
            used |= {name for each in self.limit_states.conditions.values() for name in each.names}
            self.unused_inputs = [name for name in self.space.names if name not in used]
            if (names := recipe_of(model).output_names()) is not None:
                self.limit_states.check_outputs(names)
            self.limit_states.check_reductions(recipe_of(model).single_values())
        elif not self.limit_states.outputs:
            raise InputError(
                "names no output of the solver. Compare one with its limit.", "failure"
            )

    def __setattr__(self, name: str, value: object) -> None:
        super().__setattr__(name, value)
        if name in ("model", "on_error") and "limit_states" in vars(self):  # which depend on both
            ranges = recipe_of(self.model).ranges if self.model else {}
            self.limit_states = replace(self.limit_states, ranges=ranges, on_error=self.on_error)

    def __repr__(self) -> str:
        failure = {name: each.text for name, each in self.limit_states.conditions.items()}
        return f"Problem(inputs={list(self.space.inputs)}, model={self.model!r}, failure={failure})"


def summary(problem: Problem) -> dict[str, Any]:
    """All but the model, as plain data for the journal."""
    return {
        "inputs": problem.space.summary(),
        "correlation": describe(problem.correlation),
        "failure": {name: each.text for name, each in problem.limit_states.conditions.items()},
        "system": problem.limit_states.systems,
        "on_error": problem.on_error,
    }


def for_the_model(problem: Problem, point: Mapping[str, float]) -> dict[str, float]:
    """A point in the order of the inputs. A function is told which constants are integers."""
    ordered = {name: point[name] for name in problem.space.inputs}
    whole = problem.space.whole
    if not (whole and problem.model and recipe_of(problem.model).takes_integers):
        return ordered
    return ordered | {name: int(point[name]) for name in whole if point[name] % 1 == 0}


def _limit_states(
    failure: object, system: object, space: InputSpace, model: Model | None, on_error: str
) -> LimitStates:
    conditions = {}
    for name, text in _named(failure, "failure", "g") or [("g", "g <= 0")]:
        with within("failure", name):
            conditions[name] = parse_condition(text)
    systems = dict(_named(system, "system", "system"))
    read = dict.fromkeys(name for each in conditions.values() for name in each.names)
    return LimitStates(
        conditions=conditions,
        systems=systems,
        targets=_targets(list(conditions), systems),
        inputs=list(space.inputs),
        outputs=[name for name in read if name not in space.inputs and name != "pi"],
        ranges=recipe_of(model).ranges if model else {},
        on_error=on_error,
    )


def _targets(conditions: list[str], systems: Mapping[str, str]) -> dict[str, Event]:
    """What is to be estimated: each system, and each condition that is in none."""
    events = {}
    for name, text in systems.items():
        with within("system", name):
            if name in conditions:
                raise InputError("is also the name of a failure condition. Rename one.")
            events[name] = parse_system(text, conditions)
    taken = {column for event in events.values() for column in event.columns}
    return events | {name: Event(1, (i,)) for i, name in enumerate(conditions) if i not in taken}


def _named(given: object, key: str, default: str) -> list[tuple[str, str]]:
    if given is None or isinstance(given, str):
        return [] if given is None else [(default, given)]
    if not isinstance(given, Mapping) or not given:
        raise InputError("must be a table of names, each with its text in quotes.", key)
    for name in given:
        with within(key):
            if key == "system" or not isinstance(name, str):
                check_name(name)
    return list(given.items())
