"""A failure probability, and its reliability index."""

import math
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any, Literal

from alrflow.errors import AlrflowError
from alrflow.result.verdict import Verdict, verdict_on

Status = Literal["converged", "not_converged", "no_failure_found"]
Z95 = 1.959963984540054
CONFIDENCE = 0.95  # of every interval, unless a method's `confidence` says otherwise


def beta_of(pf: float) -> float:
    """The generalised reliability index, -Φ⁻¹(Pf)."""
    if math.isnan(pf):
        return pf
    return math.inf if pf <= 0 else -math.inf if pf >= 1 else 0.0 - NormalDist().inv_cdf(pf)


def pf_of(beta: float) -> float:
    return 0.5 * math.erfc(beta / math.sqrt(2))


def percent(confidence: float) -> str:
    """With all its digits, so that 0.999 does not pass for certainty."""
    return f"{100 * confidence:.12g}%"


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """The failure probability of one limit state or system."""

    pf: float
    pf_interval: tuple[float, float] | None = None
    cov: float | None = None
    status: Status = "converged"
    name: str = "g"
    warnings: tuple[str, ...] = ()
    history: tuple[dict[str, Any], ...] = field(default=(), repr=False)
    details: dict[str, Any] = field(default_factory=dict, repr=False)
    surrogate: Any = field(default=None, repr=False, compare=False)
    _last_step: Any = field(default=None, repr=False, compare=False)  # which answers `what_if`

    @property
    def beta(self) -> float:
        return beta_of(self.pf)

    @property
    def beta_interval(self) -> tuple[float, float] | None:
        if self.pf_interval is None:
            return None
        return beta_of(self.pf_interval[1]), beta_of(self.pf_interval[0])

    @property
    def verdict(self) -> Verdict | None:
        """It is "met", "missed" or "undecided", by the interval. None without a target."""
        if not (target := self.details.get("target")):
            return None
        return verdict_on(
            None if self.status == "not_converged" else self.pf_interval, target["pf"]
        )

    def what_if(self, *, fragility: Any = None, characteristic: Any = None) -> Any:
        """A `WhatIf`, from the last surrogate and with no further run.

        Args:
            fragility: The inputs to give a curve over: a name, a list, or {name: values}.
            characteristic: {name: probability}, in place of the inputs' own `characteristic`.
        """
        if self._last_step is None:
            raise AlrflowError(
                "What-if questions need a surrogate, and only active learning leaves one. Use that."
            )
        return self._last_step(self, fragility, characteristic)
