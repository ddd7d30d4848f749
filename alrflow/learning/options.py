"""The options of active learning: its blocks, and the presets that fill them."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from alrflow.base import limits
from alrflow.base.names import choose, suggest
from alrflow.base.options import Count, Real
from alrflow.errors import InputError, within
from alrflow.estimators.method import Method
from alrflow.estimators.on_surrogate import with_surrogate_defaults
from alrflow.estimators.samplers.directional import DirectionalSampling
from alrflow.estimators.samplers.importance import ImportanceSampling
from alrflow.estimators.samplers.line import LineSampling
from alrflow.estimators.samplers.monte_carlo import MonteCarlo
from alrflow.estimators.samplers.subset import SubsetSimulation
from alrflow.learning import stopping
from alrflow.learning.design import Design
from alrflow.learning.fitting import abilities
from alrflow.learning.functions import FUNCTIONS
from alrflow.surrogates.kriging import Kriging
from alrflow.surrogates.lra import LRA
from alrflow.surrogates.pce import PCE
from alrflow.surrogates.pck import PCKriging
from alrflow.surrogates.regressor import Regressor, check_options
from alrflow.surrogates.svr import SVR

SURROGATES: dict[str, Any] = {
    "kriging": Kriging,
    "pck": PCKriging,
    "pce": PCE,
    "lra": LRA,
    "svr": SVR,
}
SAMPLERS: dict[str, Any] = {
    each.name: each
    for each in (
        MonteCarlo,
        SubsetSimulation,
        ImportanceSampling,
        LineSampling,
        DirectionalSampling,
    )
}
ALIASES = {
    "pc_kriging": "pck",
    "gp": "kriging",
    "bootstrap_pce": "pce",
    "mc": "monte_carlo",
    "mcs": "monte_carlo",
    "subset": "subset_simulation",
    "sus": "subset_simulation",
    "is": "importance_sampling",
    "ls": "line_sampling",
    "bls": "bayesian_line_sampling",
    "alr": "active_learning",
    **stopping.ALIASES,
}
_AK = {"estimator": "monte_carlo", "stop": "nothing_to_learn", "successive": 1}
PRESETS: dict[str, dict[str, Any]] = {
    "uqlab": {
        "surrogate": {"name": "pck", "kernel": "gaussian"},
        "estimator": {"name": "subset_simulation", "proposal": "uniform"},
        "learning": "u",
        "stop": "beta_bounds",
    },
    "ak_mcs": _AK | {"surrogate": {"name": "kriging", "kernel": "gaussian"}, "learning": "u"},
    "apck_mcs": _AK | {"surrogate": {"name": "pck", "kernel": "gaussian"}, "learning": "u"},
    "egra": _AK | {"surrogate": {"name": "kriging", "kernel": "gaussian"}, "learning": "eff"},
}
_GIVES = {
    "std": "a standard deviation",
    "covariance": "a covariance",
    "replicates": "bootstrap replicates",
}


def block(given: Any, known: Mapping[str, Any], what: str, *methods: str) -> Any:
    """A block from its name, a table with its name and options, or an object that has `methods`."""
    if isinstance(given, str | Mapping):
        options = {"name": given} if isinstance(given, str) else dict(given)
        if "name" not in options:
            raise InputError(f"needs a key 'name'. Choose from: {', '.join(known)}.")
        name = options.pop("name")
        kind = name if isinstance(name, type) else known[choose(name, known, what, ALIASES)]
        if issubclass(kind, Regressor):
            for key in options.keys() - (taken := inspect.signature(kind).parameters).keys():
                raise InputError(f"unknown key. {suggest(key, taken)}", key)
        try:
            given = kind(**options)
        except TypeError as error:
            raise InputError(f"{error}. Check the options.") from None
    elif isinstance(given, type):
        return block({"name": given}, known, what, *methods)
    if missing := [method for method in methods if not callable(getattr(given, method, None))]:
        raise InputError(
            f"{given!r} is no {what}: it has no method {missing[0]}(). Give such an object, or one "
            f"of: {', '.join(known)}."
        )
    if isinstance(given, Regressor):
        check_options(given)
    return given


@dataclass(frozen=True)
class Blocks:
    """The options with every default filled in."""

    surrogate: Any
    estimator: Any
    learning: Any
    stop: Any
    successive: int
    probes: bool
    calibrate: bool  # the published methods take the surrogate's standard deviation as it is


class ActiveLearning(Method):
    """Learn a surrogate of g where it matters, and estimate Pf on the surrogate."""

    name: ClassVar[str] = "active_learning"

    tolerance: Annotated[Real, Field(ge=1e-4, le=0.5)] = 0.01
    """The relative error on β that is acceptable."""
    batch: Annotated[Count, Field(le=limits.SLOTS)] | None = None
    """The runs of one round: by default the number of slots, or 1 in this process."""
    asynchronous: bool = False
    """Refill each slot as it frees up, in place of waiting for the whole batch."""
    in_flight: Literal["cancel", "wait"] = "cancel"
    """What becomes of the runs that are under way when an asynchronous analysis converges."""
    max_runs: Annotated[Count, Field(ge=3, le=limits.DESIGN_POINTS)] = 1000
    """The budget, with the initial design and runs that gave no result, and not imported ones."""
    noise: bool | None = None
    """Whether the outputs are noisy. By default the evidence decides."""
    design: Design = Design()
    """The initial design, or just the name of its sampling."""
    preset: Literal["uqlab", "ak_mcs", "apck_mcs", "egra"] | None = None
    """A published method, as the default of every option below."""
    surrogate: Any = None
    """One of "auto", "kriging", "pck", "pce", "lra" and "svr", or any regressor."""
    estimator: Any = None
    """A sampling method to run on the surrogate, or "auto" for the built-in mixture sampler."""
    learning: Any = None
    """One of "sur", "u", "eff", "fbr" and "cmm", or an object with `score`. By default the
    first of FBR, SUR, U and CMM that the surrogate allows."""
    stop: Any = None
    """Stopping rules joined by & and |. By default "beta_interval" at `tolerance`. A
    surrogate with replicates also needs "beta_stability" at half of that, and one without a
    standard deviation needs that and "beta_interval" at twice `tolerance`."""
    successive: Count | None = None
    """The steps in a row that must meet the rule: by default 2, and 3 for stability alone."""
    probes: bool | None = None
    """Before stopping, try the directions in which no run has looked. Off in the presets."""
    max_candidates: Annotated[Count, Field(ge=100)] = 50_000
    """The most points of an estimator's samples to choose the next runs from."""

    @field_validator("design", mode="before")
    @classmethod
    def _by_name(cls, design: Any) -> Any:
        return {"sampling": design} if isinstance(design, str) else design

    @model_validator(mode="after")
    def _check(self) -> Self:
        _ = self._blocks
        return self

    @cached_property
    def _blocks(self) -> Blocks:
        given = PRESETS.get(self.preset or "", {}) | {k: v for k, v in self if v is not None}
        surrogate, estimator = given.get("surrogate", "auto"), given.get("estimator", "auto")
        if not _is_auto(surrogate):
            with within("surrogate"):
                surrogate = block(surrogate, SURROGATES, "surrogate", "fit", "predict")
        if not _is_auto(estimator):
            with within("estimator"):
                estimator = block(estimator, SAMPLERS, "estimator", "estimate")
            estimator = with_surrogate_defaults(estimator)
        surrogate, estimator = (
            "auto" if _is_auto(each) else each for each in (surrogate, estimator)
        )
        able = abilities(surrogate)
        if self.surrogate is not None:  # a preset's choices give way to what this surrogate can do
            for key, lacks in (
                ("learning", "std" not in able or "replicates" in able),
                ("stop", "std" not in able),
            ):
                if lacks and getattr(self, key) is None:
                    given.pop(key, None)
        possible = [
            n for n in ("fbr", "sur", "u", "eff", "cmm") if FUNCTIONS[n]._needs in {None, *able}
        ]
        with within("learning"):
            learning = block(
                given.get("learning", possible[0]), FUNCTIONS, "learning function", "score"
            )
            _check_needs(learning, able, possible)
        with within("stop"):
            stop = stopping.at_tolerance(self._rule(given.get("stop"), able), self.tolerance)
            for rule in stopping.leaves(stop) if "stop" in given else ():
                block(rule, stopping.RULES, "stopping rule", "distance")
                _check_needs(rule, able, [n for n, r in stopping.RULES.items() if not r._needs])
                if isinstance(rule, stopping.NothingToLearn) and not hasattr(learning, "_distance"):
                    raise InputError("nothing_to_learn needs a built-in learning function.")
        drifting = all(isinstance(rule, stopping.PfStability) for rule in stopping.leaves(stop))
        successive = given.get("successive", 3 if drifting and not self.preset else 2)
        return Blocks(
            surrogate,
            estimator,
            learning,
            stop,
            successive,
            given.get("probes", not self.preset),
            not self.preset,
        )

    def _rule(self, given: Any, able: set[str]) -> Any:
        if given is None:
            rule: Any = stopping.BetaInterval(threshold=self.tolerance)
            stable = stopping.BetaStability(threshold=self.tolerance / 2)
            if "std" not in able:
                return (
                    stable
                    if self.preset
                    else stable & stopping.BetaInterval(threshold=2 * self.tolerance)
                )
            return rule & stable if "replicates" in able else rule
        if isinstance(given, list | tuple) and given:
            return stopping.Joined(
                rules=tuple(self._rule(each, able) for each in given), every=True
            )
        if isinstance(given, str):
            return stopping.parse_rule(given)
        return block(given, stopping.RULES, "stopping rule", "distance")

    def _initial_size(self, dimension: int, batch: int) -> int:
        if self.design.size:
            return min(self.design.size, self.max_runs)
        if self.design.points is not None:
            return 3
        size = max(10, 2 * dimension) if self.preset else -(-(dimension + 8) // batch) * batch
        return min(size, max(3, 2 * self.max_runs // 3))


def _is_auto(given: Any) -> bool:
    return isinstance(given, str) and given.strip().lower() == "auto"


def _check_needs(chosen: Any, able: set[str], possible: list[str]) -> None:
    needs = getattr(chosen, "_needs", None)
    if needs and needs not in able:
        fitting = ["auto"] * (needs != "replicates") + [
            n for n, s in SURROGATES.items() if needs in abilities(s())
        ]
        raise InputError(
            f"{chosen.name!r} needs {_GIVES[needs]}, which this surrogate does not give. "
            "With it, use "
            f"one of: {', '.join(possible)}. Or use one of the surrogates: {', '.join(fitting)}."
        )
