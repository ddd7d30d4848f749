"""A reliability problem: random inputs, a model, and what counts as failure."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, replace
from typing import Any

from alrflow.base.expression import AVERAGES
from alrflow.base.names import check_name, choose
from alrflow.base.options import describe, labels_of
from alrflow.errors import InputError, within
from alrflow.inputs.dependence import Correlation
from alrflow.inputs.space import InputSpace
from alrflow.models.model import Model, recipe_of
from alrflow.models.recipe import SEED, Recipe
from alrflow.problem import arguments
from alrflow.problem.conditions import Event, parse_condition, parse_system
from alrflow.problem.limit_states import LimitStates
from alrflow.problem.measurements import (
    Measurement,
    as_measurements,
    check_within_reach,
    measured,
    quantity_in,
)
from alrflow.problem.optimise import Optimise, designs_of, in_words
from alrflow.problem.span import Span, span_of
from alrflow.problem.target import Target, requirement_of

BOUNDS = {"lower": -1, "upper": 1}  # of a Pf, where parameters are intervals


class Problem:
    """Random inputs, a model, and the conditions under which the structure fails.

    Args:
        inputs: Each input's distribution; a number for a constant; or a formula of other inputs.
        model: A `Formula`, `Function` or `Command`. An offline campaign has none.
        failure: Named comparisons over outputs and inputs. The default is `{"g": "g <= 0"}`.
        correlation: A `Correlation`, or a dict of its options.
        system: Named combinations of the failure conditions; one string is named "system".
        on_error: What a run without a result means when there is no model: "skip" or "failure".
        measurements: By name, each a `Measurement` or a dict of its options. Pf is then that given
            all of them.
        title: The heading of the report.
        target: A `Target`, or a dict of its options.
        optimise: An `Optimise`, or a dict of its options. It needs a `target`.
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
        measurements: Mapping[str, Measurement | Mapping[str, Any]] | None = None,
        title: str | None = None,
        target: Target | Mapping[str, Any] | None = None,
        optimise: Optimise | Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(title, str | None):
            raise InputError(f"must be text in quotes, not {title!r:.60}.", "title")
        self.title = title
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
        with within("measurements"):
            self.measurements = as_measurements(measurements)
        self.seeded = _takes_a_seed(model, self.space)
        self.limit_states = _limit_states(failure, system, self)
        self.unused_inputs: list[str] = []  # random, and read by no model or condition
        if not (model or self.limit_states.outputs):
            raise InputError(
                "names no output of the solver. Compare one with its limit.", "failure"
            )
        read = self._check_model(recipe_of(model)) if model else None
        with within("target"):
            self.requirement = requirement_of(target, self.limit_states)
        with within("optimise"):
            self.span = None if optimise is None else _span(optimise, self, read)

    def _check_model(self, recipe: Recipe) -> set[str]:
        """Returns the inputs that it or a condition reads."""
        space, limit_states, found = self.space, self.limit_states, self.space.definitions
        with within("model"):
            used = recipe.inputs_used([*found.stated, *[SEED] * self.seeded])
        read = [*limit_states.conditions.values()]
        read += [each.misfit for each in limit_states.measured.values()]
        named = used | {name for each in read for name in each.names}
        used = found.with_parents(named)
        used |= set(space.followers.leaders) if space.followers else set()
        varying = {*space.names, *found.fields}
        self.unused_inputs = [name for name in found.stated if name in varying and name not in used]
        if (names := recipe.output_names()) is not None:
            limit_states.check_outputs(names)
            limit_states.check_ranges(names)
        with within("model"):
            recipe.check_fields(found.fields)
        limit_states.check_reductions(recipe.single_values())
        return named

    def arguments(self, inputs: Mapping[str, float]) -> dict[str, Any]:
        """What the model gets in the run with these `inputs`, with its fields and any seed."""
        return dict(arguments.of_point(self.space, inputs, self.seeded))

    def __setattr__(self, name: str, value: object) -> None:
        super().__setattr__(name, value)
        if name in ("model", "on_error") and "limit_states" in vars(self):  # which depend on both
            self.seeded = _takes_a_seed(self.model, self.space)
            ranges = recipe_of(self.model).ranges if self.model else {}
            self.limit_states = replace(self.limit_states, ranges=ranges, on_error=self.on_error)
            if span := vars(self).get("span"):  # another model may read other constants
                read = self._check_model(recipe_of(self.model)) if self.model else None
                self.span = span_of(self.space, span.designs, read)

    def __repr__(self) -> str:
        failure = {name: each.text for name, each in self.limit_states.conditions.items()}
        inputs = list(self.space.definitions.stated)
        return f"Problem(inputs={inputs}, model={self.model!r}, failure={failure})"


def summary(problem: Problem) -> dict[str, Any]:
    """All but the model, as plain data for the journal."""
    seldom = {
        "measurements": describe(problem.measurements),
        "outputs": output_labels(problem),
        "title": problem.title,
        "target": problem.requirement.allowed and asdict(problem.requirement),
        "optimise": problem.span and describe(problem.span.designs.stated),
    }
    return {
        "inputs": problem.space.summary(),
        "correlation": describe(problem.correlation),
        "failure": {name: each.text for name, each in problem.limit_states.conditions.items()},
        "system": problem.limit_states.systems,
        "on_error": problem.on_error,
    } | {key: each for key, each in seldom.items() if each}


