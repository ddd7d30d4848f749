"""What a problem has that not every method can deal with."""

from collections.abc import Collection
from enum import Enum

from alrflow.errors import InputError
from alrflow.inputs.overall import seldom_moving
from alrflow.problem.problem import Problem, varied


class Feature(Enum):
    DESIGNS = "is varied by [optimise]"
    INTERVALS = "has an interval as a parameter"
    MEASUREMENTS = "is a measurement"
    CONDITIONAL_STATES = "has a rare state whose probability is a formula of random inputs"
    RARE_STATES = "has a rare state"
    STEPS = "moves in steps"
    CHANCE = "draws random numbers of its own"
    FIELDS = "is a field"
    CONDITIONS = "has a formula of random inputs as a parameter"
    TIES = "follows from other inputs by a singular correlation"


# Methods that work in standard normal space need not know of these.
IN_THE_TRANSFORM = frozenset({Feature.FIELDS, Feature.CONDITIONS, Feature.TIES})
IMPORTANCE = "The result of `alrflow run` says which inputs drive failure."  # a remedy
_REMEDIES = {
    Feature.CONDITIONAL_STATES: "Give it a fixed probability with `occurs`; or make the rare event "
    "a failure condition of its own, and join the two in a system; or use monte_carlo."
}


def features_of(problem: Problem) -> dict[Feature, str]:
    """Each with the name of something that has it."""
    space, found = problem.space, problem.space.definitions
    rare = [column for column, states in space.states.items() if any(s.rare for s in states)]
    # A load that `occurs` has the same states whatever its size depends on.
    usual = dict(zip(space.names, space.marginals, strict=True))
    counts = [n for n in space.conditionals if usual[n]._discrete and not usual[n]._sometimes]
    names: dict[Feature, Collection[str]] = {
        Feature.DESIGNS: varied(problem),
        Feature.INTERVALS: found.imprecise,
        Feature.MEASUREMENTS: problem.measurements,
        Feature.CONDITIONAL_STATES: seldom_moving(space, counts),
        Feature.RARE_STATES: [space.names[column] for column in rare],
        Feature.STEPS: [space.names[column] for column in space.stepped],
        Feature.CHANCE: ["the model"] * problem.seeded,
        Feature.FIELDS: found.fields,
        Feature.CONDITIONS: space.conditionals,
        Feature.TIES: space.followers.names if space.followers else (),
    }
    return {feature: next(iter(each)) for feature, each in names.items() if each}


def check_features(problem: Problem, known: Collection[Feature], who: str, remedy: str) -> None:
    """Raise if the problem has any but those that are `known`."""
    for feature, name in features_of(problem).items():
        if feature not in known:
            remedy = _REMEDIES.get(feature, remedy)
            raise InputError(f"{name} {feature.value}, which {who} cannot allow for. {remedy}")
