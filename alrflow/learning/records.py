"""What a planning step gives, and its form in the journal."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, Literal, NamedTuple

from alrflow.base.arrays import Array
from alrflow.estimators.intervals import Interval
from alrflow.result import Estimate, Optimum

Plain = dict[str, Any]  # data that JSON can hold. In the journal, what is not finite is None
Ending = Literal[
    "converged",
    "one_sided",  # every sample was safe, or every sample failed
    "blocked",  # the doubt that is left lies where no run can be made
    "unfinished",  # the budget is spent, or a result was asked for early
]

# Why a run was asked for. A guard may have a kind of its own.
INITIAL = "initial"
LEARNING = "learning"  # on the predicted limit state


@dataclass(frozen=True)
class Step:
    """Where one target stood at one step."""

    runs: int
    learnt: int  # of those, the runs of the kind LEARNING
    pf: float
    cov: float | None
    pf_interval: Interval
    surrogate_interval: Interval  # for the surrogate's error alone
    pf_bounds: Interval  # at μ ± kσ
    surrogate: str
    learning: float | None  # the learning function's own distance, if a rule asks for it
    blocked: bool  # most of the doubt lies where runs are skipped
    distance: float = math.inf  # to convergence: one or less meets the stopping rule
    notes: Plain = field(default_factory=dict)  # the design, and what a user's rule has added
    elsewhere: bool = False  # it was of another design than the present step

    def measures(self) -> Plain:
        """What a stopping rule is told of the present step."""
        return {
            "runs": self.runs,
            "learnt": self.learnt,
            "pf": self.pf,
            "cov": self.cov,
            "pf_interval": list(self.pf_interval),
            "surrogate_interval": list(self.surrogate_interval),
            "pf_bounds": list(self.pf_bounds),
            "surrogate": self.surrogate,
            "learning": self.learning,
        }

    def plain(self) -> Plain:
        """The entry in the journal, and in an estimate's `history`."""
        return self.measures() | self.notes | {"distance": self.distance, "blocked": self.blocked}

    @classmethod
    def read(cls, plain: Plain) -> "Step":
        step = cls(
            runs=plain["runs"],
            learnt=plain["learnt"],
            pf=plain["pf"],
            cov=plain["cov"],
            pf_interval=tuple(plain["pf_interval"]),
            surrogate_interval=tuple(plain["surrogate_interval"]),
            pf_bounds=tuple(plain["pf_bounds"]),
            surrogate=plain["surrogate"],
            learning=plain["learning"],
            blocked=plain["blocked"],
            distance=math.inf if plain["distance"] is None else plain["distance"],
        )
        return step.with_notes(plain)

    def with_notes(self, entry: Plain) -> "Step":
        own = self.plain()
        return replace(self, notes={key: value for key, value in entry.items() if key not in own})


class Forecast(NamedTuple):
    """What a run was expected to give: g at μ - σ, μ and μ + σ, before calibration."""

    low: float
    middle: float
    high: float

    def error(self, g: float) -> float:
        """g - μ, in standard deviations on the side where g lies."""
        spread = self.high - self.middle if g > self.middle else self.middle - self.low
        return (g - self.middle) / spread if spread > 0 else 0.0


Forecasts = Mapping[int, Forecast]  # of one run, by the column of the limit state


@dataclass(frozen=True)
class Draw:
    """How a run that verifies an estimate was drawn."""

    series: int  # the attempt at verifying, from one
    weight: float  # the density of the inputs over the one that it was drawn from
    side: int  # 1 if it was drawn to find failure, and -1 to find the safe side
    probability: float  # of that side, on the surrogate that guided it
    margin: float  # how far beyond that side the surrogate put it; zero or less within
    cov: float  # of an error that all runs from the same pool share


@dataclass(frozen=True)
class Batch:
    """The points to run next."""

    u: Array  # (n, M)
    kinds: Sequence[str]
    x: Array | None = None  # the physical points, where they must be kept to the last digit
    draws: Mapping[int, Draw] = field(default_factory=dict)  # by row, of the runs that verify


@dataclass(frozen=True)
class Plan:
    """What a step found, and what it wants run. Of the initial design it has only the batch."""

    told: int  # the runs that had ended
    batch: Batch
    forecasts: Sequence[Forecasts] = ()  # one for each point
    steps: Mapping[str, Step] = field(default_factory=dict)  # by target
    memory: Mapping[int, Plain] = field(default_factory=dict)  # by column: see `Surrogate.fit`
    estimates: tuple[Estimate, ...] | None = None  # once the analysis has ended
    optimum: Optimum | None = None  # the design that those are of


@dataclass(frozen=True)
class Asked:
    id: int
    kind: str
    forecasts: Forecasts | None
    draw: Draw | None = None

    def plain(self) -> Plain:
        forecasts = None
        if self.forecasts is not None:
            forecasts = {str(column): list(each) for column, each in self.forecasts.items()}
        drawn = {"draw": asdict(self.draw)} if self.draw else {}
        return {"id": self.id, "kind": self.kind, "forecast": forecasts} | drawn

    @classmethod
    def read(cls, plain: Plain) -> "Asked":
        stored = plain["forecast"] or {}
        finite = {int(i): Forecast(*each) for i, each in stored.items() if None not in each}
        draw = None
        if drawn := plain.get("draw"):
            draw = Draw(*(drawn[each.name] for each in fields(Draw)))
        return cls(plain["id"], plain["kind"], finite, draw)


@dataclass(frozen=True)
class Record:
    """A plan once its runs have ids. Later steps know nothing else of it, so that a resumed
    analysis goes on as an uninterrupted one would."""

    told: int
    steps: Mapping[str, Step]
    memory: Mapping[int, Plain]
    asked: Sequence[Asked]
    outlooks: Mapping[str, Plain] = field(default_factory=dict)  # of targets that the budget fails

    def plain(self) -> Plain:
        return {
            "told": self.told,
            "steps": {name: step.plain() for name, step in self.steps.items()},
            "memory": {str(column): each for column, each in self.memory.items()},
            "asked": [each.plain() for each in self.asked],
        } | ({"outlooks": dict(self.outlooks)} if self.outlooks else {})

    @classmethod
    def read(cls, plain: Plain) -> "Record":
        return cls(
            told=plain["told"],
            steps={name: Step.read(step) for name, step in plain["steps"].items()},
            memory={int(column): each for column, each in plain["memory"].items()},
            asked=[Asked.read(each) for each in plain["asked"]],
            outlooks=plain.get("outlooks", {}),
        )