def output_labels(problem: Problem) -> dict[str, dict[str, str]]:
    outputs = getattr(problem.model, "outputs", {})
    return {name: labels for name, each in outputs.items() if (labels := labels_of(each))}


def for_the_model(problem: Problem, point: Mapping[str, float]) -> dict[str, Any]:
    """A point in the order of the inputs. A function is told which reals could be integers."""
    given = arguments.of_point(problem.space, point, problem.seeded)
    if problem.model and recipe_of(problem.model).takes_integers:
        return arguments.with_whole_numbers(problem.space, given)
    return given


def varied(problem: Problem) -> list[str]:
    """The constants that an optimisation chooses."""
    return problem.span.designs.names if problem.span else []


def space_of_runs(problem: Problem) -> InputSpace | Span:
    """In which every run has its place."""
    return problem.span or problem.space


def space_at(problem: Problem, point: Mapping[str, float]) -> InputSpace:
    """The inputs at the design of this point. A constant that it lacks is as stated."""
    design = {name: point[name] for name in varied(problem) if name in point}
    try:
        return problem.space.restated(design) if design else problem.space
    except InputError as error:
        raise InputError(f"At {in_words(design)}, {error}") from None


def _span(given: object, problem: Problem, read: Collection[str] | None) -> Span:
    if isinstance(given, Mapping):
        given = Optimise(**given)
    if not isinstance(given, Optimise):
        raise InputError("must be a table: put its keys under a line [optimise].")
    if not problem.requirement.allowed:
        raise InputError("needs a target to meet. Add [target], with beta = 3.8 or the like.")
    space = problem.space
    for what, has in (
        ("measurements, which are of a structure that stands", problem.measurements),
        ("intervals as parameters", space.definitions.imprecise),
        ("a correlation of 1. Write the one input as a formula of the other", space.followers),
    ):
        if has:
            raise InputError(f"cannot go with {what}. Or analyse each design as a study.")
    return span_of(space, designs_of(given, space), read)


def _takes_a_seed(model: Model | None, space: InputSpace) -> bool:
    if not model or SEED in space.definitions.stated or not recipe_of(model).takes_a_seed():
        return False
    if len(space.stepped) == space.dimension:
        raise InputError(
            "takes a seed, which follows from a run's inputs, and these all move in steps. Add a "
            "continuous input, even one that nothing uses.",
            "model",
        )
    return True


def _limit_states(failure: object, system: object, problem: Problem) -> LimitStates:
    space, found, conditions = problem.space, problem.space.definitions, {}
    for name, text in _named(failure, "failure", "g") or [("g", "g <= 0")]:
        with within("failure", name):
            conditions[name] = parse_condition(text)
            _check_no_field(conditions[name].names, space)
            for names in conditions[name].margin.reductions(AVERAGES):
                if set(names) <= {*space.inputs, "pi"}:
                    raise InputError("takes the mean or sum of single values. Write it out.")
    inputs = [*space.inputs, *found.fields]
    with within("measurements"):
        for name, given in problem.measurements.items():
            with within(name, "of"):
                _check_no_field(quantity_in(given.of).names, space)
        measurements = measured(problem.measurements, conditions, inputs, space.constants)
        for name, each in measurements.items():
            with within(name, "value"):
                check_within_reach(each, space)
        if measurements and found.imprecise:
            raise InputError(
                f"cannot go with the intervals of {next(iter(found.imprecise))}. Make such a "
                "parameter a random input, which measurements can then tell about."
            )
    systems = dict(_named(system, "system", "system"))
    targets = _targets(list(conditions), systems)
    bounds = {f"{name}_{end}": (name, side) for name in targets for end, side in BOUNDS.items()}
    bounds = bounds if found.imprecise else {}
    every = [*conditions.values(), *(each.misfit for each in measurements.values())]
    read = dict.fromkeys(name for each in every for name in each.names)
    labels = found.labels | output_labels(problem)
    return LimitStates(
        conditions=conditions,
        systems=systems,
        targets={name: targets[of] for name, (of, _) in bounds.items()} or targets,
        inputs=list(space.inputs),
        outputs=[name for name in read if name not in inputs and name != "pi"],
        ranges=recipe_of(problem.model).ranges if problem.model else {},
        on_error=problem.on_error,
        fields=list(found.fields),
        measured=measurements,
        bounds=bounds,
        units={name: each["unit"] for name, each in labels.items() if "unit" in each},
    )


def _check_no_field(names: Collection[str], space: InputSpace) -> None:
    for field, each in space.definitions.fields.items():
        if {field, *each.terms}.intersection(names):
            raise InputError(
                f"reads the field {field} or its terms, which only the model can do. Have the "
                "model give what is needed of it as an output."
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
