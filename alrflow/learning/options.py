"""The options of active learning."""

from functools import cached_property
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from alrflow.base import limits
from alrflow.base.options import Count, Real, Whole, describe
from alrflow.errors import InputError, within
from alrflow.estimators.method import Method, features_known_to, traits_of
from alrflow.learning.assembly import Choices, assemble
from alrflow.learning.blocks import Blocks
from alrflow.learning.estimate.given import GivenEstimator
from alrflow.learning.presets import DEFAULT, PRESETS
from alrflow.learning.select.design import Design
from alrflow.learning.stop.deciding import Goal
from alrflow.learning.stop.tuning import VERIFYING
from alrflow.problem import Problem
from alrflow.problem.features import Feature, check_features
from alrflow.result import CONFIDENCE


class ActiveLearning(Method):
    """Learn a surrogate of g where it matters, and estimate Pf on the surrogate."""

    name: ClassVar[str] = "active_learning"

    tolerance: Annotated[Real, Field(ge=1e-4, le=0.5)] = 0.01
    """The relative error on β that is acceptable."""
    confidence: Annotated[Real, Field(ge=0.01, le=0.999999)] = CONFIDENCE
    """The level of every interval and band, and of the bounds μ ± kσ. The stopping rules see
    these, so a higher level takes more runs. An `estimator` may set it too."""
    batch: Annotated[Count, Field(le=limits.SLOTS)] | None = None
    """The runs of one round: by default the number of slots, or 1 in this process."""
    asynchronous: bool = False
    """Refill each slot as it frees up, in place of waiting for the whole batch."""
    in_flight: Literal["cancel", "wait"] = "cancel"
    """What becomes of the runs that are under way when an asynchronous analysis converges."""
    max_runs: Annotated[Count, Field(ge=3, le=limits.DESIGN_POINTS)] = 1000
    """The budget, with the initial design and runs that gave no result, and not imported ones."""
    verify: Annotated[Whole, Field(le=limits.DESIGN_POINTS)] | None = None
    """Further runs for each estimate, within the budget, which give a second Pf and interval that
    do not rest on the surrogate. If the two disagree, learning goes on. Off by default."""
    noise: bool | None = None
    """True if the outputs have noise that is no part of the truth: Pf is then that of the smoothed
    response. Otherwise any scatter that the runs show is real, and Pf includes it."""
    stochastic: bool | None = None
    """True if the model draws random numbers of its own, whose scatter Pf is to include. That is
    the default for a model that takes a seed, unless `noise` is true."""
    design: Design = Design()
    """The initial design, or just the name of its sampling."""
    preset: Literal["uqlab", "ak_mcs", "apck_mcs", "egra"] | None = None
    """A published method, as the default of every option below."""
    surrogate: object = None
    """One of "auto", "kriging", "pck", "pce", "lra" and "svr", or any regressor. Without a
    preset, PCE, LRA and SVR serve as the trend of a Kriging model."""
    estimator: object = None
    """A sampling method to run on the surrogate, or "auto" for the built-in mixture sampler."""
    learning: object = None
    """One of "sur", "u", "eff", "fbr" and "cmm", or an object with `score`. By default FBR
    if bootstrap replicates are all that the surrogate knows of its error, and else the first of
    SUR, U and CMM that it allows."""
    stop: object = None
    """Stopping rules joined by & and |. By default "beta_interval" at `tolerance`. A
    regressor of your own with replicates also needs "beta_stability" at half of that, and one
    without a standard deviation needs that and "beta_interval" at twice `tolerance`."""
    successive: Count | None = None
    """The steps in a row that must meet the rule: by default 2, and 3 for stability alone."""
    probes: bool | None = None
    """Before stopping, try the directions in which no run has looked. Off in the presets."""
    max_candidates: Annotated[Count, Field(ge=100)] = 50_000
    """The most points of an estimator's samples to choose the next runs from."""

    @field_validator("design", mode="before")
    @classmethod
    def _by_name(cls, design: object) -> object:
        return {"sampling": design} if isinstance(design, str) else design

    @field_validator("verify")
    @classmethod
    def _enough_to_verify(cls, runs: int | None) -> int | None:
        if runs and runs < VERIFYING.least_runs:
            raise InputError(
                f"must be at least {VERIFYING.least_runs} runs, not {runs}. "
                "Try 100, which gives Pf to about ±20%, or leave it out."
            )
        return runs

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.noise and self.stochastic:
            raise InputError(
                "counts the scatter in, and noise = true leaves it out. Remove one.", "stochastic"
            )
        _ = self._blocks
        return self

    @cached_property
    def _blocks(self) -> Blocks:
        chosen = Choices(
            surrogate=self.surrogate,
            estimator=self.estimator,
            learning=self.learning,
            stop=self.stop,
            successive=self.successive,
            probes=self.probes,
            noise=self.noise,
            stochastic=bool(self.stochastic),
            tolerance=self.tolerance,
            confidence=self.confidence if "confidence" in self.model_fields_set else None,
            max_candidates=self.max_candidates,
            verify=self.verify,
        )
        return assemble(PRESETS[self.preset] if self.preset else DEFAULT, chosen)


def blocks_of(method: ActiveLearning) -> Blocks:
    """They are made once, so that a user's class is not called again for each step or command."""
    return method._blocks


def for_problem(method: ActiveLearning, problem: Problem) -> ActiveLearning:
    """With the options that the problem decides. Raises if it cannot be analysed so."""
    if problem.seeded and method.stochastic is None and not method.noise:
        method = method.model_copy(update={"stochastic": True})
    estimation = blocks_of(method).estimation
    with within("method"):
        check_features(problem, set(Feature) - {Feature.CONDITIONAL_STATES}, "learning", "")
        if isinstance(estimation, GivenEstimator):
            known = {*features_known_to(estimation.estimator), Feature.CHANCE, Feature.DESIGNS}
            who = f"the estimator {traits_of(estimation.estimator).name!r}"
            check_features(problem, known, who, 'Set estimator = "auto".')
        if method.verify:
            known = set(Feature) - {Feature.INTERVALS, Feature.MEASUREMENTS}
            check_features(problem, known, "`verify`", "Leave that out.")
        if goals_of(problem):
            _check_goals(method, "[optimise]" if problem.span else "stop_when_decided")
        if problem.span and method.verify:
            raise InputError(
                "cannot go with [optimise]. Afterwards, put the design into the inputs and verify "
                "it there.",
                "verify",
            )
    return method


def goals_of(problem: Problem) -> dict[str, Goal]:
    """Of the targets whose learning may end at a verdict."""
    requirement, optimises = problem.requirement, problem.span is not None
    each = requirement.allowed.items() if requirement.stops or optimises else ()
    return {name: Goal(allowed, either_way=not optimises) for name, allowed in each}


def _check_goals(method: ActiveLearning, who: str) -> None:
    if blocks_of(method).review:
        raise InputError(
            f"cannot go with {who}, which needs the default's guards and a stopping rule on the "
            "interval. Leave out one of them.",
            "preset" if method.preset else "stop" if method.stop else "surrogate",
        )


def as_stored(method: ActiveLearning) -> dict[str, object]:
    """The options by which a campaign knows an analysis. They have the level in force, unless it
    is the usual one: a campaign that names none is the same analysis."""
    options: dict[str, object] = describe(method) | {"confidence": blocks_of(method).confidence}
    if options["confidence"] == CONFIDENCE:
        del options["confidence"]
    return options
