"""What every method is, and what the estimators share."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Protocol, runtime_checkable

from pydantic import Field

from alrflow.base.arrays import Array, Rng
from alrflow.base.options import Count, Options, Real
from alrflow.estimators.intervals import lognormal_interval
from alrflow.inputs.space import InputSpace
from alrflow.result import Estimate, Status

# Points (n, M) in standard normal space to g (n,). A failed run gives NaN if it is to be
# skipped, and -inf if it counts as a failure.
LimitState = Callable[[Array], Array]
Share = Annotated[Real, Field(gt=0, lt=1)]

_USELESS_COV = 0.5
OTHER_SIDE = (
    "There is a second limit state on the opposite side of the origin, "
    "which this estimate leaves out. "
    "Search for more design points, or use another method."
)
SAFE_AGAIN = (
    "The structure is safe again beyond the limit state, which lines take to fail all the way. "
    "Use another method."
)
OMISSIONS = (OTHER_SIDE, SAFE_AGAIN)
_NO_FAILURE = "No failure was found, so Pf is not known; only its upper bound is."


@runtime_checkable
class Estimates(Protocol):
    """Any estimator, ours or a user's own."""

    def estimate(self, g: LimitState, space: InputSpace, rng: Rng, /) -> Estimate: ...


class Method(Options):
    name: ClassVar[str]


class Estimator(Method):
    """A method that is a function of a vectorised limit state."""

    _bulk: ClassVar[bool] = True  # whether it asks for too many points to store cheap ones
    _one_region: ClassVar[bool] = False  # whether it follows a single failure region

    max_runs: Count | None = None
    """The most values of g to ask for. Inside active learning they are predictions."""

    def estimate(self, g: LimitState, space: InputSpace, rng: Rng) -> Estimate:
        raise NotImplementedError


@dataclass(frozen=True)
class Traits:
    """What the engine needs to know of a method."""

    name: str
    bulk: bool = False  # whether it asks for too many points to store cheap ones
    one_region: bool = False  # whether it follows a single failure region


def traits_of(method: Estimates) -> Traits:
    name = getattr(method, "name", type(method).__name__)  # a user's own may have one
    if isinstance(method, Estimator):
        return Traits(name, method._bulk, method._one_region)
    return Traits(name)


class Sampler(Estimator):
    target_cov: Share | None = None
    """Stop once the estimate's coefficient of variation is this small."""
    confidence: Share = 0.95
    """The confidence of `pf_interval`."""

    def _reached(self, cov: float | None) -> bool:
        return self.target_cov is not None and cov is not None and cov <= self.target_cov

    def _conclude(
        self, history: list[dict[str, Any]], details: dict[str, Any], *warnings: str
    ) -> Estimate:
        """The estimate of the history's last entry."""
        last = history[-1] if history else entry(0, math.nan, None, (0.0, 1.0))
        pf, cov = last["pf"], last["cov"]
        status: Status = "converged"
        if set(OMISSIONS) & set(warnings):
            status = "not_converged"
        elif pf == 0:
            status, warnings = "no_failure_found", (*warnings, _NO_FAILURE)
        elif cov is None or cov > (self.target_cov or _USELESS_COV):
            wanted = f"not {self.target_cov:g}" if self.target_cov else "too large to rely on"
            problem = "there is no estimate" if cov is None else f"its CoV is {cov:.2g}, {wanted}"
            status, warnings = (
                "not_converged",
                (*warnings, f"Sampling ended early: {problem}. Allow more runs."),
            )
        return Estimate(
            pf=pf,
            cov=cov,
            pf_interval=last["pf_interval"],
            status=status,
            warnings=warnings,
            history=tuple(history),
            details=details,
        )


def entry(runs: int, pf: float, cov: float | None, interval: tuple[float, float] | None) -> dict:
    """One line of an estimate's history."""
    return {"runs": runs, "pf": float(pf), "cov": cov, "pf_interval": interval}


class Spent(Exception):
    """The next batch would pass `max_runs`."""


class Counted:
    """A limit state that counts its values and keeps to a budget."""

    def __init__(self, g: LimitState, budget: int | None) -> None:
        self.g, self.budget, self.runs = g, budget or math.inf, 0

    def __call__(self, u: Array) -> Array:
        if self.runs + len(u) > self.budget:
            raise Spent
        self.runs += len(u)
        return self.g(u) if len(u) else u[:, 0]


class Mean:
    """The running mean of independent contributions to Pf. NaN is left out."""

    def __init__(self) -> None:
        self.count, self.value, self._squares = 0, 0.0, 0.0

    def add(self, values: Array) -> None:
        if len(values := values[values == values]):
            total, shift = self.count + len(values), float(values.mean()) - self.value
            self._squares += len(values) * (float(values.var()) + shift**2 * self.count / total)
            self.value += shift * len(values) / total
            self.count = total

    @property
    def variance(self) -> float:
        """Of the mean."""
        return self._squares / self.count / (self.count - 1) if self.count > 1 else math.inf


def mean_entry(runs: int, pf: float, variance: float, confidence: float) -> dict:
    if pf <= 0 or not math.isfinite(variance):
        return entry(runs, pf if math.isfinite(variance) else pf or math.nan, None, (0.0, 1.0))
    pf, cov = min(pf, 1.0), math.sqrt(variance) / pf
    if pf == 1:  # nothing safe was seen, which bounds it by the rule of three
        return entry(runs, pf, cov, (max(1 - 3.7 / runs, 0.0), 1.0))
    return entry(runs, pf, cov, lognormal_interval(pf, cov, confidence))
