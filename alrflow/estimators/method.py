"""What every method is, and what the estimators share."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Protocol, runtime_checkable

from pydantic import Field

from alrflow.base.arrays import Rng
from alrflow.base.options import Count, Options, Real
from alrflow.estimators.system import LimitState
from alrflow.inputs.space import InputSpace
from alrflow.problem.features import IN_THE_TRANSFORM, Feature
from alrflow.result import Estimate

Share = Annotated[Real, Field(gt=0, lt=1)]

# An event that n independent trials never showed has a probability below UNSEEN_EVENTS / n. This
# is the rule of three for the upper end of a 95% interval: (1 - p)ⁿ = 0.025 at p ≈ -ln(0.025) / n.
UNSEEN_EVENTS = 3.7

OTHER_REGION = (
    "There is a further limit state, beside this one or on the opposite side of the origin, "
    "which this estimate leaves out. "
    "Search for more design points, or use another method."
)
SAFE_AGAIN = (
    "The structure is safe again beyond the limit state, which lines take to fail all the way. "
    "Use another method."
)
UNPLACED = (
    "No design point was found for a limit state, so the samples may miss where it fails. "
    "Use active learning or subset simulation."
)
BADLY_AIMED = (
    "A few samples carry nearly all the weight, so the others lie where failure is unlikely, and "
    "Pf may be far too low. Leave out any `around` or `density`, or use another method."
)
# The warnings that an estimate is known to be incomplete.
OMISSIONS = (OTHER_REGION, SAFE_AGAIN, UNPLACED, BADLY_AIMED)
# What a method allows for that takes g as it comes, with no slope and no way down.
ANY_G = frozenset({Feature.STEPS, Feature.RARE_STATES, Feature.CONDITIONAL_STATES, Feature.CHANCE})


@runtime_checkable
class Estimates(Protocol):
    """Any estimator, ours or a user's own."""

    def estimate(self, g: LimitState, space: InputSpace, rng: Rng, /) -> Estimate: ...


class Method(Options):
    name: ClassVar[str]


class Estimator(Method):
    """A method that is a function of a vectorised limit state."""

    _bulk: ClassVar[bool] = True  # these two are read through `traits_of`
    _one_region: ClassVar[bool] = False
    _features: ClassVar[frozenset[Feature]] = frozenset()  # and this through `features_known_to`

    max_runs: Count | None = None
    """The most values of g to ask for. Inside active learning they are predictions."""

    def estimate(self, g: LimitState, space: InputSpace, rng: Rng) -> Estimate:
        raise NotImplementedError


@dataclass(frozen=True)
class Traits:
    """What the engine needs to know of a method."""

    name: str
    bulk: bool = False  # whether it asks for too many points to store cheap ones
    one_region: bool = False  # whether it takes each limit state for smooth, with few regions


def traits_of(method: Estimates) -> Traits:
    name = getattr(method, "name", type(method).__name__)  # a user's own may have one
    if isinstance(method, Estimator):
        return Traits(name, method._bulk, method._one_region)
    return Traits(name)


def budget_of(method: Estimates) -> int | None:
    return method.max_runs if isinstance(method, Estimator) else None


def features_known_to(method: Estimates) -> frozenset[Feature]:
    """Those of a problem that it allows for. A user's own is taken at its word."""
    return IN_THE_TRANSFORM | (method._features if isinstance(method, Estimator) else ANY_G)
