"""Whether a target is met, and which design is the cheapest that meets it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Verdict = Literal["met", "missed", "undecided"]


def verdict_on(interval: tuple[float, float] | None, allowed: float) -> Verdict:
    """From where an interval of Pf lies against the Pf that is `allowed`."""
    if interval is None:
        return "undecided"
    return "met" if interval[1] <= allowed else "missed" if interval[0] > allowed else "undecided"


def worst(verdicts: Iterable[Verdict | None]) -> Verdict | None:
    found, order = set(verdicts), list[Verdict](["missed", "undecided", "met"])
    return next((each for each in order if each in found), None)


@dataclass(frozen=True, kw_only=True)
class Optimum:
    """The design that an optimisation ends with. A result's estimates are those of this design.

    It is `feasible` if the analysis has converged and every target is met. If no design within the
    bounds will do, it is the nearest. `held_by` names what keeps it from being cheaper, or in that
    case from being safer: limit states, constraints and bounds.
    """

    cost: float
    values: dict[str, float]
    feasible: bool = False
    held_by: tuple[str, ...] = ()
