"""The reliability that the structure is to have."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from alrflow.base.names import suggest
from alrflow.base.options import Options, Real
from alrflow.errors import InputError, within
from alrflow.problem.limit_states import LimitStates
from alrflow.result import pf_of

_MEASURES = ("beta", "pf")
_LEAST_BETA = 0.5


class _Level(Options):
    # Beyond these, no interval that an analysis can give would lie on the safe side.
    beta: Annotated[Real, Field(gt=0, le=7)] | None = None
    pf: Annotated[Real, Field(ge=1e-12, lt=0.5)] | None = None

    @field_validator("beta")
    @classmethod
    def _no_probability(cls, beta: float | None) -> float | None:
        if beta is not None and beta < _LEAST_BETA:
            raise InputError(f"is {beta:g}, which looks like a probability. Give that as pf.")
        return beta

    @property
    def allowed(self) -> float:
        return self.pf or pf_of(self.beta or 0)


class Target(Options):
    """The reliability that is required. The result says met, missed or undecided."""

    beta: Any = None
    """The least β: one for all, or a table by limit state or system."""
    pf: Any = None
    """The greatest Pf, in place of `beta`. A table may give it for some, and `beta` for others."""
    stop_when_decided: bool = False
    """End active learning once the verdict is certain and has passed the guards, although the
    interval is still wider than the tolerance."""

    @model_validator(mode="before")
    @classmethod
    def _spell(cls, options: object) -> object:
        """`yielding = { beta = 3.8 }` is `beta = { yielding = 3.8 }`."""
        if isinstance(options, Mapping):
            spelt = dict(options)
            for name, own in options.items():
                if name not in cls.model_fields and isinstance(own, Mapping):
                    with within(str(name)):
                        _move(name, spelt)
            options = spelt
        return super()._spell(options)  # type: ignore[operator]

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._levels()
        return self

    def _levels(self) -> dict[str | None, tuple[str, float]]:
        """By name, or under None for all: the key that gives it, and the Pf that is allowed."""
        given = {key: each for key in _MEASURES if (each := getattr(self, key)) not in (None, {})}
        if not given:
            raise InputError("needs beta or pf, such as beta = 3.8.")
        levels: dict[str | None, tuple[str, float]] = {}
        for key, each in given.items():
            for name, value in each.items() if isinstance(each, Mapping) else [(None, each)]:
                if levels and (name is None or None in levels or name in levels):
                    raise InputError("has both beta and pf for one limit state. Remove one.")
                try:
                    levels[name] = key, _one_level({key: value}).allowed
                except InputError as error:
                    raise InputError(
                        error.message, key, *[str(name)] * (name is not None)
                    ) from None
        return levels


def _move(name: str, options: dict[str, Any]) -> None:
    """The table of one limit state, into that of its beta or pf."""
    [(key, value)] = _one_level(options.pop(name)).model_dump(exclude_none=True).items()
    if not isinstance(table := options.get(key, {}), Mapping):
        raise InputError(f"cannot go with one {key} for all. Remove that.")
    if name in table:
        raise InputError("has a target twice. Remove one.")
    options[key] = {**table, name: value}


def _one_level(given: Mapping[str, Any]) -> _Level:
    level = _Level(**given)
    if (level.beta is None) == (level.pf is None):
        raise InputError("needs one of beta and pf, such as beta = 3.8.")
    return level


@dataclass(frozen=True)
class Requirement:
    """A target, as it applies to a problem."""

    allowed: Mapping[str, float] = field(default_factory=dict)  # Pf, by the name of an estimate
    stops: bool = False  # whether learning ends once the verdict is certain


def requirement_of(given: object, limit_states: LimitStates) -> Requirement:
    if given is None:
        return Requirement()
    if isinstance(given, Mapping):
        given = Target(**given)
    if not isinstance(given, Target):
        raise InputError("must be a table: put beta = 3.8 or the like under a line [target].")
    levels = given._levels()
    # Both bounds of an imprecise Pf have the target of that.
    owners = {name: limit_states.bounds.get(name, (name,))[0] for name in limit_states.targets}
    for name, (key, _) in levels.items():
        if name is None or name in owners.values():
            continue
        if name in limit_states.conditions:
            message = "is part of a system, and has no Pf of its own. Give the system the target."
            raise InputError(message, key, name)
        hint = suggest(str(name), dict.fromkeys(owners.values()))
        raise InputError(f"is no limit state or system. {hint}", key, str(name))
    found = {name: levels.get(owner) or levels.get(None) for name, owner in owners.items()}
    allowed = {name: each[1] for name, each in found.items() if each}
    return Requirement(allowed, given.stop_when_decided)
